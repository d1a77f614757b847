"""The effects on standardised rates, with their intervals and tests.

The equations are those of docs/spec-adjusted.md.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from types import MappingProxyType

import numpy as np
from scipy import special

from ..effect_analysis import EffectAnalysis, quadratic_form
from ..effects import Effect
from ..methods import MANCL_DEROUEN, chi_square_from_f, wilson
from ..model_free.analysis import MantelHaenszelAnalysis
from ..sandwich import SandwichAnalysis
from ..tables import Array, Tables
from ..tolerances import ROUNDING
from .fit import AdjustedFit
from .two_rates import TwoRates


class AdjustedAnalysis(SandwichAnalysis):
    """The effects of one trial, as contrasts of its standardised rates.

    A t statistic is returned as the normal deviate that has its p-value. The results
    within single strata are not adjusted for the covariates.

    Parameters
    ----------
    tables : Tables
    effect : Effect
    fit : AdjustedFit
    patients : int
    corrected : callable, optional
        Gives the covariance (A12) when it is needed, in place of ``fit.corrected``.
    """

    further_methods = (MANCL_DEROUEN,)
    score_methods = MappingProxyType({"score": attrgetter("comparisons")})

    def __init__(
        self,
        tables: Tables,
        effect: Effect,
        fit: AdjustedFit,
        patients: int,
        corrected: Callable[[], Array] | None = None,
    ) -> None:
        super().__init__(tables, effect)
        self.fit = fit
        self._corrected = corrected or (lambda: fit.corrected)
        self._patients = patients
        self.df = max(patients - tables.n_arms, 1)
        self._unadjusted = MantelHaenszelAnalysis(tables, effect)
        self.comparisons = [
            TwoRates(
                effect,
                fit.rates[[0, arm], None],
                fit.sizes[[0, arm], None],
                fit.correlation[[0], arm],
                self.df,
            )
            for arm in range(1, tables.n_arms)
        ]

    @cached_property
    def link_effect(self) -> Array:
        """The estimates on the link's scale; they may be infinite, or NaN."""
        return np.array([one.link_effect for one in self.comparisons])

    @cached_property
    def gradient(self) -> Array:
        """Each contrast's slopes in the rates, shape (others, arms)."""
        rates = self.fit.rates
        link_effect = self.link_effect[:, 0]
        value = self.effect.value(np.where(np.isfinite(link_effect), link_effect, 0))
        by_reference, by_other = self.effect.contrast_slopes(
            rates[:1], rates[1:], value
        )
        return np.column_stack([by_reference, np.diag(by_other)])

    @cached_property
    def link_covariance(self) -> Array:
        """The covariance (A4) of the estimates; NaN for one that is not finite."""
        return self._of_effects(self.fit.covariance)

    @cached_property
    def corrected_covariance(self) -> Array:
        """Mancl and DeRouen's covariance (A12) of the estimates."""
        return self._of_effects(self._corrected())

    @property
    def residual_df(self) -> Array:
        """The number of patients less the number of coefficients that were fitted."""
        return np.array(
            [self._patients - np.count_nonzero(~np.isnan(self.fit.coefficients))]
        )

    @property
    def has_full_leverage(self) -> Array:
        """Mark all the effects if the correction for leverage is undefined."""
        return np.full(self.shape, np.isnan(self._corrected()).any())

    def _of_effects(self, covariance: Array) -> Array:
        """Turn a covariance of the rates into that of the estimates."""
        gradient = self.gradient
        of_contrasts = gradient @ covariance @ gradient.T
        uncancelled = gradient**2 @ np.diag(covariance)
        varies = np.diag(of_contrasts) > ROUNDING * uncancelled
        denominator = np.array([one.denominator for one in self.comparisons])
        return self._on_link_scale(
            of_contrasts[..., None], denominator, varies[:, None]
        )

    @property
    def strata(self) -> EffectAnalysis:
        """The unadjusted analysis of every stratum alone."""
        return self._unadjusted.strata

    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Test that all strata have one unadjusted effect; return chi-square and df."""
        return self._unadjusted.homogeneity(method)

    def rate_limits(self, alpha: float) -> Array:
        """Return each rate's Wilson limits, at its effective size and a t quantile."""
        level = 2 * special.ndtr(special.stdtrit(self.df, alpha / 2))
        return wilson(self.fit.rates, 0 * self.fit.sizes, self.fit.sizes, level)

    def score_test_arms(self) -> tuple[Array, Array]:
        """Test that no arm has an effect, and return the chi-square and its df.

        The score test is (A11): it takes the variances at the pooled rate.
        """
        rates = self.fit.rates
        sizes = self.fit.sizes
        pooled = np.average(rates, weights=sizes)
        centring = np.eye(rates.size) - 1 / rates.size
        halves = centring * np.sqrt(max(pooled * (1 - pooled), 0) / sizes)
        covariance = halves @ self.fit.correlation @ halves.T
        statistic, df = quadratic_form(
            (centring @ rates)[:, None], covariance[..., None]
        )
        return chi_square_from_f(statistic, df, self.df)
