"""Calls that take each of a patient's organs for a patient of its own.

Such a call doubles the sample size, so its intervals are too narrow.
docs/spec-input.md lists the signs that are checked here.
"""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array, Outcomes
from ...support.options import counted, few
from ..columns.frame import Column
from ..columns.ids import patient_codes
from ..columns.labels import pair
from ..columns.plain import label_text
from ..trial import Trial
from .layouts import Columns

# A lack of patients with two responses is suspect if independent organs would make it
# less likely than this. A positive correlation makes it less likely still.
_UNLIKELY = 0.001


class Groups(NamedTuple):
    """The codes by which rows are joined into patients.

    Attributes
    ----------
    ids : list of ndarray
        Each row's code in each column of ``groups=``.
    sides : ndarray or None
        Each row's side, as 0 or 1, if ``side=`` was given.
    rows : ndarray
        A mask of the rows that are joined.
    """

    ids: list[Array]
    sides: Array | None
    rows: Array

    def parted(self, kept: list[int]) -> int:
        """Count the further patients that all columns make, beyond the `kept` ones."""
        by_all = patient_codes(self.ids)[self.rows]
        by_kept = patient_codes([self.ids[k] for k in kept])[self.rows]
        return pd.unique(by_all).size - pd.unique(by_kept).size

    def could_name_patients(self, position: int) -> bool:
        """Tell whether no value of one column has more rows than a patient can have."""
        ids = self.ids[position]
        if self.sides is None:
            return bool(np.bincount(ids[self.rows]).max() <= 2)
        return bool(np.bincount(pair(ids, self.sides, 2)[self.rows]).max() <= 1)


def _same_labels(first: Column, second: Column, rows: Array) -> bool:
    """Tell whether two columns have one label in each of `rows`, in any dtype."""
    pairs = compress(zip(first.values, second.values, strict=True), rows)
    return all(
        one == other or label_text(one) == label_text(other) for one, other in pairs
    )


def _as_groups(columns: Columns, kept: list[int]) -> str:
    """Write the argument that keeps only some columns of ``groups=``."""
    names = [columns.ids[k].name for k in kept]
    if not all(name in columns.frame for name in names):
        return f"{few(names)} alone as groups="
    return f"groups={names if names[1:] else names[0]!r}"


def refuse_side_in_groups(columns: Columns, groups: Groups) -> None:
    """Refuse ``groups=`` if it includes the side, and so splits a patient in two."""
    side = columns.side
    if side is None:
        return
    others = [
        k
        for k, column in enumerate(columns.ids)
        if not _same_labels(column, side, groups.rows)
    ]
    if 0 < len(others) < len(columns.ids) and (parted := groups.parted(others)):
        raise ValueError(
            f"groups= holds the side, {side.name!r}, so each organ of "
            f"{counted(parted, 'patient')} would count as a patient of its own. Name "
            f"only the patient, with {_as_groups(columns, others)}."
        )


def _parted_by_crossing(columns: Columns, groups: Groups) -> str:
    """Describe the pairs that one column of ``groups=`` makes and the others part."""
    if len(columns.ids) < 2 or not columns.has_row_per_organ or columns.has_counts:
        return ""
    for k, column in enumerate(columns.ids):
        if groups.could_name_patients(k) and (parted := groups.parted([k])):
            others = few(other.name for other in columns.ids if other is not column)
            return (
                f"The columns of groups= are crossed. {column.name!r} has two rows "
                f"that differ in {others} for {counted(parted, 'value')}, and each of "
                "those organs is analysed as a patient of its own. If the two rows are "
                f"one patient's, pass {_as_groups(columns, [k])}. If each patient has "
                "one organ, pass organs=1."
            )
    return ""


def _lone_ids(columns: Columns) -> str:
    """Describe rows that are organs, of which no two share an id."""
    remedy = (
        "pass organs=1"
        if columns.has_row_per_organ
        else "give one response, with organs=1"
    )
    return (
        f"No id in {few(column.name for column in columns.ids)} has two rows, so every "
        "organ is analysed as a patient of its own. groups= must name the patient, and "
        f"not the organ. If each patient has one organ, {remedy}."
    )


def _lone_sides(columns: Columns) -> str:
    """Describe two response columns, of which no row has both."""
    first, second = (column.name for column in columns.responses)
    remedy = "name the patient with groups="
    if columns.arm is None:
        remedy = f"write 'response ~ arm', and {remedy}"
    return (
        f"No row has both {first!r} and {second!r}, so every organ is analysed as a "
        f"patient of its own. If a row is one organ, {remedy}. If each patient has one "
        "organ, give one response, with organs=1."
    )


def no_double_responses(response: str, trial: Trial) -> str:
    """Describe counts of two organs that are never 2, if that is improbable.

    With n patients and an observed rate p per organ, independent organs give no
    patient two responses with the probability (1 - p^2)^n.
    """
    patients = Outcomes(*trial.counts.sum(axis=(0, 1)))
    n = int(patients.neither + patients.one)
    if patients.both or not n or (1 - (patients.one / (2 * n)) ** 2) ** n >= _UNLIKELY:
        return ""
    return (
        f"{response!r} is read as a count of two organs, but it is 1 for "
        f"{int(patients.one):,} of {counted(n, 'patient')} and never 2. If each organ "
        "was taken for a patient, give from_formula a row per organ, leave out "
        "organs=, and name the patient with groups=."
    )


def _no_pairs(columns: Columns, trial: Trial, models_pairs: bool) -> str:
    """Describe rows that look like single organs, in data where no id has two rows."""
    if columns.has_counts:
        return no_double_responses(columns.response, trial)
    if trial.has_pairs:
        return ""
    if not columns.ids:
        return _lone_sides(columns)
    return _lone_ids(columns) if models_pairs else ""


def warn_of_lost_pairs(
    columns: Columns,
    groups: Groups,
    trial: Trial,
    has_paired_rows: bool,
    models_pairs: bool,
) -> None:
    """Warn once if the rows look like single organs that were not joined into patients.

    Parameters
    ----------
    columns : Columns
    groups : Groups
    trial : Trial
    has_paired_rows : bool
        Whether any id has two rows.
    models_pairs : bool
        Whether the class is a likelihood. The other classes often have one study
        organ, so ids that never repeat get only a note in their summary.
    """
    finding = _parted_by_crossing(columns, groups)
    if not finding and not has_paired_rows:
        finding = _no_pairs(columns, trial, models_pairs)
    if finding:
        warn(finding, DataWarning)
