"""Decimal numbers that lie on a threshold, but in binary lie just beside it.

In floating point, 0.4 - 0.7 is above -0.3. A listed comparison or cut keeps pandas'
result. It is then made again without the rounding error of such values, to see if it
changes. The rule that finds those values is in docs/spec-input.md. It ignores the
dtype, which does not show that a reader has widened 32 bits to 64.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ..columns.plain import as_series, is_number
from .gaps import Value, is_vector, like

# A distance can be rounding error only below this share of the threshold's size. With
# 32 bits, that allows for operands that are about 1,000 times the threshold.
_LARGEST_ERROR = 1e-4
# The next larger distance must be this many times as large. Among continuous values,
# the smallest distance stands so far apart with a probability of 1 in this number.
_GAP = 1000
# The remedy rounds to a unit of at least this many times the largest rounding error.
# The unit is a power of ten, so it is still far below the next larger distance.
_ERRORS_PER_UNIT = 10
# The remedy keeps no more decimals than this, besides a small threshold's leading
# zeros, so that it also serves for further rows with larger errors.
_MOST_DECIMALS = 8
# A threshold that rounding would move by no more than this share of its size may hold
# rounding error of its own. That allows for operands of about 10,000 times its size.
_OWN_ERROR = 1e-12
# A threshold that was set beside the values rounds to them, so rounding moves it about
# as far as they lie from it. This factor allows for the values' own errors.
_MOVE_PER_DISTANCE = 2
# What pandas infers of an object column that holds nothing but numbers and gaps.
_NUMBER_KINDS = "floating", "integer", "mixed-integer-float", "decimal"


class Misses(NamedTuple):
    """The number of rows that rounding error decides, and the decimals to keep."""

    rows: int
    decimals: int


def _as_floats(data: Any) -> Array | None:
    """Return a number or a vector of numbers as floats, and anything else as None."""
    if not is_vector(data):
        return np.asarray(float(data)) if is_number(data) else None
    series = as_series(data)
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if pd.api.types.infer_dtype(series) in _NUMBER_KINDS:
        return series.mask(series.isna(), np.nan).to_numpy(dtype=float)
    return None


def _known_floats(value: Value) -> Array | None:
    """Return a value's numbers, with NaN in the rows that are missing."""
    numbers = _as_floats(value.data)
    return None if numbers is None else np.where(value.missing, np.nan, numbers)


def _mean_size(numbers: Array) -> float:
    """Return the mean absolute value of the finite numbers, or 0 if there are none."""
    finite = np.abs(numbers[np.isfinite(numbers)])
    return float(finite.mean()) if finite.size else 0.0


def _distances(values: Array, threshold: Array) -> Array:
    """Return each value's distance from its threshold; NaN between two infinities."""
    with np.errstate(invalid="ignore"):
        return np.abs(values - threshold)


def _both_whole(values: Array, threshold: Array) -> Array:
    """Mark the pairs of whole numbers, between which there is no rounding error."""
    return np.asarray((values == np.rint(values)) & (threshold == np.rint(threshold)))


def _largest_error(distances: Array, size: float) -> float:
    """Return the largest distance that is rounding error, or 0 if none is.

    `size` is the size of the threshold. A distance that is NaN is ignored.
    """
    bound = _LARGEST_ERROR * size
    small = np.unique(distances[(distances > 0) & (distances < bound)])
    successors = np.append(small, distances[distances >= bound].min(initial=np.inf))[1:]
    return float(small[successors > _GAP * small].max(initial=0))


def _decimals(error: float, size: float) -> int:
    """Return the decimals to which rounding removes an error, near a threshold."""
    leading_zeros = max(-math.ceil(math.log10(size)), 0)
    removing = math.floor(-math.log10(_ERRORS_PER_UNIT * error))
    return min(removing, _MOST_DECIMALS + leading_zeros)


def close_points(subject: Value, table: Any) -> list[Value]:
    """Return the numbers of a table, such as cut points, that a value nearly equals.

    Only those can be thresholds with rounding error, however long the table is.
    """
    if isinstance(table, pd.IntervalIndex):
        table = [*table.left, *table.right]
    points = np.unique([float(point) for point in table if is_number(point)])
    points = points[np.isfinite(points)]
    values = _known_floats(subject) if points.size else None
    if values is None:
        return []
    nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, values)]
    sizes = np.where(nearest == 0, _mean_size(values), np.abs(nearest))
    distances = _distances(values, nearest)
    is_close = (distances > 0) & (distances < _LARGEST_ERROR * sizes)
    is_close &= ~_both_whole(values, nearest)
    return [Value(point) for point in np.unique(nearest[is_close])]


