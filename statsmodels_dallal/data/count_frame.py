"""One labelled table of a whole trial, as a model gives it and as pandas makes it.

Its rows are labelled by stratum and arm, and its columns by outcome. Nothing in it is
read by position, so a label that fits nothing is refused if it has any patients.
docs/spec-input.md states the rule.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inference.tables import Array
from ..support.options import few
from .checks.arms import find_arm
from .columns.labels import index_in_order
from .columns.plain import as_number, label_text
from .columns.term import Term
from .count_columns import (
    OUTCOMES,
    has_exchanged_levels,
    has_numbered_repeats,
    is_unobserved,
    labels_of,
    outcome_position,
)
from .count_labels import are_unnamed_integers
from .trial import Trial

_ROW_LEVELS = ["stratum", "arm"]
_COLUMN_LEVELS = ["organs", "responses"]
# The labels by which a row or a column that fits nothing could be a total.
_TOTAL = re.compile(
    ".*total.*|(all|both|combined|overall|pooled|sum)( arms| patients)?", re.IGNORECASE
)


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


class CountFrame(NamedTuple):
    """What was read from one labelled table.

    Attributes
    ----------
    found : TrialCounts
    arm_level : int
        The level of the rows that holds the arms.
    spellings : list of str
        The distinct labels in that level, of the rows that have patients.
    """

    found: TrialCounts
    arm_level: int
    spellings: list[str]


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
        trial.counts.reshape(-1, len(OUTCOMES)).copy(),
        index_in_order(cells, _ROW_LEVELS),
        index_in_order(OUTCOMES, _COLUMN_LEVELS),
    )


def _is_a_models_table(frame: pd.DataFrame) -> bool:
    """Tell whether both axes have the names that ``counts_table`` gives them."""
    names = list(frame.index.names), list(frame.columns.names)
    return names == (_ROW_LEVELS, _COLUMN_LEVELS)


def _texts(axis: pd.Index) -> list[tuple[str, ...]]:
    """Return each label of an axis as a text for each level; a blank one is ""."""
    return [tuple(label_text(part) or "" for part in row) for row in labels_of(axis)]


def _numbers(frame: pd.DataFrame) -> Array:
    """Return a table's cells as floats, with NaN for a gap or for other text."""
    cells = frame.to_numpy(dtype=object)
    return np.reshape([as_number(cell) for cell in cells.flat], cells.shape)


def _is_empty(frame: pd.DataFrame) -> Array:
    """Mark the rows that hold nothing but zeros, gaps and blanks."""
    rows = frame.to_numpy(dtype=object)
    empty = (all(as_number(x) == 0 or not label_text(x) for x in row) for row in rows)
    return np.fromiter(empty, dtype=bool)


def _refuse(labels: pd.Index, axis: str, rule: str) -> None:
    """Refuse these rows or columns, if there are any."""
    if len(labels):
        raise ValueError(f"counts has the {axis} {few(labels)}, but {rule}")


def _refuse_misfits(frame: pd.DataFrame, misfits: Array, axis: str, rule: str) -> None:
    """Refuse the rows that fit nothing, and say so if they could be totals.

    For the columns, `frame` is the transposed table.
    """
    if not misfits.any():
        return
    labels = frame.index[misfits]
    counts = np.nan_to_num(_numbers(frame))
    is_sum = (counts[misfits] == counts[~misfits].sum(axis=0)).all(axis=1).any()
    if is_sum or any(_TOTAL.fullmatch(x) for row in _texts(labels) for x in row):
        rule += " Leave out any totals."
    _refuse(labels, axis, rule)


def _refuse_repeats(labels: pd.Index, axis: str, meanings: list[Any]) -> None:
    """Refuse the rows or columns that have the meaning of an earlier one."""
    repeated = pd.Series(meanings, dtype=object).duplicated().to_numpy()
    _refuse(labels[repeated], axis, "that label is repeated. Give each count once.")


