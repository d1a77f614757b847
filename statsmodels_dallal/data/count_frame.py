"""One labelled table of a whole trial, as a model gives it and as pandas makes it.

Its rows are labelled by stratum and arm, and its columns by outcome. Nothing in it is
read by position, so a label that fits nothing is refused. docs/data.md states the rule.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inference.tables import ORGANS, RESPONSES, Array
from ..support.options import few
from .checks.arms import find_arm
from .columns.labels import index_in_order
from .columns.plain import label_text
from .columns.term import Term
from .count_labels import are_unnamed_integers
from .trial import Trial

_ROW_LEVELS = ["stratum", "arm"]
_COLUMN_LEVELS = ["organs", "responses"]
_OUTCOMES = list(zip(ORGANS.tolist(), RESPONSES.tolist(), strict=True))
# Each outcome's position, by the text of its label. A label of one level counts the
# responses of two organs.
_POSITIONS: dict[tuple[str, ...], int] = {
    **{tuple(map(str, outcome)): k for k, outcome in enumerate(_OUTCOMES)},
    **{(str(k),): k for k in range(3)},
}
# Two responses of one organ. A crosstab that keeps every combination of its levels has
# this column, without patients.
_IMPOSSIBLE = "1", "2"


class TrialCounts(NamedTuple):
    """A whole trial's counts, with the labels of its strata and the names of its terms.

    Attributes
    ----------
    counts : ndarray, shape (strata, arms, outcomes)
        The values have not been checked. There are five outcomes, unless the table's
        only columns were 0 and 1. Those could count the responses of one organ or of
        two, so they stay two columns, and that shape is refused later.
    keys : list of tuple of str
        Each stratum's label in each of `strata_terms`.
    arm_term : Term
    strata_terms : list of Term
    lacks_zero : bool
        Whether the columns count the responses of two organs, and none is labelled 0.
    """

    counts: Array
    keys: list[tuple[str, ...]]
    arm_term: Term
    strata_terms: list[Term]
    lacks_zero: bool


def counts_frame(trial: Trial) -> pd.DataFrame:
    """Return a trial's patients, with a row per stratum and arm."""
    apart = int(trial.split_pairs.counts.sum())
    if apart:
        raise ValueError(
            "There is no table of patients by stratum and arm, because the two organs "
            f"of {apart:,} of them lie in different arms or strata. The results' "
            "strata_table() counts the organs."
        )
    cells = [(stratum, arm) for stratum in trial.strata for arm in trial.arms]
    return pd.DataFrame(
        trial.counts.reshape(-1, len(_OUTCOMES)).copy(),
        index_in_order(cells, _ROW_LEVELS),
        index_in_order(_OUTCOMES, _COLUMN_LEVELS),
    )


def _texts(axis: pd.Index) -> list[tuple[str, ...]]:
    """Return each label of an axis as a text for each level; a blank one is ""."""
    labels = axis if isinstance(axis, pd.MultiIndex) else zip(axis)
    return [tuple(label_text(part) or "" for part in label) for label in labels]


def _refuse(labels: pd.Index, axis: str, rule: str) -> None:
    """Refuse these rows or columns, if there are any."""
    if len(labels):
        raise ValueError(f"counts has the {axis} {few(labels)}, but {rule}")


def _refuse_repeats(labels: pd.Index, axis: str, meanings: list[Any]) -> None:
    """Refuse the rows or columns that have the meaning of an earlier one."""
    repeated = pd.Series(meanings, dtype=object).duplicated().to_numpy()
    _refuse(labels[repeated], axis, "that label is repeated. Give each count once.")


def _arm_level(frame: pd.DataFrame, arms: list[str]) -> int:
    """Return the level of the rows that holds the arms.

    If every level has some label that is not an arm, the result is the level with the
    most labels that are, so that the others can be named in an error.
    """
    names = list(frame.index.names)
    if names == _ROW_LEVELS and list(frame.columns.names) == _COLUMN_LEVELS:
        return names.index("arm")  # A model's strata may have the labels of its arms.
    fitting = [
        sum(find_arm(label, arms) is not None for label in level)
        for level in zip(*_texts(frame.index), strict=True)
    ]
    if not any(fitting):
        raise ValueError(
            f"No level of the rows of counts holds a label of arms={arms!r:.80}. The "
            f"rows are {few(frame.index) or 'empty'}."
        )
    candidates = [
        level if name is None else name
        for level, name in enumerate(names)
        if fitting[level] == len(frame)
    ]
    if len(candidates) > 1:
        raise ValueError(
            f"The levels {few(candidates)} of the rows of counts could each be the "
            f"arm, since all their labels are in arms={arms!r:.80}. Relabel the one "
            "that holds the strata, with "
            "counts.rename(index='stratum {}'.format, level=...)."
        )
    return int(np.argmax(fitting))


