"""The warnings on one labelled table of counts.

All but one are the warnings that the table's rows would get from ``from_formula``.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Outcomes
from ..count_frame import CountFrame
from ..trial import Trial
from .arms import find_arm, warn_of_merged_arms, warn_of_slips
from .lost_pairs import no_double_responses
from .strata import check_labels


def warn_of_labels(read: CountFrame, trial: Trial, many_arms: bool) -> None:
    """Warn of labels of the arms and of the strata that look mistaken."""
    name = trial.arm_term.name
    arms = list(trial.arms)
    if len({find_arm(label, arms) for label in read.spellings}) < len(read.spellings):
        warn_of_merged_arms(name, sorted(read.spellings), arms, many_arms)
    patients = trial.counts.sum(axis=(0, 2))
    present = [arm for arm, size in zip(arms, patients, strict=True) if size]
    if len(present) > 2:
        warn_of_slips(name, present, patients[patients > 0])
    for k, term in enumerate(trial.strata_terms):
        labels = sorted({key[k] for key in trial.keys})
        check_labels(term.name, labels, "stratum", "Strata")


def _organs_among_strata(frame: pd.DataFrame, arm_level: int, trial: Trial) -> str:
    """Describe a level of the strata that looks like the number of organs."""
    if frame.columns.nlevels > 1:
        return ""
    levels = [level for level in range(frame.index.nlevels) if level != arm_level]
    for k, level in enumerate(levels):
        labels = np.array([key[k] for key in trial.keys])
        patients = Outcomes(*trial.counts[labels == "1"].sum(axis=(0, 1)))
        if set(labels) <= {"1", "2"} and patients.one and not patients.both:
            name = frame.index.names[level]
            name = level if name is None else name
            return (
                f"The level {name!r} of the rows of counts holds only 1 and 2, and "
                "where it is 1 no patient has two responses. It was read as strata of "
                "patients with two organs. If it is the number of organs, pass "
                f"counts.unstack({name!r}, fill_value=0).swaplevel(axis=1). If every "
                "patient has two organs, say so with pd.concat({2: counts}, axis=1)."
            )
    return ""


def warn_of_organs(frame: pd.DataFrame, read: CountFrame, trial: Trial) -> None:
    """Warn if the table's patients may not have the two organs that they were given."""
    name = frame.columns.names[-1]
    for finding in (
        no_double_responses(trial.response if name is None else str(name), trial),
        _organs_among_strata(frame, read.arm_level, trial),
    ):
        if finding:
            warn(finding, DataWarning)
