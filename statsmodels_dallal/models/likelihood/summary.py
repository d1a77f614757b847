"""What the summary of `BilateralModel` says."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.tables import Array
from ...report.findings import Findings, Interval, Strata
from ...report.phrases import likelihood_line
from ..base.common_effects import CommonEffects, SecondResult
from ..base.messages import check_notes
from .messages import boundary_note, convergence_notes, model_checks, table_notes


class FitReport(NamedTuple):
    """What the summary needs of one of the three fits.

    `uncapped` is the fit whose search ran to its end. `found` is the one that the user
    got, which differs only if `maxiter` cut the search short. `criteria` holds the
    log-likelihood, AIC and BIC.
    """

    kind: str
    found: LikelihoodAnalysis
    uncapped: LikelihoodAnalysis
    maxiter: int | None
    rates: Array
    criteria: tuple[float, float, float]
    cautions: list[str]
    alternative: Callable[[], str]


def _headline(
    common: CommonEffects,
    fit: FitReport,
    intervals: list[Interval],
    alpha: float,
    method: str,
) -> list[tuple[str, str]]:
    name = common.scale.name
    free = common.model_free().interval("score", alpha)
    second_result = SecondResult("Without a model", free, "score")
    rows = common.headline(intervals, method, alpha, second_result)
    if fit.kind == "common":
        return rows
    fitted = f"global: each stratum has a {name} of its own"
    if fit.kind == "constrained":
        held = zip(common.names, fit.found.fixed, strict=True)
        fitted = "constrained: " + ", ".join(
            f"{effect} = {value:g}" for effect, value in held if not np.isnan(value)
        )
    return [("Fit", f"{fitted}. The rows below are for a free, common {name}."), *rows]


def strata_findings(
    common: CommonEffects, fit: FitReport, alpha: float, method: str
) -> Strata:
    """Gather what the summary says of each stratum."""
    found = fit.found.parameters
    listed = Strata.all_listed(len(fit.rates))
    return Strata(
        estimates=common.for_parts(method).analysis.strata.estimate,
        rates=fit.rates,
        rates_bounded=np.isin(found.rates, (0, 1)).reshape(fit.rates.T.shape).T,
        dependence_name=fit.found.specification.dependence.parameter.capitalize(),
        dependence=found.dependence.ravel(),
        dependence_bounded=(fit.found.bounded & ~np.isnan(found.dependence)).ravel(),
        intervals=common.stratum_intervals(method, alpha)
        if fit.kind == "global" and listed
        else None,
    )


def findings(
    common: CommonEffects,
    analysis: LikelihoodAnalysis,
    fit: FitReport,
    alpha: float,
    method: str,
) -> Findings:
    """Gather what the summary says."""
    trial = common.trial
    scale = common.scale
    dependence = analysis.specification.dependence
    intervals = common.intervals(alpha, method)
    same = common.homogeneity_check(method)
    headline = _headline(common, fit, intervals, alpha, method)
    strata = strata_findings(common, fit, alpha, method)
    checks = same | model_checks(trial, analysis)

    cautions = convergence_notes(fit.maxiter, fit.alternative, fit.uncapped, analysis)
    cautions += fit.cautions
    if fit.kind != "global":
        cautions += common.heterogeneity_cautions(same)
    notes = table_notes(common, analysis, "common")
    notes += check_notes(checks.values())
    if fit.found.bounded.any():
        cause = "an outcome has a fitted probability of 0"
        notes.append(boundary_note(trial, fit.found.bounded.ravel(), cause))
    meaning = dependence.meaning
    if analysis.tables.pairs.any():
        meaning += (
            " The intervals in the table assume that the arms share it, so compare a "
            'non-inferiority margin with the line "Without a model", which is from '
            "BilateralMantelHaenszel."
        )
    return Findings(
        title=f"{scale.title} under {type(dependence).__name__}'s model",
        scale=scale,
        alpha=alpha,
        method=method,
        headline=headline,
        cautions=cautions,
        about_fit=[likelihood_line(*fit.criteria)],
        intervals=intervals,
        strata=strata,
        checks=checks,
        notes=notes,
        legend=[*common.legend(), meaning],
    )
