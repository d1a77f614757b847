"""What strata tell of the effects, the joint tests, and the goodness of fit."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..effects import Effect
from ..numerics.batches import take
from ..tables import Array, Tables
from .arrow import expected, solve
from .chances import Family
from .maximum import Top
from .separation import chained
from .starts import NONE, first_guess, thorough

# Shares of the way from no effect to the estimates.
_PATH = np.array([0.003, 0.015, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7])


def informative(effect: Effect, tables: Tables) -> Array:
    """Mark the strata that say something of the effects."""
    varies = tables.both_arms
    if np.isinf(effect.ends[0]):
        varies = varies & tables.any_response
    if np.isinf(effect.ends[1]):
        varies = varies & (tables.responses < tables.organs).any(axis=0)
    return varies


def count_effects(effect: Effect, tables: Tables, free: Array) -> Array:
    """Count the free effects that strata determine, by chains of arms that meet."""
    cells = 1.0 * (tables.patients > 0) * informative(effect, tables)
    meet = chained(cells, cells, free)
    groups = np.rint((1 / meet.sum(axis=2)).sum(axis=1)).astype(int)
    return free.size + 1 - groups


def _chi_square(scores: Array, information: Array) -> Array:
    return (scores * solve(information, scores[:, None], 1e-9)[:, 0]).sum(axis=0)


def homogeneity_score(family: Family, top: Top) -> Array:
    """Return the sum of the strata's score statistics at the common fit."""
    scores, arrow = expected(family, top.cells, top.found.point)
    return _chi_square(scores, arrow.on_shifts).sum(axis=0)


def arms_score(family: Family, null: Top, shift: Array) -> Array:
    """Return the score statistic against no effect, given the fit without any.

    Where a bound holds several arms together, the information there is infinite
    and hides every other stratum. The statistic is then the highest on the way
    to the estimates, as it is for one arm.
    """
    scores, arrow = expected(family, null.cells, null.found.point)
    information = arrow.on_shifts.sum(axis=2)
    statistic = _chi_square(scores.sum(axis=1), information)
    per_patient = np.einsum("eejt->jt", arrow.on_shifts) / (
        null.cells.sum(axis=(0, 1)) + 1
    )
    at = np.flatnonzero((per_patient > 1e5).any(axis=0))
    if at.size:
        cells, far = take(null.cells, at), np.clip(np.nan_to_num(shift[:, at]), -9, 9)
        spread = np.ptp(np.vstack([far, 0 * far]), axis=0)
        far /= np.maximum(spread / min(np.ptp(family.effect.ends), 3), 1)
        for share in _PATH:
            start = first_guess(
                family, cells, np.vstack([0 * far[0], share * far]), NONE
            )
            scores, arrow = expected(
                family, cells, thorough(family, cells, start, NONE).point
            )
            here = _chi_square(scores.sum(axis=1), arrow.on_shifts.sum(axis=2))
            statistic[at] = np.maximum(statistic[at], here)
    return statistic


def deviance(
    tables: Tables, used: Array, heights: Array, parameters: Array
) -> tuple[Array, Array]:
    """Return the deviance and df of the strata `used`, given their log-likelihoods.

    It is against a free distribution for each arm, stratum and number of organs.
    """
    groups = np.array([tables.pairs, tables.patients - tables.pairs])
    saturated = special.xlogy(tables.cells, tables.cells).sum(axis=(0, 1))
    saturated -= special.xlogy(groups, groups).sum(axis=(0, 1))
    free_cells = ((2 * (groups[0] > 0) + (groups[1] > 0)) * used).sum(axis=(0, 1))
    statistic = 2 * ((saturated - heights) * used).sum(axis=0)
    return np.maximum(statistic, 0), np.maximum(free_cells - parameters, 0)
