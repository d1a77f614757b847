"""What the results of every likelihood model have."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults

from ...exceptions import ConvergenceWarning, DegenerateTableWarning, warn
from ...inference.bootstrap import resample
from ...inference.comparison import compare_models
from ...inference.likelihood.analysis import CovarianceSource, LikelihoodAnalysis
from ...inference.methods import ROBUST
from ...inference.tables import Array, Tables
from ...report.scales import SCALES
from ...support import limits
from ...support.options import check_alpha, check_whole, few
from ..base.docstrings import substitute
from ..base.results import TrialResults
from .messages import check_possible, convergence_notes, failure_note
from .summary import FitReport


def _stacked(fit: LikelihoodAnalysis, size: int) -> Array:
    """Return the parameters of `size` fits, a column each."""
    found = fit.parameters
    return np.vstack([found.effects, found.pi, found.dependence]).reshape(-1, size)


def _comparison_table(
    tables: Tables, effect: str, alpha: float, names: list[str]
) -> pd.DataFrame:
    """Fit every model; `names` are those of each arm's estimate and limits."""
    fits = compare_models(tables, effect, alpha)
    for name, fit in fits.items():
        if fit.failed:
            warn(failure_note(f"the row {name!r}"), ConvergenceWarning)
    table = pd.DataFrame(
        [[*f.effects.ravel(), f.llf, f.aic, f.deviance, f.df] for f in fits.values()],
        pd.Index(fits, name="model"),
        [*names, "llf", "aic", "deviance", "df"],
    )
    df = table["df"].where(table["df"] > 0)
    return table.assign(gof_pvalue=special.chdtrc(df, table["deviance"]))