def _refuse_text(frame: pd.DataFrame, numbers: Array) -> None:
    """Refuse a cell that is neither a number nor a gap, given the cells as floats."""
    for row, column in np.argwhere(np.isnan(numbers)):
        cell = frame.iat[row, column]
        if label_text(cell):
            raise ValueError(
                f"counts holds {cell!r} in the row {few(frame.index[[row]])} and the "
                f"column {few(frame.columns[[column]])}, which is not a number. Write "
                '0 for an empty cell. If a file has thousands such as "1,005", read it '
                'with thousands=",".'
            )


def _arm_level(frame: pd.DataFrame, arms: list[str]) -> int:
    """Return the level of the rows that holds the arms.

    If every level has some label that is not an arm, the result is the level with the
    most labels that are, so that the others can be named in an error. Rows without
    patients count only between levels that fit all the other rows.
    """
    names = list(frame.index.names)
    if _is_a_models_table(frame):
        return names.index("arm")  # A model's strata may have the labels of its arms.
    fits = np.array(
        [[find_arm(x, arms) is not None for x in row] for row in _texts(frame.index)]
    )
    if not fits.any():
        raise ValueError(
            f"No level of the rows of counts holds a label of arms={arms!r:.80}. The "
            f"rows are {few(frame.index)}."
        )
    fitting = fits.all(axis=0)
    if not fitting.any():
        fits = fits[~_is_empty(frame)]
        fitting = fits.all(axis=0)
    candidates = [k if names[k] is None else names[k] for k in np.flatnonzero(fitting)]
    if len(candidates) > 1:
        raise ValueError(
            f"The levels {few(candidates)} of the rows of counts could each be the "
            f"arm, since all their labels are in arms={arms!r:.80}. Relabel the one "
            "that holds the strata, with "
            "counts.rename(index='stratum {}'.format, level=...)."
        )
    return int(fits.sum(axis=0).argmax())


def _fitting_rows(frame: pd.DataFrame, arms: list[str], arm_level: int) -> pd.DataFrame:
    """Return the rows with an arm and a stratum, and refuse others with patients."""
    rows = _texts(frame.index)
    has_patients = ~_is_empty(frame)
    lacks_arm = np.array([find_arm(row[arm_level], arms) is None for row in rows])
    lacks_label = np.array(["" in row for row in rows])
    rule = f"a row must be one of arms={arms!r:.80}."
    _refuse_misfits(frame, lacks_arm & has_patients, "row", rule)
    rule = "its stratum is missing. Give it a label, or leave it out."
    _refuse(frame.index[lacks_label & has_patients], "row", rule)
    return frame[~(lacks_arm | lacks_label)]


def _fitting_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that are outcomes, and refuse any other that has patients."""
    labels = labels_of(frame.columns)
    fits = np.array([outcome_position(label) is not None for label in labels])
    misfits = ~fits & ~_is_empty(frame.T)
    if misfits.any() and has_exchanged_levels(frame.columns):
        raise ValueError(
            "The columns of counts have the responses first and the organs second, as "
            f"in {few(frame.columns[misfits])}. Pass counts.swaplevel(axis=1)."
        )
    unobserved = misfits & np.array([is_unobserved(label) for label in labels])
    rule = (
        "a column must be labelled 0, 1 or 2, for the responses of two organs, or by "
        f"organs and responses, as {few(OUTCOMES)}."
    )
    _refuse_misfits(frame.T, misfits & ~unobserved, "column", rule)
    rule = (
        "those patients have no organ with a known response, so they cannot be "
        "analysed. Leave them out of the table, and report their number."
    )
    _refuse(frame.columns[unobserved], "column", rule)
    return frame.loc[:, fits]


def _terms(index: pd.Index, arm_level: int) -> tuple[Term, list[Term]]:
    """Name the arm and the strata after their levels, as a formula's columns are."""
    names = list(index.names)
    arm = names.pop(arm_level)
    strata = [
        (f"stratum{k}" if names[1:] else "stratum") if name is None else str(name)
        for k, name in enumerate(names, 1)
    ]
    return Term("arm" if arm is None else str(arm)), [Term(name) for name in strata]


