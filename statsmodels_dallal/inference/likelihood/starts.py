"""Guards against local maxima: the best of several starts, stratum by stratum."""

from __future__ import annotations

import numpy as np

from ..numerics.batches import joined, put, take
from ..tables import Array, Tables
from .probabilities import Family, Point
from .solver import COLD, WARM, Solution, climb

NONE = np.array([], dtype=np.intp)
#: A gain in the log-likelihood that is more than rounding.
BETTER = 1e-7


def own_links(family: Family, tables: Tables) -> tuple[Array, Array]:
    """Return each cell's observed rate on the link's scale, and a weight for it."""
    rate = (tables.responses + 0.3) / (tables.organs + 0.6)
    slope = family.effect.rate(link := family.effect.link(rate)).slope
    return link, tables.organs * slope**2 / (rate * (1 - rate) + 0.05 * slope)


def feasible(family: Family, shifts: Array, free: Array) -> Array:
    """Draw the free shifts in, until all lie within the range of the link."""
    width = family.effect.ends[1] - family.effect.ends[0]
    if np.isinf(width) or not free.size:
        return shifts
    fixed = np.delete(shifts, free, axis=0)
    low, high = fixed.min(axis=0), fixed.max(axis=0)
    over = np.ptp(shifts, axis=0) > width - 1e-3 * (width - high + low)
    # Fixed shifts of arms that never meet may span more; their middle suits both.
    left = width - high + low
    room = np.where(over, np.where(left > 0, 0.45 * left, (low - high) / 2), np.inf)
    shifts = shifts.copy()
    shifts[free] = np.clip(shifts[free], low - room, high + room)
    return shifts


def first_guess(family: Family, cells: Array, shifts: Array, free: Array) -> Point:
    """Return a start from the observed rates; the `free` shifts are guessed too."""
    tables = Tables(cells)
    links, weights = own_links(family, tables)
    if free.size:
        both = weights[free] * weights[0] / (weights[free] + weights[0] + 1e-9)
        gaps = ((links[free] - links[0]) * both).sum(axis=1)
        shifts = shifts.copy()
        shifts[free] = gaps / (both.sum(axis=1) + 1e-9)
        shifts = feasible(family, shifts, free)
    levels = ((links - shifts[:, None]) * weights).sum(axis=0) / (
        weights.sum(axis=0) + 1e-9
    )
    discordant = tables.outcomes.one.sum(axis=0) + 0.5
    rarer = np.minimum(
        tables.outcomes.neither.sum(axis=0), tables.outcomes.both.sum(axis=0)
    )
    places = 1 - discordant / (discordant + 2 * rarer + 0.5)
    return Point(shifts, levels, places, np.zeros(links.shape, dtype=bool))


def following(
    family: Family, cells: Array, point: Point, shifts: Array, free: Array
) -> Point:
    """Return a start near `point` for other shifts, which its levels follow."""
    weights = own_links(family, Tables(cells))[1] + 1e9 * point.pinned
    shifts = feasible(family, shifts, free)
    moves = (shifts - point.shifts)[:, None] * weights
    levels = point.levels - moves.sum(axis=0) / (weights.sum(axis=0) + 1e-9)
    return point._replace(shifts=shifts, levels=levels)


def pinnable(family: Family, cells: Array) -> tuple[Array, Array]:
    """Mark the cells that may gain from a rate of exactly 0, and of exactly 1.

    Donner's correlation can be negative beside such an arm, but hardly at all
    beside one whose rate is next to it. So these are maxima apart.
    """
    tables = Tables(cells)
    useful = (tables.patients > 0) & tables.outcomes.one.any(axis=0)
    useful &= family.dependence.free_at_ends
    return (
        useful & (tables.responses == 0) & np.isfinite(family.effect.ends[0]),
        useful
        & (tables.responses == tables.organs)
        & np.isfinite(family.effect.ends[1]),
    )


def best_of(
    family: Family, cells: Array, starts: list[Point], small: float
) -> Solution:
    """Climb from each start at fixed shifts, and keep the best in each stratum."""
    tiled = np.tile(cells, len(starts))
    found = climb(family, tiled, joined(starts), NONE, small)
    size = cells.shape[-1]
    best = take(found, np.arange(size))
    for k in range(1, len(starts)):
        best = _higher(best, take(found, k * size + np.arange(size)))
    return best


def _higher(first: Solution, second: Solution) -> Solution:
    """Return the better of two solutions at the same shifts, in each stratum."""
    better = second.heights > first.heights + BETTER
    rest = zip(second.point[1:], first.point[1:], strict=True)
    point = Point(first.point.shifts, *(np.where(better, *pair) for pair in rest))
    converged = (first.converged | better.all(axis=0)) & (
        second.converged | ~better.any(axis=0)
    )
    heights = np.where(better, second.heights, first.heights)
    return Solution(point, heights, first.iterations, converged)


