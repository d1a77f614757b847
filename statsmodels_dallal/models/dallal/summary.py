"""What the summary of the paper's class says."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hypothesis_test import HypothesisTest
from ...inference.analysis import DallalRatioAnalysis
from ...inference.dallal.estimates import Fit
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.methods import ROBUST
from ...report.findings import Findings, Interval
from ...report.phrases import likelihood_line
from ..base.common_effects import CommonEffects, SecondResult
from ..base.messages import check_notes
from ..likelihood.messages import (
    boundary_note,
    directed_check,
    equal_gamma,
    unconverged_note,
)
from ..likelihood.summary import FitReport, strata_findings
from . import messages


def gamma_checks(analysis: DallalRatioAnalysis) -> dict[str, HypothesisTest]:
    """Return the likelihood-ratio test and the score test of equal gamma."""
    return {
        "Equal gamma in both arms": equal_gamma(analysis, "lr"),
        **directed_check(analysis),
    }


def _notes(
    common: CommonEffects,
    analysis: DallalRatioAnalysis,
    fit: Fit,
    intervals: list[Interval],
) -> tuple[list[str], list[str]]:
    """Return the notes on the table and its intervals, and those on boundaries."""
    said = messages.estimate_notes(common.trial, analysis, per_stratum=False)
    said += messages.uninformative_notes(common.trial, analysis)
    # An estimate that is not finite has a note already, which covers its intervals.
    if np.isfinite(analysis.log_ratio[0]):
        undefined = (one.method for one in intervals if np.isnan(one.lower))
        said += [common.why_undefined(method, 1) for method in undefined]
    bounds = {
        "an arm's fitted probability of any response is 1": (fit.q == 1).any(axis=0),
        "gamma is 0 or 1": (fit.gamma == 0) | (fit.gamma == 1),
    }
    return said, [
        boundary_note(common.trial, chosen, what)
        for what, chosen in bounds.items()
        if chosen.any()
    ]


def _legend(method: str, has_pairs: bool, has_robust_interval: bool) -> str:
    """Explain gamma, and say which results do not assume that the arms share it."""
    meaning = DEPENDENCES["dallal"].meaning
    if method == ROBUST:
        return (
            f"{meaning} The fitted rates and the other methods' intervals assume that "
            "it is equal in the two arms. The robust interval does not, and neither do "
            "the strata's ratios or the robust test of homogeneity, which are those of "
            "BilateralMantelHaenszel."
        )
    if not has_pairs:
        return meaning
    free = "the interval of BilateralMantelHaenszel"
    if has_robust_interval:
        free = 'the line "Without equal gamma"'
    return (
        f"{meaning} All intervals but the robust one assume that it is equal in the "
        f"two arms, so compare a non-inferiority margin with {free}."
    )


def findings(
    common: CommonEffects,
    analysis: DallalRatioAnalysis,
    report: FitReport,
    fit: Fit,
    alpha: float,
    method: str,
) -> Findings:
    """Gather what the summary says; `fit` is the one that `report` describes."""
    intervals = common.intervals(alpha, method)
    same = common.homogeneity_check(method)
    (robust,) = (interval for interval in intervals if interval.method == ROBUST)
    robust_row = np.array([[robust.estimate, robust.lower, robust.upper]])
    second_result = SecondResult("Without equal gamma", robust_row, ROBUST)
    headline = common.headline(
        intervals, method, alpha, None if method == ROBUST else second_result
    )
    if report.kind != "common":
        fitted = "one per stratum (global fit)"
        if report.kind == "constrained":
            fitted = f"fixed at {fit.ratio[0, 0]:g} (constrained fit)"
        headline[:1] = ("Ratio", fitted), ("Common ratio", headline[0][1])

    checks = same | gamma_checks(analysis)
    cautions = [] if report.maxiter is None else [unconverged_note(report.maxiter)]
    cautions += report.cautions
    if report.kind != "global":
        cautions += common.heterogeneity_cautions(same)
    said, bounds = _notes(common, analysis, fit, intervals)

    strata = replace(
        strata_findings(common, report, alpha, method),
        rates_bounded=fit.q[..., 0].T == 1,
        dependence_bounded=np.isin(fit.gamma[:, 0], (0, 1)),
    )
    if method == ROBUST:
        strata = replace(strata, estimates_name="Mantel-Haenszel")
    has_pairs = bool(analysis.tables.pairs.any())
    return Findings(
        title="Ratio of response rates under Dallal's model",
        scale=common.scale,
        alpha=alpha,
        method=method,
        headline=headline,
        cautions=cautions,
        about_fit=[likelihood_line(*report.criteria)],
        intervals=intervals,
        strata=strata,
        checks=checks,
        notes=said + check_notes(checks.values()) + bounds,
        legend=[_legend(method, has_pairs, not np.isnan(robust.lower))],
    )
