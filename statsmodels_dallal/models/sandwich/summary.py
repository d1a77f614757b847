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
from ..base.messages import check_notes


def without_model(
    common: CommonEffects,
    allocation: dict[str, HypothesisTest],
    alpha: float,
    method: str,
    cautions: list[str],
    beneath: tuple[str, Array, str] | None = None,
) -> Findings:
    """Gather what the summary says in any analysis without a model of the pair."""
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
        cautions=cautions + common.heterogeneity_cautions(homogeneity),
        about_fit=design_lines(census(trial)),
        intervals=intervals,
        strata=Strata(
            common.analysis.strata.estimate, rates, np.zeros(rates.shape, bool)
        ),
        checks=checks,
        notes=undefined + check_notes(checks.values()),
        legend=[
            *common.legend(),
            "Rates are per organ. Patients are taken to be independent, and their "
            "two organs may depend on each other in any way.",
        ],
    )
