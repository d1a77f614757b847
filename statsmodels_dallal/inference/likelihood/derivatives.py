"""One table's log-likelihood and its derivatives, in the parameters that users see.

Those are the effects on their own scale, and each stratum's pi and dependence parameter
d. They serve the methods that statsmodels expects, such as `loglike` and `hessian`. The
solver has its own parameters, and does not use this module.
"""

from __future__ import annotations

import numpy as np

from ..tables import Array
from ..tolerances import ROUNDING
from .dependence import Dependence
from .probabilities import ModelSpecification

# The derivatives of the five outcomes' probabilities (L1) in the probability of two
# responses, at a fixed rate.
_WITH_BOTH = np.array([1.0, -2, 1, 0, 0])
# The derivatives of those five probabilities in the rate, at a fixed probability of two
# responses.
_WITH_RATE = np.array([-2.0, 2, 0, -1, 1])
# A probability this near 0 is the rounding error of (L1) on a boundary.
_ZERO_PROBABILITY = 1e-15


def outcome_probabilities(dependence: Dependence, p: Array, d: Array) -> Array:
    """Return (L1) of docs/model.md for the five outcomes, on a new last axis."""
    base = np.stack([*dependence.base(p, 1 - p), 1 - p, p], axis=-1)
    return (
        base
        + ((d - dependence.origin) * dependence.unit(p, 1 - p))[..., None] * _WITH_BOTH
    )


def _times(counts: Array, values: Array | float) -> Array:
    """Multiply, taking zero times anything to be zero."""
    with np.errstate(invalid="ignore"):
        return np.where((counts == 0) | (values == 0), 0, counts * values)


class Likelihood:
    """The likelihood of one table at one parameter value.

    Parameters
    ----------
    specification : ModelSpecification
    counts : ndarray, shape (strata, arms, 5)
    effects : ndarray, shape (others, 1 or strata)
    rates : ndarray, shape (strata, arms)
        Each arm's pi.
    d : ndarray, shape (strata,)
    """

    def __init__(
        self,
        specification: ModelSpecification,
        counts: Array,
        effects: Array,
        rates: Array,
        d: Array,
    ) -> None:
        self._specification = specification
        self._counts = counts
        self._effects = effects.T
        self._rates = rates
        dependence = specification.dependence
        self._both = dependence.slopes(rates, 1 - rates, d[:, None] - dependence.origin)
        probabilities = outcome_probabilities(dependence, rates, d[:, None])
        probabilities[np.abs(probabilities) < _ZERO_PROBABILITY] = 0
        self._probabilities = probabilities
        # A stratum's own parameters are its effects, then pi, then d.
        strata = np.arange(len(counts))
        per_arm = effects.shape[1]
        self._size = effects.size + 2 * strata.size
        first = effects.size + strata
        own = strata[:, None] % per_arm + per_arm * np.arange(len(effects))
        self._position = np.column_stack([own, first, first + strata.size])

    def log_probabilities(self) -> Array:
        """Return each outcome's log probability; -inf outside the parameter space."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(self._probabilities, 0))
        logs[(self._probabilities < -ROUNDING).any(axis=-1)] = -np.inf
        return logs

    def value(self) -> float:
        """Return the log-likelihood."""
        return float(_times(self._counts, self.log_probabilities()).sum())

    def _by_rate(self) -> Array:
        """Return each probability's derivative in its own arm's rate."""
        return self._both.by_p[..., None] * _WITH_BOTH + _WITH_RATE

    def _rate_derivatives(self) -> tuple[Array, Array]:
        """Return each rate's gradient and Hessian in its stratum's own parameters."""
        strata, arms = self._rates.shape
        # A stratum with no reference rate does not depend on the effects.
        with np.errstate(invalid="ignore", divide="ignore"):
            other = self._specification.effect.other(
                np.nan_to_num(self._rates[:, :1]), self._effects
            )
        first = np.zeros((strata, arms, arms + 1))
        second = np.zeros((strata, arms, arms + 1, arms + 1))
        effect = np.arange(arms - 1)
        arm = np.arange(1, arms)
        pi = arms - 1
        first[:, 0, pi] = 1
        first[:, 1:, pi] = other.by_p
        first[:, arm, effect] = other.by_v
        second[:, 1:, pi, pi] = other.by_pp
        second[:, arm, effect, effect] = other.by_vv
        second[:, arm, effect, pi] = second[:, arm, pi, effect] = other.by_pv
        return first, second

    def _gradient(self) -> Array:
        """Return each probability's gradient, shape (strata, arms, 5, arms + 1)."""
        of_rate = self._rate_derivatives()[0]
        gradient = _times(self._by_rate()[..., None], of_rate[:, :, None])
        unit = self._specification.dependence.unit(self._rates, 1 - self._rates)
        gradient[..., -1] = unit[..., None] * _WITH_BOTH
        return gradient

    def _over_probabilities(self, values: Array, power: int = 1) -> Array:
        with np.errstate(divide="ignore"):
            return _times(values, 1 / self._probabilities**power)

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
        """Return each patient's score, given their places in the flattened counts."""
        per_probability = self._over_probabilities(np.ones(self._counts.shape))
        scores = _times(per_probability[..., None], self._gradient())
        scores = scores.reshape(self._counts.size, -1)
        stratum = cells // self._counts[0].size
        matrix = np.zeros((cells.size, self._size))
        np.put_along_axis(matrix, self._position[stratum], scores[cells], axis=1)
        return matrix

    def score(self) -> Array:
        """Return the gradient of the log-likelihood, S of (L2)."""
        weights = self._over_probabilities(self._counts)
        with np.errstate(invalid="ignore"):
            blocks = _times(weights[..., None], self._gradient()).sum(axis=(1, 2))
        return np.bincount(self._position.ravel(), blocks.ravel(), self._size)

    def hessian(self) -> Array:
        """Return the second derivatives of the log-likelihood."""
        weights = self._over_probabilities(self._counts)
        first, second = self._rate_derivatives()
        both = self._both
        on_rate = _times(weights, self._by_rate()).sum(axis=-1)
        on_both = _times(weights, _WITH_BOTH).sum(axis=-1)
        squares = _times(first[..., :, None], first[..., None, :])
        with np.errstate(invalid="ignore"):
            curvature = _times(on_rate[..., None, None], second).sum(axis=1)
            curvature += _times(
                _times(on_both, both.by_pp)[..., None, None], squares
            ).sum(axis=1)
            mixed = _times(_times(on_both, both.by_pd)[..., None], first).sum(axis=1)
            curvature[:, :, -1] += mixed
            curvature[:, -1] += mixed
            return self._assemble(
                curvature - self._outer(self._over_probabilities(self._counts, 2))
            )

    def information(self) -> Array:
        """Return the expected information (L2), which is infinite on a boundary."""
        patients = np.add.reduceat(self._counts, [0, 3], axis=-1)
        trials = np.repeat(patients, [3, 2], axis=-1)
        return self._assemble(self._outer(self._over_probabilities(trials)))
