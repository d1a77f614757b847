"""The highest maximum that can be found, and which tables need the search for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import put, take
from ..tables import Array, Tables
from .arrow import expected, solve
from .probabilities import Family
from .profile import Profile
from .screening import doubtful
from .separation import separate
from .solver import COLD, MAX_ITERATIONS, WARM, Solution, climb
from .starts import (
    NONE,
    climb_all,
    first_guess,
    keep_higher,
    pinnable,
    polished,
    thorough,
)

# The most rounds of scans, each of which follows a higher maximum.
_ROUNDS = 8
# An estimate that a bound holds in place has less variance per patient than this.
_HELD = 1e-7


class Top(NamedTuple):
    """A maximum over the free shifts.

    Attributes
    ----------
    found : Solution
    cells : ndarray
        The counts without the cells that separation takes out.
    shift : ndarray, shape (others, tables)
    covariance : ndarray, shape (others, others, tables)
        0 for a fixed shift, and NaN for one that is not finite.
    """

    found: Solution
    cells: Array
    shift: Array
    covariance: Array

    @classmethod
    def of(
        cls, family: Family, tables: Tables, free: Array, cells: Array, found: Solution
    ) -> Top:
        """Read the estimates off a solution."""
        point, effect = found.point, family.effect
        links = np.where(cells.any(axis=0), point.levels + point.shifts[:, None], 0)
        at_one = effect.rate(links).q * tables.organs < 1e-6
        shift = separate(family, tables, free, at_one).shifts(point.shifts)[1:]
        finite = np.isfinite(shift)
        moving = np.isin(np.arange(1, tables.n_arms), free)[:, None]
        estimated = moving & finite
        information = expected(family, cells, point)[1].on_shifts.sum(axis=2)
        unit = np.eye(len(shift))[..., None] + 0 * finite
        information = np.where(moving & moving[:, None], information, unit)
        # Shifts that are not finite have no information, or only among themselves.
        covariance = solve(information + 1e-4 * unit * ~finite, unit, 1e-30)
        variance = np.einsum("eet->et", covariance)
        held = estimated & (variance * tables.patients.sum(axis=(0, 1)) < _HELD)
        varies = estimated & ~held
        covariance *= varies & varies[:, None]
        for end in 0, *((-1, 1) if effect.reach < 1 else ()):
            shift[estimated & (np.abs(shift - end) < np.where(held, 1e-6, 1e-12))] = end
        return cls(
            found, cells, shift, np.where(finite & finite[:, None], covariance, np.nan)
        )


def first_climb(
    family: Family, tables: Tables, fixed: Array, maxiter: int = MAX_ITERATIONS
) -> Top:
    """Climb from the observed rates, with no guard against a local maximum.

    `fixed` has each arm's shift, or NaN where it is free.
    """
    free = np.flatnonzero(np.isnan(fixed))
    cells = tables.cells * separate(family, tables, free).kept
    shifts = np.nan_to_num(fixed)[:, None] + np.zeros(tables.size)
    start = first_guess(family, cells, shifts, free)
    found = climb(family, cells, start, free, COLD, maxiter)
    return Top.of(family, tables, free, cells, found)


def _from_peaks(
    family: Family, cells: Array, free: Array, found: Solution, profile: Profile
) -> Array:
    """Climb from the peaks of a scan, and return the tables in which one is higher."""
    if profile.scan is None:
        return NONE
    grid, heights, maxima = profile.scan
    edge = np.full_like(heights[:1], -np.inf)
    padded = np.vstack([edge, heights, edge])
    peaks = (heights > padded[:-2]) & (heights >= padded[2:])
    # Two hills can be nearer than the grid's points, so the top is climbed from
    # both sides, though not from itself.
    top = np.abs(grid - profile.anchor) < 1e-9
    beside = np.roll(top, 1, axis=0) | np.roll(top, -1, axis=0)
    beside &= np.abs(grid - profile.anchor) < family.effect.reach / 2
    row, column = np.nonzero((peaks | beside) & ~top & np.isfinite(heights))
    table, start = (
        profile.scanned[column],
        take(maxima.point, row * heights.shape[1] + column),
    )
    start = start._replace(pinned=start.pinned & take(cells, table).any(axis=0))
    improved = climb_all(family, cells, found, table, start, free, WARM)
    if improved.size:
        put(
            found,
            improved,
            polished(family, take(cells, improved), take(found, improved), free),
        )
    return improved


class Maximum:
    """The search for each table's maximum, which leaves each arm's profile too.

    Parameters
    ----------
    family : Family
    tables : Tables
    fixed : ndarray
        As in `first_climb`.

    Attributes
    ----------
    top : Top
    scanned : ndarray
        Marks the tables that got the full search.
    profiles : dict
        The `Profile` of each free arm.
    """

    def __init__(self, family: Family, tables: Tables, fixed: Array) -> None:
        free = np.flatnonzero(np.isnan(fixed))
        self.top = top = first_climb(family, tables, fixed)
        found, cells = top.found, top.cells
        self.scanned = doubtful(family, tables, cells, found)
        self.scanned |= ~np.isfinite(top.shift).all(axis=0) | (not free.size)
        # One free shift is covered by its scan, but for a pinned hill beside the top.
        pinned = np.any(pinnable(family, cells), axis=(0, 1, 2))
        at = np.flatnonzero(
            self.scanned & (pinned | ~found.converged | (free.size != 1))
        )
        if at.size:
            some = take(cells, at)
            start = first_guess(family, some, found.point.shifts[:, at], free)
            keep_higher(found, at, thorough(family, some, start, free))
            self.top = Top.of(family, tables, free, cells, found)
        for _ in range(_ROUNDS):
            shift, errors = (
                self.top.shift,
                np.sqrt(np.einsum("eet->et", self.top.covariance)),
            )
            self.profiles = {
                arm: Profile(
                    family,
                    tables,
                    arm,
                    free,
                    found,
                    shift[arm - 1],
                    errors[arm - 1],
                    self.scanned,
                )
                for arm in free.tolist()
            }
            gains = [
                _from_peaks(family, cells, free, found, p)
                for p in self.profiles.values()
            ]
            improved = np.concatenate([NONE, *gains])
            if not improved.size:
                return
            self.top = Top.of(family, tables, free, cells, found)
        found.converged[improved] = False
