"""The arm is recognised by its values, however a formula spells it."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support import adjusted_fit, error_message, eyes_with_covariates

from statsmodels_dallal import DataWarning

ROWS = eyes_with_covariates().assign(
    actual=lambda d: d["arm"], **{"Study arm": lambda d: d["arm"]}
)
THREE = ROWS.assign(dose=ROWS["id"] % 3, active=ROWS["id"] % 3 > 0)


def by_statsmodels(rows):
    glm = smf.logit("y ~ arm * x", rows).fit(disp=0)
    return np.diff([glm.predict(rows.assign(arm=a)).mean() for a in ("ctl", "trt")])


@pytest.mark.parametrize(
    "terms",
    [
        'C(Q("Study arm"), Treatment("ctl")) + x + Q("Study arm"):x',
        'I(arm == "trt") + x + arm:x',
        'arm + x + I(arm == "trt"):x',
        "arm + x + actual:x",
        "arm + actual * x",
        "arm + x + x:t",
        "t + x + C(actual, Sum):x",
    ],
)
def test_a_copy_of_the_arm_is_the_arm(terms):
    assert_allclose(adjusted_fit(ROWS, f"y ~ {terms}").params, by_statsmodels(ROWS))


def test_only_the_organs_analysed_decide():
    rows = ROWS.assign(actual=ROWS["arm"].mask(ROWS["id"] == 0, "none"))
    res = adjusted_fit(rows, "y ~ arm + x + actual:x", subset=rows["id"] > 0)
    assert_allclose(res.params, by_statsmodels(rows[2:]))


@pytest.mark.parametrize(
    "term", ["I(t * (x - 45))", "np.where(actual == 'trt', x, 0)", "I(ROWS.t * x)"]
)
def test_a_covariate_that_reads_a_copy_is_refused(term):
    rows = ROWS.sample(frac=1, random_state=0)
    said = error_message(
        adjusted_fit, rows, f"y ~ arm + x + {term}", eval_env={"ROWS": ROWS}
    )
    assert "repeats the arm 'arm'" in said and "arm:x" in said


@pytest.mark.parametrize("terms", ["dose + x + active:x", "active + x + C(dose):x"])
def test_a_coarser_or_finer_copy_is_refused(terms):
    assert "determines the arm" in error_message(adjusted_fit, THREE, f"y ~ {terms}")


def test_a_product_made_beforehand_warns():
    with pytest.warns(DataWarning, match="tx is constant in arm 'ctl'.*as arm:x"):
        adjusted_fit(ROWS.assign(tx=ROWS["t"] * (ROWS["x"] - 45)), "y ~ arm + x + tx")
