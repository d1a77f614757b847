"""One arm against the reference: the estimate, and its variance under any value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..effects import Effect
from ..inversion import Inversion, Moments
from ..tables import Array, SplitPairs, Tables
from .variance import CellMoments, fitted


def weights(organs: Array) -> Array:
    """Return N0 N1 / (N0 + N1) for each arm but the reference."""
    return organs[0] * organs[1:] / np.maximum(organs[0] + organs[1:], 1)


def cell_coefficients(
    effect: Effect, rates: Array, value: Array, weight: Array, organs: Array
) -> Array:
    """Linearise each arm's weighted contrasts: the coefficient of a cell's organs."""
    by_reference, by_other = effect.contrast_slopes(rates[0], rates[1:], value)
    coefficients = np.zeros((len(weight), *rates.shape))
    coefficients[:, 0] = weight * by_reference
    coefficients[np.arange(len(weight)), np.arange(1, len(rates))] = weight * by_other
    return coefficients / np.maximum(organs, 1)


class _Cells(NamedTuple):
    per_organ: Array  # The stratum's weight over the cell's organs.
    cell_moments: CellMoments


class Contrast(Inversion):
    """The weighted sum of one arm's contrasts with the reference, in each table."""

    def __init__(self, tables: Tables, effect: Effect, arm: int) -> None:
        split_pairs = tables.split_pairs.only(
            np.all(np.isin(tables.split_pairs.arms, (0, arm)), axis=0)
        )
        self._split_pairs = SplitPairs(
            np.minimum(split_pairs.arms, 1), split_pairs.strata, split_pairs.counts
        )
        pair = CellMoments.of(Tables(tables.cells[:, [0, arm]], self._split_pairs))
        weight = weights(pair.organs)[0]
        organs = np.maximum(pair.organs, 1)
        numerator, denominator = (
            (weight * part).sum(axis=0)
            for part in effect.contrast(*pair.responding / organs)
        )
        cost = tables.n_strata + split_pairs.arms.shape[1]
        super().__init__(
            effect, numerator, denominator, _Cells(weight / organs, pair), cost
        )

    def moments(self, value: Array, total: Array, data: _Cells) -> Moments:
        """Return the moments at the rates that are most likely given `value`."""
        effect = self.effect
        cell_moments = data.cell_moments
        rates = effect.restricted(cell_moments.responding, cell_moments.organs, value)
        slopes = np.broadcast_arrays(
            *effect.contrast_slopes(rates[0], rates[1], value), rates[0]
        )
        coefficients = data.per_organ * slopes[:2]
        size = np.abs(coefficients)
        parts = fitted(cell_moments, self._split_pairs, rates, size)
        variance = parts.of_sums(coefficients[None], self._split_pairs)[0, 0]
        linear = Moments(total, variance, size.max(axis=(0, 1)))
        curvature = effect.contrast_curvature(value)
        if curvature is None:
            return linear
        split_pairs = self._split_pairs
        sizes = np.maximum(cell_moments.organs.sum(axis=0), 1)
        shares = parts.by_stratum(coefficients, split_pairs)
        curved = linear.curved(curvature, shares, size.sum(axis=0), sizes)
        # Pairs that match a stratum's arms bias its product of rates, by their
        # covariance.
        matched = split_pairs.strata[0] == split_pairs.strata[1]
        bias = curvature * (parts.split_pairs / sizes[split_pairs.strata[0]])[
            matched
        ].sum(axis=0)
        return curved.less(bias)
