"""What the warnings and notes of a covariate adjustment say."""

from __future__ import annotations

import numpy as np

from ...data.trial import Trial
from ...inference.adjusted.fit import AdjustedFit
from ...inference.adjusted.overfitting import ORGANS_PER_COEFFICIENT
from ...support.options import counted, few
from ..base.common_effects import CommonEffects
from .fitting import Estimates
from .imputing import ImputationModel, ImputationModels

# Of the imputation models that overfit, so many are described one by one.
_MOST_DESCRIBED = 3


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


def _too_few(fit: AdjustedFit | ImputationModel, model: str) -> str:
    return (
        f"The responses are too few for the {model}: the rarer outcome has "
        f"{counted(fit.rarer, 'organ')} for {counted(fit.estimated, 'coefficient')}, "
        f"and needs {ORGANS_PER_COEFFICIENT} for each."
    )


def _overfitting_notes(estimates: Estimates) -> list[str]:
    """Say why the variances are raised towards the unadjusted ones, if they are."""
    fit = estimates.fit
    cause = _too_few(fit, "model")
    floor = "move each arm's variance part of the way up to the unadjusted one"
    if fit.separated:
        cause = (
            "The covariates separate the responses, and predict some without error. "
            "The estimate is then one of many that fit equally well, and another "
            "program may give another."
        )
        floor = "keep each arm's variance at least as large as the unadjusted one"
    remedy = (
        "Adjust for less, or use BilateralMantelHaenszel; either assumes that neither "
        "allocation nor dropout depends on the terms that are left out."
    )
    if estimates.relies_on_imputation_model:
        remedy = (
            "To adjust for less, move covariates from the formula to auxiliary=, since "
            "dropout may depend on them. Keep any that allocation depended on."
        )
    note = f"{cause} The score intervals therefore {floor}. {remedy}"
    return [note] if fit.overfitted else []


def _how_it_overfits(model: ImputationModel) -> str:
    name = (
        f"model on {', '.join(model.terms)}, which imputes "
        f"{counted(model.organs, 'organ')}"
    )
    if model.separated:
        return (
            f"The terms of the imputation model separate the observed responses, and "
            f"predict some without error. It is the {name}."
        )
    return _too_few(model, f"imputation {name}")


def imputation_notes(fitted: ImputationModels) -> list[str]:
    """Say which imputation models overfit, those that impute most first."""
    overfitted = [model for model in fitted.models if model.overfitted]
    if not overfitted:
        return []
    overfitted.sort(key=lambda model: -model.organs)
    causes = [_how_it_overfits(model) for model in overfitted[:_MOST_DESCRIBED]]
    if rest := overfitted[_MOST_DESCRIBED:]:
        organs = counted(sum(model.organs for model in rest), "organ")
        causes.append(
            f"{counted(len(rest), 'more model')}, for {organs}, also overfit."
        )
    return [
        f"{' '.join(causes)} Those imputed responses are unreliable, and the intervals "
        "may undercover. Fewer terms avoid that, but leaving a term out assumes that "
        "dropout does not depend on it, so keep those that it may depend on."
    ]


def model_notes(estimates: Estimates) -> list[str]:
    """Say which of the logistic models that the estimates rest on overfit."""
    return _overfitting_notes(estimates) + imputation_notes(_fitted(estimates))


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