def scattered(family: Family, cells: Array, shifts: Array) -> list[Point]:
    """Return starts at fixed shifts: a middle one, then rates that are low and high.

    Rosner's model, for one, can explain a stratum by a low rate and a strong
    dependence, or by a high rate and a weak one.
    """
    middle, tables = first_guess(family, cells, shifts, NONE), Tables(cells)
    present = tables.patients > 0
    wanted = np.where(
        present, own_links(family, tables)[0] - shifts[:, None], middle.levels
    )
    low, high, step = (
        wanted.min(axis=0),
        wanted.max(axis=0),
        min(family.effect.reach / 5, 0.7),
    )
    starts = [
        middle,
        middle._replace(levels=low - step, places=np.full_like(low, 0.5)),
        middle._replace(levels=high + step, places=np.full_like(low, 0.5)),
    ]
    at_zero, at_one = pinnable(family, cells)
    offsets = np.broadcast_to(shifts[:, None], present.shape)
    at_zero &= offsets < np.where(present, offsets, np.inf).min(axis=0) + 1e-9
    at_one &= offsets > np.where(present, offsets, -np.inf).max(axis=0) - 1e-9
    for pinned, levels in (at_zero, low - 200), (at_one, high + 200):
        if pinned.any():
            near_end = np.where(pinned.any(axis=0), levels, middle.levels)
            starts.append(middle._replace(levels=near_end, pinned=pinned))
    return starts


def polished(family: Family, cells: Array, found: Solution, free: Array) -> Solution:
    """Try other starts in each stratum, and climb on for as long as one is better."""
    left = np.arange(cells.shape[-1])
    while left.size:
        some, before = take(cells, left), take(found, left)
        others = best_of(
            family, some, scattered(family, some, before.point.shifts), COLD
        )
        better = np.flatnonzero((others.heights > before.heights + BETTER).any(axis=0))
        left, best = left[better], take(_higher(before, others), better)
        if left.size:
            put(found, left, best)
            if not free.size:
                break
            onward = climb(family, take(some, better), best.point, free, WARM)
            gains = onward.heights.sum(axis=0) > best.heights.sum(axis=0) - BETTER
            put(found, left[gains], take(onward, np.flatnonzero(gains)))
            left = left[gains]
    return found


def keep_higher(found: Solution, at: Array, rival: Solution) -> Array:
    """Replace the tables `at` whose rivals are higher, and return those."""
    gain = rival.heights.sum(axis=0) - np.maximum(
        found.heights[:, at].sum(axis=0), -1e300
    )
    wins = gain > np.where(rival.converged & ~found.converged[at], -BETTER, BETTER)
    put(found, at[wins], take(rival, np.flatnonzero(wins)))
    return at[wins]


def climb_all(
    family: Family,
    cells: Array,
    found: Solution,
    at: Array,
    starts: Point,
    free: Array,
    small: float,
) -> Array:
    """Climb from starts for the tables `at`, which may repeat; return the gainers."""
    if not at.size:
        return NONE
    rivals = climb(family, take(cells, at), starts, free, small)
    order = np.lexsort((-rivals.heights.sum(axis=0) - BETTER * rivals.converged, at))
    best = order[np.diff(at[order], prepend=-1) > 0]
    return keep_higher(found, at[best], take(rivals, best))


def thorough(family: Family, cells: Array, start: Point, free: Array) -> Solution:
    """Return the best maximum that the starts lead to, with the other shifts fixed."""
    if not free.size:
        return best_of(family, cells, scattered(family, cells, start.shifts), COLD)
    # The free shifts start as observed, and level with the lowest and the highest
    # fixed one, as which arm is highest decides what bounds the dependence.
    guess, fixed = (
        first_guess(family, cells, start.shifts, free),
        np.delete(start.shifts, free, axis=0),
    )
    starts = scattered(family, cells, guess.shifts)[:3]
    for level_with in fixed.min(axis=0), fixed.max(axis=0):
        shifts = start.shifts.copy()
        shifts[free] = level_with
        starts.append(first_guess(family, cells, feasible(family, shifts, free), NONE))
    every = np.arange(cells.shape[-1])
    at = [every] * len(starts)
    # Arms that are pinned together must have equal shifts, which no scan would hit.
    at_zero, at_one = pinnable(family, cells)
    at_either = (at_zero | at_one) & at_zero.any(axis=(0, 1)) & at_one.any(axis=(0, 1))
    for pinned in at_zero, at_one, at_either:
        at.append(np.flatnonzero(pinned.any(axis=(0, 1))))
        starts.append(take(start._replace(pinned=pinned), at[-1]))
    found = climb(family, cells, start, free, COLD)
    climb_all(family, cells, found, np.concatenate(at), joined(starts), free, COLD)
    return polished(family, cells, found, free)
