"""What the summary says in any analysis without a model of the pair."""

from __future__ import annotations

import numpy as np

from ...hypothesis_test import HypothesisTest
from ...inference.methods import MANCL_DEROUEN
from ...inference.tables import Array
from ...report.findings import Findings, Strata
from ...report.phrases import design_lines
from ..base.census import census
from ..base.common_effects import CommonEffects
from ..base.messages import CAUTION_LEVEL
from .allocation import allocation_notes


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
    undefined = [
        common.why_undefined(method, one.arm)
        for one in intervals
        if one.method == MANCL_DEROUEN and np.isnan(one.lower)
    ]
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
        notes=undefined + [test.note for test in checks.values() if test.note],
        legend=[
            *common.legend(),
            "Rates are per organ. Patients are taken to be independent, and their "
            "two organs may depend on each other in any way.",
        ],
    )
