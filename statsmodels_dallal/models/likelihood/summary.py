"""What the summary of `BilateralModel` says."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.sparseness import is_sparse
from ...inference.tables import Array
from ...report.findings import Findings, Interval, Strata
from ...report.phrases import likelihood_line
from ..base.common_effects import CommonEffects
from ..base.messages import CAUTION_LEVEL, for_the_average, name_strata
from .messages import convergence_notes, model_checks, table_notes

_PREFER = "Prefer the result without a model (BilateralMantelHaenszel)"


class FitReport(NamedTuple):
    """One of the three fits; `found` is `uncapped`, unless `maxiter` cut it short."""

    kind: str
    found: LikelihoodAnalysis
    uncapped: LikelihoodAnalysis
    maxiter: int | None
    rates: Array
    criteria: tuple[float, float, float]


def _headline(
    common: CommonEffects,
    fit: FitReport,
    intervals: list[Interval],
    alpha: float,
    method: str,
) -> list[tuple[str, str]]:
    name = common.scale.name
    free = common.model_free().interval("score", alpha)
    rows = common.headline(intervals, method, alpha, ("Without a model", free, "score"))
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
        estimates=common.analysis.strata.estimate,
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
    same = common.homogeneity_check()
    of_fit = model_checks(trial, analysis)
    headline = _headline(common, fit, intervals, alpha, method)
    strata = strata_findings(common, fit, alpha, method)
    checks = same | of_fit

    cautions = convergence_notes(fit.maxiter, fit.uncapped, analysis)
    if any(test.pvalue < CAUTION_LEVEL for test in of_fit.values()):
        cautions.append(
            f"{_PREFER}: this model fits badly at the 5% level, which can bias its "
            f"{scale.name}. See compare_dependence()."
        )
    if is_sparse(analysis.tables)[0]:
        cautions.append(
            f"{_PREFER}: the strata are too sparse for a likelihood, whose intervals "
            "can then undercover and whose checks are unreliable."
        )
    if fit.kind != "global":
        advice = for_the_average("BilateralMantelHaenszel with method='wald'")
        cautions += common.heterogeneity_cautions(same, advice)
    notes = table_notes(common, analysis, "common")
    notes += [test.note for test in checks.values() if test.note]
    if fit.found.bounded.any():
        notes.append(
            "The fit is on the boundary (*) in "
            f"{name_strata(trial, fit.found.bounded.ravel())}: an outcome has a "
            "fitted probability of 0. The intervals allow for this."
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
        legend=[*common.legend(), dependence.meaning],
    )
