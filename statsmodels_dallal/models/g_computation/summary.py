"""What a covariate adjustment tells its user."""

from __future__ import annotations

from dataclasses import replace

from ...data.covariates import DesignMatrix
from ...hypothesis_test import HypothesisTest
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...report.findings import Findings
from ...report.numbers import show_number
from ...report.phrases import by_arm
from ..base.common_effects import CommonEffects
from ..sandwich.summary import without_model
from .messages import estimate_notes, left_out_notes, overfitting_notes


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
            "all organs, and is not a coefficient of the logistic model. The "
            "stratum-specific results are not adjusted for covariates.",
            *found.legend,
        ],
    )
