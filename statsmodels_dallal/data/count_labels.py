"""The labels of counts that come as a list, with a table for each stratum.

A stratum may be a frame with a row per arm, or a list with a Series per arm. Labels
that can be matched to the arms or to the outcomes are followed. Any others are read by
position, and the user is told how. Integers without a name may be labels or pandas' own
row numbers, so the user is told if that makes a difference. docs/spec-input.md states
the rule.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, warn
from ..support.options import few
from .checks.arms import find_arm
from .columns.plain import is_polars, label_text

_OUTCOMES = ["0", "1", "2"]
# The warning quotes this many different readings of the rows, and of the outcomes.
_MOST_QUOTED = 3


class _Axis(NamedTuple):
    """What pandas has put on a table's rows or on its outcomes.

    Attributes
    ----------
    labels : tuple of str
    may_be_numbering : bool
        Whether the labels are integers without a name, and so may be row numbers.
    is_default : bool
        Whether they look like pandas' own numbering, which is read by position.
    """

    labels: tuple[str, ...]
    may_be_numbering: bool
    is_default: bool

    @property
    def counts_upwards(self) -> bool:
        """Whether these may be row numbers, and each is 1 more than the one before."""
        if not self.may_be_numbering or "" in self.labels:
            return False
        return bool((np.diff([int(label) for label in self.labels]) == 1).all())


class _Row(NamedTuple):
    """One arm's counts in one stratum, with the labels of their outcomes."""

    counts: Any
    outcomes: _Axis | None = None


class _Stratum(NamedTuple):
    """One stratum's rows, with the labels of their arms."""

    rows: list[_Row]
    arms: _Axis | None = None


def are_unnamed_integers(index: pd.Index) -> bool:
    """Tell whether an axis could hold either labels or pandas' own row numbers."""
    return index.name is None and pd.api.types.infer_dtype(index) == "integer"


def _axis(index: pd.Index) -> _Axis:
    """Describe an index.

    pandas' own numbering has no name, and either counts from 0 or is a slice of such a
    count.
    """
    is_slice = isinstance(index, pd.RangeIndex) and index.step == 1
    counts_from_zero = index.dtype.kind in "iu" and list(index) == [*range(len(index))]
    return _Axis(
        tuple(label_text(label) or "" for label in index),
        are_unnamed_integers(index),
        index.name is None and (is_slice or counts_from_zero),
    )


def _outcome_axis(index: pd.Index) -> _Axis:
    """Describe an index of outcomes, in which a file may have "1.0" for 1."""
    axis = _axis(index)
    return axis._replace(labels=tuple(x.removesuffix(".0") for x in axis.labels))


def _is_listed(value: Any) -> bool:
    """Tell whether a value is a container that can hold frames or Series."""
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object
    return isinstance(value, list | tuple) or holds_objects


def _as_pandas(stratum: Any) -> Any:
    """Return a table of polars or Arrow as a DataFrame, and anything else as it is."""
    if is_polars(stratum) and hasattr(stratum, "columns"):
        unnamed = [f"column_{k}" for k in range(stratum.width)]
        names = None if stratum.columns == unnamed else stratum.columns
        return pd.DataFrame(stratum.to_numpy(), columns=names)
    if hasattr(stratum, "column_names"):
        # np.asarray would transpose a table of Arrow 11 or 12.
        columns = [column.to_pylist() for column in stratum.columns]
        return pd.DataFrame(zip(*columns, strict=True), columns=stratum.column_names)
    return stratum


def _has_labels(stratum: Any) -> bool:
    """Tell whether a stratum is a DataFrame, or holds a Series."""
    if _is_listed(stratum):
        return any(isinstance(row, pd.Series) for row in stratum)
    return isinstance(stratum, pd.DataFrame)


def _read_stratum(given: Any) -> _Stratum:
    """Split a stratum into its rows, and read any labels that it has."""
    if isinstance(given, pd.DataFrame):
        outcomes = _outcome_axis(given.columns)
        rows = [_Row(counts, outcomes) for counts in given.to_numpy()]
        return _Stratum(rows, _axis(given.index))
    series = [row if isinstance(row, pd.Series) else None for row in given]
    rows = [
        _Row(row)
        if labelled is None
        else _Row(row.to_numpy(), _outcome_axis(row.index))
        for row, labelled in zip(given, series, strict=True)
    ]
    # A row that is taken from a frame has its label as its name. A name that the Series
    # share, as value_counts gives them, says nothing of the arm.
    names = [None if row is None else row.name for row in series]
    if any(name is None for name in names) or len(set(names)) < len(names):
        return _Stratum(rows)
    return _Stratum(rows, _axis(pd.Index(names, tupleize_cols=False)))


def _places(axis: _Axis, known: Sequence[str]) -> list[int] | None:
    """Return each label's position among the `known`, if each has one of its own."""
    found = [find_arm(label, list(known)) for label in axis.labels]
    places = [place for place in found if place is not None]
    return places if len(set(places)) == len(axis.labels) else None


def _arranged(parts: Any, places: list[int], size: int, empty: Any) -> list[Any]:
    """Put each part in its place, and `empty` in the places that no label names."""
    by_place = dict(zip(places, parts, strict=True))
    return [by_place.get(place, empty) for place in range(size)]


def _row_reading(labels: Sequence[str], arms: Sequence[str]) -> str:
    """Say which row was taken for which arm."""
    first, *others = zip(labels, arms, strict=True)
    reference = f"the row {first[0]!r} as the reference arm {first[1]!r}"
    return ", ".join([reference, *(f"{row!r} as {arm!r}" for row, arm in others)])


