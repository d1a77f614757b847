"""What statsmodels expects of a likelihood model, made right for count tables."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ...data.new_rows import locate
from ...inference.likelihood.derivatives import Likelihood
from ...inference.tables import Array
from .effect_model import EffectModel
from .model import Self


class TrialLikelihoodModel(EffectModel, GenericLikelihoodModel):
    """A likelihood with effects common to the strata, or with effects per stratum."""

    _per_stratum: bool

    def _names_of(self, per_stratum: bool) -> list[str]:
        raise NotImplementedError

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        raise NotImplementedError

    def _fitted_rates(self, params: ArrayLike) -> Array:
        """Return each arm's pi; NaN where an absent arm's would be impossible."""
        raise NotImplementedError

    def _count_parameters(self) -> int:
        raise NotImplementedError

    def _parameter_names(self) -> list[str]:
        return self._names_of(self._per_stratum)

    def _for_fit(self: Self, kind: str) -> Self:
        """Return the model that names the parameters of this kind of fit."""
        per_stratum = kind == "global"
        if per_stratum == self._per_stratum:
            return self
        return self._variant(per_stratum=per_stratum)

    def _vector(self, params: Any) -> Array:
        """Return the parameters of either kind of fit, in order if they are named."""
        if isinstance(params, pd.Series):
            for per_stratum in False, True:
                names = self._names_of(per_stratum)
                if params.size == len(names) and params.index.isin(names).all():
                    params = params.reindex(names)
        values = np.asarray(params, dtype=float)
        strata = len(self._trial.keys)
        effects = len(self._trial.arms) - 1
        sizes = effects + 2 * strata, (effects + 2) * strata
        if values.ndim != 1 or values.size not in sizes:
            raise ValueError(
                f"params has shape {values.shape}. With {strata} strata it must hold "
                f"the effects, each pi, then each dependence ({sizes[0]} values), or "
                f"effects per stratum first ({sizes[1]})."
            )
        return values

    def initialize(self) -> None:
        """Count the parameters that the data determine."""
        self.k_extra = 0
        self.df_model = self._count_parameters()
        self.df_resid = self.nobs - self.df_model

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood, without the multinomial constant.

        Parameters
        ----------
        params : array_like
            In the order of ``results.params``, of any of the three fits. One
            that the data cannot determine may be NaN, as it is there.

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
        return self._likelihood(params).log_probabilities().ravel()[patients]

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

    def predict(self, params: ArrayLike, exog: Any = None) -> pd.Series:
        """Return the probability that one organ responds.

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
            index = rows.index
            group = rows.group
        else:
            index, group, _ = locate(self._trial, exog)
        return pd.Series(np.append(self._fitted_rates(params), np.nan)[group], index)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as there is no linear predictor; use `hessian`."""
        raise NotImplementedError("This model has no linear predictor. Use hessian().")

    def expandparams(self, params: ArrayLike) -> NoReturn:
        """Not available; use ``fit_constrained`` to fix an effect."""
        raise NotImplementedError(
            "Parameter vectors are always full here. Use fit_constrained() to fix "
            "an effect."
        )

    reduceparams = expandparams
