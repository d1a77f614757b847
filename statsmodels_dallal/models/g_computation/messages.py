"""What the warnings and notes of a covariate adjustment say."""

from __future__ import annotations

import numpy as np

from ...data.covariates import DesignMatrix
from ...inference.adjusted.fit import AdjustedFit
from ...inference.adjusted.overfitting import ORGANS_PER_COEFFICIENT
from ...support.options import counted, few
from ..base.common_effects import CommonEffects


def _left_out(design: DesignMatrix, fit: AdjustedFit) -> list[str]:
    return [
        design.info.column_names[k] for k in np.flatnonzero(np.isnan(fit.coefficients))
    ]


def left_out_notes(design: DesignMatrix, fit: AdjustedFit) -> list[str]:
    """Name the columns that add nothing to the others."""
    names = _left_out(design, fit)
    note = (
        "Left out of the model are the columns that are constant or collinear with "
        f"the other terms: {few(names)}. The effects are the same without them; "
        "remove or merge terms to silence this."
    )
    return [note] if names else []


def overfitting_notes(fit: AdjustedFit) -> list[str]:
    """Say why the variances are raised towards the unadjusted ones, if they are."""
    cause = (
        f"The responses are too few for the model: the rarer outcome has "
        f"{counted(fit.rarer, 'organ')} for {counted(fit.estimated, 'coefficient')}, "
        f"and needs {ORGANS_PER_COEFFICIENT} for each."
    )
    floor = "move each arm's variance part of the way up to the unadjusted one"
    if fit.separated:
        cause = "The covariates separate the responses, and predict some without error."
        floor = "keep each arm's variance at least as large as the unadjusted one"
    note = (
        f"{cause} The score intervals therefore {floor}. Adjust for less, or use "
        "BilateralMantelHaenszel."
    )
    return [note] if fit.overfitted else []


def estimate_notes(common: CommonEffects, fit: AdjustedFit) -> list[str]:
    """Explain unusual estimates, and standard errors that leave out an arm."""
    at_end = (fit.rates == 0) | (fit.rates == 1)
    return common.estimate_notes() + [
        f"The standard error of {common.trial.arms[arm]!r} holds the variance of one "
        f"arm only, as {common.cause(arm)}. Report the score interval, which allows "
        "for both."
        for arm in common.others
        if at_end[[0, arm]].any() and common.analysis.error[arm - 1, 0] > 0
    ]
