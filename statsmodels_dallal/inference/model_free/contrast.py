"""One arm against the reference: the estimate, and its variance under any value.

The equations are those of docs/spec-model-free.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..effects import Effect
from ..inversion import Inversion, Moments
from ..tables import Array, Tables
from .cell_moments import CellMoments
from .variance import restricted_moments


def weights(organs: Array) -> Array:
    """Return w of (M2), shape (others, strata, tables), given each cell's organs."""
    return organs[0] * organs[1:] / np.maximum(organs[0] + organs[1:], 1)


def cell_coefficients(
    effect: Effect, rates: Array, value: Array, weight: Array, organs: Array
) -> Array:
    """Return c of (M3) for each arm's sum, shape (others, arms, strata, tables)."""
    by_reference, by_other = effect.contrast_slopes(rates[0], rates[1:], value)
    others = np.arange(len(weight))
    coefficients = np.zeros((others.size, *rates.shape))
    coefficients[:, 0] = weight * by_reference
    coefficients[others, others + 1] = weight * by_other
    return coefficients / np.maximum(organs, 1)


class _TwoArms(NamedTuple):
    weight_per_organ: Array  # w / N
    moments: CellMoments


class Contrast(Inversion):
    """T of (M2): the weighted sum of one arm's contrasts with the reference."""

    def __init__(self, tables: Tables, effect: Effect, arm: int) -> None:
        # The other arms' organs are deleted, and this arm is renumbered 1.
        kept = np.all(np.isin(tables.split_pairs.arms, (0, arm)), axis=0)
        split_pairs = tables.split_pairs.only(kept)
        self._split_pairs = split_pairs._replace(arms=np.minimum(split_pairs.arms, 1))
        moments = CellMoments.of(Tables(tables.cells[:, [0, arm]], self._split_pairs))
        (weight,) = weights(moments.organs)
        organs = np.maximum(moments.organs, 1)
        a, b = effect.contrast(*moments.responding / organs)
        super().__init__(
            effect,
            numerator=(weight * a).sum(axis=0),
            denominator=(weight * b).sum(axis=0),
            data=_TwoArms(weight / organs, moments),
            cost=tables.n_strata + split_pairs.arms.shape[1],
        )

    def moments(self, value: Array, total: Array, data: _TwoArms) -> Moments:
        """Return the moments of T at the restricted rates (M5), by (M4) and (M14)."""
        effect = self.effect
        observed = data.moments
        split_pairs = self._split_pairs
        rates = effect.restricted(observed.responding, observed.organs, value)
        slopes = effect.contrast_slopes(rates[0], rates[1], value)
        coefficients = (
            data.weight_per_organ * np.broadcast_arrays(*slopes, rates[0])[:2]
        )
        size = np.abs(coefficients)
        parts = restricted_moments(observed, split_pairs, rates, size)
        variance = parts.of_sums(coefficients[None], split_pairs)[0, 0]
        linear = Moments(total, variance, largest=size.max(axis=(0, 1)))
        curvature = effect.contrast_curvature(value)
        if curvature is None:
            return linear

        in_stratum = np.maximum(observed.organs.sum(axis=0), 1)  # S
        covariances = parts.by_stratum(coefficients, split_pairs)  # H
        curved = linear.curved(curvature, covariances, size.sum(axis=0), in_stratum)
        # Patients with an organ in each arm make a stratum's two rates correlated. The
        # product of those rates is then biased by their covariance.
        by_group = parts.groups / in_stratum[split_pairs.strata[0]]
        bias = curvature * by_group[split_pairs.in_one_stratum].sum(axis=0)
        return curved.less(bias)
