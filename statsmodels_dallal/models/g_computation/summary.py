"""What a covariate adjustment tells its user."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ...inference.adjusted.analysis import AdjustedAnalysis
from ...report.findings import Findings
from ...report.numbers import show_number
from ...report.phrases import by_arm
from ...support.options import counted
from ..base.common_effects import CommonEffects, SecondResult
from .fitting import Estimates
from .imputing import ImputationModel
from .messages import estimate_notes, imputation_notes, input_notes

# The summary lists at most this many sets of imputation terms, and adds up the rest, so
# that a trial with many patterns of gaps still has a short summary.
_MOST_LISTED = 5


def _term_rows(models: list[ImputationModel]) -> list[tuple[str, str]]:
    """Say how many organs each set of terms imputed, the most first."""
    organs = Counter[str]()
    for model in models:
        organs[", ".join(model.terms)] += model.organs
    ranked = organs.most_common()
    if rest := ranked[_MOST_LISTED:]:
        others = counted(len(rest), "other set of terms", "other sets of terms")
        ranked[_MOST_LISTED:] = [(others, sum(number for _, number in rest))]
    return [
        ("Imputed from", f"{terms} ({counted(number, 'organ')})")
        for terms, number in ranked
    ]


def _assumption(delta: float) -> str:
    """Say in words what one delta assumes."""
    if np.isinf(delta):
        return f"counted as {'responses' if delta > 0 else 'non-responses'}"
    if delta == 0:
        return "missing at random"
    return (
        f"with log odds of response {abs(delta):g} "
        f"{'higher' if delta > 0 else 'lower'} than if missing at random"
    )


def _imputation_rows(estimates: Estimates) -> list[tuple[str, str]]:
    """Return the assumption, and each arm's missing organs with their imputed rate."""
    trial = estimates.trial
    if estimates.imputed is None:
        return []
    missing = trial.missing_organs
    if not missing.any():
        return [("Missing responses", "none, so nothing is imputed")]
    arms = trial.shown_arms
    order = [*range(1, len(arms)), 0]
    assumptions = [_assumption(estimates.deltas[arm]) for arm in order]
    stated = assumptions[0]
    if len(set(assumptions)) > 1:
        by_name = zip(order, assumptions, strict=True)
        stated = "; ".join(f"in {arms[arm]}, {words}" for arm, words in by_name)
    rows = [("Missing responses", f"imputed: {stated}")]
    if estimates.relies_on_imputation_model:
        rows += _term_rows(estimates.imputed.fitted.models)
    observed = trial.organs.sum(axis=0)
    for arm in order:
        counts = f"{observed[arm]:,} observed, {missing[arm]:,} missing"
        rate = show_number(estimates.imputed.missing_rates[arm])
        imputed = f", imputed at a rate of {rate}" if missing[arm] else ""
        rows.append((f"Organs, {arms[arm]}", counts + imputed))
    return rows


def unadjusted_line(common: CommonEffects, alpha: float) -> SecondResult:
    """Return the result that stands beneath each adjusted one."""
    imputes = common.trial.missing_organs.any()
    return SecondResult(
        "Unadjusted, observed" if imputes else "Unadjusted",
        common.model_free().interval("score", alpha),
        "Mantel-Haenszel score",
    )


def findings(
    common: CommonEffects,
    analysis: AdjustedAnalysis,
    estimates: Estimates,
    found: Findings,
) -> Findings:
    """Add the adjusted rates and the imputation to the summary's shared contents."""
    fit = analysis.fit
    scale = common.scale
    trial = common.trial
    imputes = trial.missing_organs.any()
    rates = (
        "{} ({} to {})".format(*map(show_number, row))
        for row in zip(fit.rates, *analysis.rate_limits(found.alpha), strict=True)
    )
    legend = [
        f"The {scale.name} is marginal: it compares the arms' mean predictions for "
        "all organs, and is not a coefficient of the logistic model. The "
        "stratum-specific results are not adjusted for covariates."
    ]
    if imputes:
        legend.append(
            "Missing at random means that, given the terms imputed from, a missing "
            "organ is as likely to respond as an observed one. The unadjusted effect, "
            "the responding organs and the strata's results are those of the observed "
            "organs alone. tipping_point() shows how far the conclusion survives "
            "other assumptions."
        )
    return replace(
        found,
        title=f"{scale.title}, adjusted by G-computation",
        overall="adjusted",
        headline=[
            ("Adjusted rates", by_arm(trial.shown_arms, rates)),
            *found.headline,
            ("Adjusted for", ", ".join(trial.design.terms[1:]) or "nothing"),
            *_imputation_rows(estimates),
        ],
        notes=[
            *estimate_notes(common, estimates),
            *input_notes(estimates),
            *imputation_notes(estimates),
            *found.notes,
        ],
        legend=legend + found.legend,
    )
