"""The variance of a weighted sum of responses, when only patients are independent.

A cell is an arm in a stratum. A sum has a coefficient for each cell, which all the
cell's organs share, so `coefficients` has the shape (sums, arms, strata, tables). The
equations are those of docs/spec-model-free.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array, SplitPairs
from ..tolerances import TINY
from .cell_moments import CellMoments, pooled_correlation
from .split_pairs import group_covariances


class SecondMoments(NamedTuple):
    """The parts of (M4).

    Attributes
    ----------
    cells : ndarray, shape (arms, strata, tables)
        V, the variance of each cell's number of responses.
    groups : ndarray, shape (groups, tables)
        k C, the covariance that each group of split pairs gives its two cells.
    """

    cells: Array
    groups: Array

    def of_sums(self, coefficients: Array, split_pairs: SplitPairs) -> Array:
        """Return (M4) for every two sums, shape (sums, sums, tables)."""
        total = np.einsum("eajt,fajt->eft", coefficients * self.cells, coefficients)
        if split_pairs.arms.size:
            first, second = split_pairs.at_cells(coefficients)
            across = np.einsum("egt,fgt->eft", first * self.groups, second)
            total += across + across.swapaxes(0, 1)
        return total

    def by_stratum(self, coefficients: Array, split_pairs: SplitPairs) -> Array:
        """Return H of (M14): one sum's covariance with each stratum's part of it."""
        covariances = (coefficients**2 * self.cells).sum(axis=0)
        if split_pairs.arms.size:
            first, second = split_pairs.at_cells(coefficients)
            for strata in split_pairs.strata:
                np.add.at(covariances, strata, first * self.groups * second)
        return covariances

    def made_valid(self, split_pairs: SplitPairs, rates: Array) -> SecondMoments:
        """Add (M18) where pairs are more discordant than `rates` allow.

        The variance of the difference within a pair is unchanged. The variance of the
        pair's sum is raised to at least what the discordant pairs contribute to it, so
        that no weighted sum has a negative variance.
        """
        p, r = split_pairs.at_cells(rates)
        discordant = split_pairs.counts[0, 1] + split_pairs.counts[1, 0]
        of_organs = split_pairs.patients * (p * (1 - p) + r * (1 - r))
        of_sum = of_organs + 2 * self.groups
        lacking = np.maximum(discordant * (1 - p - r) ** 2 - of_sum, 0) / 4
        cells = self.cells.copy()
        for organ in 0, 1:
            at = split_pairs.arms[organ], split_pairs.strata[organ]
            np.add.at(cells, at, lacking)
        return SecondMoments(cells, self.groups + lacking)


def _cell_correlations(moments: CellMoments, weight: Array, of_arm: Array) -> Array:
    """Return (M19), a correlation for each cell, as a comparison of strata needs.

    A cell's correlation rho is that of its arm, plus the amount by which the cells of
    its stratum exceed their arms' correlations. The test statistic divides by 1 + rho,
    so an estimate of rho from m pairs makes it too large on average. Adding
    ``(1 - rho) / m`` removes that bias. The result is negative only as far as the arm's
    own correlation is.
    """
    residual = moments.covariance - of_arm * moments.variance
    parts = weight, moments.pairs, residual, moments.variance, moments.largest
    over_arms = (part.swapaxes(0, 1) for part in parts)
    correlation = of_arm + pooled_correlation(0, *over_arms).swapaxes(0, 1)
    mass = weight * moments.pairs
    effective_pairs = mass.sum(axis=0) ** 2 / ((mass * weight).sum(axis=0) + TINY)
    correlation += np.maximum(1 - correlation, 0) / np.maximum(effective_pairs, 1)
    return np.maximum(correlation, np.minimum(of_arm, 0))


def _cell_variances(moments: CellMoments, rates: Array, rho: Array) -> Array:
    """Return V of (M9)."""
    effective = moments.organs + 2 * moments.pairs * rho  # E
    # If a rate is estimated from S organs, p (1 - p) is too small on average by the
    # share (design effect) / S. This is made up for, except in the organs whose fellow
    # is in the stratum's other arm. To be safe in tiny strata, the design effect is
    # raised halfway to its value for identical organs.
    halfway = moments.pairs * np.maximum(1 - rho, 0)
    total = (effective + halfway + moments.matched).sum(axis=0)  # D
    in_stratum = moments.organs.sum(axis=0)  # S
    inflation = total / np.maximum(in_stratum**2 - total, total + TINY)
    hidden = (effective - moments.matched) * inflation
    return (effective + hidden) * rates * (1 - rates)


def restricted_moments(
    moments: CellMoments,
    split_pairs: SplitPairs,
    rates: Array,
    size: Array,
    between_strata: bool = False,
) -> SecondMoments:
    """Return the parts of (M4) at restricted rates; they exist without any response.

    Parameters
    ----------
    moments : CellMoments
    split_pairs : SplitPairs
        Where the groups lie; their counts are taken from `moments`.
    rates : ndarray, shape (arms, strata, tables)
    size : ndarray, like `rates`
        Each cell's |c|. Correlations are pooled over strata with the weights that they
        have in the variance, so the strata's true correlations may differ.
    between_strata : bool
        Whether strata are to be compared, as in the test of homogeneity.
    """
    weight = size**2
    rho = pooled_correlation(
        1, weight, moments.pairs, moments.covariance, moments.variance, moments.largest
    )
    if between_strata:
        rho = _cell_correlations(moments, weight, rho)
    return SecondMoments(
        _cell_variances(moments, rates, rho),
        group_covariances(moments, split_pairs, rates, size, between_strata),
    )
