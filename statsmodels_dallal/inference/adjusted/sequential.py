"""The imputation models of docs/spec-missing.md: one for each pattern of auxiliaries.

A pattern is the set of auxiliary variables that an organ without a response has. Its
model is fitted to its *donors*, the other organs that have all those variables, and
imputes its *recipients*. The models are fitted from the largest pattern to the
smallest, and the organs that one model imputes are among the donors of the later ones.
The deltas of a sensitivity analysis play no part in these fits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..tables import Array
from .basis import Basis
from .levels import SplitDesign
from .logistic import Logistic, fit_logistic, has_full_leverage, leverage_corrected
from .overfitting import Overfitting, judge_overfitting
from .predictions import ImputationStep, Predictions, SharedColumns
from .sample import Sample

#: A separated fit stops short of probabilities of 0 and 1. An imputed probability that
#: is this near one of them is set to it.
CERTAIN = 1e-8


class Pattern(NamedTuple):
    """The factors that some organs without a response have, and the organs concerned.

    Attributes
    ----------
    factors : ndarray, shape (factors,)
    donors, recipients : ndarray, shape (organs,)
        Mark the organs that the pattern's model is fitted to, and those it imputes.
    """

    factors: Array
    donors: Array
    recipients: Array

    @classmethod
    def of(cls, factors: Array, available: Array, missing: Array) -> Pattern:
        """Find a pattern's organs; `available` has the shape (organs, factors)."""
        covered = available[:, factors].all(axis=1)
        recipients = missing & covered & ~available[:, ~factors].any(axis=1)
        return cls(factors, covered & ~recipients, recipients)


def distinct_patterns(available: Array, missing: Array) -> Array:
    """Return the missing organs' patterns, the largest first: (patterns, factors)."""
    patterns = np.unique(available[missing], axis=0)
    return patterns[np.argsort(-patterns.sum(axis=1), kind="stable")]


def _logits(z: Array, fit: Logistic) -> Array:
    """Return the logits of some rows, which may be infinite under separation.

    The solver stops short of infinity at an arbitrary point, so only the part of a
    logit that lies along the infinite directions shows whether it has a limit.
    """
    coefficients = fit.coefficients[0]
    running_off = z @ fit.infinite[0] @ (coefficients @ fit.infinite[0])
    certain = special.expit(-np.abs(running_off)) < CERTAIN
    return np.where(certain, np.copysign(np.inf, running_off), z @ coefficients)


class SequentialRegression:
    """The imputation models (I1) of one trial, which are added one at a time.

    Parameters
    ----------
    response : ndarray, shape (organs,)
        0 where it is missing.
    missing : ndarray, shape (organs,)
    """

    def __init__(self, response: Array, missing: Array) -> None:
        self._missing = missing
        self._response = response.astype(float)
        self._logits = np.zeros(response.size)
        self._columns = SharedColumns()
        self._steps: list[ImputationStep] = []
        self._has_full_leverage = False

    def add(self, sample: Sample, pattern: Pattern) -> tuple[Array, Overfitting]:
        """Fit a pattern's model (I1), and predict the responses of its recipients.

        Parameters
        ----------
        sample : Sample
            All the organs, with the factors and the design of the pattern's terms.
        pattern : Pattern

        Returns
        -------
        left_out : ndarray
            The columns that earlier ones determine among the donors.
        overfitting : Overfitting

        Raises
        ------
        NotEstimable
            If the donors do not determine a recipient's prediction.
        """
        donors = pattern.donors
        recipients = np.flatnonzero(pattern.recipients)
        weights = sample.organ_weights * donors
        design = sample.design(None)
        basis = Basis.of(design, weights)
        z = np.zeros((donors.size, basis.transform.shape[1]))
        z[donors] = basis.apply(design[donors])
        recipient_rows = basis.apply(design[recipients])

        split = SplitDesign.of(z, weights, sample.factors)
        fit = fit_logistic(split, self._response[None], weights)
        overfitting = judge_overfitting(
            sample, z, self._response, donors, fit.n_infinite
        )
        residuals = np.concatenate([fit.residuals, leverage_corrected(sample, z, fit)])
        self._has_full_leverage |= has_full_leverage(sample, z)

        logits = _logits(recipient_rows, fit)
        self._logits[recipients] = logits
        self._response[recipients] = special.expit(logits)
        recipient_rows[np.isinf(logits)] = 0
        step = ImputationStep(
            donors[self._missing],
            np.flatnonzero(pattern.recipients[self._missing]),
            recipient_rows @ fit.inverse[0],
            *self._columns.add(design, basis),
            residuals,
        )
        self._steps.append(step)
        return basis.left_out, overfitting

    def predictions(self) -> Predictions:
        """Return what the models say, once every pattern has been added."""
        return Predictions(
            np.flatnonzero(self._missing),
            self._logits[self._missing],
            self._steps,
            self._columns.matrix(),
            self._has_full_leverage,
        )
