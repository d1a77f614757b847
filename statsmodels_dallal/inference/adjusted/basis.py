"""An orthonormal basis for a design matrix, so that no unit or origin changes a fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import TINY

# A column is collinear with the earlier ones if its residual on them is only rounding
# error. The QR decomposition causes an error of this share of the centred column's
# length.
_LOST_IN_DECOMPOSITION = 1e-10
# A covariate that lies far from 0, such as a date, has rounding error before it is
# centred. That error is this share of the column's length before centring.
_HIDDEN_BY_ORIGIN = 1e-14
# A linear relation that holds among the fitted rows fails in other rows if it is off by
# this many times its rounding error. Their predictions then cannot be estimated.
_BROKEN = 1e3


class NotEstimable(ValueError):
    """The column of the design in ``args[0]`` leaves some predictions unknown."""


class Basis(NamedTuple):
    """An orthonormal basis of a design matrix, ``(design - centre) @ transform``.

    Attributes
    ----------
    centre : ndarray, shape (columns,)
    transform : ndarray, shape (columns, rank)
    left_out : ndarray
        The columns that earlier ones determine.
    relations : ndarray, shape (columns, left out)
        Combinations of the centred columns that vanish, each scaled so that its
        rounding error has a norm below 1.
    """

    centre: Array
    transform: Array
    left_out: Array
    relations: Array

    @classmethod
    def of(cls, design: Array, weights: Array) -> Basis:
        """Find the basis by Gram-Schmidt steps; the first column is the intercept."""
        size = design.shape[1]
        scale: Array = np.abs(design).max(axis=0)
        scale[scale == 0] = 1
        scaled = design / scale
        raw_lengths = np.sqrt(weights @ scaled**2)
        centre = np.append(0, (weights @ scaled / weights.sum())[1:])
        scaled -= centre
        scaled *= np.sqrt(weights)[:, None]
        # The triangular factor of a QR decomposition has the same inner products
        # between its columns as the design, and far fewer rows.
        triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
        transform = np.zeros((size, size))
        rank = 0
        relations = {}
        for k in range(size):
            combination = 1.0 * (np.arange(size) == k)
            earlier = transform[:, :rank]
            # A second pass removes what rounding leaves of the earlier columns.
            for _ in range(2):
                along = (triangle @ combination) @ triangle @ earlier
                combination = combination - earlier @ along
            length = np.linalg.norm(triangle @ combination)
            rounding = _LOST_IN_DECOMPOSITION * np.linalg.norm(triangle[:, k])
            rounding += _HIDDEN_BY_ORIGIN * np.abs(combination) @ raw_lengths + TINY
            if length > rounding:
                transform[:, rank] = combination / length
                rank += 1
            else:
                relations[k] = combination / rounding
        return cls(
            centre=centre * scale,
            transform=transform[:, :rank] / scale[:, None],
            left_out=np.array(list(relations), dtype=int),
            relations=np.reshape(list(relations.values()), (-1, size)).T
            / scale[:, None],
        )

    def apply(self, design: Array) -> Array:
        """Return a design in this basis, or refuse rows that lie outside its span."""
        centred = design - self.centre
        gaps = np.linalg.norm(centred @ self.relations, axis=0)
        for column in self.left_out[gaps > _BROKEN]:
            raise NotEstimable(column)
        return centred @ self.transform
