"""A score statistic for one arm's effect, and the limits that invert it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .effects import Effect
from .numerics.batches import take
from .numerics.paths import highest_on_path
from .numerics.roots import find_roots
from .tables import TINY, Array

# How far past no effect, on the link's scale, a second crossing is looked for.
_SEARCHED = 12.0


class Moments(NamedTuple):
    """A contrast T under a value of the effect, in each table.

    Attributes
    ----------
    total, variance : ndarray
        T and s^2.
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
        self, curvature: Array, shares: Array, slopes: Array, sizes: Array
    ) -> Moments:
        """Allow for the term ``bend p0 p1`` in each stratum's contrast.

        With u an arm's responses less their number at the restricted fit, a stratum
        of N organs adds exactly L u - bend u^2 / N. The arguments after `curvature` are
        by stratum: its covariance with T, which is L^2 var(u), then L, then N.

        In standard units that square has the coefficient k_j, and the share of it
        that moves with z adds up to k. The rest adds 2 (sum of k_j^2 - k^2) to the
        variance. One stratum has no rest, and gives Miettinen and Nurminen's z.
        """
        variance = np.maximum(self.variance, 0)
        each = -curvature * shares / (slopes**2 + TINY) / np.maximum(sizes, 1)
        curvature = (each * shares).sum(axis=0) / (variance + TINY)
        rest = (each**2).sum(axis=0) - curvature**2
        rest *= rest > 1e-12 * curvature**2
        return self._replace(variance=variance + 2 * rest, curvature=curvature)

    def less(self, bias: Array) -> Moments:
        """Take a bias off T, but ever less of it near the estimate, where z stays 0."""
        size = np.abs(self.total)
        near = np.sqrt(self.variance) + np.abs(bias) + TINY
        return self._replace(total=self.total - bias * np.minimum(size / near, 1))

    @property
    def z(self) -> Array:
        """The signed statistic."""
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
    """The searches of a batch, which run in ``side * t``, away from the estimate.

    Parameters
    ----------
    effect : Effect
    numerator, denominator : ndarray
        The contrast is ``above - value * below``.
    data : named tuple
        What `moments` needs, as arrays whose last axis is the tables.
    cost : int
        The array cells that one evaluation takes.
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
        value = self.effect.value(t)
        total = sums.numerator - value * sums.denominator
        total[np.abs(total) <= 1e-13 * np.abs(sums.numerator)] = 0
        return self.moments(value, total, sums.data)

    def _outward_z(self, x: Array, side: Array, sums: _Sums) -> Array:
        return -side * self._at(side * x, sums).z

    def _lowest_beyond(
        self, x: Array, side: Array, sums: _Sums
    ) -> tuple[Array, Array, Array]:
        """Return the statistic at x, and the place and height of its lowest dip beyond.

        It can fall again only if the variance grows faster than the squared sum,
        which takes an organ whose coefficient rivals the variance over the sum.
        """
        here = self._at(side * x, sums)
        where = x.copy()
        depth = np.full(x.size, -np.inf)
        check = np.flatnonzero(1.5 * here.largest * np.abs(here.total) > here.variance)
        if check.size:
            where[check], depth[check] = highest_on_path(
                lambda k, at: (
                    -self._outward_z(at, side[check[k]], take(sums, check[k]))
                ),
                x[check],
                np.minimum(
                    np.maximum(x[check], 0) + _SEARCHED, self.effect.search_limit
                ),
                self._cost,
            )
        return -side * here.z, where, -depth

    def z(self, value: float) -> Array:
        """Return the signed score statistic, at its lowest from `value` outwards."""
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
        step = np.where(
            error > 0,
            np.minimum(critical * error, search_limit / 15),
            search_limit / 30,
        )[table]

        def excess(
            x: Array, side: Array, critical: Array, sums: _Sums
        ) -> tuple[Array, None]:
            return np.minimum(self._outward_z(x, side, sums) / critical, 100) - 1, None

        left = np.flatnonzero(floor < search_limit)
        while left.size:
            sums = take(self._sums, table[left])
            level = critical[table[left]]
            start = floor[left] + step[left]
            outward[left] = find_roots(
                excess,
                np.where(
                    (floor[left] == -search_limit) & (search_limit > 1), 0.1, start
                ),
                (side[left], level, sums),
                floor=floor[left],
                ceiling=search_limit,
                tolerance=1e-9,
                slope=1 / step[left],
                max_step=search_limit / 20 if search_limit > 1 else 0.3,
            ).x
            _, floor[left], lowest = self._lowest_beyond(
                outward[left], side[left], sums
            )
            left = left[lowest < level * (1 - 1e-7)]
        return self.effect.limits(side * outward).reshape(2, size)
