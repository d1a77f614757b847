"""The score and profile intervals, and the tests that they invert."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..methods import critical_value
from ..numerics.paths import highest_on_path
from ..numerics.roots import Roots, find_roots
from ..tables import Array, Tables
from ..tolerances import CROSSING_MARGIN, LIMIT_TOLERANCE
from .analysis import BESIDE_KINK, FAR, SCORE_TOLERANCE, DallalRatioAnalysis
from .profiles import PairProfile, RatioProfile
from .rising import stays_below

# A score limit is checked for an earlier crossing if the statistic is this many
# times steeper there than on average since the estimate. Beyond a dip it is.
_STEEP = 1.6
# It is checked too if a search has gone this many widths of a spike in the information,
# or the second number for a narrow spike, which is one of less than the third.
_SPIKE_WIDTHS = 2
_NARROW_SPIKE_WIDTHS = 0.2
_NARROW_SPIKE = 0.1
# From an infinite estimate, peaks are sought only this far before no effect or the
# limit.
_PEAK_RANGE = 8
# A search's first step on the log scale: at most, and without a standard error. From an
# infinite estimate it starts at the third, just past no effect.
_LONGEST_FIRST_STEP = 2
_USUAL_FIRST_STEP = 0.2
_START_FROM_INFINITY = 0.1
# A limit this near a kink at a ratio of 1 is the kink itself.
_ON_KINK = 1e-11
# The profile limit's search has the exact slope, so its last step gains six digits on
# this. Its squared statistic is kept above the second, where the slope would be 0 / 0.
_PROFILE_TOLERANCE = 1e-6
_LEAST_SQUARE = 1e-6


class _OutwardSearch:
    """Both limits of every table, as one batch of outward searches.

    The unknown is ``side * log ratio``, which grows away from the estimate.
    """

    def __init__(self, analysis: DallalRatioAnalysis, critical: float) -> None:
        self._analysis = analysis
        # Only an arm with a response bounds the ratio on its side.
        self._open = np.flatnonzero(analysis.responders[::-1] > 0)
        upper, self.table = np.divmod(self._open, analysis.tables.size)
        self.side = 2.0 * upper - 1
        self.anchor = self.side * analysis.anchor[self.table]
        error = np.sqrt(analysis.variance)[self.table]
        self.first_step = np.where(
            error > 0,
            np.minimum(critical * error, _LONGEST_FIRST_STEP),
            _USUAL_FIRST_STEP,
        )
        self.start = self.anchor + self.first_step
        self.from_infinity = self.anchor == -FAR
        self.start[self.from_infinity] = _START_FROM_INFINITY

    def solve(
        self,
        function: Callable[..., tuple[Array, Array | None]],
        tolerance: float,
        *args: Array,
    ) -> Roots:
        """Find where `function` rises through zero."""
        return find_roots(
            function,
            self.start,
            (self._analysis.profile(self.table), self.side, *args),
            floor=self.anchor,
            ceiling=FAR,
            tolerance=tolerance,
            slope=1 / self.first_step,
            max_step=1.0,
        )

    def limits(self, outward: Array) -> Array:
        """Turn solutions into lower and upper limits, shape (2, tables)."""
        on_kink = self._analysis.kinked[self.table] & (np.abs(outward) < _ON_KINK)
        limits = np.repeat([0.0, np.inf], self._analysis.tables.size)
        limits[self._open] = np.exp(self.side * outward * ~on_kink)
        return limits.reshape(2, -1)


def _highest_on_path(
    profile: RatioProfile, n_strata: int, side: Array, start: Array, end: Array
) -> tuple[Array, Array]:
    """Find the highest local maximum of the score statistic between two points.

    Returns its outward position and its value, which is -inf if the statistic
    only rises.
    """

    def outward_z(table: Array, x: Array) -> Array:
        return -side[table] * profile.take(table).z(side[table] * x)

    start = np.maximum(start, np.minimum(end, 0) - _PEAK_RANGE)
    return highest_on_path(outward_z, start, end, n_strata)


def _near_full_stratum(
    tables: Tables, search: _OutwardSearch, outward: Array, distance: Array
) -> Array:
    """Flag the searches that may have stepped over a spike in the information.

    A stratum in which a share f of the pairs has no response has its spike
    within about f of a ratio of 1, and that wide. A long search can pass it
    and end where the statistic looks ordinary again.
    """
    neither = tables.outcomes.neither
    failing = (neither[0] + neither[1]) / np.maximum(tables.pairs.sum(axis=0), 1)
    failing = np.where(tables.informative, failing, 1).min(axis=0)[search.table]
    from_one = np.maximum(np.maximum(search.anchor, -outward), 0)
    return distance > (failing + from_one) * np.where(
        failing < _NARROW_SPIKE, _NARROW_SPIKE_WIDTHS, _SPIKE_WIDTHS
    )


def score_interval(analysis: DallalRatioAnalysis, alpha: float) -> Array:
    """Return the limits at which the score test (L4) first rejects.

    This is the interval CS of the paper's section 4.4. The information spikes where
    both arms of a stratum have q near 1, and the statistic can dip there after it has
    passed the critical value. As in the paper's stepping search, the crossing nearest
    the estimate is the limit.
    """
    critical = critical_value(alpha)

    def excess(x: Array, profile: RatioProfile, side: Array) -> tuple[Array, None]:
        return profile.z(side * x) * side / -critical - 1, None

    search = _OutwardSearch(analysis, critical)
    outward, slope = search.solve(excess, SCORE_TOLERANCE)[:2]
    distance = np.where(search.from_infinity, 1.0, outward - search.anchor)
    suspect = ~(slope * distance < _STEEP)
    if analysis.tables.has_singles:
        # Where one arm has no two-organ patient the dip is too abrupt to show.
        paired = analysis.tables.pairs > 0
        suspect |= (paired[0] != paired[1]).any(axis=0)[search.table]
    suspect |= _near_full_stratum(analysis.tables, search, outward, distance)
    check = np.flatnonzero(suspect)
    profile = analysis.profile(search.table[check]) if check.size else None
    if isinstance(profile, PairProfile):
        way = search.side[check], search.anchor[check], outward[check]
        check = check[~stays_below(profile, *way, critical * (1 + CROSSING_MARGIN))]
    while check.size:
        profile = analysis.profile(search.table[check])
        side = search.side[check]
        anchor = search.anchor[check]
        where, highest = _highest_on_path(
            profile, analysis.tables.n_strata, side, anchor, outward[check]
        )
        early = np.flatnonzero(highest > critical * (1 + CROSSING_MARGIN))
        check = check[early]
        if check.size:
            outward[check] = find_roots(
                excess,
                (anchor[early] + where[early]) / 2,
                (profile.take(early), side[early]),
                floor=anchor[early],
                ceiling=where[early],
                tolerance=LIMIT_TOLERANCE,
                slope=1 / (where - anchor)[early],
                max_step=1.0,
            ).x
    return search.limits(outward)


def score_statistic(analysis: DallalRatioAnalysis, value: float) -> Array:
    """Return the signed score statistic against a ratio of `value`.

    Its square is T_SC of the paper's section 4.4. Beyond a dip it is the highest value
    on the way from the estimate, so that the test rejects exactly the ratios that
    `score_interval` leaves out.
    """
    null = np.full(analysis.tables.size, np.log(value))
    side = np.where(null < analysis.anchor, -1.0, 1.0)
    at_estimate = null == analysis.anchor
    null -= side * BESIDE_KINK * (analysis.kinked & (null == 0))
    profile = analysis.profile()
    earlier = _highest_on_path(
        profile, analysis.tables.n_strata, side, side * analysis.anchor, side * null
    )[1]
    z = -side * np.maximum(-side * profile.z(null), earlier)
    z[at_estimate] = 0
    return z


def profile_interval(analysis: DallalRatioAnalysis, alpha: float) -> Array:
    """Return the limits at which the likelihood-ratio test rejects.

    This is the interval BI of the paper's section 4.3.
    """
    critical = critical_value(alpha)

    def excess(
        x: Array, profile: RatioProfile, side: Array, maximum_loglike: Array
    ) -> tuple[Array, Array]:
        loglike, slope = profile.loglike(side * x)
        root = np.sqrt(
            np.maximum((maximum_loglike - loglike) * (2 / critical**2), _LEAST_SQUARE)
        )
        return root - 1, slope * side / (root * -(critical**2))

    search = _OutwardSearch(analysis, critical)
    return search.limits(
        search.solve(
            excess, _PROFILE_TOLERANCE, analysis.maximum_loglike[search.table]
        ).x
    )


def profile_statistic(analysis: DallalRatioAnalysis, value: float) -> Array:
    """Return the signed root of the likelihood-ratio statistic against `value`.

    Its square is T_L of the paper's section 4.3.
    """
    null = np.full(analysis.tables.size, np.log(value))
    drop = np.maximum(analysis.maximum_loglike - analysis.profile().loglike(null)[0], 0)
    return np.sign(analysis.anchor - null) * np.sqrt(2 * drop)
