"""The mean score method of White, Carpenter and Horton (2018), for missing responses.

The equations are those of docs/missing.md. The imputation model is fitted once, and
then completes the responses under any number of scenarios.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics.roots import find_roots
from ..tables import Array
from ..tolerances import ROUNDING
from .basis import Basis
from .logistic import fit_logistic, has_full_leverage, leverage_corrected
from .overfitting import judge_overfitting
from .sample import Responses, Sample

# A separated imputation model stops short of infinity. An imputed probability that is
# this near 0 or 1 is taken to have got there.
_CERTAIN = 1e-8
# Beyond this logit, a probability is 0 or 1 to the last digit.
_SATURATED_LOGIT = 40
# The longest step in the search for a delta, over which a rate changes smoothly.
_LONGEST_STEP = 3


class ImputationFit(NamedTuple):
    """What is kept of the imputation; none of it is about single patients.

    Attributes
    ----------
    missing_rates : ndarray, shape (arms,)
        The mean imputed response; NaN in an arm with nothing missing.
    left_out : ndarray
        The columns of the imputation model that earlier ones determine.
    rarer, estimated, separated, overfitted : int or bool
        As in `Overfitting`, for the imputation model.
    """

    missing_rates: Array
    left_out: Array
    rarer: int
    estimated: int
    separated: bool
    overfitted: bool


class Imputation:
    """The imputation model (I1), fitted to the organs that have a response.

    Parameters
    ----------
    sample : Sample
        All the organs, with the imputation model's factors and design.
    response : ndarray, shape (organs,)
        0 where it is missing.
    missing : ndarray, shape (organs,)

    Attributes
    ----------
    logits : ndarray, shape (missing,)
        The logit of q, for each organ without a response.
    arm : ndarray, likewise
    has_full_leverage : bool
        Whether one patient alone determines one of its coefficients.

    Raises
    ------
    NotEstimable
        If the observed organs do not determine a missing organ's prediction.
    """

    def __init__(self, sample: Sample, response: Array, missing: Array) -> None:
        self._sample = sample
        self._response = response.astype(float)
        self._imputed = np.flatnonzero(missing)
        weights = sample.organ_weights * ~missing
        design = sample.design(None)
        basis = Basis.of(design, weights)
        z = basis.apply(design)
        fit = fit_logistic(z, self._response[None], weights)
        self._left_out = basis.left_out
        self._overfitting = judge_overfitting(
            sample, z, self._response, ~missing, fit.n_infinite
        )
        self._design = z[self._imputed]
        self.logits = self._design @ fit.coefficients[0]
        self.arm = sample.arm[self._imputed]
        self.has_full_leverage = has_full_leverage(sample, z * ~missing[:, None])
        # Each patient's influence on the coefficients, from s and from s corrected.
        residuals = np.array([fit.residuals, leverage_corrected(sample, z, fit)])
        self._influence = fit.inverse @ sample.totals(z.T * residuals)

    def _imputed_values(self, deltas: Array) -> Array:
        """Return y* of (I2), shape (scenarios, missing), from deltas by arm."""
        values = special.expit(self.logits + deltas[:, self.arm])
        return np.where(
            np.minimum(values, 1 - values) < _CERTAIN, values.round(), values
        )

    def complete(self, deltas: Array) -> Responses:
        """Return the completed responses, for deltas of shape (scenarios, arms)."""
        values = np.tile(self._response, (len(deltas), 1))
        values[:, self._imputed] = self._imputed_values(deltas)
        # An infinite delta states the responses outright, so they count as known.
        stated, pattern = np.unique(
            np.sign(deltas) * np.isinf(deltas), axis=0, return_inverse=True
        )
        known = np.ones((len(stated), self._response.size), dtype=bool)
        known[:, self._imputed] = stated[:, self.arm] != 0
        return Responses(
            values, known, pattern.ravel(), self._imputed, self._design, self._influence
        )

    @cached_property
    def _shares(self) -> Array:
        """Return each missing organ's share of its arm's, shape (missing, arms)."""
        member = self.arm[:, None] == np.arange(self._sample.n_arms)
        weights = member * self._sample.organ_weights[self._imputed, None]
        return weights / np.maximum(weights.sum(axis=0), 1)

    def missing_rates(self, deltas: Array) -> Array:
        """Return the mean imputed response, shape (scenarios, arms); NaN if none."""
        shares = self._shares
        # Dividing by the shares' own sum makes a mean of ones exactly 1.
        imputed = self._imputed_values(deltas)
        totals = np.where(shares.any(axis=0), np.ones_like(imputed) @ shares, np.nan)
        return imputed @ shares / totals

    def summarise(self, deltas: Array) -> ImputationFit:
        """Return what is kept, at one delta per arm."""
        return ImputationFit(
            self.missing_rates(deltas[None])[0],
            self._left_out,
            *(part.item() for part in self._overfitting),
        )

    def is_certain_in(self, arm: int) -> bool:
        """Tell whether the model gives a missing organ a probability of 0 or 1."""
        return bool(
            (special.expit(-np.abs(self.logits[self.arm == arm])) < _CERTAIN).any()
        )

    @property
    def largest_delta(self) -> float:
        """A size beyond which a delta imputes what an infinite one does."""
        return float(np.abs(self.logits).max(initial=0)) + _SATURATED_LOGIT

    def deltas_for(self, arm: int, rates: Array) -> Array:
        """Return the deltas that give an arm's missing organs these mean responses."""
        in_arm = self.arm == arm
        logits = self.logits[in_arm]
        shares = self._shares[in_arm, arm]

        def excess(delta: Array, rate: Array) -> tuple[Array, Array]:
            values = special.expit(logits + delta[:, None])
            return values @ shares - rate, (values * (1 - values)) @ shares

        deltas = special.logit(rates)
        inside = np.isfinite(deltas)
        deltas[inside] = find_roots(
            excess,
            deltas[inside] - logits @ shares,
            (rates[inside],),
            floor=-self.largest_delta,
            ceiling=self.largest_delta,
            tolerance=ROUNDING,
            max_step=_LONGEST_STEP,
        ).x
        return deltas
