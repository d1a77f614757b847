"""Newton's method for a local maximum of any model's likelihood, boundary included.

The bounds of the parameter space are just that no chance be negative, and only
an outcome without patients can reach one. Each such outcome gets a small count,
which is lowered to next to nothing as the search closes in: a primal-dual
interior-point method. Every step raises the likelihood with those counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import joined, put, take
from ..tables import Array
from .arrow import cell_sum, eliminate, solve
from .probabilities import Family, Point, Problem, Rates, level_range

MAX_ITERATIONS = 300
#: The small count at the start, from afar and from near a maximum.
COLD, WARM = 0.05, 1e-4

_TOLERANCE = 1e-9
# A step leaves at least this share of the way to a bound.
_KEPT = 0.005
_HALVINGS = 30
# Arms times strata times tables in one go, which stay in the processor's cache.
_BLOCK = 6000


class Solution(NamedTuple):
    """Where a search ended; `heights` are the strata's log-likelihoods."""

    point: Point
    heights: Array
    iterations: Array
    converged: Array


class _Iterate(NamedTuple):
    shifts: Array
    levels: Array
    lowest: Array  # The levels' range.
    highest: Array
    d: Array
    rates: Rates
    chances: Array
    logs: Array


class _Step(NamedTuple):
    shifts: Array
    levels: Array
    d: Array
    chances: Array  # Their change, were they linear.
    weights: Array
    gain: Array  # The slope of the log-likelihood along the step.


def _newton(
    family: Family,
    problem: Problem,
    free: Array,
    now: _Iterate,
    counts: Array,
    duals: Array,
) -> _Step:
    """Return Newton's step for the likelihood of `counts`.

    `duals` are what count / chance will come to for the outcomes without patients.
    """
    rates, rate = now.rates, now.rates.rate
    pull = counts / now.chances
    force = np.where(problem.empty, duals, pull)
    both = family.dependence.slopes(rate.p, rate.q, now.d)
    by_p, by_d = rates.by_rate(both.by_p), rates.by_dependence()
    by_link = by_p * rate.slope
    on_both = (force[0] - 2 * force[1] + force[2]) * rate.slope
    twice = np.einsum("cajt,cajt->ajt", force, by_p) * rate.bend
    twice += on_both * both.by_pp * rate.slope
    weights = force / now.chances
    arrow = eliminate(weights, by_link, by_d, free, (twice, on_both * both.by_pd))

    longest = min(family.effect.reach / 2, 3)
    d_slope, level_slope = cell_sum(pull, by_d), cell_sum(pull, arrow.along_level)
    levels = np.minimum(np.maximum(level_slope / arrow.on_level, -longest), longest)
    d = d_slope / arrow.on_d
    gain = (d * d_slope + levels * level_slope).sum(axis=0)
    d += levels * arrow.d_per_level
    shifts = np.zeros(now.shifts.shape)
    if free.size:
        slopes = np.einsum("cajt,ecajt->et", pull, arrow.along_shifts)
        move = solve(arrow.on_shifts.sum(axis=2), slopes[:, None], 1e-10)[:, 0]
        move *= longest / np.maximum(np.abs(move).max(axis=0), longest)
        shifts[free] = move
        gain += (move * slopes).sum(axis=0)
        levels += np.einsum("et,ejt->jt", move, arrow.level_per_shift)
        d += np.einsum("et,ejt->jt", move, arrow.d_per_shift)
    change = by_link * (levels + shifts[:, None]) + by_d * d
    return _Step(shifts, levels, d, change, weights, gain)


def _within(value: Array, low: Array, high: Array, place: Array) -> Array:
    """Keep a value off the ends of its new range, given its place in the old one."""
    width = _KEPT * (high - low)
    return np.minimum(
        np.maximum(value, low + width * place), high - width * (1 - place)
    )


