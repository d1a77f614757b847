"""Effects on rates that are standardised over covariates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...data.checks.confounding import check_overlap, refuse_determining
from ...data.new_rows import locate
from ...data.trial import Takes
from ...exceptions import DataWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.adjusted.basis import NotEstimable
from ...inference.adjusted.fit import adjust
from ...inference.adjusted.sample import Responses, Sample
from ...inference.adjusted.standardise import Standardisation
from ...inference.effects import EFFECTS
from ...inference.tables import Array
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..base.messages import WARNING_LEVEL
from ..base.model import TrialModel
from ..sandwich.allocation import allocation_check, allocation_notes
from ..storage import state as storage
from .messages import estimate_notes, left_out_notes, overfitting_notes
from .results import BilateralGComputationResults
from .stored_fit import decode_fit, encode_fit

_PASSAGES = {
    "further_terms": """
Further terms on the right are covariates, as in statsmodels. A paired trial with a
column per arm and no covariates is ``"control + treated ~ 1"``.
""",
    "exog": "The arm, then the covariates: numbers are linear, and text is a factor.",
}


@storage.stored_as("g-computation")
@substitute(**_PASSAGES)
class BilateralGComputation(TrialModel):
    """Effects per organ, adjusted for covariates, for any design and dependence.

    A logistic model predicts every organ's response under each arm in turn. An
    arm's adjusted rate is the mean of its predictions, and the effects compare
    those rates, so all three are marginal. In a randomised trial they are
    consistent even if the model is wrong. Most users start from `from_formula`,
    where the first term is the arm and the others are covariates as in
    statsmodels; ``strata=`` adds a factor.

    Parameters
    ----------
    $arrays
    $effect

    Attributes
    ----------
    nobs : int
        The number of patients.

    See Also
    --------
    BilateralMantelHaenszel : The same effects, adjusted for strata only.

    Notes
    -----
    The estimate and the Wald interval are published methods. The default interval is
    this package's: Miettinen and Nurminen's at effective sample sizes.

    References
    ----------
    Ge, Durham, Meyer, Xie and Thomas (2011), *Drug Information Journal* 45, 481-493.

    Sjölander (2016), *European Journal of Epidemiology* 31, 563-574.

    Miettinen and Nurminen (1985), *Statistics in Medicine* 4, 213-226.

    Examples
    --------
    >>> from statsmodels_dallal.datasets import load_otitis_media
    >>> res = BilateralGComputation.from_formula(
    ...     "cured ~ treatment + age_group",
    ...     load_otitis_media(unilateral=True),
    ...     groups="child",
    ...     effect="difference",
    ... ).fit()
    >>> res.adjusted_rates()["rate"].round(3).tolist()
    [0.596, 0.433]
    """

    _takes = Takes(many_arms=True, split_pairs=True, covariates=True)
    _analysis: AdjustedAnalysis

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        effect: str = "ratio",
        **unknown: Any,
    ) -> None:
        super().__init__(
            endog,
            exog,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            effect=effect,
            **unknown,
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        effect: str = "ratio",
        **unknown: Any,
    ) -> BilateralGComputation:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        $formula
        $effect

        $formula_sections

        Examples
        --------
        $ears
        >>> model = BilateralGComputation.from_formula(
        ...     "cured ~ treatment + age_group + ear", ears, groups="child"
        ... )
        >>> model.exog_names[0], model.nobs
        ('ratio[amoxicillin]', 203)
        """
        return super().from_formula(
            formula,
            data,
            subset,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            eval_env=eval_env,
            effect=effect,
            **unknown,
        )

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        strata: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        *,
        effect: str = "ratio",
        **unknown: Any,
    ) -> BilateralGComputation:
        """Build the model from a table of patient counts.

        Parameters
        ----------
        $counts
        $effect

        $counts_sections

        Examples
        --------
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> model = BilateralGComputation.from_counts(counts, effect="difference")
        >>> round(float(model.fit().params.iloc[0]), 3)
        -0.16
        """
        return super().from_counts(counts, strata, arms, effect=effect, **unknown)

    def _prepare(
        self,
        effect: str = "ratio",
        fitted: Any = None,
        allocation: Any = None,
        **_: Any,
    ) -> None:
        super()._prepare(effect)
        self._stored = fitted
        self._stored_allocation = allocation

    def _estimates(self) -> dict[str, Any]:
        """Return what the counts do not determine, in built-in types."""
        test = self._allocation_test
        return {
            "fitted": encode_fit(self._analysis.fit),
            "allocation": test and [part.item() for part in test],
        }

    def _without_rows(self) -> BilateralGComputation:
        return self._variant(self._trial.anonymous(), **self._estimates())

    def _reduce(self, fit: dict[str, Any] | None) -> tuple[Any, ...]:
        settings = self._settings() | self._estimates()
        return storage.reduce(self._stored_as, self._trial, settings, fit)

    def _restore_fit(self, fit: dict[str, Any]) -> BilateralGComputationResults:
        return BilateralGComputationResults(self)

    def _matrix(self, cells: Array, covariates: list[Array]) -> Array:
        stratum, arm = np.divmod(cells, len(self.arms))
        return self._trial.design.matrix([arm, stratum, *covariates])

    def _sample(self) -> Sample:
        organs = self._trial.required_organs
        covariates = self._trial.adjustment.covariates
        present = organs.present
        rows = organs.row[present]
        cells = organs.cell[present]
        stratum, arm = np.divmod(cells, len(self.arms))
        values = [covariate.values[rows] for covariate in covariates]
        for covariate in covariates:
            check_overlap(covariate, rows, arm, self._trial.arm_term.name)
        return Sample(
            present,
            arm,
            np.ones(present.shape[1]) if organs.weight is None else 1.0 * organs.weight,
            [stratum, *(own for own in values if own.ndim == 1)],
            lambda to: self._matrix(cells if to is None else cells - arm + to, values),
        )

    def _analyse(self) -> AdjustedAnalysis:
        trial = self._trial
        if self._stored:
            fit = decode_fit(self._stored)
        else:
            try:
                sample = self._sample()
                response = trial.required_organs.response[sample.present]
                fit, self._rate_influence = adjust(
                    Standardisation(sample), Responses.observed(sample, response)
                )
            except NotEstimable as error:
                name = self._trial.design.term_of(error.args[0])
                raise refuse_determining(name, trial.arm_term.name) from None
        return AdjustedAnalysis(
            trial.tables(), EFFECTS[self.effect], fit, trial.patients
        )

    def _influence(self) -> Array:
        return self._analysis.gradient @ self._rate_influence

    def _concerns(self) -> list[str]:
        unequal = allocation_notes(self._trial, self._checks(), WARNING_LEVEL)
        return overfitting_notes(self._analysis.fit) + unequal

    @cached_property
    def _allocation_test(self) -> tuple[Array, Array] | None:
        """The test of no effect, with a patient's having two organs as the response."""
        trial = self._trial
        if self._stored_allocation:
            statistic, df = self._stored_allocation
            return np.array([statistic]), np.array([df])
        if trial.organ_table is None or not trial.mixes_split_pairs_and_single_organs:
            return None
        sample = self._sample()
        has_fellow = np.broadcast_to(sample.present.all(axis=0), sample.present.shape)
        fit = adjust(
            Standardisation(sample),
            Responses.observed(sample, has_fellow[sample.present]),
        )[0]
        analysis = AdjustedAnalysis(
            trial.tables(), EFFECTS["difference"], fit, trial.patients
        )
        return analysis.test_arms("score")

    def _checks(self) -> dict[str, HypothesisTest]:
        return allocation_check(self._allocation_test)

    def _error_notes(self) -> list[str]:
        if not self._analysis.fit.overfitted:
            return []
        return [
            "The model overfits, so the standard errors and Wald intervals may be too "
            "small. Report the score intervals, which allow for this."
        ]

    def predict(self, params: Any, exog: Any = None) -> pd.Series:
        """Return the fitted probability that one organ responds.

        Parameters
        ----------
        params : array_like
            Accepted for statsmodels' sake: the effects do not determine the
            probabilities, so these are always those of the fit.
        exog : DataFrame, dict or array_like, optional
            Rows with the arm, the covariates and the strata, which an array holds in
            that order. The default is the rows that were used.

        Returns
        -------
        pandas.Series
            With the rows' index; NaN where a value is missing.
        """
        trial = self._trial
        fit = self._analysis.fit
        if params is not None and not np.allclose(
            params, self._analysis.estimate.T, equal_nan=True
        ):
            raise ValueError(
                "params are not the fit's, and effects alone give no probabilities. "
                "Use predict() of the results."
            )
        if exog is None:
            rows = self._rows("predict(new_rows)")
            organs = trial.required_organs
            index = rows.index
            cells = rows.group
            at = np.unique(organs.row[organs.present])
            values = [covariate.values[at] for covariate in trial.adjustment.covariates]
        else:
            index, cells, values = locate(trial, exog)
        known = cells >= 0
        probabilities = np.full(len(index), np.nan)
        if known.any():
            design = self._matrix(cells[known], [own[known] for own in values])
            probabilities[known] = special.expit((design - fit.centre) @ fit.slopes)
        return pd.Series(probabilities, index)

    def fit(self, **options: Any) -> BilateralGComputationResults:
        """Estimate each arm's adjusted effect.

        Parameters
        ----------
        **options
            statsmodels' optimiser options, without effect. ``cov_type`` may be
            "cluster", which is what it always is.

        Returns
        -------
        BilateralGComputationResults

        Warns
        -----
        DataWarning
            If a constant or collinear covariate is left out.
        DegenerateTableWarning
            If an estimate has no standard error.
        DallalWarning
            If the covariates separate the responses, or the rarer outcome has fewer
            than five organs per coefficient.
        """
        check_fit_options(options, "fit", own="cluster")
        for note in left_out_notes(self._trial.design, self._analysis.fit):
            warn(note, DataWarning)
        self._announce(
            estimate_notes(self._common, self._analysis.fit), self._concerns()
        )
        return BilateralGComputationResults(self)
