"""The caller's rows: finding columns, aligning arrays and applying a subset."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support.options import did_you_mean, few
from .indexes import doubt_of_match
from .plain import as_series, is_missing, is_polars
from .subset import chosen_rows
from .term import Term


@dataclass(frozen=True)
class Column:
    """One value for each row of a `Frame`, by position.

    Attributes
    ----------
    term : Term
    values : pandas.Series
    unknown : ndarray or None
        Marks the rows that are missing, even though `values` has an entry for them.
    discrete : bool
        Whether the caller said that the values are labels.
    inputs : dict
        The columns that an expression read, by their code.
    """

    term: Term
    values: pd.Series
    unknown: Array | None = None
    discrete: bool = True
    inputs: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The name to use in messages."""
        return self.term.name

    def take(self, rows: Array) -> Column:
        """Return the rows at these positions."""
        unknown = None if self.unknown is None else self.unknown[rows]
        return replace(self, values=self.values.iloc[rows], unknown=unknown)


def split_columns(value: Any) -> list[Any]:
    """Return the columns of a frame or a matrix; a vector is a list of one column."""
    if is_polars(value) and hasattr(value, "columns"):
        return value.get_columns()
    if isinstance(value, pd.DataFrame):
        return [value.iloc[:, k] for k in range(value.shape[1])]
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) == 1:
        value = np.array(value, dtype=object)
        return [column.tolist() for column in value.T]
    return list(value.T) if getattr(value, "ndim", 1) == 2 else [value]


class Source(NamedTuple):
    """What a model keeps of a `Frame`, to match further vectors to its rows.

    `labels` is the data's index, and `chosen` has the positions that ``subset=`` chose.
    `labelled` is False if the rows had no index, so that a Series is matched by
    position.
    """

    labels: pd.Index
    chosen: Array | None
    labelled: bool