def _moved(
    family: Family,
    problem: Problem,
    free: Array,
    now: _Iterate,
    step: _Step,
    length: Array,
) -> _Iterate:
    """Take a share of a step, bending it to stay inside the parameter space."""
    shifts, lowest, highest = now.shifts, now.lowest, now.highest
    if free.size:
        shifts = shifts + length * step.shifts
        lowest, highest = level_range(family.effect, shifts, problem.present)
    place = (now.levels - now.lowest) / (now.highest - now.lowest)
    levels = _within(now.levels + length * step.levels, lowest, highest, place)
    rates = Rates.at(family, problem, shifts, levels)
    # The chances are linear in d, so d can follow a curved bound exactly.
    d = now.d + length * step.d
    aimed = np.maximum(now.chances + length * step.chances, _KEPT * now.chances)
    by_d = rates.by_dependence()
    weighted = step.weights * by_d
    d += cell_sum(weighted, aimed - rates.chances(d, problem.live)) / (
        cell_sum(weighted, by_d) + 1e-200
    )
    place = (now.d - now.rates.low) / (now.rates.high - now.rates.low)
    d = _within(d, rates.low, rates.high, place)
    chances = rates.chances(d, problem.live)
    return _Iterate(shifts, levels, lowest, highest, d, rates, chances, np.log(chances))


def _searched(
    family: Family,
    problem: Problem,
    free: Array,
    now: _Iterate,
    step: _Step,
    counts: Array,
) -> tuple[_Iterate, Array]:
    """Halve each step until it raises the likelihood; a length of 0 is a failure."""
    length = np.ones(step.gain.size)
    if free.size and np.isfinite(family.effect.ends[0]):
        # Differences that span all of 0 to 1 would leave no room for a level.
        low, high = level_range(
            family.effect, now.shifts + step.shifts, problem.present
        )
        loss = (1 - (high - low) / (now.highest - now.lowest)).max(axis=0)
        length = (1 - _KEPT) / np.maximum(loss, 1 - _KEPT)
    before = cell_sum(counts, now.logs).sum(axis=0)
    before -= 1e-13 * np.abs(before) + 1e-15 * counts.sum(axis=(0, 1, 2))

    def fails(new: _Iterate, counts: Array, at: Array | slice) -> Array:
        after = cell_sum(counts, new.logs).sum(axis=0)
        return ~(after >= before[at] + 1e-4 * length[at] * step.gain[at])

    new = _moved(family, problem, free, now, step, length)
    left = np.flatnonzero(fails(new, counts, slice(None)))
    for _ in range(_HALVINGS):
        if not left.size:
            return new, length
        length[left] *= 0.35
        some = take(problem, left), free, take(now, left), take(step, left)
        tried = _moved(family, *some, length[left])
        put(new, left, tried)
        left = left[fails(tried, counts[..., left], left)]
    put(new, left, take(now, left))
    length[left] = 0
    return new, length


def _climb(
    family: Family, cells: Array, start: Point, free: Array, small: float, maxiter: int
) -> Solution:
    problem, size = Problem.of(cells, start.pinned), cells.shape[-1]
    lowest, highest = level_range(family.effect, start.shifts, problem.present)
    margin = min(small * 2, 0.05)
    room = margin * np.minimum(highest - lowest, 1)
    levels = np.minimum(np.maximum(start.levels, lowest + room), highest - room)
    rates = Rates.at(family, problem, start.shifts, levels)
    d = rates.dependence(np.minimum(np.maximum(start.places, margin), 1 - margin))
    chances = np.maximum(rates.chances(d, problem.live), 1e-300)
    now = _Iterate(
        start.shifts, levels, lowest, highest, d, rates, chances, np.log(chances)
    )

    # The last small count leaves a chance on its bound at 1e-13 or more.
    least = np.maximum(1e-13 * problem.counts.sum(axis=(0, 1)), 1e-10)
    extra = np.where(problem.empty.any(axis=(0, 1, 2)), small, 0.0)
    duals = np.maximum(extra, least) / chances
    point = Point(start.shifts.copy(), levels.copy(), levels.copy(), start.pinned)
    found = Solution(point, levels.copy(), np.zeros(size, int), np.zeros(size, bool))
    index, going = np.arange(size), np.ones(size, dtype=bool)
    for iteration in range(1, max(maxiter, 1) + 1):
        given = np.maximum(extra, least)
        counts = problem.counts + given * problem.empty
        step = _newton(family, problem, free, now, counts, duals)
        new, length = _searched(family, problem, free, now, step, counts)
        aimed = (given - duals * step.chances) / now.chances
        duals = np.maximum(duals + length * (aimed - duals), _KEPT * duals)
        centred = given / new.chances
        duals = np.minimum(np.maximum(duals, 1e-3 * centred), 1e8 * centred)
        now = new if maxiter else now

        noise = _TOLERANCE + 3 * least.sum(axis=0)
        converged = (step.gain < noise) & (extra <= _TOLERANCE)
        stuck = length == 0
        converged |= stuck & (step.gain < 1e3 * noise) & (extra <= _TOLERANCE)
        done = going & (
            converged | (stuck & (extra <= _TOLERANCE)) | (iteration >= maxiter)
        )
        extra = np.fmin(np.where(stuck, 0.01, 1) * extra, 0.01 * step.gain / len(least))
        if done.any():
            at, rates = index[done], now.rates
            places = (now.d - rates.low) / (rates.high - rates.low)
            point.shifts[:, at], point.levels[:, at] = (
                now.shifts[:, done],
                now.levels[:, done],
            )
            point.places[:, at] = places[:, done]
            found.heights[:, at] = cell_sum(problem.counts, now.logs)[:, done]
            found.iterations[at], found.converged[at] = iteration, converged[done]
            going &= ~done
            if np.count_nonzero(going) < 0.6 * going.size:
                keep = np.flatnonzero(going)
                if not keep.size:
                    break
                problem, now = take(problem, keep), take(now, keep)
                duals, least, extra = take(duals, keep), least[:, keep], extra[keep]
                index, going = index[keep], going[keep]
    return _settled(family, cells, found)


