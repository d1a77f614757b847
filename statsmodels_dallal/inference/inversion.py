"""A score statistic for one arm's effect, and the limits that invert it.

The equations are those of docs/spec-model-free.md, which covariate adjustment shares.
At a value of the effect, T is a contrast of the two arms whose expectation is 0 if that
value is true, and s^2 is its variance. The effect on the link's scale is t. Every array
has a last axis for the tables of a batch.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .effects import Effect
from .numerics.batches import take
from .numerics.paths import highest_on_path
from .numerics.roots import find_roots
from .tables import Array
from .tolerances import (
    CROSSING_MARGIN,
    LIMIT_TOLERANCE,
    ROUNDING,
    SECOND_CROSSING_RANGE,
    TINY,
)

# The statistic T / s can dip only if s^2 grows faster than T^2. An organ whose
# coefficient in T is c adds about c^2 to s^2, and 2 c |T| to T^2, so a dip needs c |T|
# to be comparable to s^2. A dip is looked for if this factor times c |T| exceeds s^2,
# which leaves a margin for the approximation.
_DIP_FACTOR = 1.5
# A contrast this small, relative to its terms, is 0 but for rounding.
_CANCELLED = 1e-13
# The statistic can be almost infinite, which would spoil the secant steps of the search
# for a limit. It is therefore capped at this many times the critical value.
_STATISTIC_CAP = 100
# Without a standard error, a search's first step is `Effect.search_limit` over this
# number. That is 1 on the log scale. It affects only how many steps follow.
_USUAL_FIRST_STEP = 30
# With a standard error, the first step goes to the Wald limit, but is no longer than
# `Effect.search_limit` over this number. A huge standard error is a poor guide.
_LONGEST_FIRST_STEP = 15
# On the log scale, no step is longer than `Effect.search_limit` over this number, so
# that a flat stretch of the statistic cannot throw the search far out.
_LONGEST_STEP = 20
# The longest step for a risk difference, whose whole range is only from -1 to 1.
_LONGEST_STEP_OF_DIFFERENCE = 0.3
# An estimate of 0 or infinity is no place to start, so such a search starts this far
# past no effect on the log scale.
_START_FROM_INFINITY = 0.1


class Moments(NamedTuple):
    """The contrast T and its variance, if a given value of the effect is true.

    Attributes
    ----------
    total, variance : ndarray
        The contrast T, and its variance s^2.
    largest : ndarray
        The most that one organ adds to T.
    curvature : ndarray or None
        The k of T = s z + k z^2, for a contrast that is not linear in the rates.
    """

    total: Array
    variance: Array
    largest: Array
    curvature: Array | None = None

    def curved(
        self, coefficient: Array, covariances: Array, slopes: Array, organs: Array
    ) -> Moments:
        """Allow for the term ``coefficient p0 p1`` in each stratum's contrast: (M14).

        The other arguments are H, L and S, with the shape (strata, tables). One stratum
        leaves the variance as it is, and gives Miettinen and Nurminen's statistic.
        """
        variance = np.maximum(self.variance, 0)
        kappa = -coefficient * covariances / (slopes**2 + TINY) / np.maximum(organs, 1)
        curvature = (kappa * covariances).sum(axis=0) / (variance + TINY)
        # The curved term has a part that does not depend on z. Its variance is twice
        # `rest`, and is added to that of T.
        rest = (kappa**2).sum(axis=0) - curvature**2
        rest *= rest > ROUNDING * curvature**2
        return self._replace(variance=variance + 2 * rest, curvature=curvature)

    def less(self, bias: Array) -> Moments:
        """Subtract a bias from T, tapered to 0 at the estimate: T* of (M14)."""
        size = np.abs(self.total)
        near = np.sqrt(self.variance) + np.abs(bias) + TINY
        return self._replace(total=self.total - bias * np.minimum(size / near, 1))

    @property
    def z(self) -> Array:
        """The signed statistic: T / s, or the root of the quadratic in (M14)."""
        variance = np.maximum(self.variance, 0) + TINY
        if self.curvature is None:
            return self.total / np.sqrt(variance)
        root = np.sqrt(np.maximum(variance + 4 * self.curvature * self.total, 0))
        return 2 * self.total / (np.sqrt(variance) + root)


class _Sums(NamedTuple):
    numerator: Array
    denominator: Array
    data: Any


class Inversion(ABC):
    """The score test of one arm's effect, and its limits, in a batch of tables.

    A search runs in ``x = side * t``. The side is -1 below the estimate and 1 above it,
    so that x grows away from the estimate.

    Parameters
    ----------
    effect : Effect
    numerator, denominator : ndarray
        The contrast is ``numerator - value * denominator``.
    data : named tuple
        What `moments` needs, as arrays whose last axis is the tables.
    cost : int
        The number of array elements that one evaluation needs, which sets the size of
        the blocks of a search.
    """

    def __init__(
        self,
        effect: Effect,
        numerator: Array,
        denominator: Array,
        data: Any,
        cost: int = 1,
    ) -> None:
        self.effect = effect
        self.denominator = denominator
        self._cost = cost
        self._sums = _Sums(numerator, denominator, data)
        with np.errstate(divide="ignore", invalid="ignore"):
            self.link_effect = effect.to_link(numerator / denominator)
        self._anchor = np.clip(
            self.link_effect, -effect.search_limit, effect.search_limit
        )

    @abstractmethod
    def moments(self, value: Array, total: Array, data: Any) -> Moments:
        """Return the moments of the contrast `total`, if `value` is the true effect."""

    def _at(self, t: Array, sums: _Sums) -> Moments:
        """Return the moments at the effect t, on the link's scale."""
        value = self.effect.value(t)
        total = sums.numerator - value * sums.denominator
        total[np.abs(total) <= _CANCELLED * np.abs(sums.numerator)] = 0
        return self.moments(value, total, sums.data)

    def _outward_z(self, x: Array, side: Array, sums: _Sums) -> Array:
        """Return the statistic at ``t = side * x``, signed so that it grows with x."""
        return -side * self._at(side * x, sums).z

    def _lowest_beyond(
        self, x: Array, side: Array, sums: _Sums
    ) -> tuple[Array, Array, Array]:
        """Return the statistic at x, and the lowest dip that it has beyond x.

        The dip is given by its position and its value. That value is infinite if the
        statistic has no local minimum beyond x.
        """
        here = self._at(side * x, sums)
        where = x.copy()
        depth = np.full(x.size, -np.inf)
        check = np.flatnonzero(
            _DIP_FACTOR * here.largest * np.abs(here.total) > here.variance
        )
        if check.size:
            where[check], depth[check] = highest_on_path(
                lambda k, at: (
                    -self._outward_z(at, side[check[k]], take(sums, check[k]))
                ),
                x[check],
                np.minimum(
                    np.maximum(x[check], 0) + SECOND_CROSSING_RANGE,
                    self.effect.search_limit,
                ),
                self._cost,
            )
        return -side * here.z, where, -depth

    def z(self, value: float) -> Array:
        """Return the signed statistic (M15) against `value`.

        If the statistic dips lower at some effect farther from the estimate, that
        lowest value is returned. The test then rejects exactly the values outside the
        interval.
        """
        t = np.full(self.link_effect.size, self.effect.to_link(value))
        side = np.where(t < self._anchor, -1.0, 1.0)
        here, _, lowest = self._lowest_beyond(side * t, side, self._sums)
        return -side * np.minimum(here, lowest) + 0.0

    def limits(self, critical: Array, error: Array) -> Array:
        """Return the outermost values that the score test accepts.

        `error` is a rough standard error of t, which only starts the search.
        """
        search_limit = self.effect.search_limit
        size = self.link_effect.size
        side = np.repeat([-1.0, 1.0], size)
        table = np.tile(np.arange(size), 2)
        floor = side * self._anchor[table]
        outward = np.full(2 * size, search_limit)
        wald_step = np.minimum(critical * error, search_limit / _LONGEST_FIRST_STEP)
        step = np.where(error > 0, wald_step, search_limit / _USUAL_FIRST_STEP)[table]
        on_log_scale = search_limit > 1
        longest = (
            search_limit / _LONGEST_STEP
            if on_log_scale
            else _LONGEST_STEP_OF_DIFFERENCE
        )

        def excess(
            x: Array, side: Array, critical: Array, sums: _Sums
        ) -> tuple[Array, None]:
            return np.minimum(
                self._outward_z(x, side, sums) / critical, _STATISTIC_CAP
            ) - 1, None

        # Each round finds a crossing, and goes on if the statistic dips back beyond it.
        left = np.flatnonzero(floor < search_limit)
        while left.size:
            sums = take(self._sums, table[left])
            own_critical = critical[table[left]]
            from_infinity = (floor[left] == -search_limit) & on_log_scale
            outward[left] = find_roots(
                excess,
                np.where(from_infinity, _START_FROM_INFINITY, floor[left] + step[left]),
                (side[left], own_critical, sums),
                floor=floor[left],
                ceiling=search_limit,
                tolerance=LIMIT_TOLERANCE,
                slope=1 / step[left],
                max_step=longest,
            ).x
            _, floor[left], lowest = self._lowest_beyond(
                outward[left], side[left], sums
            )
            left = left[lowest < own_critical * (1 - CROSSING_MARGIN)]
        return self.effect.limits(side * outward).reshape(2, size)
