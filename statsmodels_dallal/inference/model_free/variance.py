"""The variance of a weighted sum of responses, when only patients are independent.

A cell is an arm in a stratum. The sums have a coefficient for each cell, which
all its organs share: `coefficients` has the shape (sums, arms, strata, tables).
docs/model-free.md gives the formulas.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import TINY, Array, Links, Tables

# A pooled correlation starts from this much evidence for a correlation of 1. A
# pair of organs with rates of one half gives 0.25.
PRIOR = 0.25
# The discordant pairs that are added at most, and not at all at equal rates.
_ONE_WAY = 0.8


def _at_cells(values: Array, links: Links, organ: int) -> Array:
    """Return per-cell values at each link's first or second organ."""
    return values[..., links.arms[organ], links.strata[organ], :]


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
    links = tables.links
    organs, hits = np.zeros((2, 2, *tables.organs.shape))
    organs[0], hits[0] = 2 * tables.pairs, tables.cells[1] + 2 * tables.cells[2]
    kind = 1 * (links.arms[0] != links.arms[1])
    for organ in 0, 1:
        at = kind, links.arms[organ], links.strata[organ]
        np.add.at(organs, at, links.patients)
        np.add.at(hits, at, links.counts.take(1, axis=organ).sum(axis=0))
    rate = tables.responses / np.maximum(tables.organs, 1)
    return (hits / np.maximum(organs, 1) - rate) * (organs > 0)


class Evidence(NamedTuple):
    """What the responses show of the spread between patients.

    Attributes
    ----------
    organs, hits, pairs : ndarray, shape (arms, strata, tables)
        `pairs` are the patients with both organs in the cell.
    squares : ndarray
        The sum over patients of their squared residuals in the cell.
    spread, together : ndarray
        Unbiased estimates of p (1 - p), and of the covariance of a pair. Both
        are 0 in a cell of one patient.
    largest : ndarray
        Like `spread`, but among the patients with two organs in this arm.
    paired_gap : ndarray
        The rate among patients with an organ in another arm, less the cell's.
    matched : ndarray
        The cell's organs whose fellows are in another arm of the same stratum.
    link_counts : ndarray, shape (2, 2, links, tables)
    products : ndarray, shape (links, tables)
        The sum of the products of the two organs' residuals.
    """

    organs: Array
    hits: Array
    pairs: Array
    squares: Array
    spread: Array
    together: Array
    largest: Array
    paired_gap: Array
    matched: Array
    link_counts: Array
    products: Array

    @classmethod
    def of(cls, tables: Tables) -> Evidence:
        """Gather it from the counts."""
        counts, links = tables.outcomes, tables.links
        organs, pairs = tables.organs, tables.pairs
        p = tables.responses / np.maximum(organs, 1)
        q = 1 - p
        within = counts.neither * p * p - counts.one * p * q + counts.both * q * q
        squares = np.maximum(organs * p * q + 2 * within, 0)
        # Residuals about a fitted rate are too small by that rate's variance.
        several = tables.patients > 1
        of_rate = squares / np.maximum(organs**2 - organs - 2 * pairs, 1)
        spread = (p * q + of_rate) * several
        together = (within / np.maximum(pairs, 1) + of_rate) * several

        (whole_gap, paired_gap), matched = _gaps(tables), np.zeros_like(organs)
        inside = links.only(links.strata[0] == links.strata[1])
        for organ in 0, 1:
            np.add.at(
                matched, (inside.arms[organ], inside.strata[organ]), inside.patients
            )
        first, second = (_at_cells(np.array([-p, q]), links, k) for k in (0, 1))
        products = (links.counts * first[:, None] * second).sum(axis=(0, 1))
        return cls(
            organs,
            tables.responses,
            pairs,
            squares,
            spread,
            together,
            np.maximum(spread + whole_gap * (q - p) * several, 0),
            paired_gap,
            matched,
            links.counts,
            products,
        )


