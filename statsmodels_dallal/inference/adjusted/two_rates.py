"""The score test of two standardised rates: (A9) and (A10) of docs/spec-adjusted.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..effects import Effect
from ..inversion import Inversion, Moments
from ..methods import normal_deviate, t_critical
from ..tables import Array
from ..tolerances import TINY


class _EffectiveBinomials(NamedTuple):
    rates: Array
    sizes: Array
    correlation: Array


class TwoRates(Inversion):
    """One arm against the reference, as two correlated binomials, in a batch.

    Parameters
    ----------
    effect : Effect
    rates, sizes : ndarray, shape (2, batch)
    correlation : ndarray, shape (batch,)
    df : int
        The degrees of freedom of Student's distribution.
    """

    def __init__(
        self, effect: Effect, rates: Array, sizes: Array, correlation: Array, df: int
    ) -> None:
        data = _EffectiveBinomials(rates, sizes, correlation)
        super().__init__(effect, *effect.contrast(*rates), data)
        self._df = df

    def moments(self, value: Array, total: Array, data: _EffectiveBinomials) -> Moments:
        """Return the variance s^2 of (A9), and for an odds ratio the k of (A10)."""
        effect = self.effect
        sizes = data.sizes
        p0, p1 = rates = effect.restricted(data.rates * sizes, sizes, value)
        slopes = np.abs(np.broadcast_arrays(*effect.contrast_slopes(p0, p1, value)))
        s0, s1 = slopes * np.sqrt(np.maximum(rates * (1 - rates), 0) / sizes)
        # Two responses with unequal rates cannot be more correlated than this. Without
        # the bound, a trial with no discordant pair would have a degenerate interval.
        low, high = np.sort([p0 * (1 - p1), p1 * (1 - p0)], axis=0)
        largest_correlation = np.sqrt(np.maximum(low, 0) / (high + TINY))
        covariance = np.minimum(data.correlation, largest_correlation) * s0 * s1
        variance = s0**2 + s1**2 - 2 * covariance
        per_organ = slopes / sizes
        linear = Moments(total, variance, largest=per_organ.max(axis=0))
        curvature = effect.contrast_curvature(value)
        if curvature is None:
            return linear
        # This is (M14) in one stratum. The contrast has no weight n0 n1 / S here, so
        # the product of the sizes stands in for S.
        return linear.curved(
            curvature,
            covariances=np.maximum(variance, 0)[None],
            slopes=per_organ.sum(axis=0)[None],
            organs=sizes.prod(axis=0)[None],
        )

    def z(self, value: float) -> Array:
        """Return the normal deviate that has the p-value of the t statistic."""
        return normal_deviate(super().z(value), self._df)

    def limits(self, critical: Array, error: Array) -> Array:
        """Return the limits at the t quantile that has the tail of a critical z."""
        return super().limits(t_critical(critical, self._df), error)
