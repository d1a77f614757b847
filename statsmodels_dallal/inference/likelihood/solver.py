"""A local maximum of any model's likelihood, which may lie on a boundary.

This is the line-search primal-dual interior-point method of Nocedal and Wright (2006),
*Numerical Optimization*, chapter 19. The constraints are that no probability (L1) of
docs/model.md is negative, and only an outcome without patients can reach its bound.
The logarithmic barrier for such an outcome is the same as giving it a small count, so
the barrier parameter is called the barrier count. It falls to next to nothing as the
search closes in.

Each iteration takes Newton's step (`_newton`), shortens it until the likelihood with
the barrier counts rises enough (`_searched`), and updates the Lagrange multipliers
(`_next_duals`). The parameters are the arms' effects on the link's scale, and each
stratum's intercept and dependence d. Arrays by outcome have the shape (5, arms, strata,
tables).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import SHRINK_BELOW, joined, put, take
from ..tables import Array
from ..tolerances import LEAST_PROBABILITY, SAME_VALUE, TINY_SQUARED
from .arrow import cell_sum, eliminate, solve
from .probabilities import ModelSpecification, Point, Problem, Rates, intercept_range

#: A search that has not converged after this many Newton steps is reported as failed.
MAX_ITERATIONS = 300
#: The first barrier count for a start that may be far from the maximum. It is large
#: enough to keep the early steps away from the bounds.
COLD = 0.05
#: The first barrier count for a start near a maximum. It is small, so that the search
#: does not move away from that start.
WARM = 1e-4

# A search has converged when a step would raise the log-likelihood by less than this.
_TOLERANCE = 1e-9
# A step leaves at least this share of the distance to a bound, so that the search stays
# inside. Nocedal and Wright call this the fraction-to-the-boundary rule.
_KEPT = 0.005
# The line search shortens a step at most this often, which leaves 2e-14 of its length.
_MOST_CUTS = 30
# A step that does not raise the likelihood enough is cut to this share of its length.
_BACKTRACKING = 0.35
# Armijo's condition: a step must gain this share of what its slope promises.
_SUFFICIENT_GAIN = 1e-4
# The line search forgives a loss that is only rounding error. This is that error as a
# share of the log-likelihood.
_RELATIVE_ROUNDING = 1e-13
# A log-likelihood near 0 still has rounding error, so the line search forgives this
# much more for each patient.
_ROUNDING_PER_PATIENT = 1e-15
# No step is longer on the link's scale, where Newton's quadratic stops being a guide.
_LONGEST_STEP = 3
# The least curvature in an effect, which keeps a step along a flat ridge finite.
_LEAST_CURVATURE = 1e-10
# A start lies at most this far inside the bounds, as a share of their range.
_START_MARGIN = 0.05
# The last barrier count is at least this much for each patient of the stratum. A
# probability on its bound then ends at 1e-13 or more, where it still has some digits.
_FINAL_BARRIER_PER_PATIENT = 1e-13
#: The last barrier count in a stratum of up to 1,000 patients. It moves the
#: log-likelihood by less than the tolerance of the search.
FINAL_BARRIER = 1e-10
# After each step, the barrier count falls to this share of the step's gain per stratum.
# If no step could be taken, it falls to this share of its own value.
_BARRIER_FALL = 0.01
# A multiplier stays within these factors of barrier / probability, its value on the
# central path, so that one poor step cannot throw it far off.
_MULTIPLIER_RANGE = 1e-3, 1e8
# A search that can take no step has converged if it would gain less than this many
# times the tolerance, since the line search is then lost in rounding.
_STALLED = 1e3
# The most arms times strata times tables that are solved together, so that the working
# arrays stay in the processor's cache.
_BLOCK = 6000


class Solution(NamedTuple):
    """Where a search ended; `loglikes` are the strata's log-likelihoods."""

    point: Point
    loglikes: Array
    iterations: Array
    converged: Array


class _Iterate(NamedTuple):
    """A point of the search, with the probabilities that it implies."""

    link_effects: Array
    intercepts: Array
    lowest: Array  # The intercepts' range.
    highest: Array
    d: Array
    rates: Rates
    probabilities: Array
    logs: Array


class _Step(NamedTuple):
    """Newton's step in each parameter, and what the line search needs to judge it."""

    link_effects: Array
    intercepts: Array
    d: Array
    probabilities: Array  # The change in the probabilities, to first order.
    weights: Array
    gain: Array  # The slope of the log-likelihood along the step.


