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


@every_class
@pytest.mark.parametrize("keyword", ["weights", "var_weights", "weight"])
def test_weights_are_told_what_each_keyword_counts(model, keyword):
    for call in (
        lambda: model.from_formula("s ~ arm", PATIENTS, **{keyword: "n"}),
        lambda: model(PATIENTS["s"], PATIENTS["arm"], **{keyword: PATIENTS["n"]}),
    ):
        with pytest.raises(TypeError, match="organs= is .* freq_weights= is") as caught:
            call()
        assert "Did you mean" not in str(caught.value)
    assert model.from_formula("s ~ arm", PATIENTS, organs="n").nobs == 24
    assert model.from_formula("s ~ arm", PATIENTS, freq_weights="n").nobs == 48
    with pytest.raises(TypeError, match="Did you mean 'freq_weights'"):
        model.from_formula("s ~ arm", PATIENTS, freq_weight="n")
