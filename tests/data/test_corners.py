"""Rare inputs, each against the same trial written out plainly."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    adjusted_fit,
    error_message,
    eyes_with_covariates,
    made_up_eyes,
    model_of_eyes,
)

from statsmodels_dallal import DallalStratifiedRatio, DataWarning

CLEAN = model_of_eyes(made_up_eyes()).counts
WITH_GAPS = model_of_eyes(made_up_eyes()[~EYE_GAPS]).counts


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
    first = ~EYE_GAPS & (EYE_ROWS % 3 == 0)
    data = made_up_eyes(
        first=first, late=np.where(EYE_GAPS | first, np.nan, EYE_RESPONSES)
    )
    assert_array_equal(model_of_eyes(data, f"I({response}) ~ arm").counts, WITH_GAPS)


@pytest.mark.parametrize("dtype", ["boolean", object])
def test_a_missing_value_in_a_mask_leaves_its_row_out(dtype):
    mask = pd.Series(True, EYE_ROWS, dtype=dtype).mask(EYE_GAPS)
    assert_array_equal(model_of_eyes(made_up_eyes(), subset=mask).counts, WITH_GAPS)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_recoding_a_missing_value(dtype):
    text = pd.Series(np.where(EYE_RESPONSES, "cured", None), dtype=dtype)
    formula = "status.map({'cured': 1, np.nan: 0}) ~ arm"
    assert_array_equal(model_of_eyes(made_up_eyes(status=text), formula).counts, CLEAN)


def test_a_key_that_is_absent_is_quiet_if_every_value_is_recoded():
    formula = "status.map({'cured': 1, 'failed': 0, 'worse': 0}) ~ arm"
    data = made_up_eyes(status=np.where(EYE_RESPONSES, "cured", "failed"))
    assert_array_equal(model_of_eyes(data, formula).counts, CLEAN)
    with pytest.warns(DataWarning, match="worse|dropped"):
        model_of_eyes(
            data.replace("failed", "Worse"),
            formula.replace("'failed': 0, ", "") + " + site",
        )


def test_values_and_arrays_go_by_position():
    data = made_up_eyes(va=np.where(EYE_GAPS, np.nan, EYE_RESPONSES)).sample(
        frac=1, random_state=0
    )
    outside = data["va"].to_numpy()
    for formula in (
        "I(va.values > 0)",
        "I(outside[:] > 0 * va)",
        "I(va.T > 0 * outside)",
    ):
        found = model_of_eyes(data, f"{formula} ~ arm", eval_env={"outside": outside})
        assert_array_equal(found.counts, WITH_GAPS)


def test_zero_weights_beside_ids_are_counted_as_dropped():
    model = model_of_eyes(
        made_up_eyes(n=np.where(EYE_ROWS < 6, 0, 2)), freq_weights="n"
    )
    assert_array_equal(model.counts, 2 * model_of_eyes(made_up_eyes()[6:]).counts)
    assert re.search(r"Dropped rows +6 .*zero weight", str(model.fit().summary()))
    assert "zero weight" not in str(
        model_of_eyes(made_up_eyes(n=1), freq_weights="n").fit().summary()
    )


def test_a_count_of_0_without_a_number_of_organs_names_that_column():
    data = made_up_eyes(organs=np.where(EYE_ROWS == 0, np.nan, 2))
    with pytest.warns(DataWarning, match="missing organs"):
        model_of_eyes(data, groups=None, organs="organs")


def test_a_second_row_may_hold_a_patients_other_side():
    wide = made_up_eyes()[::2].assign(
        left=EYE_RESPONSES[::2] * 1.0, right=EYE_RESPONSES[1::2] * 1.0
    )
    halves = pd.concat([wide[:9].assign(left=np.nan), wide[:9].assign(right=np.nan)])
    data = pd.concat(
        [halves, wide[9:].assign(right=wide["right"].mask(wide["id"] == 16))]
    )
    expected = model_of_eyes(made_up_eyes()[EYE_ROWS != 33]).counts
    assert_array_equal(model_of_eyes(data, "left + right ~ arm").counts, expected)


def test_ids_with_padding_or_gaps():
    padded = [f"p{k // 2}" + " " * (k % 2) for k in EYE_ROWS]
    assert_array_equal(model_of_eyes(made_up_eyes(id=padded)).counts, CLEAN)
    for dtype in float, "Int64", "Float64":
        ids = pd.Series(EYE_ROWS // 2).mask(EYE_GAPS).astype(dtype)
        with pytest.warns(DataWarning, match="5 rows dropped"):
            assert_array_equal(model_of_eyes(made_up_eyes(id=ids)).counts, WITH_GAPS)


def test_three_patients_with_a_level_each_are_refused():
    data = made_up_eyes(site=list("xxyyzz") * 8, arm=["a", "b"] * 24)[:6]
    assert "a level for every patient" in error_message(
        adjusted_fit, data, "y ~ arm + site"
    )


def test_predicting_for_an_array_of_arms():
    res = DallalStratifiedRatio(
        EYE_RESPONSES, made_up_eyes()["arm"], groups=EYE_ROWS // 2
    ).fit()
    assert_allclose(res.predict(["b", "a"]), res.predict().iloc[[-1, 0]])


def test_standardize_takes_its_options_by_position():
    rows = eyes_with_covariates()
    res = adjusted_fit(rows, "y ~ arm + standardize(x, False, True)")
    scaled = adjusted_fit(
        rows.assign(x=rows["x"] / rows["x"].std(ddof=0)), "y ~ arm + x"
    )
    assert_allclose(res.coefficients, scaled.coefficients)


def test_a_table_keyed_by_a_few_labels_survives_remove_data():
    regions = {k: "north" if k < 7 else "south" for k in range(14)}
    data = made_up_eyes(centre=EYE_ROWS // 2 % 14)
    res = model_of_eyes(
        data, "y ~ arm + centre.map(regions)", eval_env={"regions": regions}
    ).fit()
    res.remove_data()
    assert_allclose(*(r.predict(data) for r in (pickle.loads(pickle.dumps(res)), res)))


def test_text_that_starts_with_a_digit_is_ordered_by_its_numbers():
    data = made_up_eyes(grade=np.where(EYE_RESPONSES, "3a", "2b"))
    assert_array_equal(model_of_eyes(data, "I(grade >= '3') ~ arm").counts, CLEAN)


def test_where_a_formula_differs_from_statsmodels_as_the_manual_says():
    rows = eyes_with_covariates().assign(
        dose=lambda d: d["id"] % 3 * 5, site=lambda d: d["id"] // 2 % 4
    )
    for written, meant in [
        ("y ~ arm + x - 1", "y ~ arm + x"),
        ("y ~ dose + dose:x", "y ~ C(dose) + C(dose):x"),
        ("y ~ arm + site:x", "y ~ arm + C(site):x"),
    ]:
        found, expected = (
            adjusted_fit(rows, own, strata="site") for own in (written, meant)
        )
        assert_allclose(found.effects(), expected.effects())
