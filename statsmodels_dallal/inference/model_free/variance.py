"""The variance of a weighted sum of responses, when only patients are independent.

A cell is an arm in a stratum. The sums have a coefficient for each cell, which
all its organs share: `coefficients` has the shape (sums, arms, strata, tables).
docs/model-free.md gives the formulas.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import TINY, Array, SplitPairs, Tables

# A pooled correlation starts from this much evidence for a correlation of 1. A
# pair of organs with rates of one half gives 0.25.
PRIOR = 0.25
# The discordant pairs that are added at most, and not at all at equal rates.
_ONE_WAY = 0.8


def _at_cells(values: Array, split_pairs: SplitPairs, organ: int) -> Array:
    """Return per-cell values at each link's first or second organ."""
    return values[..., split_pairs.arms[organ], split_pairs.strata[organ], :]


def discordance(first_only: Array, second_only: Array, gap: Array) -> Array:
    """Return the most likely share of discordant pairs, given p' - p (Tango)."""
    gap_size = np.abs(gap)
    rarer = np.where(gap > 0, first_only, second_only)
    b = (
        first_only
        + second_only
        - gap_size * (2 - np.sign(gap) * (second_only - first_only))
    )
    return gap_size + (b + np.sqrt(b * b + 8 * rarer * gap_size * (1 - gap_size))) / 2


def _gaps(tables: Tables) -> Array:
    """Return the rates of two kinds of patient, less those of their cells.

    The first kind has two organs in one arm, and the second one in each of two.
    """
    split_pairs = tables.split_pairs
    organs, responding = np.zeros((2, 2, *tables.organs.shape))
    organs[0] = 2 * tables.pairs
    responding[0] = tables.cells[1] + 2 * tables.cells[2]
    kind = 1 * (split_pairs.arms[0] != split_pairs.arms[1])
    for organ in 0, 1:
        at = kind, split_pairs.arms[organ], split_pairs.strata[organ]
        np.add.at(organs, at, split_pairs.patients)
        np.add.at(responding, at, split_pairs.counts.take(1, axis=organ).sum(axis=0))
    rate = tables.responses / np.maximum(tables.organs, 1)
    return (responding / np.maximum(organs, 1) - rate) * (organs > 0)


class CellMoments(NamedTuple):
    """What the responses show of the spread between patients.

    Attributes
    ----------
    organs, responding, pairs : ndarray, shape (arms, strata, tables)
        `pairs` are the patients with both organs in the cell.
    squares : ndarray
        The sum over patients of their squared residuals in the cell.
    variance_of_organ, covariance_in_pair : ndarray
        Unbiased estimates of p (1 - p), and of the covariance of a pair. Both
        are 0 in a cell of one patient.
    largest : ndarray
        Like `variance_of_organ`, but among the patients with two organs in this arm.
    paired_gap : ndarray
        The rate among patients with an organ in another arm, less the cell's.
    matched : ndarray
        The cell's organs whose fellows are in another arm of the same stratum.
    split_counts : ndarray, shape (2, 2, links, tables)
    products : ndarray, shape (links, tables)
        The sum of the products of the two organs' residuals.
    """

    organs: Array
    responding: Array
    pairs: Array
    squares: Array
    variance_of_organ: Array
    covariance_in_pair: Array
    largest: Array
    paired_gap: Array
    matched: Array
    split_counts: Array
    products: Array

    @classmethod
    def of(cls, tables: Tables) -> CellMoments:
        """Gather it from the counts."""
        counts = tables.outcomes
        split_pairs = tables.split_pairs
        organs = tables.organs
        pairs = tables.pairs
        p = tables.responses / np.maximum(organs, 1)
        q = 1 - p
        within = counts.neither * p * p - counts.one * p * q + counts.both * q * q
        squares = np.maximum(organs * p * q + 2 * within, 0)
        # Residuals about a fitted rate are too small by that rate's variance.
        several = tables.patients > 1
        of_rate = squares / np.maximum(organs**2 - organs - 2 * pairs, 1)
        variance_of_organ = (p * q + of_rate) * several
        covariance_in_pair = (within / np.maximum(pairs, 1) + of_rate) * several

        (whole_gap, paired_gap) = _gaps(tables)
        matched = np.zeros_like(organs)
        inside = split_pairs.only(split_pairs.strata[0] == split_pairs.strata[1])
        for organ in 0, 1:
            np.add.at(
                matched, (inside.arms[organ], inside.strata[organ]), inside.patients
            )
        first, second = (_at_cells(np.array([-p, q]), split_pairs, k) for k in (0, 1))
        products = (split_pairs.counts * first[:, None] * second).sum(axis=(0, 1))
        return cls(
            organs,
            tables.responses,
            pairs,
            squares,
            variance_of_organ,
            covariance_in_pair,
            np.maximum(variance_of_organ + whole_gap * (q - p) * several, 0),
            paired_gap,
            matched,
            split_pairs.counts,
            products,
        )


