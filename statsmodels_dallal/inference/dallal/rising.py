"""A proof that the score statistic stays below a level, for two-organ patients.

Going out from the estimate, the profile's slope |U| grows, as the profile is concave.
In each stratum one arm's q rises and the other's falls, so their values at the ends of
a piece of the way bound everything within it. With n patients, f of them without a
response, and sums over the two arms, a stratum has

    expected information   I = 1 / sum of (1 - q) / (n q)
    growth of |U|          J = 1 / sum of (1 - q)^2 / (f q)
    growth of I            at most I^2 / (n q) of the rising arm, and 0 once q is 1.

The statistic |U| / sqrt(I) is below the level on a piece if the last |U| over the
least I is, or if it ends below and 2 J I exceeds |U| times the growth of I throughout.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import joined, take
from ..tables import Array
from ..tolerances import ROUNDING, TINY
from .analysis import BESIDE_KINK
from .profiles import PairProfile

# A piece that is not settled is cut in two this many times at most.
_CUTS = 6


class _Reciprocals(NamedTuple):
    """Each stratum's 1 / n and 1 / f, for the rising arm and then the falling one."""

    per_patient: Array
    per_miss: Array


class _End(NamedTuple):
    x: Array
    odds_against: Array  # (1 - q) / q, by arm likewise.
    slope: Array


def _outward(by_arm: Array, side: Array) -> Array:
    return np.where(side > 0, by_arm[::-1], by_arm)


def _end(profile: PairProfile, side: Array, x: Array) -> _End:
    q, slope = profile.probabilities(side * x)
    against = 1 / np.maximum(_outward(q, side), TINY) - 1
    return _End(x, against * (against > ROUNDING), np.abs(slope))


def _settled(arms: _Reciprocals, near: _End, far: _End, level: float) -> Array:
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
    """Mark the searches whose statistic is proved not to pass `level` on the way."""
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
        # A ratio of 1 is where the information peaks; elsewhere, only the last
        # stretch is near the level.
        at_one = (near.x < 0) & (far.x > 2 * BESIDE_KINK)
        x = np.where(at_one, BESIDE_KINK, (near.x + 2 * far.x) / 3)
        cut = _end(profile.take(search), side[search], x)
        search = np.tile(search, 2)
        near = joined([near, cut])
        far = joined([cut, far])
    proved[search] = False
    return proved
