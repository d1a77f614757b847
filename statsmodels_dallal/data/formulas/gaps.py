"""Values in an expression, each with the rows in which it is not known."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ..columns.plain import as_series, plain_value

_ARRAYS = (
    pd.Series | pd.DataFrame | pd.Index | np.ndarray | pd.api.extensions.ExtensionArray
)


class Misread(ValueError):
    """A formula that would not compute what its writer meant."""


def has_rows(data: Any) -> bool:
    """Tell whether `data` is a vector or a table of NumPy or pandas."""
    return isinstance(data, _ARRAYS) and data.ndim in (1, 2)


def is_vector(data: Any) -> bool:
    """Tell whether it has rows and one dimension."""
    return has_rows(data) and data.ndim == 1


def blanks(data: Any) -> Array:
    """Mark the entries of a vector that are empty text."""
    series = as_series(data)
    if series.dtype.kind in "biufmM":
        return np.zeros(len(series), dtype=bool)
    try:
        codes, values = pd.factorize(series)
    except TypeError:  # Lists, as .str.split() makes, have no hash.
        codes = np.arange(len(series))
        values = series
    empty = [isinstance(v, str | bytes) and not plain_value(v) for v in values]
    return np.array([*empty, False])[codes]


def empty(data: Any) -> Array:
    """Mark the rows that hold a missing value or a blank."""
    if data.ndim == 2:
        columns = (empty(column) for _, column in pd.DataFrame(data).items())
        return np.any([np.zeros(len(data), dtype=bool), *columns], axis=0)
    if data.dtype.kind == "f":
        return np.isnan(as_series(data).to_numpy(dtype=float, na_value=np.nan))
    return np.asarray(pd.isna(data)) | blanks(data)


def like(data: Any, values: Array) -> Any:
    """Give `values` the index of `data`, if that has one."""
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    return pd.Series(values, data.index) if labelled else values


@dataclass(frozen=True, eq=False)
class Value:
    """What a part of an expression comes to.

    Attributes
    ----------
    data : object
    lost : ndarray or bool
        The rows whose entry stands in for a gap, as the False of ``NaN > 25`` does.
    labels : pandas.Index or None
        Those of its rows; None if they go by position.
    certain : bool
        False if a step outside the list gave it labels of its own.
    handled : bool
        Whether the formula has said here what a missing value means.
    parts : tuple of Value
        The entries of a list, or the sides of a run of ``&`` or of ``|``.
    settled_by : bool or None
        False for such a run of ``&``, and True for one of ``|``.
    branches : tuple
        For a choice, its (condition, value) pairs, and last (None, the default).
    code : str
        How the formula spells it.
    reads : frozenset of str
        The codes of the columns that went into it.
    original : pandas.Series or None
        For a column, its values before they were made plain.
    """

    data: Any
    lost: Array | bool = False
    labels: pd.Index | None = None
    certain: bool = True
    handled: bool = False
    parts: tuple[Value, ...] = ()
    settled_by: bool | None = None
    branches: tuple[tuple[Value | None, Value], ...] = ()
    code: str = ""
    reads: frozenset[str] = frozenset()
    original: pd.Series | None = None

    @cached_property
    def missing(self) -> Array:
        """The rows that are missing, blank or lost."""
        data = self.data
        return empty(data) | self.lost if has_rows(data) else np.asarray(False)

    @property
    def truth(self) -> Array:
        """The rows in which it holds, as a condition."""
        if not has_rows(self.data):
            return np.asarray(bool(self.data))
        if self.data.dtype == bool:
            return np.asarray(self.data)
        return as_series(self.data).to_numpy(dtype=object, na_value=False).astype(bool)

    def with_nan(self, blank_too: bool) -> Any:
        """Return the data with NaN in the lost rows, for pandas to see them."""
        mask = self.missing if blank_too else self.lost
        if not (is_vector(self.data) and np.any(mask)):
            return self.data
        series = as_series(self.data)
        shown = (series.astype(object) if series.dtype == bool else series).mask(mask)
        return shown if isinstance(self.data, pd.Series) else shown.to_numpy()


def with_rows(values: Iterable[Value]) -> list[Value]:
    """Return the values that have rows, those within lists too."""
    nested = ([v] if has_rows(v.data) else with_rows(v.parts) for v in values)
    return [value for some in nested for value in some]


def derived(
    data: Any,
    operands: Sequence[Value],
    lost: Array | bool = False,
    handled: bool = False,
) -> Value:
    """Return the result of a row-wise step, in which the rows `lost` are not known."""
    rows = with_rows(operands)
    certain = all(v.certain for v in rows)
    handled = handled or any(v.handled for v in rows)
    return Value(data, lost, rows[0].labels if rows else None, certain, handled)


def spread(data: Any, operands: Sequence[Value]) -> Value:
    """Return a result that is missing wherever one of its operands is."""
    lost = np.any([value.missing for value in with_rows(operands)], axis=0)
    return derived(data, operands, lost)


def by_position(data: Any, value: Value) -> Value:
    """Return a value whose labels the formula has taken off."""
    return Value(data, value.missing, handled=value.handled)


def chosen(data: Any, branches: list[tuple[Value, Value]], otherwise: Value) -> Value:
    """Return a choice by the first true condition of (condition, choice) pairs.

    A row is missing if its choice is, or a condition that had to be looked at.
    """
    lost = np.zeros(len(data), dtype=bool)
    undecided = np.ones(len(data), dtype=bool)
    for condition, choice in branches:
        lost |= undecided & (condition.missing | (condition.truth & choice.missing))
        undecided &= ~condition.truth
    operands = [otherwise, *(value for branch in branches for value in branch)]
    result = derived(data, operands, lost | (undecided & otherwise.missing))
    return replace(result, branches=(*branches, (None, otherwise)))


def joined(data: Any, operands: Sequence[Value], settles: bool) -> Value:
    """Return the result of ``|``, which True `settles`, or of ``&``.

    It is missing where any side of the whole run is, so that a gap does not remove
    only the non-responders. A side that deals with missing values can settle a row
    alone, as in ``x.notna() & (x > 3)``.
    """
    if not is_vector(data):
        return spread(data, operands)
    sides = [s for v in operands for s in (v.parts if v.settled_by is settles else [v])]
    result = spread(data, sides)
    lost = result.lost
    for side in sides:
        if side.handled:
            lost = lost & ((side.truth != settles) | side.missing)
    return replace(result, lost=lost, parts=tuple(sides), settled_by=settles)
