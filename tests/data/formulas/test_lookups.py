"""The table of ``isin`` or of a cut may be any collection of numbers or durations."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    EYE_GAPS,
    EYE_RESPONSES,
    error_message,
    ignore_distrust,
    made_up_eyes,
    model_of_eyes,
)

GAIN = np.where(EYE_GAPS, np.nan, np.where(EYE_RESPONSES, 15, 10))
EYES = made_up_eyes(gain=GAIN, wait=pd.to_timedelta(GAIN, "D"))
EXPECTED = model_of_eyes(EYES, "I(gain > 12) ~ arm").counts
DAY = np.timedelta64(1, "D")


def counts(term, rows=EYES, **names):
    names |= {"DAY": DAY, "pa": pa}
    return model_of_eyes(rows, f"I({term}) ~ arm", eval_env=names).counts


@pytest.mark.parametrize(
    "term",
    [
        "wait.isin([15 * DAY])",
        "wait.isin(np.arange(12, 20) * DAY)",
        "np.isin(wait, [15 * DAY])",
        "pd.cut(wait, (np.array([0, 12, 20]) * DAY).astype('m8[ns]'), labels=False)",
        "pd.cut(wait, pd.to_timedelta([0, 12, 20], 'D'), labels=False)",
        "12 * DAY < wait",
    ],
)
def test_durations(term):
    assert_array_equal(counts(term), EXPECTED)


def test_strata_that_are_durations_come_in_their_order():
    waits = pd.Series(list(np.resize([10, 10, 9, 9], len(EYES)) * DAY), dtype=object)
    assert model_of_eyes(EYES, strata=waits).strata == ["9 days", "10 days"]


@pytest.mark.parametrize("dtype", [float, "Int64", "Float32", "int64[pyarrow]"])
@pytest.mark.parametrize(
    "term",
    [
        "gain.isin(map(int, ['15', '16']))",
        "gain.isin(values=(x for x in [15]))",
        "np.isin(gain, [15])",
        "np.isin(gain.values, range(11, 99))",
        "np.isin(gain, iter([15]))",
        "np.isin(gain, pa.array([15]))",
        "np.isin(gain, set([15]))",
        "np.isin(gain.to_numpy(), test_elements=iter([10]), invert=True)",
        "np.digitize(gain, [12])",
        "pd.cut(gain, iter([0, 12, 20]), labels=False)",
    ],
)
def test_any_collection_on_any_column_with_gaps(term, dtype):
    assert_array_equal(counts(term, EYES.astype({"gain": dtype})), EXPECTED)


def test_nullable_booleans_and_text():
    flag = pd.array(np.where(EYE_GAPS, None, GAIN > 12), dtype="boolean")
    rows = EYES.assign(flag=flag, text=pd.Series(flag).astype("string"))
    assert_array_equal(counts("np.isin(flag, [True])", rows), EXPECTED)
    assert_array_equal(counts("np.isin(text, ['False'], invert=True)", rows), EXPECTED)


@ignore_distrust
def test_a_variable_that_is_an_iterator_is_kept_for_new_rows():
    names = {"chosen": iter(range(4, 16))}
    formula = "y ~ arm + I(id.isin(chosen))"
    res = model_of_eyes(EYES, formula, eval_env=names).fit()
    assert res.model.strata == ["False", "True"]
    for results in res, pickle.loads(pickle.dumps(res)):
        assert_allclose(results.predict(EYES), res.predict())
    said = error_message(model_of_eyes, EYES, formula, eval_env=names)
    assert "chosen is an iterator without values" in said


def test_isin_of_several_columns():
    term = "np.isin(frame[['gain', 'gain']], [15]).any(axis=1)"
    rows = EYES.dropna()
    assert_array_equal(counts(term, rows, frame=rows), EXPECTED)
