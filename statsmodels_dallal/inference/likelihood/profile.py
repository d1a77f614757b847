"""One arm's profile likelihood and score statistic, and the limits that they give.

In an ordinary table the likelihood has one maximum, and the limits are searched
outwards from it. A table that may have several maxima is first *scanned*: its
likelihood is maximised at each point of a grid of the arm's effect, from several
starts. Intervals and tests then read the same grid, so they agree even if a statistic
is not monotone. Effects are on the link's scale, and the equations are those of
docs/spec-likelihood.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import joined, put, take
from ..numerics.paths import PATH
from ..numerics.roots import find_roots
from ..tables import Array, Tables, batch_sizes
from ..tolerances import ROUNDING, SAME_VALUE, TINY
from .arrow import expected, solve
from .probabilities import ModelSpecification, Point, evaluate_point
from .separation import separate
from .solver import WARM, Solution, maximise_locally
from .starts import MATERIAL_GAIN, best_of, best_of_starts, keep_better, start_near

# The grid has points at these numbers of standard errors on each side of the estimate.
# They surround the limits at the usual confidence levels.
_ERRORS = np.array([0.7, 1.4, 2.0, 2.6, 3.5])
# The grid also has points at these log ratios on each side of 0. They crowd near no
# effect, where a bound passes from one arm to the other and the information has spikes.
_ON_LOG_SCALE = np.array([0.004, 0.02, 0.06, 0.15, 0.35, 0.7, 1.2, 2, 3.5])
# For a risk difference, these points take the place of `_ON_LOG_SCALE`.
_AS_DIFFERENCE = np.array([0.003, 0.015, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9])
# If a statistic exceeds this, the tested value is so far from the estimate that another
# local maximum may be higher. The restricted fit is then repeated from several starts.
_FAR = 4
# If the standard error of a log ratio is 0 or undefined, this one lays out the grid and
# the first step. A standard error above twice this is cut to that size, which keeps the
# grid fine enough.
_USUAL_ERROR = 0.5
# For a risk difference, whose range is short, this takes the place of `_USUAL_ERROR`.
_USUAL_ERROR_OF_DIFFERENCE = 0.15
# An infinite estimate has no standard error. The points of `_ERRORS` are then
# multiplied by this and laid around 0, so that they reach far out on the log scale.
_INFINITE_SPACING = 2.5
# A point of the grid that would pass the end of the effect's range approaches that end
# instead. Each standard error leaves this share of the remaining distance.
_CLOSING = 0.3
# The likelihood counts as flat if an effect is as likely as the estimate and farther
# from it than this. A nearer one may differ only by the solver's precision.
_DISTINCT = 0.01
# If an estimate is this near the end of its range, the limit on that side is the end
# itself, and needs no search.
_AT_END = 1e-7
# This near the end of the range, the rates have no room to vary but rounding error. A
# search that does not converge there is not reported as a failure.
_ROUNDED_END = 1e-6
# The least information that a score is divided by, which rounding could make negative.
_LEAST_INFORMATION = 1e-16
# The search for a limit ends one step after the statistic is within this relative
# distance of the critical value. Each evaluation is a maximisation, so steps are
# costly.
_TOLERANCE = 1e-5
# The longest step of that search on the link's scale. After a longer one, the previous
# restricted maximum would be a poor start for the next.
_LONGEST_STEP = 2


class Scan(NamedTuple):
    """The restricted maxima at the points of a grid.

    `grid` and `loglikes` have the shape (points, tables). `found` is one batch, which
    holds every table at the first point, then every table at the second, and so on.
    """

    grid: Array
    loglikes: Array
    found: Solution


def _score_z(
    specification: ModelSpecification, cells: Array, point: Point, arm: int, free: Array
) -> Array:
    """Return z of (L3) for one arm, at the restricted maximum `point`."""
    scores, arrow = expected(specification, cells, point)
    scores = scores.sum(axis=1)
    matrix = arrow.on_effects.sum(axis=2)
    k = arm - 1
    score = scores[k]
    information = matrix[k, k]
    others = free - 1
    if others.size:
        rest = matrix[np.ix_(others, others)]
        slopes = solve(rest, matrix[others, k][:, None], ROUNDING)[:, 0]
        score = score - (slopes * scores[others]).sum(axis=0)
        information = information - (slopes * matrix[others, k]).sum(axis=0)
    return score / np.sqrt(np.maximum(information, _LEAST_INFORMATION) + TINY)


class _Walk(NamedTuple):
    """Searches along an arm's effect, which run in ``side * link_effect``.

    The side is -1 below the estimate and 1 above it. `near` and `far` are restricted
    maxima nearby, from which each new maximisation starts.
    """

    table: Array
    side: Array
    near: Point
    far: Point


class ArmProfile:
    """An arm's profile in each table, with the other arms' effects maximised.

    Parameters
    ----------
    specification : ModelSpecification
    tables : Tables
    arm : int
    free : ndarray
        The arms whose effects are estimated, this one among them.
    optimum : Solution
        The maximum over those effects.
    link_effect, error : ndarray
        The arm's estimate, which may be infinite or NaN, and its standard error.
    scanned : ndarray
        Marks the tables to scan.

    Attributes
    ----------
    failed : ndarray
        Marks the tables in which a search did not converge.
    """

    def __init__(
        self,
        specification: ModelSpecification,
        tables: Tables,
        arm: int,
        free: Array,
        optimum: Solution,
        link_effect: Array,
        error: Array,
        scanned: Array,
    ) -> None:
        self._specification = specification
        self._arm = arm
        self._optimum = optimum
        self._free = free[free != arm]
        self._cells = tables.cells * separate(specification, tables, self._free).kept
        search_limit = specification.effect.search_limit
        # Two rates differ by 1 at most. If another arm in one of this arm's strata has
        # a fixed risk difference, this arm's difference therefore has a narrower range.
        present = tables.patients > 0
        meets = np.any(present & present[arm], axis=(1, 2))
        meets[free] = False
        fixed = np.append(optimum.point.link_effects[meets, 0], 0)
        width = np.ptp(specification.effect.ends)
        self._room = np.array(
            [fixed.max() - width * search_limit, fixed.min() + width * search_limit]
        )
        self._known = ~np.isnan(link_effect)
        self._anchor = np.clip(np.nan_to_num(link_effect), -search_limit, search_limit)
        usual = _USUAL_ERROR if search_limit > 1 else _USUAL_ERROR_OF_DIFFERENCE
        self._error = np.where(error > 0, np.minimum(error, 2 * usual), usual)
        self.anchor = self._anchor[scanned & self._known]
        self.failed = np.zeros(tables.size, dtype=bool)
        self.scanned = np.flatnonzero(scanned & self._known)
        self._maximum_loglike = optimum.loglikes.sum(axis=0)
        self._scan_z: Array | None = None
        self.scan = self._scan(link_effect) if self.scanned.size else None

    @property
    def flat(self) -> Array:
        """Mark the tables whose scan is as high elsewhere as at the estimate."""
        flat = np.zeros(self._anchor.size, dtype=bool)
        if self.scan:
            peak = self._maximum_loglike[self.scanned]
            as_likely = self.scan.loglikes > peak - MATERIAL_GAIN
            apart = np.abs(self.scan.grid - self.anchor) > _DISTINCT
            flat[self.scanned] = (as_likely & apart).any(axis=0)
        return flat

    def _start(self, table: Array, point: Point, link_effect: Array) -> Point:
        """Return a start near `point` that has this effect for the arm."""
        link_effects = point.link_effects.copy()
        link_effects[self._arm] = np.clip(link_effect, *self._room)
        return start_near(
            self._specification,
            take(self._cells, table),
            point,
            link_effects,
            self._free,
        )

    def _best_of_starts(self, table: Array, link_effect: Array) -> Solution:
        """Return the restricted maxima at these effects, in batches of bounded size."""
        parts = []
        done = 0
        for size in batch_sizes(table.size, self._cells.shape[2]):
            at = slice(done, done + size)
            done = done + size
            point = take(self._optimum.point, table[at])
            start = self._start(
                table[at], point._replace(pinned=point.pinned & False), link_effect[at]
            )
            parts.append(
                best_of_starts(
                    self._specification, take(self._cells, table[at]), start, self._free
                )
            )
        return joined(parts)

    def probabilities_at_no_effect(self, table: Array) -> Array:
        """Return the outcomes' probabilities (L1) when this arm alone has no effect.

        The shape is (5, arms, strata, tables), for the tables at the positions `table`.
        They are 1 in a cell that takes no part in the fit.
        """
        point = self._best_of_starts(table, np.zeros(table.size)).point
        cells = take(self._cells, table)
        problem, rates, d = evaluate_point(self._specification, cells, point)
        present = np.broadcast_to(problem.present, problem.live.shape)
        return rates.probabilities(d, present)

    def _scan(self, link_effect: Array) -> Scan:
        """Maximise the likelihood at each point of the grid, in the scanned tables."""
        table = self.scanned
        search_limit = self._specification.effect.search_limit
        anchor = self._anchor[table]
        finite = np.isfinite(link_effect[table])
        fixed = _ON_LOG_SCALE if search_limit > 1 else _AS_DIFFERENCE
        fixed = np.concatenate([-fixed, [0], fixed])[:, None] + 0 * anchor
        offsets = np.concatenate([-_ERRORS, _ERRORS])[:, None]
        around = np.where(
            finite, anchor + offsets * self._error[table], _INFINITE_SPACING * offsets
        )
        # Points that would pass the end of the range close on it instead.
        ends = np.sign(offsets) * search_limit
        closing = ends - (ends - anchor) * _CLOSING ** np.abs(offsets)
        around = np.where(np.abs(around) < search_limit, around, closing)
        grid = np.sort(np.vstack([fixed, around, anchor]), axis=0)
        found = self._best_of_starts(np.tile(table, len(grid)), grid.ravel())
        loglikes = found.loglikes.sum(axis=0).reshape(grid.shape)
        # Donner's likelihood can jump up at a rate of exactly 0 or 1. For an infinite
        # estimate, the likelihood ratio is therefore measured from the highest
        # log-likelihood on the grid, which finite effects can approach.
        self._maximum_loglike[table] = np.where(
            finite, self._maximum_loglike[table], loglikes.max(axis=0)
        )
        return Scan(grid, loglikes, found)

    def _outward_z(
        self, method: str, table: Array, side: Array, found: Solution
    ) -> Array:
        """Return a method's statistic, signed so that it grows away from the estimate.

        That is the root of the likelihood-ratio statistic, or the score statistic (L3).
        """
        if method == "profile":
            drop = self._maximum_loglike[table] - found.loglikes.sum(axis=0)
            return np.sqrt(2 * np.maximum(drop, 0))
        z = np.empty(table.size)
        done = 0
        for size in batch_sizes(table.size, self._cells.shape[2]):
            at = np.arange(done, done + size)
            done = done + size
            cells = take(self._cells, table[at])
            point = take(found.point, at)
            z[at] = _score_z(self._specification, cells, point, self._arm, self._free)
        return -side * z

    def _on_grid(
        self, scan: Scan, method: str, column: Array, side: Array
    ) -> tuple[Array, Array]:
        """Return the grid and the statistic on it for each search, in outward order."""
        every = np.tile(self.scanned, len(scan.grid))
        one = np.ones(1)
        if method == "profile":
            z = self._outward_z(method, every, one, scan.found).reshape(
                scan.grid.shape
            )[:, column]
        else:
            if self._scan_z is None:
                self._scan_z = self._outward_z(method, every, one, scan.found)
            z = side * self._scan_z.reshape(scan.grid.shape)[:, column]
        x = side * scan.grid[:, column]
        x, z = (np.where(side > 0, values, values[::-1]) for values in (x, z))
        return x, np.where(x > side * self._anchor[self.scanned[column]], z, 0)

    def _between(self, scan: Scan, column: Array, side: Array, passed: Array) -> _Walk:
        """Return searches that start from the grid's points on each side of a position.

        `passed` is the number of points before that position, in outward order.
        """
        points = []
        for row in passed - 1, passed:
            row = np.clip(
                np.where(side > 0, row, len(scan.grid) - 1 - row), 0, len(scan.grid) - 1
            )
            points.append(take(scan.found.point, row * self.scanned.size + column))
        return _Walk(self.scanned[column], side, *points)

    def _solve(self, x: Array, walk: _Walk, both: bool) -> Solution:
        """Return the restricted maximum at the outward effect x.

        If `both` is true, it is the better of the maxima from `walk.near` and
        `walk.far`. Otherwise it starts from `walk.near`, which is then overwritten with
        the result.
        """
        specification = self._specification
        table = walk.table
        link_effect = walk.side * x
        cells = take(self._cells, table)
        points = [walk.near, walk.far] if both else [walk.near]
        starts = [self._start(table, point, link_effect) for point in points]
        if both and not self._free.size:
            found = best_of(specification, cells, starts, WARM)
        else:
            found = maximise_locally(specification, cells, starts[0], self._free, WARM)
            for start in starts[1:]:
                keep_better(
                    found,
                    np.arange(x.size),
                    maximise_locally(specification, cells, start, self._free, WARM),
                )
        again = np.flatnonzero(~found.converged | np.isinf(found.loglikes).any(axis=0))
        if again.size:
            put(found, again, self._best_of_starts(table[again], link_effect[again]))
            # At the very end of a difference's range, a failure is only rounding error.
            lowest, highest = self._room + np.array([_ROUNDED_END, -_ROUNDED_END])
            inside = (link_effect > lowest) & (link_effect < highest)
            self.failed[table[~found.converged & inside]] = True
        if not both:
            put(walk.near, np.arange(x.size), found.point)
        return found

    def _evaluate(self, method: str, x: Array, walk: _Walk, both: bool) -> Array:
        found = self._solve(x, walk, both)
        return self._outward_z(method, walk.table, walk.side, found)

    def _without_scan(
        self, method: str, table: Array, side: Array, link_effect: Array, enough: float
    ) -> Array:
        """Return the outward statistic of tables that were not scanned.

        Far from the estimate another local maximum may be higher, and the score
        statistic may not be monotone. Such a table gets several starts after all,
        unless its statistic already exceeds `enough`, beyond which the caller needs no
        exact value.
        """
        point = take(self._optimum.point, table)
        found = self._solve(side * link_effect, _Walk(table, side, point, point), False)
        z, lr = (self._outward_z(m, table, side, found) for m in (method, "profile"))
        far = np.flatnonzero((np.maximum(z, lr) > _FAR) & (z <= enough))
        if far.size:
            found = self._best_of_starts(table[far], link_effect[far])
            z[far] = self._outward_z(method, table[far], side[far], found)
        low = far[z[far] < lr[far]] if method == "score" else far[:0]
        if low.size:
            way = (
                link_effect[low]
                + PATH[:, None] * (self._anchor[table] - link_effect)[low]
            )
            every = np.tile(low, PATH.size)
            found = self._best_of_starts(table[every], way.ravel())
            earlier = self._outward_z(method, table[every], side[every], found)
            z[low] = np.maximum(z[low], earlier.reshape(way.shape).max(axis=0))
        return z

    def z(self, method: str, value: float, enough: float = np.inf) -> Array:
        """Return the signed statistic against `value`.

        So that each test agrees with its interval, the score statistic is its highest
        value between the estimate and `value`. The root of the likelihood-ratio
        statistic is its lowest value from `value` outwards.
        """
        size = self._anchor.size
        link_effect = np.full(size, self._specification.effect.to_link(value))
        side = np.where(link_effect < self._anchor, -1.0, 1.0)
        z = np.zeros(size)
        plain = np.setdiff1d(np.flatnonzero(self._known), self.scanned)
        if plain.size:
            z[plain] = self._without_scan(
                method, plain, side[plain], link_effect[plain], enough
            )
        if self.scan:
            table = self.scanned
            column = np.arange(self.scanned.size)
            at = (side * link_effect)[table]
            x, on_grid = self._on_grid(self.scan, method, column, side[table])
            walk = self._between(self.scan, column, side[table], (x <= at).sum(axis=0))
            here = self._evaluate(method, at, walk, True)
            if method == "profile":
                z[table] = np.minimum(
                    here, np.where(x > at, on_grid, np.inf).min(axis=0)
                )
            else:
                z[table] = np.maximum(here, np.where(x < at, on_grid, 0).max(axis=0))
        return -side * z * (np.abs(link_effect - self._anchor) > SAME_VALUE) + 0.0

    def _cross(
        self,
        method: str,
        critical: Array,
        walk: _Walk,
        both: bool,
        start: Array,
        slope: Array,
        floor: Array,
        ceiling: Array | float,
    ) -> Array:
        """Find where the statistic reaches its critical value within a bracket."""

        def excess(x: Array, walk: _Walk, critical: Array) -> tuple[Array, None]:
            z = self._evaluate(method, x, walk, both) / critical
            # A steep statistic is flattened far out, which helps the secant steps.
            return np.where(z > 2, 1 + np.log(np.maximum(z, 2) - 1), z - 1), None

        return find_roots(
            excess,
            start,
            (walk, critical),
            floor=floor,
            ceiling=ceiling,
            tolerance=_TOLERANCE,
            slope=slope / critical,
            max_step=min(self._specification.effect.search_limit / 4, _LONGEST_STEP),
        ).x

    def _limit_without_scan(
        self, method: str, critical: Array, table: Array, side: Array
    ) -> Array:
        """Search outwards from the estimate, starting at the Wald limit."""
        search_limit = self._specification.effect.search_limit
        anchor = side * self._anchor[table]
        error = self._error[table]
        point = take(self._optimum.point, table)
        walk = _Walk(table, side, point, point)
        # The start is at most three quarters of the way to the end of the range.
        start = np.minimum(anchor + critical * error, (anchor + 3 * search_limit) / 4)
        return self._cross(
            method, critical, walk, False, start, 1 / error, anchor, search_limit
        )

    def _limit_from_scan(
        self, scan: Scan, method: str, critical: Array, table: Array, side: Array
    ) -> Array:
        """Search between the two points of the grid that bracket the limit."""
        search_limit = self._specification.effect.search_limit
        column = np.searchsorted(self.scanned, table)
        x, z = self._on_grid(scan, method, column, side)
        accepted = z < critical
        # The number of points up to the last accepted, or up to the first rejected.
        if method == "profile":
            passed = len(x) - accepted[::-1].argmax(axis=0)
        else:
            passed = np.where(accepted.all(axis=0), len(x), accepted.argmin(axis=0))
        each = np.arange(table.size)
        beyond_grid = passed == len(x)
        low = x[passed - 1, each]
        high = np.where(beyond_grid, search_limit, x[passed - beyond_grid, each])
        z_low = z[passed - 1, each]
        z_high = z[passed - beyond_grid, each]
        # The start is a linear interpolation between the two points. The statistic at
        # the outer one is capped for this purpose, as it can be almost infinite.
        rise = np.where(beyond_grid, critical, np.minimum(z_high, 3 * critical) - z_low)
        slope = rise / np.clip(high - low, ROUNDING, _LONGEST_STEP)
        from_infinity = low == -search_limit
        start = np.where(from_infinity, high - 1, low + (critical - z_low) / slope)
        walk = self._between(scan, column, side, passed)
        return self._cross(method, critical, walk, True, start, slope, low, high)

    def limits(self, method: str, critical: Array) -> Array:
        """Return the limits of the score interval or of the profile interval.

        A score limit is the first crossing of the critical value, going out from the
        estimate, and a profile limit is the last.

        The result has the shape (2, tables). Both limits of every table are searched
        as one batch, in which the lower ones have a `side` of -1.
        """
        search_limit = self._specification.effect.search_limit
        size = self._anchor.size
        side = np.repeat([-1.0, 1.0], size)
        table = np.tile(np.arange(size), 2)
        outward = np.full(2 * size, search_limit)
        has_room = side * self._anchor[table] < search_limit - _AT_END
        wanted = self._known[table] & has_room
        scanned = np.isin(table, self.scanned)
        at = np.flatnonzero(wanted & ~scanned)
        if at.size:
            search = critical[table[at]], table[at], side[at]
            outward[at] = self._limit_without_scan(method, *search)
        at = np.flatnonzero(wanted & scanned)
        if self.scan and at.size:
            search = critical[table[at]], table[at], side[at]
            outward[at] = self._limit_from_scan(self.scan, method, *search)
        limits = np.clip(side * outward, *self._room)
        return self._specification.effect.limits(limits).reshape(2, size)
