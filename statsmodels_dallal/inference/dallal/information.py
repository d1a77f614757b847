"""Expected information in log q and log share, with its limits on the boundary."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import BOUNDARY_RAMP, TINY


class Information(NamedTuple):
    """What each kind of observation contributes.

    Attributes
    ----------
    pairs : ndarray
        Per arm, on log q: two-organ patients with any response or none.
    singles : ndarray
        Per arm, on log q + log share: one-organ patients.
    split : ndarray
        On log share: one response against two. Infinite if gamma is 0 or 1.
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
    # At q = 1 the bound fixes q, even in an arm of one-organ patients alone.
    # Ignoring it there would make the score statistic far too large. It sets in
    # over the last part of q, which keeps that statistic continuous.
    bounded = pairs + singles * np.maximum(q - (1 - BOUNDARY_RAMP), 0)
    # A binomial of n trials holds n p / (1 - p) about log p.
    return Information(bounded * odds(q), singles * odds(q * share), split)


def efficient_information(on: Information) -> Array:
    """Return I of (L11), the information on the log ratio that the nuisance leaves.

    There, u is `pairs`, v is `singles` and c is `split`.
    """
    inverse = 1 / (on.pairs + on.singles + TINY)
    from_singles = on.singles * inverse
    split_patients = on.pairs * from_singles
    on_share = on.split + split_patients[0] + split_patients[1]
    imbalance = from_singles[1] - from_singles[0]
    return 1 / (inverse[0] + inverse[1] + imbalance**2 / on_share)
