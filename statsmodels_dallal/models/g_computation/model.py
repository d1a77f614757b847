"""Effects on rates that are standardised over covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ...data.new_rows import locate
from ...data.trial import SupportedDesigns
from ...exceptions import DataWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.effects import EFFECTS
from ...inference.methods import WALD_METHODS
from ...inference.tables import Array
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..base.messages import Caution
from ..base.model import TrialModel
from ..sandwich.allocation import allocation_cautions, allocation_check
from ..sandwich.obstacles import obstacle
from ..storage import state as storage
from .deltas import read_delta
from .fitting import Estimates
from .messages import (
    estimate_notes,
    input_notes,
    less_adjusted_alternative,
    overfitting_notes,
    separation_cautions,
)
from .results import BilateralGComputationResults

_PASSAGES = {
    "further_terms": """
Further terms on the right are covariates, as in statsmodels. A within-patient
comparison with a column per arm and no covariates is ``"control + treated ~ 1"``.
""",
    "exog": "The arm, then the covariates: numbers are linear, and text is a factor.",
    "missing": """
missing : {"drop", "raise", "impute"}, default "drop"
    With "drop", an organ without a response is left out, so the effect describes
    only the organs that have one. With "impute", its response is imputed, and the
    effect describes all the randomised organs. That needs a row per organ, or
    ``organs=1``; an organ without a row does not exist. Under both, a missing
    arm, stratum, id or covariate drops the row with a warning.
""",
    "imputation": """
auxiliary : str or array_like, optional
    Further terms for the imputation model alone, such as ``"week_12 +
    arm:week_12"``, or with arrays their columns. They may be measured after
    randomisation. Leave their gaps as they are: an organ is imputed from the terms
    that it has.
delta : float or dict, default 0
    What is added to the log odds of each missing response: one number, or a dict
    by arm in which the other arms have 0. The default takes responses to be
    missing at random, and ``-np.inf`` counts them as non-responses.
""",
}


@storage.stored_as("g-computation")
@substitute(**_PASSAGES)
class BilateralGComputation(TrialModel):
    """Effects per organ, adjusted for covariates, for any design and dependence.

    A logistic model predicts every organ's response under each arm in turn. An
    arm's adjusted rate is the mean of its predictions, and the effects compare
    those rates, so all three are marginal. If every organ had the same
    probabilities of being randomised to the arms, and no response is missing, they
    are consistent even if the model is wrong. Most users start from `from_formula`,
    where the first term is the arm and the others are covariates as in
    statsmodels; ``strata=`` adds a factor.

    Parameters
    ----------
    $arrays
    $imputation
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
    The estimate, the Wald interval and Mancl and DeRouen's interval are published
    methods. The default interval is this package's: Miettinen and Nurminen's at
    effective sample sizes. Missing responses are imputed by White, Carpenter and
    Horton's mean score method, which draws no random numbers.

    References
    ----------
    Ge, Durham, Meyer, Xie and Thomas (2011), *Drug Information Journal* 45, 481-493.

    Sjölander (2016), *European Journal of Epidemiology* 31, 563-574.

    Mancl and DeRouen (2001), *Biometrics* 57, 126-134.

    Miettinen and Nurminen (1985), *Statistics in Medicine* 4, 213-226.

    White, Carpenter and Horton (2018), *Statistica Sinica* 28, 1985-2003.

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

    _supported = SupportedDesigns(many_arms=True, split_pairs=True, covariates=True)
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
        auxiliary: Any = None,
        delta: Any = 0,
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
            auxiliary=auxiliary,
            delta=delta,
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
        auxiliary: Any = None,
        delta: Any = 0,
        effect: str = "ratio",
        **unknown: Any,
    ) -> BilateralGComputation:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        $formula
        $imputation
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
            auxiliary=auxiliary,
            delta=delta,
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
        delta: Any = 0,
        deltas: dict[str, float] | None = None,
        **stored: Any,
    ) -> None:
        """Take the user's `delta`, or the `deltas` by arm that `_settings` gave."""
        super()._prepare(effect)
        self._deltas = deltas or read_delta(delta, self._trial)
        by_arm = np.array([self._deltas[arm] for arm in self.arms])
        self._estimates = Estimates(self._trial, by_arm, stored)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"deltas": self._deltas}

    def _without_rows(self) -> BilateralGComputation:
        settings = self._settings() | self._estimates.encode()
        return self._from_trial(self._trial.anonymous(), settings)

    def _reduce(self, fit: dict[str, Any] | None) -> tuple[Any, ...]:
        settings = self._settings() | self._estimates.encode()
        return storage.reduce(self._stored_as, self._trial, settings, fit)

    def _restore_fit(self, fit: dict[str, Any]) -> BilateralGComputationResults:
        return BilateralGComputationResults(self)

    def _matrix(self, cells: Array, covariates: list[Array]) -> Array:
        stratum, arm = np.divmod(cells, len(self.arms))
        return self._trial.design.matrix([arm, stratum, *covariates])

    def _analyse(self) -> AdjustedAnalysis:
        trial = self._trial
        estimates = self._estimates
        return AdjustedAnalysis(
            trial.tables(),
            EFFECTS[self.effect],
            estimates.fit,
            trial.patients,
            estimates.corrected,
        )

    def _influence(self) -> Array:
        return self._analysis.gradient @ self._estimates.influence

    def _cautions(self) -> list[Caution]:
        unequal = allocation_cautions(self._trial, self._checks())
        return separation_cautions(self._estimates) + unequal

    def _alternative(self) -> str:
        return less_adjusted_alternative(self._estimates)

    def _checks(self) -> dict[str, HypothesisTest]:
        return allocation_check(self._estimates.allocation_test)

    def _obstacle(self, method: str, arm: int) -> str:
        lone = (
            "one patient alone determines a coefficient, which happens if an arm, a "
            "stratum or a level has no other"
        )
        if self._trial.organ_table is None:
            lone += (
                "; or else the results were saved without their rows by release 0.3.0"
            )
        return obstacle(self._analysis, method, arm, lone)

    def _error_notes(self, method: str) -> list[str]:
        return overfitting_notes(self._analysis.fit) if method in WALD_METHODS else []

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
            If a constant or collinear covariate is left out, no missing organ has an
            auxiliary term, or ``missing="impute"`` has nothing to impute.
        DegenerateTableWarning
            If an estimate has no standard error.
        DallalWarning
            If the covariates separate the responses, or the arms differ in their shares
            of two-organ patients with p < 0.001.
        """
        check_fit_options(options, "fit", cov_type="cluster")
        for note in input_notes(self._estimates):
            warn(note, DataWarning)
        self._warn_of_fit(estimate_notes(self._common, self._estimates))
        return BilateralGComputationResults(self)
