"""What the summary of the paper's class says."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...hypothesis_test import HypothesisTest
from ...inference.analysis import DallalRatioAnalysis
from ...inference.dallal.estimates import Fit
from ...inference.likelihood.dependence import DEPENDENCES
from ...report.findings import Findings, Interval
from ...report.phrases import likelihood_line
from ..base.common_effects import CommonEffects
from ..base.messages import name_strata
from ..likelihood.messages import DIRECTED_CHECK, equal_gamma, unconverged_note
from ..likelihood.summary import FitReport, strata_findings
from . import messages


def gamma_checks(analysis: DallalRatioAnalysis) -> dict[str, HypothesisTest]:
    """Test in both ways that the arms share gamma."""
    return {
        "Equal gamma in both arms": equal_gamma(analysis, "lr"),
        DIRECTED_CHECK: equal_gamma(analysis, "directed"),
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
    for interval in intervals:
        unexplained = interval.method == "robust" or np.isfinite(analysis.log_ratio[0])
        if np.isnan(interval.lower) and unexplained:
            said.append(common.why_undefined(interval.method, 1))
    bounds = {
        "an arm's fitted probability of any response is 1": (fit.q == 1).any(axis=0),
        "gamma is 0 or 1": (fit.gamma == 0) | (fit.gamma == 1),
    }
    return said, [
        f"The fit is on the boundary (*) in {name_strata(common.trial, chosen)}: "
        f"{what}. The intervals allow for this."
        for what, chosen in bounds.items()
        if chosen.any()
    ]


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
    same = common.homogeneity_check()
    robust = np.array([i[1:4] for i in intervals if i.method == "robust"])
    beneath = "Without equal gamma", robust, "robust"
    headline = common.headline(intervals, method, alpha, beneath)
    if report.kind != "common":
        fitted = "one per stratum (global fit)"
        if report.kind == "constrained":
            fitted = f"fixed at {fit.ratio[0, 0]:g} (constrained fit)"
        headline[:1] = ("Ratio", fitted), ("Common ratio", headline[0][1])

    of_gamma = gamma_checks(analysis)
    (any_way, one_way) = of_gamma.values()
    checks = same | of_gamma
    # Three checks at 5% would caution one sound trial in six, so the weaker
    # evidence of the liberal likelihood-ratio test goes into the notes.
    gamma_differs = one_way.pvalue < 0.05 or any_way.pvalue < 0.01
    cautions = messages.robust_advice(analysis, gamma_differs)
    if report.kind != "global":
        cautions += common.heterogeneity_cautions(same, "See fit_global().")
    if report.maxiter is not None:
        cautions.insert(0, unconverged_note(report.maxiter))
    said, bounds = _notes(common, analysis, fit, intervals)
    if any_way.pvalue < 0.05 and not gamma_differs:
        said.insert(0, messages.robust_advice(analysis, True)[0])

    strata = replace(
        strata_findings(common, report, alpha, method),
        rates_bounded=fit.q[..., 0].T == 1,
        dependence_bounded=np.isin(fit.gamma[:, 0], (0, 1)),
    )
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
        notes=said + [test.note for test in checks.values() if test.note] + bounds,
        legend=[DEPENDENCES["dallal"].meaning],
    )
