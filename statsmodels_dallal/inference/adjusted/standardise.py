"""From a logistic model to each arm's standardised rate, and their covariances.

docs/adjusted.md gives the formulas.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..tables import Array
from .logistic import SEPARATED, Basis, Logistic, fit_logistic

#: With fewer organs of the rarer outcome per coefficient, the model overfits.
ORGANS_PER_COEFFICIENT = 5


class Sample(NamedTuple):
    """The organs of one trial.

    Attributes
    ----------
    present : ndarray, shape (2, patients)
        The organs are its True entries, in order.
    response, arm : ndarray, shape (organs,)
    weight : ndarray, shape (patients,)
    factors : list of ndarray
        Each organ's level in the strata, and in every covariate that is a factor.
    design : callable
        Gives the design matrix, with every organ in one arm if that is named.
    """

    present: Array
    response: Array
    arm: Array
    weight: Array
    factors: list[Array]
    design: Callable[[int | None], Array]

    def paired(self, values: Array) -> Array:
        """Lay the organs' values out as `present` is, with 0 in the empty places."""
        laid = np.zeros(self.present.shape + values.shape[1:])
        laid[self.present] = values
        return laid

    def totals(self, values: Array) -> Array:
        """Add up each patient's organs."""
        return np.add(*self.paired(values))

    def products(self, first: Array, second: Array) -> Array:
        """Add up the outer products of two rows per patient."""
        return first.T @ (second * self.weight[:, None])


class Standardised(NamedTuple):
    """All that is kept of a fit; none of it is about single patients.

    Attributes
    ----------
    rates, sizes : ndarray, shape (arms,)
        The score interval treats a rate as that of a binomial of this size.
    covariance, correlation : ndarray, shape (arms, arms)
        The rates' for the Wald interval, and for the score interval.
    centre, slopes : ndarray, shape (columns,)
        An organ's logit is ``(design - centre) @ slopes``.
    coefficients, errors : ndarray, likewise
        For the columns as they are; NaN for one that was left out.
    rarer, estimated : int
        The organs with the rarer outcome, and the coefficients that they inform.
    separated, overfitted : bool
        Whether the covariates separate the responses, and whether either that or
        too few of them left the adjustment without credit.
    """

    rates: Array
    sizes: Array
    covariance: Array
    correlation: Array
    centre: Array
    slopes: Array
    coefficients: Array
    errors: Array
    rarer: int
    estimated: int
    separated: bool
    overfitted: bool


class NotEstimable(ValueError):
    """The column of the design in ``args[0]`` leaves an arm's predictions unknown."""


def _agreeing(codes: Array, response: Array) -> Array:
    """Mark the organs of the levels in which all have one response."""
    responding = np.bincount(codes, response)
    organs = np.bincount(codes)
    return ((responding == 0) | (responding == organs))[codes]


def _left_out_residuals(sample: Sample, basis: Array, fit: Logistic) -> Array:
    """Return (I - W X (X' W X)^-1 X')^-1 r, for each patient's two organs."""
    x, (w1, w2), (r1, r2) = map(sample.paired, (basis, fit.variances, fit.residuals))
    solved = x @ fit.inverse
    g11, g12, g22 = (
        np.einsum("pk,pk->p", solved[i], x[j]) for i, j in ((0, 0), (0, 1), (1, 1))
    )
    # A patient who alone decides a coefficient has a leverage of 1, and no residual.
    a = 1 + 1e-8 - w1 * g11
    d = 1 + 1e-8 - w2 * g22
    left_out = np.array([d * r1 + w1 * g12 * r2, a * r2 + w2 * g12 * r1])
    return (left_out / np.maximum(a * d - w1 * w2 * g12**2, 1e-16))[sample.present]


def _coefficients(
    sample: Sample, basis: Basis, x: Array, fit: Logistic
) -> tuple[Array, Array]:
    """Return them for the design as it was given, with errors over patients."""
    back = basis.transform.copy()
    patients = sample.weight.sum()
    back[0] -= basis.centre @ basis.transform
    size = np.maximum(np.abs(back).max(axis=1), 1e-300)
    scores = sample.totals(x * fit.residuals[:, None])
    bread = back / size[:, None] @ fit.inverse
    variances = np.einsum("ck,ck->c", bread @ sample.products(scores, scores), bread)
    errors = size * np.sqrt(np.maximum(variances, 0) * patients / max(patients - 1, 1))
    values = back @ fit.coefficients
    infinite = np.abs(back @ fit.infinite).max(axis=1, initial=0) > 1e-5 * size
    values[infinite] = np.copysign(np.inf, values[infinite])
    errors[infinite] = np.nan
    values[basis.left_out] = errors[basis.left_out] = np.nan
    return values, errors