def _newton(
    specification: ModelSpecification,
    problem: Problem,
    free: Array,
    now: _Iterate,
    counts: Array,
    duals: Array,
) -> _Step:
    """Return Newton's step for the likelihood of `counts`.

    The slope of the log-likelihood in an outcome's probability is count / probability.
    For an outcome without patients both tend to 0, so the curvature takes that
    outcome's Lagrange multiplier, from `duals`, in place of their quotient.
    """
    rates = now.rates
    rate = now.rates.rate
    count_ratios = counts / now.probabilities
    multipliers = np.where(problem.empty, duals, count_ratios)
    # The first and second derivatives of the probabilities, through the arm's rate.
    both = specification.dependence.slopes(rate.p, rate.q, now.d)
    by_p = rates.by_rate(both.by_p)
    by_d = rates.by_dependence()
    by_link = by_p * rate.slope
    # By (L1), the probability of two responses enters the three outcomes of a pair with
    # the signs 1, -2 and 1.
    on_both = (multipliers[0] - 2 * multipliers[1] + multipliers[2]) * rate.slope
    by_link_link = np.einsum("cajt,cajt->ajt", multipliers, by_p) * rate.curvature
    by_link_link += on_both * both.by_pp * rate.slope
    by_link_d = on_both * both.by_pd
    weights = multipliers / now.probabilities
    arrow = eliminate(weights, by_link, by_d, free, (by_link_link, by_link_d))

    # In the basis of `Arrow` the system is diagonal but for the effects. Solve each
    # part, and then let the intercepts and d follow the effects.
    longest = min(specification.effect.search_limit / 2, _LONGEST_STEP)
    d_slope = cell_sum(count_ratios, by_d)
    intercept_slope = cell_sum(count_ratios, arrow.along_intercept)
    intercepts = np.minimum(
        np.maximum(intercept_slope / arrow.on_intercept, -longest), longest
    )
    d = d_slope / arrow.on_d
    gain = (d * d_slope + intercepts * intercept_slope).sum(axis=0)
    d += intercepts * arrow.d_per_intercept
    link_effects = np.zeros(now.link_effects.shape)
    if free.size:
        slopes = np.einsum("cajt,ecajt->et", count_ratios, arrow.along_effects)
        move = solve(arrow.on_effects.sum(axis=2), slopes[:, None], _LEAST_CURVATURE)[
            :, 0
        ]
        move *= longest / np.maximum(np.abs(move).max(axis=0), longest)
        link_effects[free] = move
        gain += (move * slopes).sum(axis=0)
        intercepts += np.einsum("et,ejt->jt", move, arrow.intercept_per_effect)
        d += np.einsum("et,ejt->jt", move, arrow.d_per_effect)
    change = by_link * (intercepts + link_effects[:, None]) + by_d * d
    return _Step(link_effects, intercepts, d, change, weights, gain)


def _within(value: Array, low: Array, high: Array, position: Array) -> Array:
    """Keep a value off the ends of its new range, given its position in the old one."""
    width = _KEPT * (high - low)
    return np.minimum(
        np.maximum(value, low + width * position), high - width * (1 - position)
    )


def _moved(
    specification: ModelSpecification,
    problem: Problem,
    free: Array,
    now: _Iterate,
    step: _Step,
    length: Array,
) -> _Iterate:
    """Take the share `length` of a step, bent so as to stay inside the bounds."""
    link_effects = now.link_effects
    lowest = now.lowest
    highest = now.highest
    if free.size:
        link_effects = link_effects + length * step.link_effects
        lowest, highest = intercept_range(
            specification.effect, link_effects, problem.present
        )
    position = (now.intercepts - now.lowest) / (now.highest - now.lowest)
    intercepts = _within(
        now.intercepts + length * step.intercepts, lowest, highest, position
    )
    rates = Rates.at(specification, problem, link_effects, intercepts)
    # The probabilities are linear in d, so d can follow a curved bound exactly.
    d = now.d + length * step.d
    aimed = np.maximum(
        now.probabilities + length * step.probabilities, _KEPT * now.probabilities
    )
    by_d = rates.by_dependence()
    weighted = step.weights * by_d
    d += cell_sum(weighted, aimed - rates.probabilities(d, problem.live)) / (
        cell_sum(weighted, by_d) + TINY_SQUARED
    )
    position = (now.d - now.rates.low) / (now.rates.high - now.rates.low)
    d = _within(d, rates.low, rates.high, position)
    probabilities = rates.probabilities(d, problem.live)
    return _Iterate(
        link_effects,
        intercepts,
        lowest,
        highest,
        d,
        rates,
        probabilities,
        np.log(probabilities),
    )


