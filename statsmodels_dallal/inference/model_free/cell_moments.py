"""Each cell's estimates of an organ's variance and of the covariance within a pair.

A cell is one arm in one stratum. A whole pair has both organs in one cell, and a split
pair has them in two. The equations are those of docs/spec-model-free.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array, SplitPairs, Tables
from ..tolerances import SAME_VALUE, TINY

# The prior weight of a pooled correlation is that of one pair of organs whose rates are
# one half, and whose variance is therefore this.
_PRIOR_VARIANCE = 0.25


def _rate_gaps(tables: Tables) -> Array:
    """Return p_in - p of (M7) and p_out - p of (M11), shape (2, arms, strata, tables).

    p is the rate of the whole cell. p_in is the rate of its organs whose fellow is in
    the same arm, and p_out is the rate of those whose fellow is in another arm.
    """
    split_pairs = tables.split_pairs
    organs, responding = np.zeros((2, 2, *tables.organs.shape))
    organs[0] = 2 * tables.pairs
    responding[0] = tables.outcomes.one + 2 * tables.outcomes.both
    kind = 1 * (split_pairs.arms[0] != split_pairs.arms[1])
    for organ in 0, 1:
        at = kind, split_pairs.arms[organ], split_pairs.strata[organ]
        np.add.at(organs, at, split_pairs.patients)
        np.add.at(responding, at, split_pairs.counts.take(1, axis=organ).sum(axis=0))
    rate = tables.responses / np.maximum(tables.organs, 1)
    return (responding / np.maximum(organs, 1) - rate) * (organs > 0)


def _matched_organs(tables: Tables) -> Array:
    """Return each cell's M: its organs with a fellow in the stratum's other arms."""
    split_pairs = tables.split_pairs
    inside = split_pairs.only(split_pairs.in_one_stratum)
    matched = np.zeros_like(tables.organs)
    for organ in 0, 1:
        np.add.at(matched, (inside.arms[organ], inside.strata[organ]), inside.patients)
    return matched


class CellMoments(NamedTuple):
    """The counts and the sample moments of every cell.

    Attributes
    ----------
    organs, responding, pairs, matched : ndarray, shape (arms, strata, tables)
        The cell's N organs, the responses among them, its m whole pairs, and the M
        organs whose fellow is in another arm of the stratum.
    squares : ndarray, shape (arms, strata, tables)
        Q of (M6): the sum over patients of the square of their total residual.
    variance, covariance, largest : ndarray, shape (arms, strata, tables)
        v and u of (M6), and l of (M7). All are 0 in a cell of one patient.
    paired_gap : ndarray, shape (arms, strata, tables)
        p_out - p of (M11).
    split_counts : ndarray, shape (2, 2, groups, tables)
        The split pairs, as in `SplitPairs`.
    products : ndarray, shape (groups, tables)
        The sum over a group's pairs of the product of their two residuals.
    """

    organs: Array
    responding: Array
    pairs: Array
    matched: Array
    squares: Array
    variance: Array
    covariance: Array
    largest: Array
    paired_gap: Array
    split_counts: Array
    products: Array

    @classmethod
    def of(cls, tables: Tables) -> CellMoments:
        """Compute (M6) and (M7) from the counts."""
        counts = tables.outcomes
        organs = tables.organs
        pairs = tables.pairs
        p = tables.responses / np.maximum(organs, 1)
        q = 1 - p
        # A residual is -p without a response, and q with one.
        within_pairs = counts.neither * p * p - counts.one * p * q + counts.both * q * q
        squares = np.maximum(organs * p * q + 2 * within_pairs, 0)
        variance_of_rate = squares / np.maximum(organs**2 - organs - 2 * pairs, 1)
        several = tables.patients > 1
        variance = (p * q + variance_of_rate) * several
        covariance = (within_pairs / np.maximum(pairs, 1) + variance_of_rate) * several
        in_arm_gap, paired_gap = _rate_gaps(tables)

        split_pairs = tables.split_pairs
        first, second = split_pairs.at_cells(np.array([-p, q]))
        products = (split_pairs.counts * first[:, None] * second).sum(axis=(0, 1))
        return cls(
            organs=organs,
            responding=tables.responses,
            pairs=pairs,
            matched=_matched_organs(tables),
            squares=squares,
            variance=variance,
            covariance=covariance,
            largest=np.maximum(variance + in_arm_gap * (q - p) * several, 0),
            paired_gap=paired_gap,
            split_counts=split_pairs.counts,
            products=products,
        )


def leverage_corrected_products(
    tables: Tables, moments: CellMoments
) -> tuple[Array, Array]:
    """Return `squares` and `products` with each residual divided by 1 - n / N: (M24).

    A cell of one patient, whose residuals add up to 0, is left as it is.
    """
    counts = tables.outcomes
    organs = np.maximum(tables.organs, 1)
    p = tables.responses / organs
    q = 1 - p
    of_one, of_two = (np.where(organs > n, 1 - n / organs, 1) for n in (1, 2))
    singles = counts.single_failure * p**2 + counts.single_success * q**2
    pairs = (
        counts.neither * (2 * p) ** 2
        + counts.one * (q - p) ** 2
        + counts.both * (2 * q) ** 2
    )
    first, second = tables.split_pairs.at_cells(of_one)
    return singles / of_one**2 + pairs / of_two**2, moments.products / (first * second)


def split_covariance(organs: Array, split_pairs: SplitPairs, products: Array) -> Array:
    """Return u of (M10), the unbiased covariance of a split pair, by group and table.

    It is NaN where a cell has one organ, whose residual is always 0.
    """
    n, m = split_pairs.at_cells(np.maximum(organs, 1))
    pairs = split_pairs.patients
    # The share of the covariance that is left in residuals about two estimated rates.
    left = 1 - 1 / n - 1 / m + pairs / (n * m)
    usable = (left > SAME_VALUE) & (pairs > 0)
    return products / np.where(usable, pairs * left, np.nan)


def pooled_correlation(
    prior: float,
    weight: Array,
    pairs: Array,
    covariance: Array,
    variance: Array,
    largest: Array,
) -> Array:
    """Return the pooled correlation R(prior) of (M8).

    The arguments after `prior` are W, m, u, v and l of that equation, in that order.
    They are pooled over their second last axis, which has the length 1 in the result.
    """
    mass = weight * pairs
    total_mass = mass.sum(axis=-2)
    typical_weight = (mass * weight).sum(axis=-2) / (total_mass + TINY)
    prior_weight = _PRIOR_VARIANCE * typical_weight + TINY
    denominator = (mass * variance).sum(axis=-2) + prior_weight
    pooled = ((mass * covariance).sum(axis=-2) + prior * prior_weight) / denominator
    lowest = -1 + prior_weight / (total_mass * _PRIOR_VARIANCE + prior_weight)
    identical_organs = ((mass * largest).sum(axis=-2) + prior_weight) / denominator
    return np.clip(pooled, lowest, np.maximum(identical_organs, 1))[..., None, :]