def split_covariance(evidence: Evidence, links: Links, products: Array) -> Array:
    """Return the unbiased estimate of a split pair's covariance, for each link.

    It is NaN where a cell has one organ, whose residual is always 0.
    """
    n, m = (np.maximum(_at_cells(evidence.organs, links, k), 1) for k in (0, 1))
    # What is left of the covariance in residuals about two fitted rates.
    left = 1 - 1 / n - 1 / m + links.patients / (n * m)
    usable = (left > 1e-9) & (links.patients > 0)
    return products / np.where(usable, links.patients * left, np.nan)


class Covariances(NamedTuple):
    """The variance of each cell's responses, and the covariance through each link."""

    cells: Array
    links: Array

    def of_sums(self, coefficients: Array, links: Links) -> Array:
        """Return the sums' covariance, shape (sums, sums, tables)."""
        total = np.einsum("eajt,fajt->eft", coefficients * self.cells, coefficients)
        if links.arms.size:
            first, second = (_at_cells(coefficients, links, k) for k in (0, 1))
            across = np.einsum("elt,flt->eft", first * self.links, second)
            total += across + across.swapaxes(0, 1)
        return total

    def by_stratum(self, coefficients: Array, links: Links) -> Array:
        """Return the covariance of one sum with each stratum's part of it."""
        shares = (coefficients**2 * self.cells).sum(axis=0)
        if links.arms.size:
            first, second = (_at_cells(coefficients, links, k) for k in (0, 1))
            for strata in links.strata:
                np.add.at(shares, strata, first * self.links * second)
        return shares

    def made_valid(self, links: Links, rates: Array) -> Covariances:
        """Raise the variances of pairs that are more discordant than `rates` allow.

        That of a pair's difference stays. That of its sum becomes at least what the
        discordant pairs add to it, so that no sum has a negative variance.
        """
        p, r = (_at_cells(rates, links, k) for k in (0, 1))
        discordant = links.counts[0, 1] + links.counts[1, 0]
        of_sum = links.patients * (p * (1 - p) + r * (1 - r)) + 2 * self.links
        lacking = np.maximum(discordant * (1 - p - r) ** 2 - of_sum, 0) / 4
        cells = self.cells.copy()
        for organ in 0, 1:
            np.add.at(cells, (links.arms[organ], links.strata[organ]), lacking)
        return Covariances(cells, self.links + lacking)


def observed(evidence: Evidence) -> Covariances:
    """Return the sandwich's parts: products of residuals, patient by patient."""
    return Covariances(evidence.squares, evidence.products)


def _correlation(
    prior: float,
    weight: Array,
    pairs: Array,
    together: Array,
    spread: Array,
    largest: Array,
) -> Array:
    """Pool a correlation over the second last axis, drawn a little towards `prior`.

    `largest` is the covariance that two identical organs would have. It passes
    `spread`, and the correlation may pass 1, where pairs have a rate of their own.
    """
    mass = weight * pairs
    typical = (mass * weight).sum(axis=-2) / (mass.sum(axis=-2) + TINY)
    start = PRIOR * typical + TINY
    variance = (mass * spread).sum(axis=-2) + start
    pooled = ((mass * together).sum(axis=-2) + prior * start) / variance
    lowest = -1 + start / (mass.sum(axis=-2) / 4 + start)
    highest = np.maximum(((mass * largest).sum(axis=-2) + start) / variance, 1)
    return np.clip(pooled, lowest, highest)[..., None, :]


def _by_stratum(evidence: Evidence, weight: Array, pooled: Array) -> Array:
    """Return a correlation for each cell, as a comparison of strata needs.

    It is the arm's, plus what the stratum's arms have beyond theirs. The test divides
    by 1 + rho, and an estimate from m pairs makes that quotient too large on average,
    by as much as adding (1 - rho) / m takes off. Only the pooled one may be negative.
    """
    residual = evidence.together - pooled * evidence.spread
    parts = weight, evidence.pairs, residual, evidence.spread, evidence.largest
    over_arms = (part.swapaxes(0, 1) for part in parts)
    own = pooled + _correlation(0, *over_arms).swapaxes(0, 1)
    mass = weight * evidence.pairs
    pairs = mass.sum(axis=0) ** 2 / ((mass * weight).sum(axis=0) + TINY)
    own += np.maximum(1 - own, 0) / np.maximum(pairs, 1)
    return np.maximum(own, np.minimum(pooled, 0))