class Frame:
    """The rows under analysis. The caller's data are read and never written.

    Parameters
    ----------
    data : DataFrame, polars frame or dict
    subset : array_like, optional
        A Boolean mask, or index labels.
    """

    def __init__(self, data: Any, subset: Any = None) -> None:
        if is_polars(data) and hasattr(data, "collect"):
            data = data.collect()
        self.data = data
        #: The words with which a message tells the user how to leave rows out.
        self.by_subset = "with subset="
        # Without row labels, a Series can only be matched by position.
        self._labelled = isinstance(data, pd.DataFrame)
        # If the rows have no labels, any later Series is matched to the first Series.
        self._first_series: Frame | None = None
        # Whether the row labels are the index of a Series that has no name.
        self._is_nameless = False
        # The indexes that have been warned of, so that each gets one warning.
        self._doubted: list[pd.Index] = []
        self._given: Mapping[Any, Any] = {}
        if is_polars(data) and hasattr(data, "columns"):
            self._given = {name: data[name] for name in data.columns}
            data = pd.DataFrame(index=range(len(data)))
        elif isinstance(data, Mapping) or (
            isinstance(data, np.ndarray) and data.dtype.names
        ):
            if isinstance(data, Mapping):
                self._labelled = any(isinstance(v, pd.Series) for v in data.values())
                self._given = {
                    k: v for k, v in data.items() if isinstance(v, list) or is_polars(v)
                }
                data = {**data, **{k: range(len(v)) for k, v in self._given.items()}}
            try:
                data = pd.DataFrame(data)
            except ValueError as error:
                raise ValueError(
                    f"data must hold columns of one length ({error})."
                ) from error
        if not isinstance(data, pd.DataFrame):
            remedy = "Pass a pandas or polars DataFrame, or a dict of columns."
            if hasattr(type(subset), "columns") or isinstance(subset, Mapping):
                groups = repr(data) if isinstance(data, str) else "ids"
                remedy = (
                    "Unlike in GEE, the data come second and the patient is a keyword: "
                    f"write from_formula(formula, data, groups={groups})."
                )
            raise TypeError(f"data is a {type(data).__name__}. {remedy}")
        self._data = data
        self.names: list[Any] = list(data.columns) or list(self._given)
        self._rows: Array | None = None
        self.index = self.all_labels = data.index
        if subset is not None:
            self._rows = chosen_rows(data.index, subset, self.argument)
            self.index = data.index[self._rows]

    @classmethod
    def of_vectors(cls, vectors: list[Any]) -> Frame:
        """Return a frame without columns, with the rows that these vectors have."""
        series = [vector for vector in vectors if isinstance(vector, pd.Series)]
        index = series[0].index if series else range(len(vectors[0]))
        frame = cls(pd.DataFrame(index=index))
        frame._labelled = bool(series)
        frame._is_nameless = bool(series) and series[0].name is None
        frame.by_subset = "by indexing the arrays"
        return frame

    @classmethod
    def of_source(cls, source: Source) -> Frame:
        """Return a frame without columns, with the rows that a fitted model had."""
        frame = cls(pd.DataFrame(index=source.labels))
        frame._rows = source.chosen
        frame._labelled = source.labelled
        if source.chosen is not None:
            frame.index = source.labels[source.chosen]
        return frame

    @property
    def source(self) -> Source:
        """The description of these rows from which `of_source` rebuilds them."""
        return Source(self.all_labels, self._rows, self._labelled)

    @property
    def repeats_rows(self) -> bool:
        """Whether the subset takes a row more than once."""
        return self._rows is not None and np.bincount(self._rows, minlength=1).max() > 1

    def _select(self, values: pd.Series) -> pd.Series:
        return values if self._rows is None else values.iloc[self._rows]

    def __contains__(self, name: object) -> bool:
        if not pd.api.types.is_hashable(name) or is_missing(name):
            return False
        return name in self._given or name in self._data.columns

    def whole(self, name: Any) -> pd.Series | None:
        """Return a column before any subset, or None if there is no such column."""
        if name not in self:
            return None
        if name in self._given:
            return as_series(self._given[name]).set_axis(self._data.index).rename(name)
        values = self._data[name]
        if values.ndim != 1:
            raise ValueError(
                f"The data have {values.shape[1]} columns called {name!r}. "
                "Rename or drop all but one."
            )
        return as_series(values)

    def get(self, name: Any, role: str) -> pd.Series:
        """Return the column called `name`; an error quotes the argument `role`."""
        values = self.whole(name)
        if values is None:
            raise ValueError(self.no_column(name, role))
        return self._select(values)

    def stands_for(self, value: Any) -> bool:
        """Tell whether `value` is the data, or a frame that they were taken from."""
        if value is self.data:
            return True
        return (
            isinstance(value, pd.DataFrame)
            and value.columns.equals(self._data.columns)
            and value.index.is_unique
            and value.reindex(self._data.index).equals(self._data)
        )

    @property
    def contents(self) -> list[Any]:
        """The data's columns before any subset, from which a fingerprint is made."""
        return [self._data, {name: list(own) for name, own in self._given.items()}]

    def no_column(self, name: object, role: str) -> str:
        """Say that a column is not there, and which are."""
        columns = self.names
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
        labelled = self._labelled and isinstance(value, pd.Series)
        return not labelled or self.index.isin(value.index).all()

    def align(self, value: Any, role: str) -> pd.Series:
        """Match a Series to the rows by index, and any other vector by position."""
        if isinstance(value, pd.Series):
            if self._labelled:
                return self._align_series(as_series(value), role)
            if self._rows is not None and value.index.equals(self.index):
                return as_series(value)
            value = self._in_first_order(value, role)
        if not pd.api.types.is_list_like(value) or getattr(value, "ndim", 1) != 1:
            raise ValueError(f"{role} must give one value per row, not {value!r:.60}.")
        if len(value) != len(self._data):
            raise ValueError(
                f"{role} has {len(value):,} values, but the data have "
                f"{len(self._data):,} rows. Pass one per row, before any subset."
            )
        return self._select(as_series(value).set_axis(self._data.index))

    def _in_first_order(self, series: pd.Series, role: str) -> pd.Series:
        """Put a Series in the order of the first one, where the rows have no labels."""
        if len(series) != len(self._data):
            return series
        if self._first_series is None:
            self._first_series = Frame.of_vectors([series])
        return self._first_series.align(series, role)

    def _align_series(self, series: pd.Series, role: str) -> pd.Series:
        full = self._data.index
        if series.index.equals(self.index):
            return series
        if series.index.equals(full):
            return self._select(series)
        remedy = "Give it the data's index, or pass .to_numpy() to match by position."
        # If the data's labels repeat, a Series with one value per row is meant row by
        # row, so it must not be looked up by those labels.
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

    def argument(self, value: Any, role: str) -> pd.Series:
        """Align a vector that the user passed, and warn if its match is in doubt."""
        aligned = self.align(value, role)
        if isinstance(value, pd.Series) and not value.index.equals(self.index):
            labelled = self if self._labelled else self._first_series
            if labelled and not self._is_own_column(aligned):
                labelled._warn_of_match(value, role)
        return aligned

    def _is_own_column(self, aligned: pd.Series) -> bool:
        """Tell whether a Series was matched to give the data's column of its name."""
        name = aligned.name
        is_one_column = name in self and np.ndim(self._data.get(name)) != 2
        return is_one_column and bool(aligned.equals(self.get(name, "")))

    def _warn_of_match(self, series: pd.Series, role: str) -> None:
        """Warn if a Series and the rows may be numbered independently."""
        if any(map(series.index.equals, [self.all_labels, *self._doubted])):
            return
        if doubt := doubt_of_match(series, self.all_labels, self._is_nameless):
            self._doubted.append(series.index)
            warn(
                f"{role} was matched to the rows by its index, which may have put its "
                f"values in the wrong rows: {doubt}. If the match is right, give both "
                "the same index. To match by position, pass each Series as "
                ".to_numpy().",
                DataWarning,
            )

    def column(self, value: Any, role: str, unnamed: str) -> Column:
        """Return the column that a name or a vector gives, for the argument `role`.

        A vector that has no name of its own is called `unnamed`.
        """
        if pd.api.types.is_scalar(value):
            return Column(Term(str(value)), self.get(value, role))
        values = self.argument(value, role)
        return Column(
            Term(unnamed if values.name is None else str(values.name)), values
        )

    def columns(self, value: Any, role: str, unnamed: str) -> list[Column]:
        """Return the columns of an argument that takes none, one or several."""
        if value is None:
            return []
        if isinstance(value, set | frozenset):
            raise ValueError(
                f"{role}{value!r:.80} is a set, which has no order. Pass a list."
            )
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
