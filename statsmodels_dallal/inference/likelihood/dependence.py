"""The models of dependence between a patient's two organs.

In each, two organs with the rate p both respond with the probability
``base(p) + d unit(p)``. Here d is the stratum's parameter less its `origin`, which is a
value that is allowed at every rate. Measuring d from there keeps small probabilities
accurate as p nears 1. A new model is a class here and a line in `DEPENDENCES`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import TINY_SQUARED

#: At a given rate, the probabilities of 0, 1 and 2 responses change by these multiples
#: of any change in the probability of 2 responses. That follows from (L1).
MIX = np.array([1.0, -2.0, 1.0])


class Slopes(NamedTuple):
    """Derivatives of the probability of two responses, in p and in d."""

    by_p: Array
    by_pp: Array | float
    by_pd: Array | float


class Dependence(ABC):
    """A model for the responses of a pair, whose methods take p and q = 1 - p.

    Attributes
    ----------
    parameter : str
        The parameter's name.
    meaning : str
        A sentence for the summary, which says what the parameter means.
    origin : float
        The parameter's value at d = 0.
    free_at_ends : bool
        Whether an arm whose rate is exactly 0 or 1 puts no bound on d.
    moving_bounds : tuple of int
        Each outcome of a pair bounds d at the value where its probability is 0. These
        are the outcomes, as numbers of responses, whose bound depends on the rate.
    as_probability : tuple
        (a, b, c, e), such that (a x + b) / (c x + e) maps the parameter onto 0 to 1.
    """

    parameter: str
    meaning: str
    moving_bounds: tuple[int, ...]
    as_probability: tuple[float, float, float, float]
    origin = 1.0
    free_at_ends = False

    def base(self, p: Array, q: Array) -> Array:
        """Return the probabilities of 0, 1 and 2 responses at d = 0."""
        return np.array([q * q, 2 * p * q, p * p])

    @abstractmethod
    def unit(self, p: Array, q: Array) -> Array:
        """Return the derivative in d of the probability of two responses."""

    @abstractmethod
    def slopes(self, p: Array, q: Array, d: Array) -> Slopes:
        """Return the derivatives of the probability of two responses that involve p."""


class Dallal(Dependence):
    """Dallal's model, in which both organs respond with the probability gamma p."""

    parameter = "gamma"
    moving_bounds = (0,)
    as_probability = 1, 0, -1, 2
    meaning = (
        "Gamma is the probability that an organ responds given that its fellow does."
    )

    def base(self, p: Array, q: Array) -> Array:
        return np.array([q, np.zeros_like(p), p])

    def unit(self, p: Array, q: Array) -> Array:
        return p

    def slopes(self, p: Array, q: Array, d: Array) -> Slopes:
        return Slopes(1 + d + np.zeros_like(p), 0.0, 1.0)


class Rosner(Dependence):
    """Rosner's model, in which both organs respond with the probability R p^2."""

    parameter = "R"
    moving_bounds = 0, 1
    as_probability = 1, 0, 1, 1
    meaning = "R is how many times as likely an organ is to respond if its fellow does."

    def unit(self, p: Array, q: Array) -> Array:
        return p * p

    def slopes(self, p: Array, q: Array, d: Array) -> Slopes:
        return Slopes(2 * (1 + d) * p, 2 * (1 + d), 2 * p)


class Donner(Dependence):
    """Donner's model, in which `rho` is the correlation between two organs.

    Both organs respond with the probability p^2 + rho p (1 - p).
    """

    parameter = "rho"
    moving_bounds = 0, 2
    as_probability = 1, 1, 0, 2
    meaning = "Rho is the correlation between a patient's two organs."
    origin = 0.0
    free_at_ends = True

    def unit(self, p: Array, q: Array) -> Array:
        return p * q

    def slopes(self, p: Array, q: Array, d: Array) -> Slopes:
        return Slopes(2 * p + d * (q - p), 2 - 2 * d, q - p)


#: The model that each value of ``dependence=`` names.
DEPENDENCES: dict[str, Dependence] = {
    "dallal": Dallal(),
    "rosner": Rosner(),
    "donner": Donner(),
}


def allowed(base: Array, unit: Array, binding: Array) -> tuple[Array, Array]:
    """Return the range of d that leaves no probability negative in the `binding` arms.

    The arms are on the first axis of `unit`. If none binds, the range is -1 to 0.
    """
    per_unit = 1 / np.maximum(unit, TINY_SQUARED)
    low = np.where(binding, -np.minimum(base[0], base[2]) * per_unit, -np.inf).max(
        axis=0
    )
    high = np.where(binding, 0.5 * base[1] * per_unit, np.inf).min(axis=0)
    bound = high < np.inf
    return np.where(bound, low, -1), np.where(bound, high, 0)
