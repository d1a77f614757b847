"""Guards against local maxima: the best of several starts, stratum by stratum.

Effects are on the link's scale. A cell is one arm of one stratum, and it is pinned if
its rate is held at exactly 0 or 1. The private constants below only place the starts,
and no estimate depends on their exact values.
"""

from __future__ import annotations

import numpy as np

from ..numerics.batches import joined, put, take
from ..tables import Array, Tables
from ..tolerances import SAME_VALUE
from .probabilities import ModelSpecification, Point
from .solver import COLD, WARM, Solution, maximise_locally

#: An empty list of arms or of tables.
NO_POSITIONS = np.array([], dtype=np.intp)
#: A gain in the log-likelihood that is more than rounding.
MATERIAL_GAIN = 1e-7

# This is added to the responses and to the failures, so that an observed rate has a
# finite link.
_SMOOTHING = 0.3
# This multiple of the link's slope is added to a rate's variance, so that a rate near 0
# or 1 does not get a huge weight.
_VARIANCE_FLOOR = 0.05
# Keeps a weighted mean defined in a stratum without patients.
_NO_WEIGHT = 1e-9
# The weight of a pinned cell, which makes the intercept follow it alone.
_PINNED_WEIGHT = 1e9
# Risk differences must span less than 1, to leave room for an intercept. A start is
# changed if its free differences leave less than this share of the room that the fixed
# differences leave.
_LEAST_ROOM = 1e-3
# The free differences of such a start are drawn in, until they use at most this share
# of the room on each side of the fixed ones. It is below a half, so some room remains.
_USED_ROOM = 0.45
# How far the low and the high start lie beyond the observed rates, on the link's scale.
_BEYOND_OBSERVED = 0.7
# An offset that takes any intercept past the end of its range.
_PAST_THE_END = 200


def observed_predictors(
    specification: ModelSpecification, tables: Tables
) -> tuple[Array, Array]:
    """Return each cell's observed rate on the link's scale, and a weight for it."""
    rate = (tables.responses + _SMOOTHING) / (tables.organs + 2 * _SMOOTHING)
    slope = specification.effect.rate(specification.effect.link(rate)).slope
    return specification.effect.link(rate), tables.organs * slope**2 / (
        rate * (1 - rate) + _VARIANCE_FLOOR * slope
    )


def feasible(
    specification: ModelSpecification, link_effects: Array, free: Array
) -> Array:
    """Draw the free risk differences in, until some intercept makes all rates valid."""
    width = specification.effect.ends[1] - specification.effect.ends[0]
    if np.isinf(width) or not free.size:
        return link_effects
    fixed = np.delete(link_effects, free, axis=0)
    low = fixed.min(axis=0)
    high = fixed.max(axis=0)
    over = np.ptp(link_effects, axis=0) > width - _LEAST_ROOM * (width - high + low)
    # Arms that share no stratum may have fixed differences that span more than 1. The
    # free differences then start midway between those.
    left = width - high + low
    room = np.where(
        over, np.where(left > 0, _USED_ROOM * left, (low - high) / 2), np.inf
    )
    link_effects = link_effects.copy()
    link_effects[free] = np.clip(link_effects[free], low - room, high + room)
    return link_effects


def first_guess(
    specification: ModelSpecification, cells: Array, link_effects: Array, free: Array
) -> Point:
    """Return a start from the observed rates; the `free` effects are guessed too."""
    tables = Tables(cells)
    predictors, weights = observed_predictors(specification, tables)
    if free.size:
        both = weights[free] * weights[0] / (weights[free] + weights[0] + _NO_WEIGHT)
        gaps = ((predictors[free] - predictors[0]) * both).sum(axis=1)
        link_effects = link_effects.copy()
        link_effects[free] = gaps / (both.sum(axis=1) + _NO_WEIGHT)
        link_effects = feasible(specification, link_effects, free)
    intercepts = ((predictors - link_effects[:, None]) * weights).sum(axis=0) / (
        weights.sum(axis=0) + _NO_WEIGHT
    )
    # The fewer the discordant pairs, the nearer d starts to the top of its range.
    discordant = tables.outcomes.one.sum(axis=0) + 0.5
    rarer = np.minimum(
        tables.outcomes.neither.sum(axis=0), tables.outcomes.both.sum(axis=0)
    )
    positions = 1 - discordant / (discordant + 2 * rarer + 0.5)
    return Point(
        link_effects, intercepts, positions, np.zeros(predictors.shape, dtype=bool)
    )


