"""A refusal gives no advice that leads to a wrong number when it is followed."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, error_message, made_up_eyes

from statsmodels_dallal import DallalStratifiedRatio

EYES = made_up_eyes()
PATIENTS = EYES.groupby(["id", "arm"], as_index=False).agg(s=("y", "sum")).assign(n=2)
COUNTS = DallalStratifiedRatio.from_formula("y ~ arm", EYES, groups="id").counts
every_class = pytest.mark.parametrize("model", CLASSES)
build = DallalStratifiedRatio.from_formula


@every_class
@pytest.mark.parametrize(
    "options", [{}, {"organs": 2}, {"organs": "n"}, {"groups": "id"}]
)
def test_a_share_of_the_organs_is_asked_for_its_count(model, options):
    said = error_message(model.from_formula, "I(s / n) ~ arm", PATIENTS, **options)
    assert "pass their count" in said and "replace" not in said and "==" not in said
    assert_array_equal(
        model.from_formula("s ~ arm", PATIENTS, organs="n").counts, COUNTS
    )


def test_no_value_between_0_and_1_is_taken_for_a_code():
    def advice(values, **options):
        rows = EYES.assign(y=np.resize(values, len(EYES)))
        return error_message(build, "y ~ arm", rows, **options)

    assert "pass their count" in advice([0, 0.5, 1, 9], organs=2)
    graded = advice([0, 0.5, 1, 2], groups="id")
    assert "I(y >= ...)" in graded and "replace" not in graded
    assert "replace" not in advice([0, 0.3, 1], groups="id")
    assert "y.replace([-1, 1.5], np.nan)" in advice([0, 1, -1, 1.5], groups="id")
