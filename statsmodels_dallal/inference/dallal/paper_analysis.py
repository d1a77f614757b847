"""The risk ratio of two arms under Dallal's model, computed from its closed forms.

The results classes ask every likelihood model the same questions, which
`LikelihoodAnalysis` defines. The classes here answer them with the formulas of this
folder, in place of the general solver.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from ..likelihood.analysis import CovarianceSource, LikelihoodAnalysis
from ..likelihood.estimates import Parameters
from ..methods import ROBUST, Test, name_of_test, wilson, with_df
from ..tables import Array, Tables
from . import assumptions
from .analysis import DallalRatioAnalysis, RatioEstimate
from .covariance import RatioCovariance
from .estimates import Fit, fit_at
from .likelihood_methods import profile_statistic, score_statistic
from .methods import ALIASES, DEFAULT_METHODS, METHODS


def _rate_intervals(tables: Tables, fit: Fit, errors: Array, alpha: float) -> Array:
    """Return the limits (L15) of one table's pis, and then of its gammas.

    Gamma's limits are found on the scale of gamma / (2 - gamma). That is the
    probability of two responses given at least one, which is an ordinary binomial
    proportion.
    """
    pi_error, gamma_error = errors.reshape(2, -1)
    gamma = fit.gamma[:, 0]
    pi_limits = wilson(fit.pi[:, 0], pi_error, tables.patients[0, :, 0], alpha)
    both = wilson(
        gamma / (2 - gamma),
        gamma_error * 2 / (2 - gamma) ** 2,
        tables.cells[1:3, :, :, 0].sum(axis=(0, 1)),
        alpha,
    )
    return np.concatenate([pi_limits, 2 * both / (1 + both)], axis=1)


class ClosedFormAnalysis(LikelihoodAnalysis):
    """A likelihood analysis that takes its numbers from `DallalRatioAnalysis`."""

    optimizer = "profile root search"

    @cached_property
    def dallal(self) -> DallalRatioAnalysis:
        """The estimate and the profile likelihood, from the closed forms."""
        return DallalRatioAnalysis(self.tables)

    @cached_property
    def _solution(self) -> RatioEstimate:
        if not self._free.size:
            return RatioEstimate(
                np.full(self.tables.size, np.log(self.fixed[0])), 0, True
            )
        if self._maxiter is None:
            return self.dallal.solution
        return self.dallal.estimate(self._maxiter)

    @property
    def iterations(self) -> int:
        """The number of steps that the search for the estimate took."""
        return self._solution.iterations

    @property
    def converged(self) -> Array:
        """Whether the search for the estimate converged."""
        return np.full(self.tables.size, self._solution.converged)

    @property
    def failed(self) -> Array:
        """Whether the search for the estimate did not converge.

        The searches for limits need no such mark, because they raise an error if they
        fail.
        """
        return ~self.converged

    @property
    def flat(self) -> Array:
        """Whether other values are as likely as the estimate."""
        return self.dallal.flat[None] & bool(self._free.size)

    @property
    def link_effect(self) -> Array:
        """The estimated or fixed log ratio, shape (1, tables)."""
        return self._solution.log_ratio[None]

    @property
    def link_covariance(self) -> Array:
        """The variance of the log ratio, shape (1, 1, tables); 0 if it is fixed."""
        variance = (
            self.dallal.variance if self._free.size else np.zeros(self.tables.size)
        )
        return variance[None, None]

    @cached_property
    def _fit(self) -> Fit:
        given = np.full(self.shape, self.fixed)
        return fit_at(self.tables, self.estimate if self._free.size else given)

    @cached_property
    def parameters(self) -> Parameters:
        """The estimates of the ratio, the pis and the gammas."""
        fit = self._fit
        rates = np.where(self.tables.patients > 0, fit.q * fit.share, np.nan)
        return Parameters(fit.ratio, fit.pi, fit.gamma, rates, 2 - 1 / fit.share)

    @cached_property
    def as_single_table(self) -> tuple[Tables, Fit]:
        """The counts and the estimates of the batch, as the strata of a single table.

        The global fit is a batch with a table for each stratum, so it becomes one table
        with a ratio for each stratum.
        """
        cells = self.tables.cells.reshape(5, 2, -1, 1)
        return Tables(cells), Fit(*(x.reshape(*x.shape[:-2], -1, 1) for x in self._fit))

    @cached_property
    def parameter_covariance(self) -> CovarianceSource:
        """The covariance of all the estimates, for one table or for its global fit."""
        return RatioCovariance(*self.as_single_table, self.link_covariance[0, 0])

    def nuisance_limits(self, alpha: float) -> Array:
        """Return the limits (L15) of the pis, and then of the gammas."""
        errors = self.parameter_covariance.standard_errors()[self.link_effect.size :]
        return _rate_intervals(*self.as_single_table, errors, alpha)

    def limits(self, method: str, alpha: float, simultaneous: bool = False) -> Array:
        """Return the ratio's limits, shape (2, 1, tables); NaN where there are none."""
        if not self._free.size:
            return np.full((2, *self.shape), self.fixed)
        return METHODS[method].limits(self.dallal, alpha)[:, None]

    def limits_at(self, method: str, critical: Array) -> Array:
        """Return the ratio's limits for a normal critical value.

        With two arms there is no adjustment for multiplicity, so all tables have the
        same critical value.
        """
        return self.limits(method, 2 * special.ndtr(-critical[0]))

    def z(self, method: str, value: float, enough: float = np.inf) -> Array:
        """Return the signed statistic that an interval inverts, against `value`."""
        if method == "wald" or not self._free.size:
            return super().z("wald", value)
        signed = score_statistic if method == "score" else profile_statistic
        return signed(self.dallal, value)[None]

    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Test that all strata have one ratio, and return the chi-square and its df."""
        return assumptions.homogeneity(self.dallal, name_of_test(method))


class PaperAnalysis(ClosedFormAnalysis):
    """The analysis behind `DallalStratifiedRatio`.

    It offers all six methods of `methods.METHODS`, and a Wald test of homogeneity. The
    robust test of homogeneity is listed here, but `MantelHaenszelAnalysis` computes it.
    """

    methods = DEFAULT_METHODS
    homogeneity_methods = "score", "profile", "wald", ROBUST

    @classmethod
    def aliases(cls) -> dict[str, str]:
        """Return the method that each name means."""
        return ALIASES

    def estimate_by(self, method: str) -> tuple[Array, Array]:
        """Return the estimate that a method's interval belongs to, and its error."""
        estimate, error = METHODS[method].estimate(self.dallal)
        return estimate[None], error[None]

    def test(self, method: str, value: float, alternative: str) -> Test:
        """Return the test that an interval inverts, against `value`."""
        found = METHODS[method].test(self.dallal, value, alternative)
        return Test(*(part[None] for part in found))

    def test_arms(self, method: str) -> tuple[Array, Array]:
        """Return the chi-square on 1 df that has the method's p-value, and that df."""
        (statistic,), (pvalue,), _ = self.test(method, self.null, "two-sided")
        if method in (ROBUST, "exact"):
            statistic = special.chdtri(1, pvalue)
        return with_df(statistic, self.free_effects)