def _across_strata(
    evidence: Evidence,
    links: Links,
    products: Array,
    weight: Array,
    rates: Array,
    prior: float,
) -> Array:
    """Return the covariance of a pair whose organs share an arm."""
    together = np.nan_to_num(split_covariance(evidence, links, products))
    spread, largest, fitted = (
        np.sqrt(_at_cells(values, links, 0) * _at_cells(values, links, 1))
        for values in (evidence.spread, evidence.largest, rates * (1 - rates))
    )
    pairs = links.patients
    return fitted * _correlation(prior, weight, pairs, together, spread, largest)


def _paired_rates(evidence: Evidence, rates: Array) -> Array:
    """Return the rates among patients with an organ in another arm, given the cells'.

    The observed gap shrinks as if organs were switched at random to reach the
    cell's rate, which keeps the rate of every kind of patient between 0 and 1.
    """
    if not evidence.paired_gap.any():
        return rates
    seen = evidence.hits / np.maximum(evidence.organs, 1)
    kept = np.minimum(rates / (seen + TINY), (1 - rates) / (1 - seen + TINY))
    return np.clip(rates + evidence.paired_gap * kept, 0, 1)


def _across_arms(
    links: Links, weight: Array, rates: Array, own: Array, pooled: bool
) -> Array:
    """Return the covariance of a pair whose organs are in different arms.

    It follows from the share of discordant pairs, so that a paired trial gets
    McNemar's test and Tango's interval, which need no discordant pair. It is taken
    about the cells' `rates`, which the pairs' `own` may differ from.
    """
    p, r = _at_cells(own, links, 0), _at_cells(own, links, 1)
    patients = np.maximum(links.patients, 1)
    first_only, second_only = (
        links.counts[1, 0] / patients,
        links.counts[0, 1] / patients,
    )
    if pooled:
        share = weight * links.patients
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
    first_gap, second_gap = (_at_cells(own - rates, links, k) for k in (0, 1))
    return (p + r - discordant) / 2 - p * r + first_gap * second_gap


def fitted(
    evidence: Evidence,
    links: Links,
    rates: Array,
    size: Array,
    between_strata: bool = False,
) -> Covariances:
    """Return the parts at given rates, which exist even where nobody responded.

    Parameters
    ----------
    evidence : Evidence
    links : Links
        Where the links lie; their counts are those of `evidence`.
    rates : ndarray, shape (arms, strata, tables)
    size : ndarray, like `rates`
        The size of each cell's coefficient. Correlations are pooled over strata
        with the weights that they have in the variance, so they may differ.
    between_strata : bool
        Whether strata are to be compared, rather than added up.
    """
    weight, spread, largest = size**2, evidence.spread, evidence.largest
    rho = _correlation(1, weight, evidence.pairs, evidence.together, spread, largest)
    if between_strata:
        rho = _by_stratum(evidence, weight, rho)
    independent = evidence.organs + 2 * evidence.pairs * rho
    # A rate fitted to N organs hides the share (design effect) / N of p (1 - p),
    # except from pairs that match the arms. To be safe in tiny strata, the design
    # effect is taken halfway to its largest.
    halfway = evidence.pairs * np.maximum(1 - rho, 0)
    total = (independent + halfway + evidence.matched).sum(axis=0)
    inflation = total / np.maximum(
        evidence.organs.sum(axis=0) ** 2 - total, total + TINY
    )
    hidden = (independent - evidence.matched) * inflation
    cells = (independent + hidden) * rates * (1 - rates)

    links = links._replace(counts=evidence.link_counts)
    covariance, own = np.zeros(evidence.products.shape), _paired_rates(evidence, rates)
    kinds = links.arms[0] * len(rates) + links.arms[1]
    for kind in np.unique(kinds):
        chosen = kinds == kind
        some = links.only(chosen)
        weight = _at_cells(size, some, 0) * _at_cells(size, some, 1)
        if some.arms[0, 0] == some.arms[1, 0]:
            products, prior = evidence.products[chosen], 1 - between_strata
            pair = _across_strata(evidence, some, products, weight, rates, prior)
        else:
            pair = _across_arms(some, weight, rates, own, not between_strata)
        covariance[chosen] = pair * some.patients
    return Covariances(cells, covariance)