def split_covariance(
    cell_moments: CellMoments, split_pairs: SplitPairs, products: Array
) -> Array:
    """Return the unbiased estimate of a split pair's covariance, for each link.

    It is NaN where a cell has one organ, whose residual is always 0.
    """
    n, m = (
        np.maximum(_at_cells(cell_moments.organs, split_pairs, k), 1) for k in (0, 1)
    )
    # What is left of the covariance in residuals about two fitted rates.
    left = 1 - 1 / n - 1 / m + split_pairs.patients / (n * m)
    usable = (left > 1e-9) & (split_pairs.patients > 0)
    return products / np.where(usable, split_pairs.patients * left, np.nan)


class Covariances(NamedTuple):
    """The variance of each cell's responses, and the covariance through each link."""

    cells: Array
    split_pairs: Array

    def of_sums(self, coefficients: Array, split_pairs: SplitPairs) -> Array:
        """Return the sums' covariance, shape (sums, sums, tables)."""
        total = np.einsum("eajt,fajt->eft", coefficients * self.cells, coefficients)
        if split_pairs.arms.size:
            first, second = (_at_cells(coefficients, split_pairs, k) for k in (0, 1))
            across = np.einsum("elt,flt->eft", first * self.split_pairs, second)
            total += across + across.swapaxes(0, 1)
        return total

    def by_stratum(self, coefficients: Array, split_pairs: SplitPairs) -> Array:
        """Return the covariance of one sum with each stratum's part of it."""
        shares = (coefficients**2 * self.cells).sum(axis=0)
        if split_pairs.arms.size:
            first, second = (_at_cells(coefficients, split_pairs, k) for k in (0, 1))
            for strata in split_pairs.strata:
                np.add.at(shares, strata, first * self.split_pairs * second)
        return shares

    def made_valid(self, split_pairs: SplitPairs, rates: Array) -> Covariances:
        """Raise the variances of pairs that are more discordant than `rates` allow.

        That of a pair's difference stays. That of its sum becomes at least what the
        discordant pairs add to it, so that no sum has a negative variance.
        """
        p, r = (_at_cells(rates, split_pairs, k) for k in (0, 1))
        discordant = split_pairs.counts[0, 1] + split_pairs.counts[1, 0]
        of_sum = (
            split_pairs.patients * (p * (1 - p) + r * (1 - r)) + 2 * self.split_pairs
        )
        lacking = np.maximum(discordant * (1 - p - r) ** 2 - of_sum, 0) / 4
        cells = self.cells.copy()
        for organ in 0, 1:
            np.add.at(
                cells, (split_pairs.arms[organ], split_pairs.strata[organ]), lacking
            )
        return Covariances(cells, self.split_pairs + lacking)


