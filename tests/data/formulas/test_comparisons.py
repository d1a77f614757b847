"""Comparisons mean what their writer meant, or say why they cannot."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import (
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    error_message,
    made_up_eyes,
    model_of_eyes,
)

from statsmodels_dallal import DataWarning

CLEAN = model_of_eyes(made_up_eyes()).counts
STATE = np.where(EYE_RESPONSES, "clear", "hazy")


@pytest.mark.parametrize(
    "response",
    [
        "I(state == 'claer')",
        "I('claer' != state)",
        "state.isin(['clear', 'claer'])",
        "state.eq('claer')",
        "I(state.str.lower() == 'claer')",
        "state.map({'claer': 1, 'hazy': 0}).fillna(1)",
    ],
)
def test_a_text_that_is_never_held(response):
    with pytest.warns(DataWarning, match="never holds 'claer'.*'hazy', 'clear'"):
        model_of_eyes(made_up_eyes(state=STATE), f"{response} ~ arm")


def test_a_pattern_that_never_matches():
    with pytest.warns(DataWarning, match="No value of 'state' matches 'Cl'"):
        model_of_eyes(made_up_eyes(state=STATE), "state.str.startswith('Cl') ~ arm")


def test_a_text_that_only_the_subset_lacks_is_no_mistake():
    data = made_up_eyes(state=np.where(EYE_ROWS < 2, "cured", STATE))
    model = model_of_eyes(
        data, "state.isin(['clear', 'cured']) ~ arm", subset=EYE_ROWS >= 2
    )
    assert_array_equal(model.counts, model_of_eyes(made_up_eyes()[2:]).counts)


def test_numbers_and_their_text_are_one_value():
    mixed = [int(y) + 1 if k % 3 else str(y + 1) for k, y in enumerate(EYE_RESPONSES)]
    responses = "I(c == 2)", "I(c == '2')", "c.isin([2])", "c.map({'1': 0, 2: 1})"
    for codes in mixed, (EYE_RESPONSES + 1).astype(str):
        for response in *responses, "I(c == y + 1) * y":
            model = model_of_eyes(made_up_eyes(c=codes), f"I({response}) ~ arm")
            assert_array_equal(model.counts, CLEAN)
    assert_array_equal(
        model_of_eyes(made_up_eyes(c=mixed), "I(c > 1) ~ arm").counts, CLEAN
    )
    with pytest.warns(DataWarning, match="holds 1, 2, and no text"):
        assert_array_equal(
            model_of_eyes(
                made_up_eyes(c=EYE_RESPONSES + 1), "I(c == '2') ~ arm"
            ).counts,
            CLEAN,
        )


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "response", ["va >= '70'", "va >= 70", "'70' <= va", "va.between('70', '99')"]
)
def test_numbers_held_as_text_are_not_ordered(response, dtype):
    letters = np.where(
        EYE_GAPS,
        "NLP",
        np.where(EYE_RESPONSES, "75", np.where(EYE_ROWS % 2, "8", "40")),
    )
    data = made_up_eyes(va=pd.Series(letters).astype(dtype))
    text = error_message(model_of_eyes, data, f"I({response}) ~ arm")
    assert "not numbers: 'NLP'" in text
    remedy = re.search(r"pd.to_numeric\(.*?\)", text)[0]
    assert_array_equal(
        model_of_eyes(data, f"I({remedy} >= 70) ~ arm").counts,
        model_of_eyes(made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES))).counts,
    )


def test_other_texts_whose_order_would_mislead():
    data = made_up_eyes(
        a=np.where(EYE_RESPONSES, "100", "5"),
        b="20",
        week=np.where(EYE_RESPONSES, "w10", "w1"),
    )
    for response in "a > b", "week > 'w2'":
        assert "to_numeric" in error_message(
            model_of_eyes, data, f"I({response}) ~ arm"
        )


@pytest.mark.parametrize(
    ("column", "limit"),
    [
        (np.where(EYE_RESPONSES, "2021-03-01", "2020-11-15"), "'2021-01-01'"),
        (np.where(EYE_RESPONSES, "2021-03-01T10:00", "2020-11"), "'2021'"),
        (
            pd.to_datetime(np.where(EYE_RESPONSES, "2021-03-01", "2020-11-15")),
            "'2021-01-01'",
        ),
        (pd.Categorical.from_codes(EYE_RESPONSES, ["9", "10"], ordered=True), "'10'"),
        (np.where(EYE_RESPONSES, "4", "2"), "'3'"),
        (np.where(EYE_RESPONSES, "C", "A"), "'B'"),
    ],
)
def test_text_whose_order_is_right_goes_on_working(column, limit):
    assert_array_equal(
        model_of_eyes(made_up_eyes(x=column), f"I(x >= {limit}) ~ arm").counts, CLEAN
    )


def test_nothing_equals_nan():
    assert ".notna()" in error_message(
        model_of_eyes, made_up_eyes(), "I(y != np.nan) ~ arm"
    )


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "term",
    [
        "va - 50 >= 10",
        "va + 5 >= 65",
        "2 * va >= 120",
        "va / 2 >= 30",
        "-va <= -60",
        "va + va >= 120",
        "abs(va) >= 60",
        "np.sqrt(va) > 7.6",
        "va.abs() >= 60",
        "center(va) > 0",
    ],
)
def test_text_in_arithmetic(term, dtype):
    letters = pd.Series(np.where(EYE_GAPS, "Lost", 55 + 5 * EYE_RESPONSES), dtype=dtype)
    data = made_up_eyes(**{"week 8": letters})
    formula = "I(" + term.replace("va", "Q('week 8')") + ") ~ arm"
    said = error_message(model_of_eyes, data, formula)
    assert said.startswith("Q('week 8') holds text") and "not numbers: 'Lost'" in said
    remedy = re.search(r"Write (.*) for it", said)[1]
    mended = model_of_eyes(data, formula.replace("Q('week 8')", remedy))
    assert (
        mended.counts
        == model_of_eyes(
            made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES))
        ).counts
    ).all()


def test_texts_may_still_be_joined():
    joined = model_of_eyes(made_up_eyes(), 'y ~ arm + I(site + "!")')
    assert joined.strata == ["north!", "south!"]
