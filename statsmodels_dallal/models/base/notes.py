"""Sentences that every model needs."""

from __future__ import annotations

import numpy as np

from ...data.trial import Trial
from ...inference.tables import Array
from ...support.options import counted, few


def name_strata(trial: Trial, chosen: Array) -> str:
    """Count and name the strata of a mask."""
    names = [trial.strata[k] for k in np.flatnonzero(chosen)]
    if len(names) == 1:
        return f"stratum {names[0]!r}"
    return f"{counted(len(names), 'stratum', 'strata')} ({few(names, 3)})"


def unconverged_note(iterations: int, what: str = "ratio") -> str:
    """Say that the estimates are not the maximum."""
    return (
        f"The {what} did not converge in maxiter={iterations} steps, so params is not "
        "the maximum. Raise maxiter, or leave it out."
    )


def failure_note(what: str) -> str:
    """Say that a search gave up."""
    return (
        f"A search of the likelihood did not converge, so {what} may be wrong. Use "
        "BilateralMantelHaenszel, or another model of dependence."
    )
