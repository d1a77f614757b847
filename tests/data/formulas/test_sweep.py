"""On data without gaps, every listed step gives plain pandas' values, in every form.

A column is read as the plainest dtype that holds its values: a decimal is its float,
bytes are text, and objects, Arrow and sparse arrays are NumPy's. So a formula may agree
with pandas on the data as they are, or on those plainest data. Every other difference
is listed here.
"""

import re

import pandas as pd
import pytest
from formula_forms import DTYPES, FORMS, data_of
from formula_sweep import Sweep, same
from pandas.testing import assert_frame_equal

from statsmodels_dallal.data.formulas.steps import STEPS, SUMMARIES

# What a formula means by a form that pandas misreads or refuses, in pandas' own words.
MEANINGS = {
    # Any collection is a table. NumPy takes a set for one value, and a frame's isin
    # uses up an iterator on its first column.
    r"^(np\.isin\(a, |df.*\]\.isin\((?=iter))(.*)\)$": r"\1pd.Series(list(\2)).array)",
    # Comparisons may be chained.
    r"^u (\S+) (.*) <= (.*)": r"(u \1 \2) & (\2 <= \3)",
    # A list or an array with an entry for each row is a column.
    r"list\((\w)\)|\b(c)\.to_numpy\(\)": r"\1\2",
    # A list of one value stands for that value.
    r"replace\(u, \[w\]\)": "replace(u, w)",
    # np.isnan finds the gaps of any dtype.
    r"np\.isnan": "pd.isna",
    # np.nan_to_num fills the gaps of anything that can be numbers, in a copy.
    r"(np\.nan_to_num\()(a|a\.where\(c\))((?:,.*?)??)(, copy=False)?\)$": (
        r"\1\2.astype(float)\3)"
    ),
}
# Text that spells a number is that number, where it meets one.
DIGITS = r"\ba(?= [=!]= (1|True)|\.isin\(range|, range\(1, 5)"
# The errors for forms that pandas would run: their words, and the forms that get them.
REFUSALS = {
    "has an index that is not the rows'": r"\[~?c\]|sort_index|^a\..*pd\.Series\(\{",
    "the caret is Python's exclusive or": r"\^",
    "cannot do arithmetic": r"^\+a$|^a \* 2$|nanmax",
    "and as text '8' comes after '70'": r"sum\(",
    "could not be evaluated": r"^np\.nan_to_num",
}
# The warnings that come with values where pandas would refuse the form.
CAUTIONS = ["never holds", "is compared by its numbers"]


# A form that pandas refuses has no values to compare. That it is refused here too is
# tried on these dtypes only, one of each kind, to keep the sweep quick.
KINDS = "float64", "decimals", "int64", "bool", "str", "ordered text", "times"
# pandas 2.0 fails to combine some Arrow and sparse arrays with NumPy's.
IS_OLD = pd.__version__.startswith("2.0.")


def meanings(form, dtype):
    yield form
    for pattern, meaning in MEANINGS.items():
        if re.search(pattern, form):
            yield re.sub(pattern, meaning, form)
    if dtype == "digits":
        yield re.sub(DIGITS, "a.astype(int)", form)


def agrees(sweep, form, dtype):
    expected = sweep.by_pandas(form)
    if expected is None and dtype not in KINDS:
        return True
    found = sweep.by_formula(form)
    if found.values is None and not found.said.startswith("ValueError"):
        return False
    if same(found.values, expected) or any(
        same(found.values, sweep.by_pandas(meaning, plainest))
        for meaning in meanings(form, dtype)
        for plainest in (False, True)
    ):
        return True
    if found.values is None:
        may_fail = IS_OLD and dtype.startswith(("Arrow", "sparse"))
        return may_fail or any(
            words in found.said and re.search(forms, form)
            for words, forms in REFUSALS.items()
        )
    return expected is None and any(w in found.said for w in CAUTIONS)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_form_agrees_with_pandas(dtype):
    if IS_OLD and dtype == "Arrow times":
        pytest.skip("pandas 2.0 finds no NumPy time among Arrow's.")
    sweep = Sweep(dtype)
    assert [form for form in FORMS if not agrees(sweep, form, dtype)] == []
    assert_frame_equal(sweep.df, data_of(dtype)[0])


def test_every_listed_step_has_a_form():
    text = "\n".join(FORMS)
    assert [name for name in [*STEPS, *SUMMARIES] if f"{name}(" not in text] == []