def _searched(
    specification: ModelSpecification,
    problem: Problem,
    free: Array,
    now: _Iterate,
    step: _Step,
    counts: Array,
) -> tuple[_Iterate, Array]:
    """Shorten each step until it raises the likelihood; a length of 0 is a failure."""
    length = np.ones(step.gain.size)
    if free.size and np.isfinite(specification.effect.ends[0]):
        # Differences that span all of 0 to 1 would leave no room for an intercept.
        low, high = intercept_range(
            specification.effect, now.link_effects + step.link_effects, problem.present
        )
        loss = (1 - (high - low) / (now.highest - now.lowest)).max(axis=0)
        length = (1 - _KEPT) / np.maximum(loss, 1 - _KEPT)
    before = cell_sum(counts, now.logs).sum(axis=0)
    patients = counts.sum(axis=(0, 1, 2))
    before -= _RELATIVE_ROUNDING * np.abs(before) + _ROUNDING_PER_PATIENT * patients

    def fails(new: _Iterate, counts: Array, at: Array | slice) -> Array:
        after = cell_sum(counts, new.logs).sum(axis=0)
        return ~(after >= before[at] + _SUFFICIENT_GAIN * length[at] * step.gain[at])

    new = _moved(specification, problem, free, now, step, length)
    left = np.flatnonzero(fails(new, counts, slice(None)))
    for _ in range(_MOST_CUTS):
        if not left.size:
            return new, length
        length[left] *= _BACKTRACKING
        some = take(problem, left), free, take(now, left), take(step, left)
        tried = _moved(specification, *some, length[left])
        put(new, left, tried)
        left = left[fails(tried, counts[..., left], left)]
    put(new, left, take(now, left))
    length[left] = 0
    return new, length


def _interior_start(
    specification: ModelSpecification, problem: Problem, start: Point, barrier: float
) -> _Iterate:
    """Move a start strictly inside the bounds, by more if the barrier is larger."""
    lowest, highest = intercept_range(
        specification.effect, start.link_effects, problem.present
    )
    margin = min(barrier * 2, _START_MARGIN)
    room = margin * np.minimum(highest - lowest, 1)
    intercepts = np.minimum(np.maximum(start.intercepts, lowest + room), highest - room)
    rates = Rates.at(specification, problem, start.link_effects, intercepts)
    d = rates.dependence(np.minimum(np.maximum(start.positions, margin), 1 - margin))
    probabilities = np.maximum(rates.probabilities(d, problem.live), LEAST_PROBABILITY)
    return _Iterate(
        start.link_effects,
        intercepts,
        lowest,
        highest,
        d,
        rates,
        probabilities,
        np.log(probabilities),
    )


def _next_duals(
    duals: Array,
    barrier: Array,
    now: _Iterate,
    new: _Iterate,
    step: _Step,
    length: Array,
) -> Array:
    """Step the multipliers towards ``multiplier * probability = barrier``."""
    aimed = (barrier - duals * step.probabilities) / now.probabilities
    duals = np.maximum(duals + length * (aimed - duals), _KEPT * duals)
    central = barrier / new.probabilities
    lowest, highest = _MULTIPLIER_RANGE
    return np.minimum(np.maximum(duals, lowest * central), highest * central)


