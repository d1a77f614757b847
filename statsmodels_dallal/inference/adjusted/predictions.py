"""What the imputation models predict, and what their uncertainty adds to a variance.

The equations are those of docs/spec-missing.md. A patient's influence (I6) on every
coefficient of every model would be too large to keep. Only the sums in (I3) are needed,
and the backward pass (I8) gives those from each model's residuals.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..tables import Array
from .basis import Basis


class SharedColumns:
    """The distinct columns of the imputation models' design matrices.

    The models have most columns in common, so each is stored once. It is centred as in
    the first model that has it, so that a covariate far from 0 loses no digits.
    """

    def __init__(self) -> None:
        self._positions: dict[bytes, int] = {}
        self._centres: list[float] = []

    def add(self, design: Array, basis: Basis) -> tuple[Array, Array]:
        """Store the new columns of one model's design.

        The results are the positions of that design's columns in the store, and the
        matrix that turns those columns into the model's orthonormal rows z.
        """
        positions = []
        for column, centre in zip(design.T, basis.centre, strict=True):
            position = self._positions.setdefault(column.tobytes(), len(self._centres))
            if position == len(self._centres):
                self._centres.append(centre)
            positions.append(position)
        # The first column is the intercept, which takes up the change of centre.
        transform = basis.transform.copy()
        transform[0] -= (
            basis.centre - np.take(self._centres, positions)
        ) @ basis.transform
        # Two equal columns of one design share a position, so their parts add up.
        distinct, among = np.unique(positions, return_inverse=True)
        combined = np.zeros((distinct.size, transform.shape[1]))
        np.add.at(combined, among, transform)
        return distinct, combined

    def matrix(self) -> Array:
        """Return the centred columns, shape (columns, organs)."""
        columns = zip(self._positions, self._centres, strict=True)
        return np.array([np.frombuffer(column) - centre for column, centre in columns])


class ImputationStep(NamedTuple):
    """What (I8) needs of one pattern's model.

    Attributes
    ----------
    donors : ndarray, shape (missing,)
        Marks the organs without a response that are among its donors.
    recipients : ndarray
        The positions, among those without a response, of the organs that it imputes.
    solved : ndarray, shape (recipients, rank)
        Their rows z times the inverse of B; 0 for an organ whose q is certain.
    columns, transform : ndarray
        An organ's row z is its values in these shared columns, times the transform.
    residuals : ndarray, shape (2, organs)
        Each donor's residual s, first as it is and then corrected for leverage. They
        are 0 for the other organs.
    """

    donors: Array
    recipients: Array
    solved: Array
    columns: Array
    transform: Array
    residuals: Array


class Predictions(NamedTuple):
    """What the imputation models say of the organs without a response.

    Attributes
    ----------
    imputed : ndarray, shape (missing,)
        The positions of those organs.
    logits : ndarray, shape (missing,)
        The logit of q, which is infinite for an organ that is imputed with certainty.
    steps : sequence of ImputationStep
        The models, in the order in which they were fitted.
    columns : ndarray, shape (columns, organs)
        As `SharedColumns.matrix` gives them.
    has_full_leverage : bool
        Whether one patient alone determines one of the coefficients.
    """

    imputed: Array
    logits: Array
    steps: Sequence[ImputationStep] = ()
    columns: Array = np.zeros((0, 0))
    has_full_leverage: bool = False

    @classmethod
    def without_model(cls, imputed: Array) -> Predictions:
        """Return placeholders, for when all missing responses have infinite deltas."""
        return cls(imputed, np.zeros(imputed.size))

    @property
    def n_coefficients(self) -> int:
        """The number of coefficients in all the imputation models."""
        return sum(step.transform.shape[1] for step in self.steps)

    def influence(self, per_logit: Array, weights: Array) -> Array:
        """Return each organ's part in the sum of C a in (I3), by (I8).

        The influence a of (I6) is never formed, as the backward pass gives the sum
        directly.

        Parameters
        ----------
        per_logit : ndarray, shape (sums, missing)
            The slope g of each sum in the logit of each organ without a response.
        weights : ndarray, shape (organs,)

        Returns
        -------
        ndarray, shape (2, sums, organs)
            The second half is corrected for leverage.
        """
        q = special.expit(self.logits)
        slopes = weights[self.imputed] * q * (1 - q)
        g = per_logit.copy()
        influence = np.zeros((2, len(g), weights.size))
        for step in reversed(self.steps):
            per_column = np.zeros((len(g), len(self.columns)))
            per_column[:, step.columns] = (
                g[:, step.recipients] @ step.solved @ step.transform.T
            )
            h = per_column @ self.columns
            for total, residuals in zip(influence, step.residuals, strict=True):
                total += h * residuals
            g[:, step.donors] += h[:, self.imputed[step.donors]] * slopes[step.donors]
        return influence