@substitute()
class PairLikelihoodResults(TrialResults, GenericLikelihoodModelResults):
    """One of a likelihood's three fits: "common", "constrained" or "global"."""

    model: Any
    cov_type = "nonrobust"

    def __init__(
        self,
        model: Any,
        kind: str,
        fixed: list[float] | None,
        maxiter: int | None,
    ) -> None:
        self._fixed = fixed
        self._maxiter = maxiter
        self._kind = kind
        self._uncapped = uncapped = self._same_kind(model._analysis)
        if kind != "global":
            check_possible(model._trial, model._common.scale, uncapped)
        self._fit = fit = uncapped if maxiter is None else uncapped.stopped(maxiter)
        self.df_model = int(uncapped.count_parameters().sum())
        self.df_resid = model.nobs - self.df_model
        converged = maxiter is None and bool(fit.converged.all())
        self.mle_retvals = {"converged": converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": uncapped.optimizer}
        self.cov_kwds = {"description": "The inverse of the expected information."}
        super().__init__(model, _stacked(fit, 1)[:, 0])

    def _described(self) -> str:
        if self._kind == "global":
            name = SCALES[self.model.effect].name
            return f"{name}s by stratum (global fit)"
        return super()._described() + " (constrained fit)" * (self._fixed is not None)

    def _same_kind(self, analysis: LikelihoodAnalysis) -> LikelihoodAnalysis:
        """Return an analysis's common, constrained or global fit, to match this one."""
        if self._fixed is not None:
            return analysis.constrained(np.array(self._fixed))
        return analysis.strata if self._kind == "global" else analysis

    def _fit_state(self) -> dict[str, Any]:
        return {
            "kind": self._kind,
            **self.mle_retvals,
            "fixed": self._fixed,
            "maxiter": self._maxiter,
        }

    @property
    def _covariance(self) -> CovarianceSource:
        return self._fit.parameter_covariance

    @cached_property
    def _z(self) -> Array:
        z = self._uncapped.z("score", self._uncapped.null).ravel()
        self._warn_of("score")
        return np.append(z, np.full(self._names.size - z.size, np.nan))

    def _is_interior(self) -> bool:
        return bool(np.isfinite(self._values).all() and not self._fit.bounded.any())

    def _refit(self, tables: Tables) -> Array:
        """Return this kind of fit's parameters, shape (parameters, tables)."""
        fits = self._same_kind(
            type(self._uncapped)(tables, self._uncapped.specification)
        )
        converged = fits.converged.reshape(-1, tables.size).all(axis=0)
        return np.where(converged, _stacked(fits, tables.size), np.nan)

    def _warn_of(self, method: str, results: ArrayLike = ()) -> None:
        super()._warn_of(method, results)
        fits = self._uncapped, self.model._analysis
        for note in convergence_notes(None, self.model._alternative, *fits):
            warn(note, ConvergenceWarning)

    def _limits(self, alpha: float, method: str, simultaneous: bool) -> Array:
        """Return the effects' limits by `method`, and then the other parameters'."""
        limits = self._uncapped.limits(method, alpha, simultaneous).reshape(2, -1)
        undefined = np.flatnonzero(np.isnan(limits[0]))
        if self._kind != "common" and undefined.size:
            warn(
                f"The {method} interval is undefined (NaN) for "
                f"{few(self._names[undefined])}, with no standard error or one of 0.",
                DegenerateTableWarning,
            )
        self._warn_of(method, limits[0] if self._kind == "common" else ())
        return np.hstack([limits, self._fit.nuisance_limits(alpha)])

    def _fitted_columns(self) -> dict[str, Array]:
        rates = self.model._fitted_rates(self._values)
        fit = self._fit
        columns = {f"pi[{arm}]": rates[:, k] for k, arm in enumerate(self.model.arms)}
        name = fit.specification.dependence.parameter
        return columns | {name: fit.parameters.dependence.ravel()}

    def _source_of_effects(self, method: str) -> str:
        if method == ROBUST:
            return "by Mantel-Haenszel"
        return f"under {self.model.dependence.capitalize()}'s model"

    def _report(self, method: str) -> FitReport:
        rates = self.model._fitted_rates(self._values)
        criteria = self.llf, self.aic, self.bic
        if method == ROBUST and self.model._has_robust_interval:
            cautions = [
                f"{caution.finding} That does not affect the robust result."
                for caution in self.model._cautions()
            ]
        else:
            cautions = self.model._caution_texts()
        return FitReport(
            self._kind,
            self._fit,
            self._uncapped,
            self._maxiter,
            rates,
            criteria,
            cautions,
            self.model._alternative,
        )

    def _interval_names(self) -> list[str]:
        return self._common.interval_names

    def compare_dependence(self, alpha: float = 0.05) -> pd.DataFrame:
        """Fit this effect under four models of dependence between organs.

        Parameters
        ----------
        $alpha

        Returns
        -------
        pandas.DataFrame
            Rows "dallal", "rosner", "donner" and "independence". Each arm but the
            reference has its effect, named as in ``params``, and the profile
            limits ``lower[<arm>]`` and ``upper[<arm>]``, which in the paper's class
            are ``lower`` and ``upper``. Then come ``llf``, ``aic``, and the goodness
            of fit: ``deviance``, ``df`` and ``gof_pvalue``, which is NaN without
            degrees of freedom.

        Notes
        -----
        The deviance is against a free distribution of outcomes in each arm and
        informative stratum. Its p-value needs several patients in most cells.

        Examples
        --------
        $example
        >>> res.compare_dependence()["aic"].round(1).tolist()
        [319.0, 324.1, 320.5, 347.4]
        """
        model = self.model
        return _comparison_table(
            model._analysis.tables,
            model.effect,
            check_alpha(alpha),
            self._interval_names(),
        )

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

        Raises
        ------
        ValueError
            If a row has an arm or a stratum that was not fitted.

        Examples
        --------
        $example
        >>> res.predict({"treatment": "cefaclor", "age_group": "<2"}).round(3).tolist()
        [0.352]
        """
        if not transform:
            raise ValueError(
                "transform=False needs a design matrix, and this model has none. Use "
                "predict(rows) with the labels of the arm and the strata."
            )
        return self.model.predict(self._values, exog)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted probability for each row that was used, as ``predict()`` gives."""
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
            Each parameter's mean and standard deviation, over the resamples in which it
            is finite. A warning counts the other resamples.
        results : ndarray, shape (nrep, parameters)

        Examples
        --------
        $example
        >>> mean, std, estimates = res.bootstrap(50, rng=0)
        >>> estimates.shape
        (50, 7)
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