def _unadjusted(sample: Sample, weights: Array) -> tuple[Array, Array]:
    """Return each arm's patients, and the covariance of the observed rates."""
    member = sample.arm[:, None] == np.arange(sample.arm.max() + 1)
    organs = weights @ member
    patients = sample.weight @ (sample.totals(member) > 0)
    rates = (weights * sample.response) @ member / organs
    residuals = sample.totals(member * (sample.response[:, None] - rates)) / organs
    residuals *= np.sqrt(patients / np.maximum(patients - 1, 1))
    return patients, sample.products(residuals, residuals)


def _floor_at_unadjusted(adjusted: Array, unadjusted: Array, separated: bool) -> Array:
    """Raise each arm's variance to the unadjusted one.

    Under separation the arms' predictions move as one, and their covariance would
    still take away most of a contrast's variance, so that is cut down too.
    """
    covariance = np.minimum(adjusted, unadjusted) if separated else adjusted.copy()
    np.fill_diagonal(covariance, np.maximum(np.diag(adjusted), np.diag(unadjusted)))
    return covariance


def _overfitting(
    sample: Sample, x: Array, weights: Array, fit: Logistic
) -> tuple[int, int, bool]:
    """Return `rarer`, `estimated` and `separated`.

    An arm or a level whose organs all agree has an infinite coefficient, and leaves
    the fit to the other organs as it would be without them.
    """
    by_arm = _agreeing(sample.arm, sample.response)
    rest = ~np.any(
        [by_arm, *(_agreeing(codes, sample.response) for codes in sample.factors)],
        axis=0,
    )
    estimated = x.shape[1] - fit.infinite.shape[1]
    separated = not (rest.any() or by_arm.all())
    if fit.infinite.size:
        spanned = np.linalg.eigvalsh(x.T @ (x * (weights * rest)[:, None]))
        separated |= estimated < np.count_nonzero(spanned > SEPARATED / 100)
    outcomes = np.bincount(sample.response[rest], weights[rest], 2)
    return int(outcomes.min()), estimated, bool(separated)


def standardise(sample: Sample) -> tuple[Standardised, Array]:
    """Fit the model and average it; also return each patient's influence."""
    weights = np.broadcast_to(sample.weight, sample.present.shape)[sample.present]
    design = sample.design(None)
    total = weights.sum()
    basis = Basis.of(design, weights)
    x = basis.apply(design)
    fit = fit_logistic(x, sample.response, weights)

    probabilities = []
    slopes = []
    for arm in range(sample.arm.max() + 1):
        design = sample.design(arm)
        own = sample.response[sample.arm == arm]
        for column in basis.broken(design):
            raise NotEstimable(column)
        assigned = basis.apply(design)
        probability = special.expit(assigned @ fit.coefficients)
        probabilities.append(
            probability if np.ptp(own) else np.full(probability.size, float(own[0]))
        )
        slopes.append(
            (weights * probabilities[-1] * (1 - probabilities[-1])) @ assigned / total
        )
    rates = np.clip(np.array(probabilities) @ weights / total, 0, 1)
    rates[np.isclose(rates, 1, 0, 1e-14)] = 1
    from_covariates = sample.totals(np.transpose(probabilities) - rates) / total
    weights_of_influence = x @ (fit.inverse @ np.transpose(slopes))
    phi, psi = (
        from_covariates + sample.totals(weights_of_influence * residuals[:, None])
        for residuals in (fit.residuals, _left_out_residuals(sample, x, fit))
    )
    n = sample.weight.sum()
    wald = sample.products(phi, phi) * n / max(n - 1, 1)
    score = sample.products(phi, psi)
    score = (score + score.T) / 2

    rarer, estimated, separated = _overfitting(sample, x, weights, fit)
    few = x.shape[1] > rates.size and rarer < ORGANS_PER_COEFFICIENT * estimated
    patients, unadjusted = _unadjusted(sample, weights)
    if separated:
        wald = _floor_at_unadjusted(wald, unadjusted, True)
    if few or separated:
        # The share of the way to the floor grows as the responses get fewer.
        share = 1 if separated else 1 - rarer / (ORGANS_PER_COEFFICIENT * estimated)
        score += share * (_floor_at_unadjusted(score, unadjusted, separated) - score)
    variances = np.diag(score)
    varies = (
        (variances > 1e-12 * rates * (1 - rates) / total) & (rates > 0) & (rates < 1)
    )
    errors = np.sqrt(np.where(varies, variances, np.inf))
    correlation = np.clip(score / errors / errors[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    found = Standardised(
        rates,
        np.where(varies, rates * (1 - rates) / errors**2, patients),
        wald,
        correlation,
        basis.centre,
        basis.transform @ fit.coefficients,
        *_coefficients(sample, basis, x, fit),
        rarer,
        estimated,
        separated,
        bool(few or separated),
    )
    return found, phi
