"""What a model of the family tells its user."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import DallalRatioAnalysis
from ...inference.dallal.assumptions import EQUAL_GAMMA
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.methods import with_df
from ...inference.sparseness import is_biased, is_sparse
from ...inference.tables import Array
from ...report.findings import Findings, Interval, Strata
from ...report.phrases import likelihood_line
from ...report.scales import Scale
from ..base.common_effects import CommonEffects
from ..base.hypotheses import chi_square
from ..base.messages import failure_note, for_the_average, name_strata, unconverged_note

_PREFER = "Prefer the result without a model (BilateralMantelHaenszel)"
#: The directed test's row in a summary.
DIRECTED_CHECK = "Equal gamma, against a steady shift"


class FitReport(NamedTuple):
    """One of the three fits; `found` is `full`, unless `maxiter` cut it short."""

    kind: str
    found: LikelihoodAnalysis
    full: LikelihoodAnalysis
    maxiter: int | None
    rates: Array
    criteria: tuple[float, float, float]


def convergence_notes(maxiter: int | None, *fits: LikelihoodAnalysis) -> list[str]:
    """Say if the user cut the search short, or a search so far gave up."""
    if maxiter is not None:
        return [unconverged_note(maxiter, "search")]
    failed = any(fit.failed.any() for fit in fits)
    return [failure_note("an estimate, limit or test")] if failed else []


def _own_effect_notes(common: CommonEffects, fit: LikelihoodAnalysis) -> list[str]:
    trial = common.trial
    scale = common.scale
    compared = (trial.organs[:, 1:] > 0).T & fit.informative
    return [
        f"The {scale.name} of {arm!r} has no standard error, or one of 0, in "
        f"{name_strata(trial, odd)}. Score and profile limits hold; Wald limits "
        "are NaN."
        for arm, odd in zip(trial.arms[1:], compared & ~(fit.error > 0), strict=True)
        if odd.any()
    ]


def _common_effect_notes(common: CommonEffects, fit: LikelihoodAnalysis) -> list[str]:
    trial = common.trial
    scale = common.scale
    common = replace(common, analysis=fit)
    notes = common.estimate_notes(np.isnan(fit.fixed), bool(is_biased(fit.tables)[0]))
    return notes + [
        f"The estimate of {arm!r} is not unique: the strata are so small that a "
        f"range of {scale.name}s is equally likely. Report an interval."
        for arm, flat in zip(trial.arms[1:], fit.flat[:, 0], strict=True)
        if flat
    ]


def check_possible(trial: Trial, scale: Scale, fit: LikelihoodAnalysis) -> None:
    """Refuse differences that add up to more than 1 along a chain of arms."""
    for arm, link_effect in zip(trial.arms[1:], fit.link_effect[:, 0], strict=True):
        if scale.name == "difference" and abs(link_effect) > 1 + 1e-9:
            raise ValueError(
                f"Arm {arm!r} meets the reference arm only through other arms, and "
                f"its difference adds up to {link_effect:.3g}, which no two rates can "
                "have. Use effect='odds-ratio', or another reference arm."
            )


def table_notes(common: CommonEffects, fit: LikelihoodAnalysis, kind: str) -> list[str]:
    """Explain a fit's unusual estimates, and the strata that say less than others."""
    explain = _own_effect_notes if kind == "global" else _common_effect_notes
    trial = common.trial
    scale = common.scale
    notes = explain(common, fit)
    notes += common.absence_notes("A stratum compares the arms that it has.")
    idle = (fit.tables.both_arms & ~fit.informative).ravel()
    some = trial.responses.any(axis=1)
    return notes + [
        f"Uninformative about the {scale.name}, as {cause}: "
        f"{name_strata(trial, chosen)}. Left out of the tests' df."
        for cause, chosen in (
            ("no organ responds", idle & ~some),
            ("every organ responds", idle & some),
        )
        if chosen.any()
    ]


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
    fitted = f"global: each stratum has its own {name}"
    if fit.kind == "constrained":
        held = zip(common.names, fit.found.fixed, strict=True)
        fitted = "constrained: " + ", ".join(
            f"{effect} = {value:g}" for effect, value in held if not np.isnan(value)
        )
    return [("Fit", f"{fitted}. The rows below are for a free, common {name}."), *rows]


def equal_gamma(analysis: DallalRatioAnalysis, method: str) -> HypothesisTest:
    """Test that two arms share each stratum's gamma."""
    why = "no stratum has a two-organ patient with a response in each arm"
    if method == "directed":
        why += ", and both one response and two among them"
    test = EQUAL_GAMMA[method](analysis)
    return chi_square(test, method, "equal gamma in both arms", f"{why}.")


def model_checks(
    trial: Trial, analysis: LikelihoodAnalysis, per_stratum: bool = False
) -> dict[str, HypothesisTest]:
    """Test the model's fit, with common effects or with each stratum's own."""
    statistic, df = (analysis.strata if per_stratum else analysis).deviance()
    deviance = with_df(np.nansum(statistic, keepdims=True), df.sum(keepdims=True))
    no_df = "the model has as many parameters as the counts."
    checks = {
        "Goodness of fit": chi_square(deviance, "deviance", "the model's fit", no_df)
    }
    if analysis.specification.dependence.parameter == "gamma" and len(trial.arms) == 2:
        checks[DIRECTED_CHECK] = equal_gamma(
            DallalRatioAnalysis(analysis.tables), "directed"
        )
    return checks


def strata_findings(
    common: CommonEffects, fit: FitReport, alpha: float, method: str
) -> Strata:
    """Gather what the summary says of each stratum."""
    found = fit.found.parameters
    listed = Strata.all_listed(len(fit.rates))
    return Strata(
        own=common.analysis.strata.estimate,
        rates=fit.rates,
        rates_bounded=np.isin(found.rates, (0, 1)).reshape(fit.rates.T.shape).T,
        dependence_name=fit.found.specification.dependence.parameter.capitalize(),
        dependence=found.dependence.ravel(),
        dependence_bounded=(fit.found.bounded & ~np.isnan(found.dependence)).ravel(),
        own_intervals=common.own(method, alpha)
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

    cautions = convergence_notes(fit.maxiter, fit.full, analysis)
    if any(test.pvalue < 0.05 for test in of_fit.values()):
        cautions.append(
            f"{_PREFER}: this model fits badly at the 5% level, which can bias its "
            f"{scale.name}. See compare_dependence()."
        )
    if is_sparse(analysis.tables)[0]:
        cautions.append(
            f"{_PREFER}: the strata are too sparse for a likelihood, whose intervals "
            "can then cover too seldom and whose checks are unreliable."
        )
    if fit.kind != "global":
        advice = for_the_average("BilateralMantelHaenszel with method='wald'")
        cautions += common.heterogeneity_cautions(same, advice)
    notes = table_notes(common, analysis, "common")
    notes += [test.note for test in checks.values() if test.note]
    if fit.found.bounded.any():
        notes.append(
            f"On the boundary (*) in {name_strata(trial, fit.found.bounded.ravel())}: "
            "an outcome has a fitted probability of 0. The intervals allow for this."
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
