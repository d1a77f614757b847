"""One table's log-likelihood and derivatives in the ratio, pi and gamma."""

from __future__ import annotations

import numpy as np

from ..tables import Array

# How the five outcomes' chances change with pi and gamma together.
_MIXED = np.array([1.0, -2, 1, 0, 0])


def outcome_chances(pi: Array, gamma: Array) -> Array:
    """Return the chances of the five outcomes, on a new last axis."""
    two_organs = 1 - (2 - gamma) * pi, 2 * pi * (1 - gamma), pi * gamma
    return np.stack(np.broadcast_arrays(*two_organs, 1 - pi, pi), axis=-1)


def _times(counts: Array, values: Array) -> Array:
    """Multiply, taking zero times anything to be zero."""
    with np.errstate(invalid="ignore"):
        return np.where((counts == 0) | (values == 0), 0, counts * values)


class Likelihood:
    """The likelihood of one table at one parameter value.

    Parameters
    ----------
    counts : ndarray, shape (strata, 2, 5)
    ratio : ndarray
        One ratio, or one per stratum.
    rates : ndarray, shape (strata, 2)
        Each arm's pi.
    gamma : ndarray, shape (strata,)
    """

    def __init__(self, counts: Array, ratio: Array, rates: Array, gamma: Array) -> None:
        self._counts, self._ratio, self._rates, self._gamma = (
            counts,
            ratio,
            rates,
            gamma[:, None],
        )
        chances = outcome_chances(rates, self._gamma)
        chances[np.abs(chances) < 1e-15] = 0
        self._chances = chances
        strata = np.arange(len(counts))
        self._size = ratio.size + 2 * strata.size
        first = ratio.size + strata
        self._position = np.column_stack(
            [strata % ratio.size, first, first + strata.size]
        )

    def log_chances(self) -> Array:
        """Return each outcome's log chance; -inf outside the parameter space."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(self._chances, 0))
        logs[(self._chances < -1e-12).any(axis=-1)] = -np.inf
        return logs

    def value(self) -> float:
        """Return the log-likelihood."""
        return float(_times(self._counts, self.log_chances()).sum())

    def _by_rate(self) -> Array:
        """Return each chance's derivative in its own arm's pi."""
        return self._gamma[..., None] * _MIXED + [-2, 2, 0, -1, 1]

    def _rate_gradient(self) -> Array:
        """Return each arm's pi's gradient, shape (strata, 2, 3)."""
        gradient = np.zeros((len(self._counts), 2, 3))
        gradient[:, 0, 1] = 1
        # A stratum with no reference rate does not depend on the ratio.
        gradient[:, 1, 0] = np.nan_to_num(self._rates[:, 0])
        gradient[:, 1, 1] = self._ratio
        return gradient

    def _gradient(self) -> Array:
        """Return each chance's gradient, shape (strata, 2, 5, 3)."""
        gradient = _times(self._by_rate()[..., None], self._rate_gradient()[:, :, None])
        gradient[..., 2] = self._rates[..., None] * _MIXED
        return gradient

    def _over_chances(self, values: Array, power: int = 1) -> Array:
        with np.errstate(divide="ignore"):
            return _times(values, 1 / self._chances**power)

    def _outer(self, weights: Array) -> Array:
        """Sum weighted outer products of the gradients within each stratum."""
        gradient = self._gradient()
        outer = _times(gradient[..., :, None], gradient[..., None, :])
        with np.errstate(invalid="ignore"):
            return _times(weights[..., None, None], outer).sum(axis=(1, 2))

    def _assemble(self, blocks: Array) -> Array:
        matrix = np.zeros((self._size, self._size))
        at = self._position
        with np.errstate(invalid="ignore"):
            np.add.at(matrix, (at[:, :, None], at[:, None, :]), blocks)
        return matrix

    def patient_scores(self, cells: Array) -> Array:
        """Return a score per patient, given their positions in the flat table."""
        per_chance = self._over_chances(np.ones(self._counts.shape))
        scores = _times(per_chance[..., None], self._gradient()).reshape(-1, 3)
        matrix = np.zeros((cells.size, self._size))
        np.put_along_axis(matrix, self._position[cells // 10], scores[cells], axis=1)
        return matrix

    def score(self) -> Array:
        """Return the gradient of the log-likelihood."""
        weights = self._over_chances(self._counts)
        blocks = _times(weights[..., None], self._gradient()).sum(axis=(1, 2))
        return np.bincount(self._position.ravel(), blocks.ravel(), self._size)

    def hessian(self) -> Array:
        """Return the second derivatives of the log-likelihood."""
        weights = self._over_chances(self._counts)
        bend = np.zeros((len(weights), 3, 3))
        bend[:, 0, 1] = _times(weights, self._by_rate())[:, 1].sum(axis=-1)
        mixed = _times(weights, _MIXED).sum(axis=-1, keepdims=True)
        bend[:, :, 2] = _times(mixed, self._rate_gradient()).sum(axis=1)
        outer = self._outer(self._over_chances(self._counts, 2))
        with np.errstate(invalid="ignore"):
            return self._assemble(bend + bend.transpose(0, 2, 1) - outer)

    def information(self) -> Array:
        """Return the expected information, which is infinite on a boundary."""
        patients = np.add.reduceat(self._counts, [0, 3], axis=-1)
        trials = np.repeat(patients, [3, 2], axis=-1)
        return self._assemble(self._outer(self._over_chances(trials)))
