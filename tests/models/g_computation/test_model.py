"""Layouts, bad input, degenerate fits and statsmodels' habits."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import (
    CLASSES,
    EFFECTS,
    adjusted_fit,
    error_message,
    model_free_fit_of_rows,
    paired_rows,
    summary_text,
)
from trials import Adjusted

from statsmodels_dallal import (
    BilateralGComputation,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)
from statsmodels_dallal.inference.adjusted import overfitting

ROWS = Adjusted((60, 60), strata=3).sample(np.random.default_rng(0))
ROWS["site"] = ROWS["stratum"].map(dict(enumerate("ABC")))
FORMULA = "y ~ arm + x0 + x1"
PLAIN = adjusted_fit(ROWS, FORMULA)


def same(res, other=PLAIN, rtol=1e-7):
    assert_allclose(res.effects(), other.effects(), rtol=rtol)


def test_every_layout():
    expected = adjusted_fit(ROWS, "y ~ arm + x1 + site")
    wide = ROWS[::2].assign(r=ROWS["y"].to_numpy()[1::2])
    for res in (
        adjusted_fit(
            ROWS.sample(frac=1, random_state=0), "y ~ arm + x1", strata="site"
        ),
        adjusted_fit(ROWS, "y ~ arm + x1 + site", strata="site"),
        adjusted_fit(pl.DataFrame(ROWS.to_dict("list")), "y ~ 0 + arm + site + x1"),
        adjusted_fit(wide, "y + r ~ arm + x1 + site", groups=None),
        adjusted_fit(wide, "I(y + r) ~ arm + x1 + site", organs=2),
        BilateralGComputation(
            ROWS["y"],
            ROWS[["arm", "x1", "site"]],
            groups=ROWS["id"],
            effect="difference",
        ).fit(),
    ):
        same(res, expected)
    copies = pd.concat([wide[:40], wide[:40], wide[40:-5]])
    weights = np.repeat([2, 1, 0], [40, 75, 5])
    formula = "y + r ~ arm + x1 + site"
    weighted = adjusted_fit(wide, formula, groups=None, freq_weights=weights)
    same(weighted, adjusted_fit(copies, formula, groups=None))
    assert_allclose(weighted.predict(), weighted.predict(wide[:-5]))
    pairs = adjusted_fit(wide, "y + r ~ 1", strata="site")
    assert pairs.params.item() == pytest.approx((wide["r"] - wide["y"]).mean())
    assert pairs.predict().size == 240


@pytest.mark.parametrize(
    ("scale", "origin"), [(1e-150, 0), (1e150, 0), (1, 1e8), (-1e6, 2e9)]
)
@pytest.mark.parametrize("formula", [FORMULA, "y ~ arm * x0 + x1"])
def test_units_and_origin_change_nothing(formula, scale, origin):
    moved = ROWS.assign(x0=ROWS["x0"] * scale + origin)
    res, expected = adjusted_fit(moved, formula), adjusted_fit(ROWS, formula)
    same(res, expected, 1e-5)
    assert_allclose(res.predict(moved), expected.predict(), rtol=1e-5)
    assert np.isfinite(res.coefficients).all(axis=None)


@pytest.mark.parametrize(
    "z", [0, 7.1, "one", True, ROWS["x0"] * 2.54 + 1e6, ROWS.eval("x0 - x1")]
)
def test_a_constant_or_collinear_covariate_is_left_out(z):
    with pytest.warns(DataWarning, match="constant or collinear.*'z'"):
        res = adjusted_fit(ROWS.assign(z=z), f"{FORMULA} + z")
    same(res)
    assert "z" not in res.coefficients.index and "Left out" in summary_text(
        res.summary()
    )


@pytest.mark.parametrize(
    ("term", "z", "words"),
    [
        ("z", ROWS["arm"] * 5, "'z' determines the arm"),
        ("z", ROWS["site"] + ROWS["arm"].astype(str), "'z' determines the arm"),
        ("z", ROWS["arm"] + ROWS["x1"] / 100, "'z' determines the arm"),
        ("z", ROWS["arm"] + ROWS["x1"], "'z' determines the arm"),
        ("arm * z", ROWS["site"].mask(ROWS["id"] < 9, "D"), "'arm:z' determines"),
        ("I(z * arm)", ROWS["x1"], "interaction as arm:x"),
        ("z", ROWS["x1"].mask(ROWS.index == 7, np.inf), "'z' is infinite in rows 7"),
        ("z", ROWS["x1"].astype(str), "'z' holds numbers as text.*pd.to_numeric"),
        ("z", ROWS["x1"].astype(str).str.replace(".", ","), "numbers as text"),
        (
            "z",
            ROWS["x1"].astype(object).mask(ROWS.index < 2, "n/a"),
            "correcting 'n/a'",
        ),
        ("z", pd.to_datetime(ROWS["id"], unit="D"), "'z' holds dates"),
        ("id", 0, "'id' is the patient's id"),
        ("C(id)", 0, "'id' is the patient's id"),
        ("z", "P" + ROWS["id"].astype(str), "'z' has a level for every patient"),
        ("C(z):C(id % 30)", ROWS["id"] // 4, "past the limit of 500"),
        ("C(z, [[1], [2], [3]])", ROWS["site"], "a contrast other than"),
    ],
)
def test_what_is_refused(term, z, words):
    assert re.search(
        words, error_message(adjusted_fit, ROWS.assign(z=z), f"{FORMULA} + {term}")
    )


def test_a_site_may_be_part_of_the_id():
    rows = ROWS.assign(k=ROWS.groupby("site").cumcount() // 2)
    found = adjusted_fit(rows, f"{FORMULA} + site", groups=["site", "k"])
    same(found, adjusted_fit(ROWS, f"{FORMULA} + site"))
    assert "patient's id" in error_message(
        adjusted_fit, rows, "y ~ arm + k", groups=["site", "k"]
    )


@pytest.mark.parametrize("name", ["x0", "site"])
def test_a_missing_covariate_counts_its_patients_and_shows_how_to_keep_them(name):
    gaps = ROWS.index.isin([0, 1, *range(10, 200, 8)])
    rows, formula = ROWS.assign(**{name: ROWS[name].mask(gaps)}), f"y ~ arm + {name}"
    with pytest.warns(DataWarning, match="26 rows of 25 patients.*out 1 of") as caught:
        same(adjusted_fit(rows, formula), adjusted_fit(ROWS[~gaps], formula))
    terms = re.search(r", as (.*?) does", str(caught[0].message))[1]
    assert adjusted_fit(rows, f"y ~ arm + {terms}").rates()["organs"].sum() == 240
    assert "missing in 26 rows" in error_message(
        adjusted_fit, rows, formula, missing="raise"
    )


def test_a_comparison_or_a_spline_keeps_its_gaps():
    rows = ROWS.assign(x0=ROWS["x0"].mask(ROWS["id"] < 4))
    for term in "I(x0 > 0)", "bs(x0, 4)":
        with pytest.warns(DataWarning, match="8 rows of 4 patients"):
            res = adjusted_fit(rows, f"y ~ arm + {term}")
        same(res, adjusted_fit(rows[8:], f"y ~ arm + {term}"))
        assert res.predict(rows).isna().sum() == 8


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("arm", [0, 1])
def test_an_arm_with_no_response(effect, arm):
    rows = ROWS.assign(y=ROWS["y"] * (ROWS["arm"] != arm))
    with pytest.warns(DegenerateTableWarning, match=f"no response in arm '{arm}'"):
        res = adjusted_fit(rows, FORMULA, effect)
        expected = model_free_fit_of_rows(rows, effect, "y ~ arm").conf_int().iloc[0]
    assert f"no response in arm '{arm}'" in summary_text(res.summary())
    assert res.adjusted_rates()["rate"].iloc[arm] == 0
    assert_allclose(res.conf_int().iloc[0], expected, rtol=0.3)
    assert np.isinf(res.coefficients.loc["arm[T.1]", "estimate"])
    if effect == "difference":
        assert res.bse.item() == pytest.approx(res.adjusted_rates()["se"].max())
        return
    with pytest.warns(DegenerateTableWarning, match="method='score'"):
        assert res.conf_int(method="wald").isna().all(axis=None)


@pytest.mark.parametrize(
    "z",
    [
        ROWS["y"] + ROWS["x1"] / 100,
        ROWS["y"],
        ROWS["y"].map({0: "no", 1: "yes"}),
        ROWS["y"] * (ROWS["id"] % 3 == 0),
    ],
)
def test_separation_gives_no_narrow_interval(z):
    with pytest.warns(DallalWarning, match="separate the responses"):
        res = adjusted_fit(ROWS.assign(z=z), "y ~ arm + z")
    width = np.ptp(
        model_free_fit_of_rows(ROWS, "difference", "y ~ arm").conf_int().to_numpy()
    )
    with pytest.warns(DallalWarning, match="standard errors"):
        table = res.conf_int_table()
    assert (table["upper"] - table["lower"] > 0.97 * width).all() and res.cautions


def test_a_stratum_whose_organs_agree_is_no_separation():
    rows = ROWS.assign(y=ROWS["y"] * (ROWS["site"] != "A"))
    res = adjusted_fit(rows, FORMULA, strata="site")
    others = adjusted_fit(rows[rows["site"] != "A"], FORMULA, strata="site")
    share = (rows["site"] != "A").mean()
    assert res.params.item() == pytest.approx(share * others.params.item())
    assert_allclose(
        res.coefficients.loc["x0", "estimate"],
        others.coefficients.loc["x0", "estimate"],
    )


def test_too_few_responses_go_part_of_the_way_to_the_floor(monkeypatch):
    rows = Adjusted((14, 14), 3, strength=1.5).sample(np.random.default_rng(1))
    variances = []
    # The rarer outcome has 17 organs, so these give no floor, our rule, and all of it.
    for needed in 0, 5, 10**12:
        monkeypatch.setattr(overfitting, "ORGANS_PER_COEFFICIENT", needed)
        build = BilateralGComputation.from_formula
        fit = build("y ~ arm + x0 + x1 + x2", rows, groups="id")._analysis.fit
        variances.append(fit.rates * (1 - fit.rates) / fit.sizes)
    none, ours, whole = variances
    assert (whole > none).any()
    assert_allclose(ours, none + (1 - 17 / 25) * (whole - none))
    monkeypatch.undo()
    res = adjusted_fit(rows, "y ~ arm + x0 + x1 + x2")
    note = "17 organs of the rarer outcome for 5 coefficients"
    assert note in " ".join(str(res.summary()).split()) and res.cautions == []
    assert res.effects()["se"].item() > 0 and res.adjusted_rates()["se"].min() > 0
    for call in lambda: res.bse, lambda: res.conf_int(method="wald"):
        with pytest.warns(DallalWarning, match=f"{note}.*Use method='score'"):
            call()


def test_one_more_response_does_not_lower_the_limit():
    """It takes the rarer outcome from five organs per coefficient to just below."""
    rng, patient = np.random.default_rng(19), np.arange(240) // 2
    rng.normal(size=2)
    x, noise = (
        0.5**0.5 * (rng.normal(size=(120, 1)) + rng.normal(size=(120, 2))).ravel()
        for _ in range(2)
    )
    rows = pd.DataFrame({"id": patient, "arm": patient // 60, "x": x})
    rows = rows.assign(site=patient % 2, age=rng.normal(60, 10, 120)[patient])
    rows["y"] = (1.5 * x + noise) / 3.25**0.5 < special.ndtri([0.93, 0.86])[rows["arm"]]
    before = adjusted_fit(rows, "y ~ arm + x + age", strata="site")
    rows.loc[222, "y"] = True
    after = adjusted_fit(rows, "y ~ arm + x + age", strata="site")
    assert "24 organs of the rarer outcome for 5" in summary_text(after.summary())
    assert after.conf_int().iloc[0, 0] > before.conf_int().iloc[0, 0] - 0.003


def test_pairs_that_never_disagree_leave_a_width():
    with pytest.warns(DegenerateTableWarning, match="no pair is discordant"):
        res = adjusted_fit(paired_rows(12, 0, 0, 18), "y ~ arm")
    assert_allclose(res.conf_int(), [[-0.12, 0.12]], atol=0.01)


def test_the_summary():
    res = adjusted_fit(ROWS, "y ~ arm * x0", "odds-ratio", strata="site")
    text, free = (
        summary_text(res.summary()),
        model_free_fit_of_rows(ROWS, "odds-ratio", "y ~ arm + site"),
    )
    assert f"Unadjusted {free.params.item():.3f} (95% Mantel-Haenszel" in text
    assert "Adjusted for site, x0, arm:x0" in text and "odds ratio is marginal" in text
    assert f"arm=1: {res.adjusted_rates()['rate'].iloc[1]:.3f}" in text
    assert res.strata_table().equals(free.strata_table())
    assert res.test_homogeneity() == free.test_homogeneity()


def test_a_subgroup_leaves_out_its_own_covariate():
    res = adjusted_fit(ROWS, "y ~ arm * site + x0")
    table = res.subgroups(ROWS["site"])
    alone = adjusted_fit(ROWS[ROWS["site"] == "B"], "y ~ arm + x0").effects()
    assert_allclose(table.loc[("site", "B"), "lower"], alone["lower"])


def test_saving_and_removing_data():
    res = adjusted_fit(ROWS, "y ~ arm + center(x0) + site + I(x1 > x1.median())")
    expected, text = res.predict(), str(res.summary())
    back = pickle.loads(pickle.dumps(res))
    assert back.predict().equals(expected) and back.coefficients.equals(
        res.coefficients
    )
    assert back.subgroups(ROWS["id"] % 2).equals(res.subgroups(ROWS["id"] % 2))
    res.remove_data()
    stored = pickle.dumps(res)
    for bare in res, pickle.loads(stored):
        assert str(bare.summary()) == text and "remove_data" in error_message(
            bare.predict
        )
        assert_allclose(bare.predict(ROWS[50:]), expected[50:])
    assert len(stored) < 3000
    spline = pickle.loads(pickle.dumps(adjusted_fit(ROWS, "y ~ arm + bs(x0, 4)")))
    assert "does not record how" in error_message(spline.predict, ROWS)
    assert "'site' holds 'D'" in error_message(res.predict, ROWS.assign(site="D"))


@pytest.mark.parametrize("model", CLASSES[:3])
@pytest.mark.parametrize("term", ["x0", "bs(x0, 3)"])
def test_the_other_classes_name_this_one(model, term):
    rows = ROWS.assign(x0=ROWS["x1"])
    assert "BilateralGComputation" in error_message(
        model.from_formula, f"y ~ arm + {term}", rows, groups="id"
    )


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("VA[week 4]", "VA[week 4]"),
        ("VA[0]", "VA[0]"),
        ("arm[1]", "arm[1]"),
        ("arm[T.1]", "arm[T.1].3"),
    ],
)
def test_a_column_of_an_array_is_renamed_only_if_its_name_is_taken(name, shown):
    exog = ROWS[["arm", "x0", "x1"]].set_axis(["arm", "VA", name], axis=1)
    res = BilateralGComputation(ROWS["y"], exog, groups=ROWS["id"]).fit()
    assert res.coefficients.index.tolist() == ["Intercept", "arm[T.1]", "VA", shown]
    assert_allclose(
        res.coefficients, adjusted_fit(ROWS, "y ~ arm + x0 + x1").coefficients
    )
