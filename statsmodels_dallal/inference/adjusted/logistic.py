"""The logistic fit (A1) of docs/adjusted.md, for each scenario and under separation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import ROUNDING
from .levels import SplitDesign
from .sample import Sample

# Newton's method needs about 6 steps, or about 30 under separation, where each step
# adds 1 to a logit. This limit leaves ample room.
_MOST_STEPS = 200
# A step that lowers the likelihood is halved at most this often, which leaves 1e-12 of
# it.
_MOST_HALVINGS = 40
# The fit has converged when a step would raise the log-likelihood by less than this.
_LEAST_GAIN = 1e-13
#: In an orthonormal basis, the information in any direction is a weighted mean of the
#: variances p (1 - p). If it is at most this, the fitted probabilities in that
#: direction have reached 0 or 1, and the coefficient counts as infinite.
INFINITE_DIRECTION = 1e-9
# A direction with at most this much information takes no further steps, because they
# would be made of rounding error.
_FROZEN_DIRECTION = 1e-12
#: The error that a predicted logit can have if some coefficient is infinite. Newton's
#: last steps then divide the score's rounding error by an information that can be as
#: small as `_FROZEN_DIRECTION`.
ERROR_IF_INFINITE = np.finfo(float).eps / _FROZEN_DIRECTION
# The constant of (A5). A patient who alone determines a coefficient has a leverage of 1
# and a residual of 0, and this makes the quotient of the two 0.
_RIDGE = 1e-8
# A leverage this near 1 is 1, but for rounding.
_FULL_LEVERAGE = 1 - 1e-9


class Logistic(NamedTuple):
    """The fits of a batch, in an orthonormal basis.

    Attributes
    ----------
    coefficients : ndarray, shape (scenarios, rank)
        A coefficient whose estimate is infinite has the large value that it reached.
    residuals, variances : ndarray, shape (scenarios, organs)
        y - p and p (1 - p), or 0 for an organ of weight 0.
    inverse : ndarray, shape (scenarios, rank, rank)
        The inverse of the information, over the finite directions.
    infinite : ndarray, shape (scenarios, rank, rank)
        The infinite directions, with a column of zeros for each finite one.
    """

    coefficients: Array
    residuals: Array
    variances: Array
    inverse: Array
    infinite: Array

    @property
    def n_infinite(self) -> Array:
        """The number of infinite directions in each scenario."""
        return np.count_nonzero(self.infinite.any(axis=1), axis=1)


def _inverse(information: Array, least: float) -> tuple[Array, Array]:
    """Invert over the eigenvalues above `least`; also return the other directions."""
    values, vectors = np.linalg.eigh(information)
    kept = (values > least)[:, None]
    scaled = vectors / np.where(kept, values[:, None], np.inf)
    return scaled @ vectors.swapaxes(1, 2), vectors * ~kept


def _evaluate(logits: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Return y - p, p (1 - p) and the log-likelihood, accurate where p nears 0 or 1.

    All three are written in the probability of the less likely response.
    """
    size = np.abs(logits)
    odds = np.exp(-size)
    likelier = 1 / (1 + odds)
    rarer = odds * likelier
    positive = logits > 0
    against = np.abs(y - positive)  # The part of y that is the less likely response.
    residuals = (y - positive) + np.copysign(rarer, positive - 0.5)
    loglike = -(np.log1p(odds) + against * size) @ weights
    return residuals, rarer * likelier, loglike


def _newton_steps(information: Array, score: Array, least_variance: Array) -> Array:
    """Return each scenario's step, which is 0 along its frozen directions.

    No eigenvalue of the information is below the least p (1 - p). The eigenvalues are
    therefore computed only if that is tiny.
    """
    steps = np.empty_like(score)
    plain = least_variance > _FROZEN_DIRECTION
    steps[plain] = np.linalg.solve(information[plain], score[plain, :, None])[..., 0]
    if not plain.all():
        inverse = _inverse(information[~plain], _FROZEN_DIRECTION)[0]
        steps[~plain] = np.einsum("sjk,sk->sj", inverse, score[~plain])
    return steps