def observed(cell_moments: CellMoments) -> Covariances:
    """Return the sandwich's parts: products of residuals, patient by patient."""
    return Covariances(cell_moments.squares, cell_moments.products)


def _correlation(
    prior: float,
    weight: Array,
    pairs: Array,
    covariance_in_pair: Array,
    variance_of_organ: Array,
    largest: Array,
) -> Array:
    """Pool a correlation over the second last axis, drawn a little towards `prior`.

    `largest` is the covariance that two identical organs would have. It passes
    `variance_of_organ`, and the correlation may pass 1, where pairs have a rate of
    their own.
    """
    mass = weight * pairs
    typical = (mass * weight).sum(axis=-2) / (mass.sum(axis=-2) + TINY)
    start = PRIOR * typical + TINY
    variance = (mass * variance_of_organ).sum(axis=-2) + start
    pooled = ((mass * covariance_in_pair).sum(axis=-2) + prior * start) / variance
    lowest = -1 + start / (mass.sum(axis=-2) / 4 + start)
    highest = np.maximum(((mass * largest).sum(axis=-2) + start) / variance, 1)
    return np.clip(pooled, lowest, highest)[..., None, :]


def _by_stratum(cell_moments: CellMoments, weight: Array, pooled: Array) -> Array:
    """Return a correlation for each cell, as a comparison of strata needs.

    It is the arm's, plus what the stratum's arms have beyond theirs. The test divides
    by 1 + rho, and an estimate from m pairs makes that quotient too large on average,
    by as much as adding (1 - rho) / m takes off. Only the pooled one may be negative.
    """
    residual = cell_moments.covariance_in_pair - pooled * cell_moments.variance_of_organ
    parts = (
        weight,
        cell_moments.pairs,
        residual,
        cell_moments.variance_of_organ,
        cell_moments.largest,
    )
    over_arms = (part.swapaxes(0, 1) for part in parts)
    own = pooled + _correlation(0, *over_arms).swapaxes(0, 1)
    mass = weight * cell_moments.pairs
    pairs = mass.sum(axis=0) ** 2 / ((mass * weight).sum(axis=0) + TINY)
    own += np.maximum(1 - own, 0) / np.maximum(pairs, 1)
    return np.maximum(own, np.minimum(pooled, 0))


def _across_strata(
    cell_moments: CellMoments,
    split_pairs: SplitPairs,
    products: Array,
    weight: Array,
    rates: Array,
    prior: float,
) -> Array:
    """Return the covariance of a pair whose organs share an arm."""
    covariance_in_pair = np.nan_to_num(
        split_covariance(cell_moments, split_pairs, products)
    )
    variance_of_organ, largest, fitted = (
        np.sqrt(_at_cells(values, split_pairs, 0) * _at_cells(values, split_pairs, 1))
        for values in (
            cell_moments.variance_of_organ,
            cell_moments.largest,
            rates * (1 - rates),
        )
    )
    pairs = split_pairs.patients
    return fitted * _correlation(
        prior, weight, pairs, covariance_in_pair, variance_of_organ, largest
    )


def _paired_rates(cell_moments: CellMoments, rates: Array) -> Array:
    """Return the rates among patients with an organ in another arm, given the cells'.

    The observed gap shrinks as if organs were switched at random to reach the
    cell's rate, which keeps the rate of every kind of patient between 0 and 1.
    """
    if not cell_moments.paired_gap.any():
        return rates
    seen = cell_moments.responding / np.maximum(cell_moments.organs, 1)
    kept = np.minimum(rates / (seen + TINY), (1 - rates) / (1 - seen + TINY))
    return np.clip(rates + cell_moments.paired_gap * kept, 0, 1)


