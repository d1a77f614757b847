"""The covariance C of a patient whose organs lie in two cells, at given rates.

The equations are those of docs/spec-model-free.md. Arrays by cell have the shape (arms,
strata, tables), and arrays by group of split pairs the shape (groups, tables).
"""

from __future__ import annotations

import numpy as np

from ..tables import Array, SplitPairs
from ..tolerances import TINY
from .cell_moments import CellMoments, pooled_correlation, split_covariance

# The most discordant pairs that (M13) adds. No theory fixes this number. In
# simulations, it keeps the interval's level in small trials with an organ in each arm.
_ADDED_PAIRS = 0.8


def discordance(first_only: Array, second_only: Array, difference: Array) -> Array:
    """Return (M12), Tango's restricted estimate of the probability of discordance.

    `difference` is the second organ's rate less the first's.
    """
    size = np.abs(difference)
    rarer = np.where(difference > 0, first_only, second_only)
    excess = np.sign(difference) * (second_only - first_only)
    b = first_only + second_only - size * (2 - excess)
    return size + (b + np.sqrt(b * b + 8 * rarer * size * (1 - size))) / 2


def _in_one_arm(
    moments: CellMoments,
    groups: SplitPairs,
    products: Array,
    weight: Array,
    rates: Array,
    prior: float,
) -> Array:
    """Return (M10), for pairs whose organs share an arm and lie in two strata."""

    def geometric_mean(by_cell: Array) -> Array:
        first, second = groups.at_cells(by_cell)
        return np.sqrt(first * second)

    correlation = pooled_correlation(
        prior,
        weight,
        groups.patients,
        np.nan_to_num(split_covariance(moments.organs, groups, products)),
        geometric_mean(moments.variance),
        geometric_mean(moments.largest),
    )
    return geometric_mean(rates * (1 - rates)) * correlation


def _own_rates(moments: CellMoments, rates: Array) -> Array:
    """Return (M11), the restricted rates of patients with an organ in another arm.

    The observed gap shrinks as if responses were switched at random to reach the
    cell's restricted rate. That keeps every kind of patient's rate from 0 to 1.
    """
    if not moments.paired_gap.any():
        return rates
    observed = moments.responding / np.maximum(moments.organs, 1)
    shrinkage = np.minimum(
        rates / (observed + TINY), (1 - rates) / (1 - observed + TINY)
    )
    return np.clip(rates + moments.paired_gap * shrinkage, 0, 1)


def _pooled_discordance(
    groups: SplitPairs,
    weight: Array,
    first_only: Array,
    second_only: Array,
    difference: Array,
) -> Array:
    """Return d of (M13): each group's observed discordance plus a common amount."""
    share = weight * groups.patients
    share /= share.sum(axis=0) + TINY

    def average(values: Array) -> Array:
        return (share * values).sum(axis=0)

    mean_first = average(first_only)
    mean_second = average(second_only)
    least = average(np.abs(difference))
    restricted = discordance(mean_first, mean_second, average(difference))
    restricted = np.maximum(restricted, least)
    # When nearly all discordant pairs favour one arm, their number is a small binomial
    # count, and the interval needs a little more variance to keep its level.
    one_sidedness = (least / (restricted + TINY)) ** 2 * (1 - least)
    one_pair = (share**2 / np.maximum(groups.patients, 1)).sum(axis=0)
    restricted += _ADDED_PAIRS * one_sidedness * one_pair
    return first_only + second_only + (restricted - mean_first - mean_second)


def _in_two_arms(
    groups: SplitPairs, weight: Array, rates: Array, own_rates: Array, pooled: bool
) -> Array:
    """Return C of (M13), for pairs whose organs lie in the same two arms.

    It follows from the probability of a discordant pair, so that a trial with an organ
    in each arm gets McNemar's test, and has an interval even if no pair is discordant.
    """
    p, r = groups.at_cells(own_rates)
    patients = np.maximum(groups.patients, 1)
    first_only = groups.counts[1, 0] / patients
    second_only = groups.counts[0, 1] / patients
    if pooled:
        discordant = _pooled_discordance(groups, weight, first_only, second_only, r - p)
    else:
        most = np.minimum(p + r, 2 - p - r)
        discordant = np.minimum(discordance(first_only, second_only, r - p), most)
    both_respond = (p + r - discordant) / 2
    # Residuals are about the cells' rates, from which the pairs' own may differ.
    first_gap, second_gap = groups.at_cells(own_rates - rates)
    return both_respond - p * r + first_gap * second_gap


def group_covariances(
    moments: CellMoments,
    split_pairs: SplitPairs,
    rates: Array,
    size: Array,
    between_strata: bool,
) -> Array:
    """Return the covariance between the two cells' responses that each group adds.

    That is the group's number of patients, k, times the covariance C of one patient's
    two organs. The arguments are those of `restricted_moments`.
    """
    split_pairs = split_pairs._replace(counts=moments.split_counts)
    covariances = np.zeros(moments.products.shape)
    own_rates = _own_rates(moments, rates)
    # Groups are pooled if they join the same two arms, or lie within the same arm.
    kinds = split_pairs.arms[0] * len(rates) + split_pairs.arms[1]
    for kind in np.unique(kinds):
        chosen = kinds == kind
        groups = split_pairs.only(chosen)
        first_size, second_size = groups.at_cells(size)
        weight = first_size * second_size
        if groups.in_one_arm[0]:
            prior = 0 if between_strata else 1
            products = moments.products[chosen]
            of_pair = _in_one_arm(moments, groups, products, weight, rates, prior)
        else:
            of_pair = _in_two_arms(groups, weight, rates, own_rates, not between_strata)
        covariances[chosen] = of_pair * groups.patients
    return covariances
