"""Arms with different shares of two-organ patients are found, and mended."""

import pickle
import re

import numpy as np
import pytest
from support import adjusted, free_rows, paired_rows, prose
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
def test_the_warning_shows_the_strata_that_remove_the_bias(model, strata):
    data = by_number_of_eyes(np.random.default_rng(0), 30_000, 1)
    with pytest.warns(DallalWarning, match="shares of one-organ") as said:
        assert fitted(model, data, strata=strata).params.min() > 0.02
    column, mended = re.search(
        r"set (.*), and pass strata=(.*)\.", str(said[0].message)
    ).groups()
    exec(column, {"data": data})
    res = fitted(model, data, strata=eval(mended))
    assert res.params.abs().max() < 0.015
    assert not any("shares" in caution for caution in res.cautions)


@both_classes
def test_the_check_is_the_test_of_no_effect_on_the_number_of_organs(model):
    rows = by_number_of_eyes(np.random.default_rng(1), 120, 1)
    res = fitted(model, rows, strata="site")
    rows["y"] = rows.duplicated("id", keep=False)
    test = fitted(model, rows, strata="site").test_arms()
    assert 0.001 < test.pvalue < 0.05 and "p < 0.05" in res.cautions[0]
    text = prose(res.summary())
    assert f"organs in all arms score {test.statistic:.3f} 2" in text
    res.remove_data()
    for bare in res, pickle.loads(pickle.dumps(res)):
        assert prose(bare.summary()) == text


def test_a_covariate_may_account_for_it():
    rows = by_number_of_eyes(np.random.default_rng(0), 3000, 1)
    rows["eyes"] = rows.groupby("id")["id"].transform("size")
    assert not adjusted(rows, "y ~ arm + x + eyes").cautions


def test_other_designs_have_no_such_check():
    rows = by_number_of_eyes(np.random.default_rng(0), 200, 1)
    for other in paired_rows(9, 4, 3, 9), rows.assign(arm=rows["id"] % 2):
        assert "numbers of organs" not in prose(
            free_rows(other, formula="y ~ arm").summary()
        )
