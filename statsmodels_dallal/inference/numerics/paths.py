"""The highest local maximum on the way between two points, for many functions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..tables import Array
from ..tolerances import SAME_VALUE

#: The fractions of a path in several dimensions at which a statistic is evaluated. They
#: crowd near the start, where a dip that hides a higher value is narrowest.
PATH = np.array([0.003, 0.015, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7])
# The fractions of a path on a line that are sampled. They are evenly spaced, and then
# crowd towards the end, so that a peak just before the end is not missed.
_ALONG = np.concatenate([np.arange(24) / 24, 1 - 0.5 ** np.arange(5.0, 14), [1.0]])
# Further points are sampled at these distances on both sides of 0. That is no effect,
# where the statistics that are searched here have their narrow peaks.
_BESIDE_ZERO = 0.5 ** np.concatenate([np.arange(-1, 8, 1 / 3), np.arange(8.0, 20)])
# The points at those distances on both sides of 0, and 0 itself.
_AROUND_ZERO = np.concatenate([-_BESIDE_ZERO, [0], _BESIDE_ZERO])
# Each round narrows the bracket of a peak fourfold, so these rounds leave 6e-8 of it.
_ROUNDS = 12
# The points of one round. They cut the bracket into eight parts, of which two are kept.
_REFINING_POINTS = 9
# The most points times `cost` in one call, which bounds the memory with many strata.
_CELLS = 50_000


def highest_on_path(
    function: Callable[[Array, Array], Array], start: Array, end: Array, cost: int
) -> tuple[Array, Array]:
    """Find each function's highest local maximum between `start` and `end`.

    Parameters
    ----------
    function : callable
        ``function(member, x)`` evaluates those members of the batch, each at its x.
    start, end : ndarray
    cost : int
        The number of array elements that one evaluation needs.

    Returns
    -------
    position, value : ndarray
        The value is -inf where the function only rises.
    """

    def evaluate(members: Array, points: Array) -> Array:
        """Evaluate each column of sorted points, once for each distinct point."""
        new = np.diff(points, axis=0, prepend=-np.inf) > 0
        column, row = np.nonzero(new.T)
        step = max(_CELLS // cost, 1)
        values = np.concatenate(
            [
                function(members[column[at]], points[row[at], column[at]])
                for at in (slice(k, k + step) for k in range(0, row.size, step))
            ]
        )
        return values[new.T.cumsum() - 1].reshape(new.T.shape).T

    points = np.concatenate(
        [start + _ALONG[:, None] * (end - start), _AROUND_ZERO[:, None] + 0 * start]
    )
    points = np.sort(np.clip(points, start, end), axis=0)
    values_on_path = evaluate(np.arange(start.size), points)
    falls = values_on_path[:-1] > values_on_path[1:] + SAME_VALUE
    before = np.concatenate([values_on_path[:1], values_on_path[:-2]])
    # Every peak is refined, as the highest sample need not be on the highest.
    row, member = np.nonzero(falls & (values_on_path[:-1] >= before - SAME_VALUE))
    position = end.copy()
    peak_value = np.full(start.size, -np.inf)
    if member.size:
        here = points[row, member]
        column = np.arange(member.size)
        low = np.where(points[:, member] < here, points[:, member], start[member])
        low = low.max(axis=0)
        high = points[row + 1, member]
        best = values_on_path[row, member]
        for _ in range(_ROUNDS):
            trial = np.linspace(low, high, _REFINING_POINTS)
            values = evaluate(member, trial)
            top = values.argmax(axis=0)
            low = trial[np.maximum(top - 1, 0), column]
            high = trial[np.minimum(top + 1, _REFINING_POINTS - 1), column]
            here = np.where(values[top, column] >= best, trial[top, column], here)
            best = np.maximum(best, values[top, column])
        np.maximum.at(peak_value, member, best)
        highest = best == peak_value[member]
        position[member[highest]] = here[highest]
    return position, peak_value
