"""One arm against the reference: the estimate, the score statistic and its limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..effects import Effect
from ..numerics.batches import take
from ..numerics.paths import highest_on_path
from ..numerics.roots import find_roots
from ..tables import TINY, Array, Links, Tables
from .variance import Evidence, fitted

# How far past no effect, on the link's scale, a second crossing is looked for.
_SEARCHED = 12.0


def weights(organs: Array) -> Array:
    """Return N0 N1 / (N0 + N1) for each arm but the reference."""
    return organs[0] * organs[1:] / np.maximum(organs[0] + organs[1:], 1)


def cell_coefficients(
    effect: Effect, rates: Array, value: Array, weight: Array, organs: Array
) -> Array:
    """Linearise each arm's weighted contrasts: the coefficient of a cell's organs."""
    by_reference, by_other = effect.contrast_slopes(rates[0], rates[1:], value)
    coefficients = np.zeros((len(weight), *rates.shape))
    coefficients[:, 0] = weight * by_reference
    coefficients[np.arange(len(weight)), np.arange(1, len(rates))] = weight * by_other
    return coefficients / np.maximum(organs, 1)


class _Sums(NamedTuple):
    """The contrasts add up to ``above - value * below``."""

    above: Array
    below: Array
    per_organ: Array  # The stratum's weight over the cell's organs.
    evidence: Evidence


class Contrast:
    """The weighted sum of one arm's contrasts with the reference, in each table.

    Searches run in ``side * t``, which grows away from the estimate.
    """

    def __init__(self, tables: Tables, effect: Effect, arm: int) -> None:
        links = tables.links.only(np.all(np.isin(tables.links.arms, (0, arm)), axis=0))
        self._links = Links(np.minimum(links.arms, 1), links.strata, links.counts)
        pair = Tables(tables.cells[:, [0, arm]], self._links)
        self._effect, self._cost = effect, tables.n_strata + links.arms.shape[1]
        weight, organs = weights(pair.organs)[0], np.maximum(pair.organs, 1)
        above, below = (
            (weight * part).sum(axis=0)
            for part in effect.contrast(*pair.responses / organs)
        )
        self._sums = _Sums(above, below, weight / organs, Evidence.of(pair))
        self.above, self.below = above, below
        with np.errstate(divide="ignore", invalid="ignore"):
            self.shift = effect.shift(above / below)
        self._anchor = np.clip(self.shift, -effect.reach, effect.reach)

    def moments(
        self, t: Array, sums: _Sums | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the sum, its variance if t is true, and the largest coefficient."""
        sums = sums or self._sums
        evidence, value = sums.evidence, self._effect.value(t)
        rates = self._effect.restricted(evidence.hits, evidence.organs, value)
        slopes = np.broadcast_arrays(
            *self._effect.contrast_slopes(rates[0], rates[1], value), rates[0]
        )
        coefficients = sums.per_organ * slopes[:2]
        size = np.abs(coefficients)
        parts = fitted(evidence, self._links, rates, size)
        variance = parts.of_sums(coefficients[None], self._links)[0, 0]
        total = sums.above - value * sums.below
        total[np.abs(total) <= 1e-13 * np.abs(sums.above)] = 0
        return total, np.maximum(variance, 0), size.max(axis=(0, 1))

    def _outward_z(self, x: Array, side: Array, sums: _Sums) -> Array:
        total, variance, _ = self.moments(side * x, sums)
        return -side * total / np.sqrt(variance + TINY)

    def _lowest_beyond(
        self, x: Array, side: Array, sums: _Sums
    ) -> tuple[Array, Array, Array]:
        """Return the statistic at x, and the place and height of its lowest dip beyond.

        It can fall again only if the variance grows faster than the squared sum,
        which takes an organ whose coefficient rivals the variance over the sum.
        """
        total, variance, largest = self.moments(side * x, sums)
        where, depth = x.copy(), np.full(x.size, -np.inf)
        check = np.flatnonzero(1.5 * largest * np.abs(total) > variance)
        if check.size:
            where[check], depth[check] = highest_on_path(
                lambda k, at: (
                    -self._outward_z(at, side[check[k]], take(sums, check[k]))
                ),
                x[check],
                np.minimum(np.maximum(x[check], 0) + _SEARCHED, self._effect.reach),
                self._cost,
            )
        return -side * total / np.sqrt(variance + TINY), where, -depth

    def z(self, value: float) -> Array:
        """Return the signed score statistic, at its lowest from `value` outwards."""
        t = np.full(self.shift.size, self._effect.shift(value))
        side = np.where(t < self._anchor, -1.0, 1.0)
        here, _, lowest = self._lowest_beyond(side * t, side, self._sums)
        return -side * np.minimum(here, lowest) + 0.0

    def limits(self, critical: Array, error: Array) -> Array:
        """Return the outermost values that the score test accepts.

        `error` is a rough standard error of t, which only starts the search.
        """
        reach, size = self._effect.reach, self.shift.size
        side, table = np.repeat([-1.0, 1.0], size), np.tile(np.arange(size), 2)
        floor, outward = side * self._anchor[table], np.full(2 * size, reach)
        step = np.where(
            error > 0, np.minimum(critical * error, reach / 15), reach / 30
        )[table]

        def excess(
            x: Array, side: Array, critical: Array, sums: _Sums
        ) -> tuple[Array, None]:
            return np.minimum(self._outward_z(x, side, sums) / critical, 100) - 1, None

        left = np.flatnonzero(floor < reach)
        while left.size:
            sums, level = take(self._sums, table[left]), critical[table[left]]
            start = floor[left] + step[left]
            outward[left] = find_roots(
                excess,
                np.where((floor[left] == -reach) & (reach > 1), 0.1, start),
                (side[left], level, sums),
                floor=floor[left],
                ceiling=reach,
                tolerance=1e-9,
                slope=1 / step[left],
                max_step=reach / 20 if reach > 1 else 0.3,
            ).x
            _, floor[left], lowest = self._lowest_beyond(
                outward[left], side[left], sums
            )
            left = left[lowest < level * (1 - 1e-7)]
        return self._effect.limits(side * outward).reshape(2, size)