def start_near(
    specification: ModelSpecification,
    cells: Array,
    point: Point,
    link_effects: Array,
    free: Array,
) -> Point:
    """Return a start at new effects, with rates that stay near those of `point`."""
    weights = (
        observed_predictors(specification, Tables(cells))[1]
        + _PINNED_WEIGHT * point.pinned
    )
    link_effects = feasible(specification, link_effects, free)
    moves = (link_effects - point.link_effects)[:, None] * weights
    intercepts = point.intercepts - moves.sum(axis=0) / (
        weights.sum(axis=0) + _NO_WEIGHT
    )
    return point._replace(link_effects=link_effects, intercepts=intercepts)


def may_be_pinned(
    specification: ModelSpecification, cells: Array
) -> tuple[Array, Array]:
    """Mark the cells that may gain from a rate of exactly 0, and of exactly 1.

    An arm whose rate is exactly 0 or 1 lets Donner's correlation be negative. An arm
    whose rate is merely close to 0 or 1 forces it to be almost 0 or above. The
    likelihood therefore jumps at such a rate, and no ordinary search can reach a
    maximum there.
    """
    tables = Tables(cells)
    useful = (tables.patients > 0) & tables.outcomes.one.any(axis=0)
    useful &= specification.dependence.free_at_ends
    return (
        useful & (tables.responses == 0) & np.isfinite(specification.effect.ends[0]),
        useful
        & (tables.responses == tables.organs)
        & np.isfinite(specification.effect.ends[1]),
    )


def best_of(
    specification: ModelSpecification, cells: Array, starts: list[Point], barrier: float
) -> Solution:
    """Maximise from each start at fixed effects, and keep the best in each stratum."""
    tiled = np.tile(cells, len(starts))
    found = maximise_locally(
        specification, tiled, joined(starts), NO_POSITIONS, barrier
    )
    size = cells.shape[-1]
    best = take(found, np.arange(size))
    for k in range(1, len(starts)):
        best = _higher(best, take(found, k * size + np.arange(size)))
    return best


def _higher(first: Solution, second: Solution) -> Solution:
    """Return the better of two solutions at the same effects, in each stratum."""
    better = second.loglikes > first.loglikes + MATERIAL_GAIN
    rest = zip(second.point[1:], first.point[1:], strict=True)
    point = Point(first.point.link_effects, *(np.where(better, *pair) for pair in rest))
    converged = (first.converged | better.all(axis=0)) & (
        second.converged | ~better.any(axis=0)
    )
    loglikes = np.where(better, second.loglikes, first.loglikes)
    return Solution(point, loglikes, first.iterations, converged)


def spread_starts(
    specification: ModelSpecification, cells: Array, link_effects: Array
) -> list[Point]:
    """Return starts at fixed effects: a middle one, then rates that are low and high.

    Rosner's model, for one, can explain a stratum by a low rate and a strong
    dependence, or by a high rate and a weak one.
    """
    middle = first_guess(specification, cells, link_effects, NO_POSITIONS)
    tables = Tables(cells)
    present = tables.patients > 0
    wanted = np.where(
        present,
        observed_predictors(specification, tables)[0] - link_effects[:, None],
        middle.intercepts,
    )
    low = wanted.min(axis=0)
    high = wanted.max(axis=0)
    step = min(specification.effect.search_limit / 5, _BEYOND_OBSERVED)
    starts = [
        middle,
        middle._replace(intercepts=low - step, positions=np.full_like(low, 0.5)),
        middle._replace(intercepts=high + step, positions=np.full_like(low, 0.5)),
    ]
    at_zero, at_one = may_be_pinned(specification, cells)
    offsets = np.broadcast_to(link_effects[:, None], present.shape)
    at_zero &= offsets < np.where(present, offsets, np.inf).min(axis=0) + SAME_VALUE
    at_one &= offsets > np.where(present, offsets, -np.inf).max(axis=0) - SAME_VALUE
    for pinned, intercepts in (
        (at_zero, low - _PAST_THE_END),
        (at_one, high + _PAST_THE_END),
    ):
        if pinned.any():
            near_end = np.where(pinned.any(axis=0), intercepts, middle.intercepts)
            starts.append(middle._replace(intercepts=near_end, pinned=pinned))
    return starts


