"""What the warnings and notes of a covariate adjustment say."""

from __future__ import annotations

import numpy as np

from ...inference.adjusted.fit import AdjustedFit
from ...inference.adjusted.imputation import ImputationFit
from ...inference.adjusted.overfitting import ORGANS_PER_COEFFICIENT
from ...support.options import counted, few
from ..base.common_effects import CommonEffects
from .fitting import Estimates


def left_out_notes(estimates: Estimates) -> list[str]:
    """Name the columns of either model that add nothing to the others."""
    trial = estimates.trial
    fit = estimates.fit
    imputed = estimates.imputed
    columns = trial.design.info.column_names
    left_out = {
        "model": [columns[k] for k in np.flatnonzero(np.isnan(fit.coefficients))]
    }
    if imputed:
        columns = trial.imputation_design.info.column_names
        names = (columns[k] for k in imputed.left_out)
        left_out["imputation model"] = [n for n in names if n not in left_out["model"]]
    return [
        f"Left out of the {model} are the columns that are constant or collinear with "
        f"the other terms: {few(names)}. The effects are the same without them; "
        "remove or merge terms to silence this."
        for model, names in left_out.items()
        if names
    ]


def _too_few(fit: AdjustedFit | ImputationFit, model: str) -> str:
    return (
        f"The responses are too few for the {model}: the rarer outcome has "
        f"{counted(fit.rarer, 'organ')} for {counted(fit.estimated, 'coefficient')}, "
        f"and needs {ORGANS_PER_COEFFICIENT} for each."
    )


def _overfitting_notes(fit: AdjustedFit) -> list[str]:
    """Say why the variances are raised towards the unadjusted ones, if they are."""
    cause = _too_few(fit, "model")
    floor = "move each arm's variance part of the way up to the unadjusted one"
    if fit.separated:
        cause = "The covariates separate the responses, and predict some without error."
        floor = "keep each arm's variance at least as large as the unadjusted one"
    note = (
        f"{cause} The score intervals therefore {floor}. Adjust for less, or use "
        "BilateralMantelHaenszel."
    )
    return [note] if fit.overfitted else []


def imputation_notes(imputed: ImputationFit | None) -> list[str]:
    """Say if the imputation model overfits."""
    if not (imputed and imputed.overfitted):
        return []
    cause = _too_few(imputed, "imputation model")
    if imputed.separated:
        cause = (
            "The terms of the imputation model separate the observed responses, and "
            "predict some without error."
        )
    note = (
        f"{cause} The imputed responses are therefore unreliable, and the intervals "
        "may undercover. Use fewer auxiliary terms or covariates."
    )
    return [note]


def model_notes(estimates: Estimates) -> list[str]:
    """Say which of the logistic models that the estimates rest on overfit."""
    imputed = estimates.imputed if estimates.relies_on_imputation_model else None
    return _overfitting_notes(estimates.fit) + imputation_notes(imputed)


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
