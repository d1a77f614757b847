"""From a trial's table of organs to the core's two logistic models, and their fits."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...data.checks.confounding import check_overlap, refuse_determining
from ...data.covariates import DesignMatrix
from ...data.trial import Trial
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.adjusted.basis import NotEstimable
from ...inference.adjusted.fit import AdjustedFit, adjust
from ...inference.adjusted.imputation import Imputation, ImputationFit
from ...inference.adjusted.sample import Responses, Sample
from ...inference.adjusted.standardise import Standardisation
from ...inference.effects import EFFECTS
from ...inference.tables import Array
from ...support.options import few
from .stored_fit import decode_fit, encode_fit


def _sample(trial: Trial, design: DesignMatrix) -> Sample:
    """Return the trial's organs, with the factors and the matrix of a design."""
    organs = trial.required_organs
    present = organs.present
    stratum, arm = np.divmod(organs.cell[present], len(trial.arms))
    values = [covariate.values[organs.row[present]] for covariate in design.covariates]

    def matrix(assigned: int | None) -> Array:
        arms = arm if assigned is None else np.full_like(arm, assigned)
        return design.matrix([arms, stratum, *values])

    weight = np.ones(present.shape[1]) if organs.weight is None else 1.0 * organs.weight
    factors = [stratum, *(own for own in values if own.ndim == 1)]
    return Sample(present, arm, weight, factors, matrix)


def _check_overlap(trial: Trial) -> None:
    """Refuse a new fit with a covariate that parts the arms; a stored one must open."""
    organs = trial.required_organs
    rows = organs.row[organs.present]
    arm = organs.cell[organs.present] % len(trial.arms)
    for covariate in trial.adjustment.covariates:
        check_overlap(covariate, rows, arm, trial.arm_term.name)


def _check_observed(design: DesignMatrix, sample: Sample, missing: Array) -> None:
    """Refuse an arm, a stratum or a level whose responses are all missing."""
    factors = [factor for factor in design.factors if factor.levels is not None]
    for factor, codes in zip(factors, [sample.arm, *sample.factors], strict=True):
        unseen = np.setdiff1d(codes[missing], codes[~missing])
        if unseen.size:
            labels = few(np.array(factor.levels)[unseen])
            remedy = "Merge it with another level, or leave the term out"
            if codes is sample.arm:
                remedy = "Leave that arm out with subset="
            raise ValueError(
                f"No response is observed where {factor.name!r} is {labels}, so there "
                f"is nothing to impute from. {remedy}; or state the missing responses "
                "in the formula, as y.fillna(0) does."
            )


class Estimates:
    """The fits of one trial, each made from its organs unless it is in `stored`.

    Parameters
    ----------
    trial : Trial
    deltas : ndarray, shape (arms,)
    stored : dict
        What `encode` gave, or nothing.
    """

    def __init__(self, trial: Trial, deltas: Array, stored: dict[str, Any]) -> None:
        self.trial = trial
        self.deltas = deltas
        self._stored = stored

    def standardisation(self) -> Standardisation:
        """Return the analysis model, which is too large to keep."""
        return Standardisation(_sample(self.trial, self.trial.design))

    @cached_property
    def imputation(self) -> Imputation:
        """The imputation model, fitted to the observed responses."""
        organs = self.trial.required_organs
        design = self.trial.imputation_design
        sample = _sample(self.trial, design)
        missing = np.asarray(organs.missing)[sample.present]
        _check_observed(design, sample, missing)
        try:
            return Imputation(sample, organs.response[sample.present], missing)
        except NotEstimable as error:
            raise ValueError(
                f"The term {design.term_of(error.args[0])!r} has a level or a value "
                "that only organs without a response have, so there is nothing to "
                "impute them from. Merge its levels, or leave it out."
            ) from None

    @cached_property
    def _fit_and_influence(self) -> tuple[AdjustedFit, Array]:
        trial = self.trial
        model = self.standardisation()
        if trial.imputes:
            responses = self.imputation.complete(self.deltas[None])
        else:
            observed = trial.required_organs.response[model.sample.present]
            responses = Responses.observed(model.sample, observed)
        try:
            fit, influence = adjust(model, responses)
        except NotEstimable as error:
            name = trial.design.term_of(error.args[0])
            raise refuse_determining(name, trial.arm_term.name) from None
        if self.relies_on_imputation_model and self.imputation.has_full_leverage:
            fit.corrected[:] = np.nan
        return fit, influence

    @cached_property
    def fit(self) -> AdjustedFit:
        """The adjusted rates, with all that their intervals need."""
        stored = self._stored.get("fitted")
        if not stored:
            _check_overlap(self.trial)
            return self._fit_and_influence[0]
        unknown = np.full_like(stored["covariance"], np.nan)
        return decode_fit(AdjustedFit, {"corrected": unknown} | stored)

    def corrected(self) -> Array:
        """Return Mancl and DeRouen's covariance; format 3 needs its rows for that."""
        stored = self._stored.get("fitted")
        if stored and "corrected" not in stored and self.trial.organ_table is not None:
            return self._fit_and_influence[0].corrected
        return self.fit.corrected

    @property
    def influence(self) -> Array:
        """Each patient's influence on each rate, shape (arms, patients)."""
        return self._fit_and_influence[1]

    @cached_property
    def imputed(self) -> ImputationFit | None:
        """What is reported of the imputation, if there is one."""
        if self._stored.get("imputed"):
            return decode_fit(ImputationFit, self._stored["imputed"])
        return self.imputation.summarise(self.deltas) if self.trial.imputes else None

    @property
    def relies_on_imputation_model(self) -> bool:
        """Whether some missing organ has a finite delta."""
        return bool(self.trial.missing_organs[np.isfinite(self.deltas)].any())

    @cached_property
    def allocation_test(self) -> tuple[Array, Array] | None:
        """The test of no effect, with a patient's having two organs as the response."""
        trial = self.trial
        if self._stored.get("allocation"):
            statistic, df = self._stored["allocation"]
            return np.array([statistic]), np.array([df])
        mixed = trial.as_randomised.mixes_split_pairs_and_single_organs
        if trial.organ_table is None or not mixed:
            return None
        model = self.standardisation()
        present = model.sample.present
        has_fellow = np.broadcast_to(present.all(axis=0), present.shape)[present]
        fit = adjust(model, Responses.observed(model.sample, has_fellow))[0]
        analysis = AdjustedAnalysis(
            trial.tables(), EFFECTS["difference"], fit, trial.patients
        )
        return analysis.test_arms("score")

    def encode(self) -> dict[str, Any]:
        """Return all that the counts do not determine, in built-in types."""
        test = self.allocation_test
        return {
            "fitted": encode_fit(self.fit._replace(corrected=self.corrected())),
            "imputed": self.imputed and encode_fit(self.imputed),
            "allocation": test and [part.item() for part in test],
        }
