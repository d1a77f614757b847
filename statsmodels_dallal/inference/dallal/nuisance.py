"""A stratum's restricted estimates at a fixed ratio.

Write q for the probability that a two-organ patient has any response, and
``share = 1 / (2 - gamma)``, so that an organ responds with probability
``pi = q * share``. Each arm has ``q = weight * Q``, where the larger weight is 1. The
log-likelihood is then a sum of three parts:

    A(Q)          from whether each two-organ patient has any response,
    B(Q * share)  from the one-organ patients, and
    C(share)      from whether a pair with a response has one or two.

Each part is concave in the logarithm of its argument. With a Lagrange multiplier for
the constraint that ties their three arguments together, each has a maximum in closed
form, even on a boundary. The multiplier acts as if it moved responders from B to A. All
that is left to search for is therefore k, the number of responders that A is given.
These are (L7) to (L9) of docs/spec-likelihood.md, where `share` is s.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.batches import take
from ..numerics.roots import find_roots
from ..tables import Array, Outcomes
from ..tolerances import ROUNDING

# The number k stays this far inside its range, because at either end the closed forms
# would be 0 / 0.
_EDGE = 1e-14
# The search for k ends one step after its relative mismatch falls below this.
_MISMATCH_TOLERANCE = 1e-7
# If k is below this, the part A is flat in Q, and Q must be taken from the part B.
_NO_RESPONDERS = 1e-6


class Nuisance(NamedTuple):
    """The restricted estimates Q and share, and the number k that gives them."""

    larger_q: Array
    share: Array
    responders_in_a: Array


class _ArmPair(NamedTuple):
    """Two arms' values u1 and u2, in the form that the quadratic's root takes."""

    mean: Array  # (u1 + u2) / 2
    half_gap: Array  # (u1 - u2) / 2
    product: Array  # u1 u2

    @classmethod
    def of(cls, values: Array, shape: tuple[int, ...]) -> _ArmPair:
        first, second = values
        forms = (first + second) * 0.5, (first - second) * 0.5, first * second
        return cls(*(np.broadcast_to(form, shape).ravel() for form in forms))


class _Split(NamedTuple):
    """Two-organ patients with one response (m1) and with both (m2), in both arms."""

    twice_one: Array  # 2 m1
    four_both: Array  # 4 m2
    total: Array  # 2 m1 + m2


class _Strata(NamedTuple):
    """What the search needs to know of each stratum, whose arms have the weights w."""

    weights: _ArmPair  # w
    pair_misses: _ArmPair  # w times the two-organ patients without a response
    single_misses: _ArmPair  # w times the one-organ patients without a response
    split: _Split
    responders: Array  # x, the patients with any response


def arm_weights(log_ratio: Array) -> Array:
    """Return each arm's q over the larger q, stacked on a new first axis."""
    return np.exp(np.minimum([-log_ratio, log_ratio], 0))


def _rate(
    responding: Array, weights: _ArmPair, misses: _ArmPair
) -> tuple[Array, Array]:
    """Return the maximiser p of (L8), and its derivative in h.

    The function is ``h log p + sum(f log(1 - w p))``, summed over the two arms. Here h
    is `responding`, w is an arm's weight, and f is its patients without a response.
    """
    # root = sqrt((h gap(w) + gap(w f))^2 + w1 f1 w2 f2)
    root = responding * weights.half_gap
    root += misses.half_gap
    root *= root
    root += misses.product
    np.sqrt(root, out=root)
    # p = h / (h mean(w) + mean(w f) + root)
    rate = responding * weights.mean
    rate += misses.mean
    rate += root
    np.divide(responding, rate, out=rate)
    # dp / dh = (1 - w1 p) (1 - w2 p) / (2 root), and the larger weight is 1.
    root += root + ROUNDING
    return rate, (1 - rate) * (1 - weights.product * rate) / root


def _share(in_a: Array, split: _Split) -> tuple[Array, Array]:
    """Return the share that maximises the part C by (L9), and its derivative in k."""
    # root = sqrt((k - 2 m1 - m2)^2 + 4 m2 k)
    root = in_a - split.total
    root *= root
    root += in_a * split.four_both
    np.sqrt(root, out=root)
    # 1 - share = 2 m1 / (k + 2 m1 + m2 + root)
    rest = split.twice_one / (in_a + split.total + root)
    root += ROUNDING
    return 1 - rest, rest * (1 - 2 * rest) / root


def _mismatch(in_a: Array, strata: _Strata) -> tuple[Array, Array]:
    """Return the relative gap between Q share and pi, and its derivative in k.

    The gap is (Q share - pi) / (Q share + pi), and the right k makes it 0.
    """
    in_b = strata.responders - in_a + _EDGE
    q, d_q = _rate(in_a, strata.weights, strata.pair_misses)
    pi, d_pi = _rate(in_b, strata.weights, strata.single_misses)
    share, d_share = _share(in_a, strata.split)
    implied = q * share
    scale = 1 / (implied + pi)
    return (implied - pi) * scale, (d_q * share + q * d_share + d_pi) * scale


def maximise(cells: Array, weights: Array, start: Array | None = None) -> Nuisance:
    """Maximise each stratum's log-likelihood (L7), at fixed weights of the arms.

    Parameters
    ----------
    cells : ndarray, shape (5, 2, strata, tables)
    weights : ndarray, broadcastable to (2, strata, tables)
        From `arm_weights`. An arm whose weight is 0 puts no bound on the other arm.
    start : ndarray, optional
        The ``responders_in_a`` found at a nearby ratio.

    Returns
    -------
    Nuisance
    """
    shape = cells.shape[2:]
    counts = Outcomes(*cells)
    one = counts.one[0] + counts.one[1]
    both = counts.both[0] + counts.both[1]
    responders = (
        one + both + counts.single_success[0] + counts.single_success[1]
    ).ravel()
    one = one.ravel()
    both = both.ravel()
    strata = _Strata(
        _ArmPair.of(weights, shape),
        _ArmPair.of(weights * counts.neither, shape),
        _ArmPair.of(weights * counts.single_failure, shape),
        _Split(2 * one, 4 * both, 2 * one + both),
        np.maximum(responders, _EDGE),
    )
    in_a = find_roots(
        _mismatch,
        one + both if start is None else start.ravel(),
        (strata,),
        floor=_EDGE,
        ceiling=strata.responders,
        tolerance=_MISMATCH_TOLERANCE,
    ).x
    larger_q = _rate(in_a, strata.weights, strata.pair_misses)[0]
    share = _share(in_a, strata.split)[0]
    # If k is almost 0, the part A is flat in Q. The part B then determines pi, and
    # Q = pi / share.
    flat = np.flatnonzero(in_a < _NO_RESPONDERS)
    if flat.size:
        some = take(strata, flat)
        in_b = some.responders - in_a[flat] + _EDGE
        pi = _rate(in_b, some.weights, some.single_misses)[0]
        larger_q[flat] = pi / share[flat] * (responders[flat] > 0)
    np.minimum(larger_q, 1, out=larger_q)
    return Nuisance(*(part.reshape(shape) for part in (larger_q, share, in_a)))
