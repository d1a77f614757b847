"""What a user should know about a table, in the words of warnings and summaries."""

from __future__ import annotations

import numpy as np

from ...data.trial import Trial
from ...inference.dallal.analysis import DallalRatioAnalysis
from ..base.messages import name_strata
from ..likelihood.messages import not_unique_note, uninformative_note


def uninformative_notes(trial: Trial, analysis: DallalRatioAnalysis) -> list[str]:
    """List the strata that say nothing about the ratio."""
    tables = analysis.tables
    arms = np.count_nonzero(tables.patients, axis=0)
    kinds = {
        "no patients": arms == 0,
        "one arm only": arms == 1,
        "no response": tables.both_arms & ~tables.any_response,
    }
    return [
        uninformative_note(
            "ratio",
            "the weighted-wald interval and the tests' df",
            f"The following have {cause}: {name_strata(trial, chosen)}",
        )
        for cause, chosen in kinds.items()
        if chosen.any()
    ]


def _silent_arm(trial: Trial, analysis: DallalRatioAnalysis) -> str | None:
    """Name an arm without a response in the strata that compare the arms."""
    silent = [repr(trial.arms[k]) for k in np.flatnonzero(analysis.responders == 0)]
    if not silent:
        return None
    where = "" if analysis.tables.both_arms.all() else " of the strata with both arms"
    arm = f"arm {silent[0]}" if len(silent) == 1 else "either arm"
    return f"there is no response in {arm}{where}"


def _stratum_ratio_notes(trial: Trial, analysis: DallalRatioAnalysis) -> list[str]:
    log_ratio = analysis.strata.log_ratio
    return [
        f"The ratio is {value} in {name_strata(trial, log_ratio == end)}, with no "
        f"response in arm {arm!r}. The Wald limits are NaN there."
        for value, end, arm in zip(
            ("infinite", "0"), (np.inf, -np.inf), trial.arms, strict=True
        )
        if (log_ratio == end).any()
    ]


def estimate_notes(
    trial: Trial, analysis: DallalRatioAnalysis, per_stratum: bool
) -> list[str]:
    """Explain an estimate of the ratio that is not an ordinary one."""
    if per_stratum:
        return _stratum_ratio_notes(trial, analysis)
    log_ratio = analysis.log_ratio[0]
    silent = _silent_arm(trial, analysis)
    if np.isnan(log_ratio):
        return [
            f"The ratio is undefined (NaN), as {silent}. The score and profile "
            "intervals are (0, inf), and the others are NaN."
        ]
    if silent:
        return [
            f"The ratio is {'0' if log_ratio < 0 else 'infinite'}, as {silent}. The "
            "Wald and robust intervals are NaN."
        ]
    if analysis.flat[0]:
        return [not_unique_note("The estimate", "ratio")]
    return []


def why_undefined(trial: Trial, analysis: DallalRatioAnalysis, method: str) -> str:
    """Give the reason that a method has no interval or test for the common ratio."""
    infinite = analysis.strata.log_ratio == np.inf
    reason = _silent_arm(trial, analysis)
    if reason is None and method == "weighted-wald" and infinite.any():
        reason = (
            f"the ratio in {name_strata(trial, infinite)} is infinite, with no "
            f"response in arm {trial.arms[0]!r}"
        )
    return (
        f"The {method} interval and test are undefined (NaN), as "
        f"{reason or 'the standard error is 0'}."
    )
