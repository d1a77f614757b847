"""Which tables may have a second hill, or a statistic that falls again.

Both come from a model that fits a stratum badly, or from a bound that is within
reach. The thresholds are empirical: `tests/benchmarks/family.py` counts what they
miss.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..tables import Array, Tables
from .probabilities import ModelSpecification, Problem, Rates
from .solver import Solution


def _misfit(
    specification: ModelSpecification, tables: Tables, cells: Array, found: Solution
) -> Array:
    """Return each stratum's deviance."""
    point = found.point
    problem = Problem.of(cells, point.pinned)
    rates = Rates.at(specification, problem, point.link_effects, point.intercepts)
    probabilities = rates.probabilities(rates.dependence(point.positions), problem.live)
    groups = np.repeat([tables.pairs, tables.patients - tables.pairs], [3, 2], axis=0)
    return 2 * special.xlogy(
        cells, cells / np.maximum(groups * probabilities, 1e-300)
    ).sum(axis=(0, 1))


def needs_full_search(
    specification: ModelSpecification, tables: Tables, cells: Array, found: Solution
) -> Array:
    """Mark the tables that need the full search, given a first local maximum."""
    present = tables.patients > 0
    paired = tables.pairs > 0
    at_end = present & ((tables.responses == 0) | (tables.responses == tables.organs))
    # A bound that is near in two arms at once can change hands between them.
    bounding = tables.cells[list(specification.dependence.moving_bounds)]
    bounding = np.sort(np.where(present & paired.any(axis=0), bounding, np.inf), axis=1)
    contested = (bounding[:, 0] + bounding[:, 1] <= 2).any(axis=0)
    near_bound = (bounding[:, 0] <= 1).any(axis=0)
    contested |= near_bound & (present & (tables.patients < 12)).any(axis=0)
    usual = np.maximum(
        (2 * paired + (tables.patients > tables.pairs)).sum(axis=0) - 2, 1
    )
    misfit = _misfit(specification, tables, cells, found)
    strained = misfit > np.where(near_bound, 1 + usual, 8 + 2 * usual)
    return (at_end.any(axis=0) | contested | strained).any(axis=0) | ~found.converged
