"""The results of any model of the family."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...exceptions import ConvergenceWarning, DegenerateTableWarning, warn
from ...inference.likelihood.analysis import CovarianceSource, LikelihoodAnalysis
from ...inference.tables import Array, Tables
from ...report.findings import Findings
from ...support.options import check_alpha, few
from ..base.likelihood_results import TrialLikelihoodResults
from .comparison import comparison_table
from .likelihood import FamilyLikelihood
from .summary import FitReport, check_possible, convergence_notes, findings


def _stacked(fit: LikelihoodAnalysis, size: int) -> Array:
    """Return the parameters of `size` fits, a column each."""
    found = fit.parameters
    return np.vstack([found.effects, found.pi, found.dependence]).reshape(-1, size)


class FamilyResults(TrialLikelihoodResults):
    """One of the three fits of any likelihood."""

    model: FamilyLikelihood

    def __init__(
        self,
        model: FamilyLikelihood,
        kind: str,
        fixed: list[float] | None,
        maxiter: int | None,
    ) -> None:
        self._fixed = fixed
        self._maxiter = maxiter
        self._kind = kind
        self._own = own = self._same_kind(model._analysis)
        if kind != "global":
            check_possible(model._trial, model._common.scale, own)
        self._fit = fit = own if maxiter is None else own.stopped(maxiter)
        super().__init__(
            model,
            _stacked(fit, 1)[:, 0],
            kind,
            model.df_model - int(own.count_parameters().sum()),
            fit.iterations,
            maxiter is None and bool(fit.converged.all()),
        )
        self.mle_settings = {"optimizer": own.optimizer}

    def _same_kind(self, analysis: LikelihoodAnalysis) -> LikelihoodAnalysis:
        if self._fixed is not None:
            return analysis.constrained(np.array(self._fixed))
        return analysis.strata if self._kind == "global" else analysis

    def _fit_state(self) -> dict[str, Any]:
        return super()._fit_state() | {"fixed": self._fixed, "maxiter": self._maxiter}

    @property
    def _covariance(self) -> CovarianceSource:
        return self._fit.parameter_covariance

    @cached_property
    def _z(self) -> Array:
        z = self._own.z("score", self._own.null).ravel()
        self._warn_of("score")
        return np.append(z, np.full(self._names.size - z.size, np.nan))

    def _is_interior(self) -> bool:
        return bool(np.isfinite(self._values).all() and not self._fit.bounded.any())

    def _refit(self, tables: Tables) -> Array:
        fits = self._same_kind(type(self._own)(tables, self._own.specification))
        converged = fits.converged.reshape(-1, tables.size).all(axis=0)
        return np.where(converged, _stacked(fits, tables.size), np.nan)

    def _warn_of(self, method: str, results: ArrayLike = ()) -> None:
        super()._warn_of(method, results)
        for note in convergence_notes(None, self._own, self.model._analysis):
            warn(note, ConvergenceWarning)

    def _limits(self, alpha: float, method: str, simultaneous: bool) -> Array:
        limits = self._own.limits(method, alpha, simultaneous).reshape(2, -1)
        undefined = np.flatnonzero(np.isnan(limits[0]))
        if self._kind != "common" and undefined.size:
            warn(
                f"The {method} interval is undefined (NaN) for "
                f"{few(self._names[undefined])}, with no standard error or one of 0. "
                "Use method='score'.",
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

    def _report(self) -> FitReport:
        rates = self.model._fitted_rates(self._values)
        criteria = self.llf, self.aic, self.bic
        return FitReport(
            self._kind, self._fit, self._own, self._maxiter, rates, criteria
        )

    def _interval_names(self) -> list[str]:
        return self._common.interval_names

    def compare_dependence(self, alpha: float = 0.05) -> pd.DataFrame:
        """Fit this effect under four models of dependence between organs.

        Parameters
        ----------
        alpha : float, default 0.05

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
        """
        model = self.model
        return comparison_table(
            model._analysis.tables,
            model.effect,
            check_alpha(alpha),
            self._interval_names(),
        )


class BilateralModelResults(FamilyResults):
    """A fitted `BilateralModel`.

    ``params``, ``bse``, ``conf_int`` and ``predict`` belong to the fit that was
    made. ``effects``, the ``test_`` methods, ``compare_dependence`` and the plot
    concern the data's common effects, and are the same for all three fits.

    Attributes
    ----------
    params : pandas.Series
        ``ratio[<arm>]``, ``difference[<arm>]`` or ``odds_ratio[<arm>]`` for each
        arm but the reference; then ``pi[<stratum>]`` for the reference arm; then
        ``gamma[<stratum>]``, ``R[<stratum>]`` or ``rho[<stratum>]``. One that the
        data do not determine is NaN.
    nobs : int
        The number of patients.
    df_model : int
        The number of free parameters that the data determine, which is what
        ``aic`` and ``bic`` charge for.

    Notes
    -----
    A Wald interval is symmetric on the effect's own scale, and cut at the ends
    of its range. In ``conf_int``, each pi and dependence gets a Wilson interval
    at the sample size that its standard error implies, whatever the method, and
    a global fit's simultaneous intervals hold within each stratum.
    """

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without the multinomial constant."""
        return float(self._fit.loglikes.sum())

    def _findings(self, alpha: float, method: str) -> Findings:
        analysis = self.model._analysis
        return findings(self._common, analysis, self._report(), alpha, method)
