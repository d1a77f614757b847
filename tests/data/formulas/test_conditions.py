"""Conditions that are joined in the manner of R get a message, whose remedy works."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    EYE_GAPS,
    EYE_ROWS,
    adjusted_fit,
    error_message,
    eyes_with_covariates,
    made_up_eyes,
    model_of_eyes,
    only_warning,
)

from statsmodels_dallal import DataWarning

EYES = made_up_eyes(
    gain=EYE_ROWS * 7 % 30,
    rescue=(EYE_ROWS % 5 == 0) * 1,
    other=(EYE_ROWS % 3 == 0) * 1,
    flags=EYE_ROWS * 3 % 8,
)


def counts(term, rows=EYES):
    return model_of_eyes(rows, f"{term} ~ arm", eval_env={"df": rows}).counts


def counts_of(response, rows=EYES):
    return counts("y", rows.assign(y=response))


def shown(message):
    return re.search(r"To compare first, write (.*?)\. To compare the", message)[1]


@pytest.mark.parametrize("signs", [*itertools.product("&|", repeat=2), ("&",), ("|",)])
def test_the_code_that_is_shown_means_what_query_means(signs):
    comparisons = "rescue == 0", "other != 1"
    code = "gain >= 15" + "".join(map(" {} {}".format, signs, comparisons))
    remedy = shown(error_message(counts, f"I({code})"))
    assert_array_equal(counts(remedy), counts_of(EYES.eval(code)))


@pytest.mark.parametrize(
    "place",
    [
        "{}",
        "C({})",
        "{{{}}}",
        "np.where({}, 1, 0)",
        "I(({}).astype(int) > 0)",
        "I(({}) == True)",
        "np.select([{}], [1], 0)",
        "I(('é' != 'è') & ({}))",
        "I(('''two\nlines''' != '') &\n({}))",
    ],
)
def test_the_chain_is_found_at_any_depth(place):
    code = "gain >= 15 & rescue == 0"
    remedy = shown(error_message(counts, place.format(code)))
    assert "(gain >= 15) & (rescue == 0)" in remedy
    assert_array_equal(counts(remedy), counts_of(EYES.eval(code)))


def test_a_chain_that_is_meant_stays_whole_within_the_parentheses():
    code = "3 < gain - 1 <= 20 & rescue == 0"
    remedy = shown(error_message(counts, f"I({code})"))
    assert remedy == "I((3 < gain - 1 <= 20) & (rescue == 0))"
    assert_array_equal(counts(remedy), counts_of(EYES.eval(code)))


@pytest.mark.parametrize("first", ["two", "two " * 20 + "\r"])
def test_a_text_of_two_lines_does_not_hide_a_pair_of_parentheses(first):
    """patsy turns a line feed into a space, but it keeps a carriage return."""
    term = f"I(('''{first}\nlines''' != '') & (4 == (flags & 4)))"
    assert_array_equal(counts(term), counts("I(flags >= 4)"))


def test_the_chain_is_found_in_a_lambda():
    term = "df.apply(lambda r: r.gain >= 15 & r.rescue == 0, axis=1)"
    remedy = shown(error_message(counts, term))
    assert_array_equal(counts(remedy), counts("I((gain >= 15) & (rescue == 0))"))


def test_the_chain_is_found_in_any_term():
    rows = eyes_with_covariates().astype({"rescue": int})
    term = "I(age >= 60 & rescue == 0)"
    remedy = shown(error_message(adjusted_fit, rows, f"y ~ arm + {term}"))
    made = rows.assign(made=rows.eval(term[1:]))
    assert_allclose(
        adjusted_fit(rows, f"y ~ arm + {remedy}").params,
        adjusted_fit(made, "y ~ arm + made").params,
    )
    assert shown(error_message(adjusted_fit, rows, f"y ~ {term}")) == remedy
    gaps = rows.assign(y=rows["y"].mask(rows.index % 9 == 0))
    options = {"missing": "impute", "auxiliary": term}
    assert shown(error_message(adjusted_fit, gaps, "y ~ arm", **options)) == remedy


@pytest.mark.parametrize(
    "code", ["gain >= 14.5 & rescue == 0", "eye == 'OD' | gain > 20"]
)
def test_a_chain_that_fails_is_shown_its_parentheses(code):
    remedy = shown(error_message(counts, f"I({code})"))
    assert_array_equal(counts(remedy), counts_of(EYES.eval(code)))


def test_readings_that_differ_only_in_missing_rows_are_the_same():
    rows = EYES.assign(a=1 - EYE_GAPS, b=np.where(EYE_GAPS, np.nan, 0))
    term = "I((a >= 1 & rescue == 0) & (b == 0))"
    found, _ = only_warning(lambda: counts(term, rows), DataWarning, "parentheses")
    assert_array_equal(found, counts("I((rescue == 0) & (b == 0))", rows))


def test_a_column_with_gaps_keeps_them():
    rows = EYES.assign(rescue=EYES["rescue"].astype("Int64").mask(EYE_GAPS))
    lucky = "I(y == 1 & rescue == 1)"
    found, _ = only_warning(lambda: counts(lucky, rows), DataWarning)
    expected = (EYES["y"] * EYES["rescue"]).mask(EYE_GAPS)
    assert_array_equal(found, counts_of(expected))


@pytest.mark.parametrize(
    ("code", "as_python_reads_it"),
    [
        # The parentheses would change nothing.
        ("y == 1 & other == 1", "(y == 1) & (other == 1)"),
        # pandas has a value for a single comparison.
        ("(gain > 9) & rescue == 0", "((gain > 9) & rescue) == 0"),
        ("flags & 4 == 4", "(flags & 4) == 4"),
        ("4 == flags & 4", "4 == (flags & 4)"),
        (
            "(y == 1 & other == 1) | (flags & 4 == 4)",
            "((y == 1) & (other == 1)) | ((flags & 4) == 4)",
        ),
    ],
)
def test_these_keep_their_values_with_a_warning(code, as_python_reads_it):
    found, _ = only_warning(lambda: counts(f"I({code})"), DataWarning, "parentheses")
    assert_array_equal(found, counts(f"I({as_python_reads_it})"))


@pytest.mark.parametrize(
    "code",
    [
        "(flags & 4) == 4",
        "4 == (flags & 4)",
        "((flags) & (4)) == (4)",
        "0 < (flags & 6) <= 4",
        "1 < gain <= 14",
        "(gain > 9) & (rescue == 0) | (other == 1)",
        "(flags & 4) + 1 == 5",
        "np.abs(flags & 4) == 4",
    ],
)
@pytest.mark.parametrize("place", ["I({})", "C({})"])
def test_sound_conditions_are_quiet(code, place):
    columns = [dict(row) for _, row in EYES.iterrows()]
    expected = [bool(eval(code, {"np": np}, row)) for row in columns]
    assert_array_equal(counts(place.format(code)), counts_of(expected))


@pytest.mark.parametrize(
    ("code", "remedy", "expected"),
    [
        ("x > 1 and y > 1", "(x > 1) & (y > 1)", lambda x, y: x > 1 and y > 1),
        ("x > 1 or y > 1", "(x > 1) | (y > 1)", lambda x, y: x > 1 or y > 1),
        ("not x > 1", "~(x > 1)", lambda x, y: x <= 1),
        ("not x.to_numpy() > 1", "~(x > 1)", lambda x, y: x <= 1),
        ("x in [1, 2]", "x.isin([1, 2])", lambda x, y: 1 <= x <= 2),
        ("x in {1, 2}", "x.isin([1, 2])", lambda x, y: 1 <= x <= 2),
        ("x in '12'", "x.isin([1, 2])", lambda x, y: 1 <= x <= 2),
        ("x in np.array([1, 2])", "x.isin([1, 2])", lambda x, y: 1 <= x <= 2),
        ("x not in (1, 2)", "~x.isin([1, 2])", lambda x, y: x in (0, 3)),
        ("y if x > 1 else 0", "np.where(x > 1, y, 0)", lambda x, y: x > 1 and y > 0),
    ],
)
def test_pythons_words_are_given_their_spelling_for_a_column(code, remedy, expected):
    rows = EYES.assign(x=EYE_ROWS % 4, y=EYE_ROWS % 3)
    message = error_message(counts, f"I({code})", rows)
    assert remedy in message
    assert "any()" not in message
    truth = pd.Series(map(expected, rows["x"], rows["y"]))
    assert_array_equal(counts(f"I(({remedy}) > 0)", rows), counts_of(truth, rows))


def test_another_error_is_not_blamed_on_those_words():
    assert "division by zero" in error_message(counts, "I(y > (1 and 1 / 0))")
    assert "ambiguous" in error_message(counts, "I(y * bool(gain))")
    assert_array_equal(counts("y.apply(lambda v: v in [1] and not v < 0)"), counts("y"))
