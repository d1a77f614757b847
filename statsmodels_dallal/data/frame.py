"""The caller's rows: finding columns, aligning arrays and applying a subset."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..inference.tables import Array
from ..options import did_you_mean, few


@dataclass(frozen=True)
class Term:
    """What identifies an arm or a stratum in new rows.

    Attributes
    ----------
    name : str
        As shown to the user, and the column to look for if there is no code.
    code : str or None
        An expression from a formula.
    variables : dict
        The caller's own names that the expression used.
    """

    name: str
    code: str | None = None
    variables: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """One value for each row of a `Frame`, by position.

    Attributes
    ----------
    term : Term
    values : pandas.Series
    unknown : ndarray or None
        Rows that are missing whatever `values` holds.
    discrete : bool
        Whether the caller said that the values are labels.
    """

    term: Term
    values: pd.Series
    unknown: Array | None = None
    discrete: bool = True

    def __post_init__(self) -> None:
        # An Arrow dictionary is a categorical, which old pandas cannot factorize.
        if str(self.values.dtype).startswith("dictionary"):
            values = self.values.array.__arrow_array__().to_pandas()
            object.__setattr__(self, "values", values.set_axis(self.values.index))

    @property
    def name(self) -> str:
        """The name to use in messages."""
        return self.term.name

    def take(self, rows: Array) -> Column:
        """Return the rows at these positions."""
        unknown = None if self.unknown is None else self.unknown[rows]
        return replace(self, values=self.values.iloc[rows], unknown=unknown)


def _is_polars(value: object) -> bool:
    return type(value).__module__.partition(".")[0] == "polars"


def _from_polars(series: Any) -> pd.Series:
    """Convert without pyarrow. Only an Enum has an order of its own."""
    if str(series.dtype).startswith("Enum"):
        values = pd.Categorical(series.to_list(), series.dtype.categories.to_list())
    elif series.dtype.is_numeric():
        values = series.to_numpy()
    else:
        values = series.to_list()
    return pd.Series(values, name=series.name or None)


def as_pandas(value: Any) -> Any:
    """Return a polars frame or series as pandas, and anything else as it is."""
    if not _is_polars(value):
        return value
    if hasattr(value, "collect"):
        value = value.collect()
    if hasattr(value, "columns"):
        return pd.DataFrame({name: _from_polars(value[name]) for name in value.columns})
    return _from_polars(value)


def split_columns(value: Any) -> list[Any]:
    """Return the columns of a frame or a matrix, or else the one vector."""
    if _is_polars(value) and hasattr(value, "columns"):
        return value.get_columns()
    if isinstance(value, pd.DataFrame):
        return [value.iloc[:, k] for k in range(value.shape[1])]
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) == 1:
        value = np.array(value, dtype=object)
        return [column.tolist() for column in value.T]
    return list(value.T) if getattr(value, "ndim", 1) == 2 else [value]


class Frame:
    """The rows under analysis. The caller's data are read and never written.

    Parameters
    ----------
    data : DataFrame, polars frame or dict
    subset : array_like, optional
        A Boolean mask, or index labels.
    """

    def __init__(self, data: Any, subset: Any = None) -> None:
        data = as_pandas(data)
        if isinstance(data, Mapping) or (
            isinstance(data, np.ndarray) and data.dtype.names
        ):
            try:
                data = pd.DataFrame(data)
            except ValueError as error:
                raise ValueError(
                    f"data must hold columns of one length ({error})."
                ) from error
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"data is a {type(data).__name__}. Pass a pandas or polars "
                "DataFrame, or a dict of columns."
            )
        self._data = data
        self._rows: Array | None = None
        self.index = data.index
        if subset is not None:
            self._rows = np.flatnonzero(self._mask(subset))
            self.index = data.index[self._rows]

    def _mask(self, subset: Any) -> Array:
        index = self._data.index
        if isinstance(subset, slice):
            mask = np.zeros(len(index), dtype=bool)
            mask[index.slice_indexer(subset.start, subset.stop, subset.step)] = True
            return mask
        if not pd.api.types.is_list_like(subset):
            raise TypeError(
                f"subset={subset!r} must be a Boolean mask, such as "
                "data['arm'] != 'placebo', or a list of index labels."
            )
        if _is_polars(subset) or isinstance(subset, set | range):
            subset = list(subset)
        labels = subset if isinstance(subset, pd.Index) else pd.Index(subset)
        if pd.api.types.infer_dtype(labels, skipna=True) == "boolean":
            mask = self.align(subset, "subset").astype("boolean")
            return mask.to_numpy(dtype=bool, na_value=False)
        if len(labels) == len(index) > 2 and labels.isin([0, 1]).all():
            raise ValueError(
                "subset holds only 0 and 1, which would be read as index labels. "
                "For a mask, use subset=(...).astype(bool)."
            )
        if index.nlevels > labels.nlevels:
            index = index.get_level_values(0)
        absent = labels[~labels.isin(index)]
        if len(absent):
            raise ValueError(
                f"subset names labels that the data's index lacks: {few(absent)}. "
                "Pass labels of the index, or a Boolean mask."
            )
        return index.isin(labels)

    def _select(self, values: pd.Series) -> pd.Series:
        return values if self._rows is None else values.iloc[self._rows]

    def __contains__(self, name: object) -> bool:
        return pd.api.types.is_hashable(name) and name in self._data.columns

    def get(self, name: Any, role: str) -> pd.Series:
        """Return the column called `name`, which `role` asked for."""
        if name not in self:
            raise ValueError(self.no_column(name, role))
        values = self._data[name]
        if values.ndim != 1:
            raise ValueError(
                f"The data have {values.shape[1]} columns called {name!r}. "
                "Rename or drop all but one."
            )
        return self._select(values)

    def no_column(self, name: object, role: str) -> str:
        """Say that a column is not there, and which are."""
        columns = self._data.columns
        if name in self._data.index.names:
            hint = " It is in the index; use data.reset_index()."
        else:
            hint = did_you_mean(name, columns)
        return (
            f"{role} names {name!r}, which is not a column of the data.{hint} "
            f"The columns are {few(columns, 12) or 'none'}."
        )

    def has_row_values(self, value: Any) -> bool:
        """Tell whether `value` has one entry per row, unlike a table to look up."""
        vector = isinstance(value, pd.Series | pd.Categorical | np.ndarray | list)
        if (
            not vector
            or getattr(value, "ndim", 1) != 1
            or len(value) != len(self._data)
        ):
            return False
        return not isinstance(value, pd.Series) or self.index.isin(value.index).all()

    def align(self, value: Any, role: str) -> pd.Series:
        """Match a Series to the rows by index, and any other vector by position."""
        if isinstance(value, pd.Series):
            return self._align_series(value, role)
        value = as_pandas(value)
        if not pd.api.types.is_list_like(value) or getattr(value, "ndim", 1) != 1:
            raise ValueError(f"{role} must give one value per row, not {value!r:.60}.")
        if len(value) != len(self._data):
            raise ValueError(
                f"{role} has {len(value):,} values, but the data have "
                f"{len(self._data):,} rows. Pass one per row, before any subset."
            )
        return self._select(pd.Series(value).set_axis(self._data.index))

    def _align_series(self, series: pd.Series, role: str) -> pd.Series:
        full = self._data.index
        if series.index.equals(self.index):
            return series
        if series.index.equals(full):
            return self._select(series)
        remedy = "Give it the data's index, or pass .to_numpy() to match by position."
        # One value per row under labels that the rows repeat cannot be a lookup.
        if not series.index.is_unique or (
            len(series) == len(full) and not full.is_unique
        ):
            raise ValueError(
                f"{role} cannot be aligned with the data: their indexes differ, and "
                f"labels repeat. {remedy}"
            )
        same_kind = series.index.nlevels == full.nlevels
        at = (
            series.index.get_indexer(self.index)
            if same_kind
            else np.full(len(self.index), -1)
        )
        if (at < 0).any():
            raise ValueError(
                f"{role} has no value for the rows labelled "
                f"{few(self.index[at < 0])}. {remedy}"
            )
        return series.iloc[at].set_axis(self.index)

    def column(self, value: Any, role: str, unnamed: str) -> Column:
        """Resolve a column's name, or a vector that is called `unnamed` if need be."""
        if pd.api.types.is_scalar(value):
            return Column(Term(str(value)), self.get(value, role))
        values = self.align(value, role)
        return Column(
            Term(unnamed if values.name is None else str(values.name)), values
        )

    def columns(self, value: Any, role: str, unnamed: str) -> list[Column]:
        """Resolve nothing, one column, or several that are to be crossed."""
        if value is None:
            return []
        several = isinstance(value, list | tuple) and (
            all(part in self for part in value)
            or (
                len(value) != len(self._data)
                and all(isinstance(part, str) or np.ndim(part) for part in value)
            )
        )
        parts = list(value) if several else split_columns(value)
        return [
            self.column(part, role, unnamed if len(parts) == 1 else f"{unnamed}{k + 1}")
            for k, part in enumerate(parts)
        ]
