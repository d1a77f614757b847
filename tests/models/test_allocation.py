"""Arms with different shares of two-organ patients are found, and mended."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import adjusted_fit, model_free_fit_of_rows, paired_rows, summary_text
from trials import by_number_of_eyes

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    DallalWarning,
)

both_classes = pytest.mark.parametrize(
    "model", [BilateralMantelHaenszel, BilateralGComputation]
)


def fitted(model, rows, formula="y ~ arm", **options):
    options = {"groups": "id", "effect": "difference", **options}
    return model.from_formula(formula, rows, **options).fit()


@both_classes
@pytest.mark.parametrize("strata", [None, "site"])
def test_the_strata_that_the_warning_names_remove_the_bias(model, strata):
    data = by_number_of_eyes(np.random.default_rng(0), 30_000, 1)
    with pytest.warns(DallalWarning, match="shares of one-organ"):
        assert fitted(model, data, strata=strata).params.min() > 0.02
    data["n_organs"] = data.groupby("id")["id"].transform("size")
    res = fitted(model, data, strata=[strata, "n_organs"] if strata else "n_organs")
    assert res.params.abs().max() < 0.015
    assert not any("shares" in caution for caution in res.cautions)


@both_classes
def test_the_check_is_the_test_of_no_effect_on_the_number_of_organs(model):
    rows = by_number_of_eyes(np.random.default_rng(1), 120, 1)
    res = fitted(model, rows, strata="site")
    rows["y"] = rows.duplicated("id", keep=False)
    test = fitted(model, rows, strata="site").test_arms()
    assert 0.001 < test.pvalue < 0.05 and "p < 0.05" in res.cautions[0]
    text = summary_text(res.summary())
    assert f"organs in all arms score {test.statistic:.3f} 2" in text
    res.remove_data()
    for bare in res, pickle.loads(pickle.dumps(res)):
        assert summary_text(bare.summary()) == text


def test_a_covariate_may_account_for_it():
    rows = by_number_of_eyes(np.random.default_rng(0), 3000, 1)
    rows["eyes"] = rows.groupby("id")["id"].transform("size")
    assert not adjusted_fit(rows, "y ~ arm + x + eyes").cautions


def test_other_designs_have_no_such_check():
    rows = by_number_of_eyes(np.random.default_rng(0), 200, 1)
    for other in paired_rows(9, 4, 3, 9), rows.assign(arm=rows["id"] % 2):
        assert "numbers of organs" not in summary_text(
            model_free_fit_of_rows(other, formula="y ~ arm").summary()
        )


@both_classes
@pytest.mark.filterwarnings("ignore:.* dropped")
def test_a_paired_trial_that_loses_single_eyes_has_no_such_check(model):
    rows = paired_rows(90, 60, 50, 100)
    lost = rows["id"] % np.where(rows["arm"], 7, 35) == 1
    res = fitted(model, rows.assign(y=rows["y"].mask(lost)))
    assert "numbers of organs" not in summary_text(res.summary())
    with pytest.warns(DallalWarning, match="shares of one-organ"):
        fitted(model, rows[~lost | (rows["arm"] == 0)])


def check_row(res):
    return res.summary().tables[-1].data[-1]


@both_classes
@pytest.mark.parametrize("weights", [None, "n"])
@pytest.mark.filterwarnings("ignore:.* dropped")
def test_the_check_does_not_depend_on_which_responses_are_lost(model, weights):
    rows = by_number_of_eyes(np.random.default_rng(1), 200, 2 / 3).eval("n = id % 3")
    options = {"strata": "site", "freq_weights": weights}
    options["formula"] = "y ~ arm" + " + x" * (model is BilateralGComputation)
    expected = check_row(fitted(model, rows, **options))
    assert expected[0] == "Same numbers of organs in all arms"
    rows["y"] = rows["y"].mask((rows.index % 3 == 0) & (rows["arm"] > 0))
    # An arm and a site that have no response at all are not analysed.
    others = {"id": [900, 901], "arm": [7, 0], "site": [0, 9], "x": 0, "n": 1}
    res = fitted(model, pd.concat([rows, pd.DataFrame(others)]), **options)
    assert check_row(res) == check_row(pickle.loads(pickle.dumps(res))) == expected
    res.remove_data()
    assert check_row(pickle.loads(pickle.dumps(res))) == expected


@both_classes
def test_a_subgroup_of_eyes_does_not_turn_pairs_into_single_organs(model):
    rows = paired_rows(90, 60, 50, 100)
    mild = (rows["arm"] == 0) | (rows["id"] % 2 == 0) & (rows["id"] % 10 > 0)
    mild &= rows["id"] % 10 != 2
    assert fitted(model, rows).subgroups(mild)["estimate"].notna().all()


@both_classes
def test_the_remedy_for_a_column_per_arm(model):
    """One-eye patients respond at 0.8 and are mostly treated; pairs respond at 0.2."""
    pairs = [(0, 0, 64), (0, 1, 16), (1, 0, 16), (1, 1, 4)]
    singles = [(np.nan, 1, 80), (np.nan, 0, 20), (1, np.nan, 8), (0, np.nan, 2)]
    data = pd.DataFrame(pairs + singles, columns=["control", "treated", "n"])
    options = {"formula": "control + treated ~ 1", "groups": None, "freq_weights": "n"}
    with pytest.warns(DallalWarning, match="shares of one-organ"):
        assert fitted(model, data, **options).params.item() > 0.2
    n_organs = data[["control", "treated"]].count(axis=1)
    res = fitted(model, data, strata=n_organs, **options)
    assert res.params.item() == pytest.approx(0, abs=1e-9)
