"""The imputation models of a trial: their terms, their refusals and their record."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.covariates import DesignMatrix
from ...data.trial import Trial
from ...inference.adjusted.basis import NotEstimable
from ...inference.adjusted.predictions import Predictions
from ...inference.adjusted.sample import Sample
from ...inference.adjusted.sequential import (
    Pattern,
    SequentialRegression,
    distinct_patterns,
)
from ...inference.tables import Array
from ...support import limits
from ...support.options import few
from .samples import sample_of

# The remedies for a stratum or a level in which no response was observed.
_OTHER_WAYS = (
    "Merge it with a level whose organs can be assumed to respond alike, provided that "
    "both were randomised in the same ratio. Or pass delta=-np.inf, which needs no "
    "imputation model but counts every missing response as a failure."
)


class ImputationModel(NamedTuple):
    """The record of one pattern's imputation model, which holds no patient's data.

    Attributes
    ----------
    terms : list of str
    organs : int
        The number of organs that it imputed.
    rarer, estimated, separated, overfitted : int or bool
        As in `Overfitting`.
    """

    terms: list[str]
    organs: int
    rarer: int
    estimated: int
    separated: bool
    overfitted: bool


class ImputationModels(NamedTuple):
    """The models of all patterns, and the columns that none of them could use."""

    models: list[ImputationModel]
    left_out: list[str]


class ImputationFit(NamedTuple):
    """What is reported of an imputation.

    Attributes
    ----------
    missing_rates : ndarray, shape (arms,)
        The mean imputed response; NaN in an arm with nothing missing.
    fitted : ImputationModels
        It holds no model if every missing response has an infinite delta.
    """

    missing_rates: Array
    fitted: ImputationModels


def _check_size(design: DesignMatrix, patterns: int, patients: int) -> None:
    design.check_size()
    in_memory = limits.PATTERN_CELLS // (design.n_columns * patients)
    most = min(limits.PATTERNS, max(in_memory, 1))
    if patterns > most:
        raise ValueError(
            f"The organs without a response have {patterns:,} patterns of gaps in "
            f"auxiliary=, past the limit of {most:,} for this trial, and each needs an "
            "imputation model. Leave out the terms that predict the response least; "
            "the analysis then assumes that dropout does not depend on them."
        )


def _among(lacking: list[str]) -> tuple[str, str]:
    """Return two phrases for an error about a model that has too few donors.

    The first says which organs could be donors, and the second is a remedy. Both are
    empty if every observed organ has the pattern's auxiliaries.
    """
    if not lacking:
        return "", ""
    return f" among the organs that have {few(lacking, 12)}", (
        " Or leave out one of those auxiliaries, which assumes that dropout does not "
        "depend on it."
    )


def _check_levels(
    design: DesignMatrix,
    sample: Sample,
    pattern: Pattern,
    missing: Array,
    lacking: list[str],
) -> None:
    """Refuse an arm, a stratum or a level with organs to impute and none to learn from.

    `lacking` names the pattern's factors that some observed organs lack.
    """
    factors = [factor for factor in design.factors if factor.levels is not None]
    for factor, codes in zip(factors, [sample.arm, *sample.factors], strict=True):
        unseen = np.setdiff1d(codes[pattern.recipients], codes[pattern.donors])
        if not unseen.size:
            continue
        is_seen_elsewhere = np.isin(unseen, codes[~missing]).any()
        among, further = _among(lacking if is_seen_elsewhere else [])
        remedy = _OTHER_WAYS
        if codes is sample.arm:
            remedy = "Leave that arm out with subset=."
        raise ValueError(
            f"No response is observed where {factor.name!r} is "
            f"{few(np.array(factor.levels)[unseen])}{among}, so there is nothing to "
            f"impute from. {remedy}{further}"
        )


def _not_estimable(term: str, lacking: list[str]) -> ValueError:
    among, further = _among(lacking)
    return ValueError(
        f"The term {term!r} has a level or a value that occurs only without a "
        f"response{among}, so there is nothing to impute from. Merge its levels or "
        f"leave it out, which assumes that they respond alike.{further}"
    )


def fit_imputation_models(trial: Trial) -> tuple[Predictions, ImputationModels]:
    """Fit a model for each pattern of auxiliaries among the missing organs."""
    organs = trial.required_organs
    present = organs.present
    missing = np.asarray(organs.missing)[present]
    whole = trial.imputation_design
    rows = organs.row[present]
    available = np.ones((rows.size, len(whole.covariates)), dtype=bool)
    for k, covariate in enumerate(whole.covariates):
        available[:, k] = ~covariate.missing[rows]
    has_gaps = ~available[~missing].all(axis=0)
    patterns = distinct_patterns(available, missing)
    _check_size(whole, len(patterns), present.shape[1])

    regression = SequentialRegression(organs.response[present], missing)
    models = []
    is_used: dict[str, bool] = {}
    for factors in patterns:
        pattern = Pattern.of(factors, available, missing)
        design = whole if factors.all() else whole.with_only(factors)
        sample = sample_of(organs, len(trial.arms), design)
        lacking = [whole.covariates[k].name for k in np.flatnonzero(factors & has_gaps)]
        _check_levels(design, sample, pattern, missing, lacking)
        try:
            left_out, overfitting = regression.add(sample, pattern)
        except NotEstimable as error:
            raise _not_estimable(design.term_of(error.args[0]), lacking) from None
        imputed = int(sample.organ_weights @ pattern.recipients)
        judgement = (part.item() for part in overfitting)
        models.append(ImputationModel(design.terms, imputed, *judgement))
        for k, name in enumerate(design.info.column_names):
            is_used[name] = is_used.get(name, False) or k not in left_out
    unused = [name for name, used in is_used.items() if not used]
    return regression.predictions(), ImputationModels(models, unused)
