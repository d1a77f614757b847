"""The distribution of the largest absolute entry of a normal vector.

Such a vector is a chi-distributed length times a random direction. The length
is integrated exactly, and the directions are a fixed Sobol' set, so the result
is smooth, the same on every call, and as accurate far in the tail as near it.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..tables import Array
from ..tolerances import ROUNDING
from .roots import find_roots

# The number of directions for a single analysis, which gives a critical value to about
# three digits.
_FINE = 2**16
# The number of directions for each trial of a simulation. Fewer are enough there, since
# the simulation's own error is larger.
_COARSE = 2**9
# The tolerance of a single analysis's critical value. It is tight, so that the
# intervals and the adjusted p-values agree.
_FINE_TOLERANCE = 1e-7
# The tolerance of a critical value in a simulation, which has too few directions to
# justify more digits.
_COARSE_TOLERANCE = 1e-3
# The most array cells in one block, which bounds the memory.
_CELLS = 2**21


@lru_cache(maxsize=8)
def _directions(dimension: int, number: int) -> Array:
    points = qmc.Sobol(dimension, seed=0).random(number)
    normal = special.ndtri(np.clip(points, ROUNDING, 1 - ROUNDING)).T
    return normal / np.linalg.norm(normal, axis=0)


class NormalMaximum:
    """The distribution of max |Z|, for each normal vector Z of a batch.

    Parameters
    ----------
    correlation : ndarray, shape (dimension, dimension, batch)
    """

    def __init__(self, correlation: Array) -> None:
        self._dimension, _, self._size = correlation.shape
        values, vectors = np.linalg.eigh(correlation.transpose(2, 0, 1))
        root = (
            vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2)
        )
        self._root = root / np.linalg.norm(root, axis=2, keepdims=True)

    def _blocks(self, members: Array) -> list[Array]:
        number = _FINE if self._size == 1 else _COARSE
        step = max(_CELLS // (number * self._dimension), 1)
        return [members[k : k + step] for k in range(0, members.size, step)]

    def _inverse_squares(self, members: Array) -> Array:
        """Return 1 / max(|entry|)^2 for each direction, shape (directions, members)."""
        directions = _directions(self._dimension, _FINE if self._size == 1 else _COARSE)
        return np.abs(self._root[members] @ directions).max(axis=1).T ** -2.0

    def _beyond(self, level: Array, inverse_squares: Array) -> Array:
        """Return P(max |Z| > level), kept between one test's tail and Bonferroni's."""
        one = 2 * special.ndtr(-level)
        probability = special.chdtrc(self._dimension, level**2 * inverse_squares).mean(
            axis=0
        )
        return np.clip(probability, one, np.minimum(self._dimension * one, 1))

    def tail(self, levels: Array, near: float | None = None) -> Array:
        """Return the probability of exceeding each level; they have shape (any, batch).

        A caller that only compares the result with an alpha passes that as `near`. The
        integral is then skipped wherever Bonferroni's bounds decide the comparison.
        """
        probabilities = 2 * special.ndtr(-levels)
        wanted = np.ones(self._size, dtype=bool)
        if near is not None:
            wanted = (
                (probabilities < near) & (probabilities * self._dimension >= near)
            ).any(axis=0)
        for members in self._blocks(np.flatnonzero(wanted)):
            squares = self._inverse_squares(members)
            probabilities[:, members] = [
                self._beyond(x, squares) for x in levels[:, members]
            ]
        return probabilities

    def critical(self, alpha: float) -> Array:
        """Return the level that is exceeded with probability `alpha`."""
        one, each = -special.ndtri(np.array([alpha, alpha / self._dimension]) / 2)

        def excess(level: Array, squares: Array) -> tuple[Array, None]:
            return -special.ndtri(self._beyond(level, squares) / 2) - one, None

        return np.concatenate(
            [
                find_roots(
                    excess,
                    np.full(members.size, each - 0.1 * (each - one)),
                    (self._inverse_squares(members),),
                    floor=one,
                    ceiling=each,
                    tolerance=_FINE_TOLERANCE if self._size == 1 else _COARSE_TOLERANCE,
                    slope=np.full(members.size, 1.1),
                ).x
                for members in self._blocks(np.arange(self._size))
            ]
        )
