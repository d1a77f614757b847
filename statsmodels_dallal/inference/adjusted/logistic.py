"""A logistic fit that no covariate's units or origin can change, with separation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..tables import Array

_MAX_STEPS = 200
_HALVINGS = 40
# In an orthonormal basis the information is a mean of p (1 - p). Below the first of
# these a direction is running off to infinity, and below the second it is left there.
SEPARATED = 1e-9
_FROZEN = 1e-12


class Basis(NamedTuple):
    """``(design - centre) @ transform`` is orthonormal, and spans the design.

    Attributes
    ----------
    centre, transform : ndarray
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
        """Find it by Gram and Schmidt's steps; the first column is the intercept."""
        size = design.shape[1]
        scale: Array = np.abs(design).max(axis=0)
        scale[scale == 0] = 1
        scaled = design / scale
        raw = np.sqrt(weights @ scaled**2)
        centre = np.append(0, (weights @ scaled / weights.sum())[1:])
        scaled -= centre
        scaled *= np.sqrt(weights)[:, None]
        triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
        transform = np.zeros((size, size))
        kept = 0
        relations = {}
        for k in range(size):
            combination = 1.0 * (np.arange(size) == k)
            done = transform[:, :kept]
            for _ in range(2):
                along = (triangle @ combination) @ triangle @ done
                combination = combination - done @ along
            length = np.linalg.norm(triangle @ combination)
            # The digits that the decomposition loses, and those that origins hide.
            rounding = 1e-10 * np.linalg.norm(triangle[:, k])
            rounding += 1e-14 * np.abs(combination) @ raw + 1e-100
            if length > rounding:
                transform[:, kept] = combination / length
                kept = kept + 1
            else:
                relations[k] = combination / rounding
        found = np.reshape(list(relations.values()), (-1, size)).T
        left_out = np.array(list(relations), dtype=int)
        scale = scale[:, None]
        return cls(
            centre * scale[:, 0], transform[:, :kept] / scale, left_out, found / scale
        )

    def apply(self, design: Array) -> Array:
        """Return a design in this basis."""
        return (design - self.centre) @ self.transform

    def broken(self, design: Array) -> Array:
        """Return the left-out columns that another design does not determine."""
        gaps = np.linalg.norm((design - self.centre) @ self.relations, axis=0)
        return self.left_out[gaps > 1e3]


class Logistic(NamedTuple):
    """A fit in an orthonormal basis.

    Attributes
    ----------
    coefficients : ndarray
        Large but finite where they are infinite.
    residuals, variances : ndarray
        Each organ's y - p and p (1 - p).
    inverse : ndarray
        Of the information, in the directions that are finite.
    infinite : ndarray, shape (coefficients, directions)
        The others.
    """

    coefficients: Array
    residuals: Array
    variances: Array
    inverse: Array
    infinite: Array


def _inverse(information: Array, least: float) -> tuple[Array, Array]:
    values, vectors = linalg.eigh(information, check_finite=False)
    kept = values > least
    return vectors[:, kept] / values[kept] @ vectors[:, kept].T, vectors[:, ~kept]


def fit_logistic(basis: Array, responses: Array, weights: Array) -> Logistic:
    """Take Newton's steps until the probabilities settle, even under separation."""
    sign = 2.0 * responses - 1
    coefficients = np.zeros(basis.shape[1])
    margins = np.zeros(sign.size)
    loglike = -np.log(2) * weights.sum()
    gain = np.inf
    for step in range(_MAX_STEPS + 1):
        misses = special.expit(-margins)
        variances = misses * special.expit(margins)
        information = basis.T @ (basis * (weights * variances)[:, None])
        if gain < 1e-13 or step == _MAX_STEPS:
            break
        score = (weights * sign * misses) @ basis
        move = _inverse(information, _FROZEN)[0] @ score
        gain = move @ score
        change = sign * (basis @ move)
        for length in 0.5 ** np.arange(_HALVINGS):
            new = -weights @ np.logaddexp(0, -margins - length * change)
            if new >= loglike - 1e-12 * abs(loglike):
                break
        coefficients = coefficients + length * move
        margins = margins + length * change
        loglike = new
    return Logistic(
        coefficients, sign * misses, variances, *_inverse(information, SEPARATED)
    )
