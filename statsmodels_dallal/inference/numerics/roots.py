"""A safeguarded root finder for many increasing functions at once.

It is Newton's method, or the secant method, with bisection whenever a step would leave
the bracket found so far.

SciPy's elementwise finders need a bracket first, use no slope and cannot carry
a warm start, which costs several times the evaluations that are made here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import TINY_SQUARED
from .batches import SHRINK_BELOW, take

#: Bisection closes any bracket in far fewer steps, so reaching this number is a defect.
MAX_ITERATIONS = 300

# Nearly every root is found within this many steps, so no bracket is kept until then.
_FREE_STEPS = 6
# From this step on, every other step is a bisection, which guarantees convergence.
_BISECT_FROM = 12
# A bracket this narrow, relatively, has no other float worth trying in it.
_CLOSED_BRACKET = 1e-14
# One more step is taken after convergence, to gain digits. It is kept only if its
# relative length is below this, since on a plateau it could land anywhere.
_LAST_STEP = 1e-3


class Roots(NamedTuple):
    """Roots, the slope at each, and how the search ended."""

    x: Array
    slope: Array
    iterations: int
    converged: bool


def find_roots(
    function: Callable[..., tuple[Array, Array | None]],
    start: Array,
    args: tuple[Any, ...],
    *,
    floor: Array | float,
    ceiling: Array | float,
    tolerance: float,
    slope: Array | None = None,
    max_step: float = np.inf,
    maxiter: int | None = None,
) -> Roots:
    """Find where each function of a batch rises through zero.

    Parameters
    ----------
    function : callable
        ``function(x, *args)`` returns the values and their slopes. With None
        for the slopes, secant steps follow the first.
    start : ndarray
        One starting point per function.
    args : tuple
        Whatever `batches.take` can shrink, so that finished functions can leave
        the batch.
    floor, ceiling : ndarray or float
        The range searched. A function with no root in it gives the nearer end.
    tolerance : float
        The search ends one step after ``abs(value)`` falls below this.
    slope : ndarray, optional
        The slope for the first step, if `function` gives none.
    max_step : float
        The longest step.
    maxiter : int, optional
        Stop after this many steps and report ``converged=False``. Without it,
        a failure to converge raises.

    Returns
    -------
    Roots
    """
    roots = np.empty(start.size)
    slopes = np.empty(start.size)
    index = np.arange(start.size)
    searching = np.ones(start.size, dtype=bool)
    x = np.minimum(np.maximum(start, floor), ceiling)
    last_x = last_value = x
    low: Array | float = -np.inf
    high: Array | float = np.inf
    steps = MAX_ITERATIONS if maxiter is None else maxiter
    with np.errstate(all="ignore"):
        for step in range(steps):
            value, rise = function(x, *args)
            if rise is None:
                rise = (value - last_value) / (x - last_x) if step else slope
            move = value / np.fmax(np.asarray(rise), TINY_SQUARED)
            if max_step < np.inf:
                move = np.minimum(np.maximum(move, -max_step), max_step)
            new = np.minimum(np.maximum(x - move, floor), ceiling)
            done = (np.abs(value) <= tolerance) | (new == x)
            if step >= _FREE_STEPS:
                low = np.where(value < 0, x, low)
                high = np.where(value > 0, x, high)
                done |= high - low <= _CLOSED_BRACKET * (1 + np.abs(x))
                bisect = (new <= low) | (new >= high)
                if step >= _BISECT_FROM and step % 2:
                    bisect |= np.isfinite(high - low)
                new = np.where(bisect, np.where(done, x, (low + high) / 2), new)
            done &= searching
            found = np.flatnonzero(done)
            if found.size:
                here = x[found]
                there = new[found]
                # On a plateau the last step could land anywhere.
                polish = np.abs(there - here) < _LAST_STEP * (1 + np.abs(here))
                roots[index[found]] = np.where(polish, there, here)
                slopes[index[found]] = np.asarray(rise)[found]
                searching ^= done
            remaining = np.count_nonzero(searching)
            if not remaining:
                return Roots(roots, slopes, step + 1, True)
            last_x = x
            last_value = value
            x = new
            if remaining < SHRINK_BELOW * x.size:
                keep = np.flatnonzero(searching)
                args = tuple(take(arg, keep) for arg in args)
                index = index[keep]
                searching = searching[keep]
                x = x[keep]
                last_x = last_x[keep]
                last_value = last_value[keep]
                floor, ceiling, low, high = (
                    bound[keep] if isinstance(bound, np.ndarray) else bound
                    for bound in (floor, ceiling, low, high)
                )
    if maxiter is None:
        raise RuntimeError(
            f"A root search did not converge in {steps} steps. This is a defect "
            "in statsmodels_dallal; please report it with the table of counts."
        )
    roots[index[searching]] = x[searching]
    slopes[index[searching]] = np.nan
    return Roots(roots, slopes, steps, False)
