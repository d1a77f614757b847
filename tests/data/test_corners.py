"""Rare inputs, each against the same trial written out plainly."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import GAPS, ROW, Y, adjusted, by_eye, cohort, eyes, message

from statsmodels_dallal import DallalStratifiedRatio, DataWarning

CLEAN = by_eye(eyes()).counts
WITH_GAPS = by_eye(eyes()[~GAPS]).counts


@pytest.mark.parametrize(
    "response",
    [
        "np.where(first, y > 0, late > 0)",
        "np.where(~first, late > 0, y > 0)",
        "np.select([first], [y > 0], late > 0)",
        "(y > 0).where(first, late > 0)",
        "(y > 0).mask(~first, late > 0)",
    ],
)
def test_a_gap_in_the_last_choice_is_missing_only_where_it_is_chosen(response):
    first = ~GAPS & (ROW % 3 == 0)
    data = eyes(first=first, late=np.where(GAPS | first, np.nan, Y))
    assert_array_equal(by_eye(data, f"I({response}) ~ arm").counts, WITH_GAPS)


@pytest.mark.parametrize("dtype", ["boolean", object])
def test_a_missing_value_in_a_mask_leaves_its_row_out(dtype):
    mask = pd.Series(True, ROW, dtype=dtype).mask(GAPS)
    assert_array_equal(by_eye(eyes(), subset=mask).counts, WITH_GAPS)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_recoding_a_missing_value(dtype):
    text = pd.Series(np.where(Y, "cured", None), dtype=dtype)
    formula = "status.map({'cured': 1, np.nan: 0}) ~ arm"
    assert_array_equal(by_eye(eyes(status=text), formula).counts, CLEAN)


def test_a_key_that_is_absent_is_quiet_if_every_value_is_recoded():
    formula = "status.map({'cured': 1, 'failed': 0, 'worse': 0}) ~ arm"
    data = eyes(status=np.where(Y, "cured", "failed"))
    assert_array_equal(by_eye(data, formula).counts, CLEAN)
    with pytest.warns(DataWarning, match="worse|dropped"):
        by_eye(
            data.replace("failed", "Worse"),
            formula.replace("'failed': 0, ", "") + " + site",
        )


def test_values_and_arrays_go_by_position():
    data = eyes(va=np.where(GAPS, np.nan, Y)).sample(frac=1, random_state=0)
    outside = data["va"].to_numpy()
    for formula in (
        "I(va.values > 0)",
        "I(outside[:] > 0 * va)",
        "I(va.T > 0 * outside)",
    ):
        found = by_eye(data, f"{formula} ~ arm", eval_env={"outside": outside})
        assert_array_equal(found.counts, WITH_GAPS)


def test_zero_weights_beside_ids_are_counted_as_dropped():
    model = by_eye(eyes(n=np.where(ROW < 6, 0, 2)), freq_weights="n")
    assert_array_equal(model.counts, 2 * by_eye(eyes()[6:]).counts)
    assert re.search(r"Dropped rows +6 .*zero weight", str(model.fit().summary()))
    assert "zero weight" not in str(by_eye(eyes(n=1), freq_weights="n").fit().summary())


def test_a_count_of_0_without_a_number_of_organs_names_that_column():
    data = eyes(organs=np.where(ROW == 0, np.nan, 2))
    with pytest.warns(DataWarning, match="missing organs"):
        by_eye(data, groups=None, organs="organs")


def test_a_second_row_may_hold_a_patients_other_side():
    wide = eyes()[::2].assign(left=Y[::2] * 1.0, right=Y[1::2] * 1.0)
    halves = pd.concat([wide[:9].assign(left=np.nan), wide[:9].assign(right=np.nan)])
    data = pd.concat(
        [halves, wide[9:].assign(right=wide["right"].mask(wide["id"] == 16))]
    )
    expected = by_eye(eyes()[ROW != 33]).counts
    assert_array_equal(by_eye(data, "left + right ~ arm").counts, expected)


def test_ids_with_padding_or_gaps():
    padded = [f"p{k // 2}" + " " * (k % 2) for k in ROW]
    assert_array_equal(by_eye(eyes(id=padded)).counts, CLEAN)
    for dtype in float, "Int64", "Float64":
        ids = pd.Series(ROW // 2).mask(GAPS).astype(dtype)
        with pytest.warns(DataWarning, match="5 rows dropped"):
            assert_array_equal(by_eye(eyes(id=ids)).counts, WITH_GAPS)


def test_three_patients_with_a_level_each_are_refused():
    data = eyes(site=list("xxyyzz") * 8, arm=["a", "b"] * 24)[:6]
    assert "a level for every patient" in message(adjusted, data, "y ~ arm + site")


def test_predicting_for_an_array_of_arms():
    res = DallalStratifiedRatio(Y, eyes()["arm"], groups=ROW // 2).fit()
    assert_allclose(res.predict(["b", "a"]), res.predict().iloc[[-1, 0]])


def test_standardize_takes_its_options_by_position():
    rows = cohort()
    res = adjusted(rows, "y ~ arm + standardize(x, False, True)")
    scaled = adjusted(rows.assign(x=rows["x"] / rows["x"].std(ddof=0)), "y ~ arm + x")
    assert_allclose(res.coefficients, scaled.coefficients)


def test_a_table_keyed_by_a_few_labels_survives_remove_data():
    regions = {k: "north" if k < 7 else "south" for k in range(14)}
    data = eyes(centre=ROW // 2 % 14)
    res = by_eye(
        data, "y ~ arm + centre.map(regions)", eval_env={"regions": regions}
    ).fit()
    res.remove_data()
    assert_allclose(*(r.predict(data) for r in (pickle.loads(pickle.dumps(res)), res)))


def test_text_that_starts_with_a_digit_is_ordered_by_its_numbers():
    data = eyes(grade=np.where(Y, "3a", "2b"))
    assert_array_equal(by_eye(data, "I(grade >= '3') ~ arm").counts, CLEAN)


def test_where_a_formula_differs_from_statsmodels_as_the_manual_says():
    rows = cohort().assign(
        dose=lambda d: d["id"] % 3 * 5, site=lambda d: d["id"] // 2 % 4
    )
    for written, meant in [
        ("y ~ arm + x - 1", "y ~ arm + x"),
        ("y ~ dose + dose:x", "y ~ C(dose) + C(dose):x"),
        ("y ~ arm + site:x", "y ~ arm + C(site):x"),
    ]:
        found, expected = (
            adjusted(rows, own, strata="site") for own in (written, meant)
        )
        assert_allclose(found.effects(), expected.effects())
