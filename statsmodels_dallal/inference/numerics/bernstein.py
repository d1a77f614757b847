"""A certified maximum of a polynomial in Bernstein form over the unit cube.

Such a polynomial never exceeds its largest coefficient, and equals its corner
coefficients at the corners. Halving the cube tightens both bounds.
"""

from __future__ import annotations

import heapq
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from ..tables import Array

#: The bound is refined until it is this near, relatively, to an attained value.
TOLERANCE = 1e-4
# The most halvings of the cube, which limits the time. The result is an upper bound
# even if the search is stopped.
_MAX_HALVINGS = 2000
# The most halvings times the coefficients of one box, which limits the memory for a
# large polynomial.
_MAX_COEFFICIENTS = 20_000_000


@cache
def _halves(degree: int) -> Array:
    """Return de Casteljau's maps to the two halves of an axis, stacked."""
    k = np.arange(degree + 1)
    lower = stats.binom.pmf(k, k[:, None], 0.5)
    return np.concatenate([lower, lower[::-1, ::-1]])


def _corner_maximum(box: Array) -> float:
    """Return the polynomial's largest value at a corner of the box."""
    return float(box[tuple(slice(None, None, n - 1) for n in box.shape)].max())


def _axis_to_halve(box: Array, peak: int) -> int:
    """Choose the axis along which the largest coefficient stands out most."""
    at: list[Any] = list(np.unravel_index(peak, box.shape))
    excess = []
    for axis, k in enumerate(at):
        line = box[(*at[:axis], slice(None), *at[axis + 1 :])]
        excess.append(line[k] - line[0] - (line[-1] - line[0]) * k / (line.size - 1))
    return int(np.argmax(excess))


def upper_bound(coefficients: Array, level: float | None = None) -> float:
    """Return a number that the polynomial does not exceed on the unit cube.

    Parameters
    ----------
    coefficients : ndarray
        An axis per variable.
    level : float, optional
        Stop as soon as it is known on which side of this the maximum lies.

    Returns
    -------
    float
        Within `TOLERANCE` of the maximum, unless `level` or the cap on the work
        ended the search first. It is an upper bound in every case.
    """
    attained = _corner_maximum(coefficients)
    peak = int(coefficients.argmax())
    boxes = [(-coefficients.flat[peak], 0, peak, coefficients)]
    for step in range(min(_MAX_HALVINGS, _MAX_COEFFICIENTS // coefficients.size)):
        bound = -boxes[0][0]
        decided = level is not None and not attained <= level < bound
        if decided or bound <= attained * (1 + TOLERANCE):
            break
        *_, peak, box = heapq.heappop(boxes)
        axis = _axis_to_halve(box, peak)
        both = np.tensordot(_halves(box.shape[axis] - 1), box, (1, axis))
        for order, half in enumerate(both.reshape(2, -1, *both.shape[1:])):
            attained = max(attained, _corner_maximum(half))
            peak = int(half.argmax())
            heapq.heappush(boxes, (-half.flat[peak], 2 * step + order + 1, peak, half))
    return float(-boxes[0][0])