def _maximise_block(
    specification: ModelSpecification,
    cells: Array,
    start: Point,
    free: Array,
    barrier: float,
    maxiter: int,
) -> Solution:
    """Iterate on some tables; those that have converged leave the working arrays."""
    problem = Problem.of(cells, start.pinned)
    size = cells.shape[-1]
    now = _interior_start(specification, problem, start, barrier)
    intercepts = now.intercepts

    # A stratum's barrier count is the larger of `extra`, which falls as the search goes
    # on, and its final value `least`.
    patients = problem.counts.sum(axis=(0, 1))
    least = np.maximum(_FINAL_BARRIER_PER_PATIENT * patients, FINAL_BARRIER)
    extra = np.where(problem.empty.any(axis=(0, 1, 2)), barrier, 0.0)
    duals = np.maximum(extra, least) / now.probabilities
    point = Point(
        start.link_effects.copy(), intercepts.copy(), intercepts.copy(), start.pinned
    )
    found = Solution(
        point, intercepts.copy(), np.zeros(size, int), np.zeros(size, bool)
    )
    index = np.arange(size)
    going = np.ones(size, dtype=bool)
    for iteration in range(1, max(maxiter, 1) + 1):
        barrier_counts = np.maximum(extra, least)
        counts = problem.counts + barrier_counts * problem.empty
        step = _newton(specification, problem, free, now, counts, duals)
        new, length = _searched(specification, problem, free, now, step, counts)
        duals = _next_duals(duals, barrier_counts, now, new, step, length)
        now = new if maxiter else now

        # The final barrier counts of a stratum's three outcomes cause a small gain of
        # their own, which the test of convergence must allow for.
        negligible = _TOLERANCE + 3 * least.sum(axis=0)
        barrier_gone = extra <= _TOLERANCE
        stuck = length == 0
        small_gain = (step.gain < negligible) | (
            stuck & (step.gain < _STALLED * negligible)
        )
        converged = small_gain & barrier_gone
        done = going & (converged | (stuck & barrier_gone) | (iteration >= maxiter))
        extra = np.fmin(
            np.where(stuck, _BARRIER_FALL, 1) * extra,
            _BARRIER_FALL * step.gain / len(least),
        )
        if done.any():
            at = index[done]
            rates = now.rates
            positions = (now.d - rates.low) / (rates.high - rates.low)
            point.link_effects[:, at] = now.link_effects[:, done]
            point.intercepts[:, at] = now.intercepts[:, done]
            point.positions[:, at] = positions[:, done]
            found.loglikes[:, at] = cell_sum(problem.counts, now.logs)[:, done]
            found.iterations[at] = iteration
            found.converged[at] = converged[done]
            going &= ~done
            if np.count_nonzero(going) < SHRINK_BELOW * going.size:
                keep = np.flatnonzero(going)
                if not keep.size:
                    break
                problem = take(problem, keep)
                now = take(now, keep)
                duals = take(duals, keep)
                least = least[:, keep]
                extra = extra[keep]
                index = index[keep]
                going = going[keep]
    return _settled(specification, cells, found)


def _settled(
    specification: ModelSpecification, cells: Array, found: Solution
) -> Solution:
    """Give a log-likelihood of -inf to a search that ended outside its constraints.

    That happens if the effects leave no room for an intercept, or if a cell whose rate
    was pinned at 0 or 1 did not reach that rate.
    """
    point = found.point
    if np.isfinite(specification.effect.ends[0]):
        low, high = intercept_range(
            specification.effect, point.link_effects, np.any(cells, axis=0)
        )
        found.loglikes[low > high] = -np.inf
        found.converged[(low > high).any(axis=0)] = False
    if point.pinned.any():
        rate = specification.effect.rate(point.intercepts + point.link_effects[:, None])
        away = np.where(cells[2] + cells[4] > 0, rate.q, rate.p) > SAME_VALUE
        found.loglikes[(away & point.pinned).any(axis=0)] = -np.inf
    found.loglikes[np.isnan(found.loglikes)] = -np.inf
    return found


def by_stratum(point: Point) -> Point:
    """Return every stratum as a table of its own, as `Tables.split_strata` does."""
    strata = len(point.intercepts)
    arms = len(point.link_effects)
    return Point(
        np.tile(point.link_effects, strata),
        point.intercepts.reshape(1, -1),
        point.positions.reshape(1, -1),
        point.pinned.reshape(arms, 1, -1),
    )


def maximise_locally(
    specification: ModelSpecification,
    cells: Array,
    start: Point,
    free: Array,
    barrier: float,
    maxiter: int = MAX_ITERATIONS,
) -> Solution:
    """Find a local maximum of each table's likelihood.

    Parameters
    ----------
    specification : ModelSpecification
    cells : ndarray, shape (5, arms, strata, tables)
    start : Point
        Its intercepts and positions are moved inside the bounds. Impossible effects end
        at a log-likelihood of -inf.
    free : ndarray
        The arms whose effects may move.
    barrier : float
        `COLD` or `WARM`.
    maxiter : int
    """
    _, arms, strata, size = cells.shape
    if not free.size and strata > 1:
        # With every effect fixed, the strata need not wait for each other.
        alone = cells.reshape(5, arms, 1, -1)
        each = maximise_locally(
            specification, alone, by_stratum(start), free, barrier, maxiter
        )
        intercepts, positions, loglikes, iterations, converged = (
            part.reshape(strata, size) for part in (*each.point[1:3], *each[1:])
        )
        point = start._replace(intercepts=intercepts, positions=positions)
        return Solution(point, loglikes, iterations.max(axis=0), converged.min(axis=0))
    blocks = min(-(-arms * strata * size // _BLOCK), size)
    with np.errstate(all="ignore"):
        if blocks <= 1:
            return _maximise_block(specification, cells, start, free, barrier, maxiter)
        return joined(
            [
                _maximise_block(
                    specification,
                    take(cells, at),
                    take(start, at),
                    free,
                    barrier,
                    maxiter,
                )
                for at in np.array_split(np.arange(size), blocks)
            ]
        )
