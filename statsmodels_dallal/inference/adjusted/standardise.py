"""From a logistic model to each arm's standardised rate, and their covariances.

The equations are those of docs/spec-adjusted.md, and of docs/spec-missing.md where
responses are imputed. Arrays have a first axis for the scenarios of `Responses`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..tables import Array
from ..tolerances import ROUNDING
from .basis import Basis
from .levels import SplitDesign
from .logistic import ERROR_IF_INFINITE, Logistic, fit_logistic, leverage_corrected
from .overfitting import (
    Overfitting,
    all_agree,
    floor_at_unadjusted,
    judge_overfitting,
    unadjusted_covariance,
)
from .sample import Responses, Sample

# A mean of predictions that are all 1 can fall short of 1 by this much.
_ROUNDED_MEAN = 1e-14


class StandardisedRates(NamedTuple):
    """Each scenario's rates, with all that their intervals need.

    Attributes
    ----------
    rates, sizes : ndarray, shape (scenarios, arms)
        The rates (A2) and their effective sample sizes (A6).
    covariance, correlation : ndarray, shape (scenarios, arms, arms)
        The rates' covariance (A4) for the Wald interval, and their correlation (A6) for
        the score interval.
    overfitting : Overfitting
    influence, corrected_influence : ndarray, shape (scenarios, arms, patients)
        The influence function phi of (A3), and psi of (A5).
    logistic : Logistic
    """

    rates: Array
    sizes: Array
    covariance: Array
    correlation: Array
    overfitting: Overfitting
    influence: Array
    corrected_influence: Array
    logistic: Logistic


class _KnownResponses(NamedTuple):
    """What each scenario's known responses show.

    Attributes
    ----------
    overfitting : Overfitting
    patients, all_agree : ndarray, shape (scenarios, arms)
        The number of patients with a known response, and whether all the arm's known
        responses are the same.
    unadjusted : ndarray, shape (scenarios, arms, arms)
        The covariance (A7).
    """

    overfitting: Overfitting
    patients: Array
    all_agree: Array
    unadjusted: Array


def without_rounding_error(
    covariance: Array, rates: Array, fit: Logistic, organs: float
) -> Array:
    """Return the rates' covariance, with 0 for a variance that is rounding error.

    Such a variance is a tiny share of the one that independent organs would have. The
    rule stands beside (A6), and applies to every covariance of the rates.
    """
    share = np.where(fit.n_infinite > 0, ERROR_IF_INFINITE**2, ROUNDING)[:, None]
    bernoulli = rates * (1 - rates)
    variances = np.einsum("saa->sa", covariance)
    varies = (variances > share * bernoulli / organs) & (bernoulli > 0)
    return covariance * (varies[:, :, None] & varies[:, None])


def _effective_sizes(
    rates: Array, covariance: Array, known: _KnownResponses
) -> tuple[Array, Array]:
    """Return the effective sample sizes n and the correlations rho of (A6).

    An arm without a variance has its number of patients as its size. If an arm's known
    responses all agree, its variance comes from the imputed ones alone, and can be
    arbitrarily small. Its size is then capped at its number of patients.
    """
    variances = np.einsum("saa->sa", covariance)
    bernoulli = rates * (1 - rates)
    varies = variances > 0
    errors = np.sqrt(np.where(varies, variances, np.inf))
    correlation = np.clip(covariance / errors[:, :, None] / errors[:, None], -1, 1)
    correlation[known.all_agree[:, :, None] | known.all_agree[:, None]] = 0
    correlation[:, np.eye(rates.shape[1], dtype=bool)] = 1
    sizes = np.where(varies, bernoulli / errors**2, known.patients)
    largest = np.where(known.all_agree, known.patients, np.inf)
    return np.minimum(sizes, largest), correlation


class Standardisation:
    """The analysis model of one trial, which can be fitted to any responses.

    Parameters
    ----------
    sample : Sample

    Attributes
    ----------
    basis : Basis
    x : ndarray, shape (organs, rank)
        The design in that basis.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        design = sample.design(None)
        self.basis = Basis.of(design, sample.organ_weights)
        self.x = self.basis.apply(design)
        self._split = SplitDesign.of(self.x, sample.organ_weights, sample.factors)

    def _predict(self, fit: Logistic, y: Array) -> tuple[Array, Array]:
        """Return the predictions m of (A2), and the rates' derivatives D of (A3).

        The predictions have the shape (scenarios, arms, organs).
        """
        sample = self.sample
        shares = sample.organ_weights / sample.organ_weights.sum()
        predictions = np.empty((len(y), sample.n_arms, sample.arm.size))
        derivatives = np.empty((len(y), sample.n_arms, self.x.shape[1]))
        for arm in range(sample.n_arms):
            assigned = self.basis.apply(sample.design(arm))
            m = special.expit(fit.coefficients @ assigned.T)
            # An arm whose organs all agree has an infinite coefficient. In that limit,
            # every prediction for the arm equals its one response.
            own = y[:, sample.arm == arm]
            alike = np.ptp(own, axis=1) == 0
            m[alike] = own[alike, :1]
            predictions[:, arm] = m
            derivatives[:, arm] = (shares * m * (1 - m)) @ assigned
        return predictions, derivatives

    def _judge(self, responses: Responses, fit: Logistic) -> _KnownResponses:
        """Examine each distinct set of known responses once."""
        sample = self.sample
        size = responses.known_row.size
        overfitting = Overfitting(
            *(np.empty(size, kind) for kind in (int, int, bool, bool))
        )
        patients = np.empty((size, sample.n_arms))
        agree = np.empty((size, sample.n_arms), dtype=bool)
        unadjusted = np.empty((size, sample.n_arms, sample.n_arms))
        for row, known in enumerate(responses.known):
            at = np.flatnonzero(responses.known_row == row)
            y = responses.values[at[0]]
            found = judge_overfitting(sample, self.x, y, known, fit.n_infinite[at])
            for whole, part in zip(overfitting, found, strict=True):
                whole[at] = part
            patients[at], unadjusted[at] = unadjusted_covariance(sample, y, known)
            agree[at] = all_agree(sample.arm, y, known)
        return _KnownResponses(overfitting, patients, agree, unadjusted)

    def rates(self, responses: Responses) -> StandardisedRates:
        """Fit the model to each scenario's responses, and average its predictions."""
        sample = self.sample
        weights = sample.organ_weights
        organs = weights.sum()
        fit = fit_logistic(self._split, responses.values, weights)
        predictions, derivatives = self._predict(fit, responses.values)
        rates = np.clip(predictions @ weights / organs, 0, 1)
        rates[rates >= 1 - _ROUNDED_MEAN] = 1

        # A patient influences the rates through their covariates, through their
        # residuals (A3), and through the imputation models' coefficients (I3).
        through_covariates = sample.totals(predictions - rates[..., None]) / organs
        per_response = derivatives @ fit.inverse @ self.x.T
        through_imputation = responses.through_imputation(sample, per_response)
        residuals = fit.residuals, leverage_corrected(sample, self.x, fit)
        phi, psi = (
            through_covariates + sample.totals(per_response * r[:, None]) + imputed
            for r, imputed in zip(residuals, through_imputation, strict=True)
        )
        # These are the Wald covariance (A4), and the covariance V of (A6).
        n = sample.weight.sum()
        wald = sample.products(phi, phi) * n / max(n - 1, 1)
        score = sample.products(phi, psi)
        score = (score + score.swapaxes(1, 2)) / 2

        known = self._judge(responses, fit)
        overfitting = known.overfitting
        unadjusted = known.unadjusted
        separated = overfitting.separated
        wald = floor_at_unadjusted(wald, unadjusted, 1.0 * separated, separated)
        score = floor_at_unadjusted(score, unadjusted, overfitting.share, separated)
        wald = without_rounding_error(wald, rates, fit, organs)
        score = without_rounding_error(score, rates, fit, organs)
        sizes, correlation = _effective_sizes(rates, score, known)
        return StandardisedRates(
            rates, sizes, wald, correlation, overfitting, phi, psi, fit
        )
