"""What the warnings and notes of a covariate adjustment say."""

from __future__ import annotations

import numpy as np

from ...data.trial import Trial
from ...inference.adjusted.fit import AdjustedFit
from ...support.options import counted, few
from ..base.common_effects import CommonEffects
from ..base.messages import Caution
from .fitting import Estimates
from .imputing import ImputationModels


def _fitted(estimates: Estimates) -> ImputationModels:
    """Return the imputation models that the estimates rest on."""
    if estimates.imputed and estimates.relies_on_imputation_model:
        return estimates.imputed.fitted
    return ImputationModels([], [])


def _unfilled_flags(estimates: Estimates) -> list[str]:
    """Return the auxiliaries that are only ever one value or blank."""
    return [
        one.name
        for one in estimates.trial.auxiliary.covariates
        if one.missing.any() and len(np.unique(one.values[~one.missing], axis=0)) == 1
    ]


def _idle_term_notes(estimates: Estimates) -> list[str]:
    """Name the terms and columns that add nothing to either kind of model."""
    trial = estimates.trial
    columns = trial.design.info.column_names
    undetermined = np.flatnonzero(np.isnan(estimates.fit.coefficients))
    of_analysis = [columns[k] for k in undetermined]
    models, left_out = _fitted(estimates)
    flags = _unfilled_flags(estimates) if models else []
    used = {term for model in models for term in model.terms}
    idle = [
        term for term in trial.imputation_design.terms if models and term not in used
    ]

    def unexplained(names: list[str]) -> list[str]:
        return [name for name in names if not set(flags) & {name, *name.split(":")}]

    of_imputation = unexplained([name for name in left_out if name not in of_analysis])
    notes = [
        f"Left out of the {model} are the columns that are constant or collinear with "
        f"the other terms: {few(names)}. The effects are the same without them."
        for model, names in (
            ("model", of_analysis),
            ("imputation model", of_imputation),
        )
        if names
    ]
    if unexplained(idle):
        notes.append(
            f"No organ without a response has a value of {few(unexplained(idle))}, so "
            "in auxiliary= that does nothing."
        )
    return notes + [
        f"In auxiliary=, {name!r} is only ever one value or blank, and a blank is a "
        "gap. If it means no, fill it in the data first."
        for name in flags
    ]


def _absent_rows_notes(trial: Trial) -> list[str]:
    """Say that nothing is imputed, as happens if a missed visit has no row."""
    if not trial.imputes or trial.missing_organs.any():
        return []
    return [
        "missing='impute' has nothing to impute, since every row has a response. An "
        "organ without a row is not analysed, whatever delta is. If a missed visit has "
        "no row, add the rows with randomised.merge(data, how='left'), where "
        "randomised has a row for each randomised organ with its id, side, arm and "
        "baseline terms. If no response is missing, leave out missing='impute'."
    ]


def input_notes(estimates: Estimates) -> list[str]:
    """Point out the terms and options that do nothing."""
    return _idle_term_notes(estimates) + _absent_rows_notes(estimates.trial)


def separation_cautions(estimates: Estimates) -> list[Caution]:
    """Say if the covariates separate the responses."""
    finding = (
        "The covariates separate the responses, so the estimate is one of many that "
        "fit equally well, and another program may give another."
    )
    return [Caution(finding)] if estimates.fit.separated else []


def less_adjusted_alternative(estimates: Estimates) -> str:
    """Name the analysis to make instead, if the covariates separate the responses."""
    if not estimates.fit.separated:
        return ""
    if estimates.relies_on_imputation_model:
        return (
            "To adjust for less, move covariates from the formula to auxiliary=, since "
            "dropout may depend on them. Keep any that allocation depended on."
        )
    return (
        "Adjust for less, or use BilateralMantelHaenszel; either assumes that neither "
        "allocation nor dropout depends on the terms that are left out."
    )


def overfitting_notes(fit: AdjustedFit) -> list[str]:
    """Say if the analysis model overfits, which the score interval allows for."""
    cause = (
        f"with {counted(fit.rarer, 'organ')} of the rarer outcome for "
        f"{counted(fit.estimated, 'coefficient')}"
    )
    if fit.separated:
        cause = "as it separates the responses"
    note = (
        f"The model overfits, {cause}, so the standard errors and Wald intervals can "
        "be too small."
    )
    return [note] if fit.overfitted else []


def imputation_notes(estimates: Estimates) -> list[str]:
    """Say if an imputation model overfits, which affects only the Wald interval."""
    overfitted = [model for model in _fitted(estimates).models if model.overfitted]
    if not overfitted:
        return []
    organs = counted(sum(model.organs for model in overfitted), "organ")
    return [
        f"The imputation model overfits for {organs}, so the standard error and the "
        "Wald interval can be too small."
    ]


def estimate_notes(common: CommonEffects, estimates: Estimates) -> list[str]:
    """Explain unusual estimates, and standard errors that leave out an arm."""
    trial = common.trial
    responses, organs = estimates.known_responses
    observed = "observed " if estimates.relies_on_imputation_model else ""
    none = f"there is no {observed}response"
    every = f"every {observed}organ responds"
    causes = {
        k: f"{every if responses[k] else none} in arm {arm!r}"
        for k, arm in enumerate(trial.arms)
        if responses[k] in (0, organs[k])
    }
    notes = common.estimate_notes()
    for arm in common.others:
        cause = " and ".join(causes[k] for k in (arm, 0) if k in causes)
        if cause and common.analysis.error[arm - 1, 0] > 0:
            notes.append(
                f"The standard error of {trial.arms[arm]!r} holds the variance of one "
                f"arm only, as {cause}, so its Wald interval can be far too narrow."
            )
    return notes
