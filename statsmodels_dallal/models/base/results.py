"""Everything that the results inherit from statsmodels, made right for this model."""

from __future__ import annotations

import sys
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import ValueWarning

from ...exceptions import DegenerateTableWarning, warn
from ...inference.bootstrap import resample
from ...inference.dallal.analysis import Analysis
from ...inference.dallal.covariance import Covariance
from ...inference.dallal.estimates import common_fit, fit_at, global_fit
from ...inference.dallal.likelihood_methods import score_statistic
from ...inference.tables import Array
from ...support import limits
from ...support.options import check_whole, few
from . import contrasts, storage

if TYPE_CHECKING:
    from ..dallal.model import DallalStratifiedRatio


def _warn_if_pooling() -> None:
    """Warn when statsmodels' imputation asks for a covariance, its only sign."""
    if sys._getframe(2).f_globals.get("__name__", "").startswith("statsmodels.imput"):
        warnings.warn(
            "sm.MI and sm.MICE test every pooled parameter against 0, but no effect is "
            "a ratio of 1, so ignore their p-values. Pool the log ratio instead, as "
            "under 'Multiple imputation' in the manual.",
            ValueWarning,
            stacklevel=3,
        )


class BaseResults(GenericLikelihoodModelResults):
    """A fit's estimates, and the statsmodels methods that work from them.

    Labelled output is built here and not by a results wrapper, which would
    bypass overridden methods and label by the formula's columns.
    """

    scale = 1.0
    cov_type = "nonrobust"
    k_constant = 0

    def __init__(
        self,
        model: DallalStratifiedRatio,
        kind: str,
        ratio: ArrayLike,
        iterations: int,
        converged: bool,
    ) -> None:
        self.model, self._kind = model, kind
        self._fit = fit_at(model._analysis.tables, np.reshape(ratio, (-1, 1)))
        self._names = pd.Index(model.exog_names)
        self.params = self._labelled(self._fit.params[:, 0])
        self.nobs = model.nobs
        fixed = kind == "constrained" and model._analysis.tables.informative.any()
        self.df_model = model.df_model - int(fixed)
        self.df_resid = self.nobs - self.df_model
        self.mle_retvals = {"converged": converged, "iterations": iterations}
        self.mle_settings = {"optimizer": "profile root search"}
        self.cov_kwds = {"description": "The inverse of the expected information."}
        self._cache: dict[str, Any] = {}
        self._use_t = False
        self._own_attributes = set(vars(self))

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names)

    @property
    def _ratio_analysis(self) -> Analysis:
        """The batch that has one table for each ratio of this fit."""
        analysis = self.model._analysis
        return analysis.strata if self._kind == "global" else analysis

    @cached_property
    def _covariance(self) -> Covariance:
        fixed = self._kind == "constrained"
        variance = np.zeros(1) if fixed else self._ratio_analysis.variance
        return Covariance(self.model._analysis.tables, self._fit, variance)

    @property
    def _results(self) -> BaseResults:
        """What ``sm.MICE`` takes from under a results wrapper."""
        return self

    @property
    def endog(self) -> Array | None:
        """Each row's responding organs."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """Each row's arm, 0 for the reference."""
        return self.model.exog

    @property
    def converged(self) -> bool:
        """Whether the search for the ratio converged."""
        return bool(self.mle_retvals["converged"])

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without the multinomial constant."""
        return self.model.loglike(self._fit.params[:, 0])

    @property
    def bse(self) -> pd.Series:
        """Standard errors from the expected information, or its boundary limit."""
        return self._labelled(self._covariance.standard_errors())

    @cached_property
    def _z(self) -> Array:
        z = np.full(self._names.size, np.nan)
        if self._kind != "constrained":
            z[: self._fit.ratio.size] = score_statistic(self._ratio_analysis, 1.0)
        return z

    @property
    def tvalues(self) -> pd.Series:
        """The signed score statistic of each free ratio against 1.

        The others are NaN: no value of pi or gamma is a natural null.
        """
        return self._labelled(self._z.copy())

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`, which agree with the default interval."""
        return self._labelled(2 * special.ndtr(-np.abs(self._z)))

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as ``cov_params()``."""
        return self.cov_params()

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """Return the inverse of the expected information, or a part of it.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ covariance @ other.T``; `other` defaults to `r_matrix`.
        column : int, str or list, optional
            Give only these parameters, by position or name. With thousands of
            strata, this avoids the dense matrix.
        scale : float, optional
            A multiplier.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.

        Returns
        -------
        DataFrame, ndarray or float
            NaN for a parameter that the data do not determine.
        """
        _warn_if_pooling()

        def block(index: Array) -> Array:
            if cov_p is not None:
                return np.asarray(cov_p, dtype=float)[np.ix_(index, index)]
            return self._covariance.block(index) * (1 if scale is None else scale)

        if (column if r_matrix is not None else other) is not None:
            raise ValueError("Pass column alone, or r_matrix with or without other.")
        if r_matrix is not None:
            left = np.asarray(r_matrix, dtype=float)
            right = left if other is None else np.asarray(other, dtype=float)
            if {left.shape[-1:], right.shape[-1:]} != {self._names.shape}:
                raise ValueError(
                    f"r_matrix needs {self._names.size} columns, as params."
                )
            product = contrasts.sandwich(
                np.atleast_2d(left), block, np.atleast_2d(right)
            )
            return product.reshape(left.shape[:-1] + right.shape[:-1])[()]
        index = np.arange(self._names.size)
        if column is not None:
            chosen = np.ravel(column)
            by_name = chosen.dtype.kind in "UO"
            index = (
                self._labelled(index)[chosen].to_numpy() if by_name else index[chosen]
            )
            if np.ndim(column) == 0:
                return float(block(index)[0, 0])
        return pd.DataFrame(block(index), self._names[index], self._names[index])

    def _constraints(
        self, r_matrix: Any, cov_p: Any
    ) -> tuple[Array, Array, Array, Array]:
        matrix, values = contrasts.parse_constraints(r_matrix, list(self._names))
        covariance = self.cov_params(matrix, cov_p=cov_p)
        return matrix, values, self._fit.params[:, 0], covariance

    def t_test(
        self, r_matrix: Any, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Make a Wald test of each linear constraint, such as ``"ratio = 1"``.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Use the t distribution on ``df_resid`` instead of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            NaN, with a warning, for a constraint that has no variance.
        """
        df = self.df_resid if (self.use_t if use_t is None else use_t) else None
        return contrasts.t_test(*self._constraints(r_matrix, cov_p), df)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
    ) -> ContrastResults:
        """Make a joint Wald test of linear constraints.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the constraints' covariance.
        use_f : bool, optional
            Use the F distribution on ``df_resid`` instead of chi-square.
        df_constraints : int, optional
            The degrees of freedom, by default the constraints' rank.
        scalar : bool, default True
            With False, the statistic has shape (1, 1).

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        matrix, values, params, covariance = self._constraints(r_matrix, cov_p)
        if invcov is not None:
            covariance = np.linalg.pinv(np.asarray(invcov, dtype=float))
        chi2, df = contrasts.wald_statistic(matrix, values, params, covariance)
        df = df if df_constraints is None else df_constraints
        statistic = np.array([[chi2]]) if scalar is False else chi2
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid, df_num=df)
        return ContrastResults(statistic=statistic, df_denom=df, distribution="chi2")

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Return the fitted chance that one organ responds.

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
        return self.model.predict(self._fit.params[:, 0], exog)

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
                "cov_params(), bootstrap() or conf_int(method='robust')."
            )
        return self.score_obsv

    def _is_interior(self) -> bool:
        fit = self._fit
        inside = (fit.q > 0) & (fit.q < 1) & (fit.gamma > 0) & (fit.gamma < 1)
        return bool(inside.all())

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
        results = np.hstack([self._refit(Analysis(tables)) for tables in blocks]).T
        finite = np.ma.masked_invalid(results)
        lost = np.ma.getmaskarray(finite) & np.isfinite(self._fit.params[:, 0])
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

    def _refit(self, analysis: Analysis) -> Array:
        if self._kind == "constrained":
            ratio = np.repeat(self._fit.ratio, analysis.tables.size)
            return fit_at(analysis.tables, ratio).params
        return (global_fit if self._kind == "global" else common_fit)(analysis).params

    def remove_data(self) -> None:
        """Delete the rows and their index, and keep the table of counts.

        Only what has a value per row or per patient stops working. The model
        that this was fitted from, and its other results, keep their rows.
        """
        model = self.model
        trial = model._trial.anonymous()
        self.model = model._from_trial(trial, model._per_stratum, model._analysis)
        self._cache.pop("score_obsv", None)

    def __reduce__(self) -> tuple[Any, ...]:
        attached = {
            name: value
            for name, value in vars(self).items()
            if name not in self._own_attributes and not name.startswith("_")
            if not hasattr(type(self), name)
        }
        replicates = attached.pop("bootstrap_results", None)
        fit = {
            "kind": self._kind,
            "ratio": self._fit.ratio[:, 0].tolist(),
            "iterations": self.mle_retvals["iterations"],
            "converged": self.converged,
            "use_t": self.use_t,
            "bootstrap": None if replicates is None else replicates.tolist(),
            "attached": attached,
        }
        return storage.reduce(self.model._trial, self.model._per_stratum, fit)

    @classmethod
    def _from_state(cls, model: DallalStratifiedRatio, fit: dict[str, Any]) -> Any:
        results = cls(
            model, fit["kind"], fit["ratio"], fit["iterations"], fit["converged"]
        )
        results._use_t = fit["use_t"]
        results.__dict__.update(fit["attached"])
        if fit["bootstrap"] is not None:
            results.bootstrap_results = np.array(fit["bootstrap"])
        return results

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results cannot be given other estimates."""
        raise NotImplementedError(
            "Results cannot be given other estimates. Use model.fit(), "
            "fit_constrained() or fit_global()."
        )

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as formula terms are not parameters; use `test_ratio`."""
        raise NotImplementedError(
            "The formula's terms are not parameters of this model. Use test_ratio() "
            "for the arm, test_homogeneity() for the strata, or wald_test()."
        )

    t_test_pairwise = wald_test_terms

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `predict` and ``conf_int``."""
        raise NotImplementedError(
            "Use predict() for fitted rates, and conf_int() for intervals of the "
            "reference arm's rates and of the ratio."
        )

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Not available; use `bootstrap` for a function of the parameters."""
        raise NotImplementedError(
            "Use bootstrap() or cov_params() for a function of the parameters."
        )
