"""The mean score method of White, Carpenter and Horton (2018), for missing responses.

The equations are those of docs/spec-missing.md. The imputation models are fitted once,
and then complete the responses under any number of scenarios.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from ..numerics.roots import find_roots
from ..tables import Array
from ..tolerances import ROUNDING
from .predictions import Predictions
from .sample import Responses, Sample
from .sequential import CERTAIN

# Beyond this logit, a probability is 0 or 1 to the last digit.
_SATURATED_LOGIT = 40
# The longest step in the search for a delta. The imputed rate is flat at both ends, so
# a longer step could overshoot to where it has no slope.
_LONGEST_STEP = 3


def _completed(logits: Array, half_count_logits: Array, deltas: Array) -> Array:
    """Return y* of (I2), or of (I7) for an organ whose logit is infinite.

    `deltas` has the shape (scenarios, organs), and both arrays of logits have the shape
    (organs,).
    """
    certain = np.isinf(logits)
    values = special.expit(np.where(certain, 0, logits) + deltas)
    signs = np.sign(logits[certain])
    start = half_count_logits[certain]
    shifted = special.expit(start + signs * deltas[:, certain])
    unchanged = np.minimum(shifted / special.expit(start), 1)
    values[:, certain] = np.where(signs > 0, unchanged, 1 - unchanged)
    return np.where(np.minimum(values, 1 - values) < CERTAIN, values.round(), values)


class Imputation:
    """The responses of one trial, completed under any deltas.

    Parameters
    ----------
    sample : Sample
    response : ndarray, shape (organs,)
        0 where it is missing.
    missing : ndarray, shape (organs,)
    predictions : callable
        Gives the imputation models' `Predictions`. It is called only if a missing
        response has a finite delta.

    Attributes
    ----------
    arm : ndarray, shape (missing,)
        The arm of each organ without a response.
    """

    def __init__(
        self,
        sample: Sample,
        response: Array,
        missing: Array,
        predictions: Callable[[], Predictions],
    ) -> None:
        self._sample = sample
        self._response = response.astype(float)
        self._imputed = np.flatnonzero(missing)
        self._predictions = predictions
        self.arm = sample.arm[self._imputed]
        observed = np.bincount(sample.arm, sample.organ_weights * ~missing)
        self._half_count_logits = np.log(2 * observed + 1)[self.arm]  # L of (I7)

    def needs_model(self, deltas: Array) -> bool:
        """Tell whether some arm that has a missing response has a finite delta."""
        return bool(np.isfinite(deltas[..., np.unique(self.arm)]).any())

    def predictions(self, deltas: Array) -> Predictions:
        """Return the predictions that these deltas shift."""
        if self.needs_model(deltas):
            return self._predictions()
        return Predictions.without_model(self._imputed)

    def _imputed_values(self, deltas: Array) -> Array:
        """Return y*, shape (scenarios, missing), from deltas by arm."""
        logits = self.predictions(deltas).logits
        return _completed(logits, self._half_count_logits, deltas[:, self.arm])

    def complete(self, deltas: Array) -> Responses:
        """Return the completed responses, for deltas of shape (scenarios, arms)."""
        values = np.tile(self._response, (len(deltas), 1))
        values[:, self._imputed] = self._imputed_values(deltas)
        # An infinite delta states the responses outright, so they count as known.
        stated, known_row = np.unique(
            np.sign(deltas) * np.isinf(deltas), axis=0, return_inverse=True
        )
        known = np.ones((len(stated), self._response.size), dtype=bool)
        known[:, self._imputed] = stated[:, self.arm] != 0
        return Responses(values, known, known_row.ravel(), self.predictions(deltas))

    @cached_property
    def _shares(self) -> Array:
        """Each missing organ's share of all the missing organs in its arm.

        The shape is (missing, arms), with 0 for the arms that an organ is not in.
        """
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

    @cached_property
    def _finite_logits(self) -> Array:
        """The log odds that a delta shifts.

        For an organ that is imputed with certainty, they are L or -L of (I7).
        """
        logits = self._predictions().logits
        half_count = np.copysign(self._half_count_logits, logits)
        return np.where(np.isinf(logits), half_count, logits)

    @property
    def largest_delta(self) -> float:
        """A size beyond which a delta imputes what an infinite one does."""
        return float(np.abs(self._finite_logits).max()) + _SATURATED_LOGIT

    def deltas_for(self, arm: int, rates: Array) -> Array:
        """Return the deltas that give an arm's missing organs these mean responses."""
        in_arm = self.arm == arm
        logits = self._predictions().logits[in_arm]
        half_count_logits = self._half_count_logits[in_arm]
        shares = self._shares[in_arm, arm]

        def excess(delta: Array, rate: Array) -> tuple[Array, None]:
            deltas = np.broadcast_to(delta[:, None], (delta.size, logits.size))
            return _completed(logits, half_count_logits, deltas) @ shares - rate, None

        deltas = special.logit(rates)
        inside = np.isfinite(deltas)
        deltas[inside] = find_roots(
            excess,
            deltas[inside] - self._finite_logits[in_arm] @ shares,
            (rates[inside],),
            floor=-self.largest_delta,
            ceiling=self.largest_delta,
            tolerance=ROUNDING,
            slope=(rates * (1 - rates))[inside],
            max_step=_LONGEST_STEP,
        ).x
        return deltas
