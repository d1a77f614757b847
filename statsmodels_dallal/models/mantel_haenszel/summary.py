"""What the model-free analysis tells its user."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...inference.tables import Array
from ...report.findings import Findings, Strata
from ...report.phrases import design_lines
from ..base.census import census
from ..base.common_effects import CommonEffects
from ..base.messages import CAUTION_LEVEL, for_the_average
from ..sandwich.allocation import allocation_notes

# The sandwich may fall short by this share, and the bias be this many standard
# errors, before the user is told.
_SHORTFALL = 0.15
_BIAS = 0.2


def table_notes(common: CommonEffects) -> list[str]:
    """Explain unusual estimates, and the strata that a comparison leaves out."""
    unused = "A comparison uses only the strata that have both of its arms."
    return common.estimate_notes() + common.absence_notes(unused)


def bias_notes(common: CommonEffects, analysis: MantelHaenszelAnalysis) -> list[str]:
    """Say when small strata of pairs bias an odds ratio."""
    if common.scale.name != "odds ratio" or analysis.pairing_bias.max() <= _BIAS:
        return []
    return [
        "The strata hold so few paired patients that the odds ratio is drawn away "
        "from 1, towards the conditional one. Merge strata, or use another effect."
    ]


def sandwich_notes(analysis: MantelHaenszelAnalysis) -> list[str]:
    """Say when small strata make the sandwich too small."""
    if analysis.sandwich_shortfall.max() <= _SHORTFALL:
        return []
    return [
        "An arm has so few patients per stratum that the standard errors and Wald "
        "intervals are too small. Report the score intervals, which allow for this."
    ]


def without_model(
    common: CommonEffects,
    allocation: dict[str, HypothesisTest],
    alpha: float,
    method: str,
    advice: str,
    beneath: tuple[str, Array, str] | None = None,
) -> Findings:
    """Gather what the summary says in any analysis without a model of the pair.

    `advice` is what to do if the strata's effects differ.
    """
    trial = common.trial
    scale = common.scale
    intervals = common.intervals(alpha, method)
    homogeneity = common.homogeneity_check()
    checks = homogeneity | allocation
    rates = trial.responses / np.where(trial.organs > 0, trial.organs, np.nan)
    return Findings(
        title=f"{scale.title}, by Mantel and Haenszel's method",
        scale=scale,
        alpha=alpha,
        method=method,
        headline=common.headline(intervals, method, alpha, beneath),
        cautions=allocation_notes(trial, allocation, CAUTION_LEVEL)
        + common.heterogeneity_cautions(homogeneity, advice),
        about_fit=design_lines(census(trial)),
        intervals=intervals,
        strata=Strata(
            common.analysis.strata.estimate, rates, np.zeros(rates.shape, bool)
        ),
        checks=checks,
        notes=[test.note for test in checks.values() if test.note],
        legend=[
            *common.legend(),
            "Rates are per organ. Patients are taken to be independent, and their "
            "two organs may depend on each other in any way.",
        ],
    )


def findings(
    common: CommonEffects,
    analysis: MantelHaenszelAnalysis,
    allocation: dict[str, HypothesisTest],
    alpha: float,
    method: str,
) -> Findings:
    """Gather what the summary says."""
    advice = for_the_average("method='wald'")
    found = without_model(common, allocation, alpha, method, advice)
    cautions = found.cautions + bias_notes(common, analysis)
    notes = table_notes(common) + found.notes
    (cautions if method == "wald" else notes).extend(sandwich_notes(analysis))
    return replace(found, cautions=cautions, notes=notes)
