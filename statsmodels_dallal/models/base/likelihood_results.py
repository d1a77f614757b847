"""What results inherit from statsmodels' likelihood results, made right."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from ...exceptions import DegenerateTableWarning, warn
from ...inference.bootstrap import resample
from ...inference.tables import Array, Tables
from ...support import limits
from ...support.options import check_whole, few
from .likelihood_model import TrialLikelihoodModel
from .report_results import ReportResults


class TrialLikelihoodResults(ReportResults, GenericLikelihoodModelResults):
    """One of a likelihood's three fits: "common", "constrained" or "global"."""

    model: TrialLikelihoodModel
    cov_type = "nonrobust"

    def __init__(
        self,
        model: TrialLikelihoodModel,
        params: Array,
        kind: str,
        fixed: int,
        iterations: int,
        converged: bool,
    ) -> None:
        self._kind = kind
        self.df_model = model.df_model - fixed
        self.df_resid = model.nobs - self.df_model
        self.mle_retvals = {"converged": converged, "iterations": iterations}
        self.mle_settings = {"optimizer": "profile root search"}
        self.cov_kwds = {"description": "The inverse of the expected information."}
        super().__init__(model, params)

    def _is_interior(self) -> bool:
        raise NotImplementedError

    def _refit(self, tables: Tables) -> Array:
        """Return this kind of fit's parameters, shape (parameters, tables)."""
        raise NotImplementedError

    def _fit_state(self) -> dict[str, Any]:
        return {"kind": self._kind, **self.mle_retvals}

    @property
    def converged(self) -> bool:
        """Whether the search for the maximum converged."""
        return bool(self.mle_retvals["converged"])

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without the multinomial constant."""
        return self.model.loglike(self._values)

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Return the fitted probability that one organ responds.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            Rows with the columns of the arm and the strata; ``arm`` and
            ``stratum`` if those had no names. An array holds their labels in
            that order. The default is the rows that were used.
        transform : bool, default True
            Must be True, as there is no design matrix.

        Returns
        -------
        pandas.Series
            With the rows' index. NaN where the arm or stratum is missing, or
            the fit implies no valid rate for an arm that the stratum lacks.
        """
        if not transform:
            raise ValueError(
                "transform=False needs a design matrix, and this model has none. Use "
                "predict(rows) with the labels of the arm and the strata."
            )
        return self.model.predict(self._values, exog)

    @property
    def fittedvalues(self) -> pd.Series:
        """The same as ``predict()``."""
        return self.predict()

    def _regular_scores(self) -> Array:
        """Return the patients' scores, if sandwich covariances can use them."""
        if self._kind == "constrained" or not self._is_interior():
            raise ValueError(
                "Covariances from the patients' scores need every parameter to be "
                "free and inside its range, which is not so for this fit. Use bse, "
                "cov_params() or bootstrap()."
            )
        return self.score_obsv

    @property
    def covjac(self) -> Array:
        """The covariance from the outer product of the patients' scores."""
        scores = self._regular_scores()
        if np.linalg.matrix_rank(scores) < scores.shape[1]:
            raise ValueError("Too few kinds of patient for covjac. Use cov_params().")
        return np.linalg.inv(scores.T @ scores)

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance, with patients as the units."""
        half = self._regular_scores() @ np.linalg.inv(self.hessv)
        return half.T @ half

    def bootstrap(
        self,
        nrep: int = 100,
        method: str | None = None,
        disp: bool = False,
        store: bool = True,
        rng: Any = None,
    ) -> tuple[Array, Array, Array]:
        """Refit to resamples of the patients, drawn within arm and stratum.

        Parameters
        ----------
        nrep : int, default 100
        method, disp
            Accepted for statsmodels' sake, and without effect.
        store : bool, default True
            Keep the estimates as ``bootstrap_results``.
        rng : int, Generator or RandomState, optional
            The default draws a seed from NumPy's global state.

        Returns
        -------
        mean, std : ndarray
            Over the resamples in which a parameter is finite. A warning counts
            the others.
        results : ndarray, shape (nrep, parameters)
        """
        if rng is None or isinstance(rng, np.random.RandomState):
            rng = (rng or np.random).randint(2**31, size=4)
        most = min(limits.RESAMPLES, limits.VALUES // self._names.size)
        nrep = check_whole(nrep, "nrep", most=most)
        blocks = resample(self.model.counts, nrep, np.random.default_rng(rng))
        results = np.hstack([self._refit(tables) for tables in blocks]).T
        finite = np.ma.masked_invalid(results)
        lost = np.ma.getmaskarray(finite) & np.isfinite(self._values)
        if lost.any():
            warn(
                f"In {lost.any(axis=1).sum()} of {nrep} resamples an estimate is "
                f"infinite or undefined ({few(self._names[lost.any(axis=0)])}). Its "
                "mean and std leave those out; the third value holds them all.",
                DegenerateTableWarning,
            )
        if store:
            self.bootstrap_results = results
        return (
            finite.mean(axis=0).filled(np.nan),
            finite.std(axis=0).filled(np.nan),
            results,
        )

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as formula terms are not parameters."""
        raise NotImplementedError(
            "The formula's terms are not parameters of this model. Use "
            f"{self._arm_test} for the arm, test_homogeneity() for the strata, or "
            "wald_test()."
        )

    t_test_pairwise = wald_test_terms

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `predict` and ``conf_int``."""
        raise NotImplementedError(
            "Use predict() for fitted rates, and conf_int() for intervals of the "
            "reference arm's rates and of the effects."
        )

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Not available; use `bootstrap` for a function of the parameters."""
        raise NotImplementedError(
            "Use bootstrap() or cov_params() for a function of the parameters."
        )
