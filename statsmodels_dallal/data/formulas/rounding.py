"""Decimals that lie on a threshold, and beside it in binary.

In floating point, 0.4 - 0.7 is above -0.3. A listed comparison or cut keeps pandas'
result. It is then made again with such values on their threshold, to see if it changes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ..columns.plain import as_series, is_number
from .gaps import Value, is_vector, like


class Precision(NamedTuple):
    """Values within a relative `tolerance` are equal, and are so once rounded."""

    tolerance: float
    decimals: int


# A difference of two decimals is off by the last binary digit of the larger one. These
# allow for operands that are 100,000 times the threshold, or 10 times with 32 bits.
_DOUBLE = Precision(1e-10, 8)
_SINGLE = Precision(2e-6, 4)


class Misses(NamedTuple):
    """The number of rows that rounding error decides, and the decimals to keep."""

    rows: int
    decimals: int


def _as_floats(data: Any) -> Array | None:
    """Return a number or a vector of numbers as floats, and anything else as None."""
    if is_vector(data) and data.dtype.kind in "iuf":
        return as_series(data).to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(float(data)) if is_number(data) else None


def has_more_decimals(threshold: Value, decimals: int) -> bool:
    """Tell whether a threshold that the formula writes must be rounded as well."""
    points = _as_floats(threshold.data)
    if points is None or not threshold.code:
        return False
    return not np.array_equal(points.round(decimals), points, equal_nan=True)


def nearest(subject: Value, table: Any) -> Value:
    """Return the number of a table, such as cut points, that is nearest each row's."""
    values = _as_floats(subject.data)
    if values is None:
        return Value(None)
    if isinstance(table, pd.IntervalIndex):
        table = [*table.left, *table.right]
    points = np.unique([float(point) for point in table if is_number(point)])
    points = points[np.isfinite(points)]
    if not points.size:
        return Value(None)
    return Value(points[np.searchsorted((points[1:] + points[:-1]) / 2, values)])


def _is_near(values: Array, threshold: Array, tolerance: float) -> Array:
    """Mark the values that differ from a threshold only by rounding error.

    A threshold of 0 has no size of its own, so it takes the values' mean size. Two
    whole numbers are exact.
    """
    finite = np.abs(values[np.isfinite(values)])
    size = np.where(
        threshold == 0, finite.sum() / max(finite.size, 1), np.abs(threshold)
    )
    with np.errstate(invalid="ignore"):
        distance = np.abs(values - threshold)
    is_whole = (values == np.rint(values)) & (threshold == np.rint(threshold))
    return np.asarray((distance > 0) & (distance < tolerance * size) & ~is_whole)


def rounding_misses(
    subject: Value, thresholds: Sequence[Value], step: Callable[[Any], Any]
) -> Misses:
    """Count the rows in which `step` of the subject turns on rounding error.

    Each of the `thresholds` is one number, or has one for each row.
    """
    operands = [subject, *thresholds]
    is_single = any(
        getattr(getattr(one.data, "dtype", None), "name", "").lower() == "float32"
        for one in operands
    )
    precision = _SINGLE if is_single else _DOUBLE
    values = _as_floats(subject.data)
    if values is None or not values.ndim:
        return Misses(0, precision.decimals)
    moved = np.zeros(values.size, dtype=bool)
    for threshold in thresholds:
        points = _as_floats(threshold.data)
        if points is not None:
            near = _is_near(values, points, precision.tolerance) & ~threshold.missing
            values = np.where(near, points, values)
            moved |= near
    moved &= ~subject.missing
    if not moved.any():
        return Misses(0, precision.decimals)
    before, after = (
        pd.Series(step(data)).astype(object).to_numpy()[moved].astype(str)
        for data in (subject.data, like(subject.data, values))
    )
    return Misses(int(np.sum(before != after)), precision.decimals)