def _across_arms(
    split_pairs: SplitPairs, weight: Array, rates: Array, own: Array, pooled: bool
) -> Array:
    """Return the covariance of a pair whose organs are in different arms.

    It follows from the share of discordant pairs, so that a paired trial gets
    McNemar's test and Tango's interval, which need no discordant pair. It is taken
    about the cells' `rates`, which the pairs' `own` may differ from.
    """
    p = _at_cells(own, split_pairs, 0)
    r = _at_cells(own, split_pairs, 1)
    patients = np.maximum(split_pairs.patients, 1)
    first_only = split_pairs.counts[1, 0] / patients
    second_only = split_pairs.counts[0, 1] / patients
    if pooled:
        share = weight * split_pairs.patients
        share /= share.sum(axis=0) + TINY
        first, second, gap, least = (
            (share * values).sum(axis=0)
            for values in (first_only, second_only, r - p, np.abs(r - p))
        )
        needed = np.maximum(discordance(first, second, gap), least)
        # When the discordant pairs nearly all point one way, their number is a small
        # binomial count, and the interval needs a little more to keep its level.
        one_way = (least / (needed + TINY)) ** 2 * (1 - least)
        needed += _ONE_WAY * one_way * (share**2 / patients).sum(axis=0)
        discordant = first_only + second_only + (needed - first - second)
    else:
        most = np.minimum(p + r, 2 - p - r)
        discordant = np.minimum(discordance(first_only, second_only, r - p), most)
    first_gap, second_gap = (_at_cells(own - rates, split_pairs, k) for k in (0, 1))
    return (p + r - discordant) / 2 - p * r + first_gap * second_gap


def fitted(
    cell_moments: CellMoments,
    split_pairs: SplitPairs,
    rates: Array,
    size: Array,
    between_strata: bool = False,
) -> Covariances:
    """Return the parts at given rates, which exist even where nobody responded.

    Parameters
    ----------
    cell_moments : CellMoments
    split_pairs : SplitPairs
        Where the links lie; their counts are those of `cell_moments`.
    rates : ndarray, shape (arms, strata, tables)
    size : ndarray, like `rates`
        The size of each cell's coefficient. Correlations are pooled over strata
        with the weights that they have in the variance, so they may differ.
    between_strata : bool
        Whether strata are to be compared, rather than added up.
    """
    weight = size**2
    variance_of_organ = cell_moments.variance_of_organ
    largest = cell_moments.largest
    rho = _correlation(
        1,
        weight,
        cell_moments.pairs,
        cell_moments.covariance_in_pair,
        variance_of_organ,
        largest,
    )
    if between_strata:
        rho = _by_stratum(cell_moments, weight, rho)
    independent = cell_moments.organs + 2 * cell_moments.pairs * rho
    # A rate fitted to N organs hides the share (design effect) / N of p (1 - p),
    # except from pairs that match the arms. To be safe in tiny strata, the design
    # effect is taken halfway to its largest.
    halfway = cell_moments.pairs * np.maximum(1 - rho, 0)
    total = (independent + halfway + cell_moments.matched).sum(axis=0)
    inflation = total / np.maximum(
        cell_moments.organs.sum(axis=0) ** 2 - total, total + TINY
    )
    hidden = (independent - cell_moments.matched) * inflation
    cells = (independent + hidden) * rates * (1 - rates)

    split_pairs = split_pairs._replace(counts=cell_moments.split_counts)
    covariance = np.zeros(cell_moments.products.shape)
    own = _paired_rates(cell_moments, rates)
    kinds = split_pairs.arms[0] * len(rates) + split_pairs.arms[1]
    for kind in np.unique(kinds):
        chosen = kinds == kind
        some = split_pairs.only(chosen)
        weight = _at_cells(size, some, 0) * _at_cells(size, some, 1)
        if some.arms[0, 0] == some.arms[1, 0]:
            products = cell_moments.products[chosen]
            prior = 1 - between_strata
            pair = _across_strata(cell_moments, some, products, weight, rates, prior)
        else:
            pair = _across_arms(some, weight, rates, own, not between_strata)
        covariance[chosen] = pair * some.patients
    return Covariances(cells, covariance)