def _read(frame: pd.DataFrame, arms: list[str], keeps_strata: bool) -> CountFrame:
    """Put each count in its place, with 0 for the rows and outcomes that are absent."""
    if are_unnamed_integers(frame.index):
        raise ValueError(
            "The rows of counts are integers without a name, which may be only row "
            "numbers. Put the strata and the arm in its index, with set_index. For one "
            "stratum that is to be read by position, pass [counts.to_numpy()]."
        )
    if has_numbered_repeats(frame.columns):
        raise ValueError(
            f"counts has the columns {few(frame.columns)}, as a file does if only one "
            "of its two header rows was read. Read it with header=[0, 1]."
        )
    arm_level = _arm_level(frame, arms)
    frame = _fitting_columns(_fitting_rows(frame, arms, arm_level))
    numbers = _numbers(frame)
    _refuse_text(frame, numbers)
    outcomes = [outcome_position(label) for label in labels_of(frame.columns)]
    _refuse_repeats(frame.columns, "column", outcomes)

    rows = _texts(frame.index)
    keys = [row[:arm_level] + row[arm_level + 1 :] for row in rows]
    used = np.flatnonzero((numbers != 0).any(axis=1))
    spellings = [rows[k][arm_level] for k in used]
    cells = [
        (keys[k], find_arm(arm, arms)) for k, arm in zip(used, spellings, strict=True)
    ]
    _refuse_repeats(frame.index[used], "row", cells)
    has_patients = {key for key, _ in cells}
    strata = [key for key in dict.fromkeys(keys) if keeps_strata or key in has_patients]
    stratum_of = {key: j for j, key in enumerate(strata)}
    counts = np.zeros((len(strata), len(arms), len(OUTCOMES)))
    for (key, arm), row in zip(cells, numbers[used], strict=True):
        counts[stratum_of[key], arm, np.array(outcomes)] = row
    states_organs = frame.columns.nlevels > 1
    found = TrialCounts(
        counts if states_organs or 2 in outcomes else counts[..., :2],
        strata,
        *_terms(frame.index, arm_level),
        lacks_zero=not states_organs and 0 not in outcomes,
    )
    return CountFrame(found, arm_level, list(dict.fromkeys(spellings)))


def _is_readable(frame: pd.DataFrame, arms: list[str]) -> bool:
    """Tell whether every label of a table fits."""
    try:
        _read(frame, arms, keeps_strata=False)
    except ValueError:
        return False
    return True


def read_count_frame(
    frame: pd.DataFrame, arms: list[str] | None, lists_strata: bool
) -> CountFrame:
    """Read a labelled table of a whole trial, given the labels in ``arms=``.

    A stratum without patients is left out, as an unused category is among rows. It is
    kept if the user lists the strata, or if the table is a model's own.
    """
    if _is_empty(frame).all():
        what = "patients" if frame.size else "columns" if len(frame) else "rows"
        raise ValueError(f"counts has no {what}. Check how the table was filtered.")
    if not arms:
        raise ValueError(
            "One labelled table needs arms=, which is a list of the arms' labels with "
            f"the reference first. The table's rows are {few(frame.index)}."
        )
    if len(set(arms)) < len(arms):
        repeated = dict.fromkeys(arm for arm in arms if arms.count(arm) > 1)
        raise ValueError(
            f"arms={arms!r:.80} repeats {few(repeated)}. List each arm once, with the "
            "reference first."
        )
    try:
        return _read(frame, arms, lists_strata or _is_a_models_table(frame))
    except ValueError:
        if not _is_readable(frame.T, arms):
            raise
    raise ValueError(
        "counts has the arms in its columns and the outcomes in its rows, which is the "
        "wrong way round. Pass counts.T."
    )
