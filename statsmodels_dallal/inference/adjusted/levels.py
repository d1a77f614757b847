"""The matrix products of a logistic fit, made cheap for a factor with many levels.

A fit is the same in any orthonormal basis. The indicators of a factor's levels are
orthogonal, so they can be the first columns of one. Each organ is then nonzero in only
one of those columns, and the information is a diagonal matrix with a narrow border.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..tables import Array
from ..tolerances import SAME_VALUE

# With fewer levels than this, dense products are as quick.
_MANY_LEVELS = 16


def _weighted_products(x: Array, weights: Array) -> Array:
    """Return X' W X for each row of `weights`."""
    organs, rank = x.shape
    if len(weights) <= rank:
        return (x.T * weights[:, None]) @ x
    # For many scenarios, each organ's outer product is worth forming once.
    outer = (x[:, :, None] * x[:, None]).reshape(organs, -1)
    return (weights @ outer).reshape(len(weights), rank, rank)


class SplitDesign(NamedTuple):
    """An orthonormal design x, rotated so that a factor's indicators come first.

    ``x @ rotation`` consists of the transposed `levels`, followed by the `others`.

    Attributes
    ----------
    levels : sparse array, shape (levels, organs), or None
        The indicators, scaled to a length of 1. None if no factor has many levels.
    others : ndarray, shape (organs, rank - levels)
    rotation : ndarray, shape (rank, rank)
    """

    levels: sparse.csr_array | None
    others: Array
    rotation: Array

    @classmethod
    def of(cls, x: Array, weights: Array, factors: list[Array]) -> SplitDesign:
        """Split off the factor with the most levels, if `x` spans its indicators."""
        whole = cls(None, x, np.eye(x.shape[1]))
        codes = max(factors, key=np.max)
        if codes.max() + 1 < _MANY_LEVELS:
            return whole
        organs = np.flatnonzero(weights)
        level = np.unique(codes[organs], return_inverse=True)[1]
        lengths = np.sqrt(np.bincount(level, weights[organs]))
        entries = 1 / lengths[level], (level, organs)
        levels = sparse.csr_array(entries, (lengths.size, weights.size))
        along = (levels @ (x * weights[:, None])).T
        if np.abs(x @ along - levels.T).max() > SAME_VALUE:
            return whole
        across = linalg.null_space(along.T)
        return cls(levels, x @ across, np.hstack([along, across]))

    def logits(self, coefficients: Array) -> Array:
        """Return X b for each row of `coefficients`, shape (scenarios, organs)."""
        if self.levels is None:
            return coefficients @ self.others.T
        of_levels, of_others = np.hsplit(coefficients, [self.levels.shape[0]])
        return of_others @ self.others.T + of_levels @ self.levels

    def sums(self, values: Array) -> Array:
        """Return X' v for each row of `values`, shape (scenarios, rank)."""
        if self.levels is None:
            return values @ self.others
        return np.hstack([(self.levels @ values.T).T, values @ self.others])

    def information(self, weights: Array) -> Array:
        """Return X' W X for each row of `weights`, shape (scenarios, rank, rank)."""
        corner = _weighted_products(self.others, weights)
        if self.levels is None:
            return corner
        size = self.levels.shape[0]
        information = np.zeros((len(weights), *self.rotation.shape))
        by_organ = np.ascontiguousarray(weights.T)
        information[:, range(size), range(size)] = (self.levels.power(2) @ by_organ).T
        for k, column in enumerate(self.others.T, size):
            border = (self.levels @ (by_organ * column[:, None])).T
            information[:, k, :size] = information[:, :size, k] = border
        information[:, size:, size:] = corner
        return information
