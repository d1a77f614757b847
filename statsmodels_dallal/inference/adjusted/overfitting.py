"""When a logistic model overfits, and the floor at the unadjusted variance.

The equations are those of docs/spec-adjusted.md. Only the organs whose responses are
`known` take part, which are all of them unless some are imputed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from .logistic import INFINITE_DIRECTION
from .sample import Sample

#: With fewer organs of the rarer outcome per coefficient, the model overfits.
ORGANS_PER_COEFFICIENT = 5
# Some rows span a direction if they hold more than this share of its squared length.
# It is below `INFINITE_DIRECTION`, so a direction that they hardly span is not finite.
_SPANNED = INFINITE_DIRECTION / 100


class Overfitting(NamedTuple):
    """The parts of (A8), for each scenario or for one.

    Attributes
    ----------
    rarer, estimated : ndarray or int
        F and K: the organs with the rarer outcome, and the finite coefficients.
    separated, overfitted : ndarray or bool
        Whether the covariates separate the responses, and whether the model overfits
        for that reason or because the rarer outcome is too rare.
    """

    rarer: Array
    estimated: Array
    separated: Array
    overfitted: Array

    @property
    def share(self) -> Array:
        """The share eta of (A8), by which a variance is raised towards its floor."""
        needed = ORGANS_PER_COEFFICIENT * self.estimated
        shortfall = 1 - self.rarer / np.maximum(needed, 1)
        return np.where(self.separated, 1, shortfall * self.overfitted)


def all_agree(codes: Array, response: Array, known: Array) -> Array:
    """Mark the levels in which all known responses are the same."""
    responding = np.bincount(codes, response * known)
    organs = np.bincount(codes, known)
    return np.asarray((responding == 0) | (responding == organs))


def judge_overfitting(
    sample: Sample, x: Array, response: Array, known: Array, n_infinite: Array
) -> Overfitting:
    """Judge the fits that share these known responses, given their infinite directions.

    An arm or a level whose organs all agree has an infinite coefficient, but it leaves
    the fit to the other organs as it would be without them. So it is set aside.
    """
    weights = sample.organ_weights
    in_alike_arm = all_agree(sample.arm, response, known)[sample.arm]
    remaining = known & ~in_alike_arm
    for codes in sample.factors:
        remaining &= ~all_agree(codes, response, known)[codes]
    rank = x.shape[1]
    estimated = rank - n_infinite
    separated = np.full(n_infinite.size, not (remaining.any() or in_alike_arm.all()))
    if n_infinite.any():
        spanned = np.linalg.eigvalsh(x.T @ (x * (weights * remaining)[:, None]))
        separated |= estimated < np.count_nonzero(spanned > _SPANNED)
    responding = (weights * remaining) @ response
    rarer = round(min(responding, weights @ remaining - responding))
    too_few = (rank > sample.n_arms) & (rarer < ORGANS_PER_COEFFICIENT * estimated)
    return Overfitting(
        np.full(n_infinite.size, rarer), estimated, separated, too_few | separated
    )


def unadjusted_covariance(
    sample: Sample, response: Array, known: Array
) -> tuple[Array, Array]:
    """Return each arm's patients, and the covariance (A7) of the unadjusted rates."""
    member = 1.0 * ((sample.arm == np.arange(sample.n_arms)[:, None]) & known)
    organs = member @ sample.organ_weights
    patients = (sample.totals(member) > 0) @ sample.weight
    rates = member @ (sample.organ_weights * response) / organs
    residuals = sample.totals(member * (response - rates[:, None])) / organs[:, None]
    residuals *= np.sqrt(patients / np.maximum(patients - 1, 1))[:, None]
    return patients, sample.products(residuals, residuals)


def floor_at_unadjusted(
    adjusted: Array, unadjusted: Array, share: Array, separated: Array
) -> Array:
    """Return (A8): raise each arm's variance by this share of the way to its floor.

    The covariances have the shape (scenarios, arms, arms). Under separation the arms'
    predictions move as one, and their covariance would still take away most of a
    contrast's variance. That covariance is therefore lowered to the unadjusted one.
    """
    shortfall = np.maximum(unadjusted - adjusted, 0)
    variances = adjusted + share[:, None, None] * shortfall
    covariances = np.where(
        separated[:, None, None], np.minimum(adjusted, unadjusted), adjusted
    )
    return np.where(np.eye(adjusted.shape[-1], dtype=bool), variances, covariances)
