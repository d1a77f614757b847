"""A subgroup is its rows alone, and subgroups may share patients."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support import (
    CLASSES,
    FIXTURES,
    OTITIS,
    error_message,
    model_free_fit,
    model_free_fit_of_rows,
)
from trials import subgroup_trial

from statsmodels_dallal import DegenerateTableWarning

ROWS = subgroup_trial(np.random.default_rng(0), 300).sample(frac=1, random_state=0)
LIMITS = ["estimate", "lower", "upper"]


def fitted(rows=ROWS, effect="difference", **options):
    return model_free_fit_of_rows(rows, effect, "y ~ arm", **options)


@pytest.mark.parametrize("model", CLASSES)
def test_a_level_is_the_same_analysis_of_its_rows(model):
    def fit(subset):
        return model.from_formula(
            "y ~ arm", ROWS, subset, groups="id", strata="sex"
        ).fit()

    chosen = ROWS["id"] > 20
    table = fit(chosen).subgroups(ROWS[["sex", "region", "severe"]].sort_index(), 0.1)
    assert table.index.names == ["variable", "level", "arm"] and len(table) == 8
    for (name, level, arm), row in table.iterrows():
        alone = fit(chosen & (ROWS[name].astype(str) == level))
        assert_allclose(row[LIMITS], alone.effects(0.1).loc[arm, LIMITS])
        assert_allclose(
            row[:4], alone.rates()[["responses", "organs"]][::-1].to_numpy().ravel()
        )


def test_every_way_to_give_the_variables():
    res = fitted(subset=ROWS["id"] > 20)
    expected = res.subgroups(ROWS["sex"]).to_numpy()
    back = pickle.loads(pickle.dumps(res))
    for by in (
        ROWS["sex"].to_numpy(),
        list(ROWS["sex"]),
        {"s": ROWS["sex"]},
        [ROWS["sex"][::-1]],
    ):
        assert_allclose(res.subgroups(by), expected)
        assert_allclose(back.subgroups(by), expected)
    order = pd.Categorical(ROWS["sex"], ["M", "X", "F"])
    assert list(res.subgroups(order).index.get_level_values(1)) == ["M", "F"]


def test_weights_and_rows_of_patients():
    wide = ROWS.pivot(
        index=["id", "arm", "sex"], columns="eye", values="y"
    ).reset_index()
    kinds = wide.value_counts(["arm", "sex", "left", "right"]).reset_index(name="n")
    kinds = pd.concat([kinds[:1].assign(n=0), kinds], ignore_index=True)
    res = model_free_fit_of_rows(
        kinds, "difference", "left + right ~ arm", groups=None, freq_weights="n"
    )
    assert_allclose(res.subgroups(kinds["sex"]), fitted().subgroups(ROWS["sex"]))


@pytest.mark.parametrize("name", ["sex", "eye", "severe"])
@pytest.mark.parametrize(("arms", "paired"), [(2, False), (3, False), (2, True)])
def test_the_interaction_is_gees_in_a_large_trial(name, arms, paired):
    rows = subgroup_trial(np.random.default_rng(1), 2400, arms, paired)
    rows["y"] |= (
        (rows[name] == rows[name][0]) & (rows["arm"] == 1) & (rows.index % 61 == 0)
    )
    rows["y"] = rows["y"].astype(int)
    ols = sm.OLS.from_formula(f"y ~ C(arm) * {name}", rows)
    ols = ols.fit(cov_type="cluster", cov_kwds={"groups": rows["id"]})
    terms = np.eye(2 * arms)[ols.params.index.str.contains(":")]
    expected = ols.wald_test(terms, scalar=True).pvalue
    found = fitted(rows).subgroups(rows[name])["interaction_pvalue"]
    assert_allclose(found, expected, atol=0.01)


def test_missing_levels_are_counted():
    by = ROWS["sex"].mask(ROWS["id"] < 10).mask(ROWS["id"] == 20, " ")
    table = fitted().subgroups(by).loc["sex"]
    assert (
        table.loc["(missing)", ["organs", "reference_organs"]].sum(axis=None).sum()
        == 22
    )
    assert table["organs"].sum() + table["reference_organs"].sum() == len(ROWS)
    known = fitted(subset=(ROWS["id"] >= 10) & (ROWS["id"] != 20)).subgroups(by)
    assert_allclose(table[:2], known)


@pytest.mark.parametrize(
    ("odd", "words", "estimate"),
    [
        ("arm == 1", "no organ in arm '0'", np.nan),
        ("arm == 0", "no organ in arm '1'", np.nan),
        ("y == 0", "no response", np.nan),
        ("y == 0 or arm == 0", "no response in arm '1'", 0),
        ("(sex == 'F') == (arm == 1)", "no stratum of 'sex'", np.nan),
    ],
)
def test_a_level_without_an_estimate_keeps_its_row(odd, words, estimate):
    by = ROWS["region"].mask(ROWS.eval(f"({odd}) and id < 60"), "odd")
    with pytest.warns(DegenerateTableWarning, match=f"region is 'odd'.*{words}"):
        table = fitted(effect="ratio", strata="sex").subgroups(by)
    assert_allclose(table.loc[("region", "odd", "1"), "estimate"], estimate)
    assert len(table) == 5 and table["interaction_pvalue"].notna().all()


def test_what_is_refused():
    res = fitted()
    assert "pd.cut" in error_message(res.subgroups, ROWS["id"])
    assert "limit of 200" in error_message(res.subgroups, ROWS["id"].astype(str))
    assert "by=data['sex']" in error_message(res.subgroups, "sex")
    assert "600 rows" in error_message(res.subgroups, [0, 1, 0])
    assert "a name of its own" in error_message(res.subgroups, ROWS[["sex", "sex"]])
    with pytest.warns(DegenerateTableWarning, match="no test of interaction"):
        assert res.subgroups(np.ones(600))["interaction_pvalue"].isna().all()
    res.remove_data()
    for without in (
        res,
        model_free_fit(OTITIS),
        sm.load(FIXTURES / "format_2.pickle")[0],
    ):
        assert "these results have none" in error_message(
            without.subgroups, ROWS["sex"]
        )