def fit_logistic(design: SplitDesign, y: Array, weights: Array) -> Logistic:
    """Solve (A1) by Newton's method with step halving, from coefficients of 0.

    Parameters
    ----------
    design : SplitDesign
        The design, in a basis that is orthonormal under `weights`. The fit is returned
        in that basis.
    y : ndarray, shape (scenarios, organs)
        Responses from 0 to 1.
    weights : ndarray, shape (organs,)
    """
    rotation = design.rotation
    coefficients = np.zeros((len(y), len(rotation)))
    final_residuals, final_variances = np.empty((2, *y.shape))
    # From here on, `y` and its evaluation are those of the scenarios still `moving`.
    moving = np.arange(len(y))
    residuals, variances, loglike = _evaluate(np.zeros(y.shape), y, weights)
    for steps in range(1, _MOST_STEPS + 1):
        score = design.sums(weights * residuals)
        information = design.information(weights * variances)
        step = _newton_steps(information, score, variances.min(axis=1))
        gain = np.einsum("sk,sk->s", step, score)
        least_loglike = loglike - ROUNDING * np.abs(loglike)
        for _ in range(_MOST_HALVINGS):
            logits = design.logits(coefficients[moving] + step)
            residuals, variances, loglike = _evaluate(logits, y, weights)
            too_long = loglike < least_loglike
            if not too_long.any():
                break
            step[too_long] /= 2
        coefficients[moving] += step
        goes_on = (gain >= _LEAST_GAIN) & (steps < _MOST_STEPS)
        if goes_on.all():
            continue
        final_residuals[moving] = residuals
        final_variances[moving] = variances
        moving, y, residuals, variances, loglike = (
            part[goes_on] for part in (moving, y, residuals, variances, loglike)
        )
        if not moving.size:
            break
    information = rotation @ design.information(weights * final_variances) @ rotation.T
    inverse, infinite = _inverse(information, INFINITE_DIRECTION)
    counted = weights > 0
    return Logistic(
        coefficients @ rotation.T,
        final_residuals * counted,
        final_variances * counted,
        inverse,
        infinite,
    )


def leverage_corrected(sample: Sample, x: Array, fit: Logistic) -> Array:
    """Return (A5): each patient's residuals times (I - H)^-1, by scenario and organ."""
    x1, x2 = sample.paired(x.T)
    w1, w2 = sample.paired(fit.variances)
    r1, r2 = sample.paired(fit.residuals)
    # H is diag(w1, w2) G, where G holds x' (X' W X)^-1 x for the patient's two organs.
    solved = fit.inverse @ x1
    g11 = np.einsum("skp,kp->sp", solved, x1)
    g12 = np.einsum("skp,kp->sp", solved, x2)
    g22 = np.einsum("skp,kp->sp", fit.inverse @ x2, x2)
    # Cramer's rule for the 2 x 2 system.
    first_diagonal = 1 + _RIDGE - w1 * g11
    second_diagonal = 1 + _RIDGE - w2 * g22
    determinant = np.maximum(
        first_diagonal * second_diagonal - w1 * w2 * g12**2, _RIDGE**2
    )
    first = (second_diagonal * r1 + w1 * g12 * r2) / determinant
    second = (first_diagonal * r2 + w2 * g12 * r1) / determinant
    return sample.unpaired(first, second)


def has_full_leverage(sample: Sample, x: Array) -> bool:
    """Tell whether one patient alone determines a coefficient, whatever the responses.

    `x` is orthonormal, with rows of 0 for the organs that are not fitted. A patient's
    leverage in least squares is then the larger eigenvalue of their rows' products.
    """
    x1, x2 = sample.paired(x.T)
    g11, g12, g22 = ((a * b).sum(axis=0) for a, b in ((x1, x1), (x1, x2), (x2, x2)))
    leverage = (g11 + g22) / 2 + np.hypot((g11 - g22) / 2, g12)
    return bool(leverage.max() > _FULL_LEVERAGE)
