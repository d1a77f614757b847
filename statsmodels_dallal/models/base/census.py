"""A trial's labels and counts, in the form that summaries and plots use."""

from __future__ import annotations

import numpy as np

from ...data.losses import Losses
from ...data.omissions import describe_dropped
from ...data.trial import Trial
from ...report.findings import Census


def _losses(losses: Losses) -> dict[str, tuple[int, list[int]]]:
    """Return the known counts of the losses, or none if every organ has a response."""
    known = {}
    if losses.patients is not None and losses.in_any_arm is not None:
        known["patients"] = losses.in_any_arm, losses.patients
    if losses.organs is not None:
        known["organs"] = sum(losses.organs), losses.organs
    return known if any(total for total, _ in known.values()) else {}


def census(trial: Trial, response: str | None = None) -> Census:
    """Describe a trial; `response` replaces the response's name."""
    dropped = f"{sum(trial.dropped.values()):,} ({describe_dropped(trial.dropped)})"
    everyone = trial.as_randomised
    split_pairs = everyone.split_pairs
    patients = everyone.counts.sum(axis=2)
    split_patients = split_pairs.patients[:, 0].astype(np.int64)
    one_arm = split_pairs.arms[0] == split_pairs.arms[1]
    return Census(
        response=response or trial.response,
        arm_name=trial.arm_term.name,
        arms=trial.shown_arms,
        strata_name=", ".join(term.name for term in trial.strata_terms),
        strata=trial.strata,
        patients=patients,
        arm_patients=everyone.observed_patients,
        organs=trial.organs,
        responses=trial.responses,
        missing=trial.missing_organs,
        one_organ=int(everyone.counts[..., 3:].sum() - 2 * split_patients.sum()),
        in_two_arms=int(split_patients[~one_arm].sum()),
        in_two_strata=int(
            split_patients[split_pairs.strata[0] != split_pairs.strata[1]].sum()
        ),
        total=trial.patients,
        dropped=dropped if trial.dropped else "0",
        losses={} if trial.imputes else _losses(trial.losses),
    )
