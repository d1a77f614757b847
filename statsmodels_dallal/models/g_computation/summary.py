"""What a covariate adjustment tells its user."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.covariates import DesignMatrix
from ...hypothesis_test import HypothesisTest
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.adjusted.standardise import ORGANS_PER_COEFFICIENT, Standardised
from ...report.findings import Findings
from ...report.numbers import show_number
from ...report.phrases import by_arm
from ...support.options import counted, few
from ..base.common_effects import CommonEffects
from ..mantel_haenszel.summary import without_model


def _left_out(design: DesignMatrix, fit: Standardised) -> list[str]:
    return [
        design.info.column_names[k] for k in np.flatnonzero(np.isnan(fit.coefficients))
    ]


def left_out_notes(design: DesignMatrix, fit: Standardised) -> list[str]:
    """Name the columns that add nothing to the others."""
    names = _left_out(design, fit)
    note = (
        f"Left out as constant or collinear with the other terms: {few(names)}. The "
        "effects are the same without; remove or merge terms to silence this."
    )
    return [note] if names else []


def overfitting_notes(fit: Standardised) -> list[str]:
    """Say why the adjustment gets no credit, if it gets none."""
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


def estimate_notes(common: CommonEffects, fit: Standardised) -> list[str]:
    """Explain unusual estimates, and standard errors that leave out an arm."""
    at_end = (fit.rates == 0) | (fit.rates == 1)
    return common.estimate_notes() + [
        f"The standard error of {common.trial.arms[arm]!r} holds the variance of one "
        f"arm only, as {common.cause(arm)}. Report the score interval, which allows "
        "for both."
        for arm in common.others
        if at_end[[0, arm]].any() and common.analysis.error[arm - 1, 0] > 0
    ]


def findings(
    common: CommonEffects,
    analysis: AdjustedAnalysis,
    design: DesignMatrix,
    allocation: dict[str, HypothesisTest],
    alpha: float,
    method: str,
) -> Findings:
    """Gather what the summary says."""
    fit = analysis.fit
    scale = common.scale
    beneath = (
        "Unadjusted",
        common.model_free().interval("score", alpha),
        "Mantel-Haenszel score",
    )
    found = without_model(
        common, allocation, alpha, method, "See subgroups().", beneath
    )
    rates = (
        "{} ({} to {})".format(*map(show_number, row))
        for row in zip(fit.rates, *analysis.rate_limits(alpha), strict=True)
    )
    terms = ", ".join(map(design.name, design.products[1:])) or "nothing"
    adjusted = [("Adjusted rates", by_arm(common.trial.shown_arms, rates))]
    return replace(
        found,
        title=f"{scale.title}, adjusted by G-computation",
        overall="adjusted",
        headline=[*adjusted, *found.headline, ("Adjusted for", terms)],
        cautions=overfitting_notes(fit) + found.cautions,
        notes=estimate_notes(common, fit) + left_out_notes(design, fit) + found.notes,
        legend=[
            f"The {scale.name} is marginal: it compares the arms' mean predictions for "
            "all organs, and is not a coefficient of the logistic model. The strata's "
            "own results are not adjusted for covariates.",
            *found.legend,
        ],
    )
