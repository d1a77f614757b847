"""A refusal gives no advice that leads to a wrong number when it is followed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, error_message, made_up_eyes

from statsmodels_dallal import BilateralGComputation, DallalStratifiedRatio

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
    assert "pass their count" in advice(["no", "0.5", "yes"], groups="id")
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


REMOVE = "remove duplicated rows"


def with_repeats(rows, at, **changes):
    """The rows after copies of some of them, in which some columns may be changed."""
    return pd.concat([rows.loc[at].assign(**changes), rows], ignore_index=True)


@every_class
@pytest.mark.parametrize("side", ["eye", None])
def test_only_rows_that_agree_are_called_duplicates(model, side):
    def fit(rows):
        return model.from_formula("y ~ arm", rows, groups="id", side=side)

    copies = with_repeats(EYES, [0, 6, 7])
    said = error_message(fit, copies)
    assert REMOVE in said and "GEE" in said
    assert_array_equal(fit(copies.drop_duplicates()).counts, COUNTS)

    lesions = with_repeats(EYES, [0, 6, 7], y=0)
    said = error_message(fit, lesions)
    assert REMOVE not in said and "each organ has one response" in said
    assert "GEE" in said
    combined = lesions.groupby(["id", "eye", "arm"], as_index=False)["y"].max()
    assert_array_equal(fit(combined).counts, COUNTS)


@pytest.mark.parametrize("change", [{"arm": "b"}, {"site": "east"}, {"y": np.nan}])
def test_rows_can_disagree_in_more_than_their_response(change):
    rows = with_repeats(EYES, [0], **change)
    options = {"groups": "id", "side": "eye", "strata": "site", "missing": "impute"}
    fit = BilateralGComputation.from_formula
    assert REMOVE not in error_message(fit, "y ~ arm", rows, **options)
    # The patient's other organ has another response, and that is no disagreement.
    assert REMOVE in error_message(fit, "y ~ arm", with_repeats(EYES, [2]), **options)


@pytest.mark.parametrize(
    ("formula", "options"), [("s ~ arm", {"organs": 2}), ("left + right ~ 1", {})]
)
def test_a_second_row_for_a_whole_patient(formula, options):
    wide = PATIENTS.assign(left=1 * (PATIENTS["s"] > 0), right=PATIENTS["s"] // 2)
    for changes in {}, {"s": 2, "right": 1}:
        rows = with_repeats(wide, [1], **changes)
        fit = CLASSES[2].from_formula
        said = error_message(fit, formula, rows, groups="id", **options)
        assert (REMOVE in said) == (not changes)


@every_class
@pytest.mark.parametrize(
    "shape",
    [
        (2, 3, 2),
        (2, 5, 2),
        (3, 2),
        (5, 2),
        (3, 6),
        (3, 3),
        (4, 3),
        (2, 3, 4),
        (0, 3, 3),
    ],
)
def test_a_shape_with_two_readings_gets_no_remedy(model, shape):
    said = error_message(model.from_counts, np.full(shape, 6))
    assert said.endswith(f"These have shape {shape}.")


def test_only_counts_with_further_arms_are_sent_to_another_class():
    counts = np.arange(1, 19).reshape(2, 3, 3)
    said = error_message(DallalStratifiedRatio.from_counts, counts)
    assert said.endswith("BilateralModel and BilateralMantelHaenszel take more arms.")
    assert_array_equal(CLASSES[2].from_counts(counts).counts[..., :3], counts)
    said = error_message(DallalStratifiedRatio.from_counts, counts[:, :1])
    assert "more arms" not in said


@every_class
def test_counts_past_their_limit_are_told_the_limit(model):
    said = error_message(model.from_counts, [[[1, 2, 3], [10**12 + 1, 5, 6]]])
    assert "limit is 1,000,000,000,000 patients" in said and "whole" not in said
    assert "[0, 1, 0], which is in stratum '1' and arm 'arm 2'" in said
    for wrong in np.inf, -1, 0.5:
        said = error_message(model.from_counts, [[[1, 2, 3], [4, wrong, 6]]])
        assert "whole numbers" in said


def test_only_a_few_codes_are_offered_for_replacement():
    for codes in 20, 21:
        rows = EYES.assign(y=np.resize([0, 1, *range(3, 3 + codes)], len(EYES)))
        said = error_message(build, "y ~ arm", rows, groups="id")
        assert ("replace" in said) == (codes == 20)


@pytest.mark.parametrize("shape", [(3,), (), (1, 2, 2, 2)])
def test_only_a_matrix_or_a_stack_of_them_gets_a_remedy(shape):
    said = error_message(DallalStratifiedRatio.from_counts, np.full(shape, 6))
    assert said.endswith(f"These have shape {shape}.")


def test_too_many_arms_are_told_the_limit():
    said = error_message(CLASSES[2].from_counts, np.ones((1, 101, 3)))
    assert said.endswith("The limit is 100 arms.")


def test_two_rows_that_make_three_organs():
    rows = with_repeats(PATIENTS, [0], n=1)
    said = error_message(build, "s ~ arm", rows, groups="id", organs="n")
    assert "more than two organs: 0" in said and REMOVE not in said
