"""Global maxima of many one-variable functions that need not be concave."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..tables import Array

# The best local maxima of the grid that are refined, and the refinement's
# rounds, each of which narrows the range to a quarter.
_CANDIDATES = 2
_ROUNDS = 12


def _pick(values: Array, index: Array) -> Array:
    return np.take_along_axis(values, index[None], axis=0)[0]


def refine_maximum(
    function: Callable[[Array], Array], grid: Array, values: Array
) -> tuple[Array, Array]:
    """Close in on the highest of a grid's local maxima.

    Parameters
    ----------
    function : callable
        Takes points with any leading axes, then the batch's axes.
    grid : ndarray, shape (points,)
        Increasing.
    values : ndarray, shape (points, ...)
        `function` on the grid, for each member of the batch.

    Returns
    -------
    position, height : ndarray
    """
    edge = np.full_like(values[:1], -np.inf)
    padded = np.concatenate([edge, values, edge])
    peaks = np.where((values > padded[:-2]) & (values >= padded[2:]), values, -np.inf)
    top = np.argsort(-peaks, axis=0)[:_CANDIDATES]
    position, height = grid[top], np.take_along_axis(values, top, axis=0)
    low, high = grid[np.maximum(top - 1, 0)], grid[np.minimum(top + 1, grid.size - 1)]
    for _ in range(_ROUNDS):
        # The best point so far stays among the points, as it may be a cusp.
        points = np.concatenate(
            [np.linspace(low, position, 5)[:-1], np.linspace(position, high, 5)]
        )
        heights = np.full(points.shape, -np.inf)
        heights[4] = height
        heights[[1, 2, 3, 5, 6, 7]] = function(points[[1, 2, 3, 5, 6, 7]])
        best = np.where(heights.max(axis=0) > height, heights.argmax(axis=0), 4)
        low, position, high = (_pick(points, best + step) for step in (-1, 0, 1))
        height = _pick(heights, best)
    best = height.argmax(axis=0)
    return _pick(position, best), _pick(height, best)
