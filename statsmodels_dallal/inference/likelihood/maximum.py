"""The search for the highest of a likelihood's local maxima, in each table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import put, take
from ..tables import Array, Tables
from ..tolerances import FIXED_BY_BOUND, ROUNDING, SAME_VALUE
from .arrow import LEAST_CURVATURE, expected, solve
from .probabilities import ModelSpecification
from .profile import ArmProfile
from .screening import needs_full_search
from .separation import separate
from .solver import COLD, MAX_ITERATIONS, WARM, Solution, maximise_locally
from .starts import (
    NO_POSITIONS,
    best_of_starts,
    first_guess,
    keep_better,
    maximise_from_all,
    may_be_pinned,
    refined_by_stratum,
)

# Each time that a scan of the profile likelihood finds a higher maximum, the scan is
# repeated around it. A table that still gains after this many rounds has not converged.
_ROUNDS = 8
# A cell whose fit expects fewer organs than this not to respond has a rate of 1.
_NO_ORGANS = 1e-6
# The information that an infinite effect is given, so that the matrix has an inverse.
_RIDGE = 1e-4
# The solver stops short of a bound, so an estimate that a bound holds in place is only
# this precise. Within this distance of no effect, or of the end of its range, it is put
# there.
_BOUND_PRECISION = 1e-6


class Optimum(NamedTuple):
    """A maximum over the free effects.

    Attributes
    ----------
    found : Solution
    cells : ndarray
        The counts without the cells that separation takes out.
    link_effect : ndarray, shape (others, tables)
    covariance : ndarray, shape (others, others, tables)
        0 for a fixed effect, and NaN for one that is not finite.
    """

    found: Solution
    cells: Array
    link_effect: Array
    covariance: Array

    @classmethod
    def of(
        cls,
        specification: ModelSpecification,
        tables: Tables,
        free: Array,
        cells: Array,
        found: Solution,
    ) -> Optimum:
        """Read the estimates off a solution, and invert the information (L2)."""
        point = found.point
        effect = specification.effect
        predictors = np.where(
            cells.any(axis=0), point.intercepts + point.link_effects[:, None], 0
        )
        at_one = effect.rate(predictors).q * tables.organs < _NO_ORGANS
        link_effect = separate(specification, tables, free, at_one).link_effects(
            point.link_effects
        )[1:]
        finite = np.isfinite(link_effect)
        moving = np.isin(np.arange(1, tables.n_arms), free)[:, None]
        estimated = moving & finite
        information = expected(specification, cells, point)[1].on_effects.sum(axis=2)
        unit = np.eye(len(link_effect))[..., None] + 0 * finite
        information = np.where(moving & moving[:, None], information, unit)
        # An effect that is not finite has no information, except on its difference from
        # another such effect. The ridge makes the matrix invertible.
        covariance = solve(information + _RIDGE * unit * ~finite, unit, LEAST_CURVATURE)
        variance = np.einsum("eet->et", covariance)
        held = estimated & (
            variance * tables.patients.sum(axis=(0, 1)) < FIXED_BY_BOUND
        )
        varies = estimated & ~held
        covariance *= varies & varies[:, None]
        # An estimate is put exactly on no effect, where the likelihood can have a kink,
        # or on -1 or 1 for a difference, if it is within the solver's precision of it.
        precision = np.where(held, _BOUND_PRECISION, ROUNDING)
        for end in (0, -1, 1) if effect.search_limit < 1 else (0,):
            link_effect[estimated & (np.abs(link_effect - end) < precision)] = end
        return cls(
            found,
            cells,
            link_effect,
            np.where(finite & finite[:, None], covariance, np.nan),
        )


def first_maximum(
    specification: ModelSpecification,
    tables: Tables,
    fixed: Array,
    maxiter: int = MAX_ITERATIONS,
) -> Optimum:
    """Maximise from the observed rates, with no guard against a local maximum.

    `fixed` has each arm's effect, or NaN where it is free.
    """
    free = np.flatnonzero(np.isnan(fixed))
    cells = tables.cells * separate(specification, tables, free).kept
    link_effects = np.nan_to_num(fixed)[:, None] + np.zeros(tables.size)
    start = first_guess(specification, cells, link_effects, free)
    found = maximise_locally(specification, cells, start, free, COLD, maxiter)
    return Optimum.of(specification, tables, free, cells, found)


def _from_peaks(
    specification: ModelSpecification,
    cells: Array,
    free: Array,
    found: Solution,
    profile: ArmProfile,
) -> Array:
    """Maximise from the peaks of a scan, and return the tables that gain by it."""
    if profile.scan is None:
        return NO_POSITIONS
    grid, loglikes, maxima = profile.scan
    edge = np.full_like(loglikes[:1], -np.inf)
    padded = np.vstack([edge, loglikes, edge])
    peaks = (loglikes > padded[:-2]) & (loglikes >= padded[2:])
    # Two maxima can be nearer than the grid's points, so the points on both sides of
    # the estimate are starts too.
    at_estimate = np.abs(grid - profile.anchor) < SAME_VALUE
    beside = np.roll(at_estimate, 1, axis=0) | np.roll(at_estimate, -1, axis=0)
    beside &= np.abs(grid - profile.anchor) < specification.effect.search_limit / 2
    row, column = np.nonzero((peaks | beside) & ~at_estimate & np.isfinite(loglikes))
    table = profile.scanned[column]
    start = take(maxima.point, row * loglikes.shape[1] + column)
    start = start._replace(pinned=start.pinned & take(cells, table).any(axis=0))
    improved = maximise_from_all(specification, cells, found, table, start, free, WARM)
    if improved.size:
        put(
            found,
            improved,
            refined_by_stratum(
                specification, take(cells, improved), take(found, improved), free
            ),
        )
    return improved


class Maximum:
    """The search for each table's maximum, which also gives each arm's profile.

    Parameters
    ----------
    specification : ModelSpecification
    tables : Tables
    fixed : ndarray
        Each arm's effect on the link's scale, or NaN where it is free.

    Attributes
    ----------
    optimum : Optimum
    scanned : ndarray
        Marks the tables that got the full search.
    profiles : dict
        The `ArmProfile` of each free arm.
    """

    def __init__(
        self, specification: ModelSpecification, tables: Tables, fixed: Array
    ) -> None:
        free = np.flatnonzero(np.isnan(fixed))
        self.optimum = optimum = first_maximum(specification, tables, fixed)
        found = optimum.found
        cells = optimum.cells
        self.scanned = needs_full_search(specification, tables, cells, found)
        self.scanned |= ~np.isfinite(optimum.link_effect).all(axis=0) | (not free.size)
        # With one free effect, the scan of its profile finds the other maxima. Several
        # starts are needed first if more effects are free, or if a maximum may hold
        # some arm's rate at exactly 0 or 1.
        pinned = np.any(may_be_pinned(specification, cells), axis=(0, 1, 2))
        at = np.flatnonzero(
            self.scanned & (pinned | ~found.converged | (free.size != 1))
        )
        if at.size:
            some = take(cells, at)
            start = first_guess(
                specification, some, found.point.link_effects[:, at], free
            )
            keep_better(found, at, best_of_starts(specification, some, start, free))
            self.optimum = Optimum.of(specification, tables, free, cells, found)
        for _ in range(_ROUNDS):
            link_effect = self.optimum.link_effect
            errors = np.sqrt(np.einsum("eet->et", self.optimum.covariance))
            self.profiles = {
                arm: ArmProfile(
                    specification,
                    tables,
                    arm,
                    free,
                    found,
                    link_effect[arm - 1],
                    errors[arm - 1],
                    self.scanned,
                )
                for arm in free.tolist()
            }
            gains = [
                _from_peaks(specification, cells, free, found, p)
                for p in self.profiles.values()
            ]
            improved = np.concatenate([NO_POSITIONS, *gains])
            if not improved.size:
                return
            self.optimum = Optimum.of(specification, tables, free, cells, found)
        found.converged[improved] = False
