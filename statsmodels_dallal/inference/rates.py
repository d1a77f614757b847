"""Each arm's observed rate, and the correlation between a patient's organs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .methods import wilson
from .model_free.variance import CellMoments, split_covariance
from .tables import Array, Tables


class ArmRates(NamedTuple):
    """Each arm's observed rate, shape (arms, tables).

    Attributes
    ----------
    patients, rate : ndarray
    size : ndarray
        The independent organs that would give the rate its variance over the arm's n
        patients, times n / (n - 1), and at most those there are. If that variance is
        0, a patient's organs are taken to agree.
    """

    patients: Array
    rate: Array
    size: Array

    @classmethod
    def of(cls, tables: Tables) -> ArmRates:
        """Add up the strata, with organs in one arm together again."""
        neither, one, both, miss, hit = cells = tables.cells.sum(axis=2)
        split_pairs = tables.split_pairs.only(
            tables.split_pairs.arms[0] == tables.split_pairs.arms[1]
        )
        (none, second), (first, twice) = split_pairs.counts
        split = first + second
        moves = none, split, twice, -2 * none - split, -2 * twice - split
        for outcome, move in zip(cells, moves, strict=True):
            np.add.at(outcome, split_pairs.arms[0], move)
        pairs = neither + one + both
        patients = cells.sum(axis=0)
        organs = np.maximum(patients + pairs, 1)
        p = (one + 2 * both + hit) / organs
        squares = (4 * neither + miss) * p**2 + (4 * both + hit) * (1 - p) ** 2
        squares += one * (1 - 2 * p) ** 2
        variance = squares / organs**2 * patients / np.maximum(patients - 1, 1)
        size = np.where(
            variance > 0,
            np.minimum(p * (1 - p) / np.where(variance > 0, variance, 1), organs),
            organs**2 / np.maximum(patients + 3 * pairs, 1),
        )
        return cls(patients, np.where(patients > 0, p, np.nan), size)

    def limits(self, alpha: float) -> Array:
        """Return Wilson's limits at that size, shape (2, arms, tables)."""
        rate = self.rate.ravel()
        size = self.size.ravel()
        return wilson(rate, 0 * size, size, alpha).reshape(2, *self.rate.shape)


def correlation(tables: Tables) -> Array:
    """Return the correlation between a patient's organs, within arms and strata.

    The covariance and the variances are unbiased within each cell, and are added up
    over the pairs. One-organ patients are left out, as their rate may differ.
    """
    split_pairs = tables.split_pairs
    cell_moments = CellMoments.of(tables.two_organ_patients())
    covariance = split_covariance(cell_moments, split_pairs, cell_moments.products)
    split = split_pairs.patients * ~np.isnan(covariance)
    total = (cell_moments.pairs * cell_moments.covariance_in_pair).sum(axis=(0, 1))
    total += np.nansum(split * covariance, axis=0)
    # Two organs in one arm have no order, so each counts as first and as second.
    variances = np.array(
        [
            cell_moments.variance_of_organ[split_pairs.arms[k], split_pairs.strata[k]]
            for k in (0, 1)
        ]
    )
    one_arm = (split_pairs.arms[0] == split_pairs.arms[1])[:, None]
    variances = np.where(one_arm, variances.mean(axis=0), variances)
    whole = (cell_moments.pairs * cell_moments.variance_of_organ).sum(axis=(0, 1))
    first, second = whole + (split * variances).sum(axis=1)
    scale = np.sqrt(first * second)
    return np.clip(total / np.where(scale > 0, scale, np.nan), -1, 1)
