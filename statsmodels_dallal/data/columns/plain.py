"""The conversion of any column, whatever holds it, to plain pandas.

`as_series` makes a Series of any container. `label_text` gives the text by which a
label is known, and `plain` gives the values that a formula computes with.
"""

from __future__ import annotations

import datetime
import math
import numbers
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

# White space, with the invisible characters that spreadsheets leave behind.
PADDING = "".join(c for c in map(chr, range(0x3001)) if c.isspace()) + "\u200b\ufeff"
#: Floats hold every whole number only up to here.
LARGEST_WHOLE = 2**53
# What pandas.read_sas makes of a zero in a transport file.
_SAS_ZERO = 16.0**-65


def is_polars(value: object) -> bool:
    """Tell whether `value` comes from polars, without importing it."""
    return type(value).__module__.partition(".")[0] == "polars"


def is_number(value: object) -> bool:
    """Tell whether `value` is held as a number.

    A Boolean is not, and neither is a duration, although NumPy counts it as an integer.
    """
    is_real = isinstance(value, numbers.Real | Decimal)
    return is_real and not isinstance(value, bool | np.timedelta64)


def is_missing(value: object) -> bool:
    """Tell whether a single value is None, NaN or the like."""
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def plain_value(value: Any) -> Any:
    """Return bytes as text, text without padding, and a SAS zero as 0."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip(PADDING)
    return 0.0 if isinstance(value, float) and value == _SAS_ZERO else value


def label_text(value: Any) -> str | None:
    """Return a label's text, or None if it is missing or blank."""
    value = plain_value(value)
    if isinstance(value, str):
        return value or None
    if is_missing(value):
        return None
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return str(value)


def as_number(value: Any) -> float:
    """Return the number that a value is or spells, or else NaN."""
    try:
        return float(plain_value(value))
    except (TypeError, ValueError):
        return math.nan


def _from_list(values: Any) -> pd.Series:
    """Make a Series of a list, without rounding long integers that are beside a gap."""
    series = pd.Series(values)
    if series.dtype.kind == "f" and (series.abs() >= LARGEST_WHOLE).any():
        return pd.Series(values, dtype=object)
    return series


def _from_polars(series: Any) -> pd.Series:
    """Convert a Series of polars, without needing pyarrow.

    Only an Enum becomes an ordered categorical, since no other dtype declares an order.
    """
    kind = str(series.dtype)
    if kind.startswith("Enum"):
        levels = series.dtype.categories.to_list()
        values = pd.Categorical(series.to_list(), levels, ordered=True)
    elif re.fullmatch(r"U?Int(8|16|32|64)", kind):
        values = series.fill_null(0).to_numpy()
        if series.null_count():
            values = pd.arrays.IntegerArray(values, series.is_null().to_numpy())
    elif kind.startswith("Float"):
        values = series.to_numpy()
    else:
        values = _from_list(series.to_list())
    return pd.Series(values, name=series.name or None)


def _from_arrow(array: Any) -> pd.Series:
    """Convert an Arrow dictionary array, which stays categorical only if it is ordered.

    The order of an unordered dictionary is only that in which its values first
    appeared.
    """
    if array.type.ordered:
        return array.to_pandas()
    return array.cast(array.type.value_type).to_pandas(integer_object_nulls=True)


def _without_stata_codes(series: pd.Series) -> pd.Series:
    """Read Stata's missing values, . and .a to .z, as missing."""
    if not pd.api.types.infer_dtype(series).startswith("mixed"):
        return series
    coded = np.array([isinstance(value, StataMissingValue) for value in series])
    return series.mask(coded, np.nan).infer_objects() if coded.any() else series


def as_series(value: Any) -> pd.Series:
    """Return any vector as a Series, which may share its memory."""
    if is_polars(value):
        series = _from_polars(value)
    elif isinstance(value, list | tuple):
        series = _from_list(value)
    else:
        series = value if isinstance(value, pd.Series) else pd.Series(value)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if str(series.dtype).startswith("dictionary"):
        decoded = _from_arrow(series.array.__arrow_array__())
        series = decoded.set_axis(series.index).rename(series.name)
    if series.dtype.kind == "S" or str(series.dtype).startswith("decimal"):
        series = series.astype(object)
    if series.dtype == object:
        series = _without_stata_codes(series)
    if series.dtype.kind == "f" and series.dtype.itemsize == 8:
        zero = (series == _SAS_ZERO).to_numpy(dtype=bool, na_value=False)
        if zero.any():
            series = series.mask(zero, 0.0)
    return series


def _spelt(value: Any) -> Any:
    """Return the number that a text spells, or else the value as it is.

    Texts such as "007" and "1.10" are codes, and stay text, because the number would
    lose their zeros.
    """
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"(0|-?[1-9]\d*)(\.0+)?", value):
        return int(value.partition(".")[0])
    return float(value) if re.fullmatch(r"-?(0|[1-9]\d*)\.\d*[1-9]", value) else value


def plain_values(values: Any) -> list[Any]:
    """Return a column's distinct values made plain, so that 2 and "2" are equal."""
    made = [plain_value(value) for value in values]
    if not any(map(is_number, made)):
        return made
    return [float(v) if isinstance(v, Decimal) else _spelt(v) for v in made]


def plain(series: pd.Series) -> pd.Series:
    """Return a column for an expression to compute with; blank text becomes ""."""
    # Old pandas cannot combine Arrow's numbers with its own.
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind in "biuf":
        series = series.astype(object)
    if series.dtype.kind in "biufmM":
        return series
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    if categorical:
        codes = series.cat.codes.to_numpy()
        given = series.cat.categories
    else:
        codes, given = pd.factorize(series)
    values = plain_values(given)
    filled = [v for v in values if not (isinstance(v, str) and not v)]
    numeric = bool(filled) and all(map(is_number, filled))
    logical = bool(filled) and all(isinstance(v, bool | np.bool_) for v in filled)
    if categorical or not (numeric or logical):
        pairs = zip(values, given, strict=True)
        if all(a is b or (type(a) is type(b) and a == b) for a, b in pairs):
            return series
    else:
        values = [None if isinstance(v, str) else v for v in values]
    lookup = pd.Series([*values, None], dtype=object).to_numpy()
    made = pd.Series(lookup[codes], series.index, object, series.name)
    if categorical:
        levels = list(dict.fromkeys(values))
        return made.astype(pd.CategoricalDtype(levels, series.cat.ordered))
    if numeric and max(map(abs, filled)) < LARGEST_WHOLE:
        return pd.to_numeric(made)
    if logical:
        return made.astype("boolean" if made.hasnans else bool)
    return made
