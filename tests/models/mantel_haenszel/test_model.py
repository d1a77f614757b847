"""Designs, mistakes, degenerate tables and statsmodels' habits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col
from support import (
    EFFECTS,
    EYE_ROWS,
    OTITIS,
    error_message,
    ignore_degenerate,
    made_up_eyes,
    model_free_fit,
    model_free_fit_of_rows,
    model_of_eyes,
    paired_rows,
    scrambled_rows,
    summary_text,
)

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    DallalStratifiedRatio,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)

build = BilateralMantelHaenszel.from_formula


def test_every_layout(ears, children):
    expected = model_free_fit(OTITIS, "difference").effects().to_numpy()
    options = {"strata": "age_group", "effect": "difference"}
    for model in (
        build("cured ~ treatment", ears, groups="child", **options),
        build("left + right ~ treatment", children, **options),
        build("n_cured ~ treatment", children, organs="n_ears", **options),
        BilateralMantelHaenszel(
            ears["cured"],
            ears[["treatment", "age_group"]],
            groups=ears["child"],
            effect="Difference",
        ),
    ):
        assert_allclose(model.fit().effects(), expected)
        assert model.exog_names == ["difference[amoxicillin]"] and model.nobs == 203


def test_order_weights_and_gaps_in_split_pairs():
    rows = scrambled_rows(0)
    expected = model_free_fit_of_rows(
        pd.concat([rows, rows.assign(id=rows["id"] + 500)])
    )
    weighted = model_free_fit_of_rows(rows[::-1].assign(w=2), freq_weights="w")
    assert_allclose(weighted.effects(), expected.effects())
    assert weighted.nobs == 2 * rows["id"].nunique()
    gaps = rows.duplicated("id") & (rows["id"] % 3 == 0)
    blanked = model_free_fit_of_rows(rows.assign(y=rows["y"].mask(gaps)))
    assert_allclose(blanked.effects(), model_free_fit_of_rows(rows[~gaps]).effects())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            made_up_eyes(stratum=0),
            "parallel: 24 patients with both organs in one arm Resp",
        ),
        (paired_rows(5, 6, 2, 7), "paired: 20 patients with an organ in each of two"),
        (paired_rows(5, 6, 2, 7), "Responding organs arm=1: 11/20, arm=0: 7/20"),
        (paired_rows(5, 6, 2, 7), "Comparison arm=1 over arm=0 Ratio"),
        (paired_rows(5, 6, 2, 7), "Patients 20, each with an organ in both arms"),
        (made_up_eyes(stratum=0, arm=EYE_ROWS % 3), "incomplete blocks: 24 patients"),
        (
            made_up_eyes(
                stratum=0, arm=np.where(EYE_ROWS < 16, EYE_ROWS, EYE_ROWS // 2) % 2
            )[1:],
            "mixed: 16 ",
        ),
        (
            made_up_eyes(stratum=EYE_ROWS % 2),
            "Organs lie in two strata for 24 patients",
        ),
        (made_up_eyes(stratum=EYE_ROWS % 2), "Patients 24 (b 12, a 12)"),
    ],
)
def test_the_summary_names_the_design(rows, words):
    assert words in summary_text(model_free_fit_of_rows(rows).summary())


@pytest.mark.parametrize(
    ("odd", "rows", "words"),
    [
        ("cefaclor.", 8, "nearly the same"),
        ("\uff43efaclor", 8, "nearly the same"),
        ("cefalcor", 8, "nearly the same"),
        ("Cefaclor", 8, "merged"),
        ("NA", 8, "missing values"),
        ("other", 2, "a row or two: 'other'"),
    ],
)
def test_an_arm_that_looks_like_a_slip(odd, rows, words):
    arms = np.where(rows > EYE_ROWS, odd, np.repeat(["cefaclor", "placebo"], 24))
    with pytest.warns(DataWarning, match=words):
        build("y ~ arm", made_up_eyes(arm=arms), groups="id")


@pytest.mark.parametrize(
    "arms",
    [
        ["treatment A", "treatment B", "untreated"],
        ["0.5 mg", "5 mg", "50 mg"],
        ["drugA", "drugB", "A+"],
        [0, 0.5, -0.5],
    ],
)
def test_distinct_arms_pass_in_silence(arms):
    assert (
        len(build("y ~ arm", made_up_eyes(arm=np.repeat(arms, 16)), groups="id").arms)
        == 3
    )


def test_mistakes_that_the_two_arm_model_refuses_do_not_hide():
    doses = made_up_eyes(dose=EYE_ROWS // 4 * 0.25)
    assert "C(dose)" in error_message(build, "y ~ dose", doses, groups="id")
    assert len(build("y ~ C(dose)", doses, groups="id").arms) == 12
    with pytest.warns(
        DataWarning, match="1 patient of 'id' has organs in different arms"
    ):
        build(
            "y ~ arm", made_up_eyes(arm=np.where(EYE_ROWS < 25, "a", "b")), groups="id"
        )
    with pytest.warns(DataWarning, match="different strata of 'site'"):
        build("y ~ arm + site", made_up_eyes(site=EYE_ROWS % 2), groups="id")
    assert "side 'OD'" in error_message(
        build, "y ~ arm", made_up_eyes(eye="OD"), groups="id", side="eye"
    )


def test_the_two_arm_model_names_this_one():
    for data in (
        made_up_eyes(arm=EYE_ROWS % 2),
        made_up_eyes(site=EYE_ROWS % 2),
        made_up_eyes(arm=EYE_ROWS // 16),
    ):
        assert "BilateralMantelHaenszel" in error_message(
            model_of_eyes, data, strata="site"
        )
    three = np.ones((2, 3, 3))
    assert "BilateralModel" in error_message(DallalStratifiedRatio.from_counts, three)


@pytest.mark.parametrize(
    ("counts", "effect", "estimate", "words"),
    [
        ([[[4, 3, 3], [9, 0, 0]]], "ratio", 0, "no response in arm 'arm 2'"),
        ([[[9, 0, 0], [4, 3, 3]]], "odds-ratio", np.inf, "no response in arm 'arm 1'"),
        ([[[4, 3, 3], [0, 0, 9]]], "odds-ratio", np.inf, "every organ responds"),
        ([[[9, 0, 0], [9, 0, 0]]], "ratio", np.nan, "whole range"),
        ([[[9, 0, 0], [9, 0, 0]]], "difference", 0, "standard error of 0"),
        ([[[9, 0, 0], [0, 0, 9]]], "difference", 1, "standard error of 0"),
        ([[[0, 0, 9], [0, 0, 9]]], "ratio", 1, "every organ responds"),
    ],
)
def test_degenerate_arms(counts, effect, estimate, words):
    with pytest.warns(DegenerateTableWarning, match=words):
        res = model_free_fit(counts, effect)
    lower, upper = res.conf_int().iloc[0]
    assert_allclose(res.params, estimate)
    assert upper - lower > 0.2 and not (estimate < lower or estimate > upper)
    with pytest.warns(DegenerateTableWarning, match="method='score'"):
        assert res.conf_int(method="wald").isna().all(axis=None)
    assert words in summary_text(res.summary())


@pytest.mark.parametrize("effect", EFFECTS)
def test_no_discordant_pair(effect):
    with pytest.warns(DegenerateTableWarning, match="no pair is discordant"):
        res = model_free_fit_of_rows(paired_rows(12, 0, 0, 18), effect)
    row = res.effects().iloc[0]
    assert (
        row["pvalue"] == 1 and row["lower"] + 0.1 < row["estimate"] < row["upper"] - 0.1
    )


def test_a_stratum_that_lacks_an_arm():
    counts = np.random.default_rng(0).poisson(6, (3, 3, 5))
    counts[0, 2] = 0
    with pytest.warns(
        DegenerateTableWarning, match="'arm 3' has no organ in stratum '1'"
    ):
        res = model_free_fit(counts)
    assert_allclose(
        res.effects().iloc[1], model_free_fit(counts[1:, ::2]).effects().iloc[0]
    )
    assert res.test_homogeneity().df == 3
    counts[1:, 0] = 0
    with pytest.warns(DegenerateTableWarning) as caught:
        table = model_free_fit(counts).effects(simultaneous=True)
    assert "no stratum has both" in str(caught[0].message)
    assert table.iloc[1, 2:].tolist() == [0, np.inf, 1]


def test_what_small_strata_spoil_is_said():
    rows = scrambled_rows(0, 60).sort_values("id")
    rows = rows.assign(arm=rows.groupby("id").cumcount(), stratum=rows["id"] // 3)
    with pytest.warns(DallalWarning, match="towards the conditional"):
        model_free_fit_of_rows(rows, "odds-ratio", "y ~ arm + C(stratum)")
    res = model_free_fit_of_rows(rows, "difference", "y ~ arm + C(stratum)")
    with pytest.warns(DallalWarning, match="Wald intervals are too small"):
        res.conf_int(method="wald")


def test_tests_of_one_arm():
    res = model_free_fit_of_rows(scrambled_rows(3), "difference")
    lower = res.effects(0.1).loc["2", "lower"]
    test = res.test_effect(lower, alternative="larger", arm=2)
    assert test.pvalue == pytest.approx(0.05) and test.null.startswith(
        "difference[2] <="
    )
    assert res.test_effect(arm="1").pvalue == pytest.approx(res.pvalues.iloc[0])
    assert "Choose from '1', '2'" in error_message(res.test_effect)
    assert "reference" in error_message(res.test_effect, arm=0)
    assert "use 0.1" in error_message(res.test_effect, -10, arm=1)
    assert "'wald'" in error_message(res.effects, method="profile")
    assert "Did you mean 'odds-ratio'" in error_message(
        model_free_fit, OTITIS, "odds ratio"
    )


@ignore_degenerate
def test_statsmodels_habits():
    rows = scrambled_rows(4)
    res = model_free_fit_of_rows(rows, "difference")
    assert not any(hasattr(res, name) for name in ("llf", "aic", "bic"))
    assert not hasattr(res.model, "loglike")
    contrast = res.t_test("difference[2] = difference[1]")
    assert contrast.sd.item() ** 2 == pytest.approx(res.cov_params([-1, 1]))
    assert res.wald_test(np.eye(2)).pvalue == pytest.approx(
        res.test_arms("wald").pvalue
    )
    assert "difference[2]" in str(summary_col([res], stars=True))
    with pytest.raises(NotImplementedError, match="strata_table"):
        res.predict(rows)
    table = res.strata_table()
    alone = (
        model_free_fit_of_rows(rows[rows["stratum"] == 1], "difference")
        .effects()
        .loc["2"]
    )
    own = table.loc["1", ["difference[2]", "lower[2]", "upper[2]"]]
    assert_allclose(own, alone[["estimate", "lower", "upper"]])
    assert table.filter(like="organs").to_numpy().sum() == len(rows)
    for remove in False, True:
        if remove:
            res.remove_data()
        back = pickle.loads(pickle.dumps(res))
        assert str(back.summary()) == str(res.summary())
        assert back.model.effect == "difference"
