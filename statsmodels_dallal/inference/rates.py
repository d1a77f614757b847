"""Each arm's observed rate, and the correlation between a patient's organs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .methods import wilson
from .model_free.cell_moments import CellMoments, split_covariance
from .tables import Array, Tables


class ArmRates(NamedTuple):
    """Each arm's observed rate, shape (arms, tables).

    Attributes
    ----------
    patients, rate : ndarray
    size : ndarray
        The effective sample size. It is the number of independent organs whose rate
        would have the variance that this rate has between patients, and at most the
        number of organs. If that variance is 0, a patient's organs are taken to agree.
    """

    patients: Array
    rate: Array
    size: Array

    @classmethod
    def of(cls, tables: Tables) -> ArmRates:
        """Compute (R1) of docs/spec-results.md, after adding up the strata."""
        neither, one, both, failure, success = cells = tables.cells.sum(axis=2)
        # A patient with organs in two strata of one arm was counted as two one-organ
        # patients, and becomes a two-organ patient again.
        rejoined = tables.split_pairs.only(tables.split_pairs.in_one_arm)
        (none, second_only), (first_only, twice) = rejoined.counts
        once = first_only + second_only
        changes = none, once, twice, -2 * none - once, -2 * twice - once
        for outcome, change in zip(cells, changes, strict=True):
            np.add.at(outcome, rejoined.arms[0], change)
        pairs = neither + one + both
        patients = cells.sum(axis=0)
        organs = np.maximum(patients + pairs, 1)
        p = (one + 2 * both + success) / organs
        squares = (4 * neither + failure) * p**2 + (4 * both + success) * (1 - p) ** 2
        squares += one * (1 - 2 * p) ** 2
        variance = squares / organs**2 * patients / np.maximum(patients - 1, 1)
        size = np.where(
            variance > 0,
            np.minimum(p * (1 - p) / np.where(variance > 0, variance, 1), organs),
            organs**2 / np.maximum(patients + 3 * pairs, 1),
        )
        return cls(patients, np.where(patients > 0, p, np.nan), size)

    def limits(self, alpha: float) -> Array:
        """Return Wilson's limits (R2) for the rates, shape (2, arms, tables)."""
        rate = self.rate.ravel()
        size = self.size.ravel()
        return wilson(rate, 0 * size, size, alpha).reshape(2, *self.rate.shape)


def correlation(tables: Tables) -> Array:
    """Return (R3) of docs/spec-results.md: the correlation between a patient's organs.

    The covariance and the variances are unbiased within each cell, and are added up
    over the pairs. One-organ patients are left out, as their rate may differ.
    """
    split_pairs = tables.split_pairs
    cell_moments = CellMoments.of(tables.two_organ_patients())
    covariance = split_covariance(
        cell_moments.organs, split_pairs, cell_moments.products
    )
    usable_pairs = split_pairs.patients * ~np.isnan(covariance)
    total = (cell_moments.pairs * cell_moments.covariance).sum(axis=(0, 1))
    total += np.nansum(usable_pairs * covariance, axis=0)
    # Two organs in one arm have no order, so each counts as first and as second.
    variances = np.array(split_pairs.at_cells(cell_moments.variance))
    variances = np.where(
        split_pairs.in_one_arm[:, None], variances.mean(axis=0), variances
    )
    of_whole_pairs = (cell_moments.pairs * cell_moments.variance).sum(axis=(0, 1))
    first, second = of_whole_pairs + (usable_pairs * variances).sum(axis=1)
    scale = np.sqrt(first * second)
    return np.clip(total / np.where(scale > 0, scale, np.nan), -1, 1)
