"""A trial's labels and counts, as the report takes them."""

from __future__ import annotations

from ...data.collapse import describe_dropped
from ...data.trial import Trial
from ...report.findings import Census


def census(trial: Trial, response: str | None = None) -> Census:
    """Describe a trial; `response` replaces the response's name."""
    dropped = f"{sum(trial.dropped.values()):,} ({describe_dropped(trial.dropped)})"
    return Census(
        response=response or trial.response,
        arm_name=trial.arm_term.name,
        arms=trial.arms,
        strata_name=", ".join(term.name for term in trial.strata_terms),
        strata=trial.strata,
        patients=trial.counts.sum(axis=2),
        organs=trial.organs,
        responses=trial.responses,
        one_organ=int(trial.counts[..., 3:].sum()),
        dropped=dropped if trial.dropped else "0",
    )
