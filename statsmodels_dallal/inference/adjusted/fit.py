"""The estimates that are kept of a covariate adjustment, with no patient's data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import LEAST_PROBABILITY
from .logistic import Logistic, has_full_leverage
from .sample import Responses
from .standardise import Standardisation, without_rounding_error

# Under separation, the likelihood rises without end along some directions. A
# coefficient is infinite if more than this share of it lies along them; less is
# rounding error.
_INFINITE_SHARE = 1e-5


class AdjustedFit(NamedTuple):
    """The estimates of one scenario.

    Attributes
    ----------
    rates, sizes, covariance, correlation : ndarray
        As in `StandardisedRates`, without the scenarios' axis.
    corrected : ndarray, shape (arms, arms)
        Mancl and DeRouen's covariance (A12) of the rates; NaN if it is undefined.
    centre, slopes : ndarray, shape (columns,)
        An organ's logit is ``(design - centre) @ slopes``.
    coefficients, errors : ndarray, shape (columns,)
        The coefficients of the columns as they were given, and their standard errors.
        Both are NaN for a column that was left out as collinear.
    rarer, estimated, separated, overfitted : int or bool
        As in `Overfitting`.
    """

    rates: Array
    sizes: Array
    covariance: Array
    correlation: Array
    corrected: Array
    centre: Array
    slopes: Array
    coefficients: Array
    errors: Array
    rarer: int
    estimated: int
    separated: bool
    overfitted: bool


def _coefficients(
    model: Standardisation, responses: Responses, fit: Logistic
) -> tuple[Array, Array]:
    """Return the coefficients of the original columns, and their sandwich errors."""
    sample = model.sample
    basis = model.basis
    # From the basis back to the columns. Each row is scaled to a largest entry of 1, so
    # that no covariate's units can overflow a variance.
    back = basis.transform.copy()
    back[0] -= basis.centre @ basis.transform
    scale = np.maximum(np.abs(back).max(axis=1), LEAST_PROBABILITY)

    scores = sample.totals(model.x.T * fit.residuals)
    scores += responses.through_imputation(sample, model.x.T[None])[0, 0]
    bread = back / scale[:, None] @ fit.inverse[0]
    variances = np.einsum("ck,ck->c", bread @ sample.products(scores, scores), bread)
    patients = sample.weight.sum()
    errors = scale * np.sqrt(np.maximum(variances, 0) * patients / max(patients - 1, 1))

    values = back @ fit.coefficients[0]
    infinite = np.abs(back @ fit.infinite[0]).max(axis=1) > _INFINITE_SHARE * scale
    values[infinite] = np.copysign(np.inf, values[infinite])
    errors[infinite] = np.nan
    values[basis.left_out] = errors[basis.left_out] = np.nan
    return values, errors


def adjust(model: Standardisation, responses: Responses) -> tuple[AdjustedFit, Array]:
    """Fit one scenario, with Mancl and DeRouen's covariance (A12) of its rates.

    The second result is the influence function (A3), of the shape (arms, patients).
    """
    found = model.rates(responses)
    psi = found.corrected_influence
    sample = model.sample
    (corrected,) = without_rounding_error(
        sample.products(psi, psi),
        found.rates,
        found.logistic,
        sample.organ_weights.sum(),
    )
    if has_full_leverage(sample, model.x):
        corrected[:] = np.nan
    fit = AdjustedFit(
        found.rates[0],
        found.sizes[0],
        found.covariance[0],
        found.correlation[0],
        corrected,
        model.basis.centre,
        model.basis.transform @ found.logistic.coefficients[0],
        *_coefficients(model, responses, found.logistic),
        *(part.item() for part in found.overfitting),
    )
    return fit, found.influence[0]
