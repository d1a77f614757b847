"""The likelihood, and what else statsmodels expects of a model."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ...data.new_rows import locate
from ...data.trial import Rows, Trial
from ...inference.dallal.analysis import Analysis
from ...inference.dallal.estimates import Fit, count_parameters, global_fit
from ...inference.likelihood.derivatives import Likelihood
from ...inference.tables import Array, Tables
from ..base import storage


def parameter_names(strata: list[str], per_stratum: bool) -> list[str]:
    """Name the parameters of a fit with one ratio, or with one per stratum."""
    kinds = ("ratio", "pi", "gamma") if per_stratum else ("pi", "gamma")
    names = [f"{kind}[{stratum}]" for kind in kinds for stratum in strata]
    return names if per_stratum else ["ratio", *names]


class DallalLikelihood(GenericLikelihoodModel):
    """Dallal's likelihood for a validated `Trial`."""

    def __init__(
        self, trial: Trial, per_stratum: bool = False, analysis: Analysis | None = None
    ) -> None:
        self._trial, self._per_stratum = trial, per_stratum
        self._analysis = analysis or Analysis(Tables.from_counts(trial.counts))
        rows = trial.rows
        endog, exog = (
            (np.zeros(2),) * 2 if rows is None else (rows.responses, rows.group % 2)
        )
        super().__init__(endog, exog, hasconst=False)
        if rows is None:
            self.endog = self.exog = self.data.endog = self.data.exog = None
        self.data.ynames = trial.response
        self.data.xnames = parameter_names(trial.strata, per_stratum)
        self.nparams = len(self.data.xnames)
        self.formula = trial.formula

    def initialize(self) -> None:
        """Count the patients, and the parameters that the data determine."""
        tables = self._analysis.tables
        ratios = (
            tables.informative.sum() if self._per_stratum else tables.informative.any()
        )
        self.nobs = int(self._trial.counts.sum())
        self.k_extra = 0
        self.df_model = count_parameters(tables, int(ratios))
        self.df_resid = self.nobs - self.df_model

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self._trial, self._per_stratum, None)

    @property
    def counts(self) -> Array:
        """Patients by stratum, arm and outcome, as ``from_counts`` takes them."""
        return self._trial.counts

    @property
    def arms(self) -> tuple[str, str]:
        """The labels of the reference arm and of the arm compared with it."""
        return self._trial.arms

    @property
    def strata(self) -> list[str]:
        """The labels of the strata."""
        return list(self._trial.strata)

    @cached_property
    def _global_fit(self) -> Fit:
        return global_fit(self._analysis)

    def _rows(self, alternative: str) -> Rows:
        if self._trial.rows is None:
            raise ValueError(
                f"The rows were deleted by remove_data(). Use {alternative}, or fit "
                "the model again."
            )
        return self._trial.rows

    def _split(self, params: Any) -> tuple[Array, Array, Array]:
        """Return the ratios, each arm's pi with shape (strata, 2), and the gammas."""
        strata = self._trial.strata
        size = len(strata)
        if isinstance(params, pd.Series):
            for per_stratum in False, True:
                names = parameter_names(strata, per_stratum)
                if params.size == len(names) and params.index.isin(names).all():
                    params = params.reindex(names)
        values = np.asarray(params, dtype=float)
        if values.shape not in ((2 * size + 1,), (3 * size,)):
            raise ValueError(
                f"params has shape {values.shape}. With {size} strata it must hold a "
                f"ratio, then each pi, then each gamma ({2 * size + 1} values), or a "
                f"ratio per stratum first ({3 * size})."
            )
        ratio, pi, gamma = np.split(values, [-2 * size, -size])
        with np.errstate(invalid="ignore"):
            rates = np.column_stack([pi, ratio * pi])
        # A rate that the ratio cannot express, such as inf times 0, or that has
        # no reference arm to go by, is its arm's own estimate.
        if np.isnan(rates).any():
            own = self._global_fit
            present = self.counts.sum(axis=2) > 0
            unlinked = ~(own.pi > 0) | ~present[:, :1]
            own_rates = np.where(present, (own.q * own.share)[..., 0].T, np.nan)
            rates = np.where(np.isnan(rates) & unlinked, own_rates, rates)
        unknown = np.isnan(gamma) & ~self._analysis.tables.has_gamma[:, 0]
        return ratio, rates, np.where(unknown, 1, gamma)

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        return Likelihood(self.counts, *self._split(params))

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood, without the multinomial constant.

        Parameters
        ----------
        params : array_like
            The ratio (or one per stratum), each pi, then each gamma. One that
            the data cannot determine may be NaN, as it is in ``results.params``.

        Returns
        -------
        float
            Minus infinity outside the parameter space.
        """
        return self._likelihood(params).value()

    def nloglike(self, params: ArrayLike) -> float:
        """Return minus `loglike`."""
        return -self.loglike(params)

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each patient's log-likelihood.

        Parameters
        ----------
        params : array_like
            As in `loglike`.

        Returns
        -------
        ndarray, shape (nobs,)
            In the order of the patients' first rows, with weights expanded.
        """
        patients = self._rows("loglike").patients()
        return self._likelihood(params).log_chances().ravel()[patients]

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglike`, which need not vanish on a boundary."""
        return self._likelihood(params).score()

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglikeobs`, a row per patient."""
        return self._likelihood(params).patient_scores(self._rows("score").patients())

    def hessian(self, params: ArrayLike) -> Array:
        """Return the matrix of second derivatives of `loglike`."""
        return self._likelihood(params).hessian()

    def information(self, params: ArrayLike) -> Array:
        """Return the expected (Fisher) information, as in the paper's appendix.

        Entries are infinite on a boundary, where ``results.cov_params()`` gives
        the limit of the inverse. The observed information is ``-hessian``.
        """
        return self._likelihood(params).information()

    def _fitted_rates(self, params: ArrayLike) -> Array:
        """Return each arm's pi; NaN where an absent arm's would be impossible."""
        _, rates, gamma = self._split(params)
        possible = rates * (2 - gamma[:, None]) <= 1 + 1e-12
        return np.where(possible | self.counts.any(axis=2), rates, np.nan)

    def predict(self, params: ArrayLike, exog: Any = None) -> pd.Series:
        """Return the chance that one organ responds.

        Parameters
        ----------
        params : array_like
            As in `loglike`.
        exog : DataFrame, dict or array_like, optional
            Rows with the columns of the arm and the strata. An array holds
            their labels in that order. The default is the rows that were used.

        Returns
        -------
        pandas.Series
            With the rows' index; NaN where the arm or stratum is missing.
        """
        if exog is None:
            rows = self._rows("predict(new_rows)")
            index, group = rows.index, rows.group
        else:
            index, group = locate(self._trial, exog)
        return pd.Series(np.append(self._fitted_rates(params), np.nan)[group], index)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as there is no linear predictor; use `hessian`."""
        raise NotImplementedError("This model has no linear predictor. Use hessian().")

    def expandparams(self, params: ArrayLike) -> NoReturn:
        """Not available; use ``fit_constrained`` to fix the ratio."""
        raise NotImplementedError(
            "Parameter vectors are always full here. Use fit_constrained() to fix "
            "the ratio."
        )

    reduceparams = expandparams
