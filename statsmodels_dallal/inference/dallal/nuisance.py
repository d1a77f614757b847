"""A stratum's best rates at a fixed ratio.

Write q for the chance that a two-organ patient has any response, and
``share = 1 / (2 - gamma)``, so that an organ responds with chance
``pi = q * share``. Each arm has ``q = weight * Q``, the larger weight being 1.
The log-likelihood is then A(Q) + B(Q * share) + C(share): two-organ patients
with any response or none, one-organ patients, and one response against two.

Each part is concave in the logarithm of its argument, and each has a
closed-form maximum, boundary included, once a Lagrange multiplier stands in
for the link between them. The multiplier acts by moving responders from B to
A, so all that is left to search for is ``credit``, the responders given to A.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.roots import find_roots
from ..tables import Array

#: Stands in for a zero denominator or logarithm, so that limits come out.
TINY = 1e-100
# Keeps the credit off the ends of its range, where a root would be 0 / 0.
_EDGE = 1e-14


class Nuisance(NamedTuple):
    """The maximiser: Q, the share, and the credit that gives them."""

    top: Array
    share: Array
    credit: Array


def arm_weights(log_ratio: Array) -> Array:
    """Return each arm's q over the larger q, stacked on a new first axis."""
    return np.exp(np.minimum([-log_ratio, log_ratio], 0))


def _rate(hits: Array, weights: Array, misses: Array) -> tuple[Array, Array]:
    """Maximise hits log p + sum(misses log(1 - weight p)): p and dp / dhits.

    `weights` holds half the sum and half the difference of the arms' weights,
    then the smaller. `misses` holds the same halves of the weighted misses,
    then their product.
    """
    root = hits * weights[1]
    root += misses[1]
    root *= root
    root += misses[2]
    np.sqrt(root, out=root)
    rate = hits * weights[0]
    rate += misses[0]
    rate += root
    np.divide(hits, rate, out=rate)
    root += root + 1e-12
    return rate, (1 - rate) * (1 - weights[2] * rate) / root


def _share(credit: Array, split: Array) -> tuple[Array, Array]:
    """Maximise C given the credit: the share and its derivative.

    `split` holds 2 one, 4 both and 2 one + both, from the numbers of patients
    with one response of two and with both.
    """
    root = credit - split[2]
    root *= root
    root += credit * split[1]
    np.sqrt(root, out=root)
    rest = split[0] / (credit + split[2] + root)
    root += 1e-12
    return 1 - rest, rest * (1 - 2 * rest) / root


def _mismatch(credit: Array, terms: Array, total: Array) -> tuple[Array, Array]:
    """Return the pi of A and C less that of B, relative to them, and its slope."""
    weights, pair_misses, single_misses, split = terms
    top, d_top = _rate(credit, weights, pair_misses)
    pi, d_pi = _rate(total - credit + _EDGE, weights, single_misses)
    share, d_share = _share(credit, split)
    implied = top * share
    scale = 1 / (implied + pi)
    return (implied - pi) * scale, (d_top * share + top * d_share + d_pi) * scale


def maximise(cells: Array, weights: Array, credit: Array | None = None) -> Nuisance:
    """Maximise each stratum's likelihood at fixed arm weights.

    Parameters
    ----------
    cells : ndarray, shape (5, 2, strata, tables)
    weights : ndarray, broadcastable to (2, strata, tables)
        From `arm_weights`. A weight of 0 frees the other arm of this one.
    credit : ndarray, optional
        A warm start: the credit found at a nearby ratio.

    Returns
    -------
    Nuisance
    """
    shape = cells.shape[2:]
    one, both = cells[1, 0] + cells[1, 1], cells[2, 0] + cells[2, 1]
    responders = (one + both + cells[4, 0] + cells[4, 1]).ravel()
    terms = np.empty((4, 3, *shape))
    for row, (first, second) in enumerate(
        (weights, weights * cells[0], weights * cells[3])
    ):
        terms[row, 0] = (first + second) * 0.5
        terms[row, 1] = (first - second) * 0.5
        terms[row, 2] = first * second
    terms[3, 0], terms[3, 1], terms[3, 2] = 2 * one, 4 * both, 2 * one + both
    terms = terms.reshape(4, 3, -1)
    total = np.maximum(responders, _EDGE)
    credit = find_roots(
        _mismatch,
        (one + both if credit is None else credit).ravel(),
        (terms, total),
        floor=_EDGE,
        ceiling=total,
        tolerance=1e-7,
    ).x
    top, share = _rate(credit, terms[0], terms[1])[0], _share(credit, terms[3])[0]
    # With next to no credit A is flat in Q, and B decides.
    flat = np.flatnonzero(credit < 1e-6)
    if flat.size:
        some = terms[..., flat]
        pi = _rate(total[flat] - credit[flat] + _EDGE, some[0], some[2])[0]
        top[flat] = pi / share[flat] * (responders[flat] > 0)
    np.minimum(top, 1, out=top)
    return Nuisance(top.reshape(shape), share.reshape(shape), credit.reshape(shape))
