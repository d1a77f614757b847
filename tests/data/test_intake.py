"""Columns mean the same whatever library or file they came from."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from support import EYE_RESPONSES, EYE_ROWS, made_up_eyes, model_of_eyes

from statsmodels_dallal import DataWarning

CLEAN = model_of_eyes(made_up_eyes()).counts
SAS_ZERO = 5.397605346934028e-79


@pytest.mark.parametrize(
    "response",
    [
        "I(state == 'CURED')",
        "I(state == b'CURED')",
        "state.str.startswith('C')",
        "I(state.str.decode('ascii') == 'CURED')",
        "state.map({b'CURED': 1, b'FAILED': 0})",
    ],
)
def test_bytes_are_text(response):
    data = made_up_eyes(
        state=np.where(EYE_RESPONSES, b"CURED", b"FAILED").astype(object)
    )
    assert_array_equal(model_of_eyes(data, f"{response} ~ arm").counts, CLEAN)


@pytest.mark.parametrize("dtype", [float, object, "Float64"])
def test_the_zero_of_a_transport_file(dtype):
    def zeros(values):
        return pd.Series(np.where(values, values, SAS_ZERO)).astype(dtype)

    data = made_up_eyes(
        y=zeros(EYE_RESPONSES),
        arm=zeros(EYE_ROWS // 24),
        db=zeros(15 * (1 - EYE_RESPONSES)),
    )
    for formula in "y ~ arm", "I(db <= 0) ~ arm", "I(data.db == 0) ~ arm":
        model = model_of_eyes(data, formula, reference=0)
        assert model.arms == ("0", "1")
        assert_array_equal(model.counts, CLEAN)


@pytest.mark.parametrize(
    "arms",
    [
        [Decimal(5)] * 24 + [Decimal(10)] * 24,
        [Decimal("2.5")] * 24 + [Decimal("10.0")] * 24,
        [5, "5"] * 12 + ["10"] * 24,
        pd.arrays.ArrowExtensionArray(pa.array([Decimal(5)] * 24 + [Decimal(10)] * 24)),
    ],
)
def test_numbers_sort_as_numbers(arms):
    assert_array_equal(model_of_eyes(made_up_eyes(arm=arms)).counts, CLEAN)
    assert_array_equal(
        model_of_eyes(made_up_eyes(arm=arms), reference=10).counts, CLEAN[:, ::-1]
    )


def test_decimals_compare_as_they_are_written():
    data = made_up_eyes(x=[Decimal("0.1") if y else Decimal(0) for y in EYE_RESPONSES])
    assert_array_equal(model_of_eyes(data, "I(x >= 0.1) ~ arm").counts, CLEAN)


@pytest.mark.parametrize("ordered", [False, True])
def test_only_a_declared_arrow_order_counts(ordered):
    arms = pa.DictionaryArray.from_arrays(
        1 - EYE_ROWS // 24, ["b", "a"], ordered=ordered
    )
    model = model_of_eyes(made_up_eyes(arm=pd.arrays.ArrowExtensionArray(arms)))
    assert model.arms == (("b", "a") if ordered else ("a", "b"))


def test_long_ids_beside_a_gap_stay_whole():
    ids = [None if row == 0 else 10**17 + int(row) // 2 for row in EYE_ROWS]
    columns = made_up_eyes().to_dict("list") | {"id": ids}
    expected = model_of_eyes(made_up_eyes()[1:]).counts
    for data, groups in (
        (pl.DataFrame(columns), "id"),
        (columns, "id"),
        (made_up_eyes(), ids),
    ):
        with pytest.warns(DataWarning, match="1 row dropped"):
            assert_array_equal(model_of_eyes(data, groups=groups).counts, expected)
    with pytest.warns(DataWarning, match="rounded"):
        model_of_eyes(made_up_eyes(id=1e17 + 64.0 * (EYE_ROWS // 2)))


def test_unused_polars_columns_are_not_converted(monkeypatch):
    data = pl.DataFrame(made_up_eyes().to_dict("list"))
    converted, to_list = [], pl.Series.to_list
    monkeypatch.setattr(
        pl.Series, "to_list", lambda self: converted.append(self.name) or to_list(self)
    )
    assert_array_equal(model_of_eyes(data.lazy()).counts, CLEAN)
    assert converted == ["arm"]


@pytest.mark.parametrize("name", [None, np.nan])
def test_a_column_without_a_name_is_harmless(name):
    data = made_up_eyes()
    data[name] = EYE_ROWS % 3 == 0
    assert_array_equal(model_of_eyes(data, "I(y == 1) ~ C(arm)").counts, CLEAN)
