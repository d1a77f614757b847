"""Calls that take each of a patient's organs for a patient of its own.

Such a call doubles the sample size, so its intervals are too narrow. docs/data.md lists
the signs that are checked here.
"""

from __future__ import annotations

import numpy as np

from ...exceptions import DataWarning, warn
from ...inference.tables import Array, Outcomes
from ...support.options import counted, few
from ..columns.frame import Column
from ..columns.ids import patient_codes
from ..columns.labels import pair
from ..trial import Trial
from .layouts import Columns

# A lack of patients with two responses is suspect if independent organs would make it
# less likely than this. A positive correlation makes it less likely still.
_UNLIKELY = 0.001


def refuse_side_in_groups(
    ids: list[Column], side: Column, side_codes: Array, rows: Array
) -> None:
    """Refuse ``groups=`` if it includes the side, and so splits a patient in two.

    `ids` are the columns of ``groups=``, and `rows` selects the rows to examine.
    """
    others = [column for column in ids if not column.values.equals(side.values)]
    if len(others) in (0, len(ids)):
        return
    patients = patient_codes(others)[rows]
    organs = pair(patients, side_codes[rows], 2)
    parted = np.unique(organs).size - np.unique(patients).size
    if parted:
        names = [column.name for column in others]
        raise ValueError(
            f"groups= holds the side, {side.name!r}, so each organ of "
            f"{counted(parted, 'patient')} would count as a patient of its own. Name "
            f"only the patient, with groups={names if names[1:] else names[0]!r}."
        )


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


def _no_double_responses(columns: Columns, patients: Outcomes) -> str:
    """Describe counts of two organs that are never 2, if that is improbable.

    With n patients and an observed rate p per organ, independent organs give no
    patient two responses with the probability (1 - p^2)^n.
    """
    n = int(patients.neither + patients.one)
    if patients.both or not n or (1 - (patients.one / (2 * n)) ** 2) ** n >= _UNLIKELY:
        return ""
    return (
        f"{columns.response!r} is read as a count of two organs, but it is 1 for "
        f"{int(patients.one):,} of {counted(n, 'patient')} and never 2. If a row is "
        "one organ, leave out organs=, and name the patient with groups=."
    )


def warn_of_lost_pairs(
    columns: Columns, trial: Trial, has_paired_rows: bool, models_pairs: bool
) -> None:
    """Warn if the rows look like single organs that were not joined into patients.

    Parameters
    ----------
    columns : Columns
    trial : Trial
    has_paired_rows : bool
        Whether any id has two rows.
    models_pairs : bool
        Whether the class is a likelihood. The other classes often have one study
        organ, so ids that never repeat get only a note in their summary.
    """
    if has_paired_rows:
        return
    finding = ""
    if columns.has_counts:
        patients = Outcomes(*trial.counts.sum(axis=(0, 1)))
        finding = _no_double_responses(columns, patients)
    elif not trial.has_pairs and not columns.ids:
        finding = _lone_sides(columns)
    elif not trial.has_pairs and models_pairs:
        finding = _lone_ids(columns)
    if finding:
        warn(finding, DataWarning)
