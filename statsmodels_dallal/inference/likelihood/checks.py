"""The tests of all arms and of homogeneity, their df, and the goodness of fit."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..effects import Effect
from ..numerics.batches import take
from ..numerics.paths import PATH
from ..tables import Array, Tables
from ..tolerances import ZERO_EIGENVALUE
from .arrow import expected, solve
from .maximum import Optimum, first_maximum
from .probabilities import ModelSpecification, Point
from .separation import chained
from .starts import NO_POSITIONS, best_of_starts, first_guess

# Adding this to each outcome makes an infinite estimate finite, and so shows the
# direction in which it lies. It never enters a reported estimate.
_SMOOTHING = 0.1


def informative(effect: Effect, tables: Tables) -> Array:
    """Mark the strata that say something of the effects."""
    varies = tables.both_arms
    if np.isinf(effect.ends[0]):
        varies = varies & tables.any_response
    if np.isinf(effect.ends[1]):
        varies = varies & (tables.responses < tables.organs).any(axis=0)
    return varies


def count_effects(effect: Effect, tables: Tables, free: Array) -> Array:
    """Count the free effects that the data determine.

    Two arms are linked if they share an informative stratum, or through a chain of such
    arms. Each set of linked arms determines one effect fewer than it has arms.
    """
    cells = 1.0 * (tables.patients > 0) * informative(effect, tables)
    meet = chained(cells, cells, free)
    groups = np.rint((1 / meet.sum(axis=2)).sum(axis=1)).astype(int)
    return free.size + 1 - groups


def _chi_square(scores: Array, information: Array) -> Array:
    """Return U' I^-1 U, or (L3) of docs/spec-likelihood.md for several effects."""
    return (scores * solve(information, scores[:, None], ZERO_EIGENVALUE)[:, 0]).sum(
        axis=0
    )


def _score(
    specification: ModelSpecification, cells: Array, point: Point, by_stratum: bool
) -> Array:
    """Return the score statistic for common effects, or the sum of the strata's own."""
    scores, arrow = expected(specification, cells, point)
    if by_stratum:
        return _chi_square(scores, arrow.on_effects).sum(axis=0)
    return _chi_square(scores.sum(axis=1), arrow.on_effects.sum(axis=2))


def _towards(
    specification: ModelSpecification, tables: Tables, estimates: Array
) -> Array:
    """Return the estimates as the end of a path, with finite values for infinite ones.

    A table with an infinite estimate is fitted again with a tenth of a patient added to
    each outcome. The direction of that fit does not depend on which arm is the
    reference.
    """
    link_effects = np.vstack([np.zeros(tables.size), estimates])
    at = np.flatnonzero(~np.isfinite(estimates).all(axis=0))
    if at.size:
        cells = take(tables.cells, at)
        kinds = np.repeat([cells[:3].any(axis=0), cells[3:].any(axis=0)], [3, 2], 0)
        free = np.append(0, np.full(len(estimates), np.nan))
        smoothed = first_maximum(
            specification, Tables(cells + _SMOOTHING * kinds), free
        )
        link_effects[:, at] = smoothed.found.point.link_effects
    return link_effects


def _on_the_way(
    specification: ModelSpecification, cells: Array, start: Array, end: Array
) -> Array:
    """Return the score statistic at each point of `PATH` from `start` to `end`."""
    statistics = []
    for share in PATH:
        guess = first_guess(
            specification, cells, start + share * (end - start), NO_POSITIONS
        )
        found = best_of_starts(specification, cells, guess, NO_POSITIONS)
        statistics.append(_score(specification, cells, found.point, False))
    return np.array(statistics)


def arms_score(
    specification: ModelSpecification,
    tables: Tables,
    null: Optimum,
    estimates: Array,
    lr: Array,
) -> Array:
    """Return the score statistic against no effect, given the fit without any.

    Far from the estimates the expected information can outgrow the score, so the
    statistic is not monotone. If it is below the likelihood-ratio statistic `lr`, it is
    therefore replaced by its highest value on the path from no effect to the estimates.
    """
    statistic = _score(specification, null.cells, null.found.point, False)
    at = np.flatnonzero(statistic < lr)
    if at.size:
        end = _towards(specification, Tables(take(tables.cells, at)), estimates[:, at])
        earlier = _on_the_way(specification, take(null.cells, at), 0 * end, end)
        statistic[at] = np.maximum(statistic[at], earlier.max(axis=0))
    return statistic


def homogeneity_score(
    specification: ModelSpecification,
    tables: Tables,
    common: Optimum,
    stratum_effects: Array,
    lr: Array,
) -> Array:
    """Return the sum of the strata's score statistics at the common fit.

    If the sum is below the likelihood-ratio statistic `lr`, it is replaced by its
    highest value on the path to the strata's own estimates. Those are
    `stratum_effects`, of the shape (others, strata, tables).
    """
    statistic = _score(specification, common.cells, common.found.point, True)
    at = np.flatnonzero(statistic < lr)
    if at.size:
        alone = Tables(take(tables.cells, at)).split_strata()
        end = _towards(
            specification,
            alone,
            take(stratum_effects, at).reshape(len(stratum_effects), -1),
        )
        start = np.tile(common.found.point.link_effects[:, at], tables.n_strata)
        kept = Tables(take(common.cells, at)).split_strata().cells
        earlier = _on_the_way(specification, kept, start, end)
        earlier = earlier.reshape(PATH.size, -1, at.size).sum(axis=1)
        statistic[at] = np.maximum(statistic[at], earlier.max(axis=0))
    return statistic


def deviance(
    tables: Tables, used: Array, loglikes: Array, parameters: Array
) -> tuple[Array, Array]:
    """Return the deviance and df of the strata `used`, given their log-likelihoods.

    The saturated model has a distribution of outcomes for each arm, stratum and number
    of organs.
    """
    groups = np.array([tables.pairs, tables.patients - tables.pairs])
    saturated = special.xlogy(tables.cells, tables.cells).sum(axis=(0, 1))
    saturated -= special.xlogy(groups, groups).sum(axis=(0, 1))
    free_cells = ((2 * (groups[0] > 0) + (groups[1] > 0)) * used).sum(axis=(0, 1))
    statistic = 2 * ((saturated - loglikes) * used).sum(axis=0)
    return np.maximum(statistic, 0), np.maximum(free_cells - parameters, 0)