def _settled(family: Family, cells: Array, found: Solution) -> Solution:
    """Rule out impossible shifts, and a pinned cell that did not get to its end."""
    point = found.point
    if np.isfinite(family.effect.ends[0]):
        low, high = level_range(family.effect, point.shifts, np.any(cells, axis=0))
        found.heights[low > high] = -np.inf
        found.converged[(low > high).any(axis=0)] = False
    if point.pinned.any():
        rate = family.effect.rate(point.levels + point.shifts[:, None])
        away = np.where(cells[2] + cells[4] > 0, rate.q, rate.p) > 1e-9
        found.heights[(away & point.pinned).any(axis=0)] = -np.inf
    found.heights[np.isnan(found.heights)] = -np.inf
    return found


def by_stratum(point: Point) -> Point:
    """Return every stratum as a table of its own, as `Tables.split_strata` does."""
    strata, arms = len(point.levels), len(point.shifts)
    return Point(
        np.tile(point.shifts, strata),
        point.levels.reshape(1, -1),
        point.places.reshape(1, -1),
        point.pinned.reshape(arms, 1, -1),
    )


def climb(
    family: Family,
    cells: Array,
    start: Point,
    free: Array,
    small: float,
    maxiter: int = MAX_ITERATIONS,
) -> Solution:
    """Find a local maximum of each table's likelihood.

    Parameters
    ----------
    family : Family
    cells : ndarray, shape (5, arms, strata, tables)
    start : Point
        Its levels and places are moved inside the bounds. Impossible shifts end
        at a height of -inf.
    free : ndarray
        The arms whose shifts may move.
    small : float
        `COLD` or `WARM`.
    maxiter : int
    """
    _, arms, strata, size = cells.shape
    if not free.size and strata > 1:
        # With every shift fixed, the strata need not wait for each other.
        alone = cells.reshape(5, arms, 1, -1)
        each = climb(family, alone, by_stratum(start), free, small, maxiter)
        levels, places, heights, iterations, converged = (
            part.reshape(strata, size) for part in (*each.point[1:3], *each[1:])
        )
        point = start._replace(levels=levels, places=places)
        return Solution(point, heights, iterations.max(axis=0), converged.min(axis=0))
    blocks = min(-(-arms * strata * size // _BLOCK), size)
    with np.errstate(all="ignore"):
        if blocks <= 1:
            return _climb(family, cells, start, free, small, maxiter)
        return joined(
            [
                _climb(family, take(cells, at), take(start, at), free, small, maxiter)
                for at in np.array_split(np.arange(size), blocks)
            ]
        )
