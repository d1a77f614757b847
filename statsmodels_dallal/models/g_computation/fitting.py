"""From a trial's table of organs to the fits of its logistic models."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ...data.checks.confounding import check_overlap, refuse_determining
from ...data.trial import Trial
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.adjusted.basis import NotEstimable
from ...inference.adjusted.fit import AdjustedFit, adjust
from ...inference.adjusted.imputation import Imputation
from ...inference.adjusted.predictions import Predictions
from ...inference.adjusted.sample import Responses, Sample
from ...inference.adjusted.standardise import Standardisation
from ...inference.effects import EFFECTS
from ...inference.tables import Array
from ...support.options import few
from .imputing import ImputationFit, ImputationModels, fit_imputation_models
from .samples import sample_of
from .stored_fit import decode_fit, decode_imputation, encode_fit, encode_imputation


def _check_overlap(trial: Trial) -> None:
    """Refuse a fit whose arms cannot be compared at the same covariates.

    Only a new fit is checked, because a stored one must always open.
    """
    is_empty = trial.as_randomised.organs.sum(axis=0) == 0
    if is_empty.any():
        raise ValueError(
            f"The counts have no patient in {few(np.array(trial.arms)[is_empty])}, so "
            "there is no rate to standardise. Leave that arm out of the table."
        )
    organs = trial.required_organs
    rows = organs.row[organs.present]
    arm = organs.cell[organs.present] % len(trial.arms)
    for covariate in trial.adjustment.covariates:
        check_overlap(covariate, rows, arm, trial.arm_term.name)


class Estimates:
    """The fits of one trial, which are computed when needed or read from `stored`.

    Parameters
    ----------
    trial : Trial
    deltas : ndarray, shape (arms,)
    stored : dict
        What `encode` returned when the results were saved; empty for a new fit.
    """

    def __init__(self, trial: Trial, deltas: Array, stored: dict[str, Any]) -> None:
        self.trial = trial
        self.deltas = deltas
        self._stored = stored

    def standardisation(self) -> Standardisation:
        """Build the analysis model, which takes too much memory to be cached."""
        return Standardisation(self._sample)

    @property
    def _sample(self) -> Sample:
        trial = self.trial
        return sample_of(trial.required_organs, len(trial.arms), trial.design)

    @cached_property
    def _imputation_models(self) -> tuple[Predictions, ImputationModels]:
        return fit_imputation_models(self.trial)

    @cached_property
    def imputation(self) -> Imputation:
        """The imputation, whose models are fitted when a finite delta needs them."""
        organs = self.trial.required_organs
        return Imputation(
            self._sample,
            organs.response[organs.present],
            np.asarray(organs.missing)[organs.present],
            lambda: self._imputation_models[0],
        )

    @cached_property
    def _fit_and_influence(self) -> tuple[AdjustedFit, Array]:
        trial = self.trial
        model = self.standardisation()
        if trial.imputes:
            responses = self.imputation.complete(self.deltas[None])
        else:
            observed = trial.required_organs.response[model.sample.present]
            responses = Responses.observed(observed)
        try:
            fit, influence = adjust(model, responses)
        except NotEstimable as error:
            name = trial.design.term_of(error.args[0])
            raise refuse_determining(name, trial.arm_term.name) from None
        if trial.imputes and self.imputation.predictions(self.deltas).has_full_leverage:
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
        return decode_fit({"corrected": unknown} | stored)

    def corrected(self) -> Array:
        """Return Mancl and DeRouen's covariance of the rates.

        A file of format 3 does not hold it, so it is computed again if the rows were
        kept.
        """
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
            return decode_imputation(self._stored["imputed"], self.trial)
        if not self.trial.imputes:
            return None
        fitted = ImputationModels([], [])
        if self.relies_on_imputation_model:
            fitted = self._imputation_models[1]
        return ImputationFit(
            self.imputation.missing_rates(self.deltas[None])[0], fitted
        )

    @property
    def relies_on_imputation_model(self) -> bool:
        """Whether some missing organ has a finite delta."""
        return bool(self.trial.missing_organs[np.isfinite(self.deltas)].any())

    @property
    def known_responses(self) -> tuple[Array, Array]:
        """Each arm's number of known responses, and of organs whose outcome is known.

        An infinite delta states the missing outcomes, so those then count as known.
        """
        trial = self.trial
        stated = trial.missing_organs * np.isinf(self.deltas)
        responses = trial.responses.sum(axis=0) + stated * (self.deltas > 0)
        return responses, trial.organs.sum(axis=0) + stated

    @cached_property
    def allocation_test(self) -> tuple[Array, Array] | None:
        """The test that all arms have the same share of two-organ patients.

        It is the adjusted test of no effect, in which an organ's "response" is that its
        patient has two study organs.
        """
        trial = self.trial
        if self._stored.get("allocation"):
            statistic, df = self._stored["allocation"]
            return np.array([statistic]), np.array([df])
        study = trial.study
        if study is None or study.organs is None:
            return None
        organs = study.organs
        for covariate in trial.adjustment.covariates:
            organs = organs.only(~covariate.missing[organs.row])[0]
        sample = sample_of(organs, len(trial.arms), trial.design)
        has_fellow = Responses.observed(organs.response[organs.present])
        try:
            fit = adjust(Standardisation(sample), has_fellow)[0]
        except NotEstimable:  # The organs without a response have a term of their own.
            return None
        patients = int(sample.weight.sum())
        analysis = AdjustedAnalysis(
            study.tables(), EFFECTS["difference"], fit, patients
        )
        return analysis.test_arms("score")

    def encode(self) -> dict[str, Any]:
        """Return all that the counts do not determine, in built-in types."""
        test = self.allocation_test
        return {
            "fitted": encode_fit(self.fit._replace(corrected=self.corrected())),
            "imputed": self.imputed and encode_imputation(self.imputed),
            "allocation": test and [part.item() for part in test],
        }