def _row_positions(
    frame: pd.DataFrame, arms: list[str], arm_level: int
) -> tuple[list[tuple[str, ...]], list[int]]:
    """Return each row's stratum, as its labels, and the position of its arm."""
    rows = _texts(frame.index)
    found = [find_arm(row[arm_level], arms) for row in rows]
    _refuse(
        frame.index[[position is None for position in found]],
        "row",
        f"a row must be one of arms={arms!r:.80}. Leave out any totals.",
    )
    keys = [row[:arm_level] + row[arm_level + 1 :] for row in rows]
    _refuse(
        frame.index[["" in key for key in keys]],
        "row",
        "its stratum is missing. Give it a label, or leave it out.",
    )
    positions = [position for position in found if position is not None]
    _refuse_repeats(frame.index, "row", list(zip(keys, positions, strict=True)))
    return keys, positions


def _without_impossible_column(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the column for two responses of one organ, if it has no patients."""
    impossible = np.array([x == _IMPOSSIBLE for x in _texts(frame.columns)], dtype=bool)
    return frame.loc[:, ~impossible | frame.ne(0).any().to_numpy()]


def _outcome_positions(columns: pd.Index) -> list[int]:
    """Return the position of each column among the five outcomes."""
    labels = _texts(columns)
    _refuse(
        columns[[label not in _POSITIONS for label in labels]],
        "column",
        "a column must be labelled 0, 1 or 2, for the responses of two organs, or by "
        f"organs and responses, as {few(_OUTCOMES)}. Leave out any totals.",
    )
    _refuse_repeats(columns, "column", labels)
    return [_POSITIONS[label] for label in labels]


def _terms(index: pd.Index, arm_level: int) -> tuple[Term, list[Term]]:
    """Name the arm and the strata after their levels, as a formula's columns are."""
    names = list(index.names)
    arm = names.pop(arm_level)
    strata = [
        (f"stratum{k}" if names[1:] else "stratum") if name is None else str(name)
        for k, name in enumerate(names, 1)
    ]
    return Term("arm" if arm is None else str(arm)), [Term(name) for name in strata]


def _read(frame: pd.DataFrame, arms: list[str]) -> TrialCounts:
    """Put each count in its place, with 0 for the rows and outcomes that are absent."""
    if are_unnamed_integers(frame.index):
        raise ValueError(
            "The rows of counts are integers without a name, which may be only row "
            "numbers. Put the strata and the arm in its index, with set_index. For one "
            "stratum that is to be read by position, pass [counts.to_numpy()]."
        )
    arm_level = _arm_level(frame, arms)
    row_keys, row_arms = _row_positions(frame, arms, arm_level)
    frame = _without_impossible_column(frame)
    outcomes = _outcome_positions(frame.columns)
    stratum_of = {key: j for j, key in enumerate(dict.fromkeys(row_keys))}
    row_strata = [stratum_of[key] for key in row_keys]
    counts = np.zeros((len(stratum_of), len(arms), len(_OUTCOMES)), dtype=object)
    counts[np.c_[row_strata], np.c_[row_arms], outcomes] = frame.to_numpy(dtype=object)
    counts[pd.isna(counts)] = np.nan
    states_organs = frame.columns.nlevels > 1
    return TrialCounts(
        counts if states_organs or 2 in outcomes else counts[..., :2],
        list(stratum_of),
        *_terms(frame.index, arm_level),
        lacks_zero=not states_organs and 0 not in outcomes,
    )


def _is_readable(frame: pd.DataFrame, arms: list[str]) -> bool:
    """Tell whether every label of a table fits."""
    try:
        _read(frame, arms)
    except ValueError:
        return False
    return True


def read_count_frame(frame: pd.DataFrame, arms: list[str] | None) -> TrialCounts:
    """Read a labelled table of a whole trial, given the labels in ``arms=``."""
    if not arms:
        raise ValueError(
            "One labelled table needs arms=, which is a list of the arms' labels with "
            f"the reference first. The table's rows are {few(frame.index)}."
        )
    try:
        return _read(frame, arms)
    except ValueError:
        if not _is_readable(frame.T, arms):
            raise
    raise ValueError(
        "counts has the arms in its columns and the outcomes in its rows, which is the "
        "wrong way round. Pass counts.T."
    )
