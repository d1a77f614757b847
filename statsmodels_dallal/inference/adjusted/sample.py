"""The organs of one trial, and the responses that are analysed for them.

A batch here is a set of scenarios: the same organs with other responses, as the
assumptions about missing responses give them. An ordinary fit is one scenario. Arrays
have the scenarios first, and the organs or the patients last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..tables import Array
from .predictions import Predictions


@dataclass(frozen=True)
class Sample:
    """The organs of one trial.

    Attributes
    ----------
    present : ndarray, shape (2, patients)
        Marks which of each patient's two places holds an organ. The organs are numbered
        in the order of its True entries.
    arm : ndarray, shape (organs,)
    weight : ndarray, shape (patients,)
        The frequency weights, or the number of patients that each column stands for.
    factors : list of ndarray
        Each organ's level in the strata, and in every covariate that is a factor.
    design : callable
        ``design(None)`` gives the design matrix, and ``design(arm)`` gives it as if
        every organ were in that arm.
    """

    present: Array
    arm: Array
    weight: Array
    factors: list[Array]
    design: Callable[[int | None], Array]

    @cached_property
    def n_arms(self) -> int:
        """The number of arms."""
        return int(self.arm.max()) + 1

    @cached_property
    def organ_weights(self) -> Array:
        """Each organ's weight, which is its patient's."""
        return np.broadcast_to(self.weight, self.present.shape)[self.present]

    @cached_property
    def _positions(self) -> Array:
        """The organ in each place of `present`, or one past the last if it is empty."""
        positions = np.full(self.present.shape, self.arm.size)
        positions[self.present] = np.arange(self.arm.size)
        return positions

    def paired(self, values: Array) -> tuple[Array, Array]:
        """Return each patient's first and second organ's values, or 0 for no organ."""
        if self.present.all():
            return values[..., : self.weight.size], values[..., self.weight.size :]
        padded = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
        first, second = self._positions
        return padded.take(first, axis=-1), padded.take(second, axis=-1)

    def unpaired(self, first: Array, second: Array) -> Array:
        """Invert `paired`."""
        both = np.concatenate([first, second], axis=-1)
        return both if self.present.all() else both[..., self.present.ravel()]

    def totals(self, values: Array) -> Array:
        """Add up each patient's organs."""
        first, second = self.paired(values)
        return first + second

    def products(self, first: Array, second: Array) -> Array:
        """Add up outer products over patients, from shapes (..., any, patients)."""
        return (first * self.weight) @ second.swapaxes(-1, -2)


class Responses(NamedTuple):
    """Each scenario's responses, with what imputing some of them adds to the variance.

    The symbols are those of docs/spec-missing.md.

    Attributes
    ----------
    values : ndarray, shape (scenarios, organs)
        y*, which is a probability where it is imputed.
    known : ndarray, shape (any, organs)
        Marks the responses that do not come from an imputation model.
    known_row : ndarray, shape (scenarios,)
        Each scenario's row of `known`. Scenarios that share one agree in those
        responses.
    predictions : Predictions
        What the imputation models predict for the organs without a response.
    """

    values: Array
    known: Array
    known_row: Array
    predictions: Predictions

    @classmethod
    def observed(cls, response: Array) -> Responses:
        """Return one scenario, in which nothing is imputed."""
        return cls(
            values=response[None].astype(float),
            known=np.ones((1, response.size), dtype=bool),
            known_row=np.zeros(1, dtype=int),
            predictions=Predictions.without_model(np.zeros(0, dtype=int)),
        )

    def through_imputation(self, sample: Sample, per_response: Array) -> Array:
        """Return the sum of C a in (I3), for any sums of the completed responses.

        `per_response` holds each organ's coefficient in those sums, with the shape
        (scenarios, sums, organs). The result has the shape (2, scenarios, sums,
        patients), and its second half is corrected for leverage.
        """
        shape = 2, *per_response.shape[:2], sample.weight.size
        if not self.predictions.steps:
            return np.zeros(shape)
        weights = sample.organ_weights
        imputed = self.predictions.imputed
        values = self.values[:, imputed]
        slopes = weights[imputed] * values * (1 - values)
        per_logit = np.concatenate(per_response[..., imputed] * slopes[:, None])
        by_organ = self.predictions.influence(per_logit, weights)
        return sample.totals(by_organ).reshape(shape)
