"""The information matrix of a likelihood, reduced without being formed.

The parameters are the arms' effects, and each stratum's intercept and dependence
parameter d. The strata share only the effects. The matrix therefore has the shape of an
arrow: a 2 x 2 block for each stratum on the diagonal, and a border for the effects.

Within each stratum, d is eliminated first and the intercept next, which leaves a small
matrix for the effects. Each elimination regresses the gradients of the outcomes'
probabilities on one parameter's, and squares the residuals afterwards. An outcome on
the boundary has an almost infinite weight, and this order lets it drop out without
swamping the other outcomes in rounding error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from ..tolerances import BOUNDARY_RAMP, TINY_SQUARED
from .probabilities import ModelSpecification, Point, evaluate_point

# An outcome's weight is its group's patients over its probability, which is infinite on
# a boundary. It is capped at this many times the patients.
_INFINITE = 1e10
#: The least curvature that is divided by, which keeps a flat direction's variance
#: finite.
LEAST_CURVATURE = 1e-30


class Arrow(NamedTuple):
    """The information matrix, in a basis that makes it block diagonal.

    There are three kinds of direction. In the first, only d moves. In the second, the
    intercept moves by 1 and d by `d_per_intercept`. In the third, one free effect moves
    by 1, the intercept by `intercept_per_effect` and d by `d_per_effect`.

    Attributes
    ----------
    on_d, on_intercept : ndarray, shape (strata, tables)
        The information in the first two directions.
    on_effects : ndarray, shape (free, free, strata, tables)
        Each stratum's part of the efficient information on the effects.
    along_intercept, along_effects : ndarray
        The derivatives of the outcomes' probabilities in the intercept's direction,
        and in each effect's.
    """

    on_d: Array
    on_intercept: Array
    on_effects: Array
    d_per_intercept: Array
    intercept_per_effect: Array
    d_per_effect: Array
    along_intercept: Array
    along_effects: Array


def cell_sum(first: Array, second: Array) -> Array:
    """Sum a product over outcomes and arms."""
    return np.einsum("cajt,cajt->jt", first, second)


def eliminate(
    weights: Array,
    by_link: Array,
    by_d: Array,
    free: Array,
    curvatures: tuple[Array, Array] | None = None,
) -> Arrow:
    """Eliminate each stratum's d and intercept from an information matrix.

    The matrix is the sum over the outcomes of ``weight * g g'``, less the `curvatures`.
    The gradient g of an outcome's probability is given by its derivatives in the linear
    predictor, `by_link`, and in the dependence parameter, `by_d`.

    Parameters
    ----------
    weights, by_link, by_d : ndarray, shape (5, arms, strata, tables)
    free : ndarray
        The arms whose effects are parameters.
    curvatures : tuple of ndarray, optional
        For the observed information, each cell's sum of count / probability times the
        probability's second derivative: in the linear predictor twice, and in the
        linear predictor and d.
    """
    # Regress on d: a Schur complement of one entry per stratum.
    weighted_d = weights * by_d
    on_d = cell_sum(weighted_d, by_d) + TINY_SQUARED
    link_d = np.einsum("cajt,cajt->ajt", weighted_d, by_link)
    if curvatures:
        link_d -= curvatures[1]
    d_per_link = link_d / -on_d
    d_per_intercept = d_per_link.sum(axis=0)

    # Regress on the intercept next, while d follows its regression on the intercept.
    along_intercept = by_link + d_per_intercept * by_d
    weighted_intercept = weights * along_intercept
    on_intercept = cell_sum(weighted_intercept, along_intercept)
    if curvatures:
        twice, mixed = curvatures
        on_intercept -= (twice + 2 * d_per_intercept * mixed).sum(axis=0)
    # Where the likelihood is not concave, the size of its curvature still gives a
    # scale.
    on_intercept = np.abs(on_intercept) + LEAST_CURVATURE
    if not free.size:
        none = np.empty((0, *on_d.shape))
        return Arrow(
            on_d, on_intercept, none, d_per_intercept, none, none, along_intercept, none
        )

    # What remains is the efficient information on the effects.
    link_intercept = np.einsum("cajt,cajt->ajt", weighted_intercept, by_link)
    if curvatures:
        link_intercept -= twice + d_per_intercept * mixed
    intercept_per_effect = link_intercept[free] / -on_intercept
    d_per_effect = d_per_link[free] + intercept_per_effect * d_per_intercept
    predictors = (
        np.eye(len(link_d))[free, :, None, None] + intercept_per_effect[:, None]
    )
    along = predictors[:, None] * by_link + d_per_effect[:, None, None] * by_d
    on_effects = np.einsum("ecajt,fcajt->efjt", along * weights, along)
    if curvatures:
        with_d = np.einsum("eajt,ajt->ejt", predictors, mixed)[:, None] * d_per_effect
        on_effects -= np.einsum("eajt,fajt->efjt", predictors * twice, predictors)
        on_effects -= with_d + with_d.swapaxes(0, 1)
    return Arrow(
        on_d,
        on_intercept,
        on_effects,
        d_per_intercept,
        intercept_per_effect,
        d_per_effect,
        along_intercept,
        along,
    )


def expected(
    specification: ModelSpecification, cells: Array, point: Point
) -> tuple[Array, Arrow]:
    """Return each stratum's efficient scores U of (L3), and the information (L2).

    The equations are those of docs/spec-likelihood.md. The scores have the shape
    (others, strata, tables), and the efficient information I is the arrow's
    `on_effects`.
    """
    problem, rates, d = evaluate_point(specification, cells, point)
    counts = problem.counts
    rate = rates.rate
    probabilities = np.maximum(rates.probabilities(d, problem.live), TINY_SQUARED)
    trials = np.empty_like(counts)
    trials[:3] = counts[:3].sum(axis=0)
    trials[3:] = counts[3:].sum(axis=0)
    # A bound fixes its probability even in an arm that has only one-organ patients.
    trials += problem.empty * np.maximum(1 - (1 / BOUNDARY_RAMP) * probabilities, 0)
    every = rates.probabilities(d, trials > 0)
    weights = trials / np.maximum(every, 1 / _INFINITE)
    by_p = specification.dependence.slopes(rate.p, rate.q, d).by_p
    by_link = rates.by_rate(by_p) * rate.slope
    by_d = rates.by_dependence()
    arrow = eliminate(weights, by_link, by_d, np.arange(1, len(point.link_effects)))
    return np.einsum(
        "cajt,ecajt->ejt", counts / probabilities, arrow.along_effects
    ), arrow


def solve(matrix: Array, right: Array, floor: float) -> Array:
    """Solve a batch of symmetric systems, of the shapes (n, n, ...) and (n, any, ...).

    Each eigenvalue of the matrix is replaced by its absolute value, or by `floor` if
    that is larger. A singular or indefinite matrix thus gives a finite solution.
    """
    if len(matrix) == 1:
        return right / np.maximum(np.abs(matrix), floor)
    values, vectors = np.linalg.eigh(
        np.moveaxis(np.nan_to_num(matrix), (0, 1), (-2, -1))
    )
    along = np.einsum("...ek,ea...->...ka", vectors, right)
    along /= np.maximum(np.abs(values), floor)[..., None]
    return np.einsum("...ek,...ka->ea...", vectors, along)
