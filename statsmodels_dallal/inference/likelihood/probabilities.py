"""The outcomes' probabilities (L1) at a point, and their derivatives.

An arm's rate in a stratum has the linear predictor ``intercept + link_effect``. The
intercept belongs to the stratum, and the effect to the arm. Arrays of probabilities
have the shape (5 outcomes, arms, strata, tables). The equation is that of
docs/model.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..effects import Effect, Rate
from ..tables import Array
from .dependence import MIX, Dependence, allowed

# `MIX`, shaped to multiply an array of the shape (arms, strata, tables).
_MIX = MIX[:, None, None, None]
# The solver holds a cell's rate at exactly 0 or 1 by replacing its counts with very
# many identical patients. They number this many times the stratum's patients.
_PIN = 100.0
# A linear predictor is cut off here, where a rate is 0 or 1 to 50 digits.
_LARGEST_PREDICTOR = 120


class ModelSpecification(NamedTuple):
    """An effect and a model of dependence, which together make a likelihood."""

    effect: Effect
    dependence: Dependence


class Point(NamedTuple):
    """A point in the parameter space of each table.

    Attributes
    ----------
    link_effects : ndarray, shape (arms, tables)
        The reference arm's is 0.
    intercepts, positions : ndarray, shape (strata, tables)
        A position says where the dependence parameter d lies in its allowed range, as a
        number from 0 to 1.
    pinned : ndarray, shape (arms, strata, tables)
        The cells whose rate is held at exactly 0 or 1, so that they put no bound on d.
        This is a device of the solver, unrelated to the strata of the module `pinning`.
    """

    link_effects: Array
    intercepts: Array
    positions: Array
    pinned: Array


class Problem(NamedTuple):
    """The counts as the solver sees them.

    Attributes
    ----------
    counts : ndarray
    live, empty : ndarray
        `live` marks the outcomes whose probabilities must not be negative, and `empty`
        marks the live outcomes that no patient has.
    present, binding : ndarray, shape (arms, strata, tables)
        `present` marks the cells with patients, and `binding` the cells that bound d.
    """

    counts: Array
    live: Array
    empty: Array
    present: Array
    binding: Array

    @classmethod
    def of(cls, cells: Array, pinned: Array) -> Problem:
        """Prepare the counts, and replace those of the cells whose rates are held."""
        if pinned.any():
            responds = (cells[2] + cells[4]) > 0
            heavy = np.zeros_like(cells)
            heavy[3:] = _PIN * cells.sum(axis=(0, 1)) * np.array([~responds, responds])
            cells = np.where(pinned, heavy, cells)
        seen = cells > 0
        present: Array = np.any(seen, axis=0)
        binding = present & ~pinned & seen[:3].any(axis=(0, 1))
        live = seen.copy()
        live[:3] = binding
        live[3:] |= present & ~binding
        return cls(cells, live, live & ~seen, present, binding)


def intercept_range(
    effect: Effect, link_effects: Array, present: Array
) -> tuple[Array, Array]:
    """Return the intercepts between which every present arm's rate is from 0 to 1."""
    highest = np.where(present, link_effects[:, None], -np.inf).max(axis=0)
    lowest = np.where(present, link_effects[:, None], np.inf).min(axis=0)
    nobody = lowest > highest
    highest[nobody] = lowest[nobody] = 0
    return max(effect.ends[0], -_LARGEST_PREDICTOR) - lowest, min(
        effect.ends[1], _LARGEST_PREDICTOR
    ) - highest


class Rates(NamedTuple):
    """The rate in each arm and stratum, and the range of d that the rates allow."""

    rate: Rate
    base: Array
    unit: Array
    low: Array
    high: Array

    @classmethod
    def at(
        cls,
        specification: ModelSpecification,
        problem: Problem,
        link_effects: Array,
        intercepts: Array,
    ) -> Rates:
        """Evaluate the rates at these effects and intercepts.

        A cell without patients gets an arbitrary rate between 0 and 1.
        """
        effect, dependence = specification
        harmless = min(effect.ends[1], 1) - 0.5
        rate = effect.rate(
            np.where(problem.present, intercepts + link_effects[:, None], harmless)
        )
        base = dependence.base(rate.p, rate.q)
        unit = dependence.unit(rate.p, rate.q)
        return cls(rate, base, unit, *allowed(base, unit, problem.binding))

    def dependence(self, positions: Array) -> Array:
        """Return the d at these positions in its range."""
        return self.low + positions * (self.high - self.low)

    def probabilities(self, d: Array, live: Array) -> Array:
        """Return the probabilities, with 1 for those that are not live."""
        probabilities = np.empty(live.shape)
        np.add(self.base, _MIX * (d * self.unit), out=probabilities[:3])
        probabilities[3] = self.rate.q
        probabilities[4] = self.rate.p
        return np.where(live, probabilities, 1.0)

    def by_dependence(self) -> Array:
        """Return each probability's derivative in d."""
        slopes = np.zeros((5, *self.unit.shape))
        np.multiply(_MIX, self.unit, out=slopes[:3])
        return slopes

    def by_rate(self, both_by_p: Array) -> Array:
        """Return the derivative of each outcome's probability in its arm's rate.

        `both_by_p` is that derivative for the outcome of two responses.
        """
        slopes = np.empty((5, *self.unit.shape))
        np.subtract(both_by_p, 2, out=slopes[0])
        slopes[1] = 2 - 2 * both_by_p
        slopes[2] = both_by_p
        slopes[3] = -1
        slopes[4] = 1
        return slopes


def evaluate_point(
    specification: ModelSpecification, cells: Array, point: Point
) -> tuple[Problem, Rates, Array]:
    """Return the solver's counts, the rates and each stratum's d, at a point."""
    problem = Problem.of(cells, point.pinned)
    rates = Rates.at(specification, problem, point.link_effects, point.intercepts)
    return problem, rates, rates.dependence(point.positions)
