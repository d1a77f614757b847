"""What a column of decimals, of bytes or of objects meets is read as the column is."""

import collections
import decimal
import pickle
import types
from decimal import Decimal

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

from statsmodels_dallal import DataWarning

TENTHS = np.where(EYE_RESPONSES, 3, 1)
DOSES = [Decimal("0.3"), Decimal("0.7")]
EYES = made_up_eyes(
    tenths=TENTHS,
    other=EYE_ROWS % 5,
    dose=[Decimal(int(k)) / 10 for k in TENTHS],
    flag=[b"Y" if y else b"N" for y in EYE_RESPONSES],
)
GAPS = EYES.assign(dose=EYES["dose"].mask(EYE_GAPS), y=EYES["y"].mask(EYE_GAPS))


def is_listed(dose):
    return dose.isin(DOSES)


def is_high(dose, limit=DOSES[0]):
    return dose == limit


def counts(term, rows=EYES, **names):
    names |= {"Decimal": Decimal, "decimal": decimal, "DOSES": DOSES, "df": rows}
    names |= {"collections": collections, "is_listed": is_listed, "is_high": is_high}
    return model_of_eyes(rows, f"I({term}) ~ arm", eval_env=names).counts


@pytest.mark.parametrize(
    "term",
    [
        "dose.isin(DOSES)",
        "np.isin(dose, DOSES)",
        "dose.map({Decimal('0.1'): 0, Decimal('0.3'): 1})",
        "dose.map(collections.defaultdict(int, {Decimal('0.3'): 1}))",
        "dose.replace(Decimal('0.3'), Decimal('0.5')) > 0.4",
        "dose + Decimal('0.5') > 0.7",
        "df[['dose']].isin({'dose': DOSES}).any(axis=1)",
        "dose.eq((Decimal('0.3'),) * 48)",
        "is_listed(dose)",
        "is_high(dose)",
    ],
)
def test_decimals_are_found_and_their_gaps_are_kept(term):
    assert_array_equal(counts(term, GAPS), counts("y", GAPS))


@pytest.mark.parametrize(
    "term",
    [
        "dose.apply(lambda d: d in DOSES)",
        "dose.apply(lambda d: d == Decimal('0.3'))",
        "dose.apply(lambda d: d == decimal.Decimal('0.3'))",
        "[d in DOSES for d in dose]",
        "flag.apply(lambda f: f == b'Y')",
        "[f == b'Y' for f in flag]",
        # Python that has no decimals or bytes of its own gets floats and text.
        "dose.apply(lambda d: d * 1.5 > 0.2)",
        "[d * 1.5 > 0.2 for d, _ in zip(dose, df.id)]",
        "flag.apply(lambda f: f == 'Y')",
        # In binary, 3 * 0.1 is not 0.3.
        "tenths * Decimal('0.1') == Decimal('0.3')",
        "dose == Decimal('0.1') * 3",
        "(flag.str.decode('ascii') == 'Y') & (flag == b'Y') & (dose == DOSES[0])",
    ],
)
def test_plain_python_gets_the_kind_of_value_that_it_works_with(term):
    assert_array_equal(counts(term), counts("y"))


@pytest.mark.parametrize(
    "term",
    [
        "(flag == 'Y').astype(int).mul(y)",
        "flag.apply(lambda f: f == 'Y')",
        "flag.map(pd.Series({b'Y': 1, b'N': 0})).mul(y)",
    ],
)
def test_an_index_of_bytes_still_matches_the_rows(term):
    """A file of SAS has ids of bytes, which may be made the index."""
    rows = EYES.set_axis([str(k).encode() for k in EYE_ROWS])
    assert_array_equal(counts(term, rows), counts("y"))


def test_a_formula_can_decode_categories_of_bytes():
    rows = EYES.astype({"flag": "category"})
    assert_array_equal(
        counts("flag.astype(object).str.decode('ascii') == 'Y'", rows), counts("y")
    )


def test_the_callers_tables_are_not_changed():
    table = {Decimal("0.1"): 0, Decimal("0.3"): 1}
    for given in table, types.MappingProxyType(table):
        assert_array_equal(counts("dose.replace(t)", t=given), counts("y"))
    assert {type(key) for key in table} == {Decimal}


def test_nan_to_num_never_writes_into_the_data():
    rows = GAPS.astype({"y": float})
    counts("np.nan_to_num(y, copy=False)", rows)
    assert_array_equal(rows["y"].isna(), EYE_GAPS)


def test_booleans_that_are_held_as_objects_add_up():
    left, right = (EYE_RESPONSES[k::2].astype(bool).astype(object) for k in (0, 1))
    patients = EYES[::2].assign(left=left, right=right)
    model = model_of_eyes(patients, "I(left + right) ~ arm", organs=2)
    assert_array_equal(model.counts, counts("y"))


@pytest.mark.parametrize("values", ["'N', {'flag': 'Y'}", "{'N': 'Y'}, 'Z'"])
def test_a_form_of_replace_that_pandas_refuses_is_refused(values):
    assert "Series.replace" in error_message(counts, f"flag.replace({values}) == 'Y'")


def test_a_frame_beside_its_column_means_is_run_as_plain_pandas():
    term = "(df[['tenths', 'y']] > df[['tenths', 'y']].mean()).any(axis=1)"
    assert_array_equal(counts(term), counts("y"))
    with pytest.warns(DataWarning, match="missing in 'y'"):
        counts(term, GAPS)


def test_saved_results_predict_with_a_dict_in_a_frames_isin():
    df = eyes_with_covariates().assign(g=lambda rows: rows["age"] % 4)
    term = "I(df[['g', 'rescue']].isin({'g': [0, 1]}).any(axis=1))"
    res = adjusted_fit(df, f"y ~ arm + {term}", eval_env={"df": df})
    plain = adjusted_fit(df, "y ~ arm + I(g < 2)")
    new = pd.DataFrame({"arm": "trt", "g": [0, 3], "rescue": [1.0, 0.0]})
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(new), plain.predict(new))