def _outcome_reading(labels: Sequence[str]) -> str:
    """Say which label was taken for which outcome."""
    reading = f"{few(labels[:3])} as 0, 1 and 2 responses of two organs"
    return (
        f"{reading}, and {few(labels[3:])} as 0 and 1 of one" if labels[3:] else reading
    )


def _first_few(readings: list[str]) -> str:
    """Join the first few readings of one kind of axis."""
    more = ["and so on"] if readings[_MOST_QUOTED:] else []
    return "; ".join([*readings[:_MOST_QUOTED], *more])


class LabelledCounts:
    """A list of strata, rearranged by those of their labels that can be matched.

    Parameters
    ----------
    counts : array_like
        As ``from_counts`` takes them, but not a DataFrame.
    arms : list of str or None
        The labels in ``arms=``.

    Attributes
    ----------
    counts : array_like
        The same table without labels. Its shape has not been checked.
    is_labelled : bool
        Whether the user's table held a frame or a Series.
    lacks_zero : bool
        Whether every row's outcomes are labelled 1 or 2, so that none is labelled 0.
    """

    def __init__(self, counts: Any, arms: list[str] | None) -> None:
        given = list(map(_as_pandas, counts)) if _is_listed(counts) else []
        self.counts = counts
        self.is_labelled = any(map(_has_labels, given))
        self.lacks_zero = False
        # These three dicts serve as sets that keep their order.
        self._rows_by_position: dict[tuple[str, ...], None] = {}
        self._outcomes_by_position: dict[tuple[str, ...], None] = {}
        self._doubts: dict[str, None] = {}
        if not self.is_labelled:
            return
        strata = [_read_stratum(stratum) for stratum in given]
        outcomes = [row.outcomes for stratum in strata for row in stratum.rows]
        # Labels of 0 and 1 alone could be those of one-organ patients, so an outcome
        # that has no label counts as empty only if the table has a label 2 somewhere.
        self._counts_pairs = any(axis and "2" in axis.labels for axis in outcomes)
        self.lacks_zero = all(
            axis and set(axis.labels) <= {"1", "2"} for axis in outcomes
        )
        self._arms: Sequence[str] = arms or ()
        first = strata[0].arms
        if arms is None and first and not first.is_default:
            self._arms = first.labels
            self._note_position(first, self._rows_by_position)
        self._integer_rows_match = all(
            _places(stratum.arms, self._arms) is not None
            for stratum in strata
            if stratum.arms and stratum.arms.may_be_numbering
        )
        self.counts = [self._in_order(stratum) for stratum in strata]

    @staticmethod
    def _note_position(axis: _Axis, noted: dict[tuple[str, ...], None]) -> None:
        """Record labels that are read by position, unless they only number the rows."""
        if not axis.counts_upwards:
            noted[axis.labels] = None

    def _choose(
        self, axis: _Axis, name: str, by_position: Any, by_label: Any, has_size: bool
    ) -> Any:
        """Return one of two readings of an axis, and record any doubt between them.

        `name` is "rows" or "outcomes". `has_size` is False if the axis has the wrong
        length to be read by position, which leaves no doubt.
        """
        differ = has_size and not np.array_equal(by_position, by_label)
        if axis.may_be_numbering and differ:
            reading = "by position" if axis.is_default else "as labels"
            labels = ", ".join(axis.labels)
            self._doubts[f"the {name} {labels} were read {reading}"] = None
        return by_position if axis.is_default else by_label

    def _outcomes_in_order(self, row: _Row) -> Any:
        """Return one arm's counts in the order of the outcomes."""
        axis = row.outcomes
        if axis is None:
            return row.counts
        places = _places(axis, _OUTCOMES) if self._counts_pairs else None
        if places is None:
            self._note_position(axis, self._outcomes_by_position)
            return row.counts
        by_label = _arranged(row.counts, places, len(_OUTCOMES), 0)
        has_size = len(places) == len(_OUTCOMES)
        return self._choose(axis, "outcomes", row.counts, by_label, has_size)

    def _in_order(self, stratum: _Stratum) -> list[Any]:
        """Return one stratum's counts in the order of the arms."""
        rows = [self._outcomes_in_order(row) for row in stratum.rows]
        axis = stratum.arms
        if axis is None:
            return rows
        places = _places(axis, self._arms)
        if not places or (axis.may_be_numbering and not self._integer_rows_match):
            self._note_position(axis, self._rows_by_position)
            return rows
        by_label = _arranged(rows, places, len(self._arms), np.zeros(len(rows[0])))
        return self._choose(axis, "rows", rows, by_label, len(rows) == len(by_label))

    def _position_notes(self, arms: Sequence[str]) -> list[str]:
        """Say which labels were read by position, given the names that the arms got."""
        rows = [
            _row_reading(labels, arms)
            for labels in self._rows_by_position
            if labels != tuple(arms)
        ]
        outcomes = [_outcome_reading(labels) for labels in self._outcomes_by_position]
        readings = "; ".join(_first_few(kind) for kind in (rows, outcomes) if kind)
        notes = []
        if readings:
            notes.append(f"The counts' labels were read by position: {readings}.")
        if rows:
            notes.append("List the rows' labels in arms=, the reference first.")
        if outcomes:
            notes.append("The only outcome labels that are followed are 0, 1 and 2.")
        return notes

    def warn_of_readings(self, arms: Sequence[str]) -> None:
        """Say how doubtful labels were read, given the names that the arms got."""
        notes = self._position_notes(arms)
        if self._doubts:
            doubts = _first_few(list(self._doubts))
            notes.append(
                "Integers without a name may be labels or row numbers, and here the "
                f"two readings give different counts: {doubts}. "
                "To have them read as labels, give the axis a name with rename_axis, "
                "after joining any Series into a frame."
            )
        if notes:
            notes.append("To have a whole table read by position, pass .to_numpy().")
            warn(" ".join(notes), DataWarning)
