"""A proof that the score statistic stays below a level between two ratios.

It applies to two-organ patients, and spares most score limits the search for an earlier
crossing of the critical value.

The profile log-likelihood is concave, so the size |U| of its slope grows with the
distance from the estimate. Let q be an arm's restricted probability of any response. In
each stratum, one arm's q rises along the path and the other's falls. Their values at
the two ends of a piece of the path therefore bound everything within that piece.
Suppose that an arm has n patients, of whom f have no response. With sums over the two
arms, a stratum has

    expected information   I = 1 / sum of (1 - q) / (n q)
    growth of |U|          J = 1 / sum of (1 - q)^2 / (f q)
    growth of I            at most I^2 / (n q) of the rising arm, and 0 once q is 1.

The statistic is |U| / sqrt(I), with both summed over the strata. Either of two
conditions proves that it is below the level throughout a piece. One is that |U| at the
far end, over the root of the least I on the piece, is below the level. The other is
that the statistic is below the level at the far end, and rises throughout because 2 J I
exceeds |U| times the growth of I.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import joined, take
from ..tables import Array
from ..tolerances import ROUNDING, TINY
from .analysis import BESIDE_KINK
from .profiles import PairProfile

# A piece on which neither condition holds is cut in two, at most this many times. After
# that, the caller's search is cheaper than further cuts.
_CUTS = 6


class _Reciprocals(NamedTuple):
    """Each stratum's 1 / n and 1 / f, for the rising arm and then the falling one."""

    per_patient: Array
    per_miss: Array


class _End(NamedTuple):
    """The outward log ratio, the odds and the score's size at one end of a piece."""

    x: Array
    odds_against: Array  # (1 - q) / q, for the rising arm and then the falling one.
    slope: Array


def _outward(by_arm: Array, side: Array) -> Array:
    """Order two arms' values so that the arm whose q rises comes first."""
    return np.where(side > 0, by_arm[::-1], by_arm)


def _end(profile: PairProfile, side: Array, x: Array) -> _End:
    q, slope = profile.probabilities(side * x)
    against = 1 / np.maximum(_outward(q, side), TINY) - 1
    return _End(x, against * (against > ROUNDING), np.abs(slope))


def _settled(arms: _Reciprocals, near: _End, far: _End, level: float) -> Array:
    """Mark the pieces on which one of the module's two conditions holds."""
    rising = near.odds_against[0]
    falling = far.odds_against[1]
    per_rising, per_falling = arms.per_patient
    least = (1 / (rising * per_rising + falling * per_falling + TINY)).sum(axis=0)
    most = far.odds_against[0] * per_rising + near.odds_against[1] * per_falling
    growth = (rising > 0) * (1 + rising) * per_rising / (most + TINY) ** 2
    inverse = rising**2 / (1 + rising) * arms.per_miss[0]
    inverse += falling**2 / (1 + falling) * arms.per_miss[1]
    steepening = (1 / (inverse + TINY)).sum(axis=0)
    at_end = far.odds_against[0] * per_rising + falling * per_falling
    ends_below = far.slope**2 <= level**2 * (1 / (at_end + TINY)).sum(axis=0)
    rises = 2 * steepening * least > far.slope * growth.sum(axis=0)
    return (far.slope**2 <= level**2 * least) | (rises & ends_below)


def stays_below(
    profile: PairProfile, side: Array, start: Array, end: Array, level: float
) -> Array:
    """Mark the searches whose statistic is proved to stay below `level` on the path."""
    arms = _Reciprocals(*(_outward(part, side) for part in profile.reciprocals()))
    near = _end(profile, side, start)
    far = _end(profile, side, end)
    proved = np.ones(side.size, dtype=bool)
    search = np.arange(side.size)
    for cuts in range(_CUTS + 1):
        left = np.flatnonzero(~_settled(take(arms, search), near, far, level))
        search = search[left]
        near = take(near, left)
        far = take(far, left)
        if cuts == _CUTS or not left.size:
            break
        # A piece is cut at a ratio of 1 if it holds one, since the information peaks
        # there. Any other piece is cut near its far end, where the statistic is nearest
        # to the level.
        at_one = (near.x < 0) & (far.x > 2 * BESIDE_KINK)
        x = np.where(at_one, BESIDE_KINK, (near.x + 2 * far.x) / 3)
        cut = _end(profile.take(search), side[search], x)
        search = np.tile(search, 2)
        near = joined([near, cut])
        far = joined([cut, far])
    proved[search] = False
    return proved
