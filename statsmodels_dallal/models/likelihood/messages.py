"""The checks of a likelihood model, and what its warnings and notes say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import DallalRatioAnalysis
from ...inference.dallal.assumptions import EQUAL_GAMMA
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.methods import with_df
from ...inference.tables import Array
from ...report.scales import Scale
from ..base.common_effects import CommonEffects
from ..base.hypotheses import chi_square
from ..base.messages import advised, name_strata


def convergence_notes(
    maxiter: int | None, alternative: Callable[[], str], *fits: LikelihoodAnalysis
) -> list[str]:
    """Say if the user cut the search short, or a search so far gave up.

    `alternative` names the result that needs no search of the likelihood.
    """
    if maxiter is not None:
        return [unconverged_note(maxiter, "search")]
    if not any(fit.failed.any() for fit in fits):
        return []
    return [advised(failure_note("an estimate, limit or test"), alternative())]


def not_unique_note(estimate: str, effect: str) -> str:
    """Say that the likelihood is flat at an `estimate` of the effect."""
    return (
        f"{estimate} is not unique: the strata are so small that a range of {effect}s "
        "is equally likely. Report an interval."
    )


def uninformative_note(effect: str, left_out_of: str, listing: str) -> str:
    """Say what the uninformative strata are left out of, and then list them."""
    return (
        f"Uninformative strata say nothing about the {effect}, and are left out of "
        f"{left_out_of}. {listing}."
    )


def boundary_note(trial: Trial, strata: Array, cause: str) -> str:
    """Explain the asterisk that the summary gives the strata of a mask."""
    return f"The fit is on the boundary (*) in {name_strata(trial, strata)}: {cause}."


def _stratum_effect_notes(common: CommonEffects, fit: LikelihoodAnalysis) -> list[str]:
    trial = common.trial
    scale = common.scale
    compared = (trial.organs[:, 1:] > 0).T & fit.informative
    return [
        f"The {scale.name} of {arm!r} has no standard error, or one of 0, in "
        f"{name_strata(trial, odd)}. The Wald limits are NaN there."
        for arm, odd in zip(trial.arms[1:], compared & ~(fit.error > 0), strict=True)
        if odd.any()
    ]


def _common_effect_notes(common: CommonEffects, fit: LikelihoodAnalysis) -> list[str]:
    trial = common.trial
    scale = common.scale
    unexplained = np.isnan(fit.fixed) & ~fit.is_pinned[:, 0]
    notes = replace(common, analysis=fit).estimate_notes(unexplained)
    return notes + [
        not_unique_note(f"The estimate of {arm!r}", scale.name)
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
    explain = _stratum_effect_notes if kind == "global" else _common_effect_notes
    trial = common.trial
    scale = common.scale
    notes = explain(common, fit)
    notes += common.absence_notes("A stratum compares the arms that it has.")
    idle = (fit.tables.both_arms & ~fit.informative).ravel()
    some = trial.responses.any(axis=1)
    return notes + [
        uninformative_note(
            scale.name,
            "the tests' df",
            f"In the following, {cause}: {name_strata(trial, chosen)}",
        )
        for cause, chosen in (
            ("no organ responds", idle & ~some),
            ("every organ responds", idle & some),
        )
        if chosen.any()
    ]


def equal_gamma(analysis: DallalRatioAnalysis, method: str) -> HypothesisTest:
    """Test that two arms share each stratum's gamma."""
    why = "no stratum has a two-organ patient with a response in each arm"
    if method != "lr":
        why += ", and both one response and two among them"
    test = EQUAL_GAMMA[method](analysis)
    return chi_square(test, method, "equal gamma in both arms", f"{why}.")


def directed_check(analysis: DallalRatioAnalysis) -> dict[str, HypothesisTest]:
    """Return the summary's row for the score test of equal gamma."""
    return {"Equal gamma (Cochran-Mantel-Haenszel)": equal_gamma(analysis, "score")}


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
        checks |= directed_check(DallalRatioAnalysis(analysis.tables))
    return checks


def unconverged_note(iterations: int, what: str = "ratio") -> str:
    """Say that the estimates are not the maximum."""
    return (
        f"The {what} did not converge in maxiter={iterations} steps, so params is not "
        "the maximum. Raise maxiter, or leave it out."
    )


def failure_note(what: str) -> str:
    """Say that a search gave up."""
    return f"A search of the likelihood did not converge, so {what} may be wrong."
