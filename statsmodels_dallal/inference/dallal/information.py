"""The expected information of Dallal's model, with its limits on the boundary.

The parameters are log q and log share, where q is the probability that a pair has any
response, and ``share = 1 / (2 - gamma)``. An organ responds with the probability
``q * share``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import BOUNDARY_RAMP, TINY


class Information(NamedTuple):
    """The information from each kind of observation: u, v and c of (L10).

    Attributes
    ----------
    pairs : ndarray
        Each arm's information on log q, from whether its two-organ patients have any
        response.
    singles : ndarray
        Each arm's information on log q + log share, from its one-organ patients.
    split : ndarray
        The information on log share, from whether a pair with a response has one or
        two. It is infinite if gamma is 0 or 1.
    """

    pairs: Array
    singles: Array
    split: Array


def odds(probability: Array) -> Array:
    """Return the odds, which are huge but finite at a probability of 1."""
    return probability / np.maximum(1 - probability, TINY)


def expected_information(
    pairs: Array, singles: Array, q: Array, share: Array
) -> Information:
    """Return (L10) of docs/spec-likelihood.md, given each arm's patients and its q."""
    responders = pairs[0] * q[0] + pairs[1] * q[1] + TINY
    variance = np.maximum((2 * share - 1) * (1 - share), 0)
    # c = 2 (expected responders) share^2 / ((2 share - 1) (1 - share))
    with np.errstate(divide="ignore"):
        split = 2 * responders * share * share / variance
    # When q reaches its bound of 1, the bound fixes it, even in an arm that has only
    # one-organ patients. Without that information the score statistic would be far too
    # large. It sets in gradually as q nears 1, which keeps the statistic continuous.
    bounded = pairs + singles * np.maximum(q - (1 - BOUNDARY_RAMP), 0)
    # A binomial of n trials has the information n p / (1 - p) on log p.
    return Information(bounded * odds(q), singles * odds(q * share), split)


def efficient_information(on: Information) -> Array:
    """Return I of (L11), each stratum's efficient information on the log ratio.

    In that equation, u is `on.pairs`, v is `on.singles`, c is `on.split` and l is
    `from_singles`.
    """
    inverse = 1 / (on.pairs + on.singles + TINY)
    from_singles = on.singles * inverse
    split_patients = on.pairs * from_singles
    on_share = on.split + split_patients[0] + split_patients[1]
    imbalance = from_singles[1] - from_singles[0]
    return 1 / (inverse[0] + inverse[1] + imbalance**2 / on_share)