def refined_by_stratum(
    specification: ModelSpecification, cells: Array, found: Solution, free: Array
) -> Solution:
    """Try other starts in each stratum, and maximise again while one is better."""
    left = np.arange(cells.shape[-1])
    while left.size:
        some = take(cells, left)
        before = take(found, left)
        others = best_of(
            specification,
            some,
            spread_starts(specification, some, before.point.link_effects),
            COLD,
        )
        better = np.flatnonzero(
            (others.loglikes > before.loglikes + MATERIAL_GAIN).any(axis=0)
        )
        left = left[better]
        best = take(_higher(before, others), better)
        if left.size:
            put(found, left, best)
            if not free.size:
                break
            onward = maximise_locally(
                specification, take(some, better), best.point, free, WARM
            )
            gains = (
                onward.loglikes.sum(axis=0) > best.loglikes.sum(axis=0) - MATERIAL_GAIN
            )
            put(found, left[gains], take(onward, np.flatnonzero(gains)))
            left = left[gains]
    return found


def keep_better(found: Solution, at: Array, rival: Solution) -> Array:
    """Adopt the rival solutions that are higher, and return their tables' positions."""
    gain = rival.loglikes.sum(axis=0) - np.maximum(
        found.loglikes[:, at].sum(axis=0), -np.finfo(float).max
    )
    wins = gain > np.where(
        rival.converged & ~found.converged[at], -MATERIAL_GAIN, MATERIAL_GAIN
    )
    put(found, at[wins], take(rival, np.flatnonzero(wins)))
    return at[wins]


def maximise_from_all(
    specification: ModelSpecification,
    cells: Array,
    found: Solution,
    at: Array,
    starts: Point,
    free: Array,
    barrier: float,
) -> Array:
    """Maximise from starts for the tables `at`, and return those that gain."""
    if not at.size:
        return NO_POSITIONS
    rivals = maximise_locally(specification, take(cells, at), starts, free, barrier)
    order = np.lexsort(
        (-rivals.loglikes.sum(axis=0) - MATERIAL_GAIN * rivals.converged, at)
    )
    best = order[np.diff(at[order], prepend=-1) > 0]
    return keep_better(found, at[best], take(rivals, best))


def best_of_starts(
    specification: ModelSpecification, cells: Array, start: Point, free: Array
) -> Solution:
    """Return the best maximum that the starts lead to, with the other effects fixed."""
    if not free.size:
        return best_of(
            specification,
            cells,
            spread_starts(specification, cells, start.link_effects),
            COLD,
        )
    # The free effects have three starts: as observed, equal to the lowest fixed effect,
    # and equal to the highest. The order of the arms matters, because the arm with the
    # highest rate sets the bound on the dependence.
    guess = first_guess(specification, cells, start.link_effects, free)
    fixed = np.delete(start.link_effects, free, axis=0)
    starts = spread_starts(specification, cells, guess.link_effects)[:3]
    for equal_to in fixed.min(axis=0), fixed.max(axis=0):
        link_effects = start.link_effects.copy()
        link_effects[free] = equal_to
        starts.append(
            first_guess(
                specification,
                cells,
                feasible(specification, link_effects, free),
                NO_POSITIONS,
            )
        )
    every = np.arange(cells.shape[-1])
    at = [every] * len(starts)
    # Arms that are pinned together must have equal effects, which no scan would hit.
    at_zero, at_one = may_be_pinned(specification, cells)
    at_either = (at_zero | at_one) & at_zero.any(axis=(0, 1)) & at_one.any(axis=(0, 1))
    for pinned in at_zero, at_one, at_either:
        at.append(np.flatnonzero(pinned.any(axis=(0, 1))))
        starts.append(take(start._replace(pinned=pinned), at[-1]))
    found = maximise_locally(specification, cells, start, free, COLD)
    maximise_from_all(
        specification, cells, found, np.concatenate(at), joined(starts), free, COLD
    )
    return refined_by_stratum(specification, cells, found, free)
