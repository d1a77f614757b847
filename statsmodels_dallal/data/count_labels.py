"""The labels that pandas puts on a table of counts, such as those of a crosstab.

A stratum may be a frame with a row per arm, or a list with a Series per arm. Labels
that can be matched to the arms or to the outcomes are followed. Any others are read by
position, and the user is told how. docs/data.md states the rule.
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

#: The labels of one axis, or None if it has only the default ones.
Labels = tuple[str, ...] | None


class _Row(NamedTuple):
    """One arm's counts in one stratum, with the labels of their outcomes."""

    counts: Any
    outcomes: Labels = None


class _Stratum(NamedTuple):
    """One stratum's rows, with the labels of their arms."""

    rows: list[_Row]
    arms: Labels = None


def are_unnamed_integers(index: pd.Index) -> bool:
    """Tell whether an axis could hold either labels or pandas' own row numbers."""
    return index.name is None and pd.api.types.infer_dtype(index) == "integer"


def _labels(index: pd.Index) -> Labels:
    """Return the labels of an axis, unless they are pandas' own row numbers.

    Those have no name, and either count from 0 or are a slice of such a count.
    """
    is_slice = isinstance(index, pd.RangeIndex) and index.step == 1
    counts_from_zero = index.dtype.kind in "iu" and list(index) == [*range(len(index))]
    if index.name is None and (is_slice or counts_from_zero):
        return None
    return tuple(label_text(label) or "" for label in index)


def _is_listed(value: Any) -> bool:
    """Tell whether a value is a container that can hold frames or Series."""
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object
    return isinstance(value, list | tuple) or (holds_objects and value.ndim > 0)


def _read_stratum(given: Any) -> _Stratum:
    """Split a stratum into its rows, and read any labels that it has."""
    if is_polars(given) and hasattr(given, "columns"):
        unnamed = [f"column_{k}" for k in range(given.width)]
        names = None if given.columns == unnamed else given.columns
        given = pd.DataFrame(given.to_numpy(), columns=names)
    if isinstance(given, pd.DataFrame):
        outcomes = _labels(given.columns)
        rows = [_Row(counts, outcomes) for counts in given.to_numpy()]
        return _Stratum(rows, _labels(given.index))
    series = [row if isinstance(row, pd.Series) else None for row in given]
    rows = [
        _Row(row) if labelled is None else _Row(row.to_numpy(), _labels(row.index))
        for row, labelled in zip(given, series, strict=True)
    ]
    # A row that is taken from a frame has its label as its name. A name that the Series
    # share, as value_counts gives them, says nothing of the arm.
    names = [None if row is None else row.name for row in series]
    if any(name is None for name in names) or len(set(names)) < len(names):
        return _Stratum(rows)
    return _Stratum(rows, _labels(pd.Index(names, tupleize_cols=False)))


def _has_labels(stratum: Any) -> bool:
    """Tell whether a stratum is a frame, or holds a Series."""
    if _is_listed(stratum):
        return any(isinstance(row, pd.Series) for row in stratum)
    return hasattr(stratum, "columns")


def _places(labels: Labels, known: Sequence[str]) -> list[int] | None:
    """Return each label's position among the `known`, if each has one of its own."""
    if labels is None:
        return None
    found = [find_arm(label, list(known)) for label in labels]
    places = [place for place in found if place is not None]
    return places if len(set(places)) == len(labels) else None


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


class LabelledCounts:
    """A table of counts, rearranged by those of its labels that can be matched.

    Parameters
    ----------
    counts : array_like
        As ``from_counts`` takes them.
    arms : list of str or None
        The labels in ``arms=``.

    Attributes
    ----------
    counts : array_like
        The same table without labels. Its shape has not been checked.
    is_labelled : bool
        Whether the user's table held a frame or a Series.
    """

    def __init__(self, counts: Any, arms: list[str] | None) -> None:
        self.counts = counts
        self.is_labelled = _is_listed(counts) and any(map(_has_labels, counts))
        self._rows_by_position: dict[tuple[str, ...], None] = {}
        self._outcomes_by_position: dict[tuple[str, ...], None] = {}
        if not self.is_labelled:
            return
        strata = [_read_stratum(stratum) for stratum in counts]
        # Labels of 0 and 1 alone could be those of one-organ patients, so an outcome
        # that has no label counts as empty only if the table has a label 2 somewhere.
        self._counts_pairs = any(
            "2" in (row.outcomes or ()) for stratum in strata for row in stratum.rows
        )
        self._arms = arms or strata[0].arms or ()
        if arms is None and strata[0].arms is not None:
            self._rows_by_position[strata[0].arms] = None
        self.counts = [self._in_order(stratum) for stratum in strata]

    def _outcomes_in_order(self, row: _Row) -> Any:
        """Return one arm's counts in the order of the outcomes."""
        places = _places(row.outcomes, _OUTCOMES) if self._counts_pairs else None
        if places is not None:
            return _arranged(row.counts, places, len(_OUTCOMES), 0)
        if row.outcomes is not None:
            self._outcomes_by_position[row.outcomes] = None
        return row.counts

    def _in_order(self, stratum: _Stratum) -> list[Any]:
        """Return one stratum's counts in the order of the arms."""
        rows = [self._outcomes_in_order(row) for row in stratum.rows]
        places = _places(stratum.arms, self._arms)
        if places:
            return _arranged(rows, places, len(self._arms), np.zeros(len(rows[0])))
        if stratum.arms is not None:
            self._rows_by_position[stratum.arms] = None
        return rows

    def warn_of_positions(self, arms: Sequence[str]) -> None:
        """Say which labels were read by position, given the names that the arms got."""
        rows = [labels for labels in self._rows_by_position if labels != tuple(arms)]
        outcomes = list(self._outcomes_by_position)
        readings = [_row_reading(labels, arms) for labels in rows[:_MOST_QUOTED]]
        readings += map(_outcome_reading, outcomes[:_MOST_QUOTED])
        if not readings:
            return
        if max(len(rows), len(outcomes)) > _MOST_QUOTED:
            readings.append("and so on")
        remedies = []
        if rows:
            remedies.append("List the rows' labels in arms=, the reference first.")
        if outcomes:
            remedies.append("The only outcome labels that are followed are 0, 1 and 2.")
        warn(
            f"The counts' labels were read by position: {'; '.join(readings)}. "
            f"{' '.join(remedies)}",
            DataWarning,
        )