def _is_widened(number: float) -> bool:
    """Tell whether a number is a decimal that was once held in 32 bits."""
    with np.errstate(over="ignore"):
        single = np.float32(number)
    return float(single) == number != float(str(single))


def _is_set_beside(points: Array, decimals: int, error: float) -> bool:
    """Tell whether a threshold was set beside the values on purpose, as 14.9999 is.

    `error` is the largest distance of those values from it, and `decimals` is the
    number that the remedy would keep. A threshold such as 1/3 is not set beside them:
    rounding moves it much farther than they lie from it.
    """
    if points.ndim or _is_widened(float(points)):
        return False
    move = abs(points.round(decimals) - points)
    return bool(_OWN_ERROR * abs(points) < move <= _MOVE_PER_DISTANCE * error)


class _NearValues(NamedTuple):
    """The values that the rule takes for rounding error at one threshold.

    Attributes
    ----------
    rows : ndarray
        A mask of those values.
    meant : ndarray
        What they would be without that error.
    decimals : int
        The decimals to which the remedy rounds.
    is_set_beside : bool
        Whether the threshold was set beside them on purpose.
    """

    rows: Array
    meant: Array
    decimals: int
    is_set_beside: bool


def _near_values(values: Array, threshold: Value) -> _NearValues | None:
    """Apply the rule to one threshold, and return None if it finds no values."""
    points = _known_floats(threshold)
    if points is None:
        return None
    size = _mean_size(points) or _mean_size(values)
    distances = _distances(values, points)
    error = _largest_error(distances, size)
    rows = (distances > 0) & (distances <= error) & ~_both_whole(values, points)
    if not rows.any():
        return None
    decimals = _decimals(error, size)
    is_set_beside = _is_set_beside(points, decimals, error)
    meant = values.round(decimals) if is_set_beside else points
    return _NearValues(rows, meant, decimals, is_set_beside)


def rounding_misses(
    subject: Value, thresholds: Sequence[Value], step: Callable[[Any], Any]
) -> Misses:
    """Count the rows in which `step` of the subject turns on rounding error.

    Each of the `thresholds` is one number, or has one for each row.
    """
    values = _known_floats(subject) if thresholds else None
    if values is None or not values.ndim:
        return Misses(0, 0)
    moved = np.zeros(values.size, dtype=bool)
    decimals = []
    for threshold in thresholds:
        if near := _near_values(values, threshold):
            values = np.where(near.rows, near.meant, values)
            moved |= near.rows
            decimals.append(near.decimals)
    if not moved.any():
        return Misses(0, 0)
    before, after = (
        pd.Series(step(data)).astype(object).to_numpy()[moved].astype(str)
        for data in (subject.data, like(subject.data, values))
    )
    return Misses(int(np.sum(before != after)), min(decimals))


def must_be_rounded(threshold: Value, subject: Value, decimals: int) -> bool:
    """Tell whether the remedy must round a threshold that the formula writes.

    It must if it has more than these `decimals`, unless it was set beside the values.
    """
    points = _as_floats(threshold.data)
    values = _known_floats(subject)
    if points is None or values is None or not threshold.code:
        return False
    near = _near_values(values, threshold)
    if near and near.is_set_beside:
        return False
    return not np.array_equal(points.round(decimals), points, equal_nan=True)


def rounding_code(code: str, data: Any, decimals: int) -> str:
    """Write code that rounds the expression `code`, whose value is `data`, in 64 bits.

    A rounded 32-bit number is still not the decimal, and `round` takes no array. So
    only a 64-bit Series, or a 64-bit number, can be rounded as it is.
    """
    if not is_vector(data):
        number = code if isinstance(data, float) else f"float({code})"
        return f"round({number}, {decimals})"
    if isinstance(data, pd.Series) and data.dtype == np.float64:
        return f"round({code}, {decimals})"
    operand = code if re.fullmatch(r"\w+", code) else f"({code})"
    return f"{operand}.astype(float).round({decimals})"
