"""The score and profile intervals of the ratio, and the tests that they invert.

The equations are those of docs/spec-likelihood.md. A search for a limit runs in an
*outward* coordinate, ``x = side * log(ratio)``. The side is -1 for a lower limit and 1
for an upper one, so that x always grows away from the estimate.
"""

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

# After a dip, the score statistic climbs back to the critical value unusually steeply.
# A limit is therefore checked for an earlier crossing if the statistic's slope there is
# this many times its average slope since the estimate.
_STEEP = 1.6
# A search can also step over a spike in the information without showing a steep slope.
# A limit is checked if its distance from the estimate exceeds this many widths of such
# a spike. `_near_full_stratum` says where the spikes are.
_SPIKE_WIDTHS = 2
# A narrow spike is also a tall one, which affects the statistic from farther away. For
# such a spike, this smaller number of widths takes the place of `_SPIKE_WIDTHS`.
_NARROW_SPIKE_WIDTHS = 0.2
# A spike counts as narrow if its width on the log scale is below this.
_NARROW_SPIKE = 0.1
# The path from an infinite estimate has no beginning, and the spikes lie near a ratio
# of 1. Peaks of the statistic are therefore sought only from this distance, on the log
# scale, before a ratio of 1 or before the end of the path if that comes first.
_PEAK_RANGE = 8
# A search first tries the Wald limit on the log scale, but no farther from the estimate
# than this, because a huge standard error says little about where the limit is.
_LONGEST_FIRST_STEP = 2
# The length of the first step when the standard error is 0 or undefined. It affects
# only how many steps follow.
_USUAL_FIRST_STEP = 0.2
# If the estimate is 0 or infinite, the search starts at this outward log ratio. That is
# just past a ratio of 1, and so clear of a kink there.
_START_FROM_INFINITY = 0.1
# A search cannot land exactly on a kink at a ratio of 1. A limit whose logarithm is
# this near the kink is reported as exactly 1.
_ON_KINK = 1e-11
# The relative tolerance of the search for a profile limit. It can be this loose because
# the search has the exact slope, so that its last Newton step gains six more digits.
_PROFILE_TOLERANCE = 1e-6
# The least value of the likelihood-ratio statistic over its critical value. At 0, the
# slope of its square root would be 0 / 0.
_LEAST_SQUARE = 1e-6


class _OutwardSearch:
    """The searches for both limits of every table, as one batch.

    The unknown is ``side * log(ratio)``, which grows away from the estimate. Each
    search has its `table`, its `side`, and the estimate in that coordinate as its
    `anchor`.
    """

    def __init__(self, analysis: DallalRatioAnalysis, critical: float) -> None:
        self._analysis = analysis
        # The lower limit is 0 unless the second arm has a response, and the upper limit
        # is infinite unless the reference arm has one. Those limits need no search.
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
        """Turn the outward roots into lower and upper limits, shape (2, tables)."""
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
    """Mark the searches that may have stepped over a spike in the information.

    Suppose that only a small share f of a stratum's pairs has no response. That
    stratum's information then has a spike of about the width f, within about f of a log
    ratio of 0. The score statistic dips there. A long step can pass over the dip, and
    end where the statistic looks ordinary again.
    """
    neither = tables.outcomes.neither
    failing = (neither[0] + neither[1]) / np.maximum(tables.pairs.sum(axis=0), 1)
    failing = np.where(tables.informative, failing, 1).min(axis=0)[search.table]
    from_one = np.maximum(np.maximum(search.anchor, -outward), 0)
    return distance > (failing + from_one) * np.where(
        failing < _NARROW_SPIKE, _NARROW_SPIKE_WIDTHS, _SPIKE_WIDTHS
    )


def score_interval(analysis: DallalRatioAnalysis, alpha: float) -> Array:
    """Return the limits at which the score test (L4) first rejects, shape (2, tables).

    This is the interval CS of the paper's section 4.4. Each limit is a ratio d at which

        |z(d)| = |sum_j U_j(d)| / sqrt(sum_j I_j(d))

    equals the normal critical value. U_j and I_j are a stratum's score and efficient
    information at the restricted estimates, and `RatioProfile.z` computes the
    statistic.

    The equation can have several roots on one side. The information has a spike where
    nearly every patient of a stratum has a response, so the statistic can dip below the
    critical value after it has passed it. As in the paper's stepping search, the limit
    is the root that is nearest to the estimate.
    """
    critical = critical_value(alpha)

    def excess(x: Array, profile: RatioProfile, side: Array) -> tuple[Array, None]:
        return profile.z(side * x) * side / -critical - 1, None

    search = _OutwardSearch(analysis, critical)
    # First find some root on each side. In nearly every table it is the only one.
    outward, slope = search.solve(excess, SCORE_TOLERANCE)[:2]
    # Then mark the roots that might lie beyond a dip.
    distance = np.where(search.from_infinity, 1.0, outward - search.anchor)
    suspect = ~(slope * distance < _STEEP)
    if analysis.tables.has_singles:
        # If just one arm of a stratum has two-organ patients, a dip can be too abrupt
        # to make the slope at the root steep.
        paired = analysis.tables.pairs > 0
        suspect |= (paired[0] != paired[1]).any(axis=0)[search.table]
    suspect |= _near_full_stratum(analysis.tables, search, outward, distance)
    check = np.flatnonzero(suspect)
    profile = analysis.profile(search.table[check]) if check.size else None
    # With only two-organ patients, a cheap bound clears most of the marked roots.
    if isinstance(profile, PairProfile):
        way = search.side[check], search.anchor[check], outward[check]
        check = check[~stays_below(profile, *way, critical * (1 + CROSSING_MARGIN))]
    # For the others, look for a peak above the critical value between the estimate and
    # the root. If there is one, find the root before it, and look again.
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
    """Return the signed score statistic (L4) against a ratio of `value`.

    Its square is T_SC of the paper's section 4.4. If the statistic has a higher peak
    between the estimate and `value`, that peak is returned in its place. The test then
    rejects exactly the ratios that `score_interval` leaves out.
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
    """Return the limits at which the likelihood-ratio test rejects, shape (2, tables).

    This is the interval BI of the paper's section 4.3. With l the profile
    log-likelihood, each limit is a ratio d at which ``2 (l(estimate) - l(d))`` equals
    the square of the normal critical value. The profile is concave, so each side has
    one such ratio at most.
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
