"""The information matrix, an arrow of 2 x 2 blocks, solved without forming it.

Within each stratum, d is eliminated first and the level next, which leaves a
small matrix for the arms' shifts. Each step takes residuals of the chances'
gradients and squares them afterwards. So an outcome on the boundary, whose
weight is all but infinite, drops out without swamping the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array
from .probabilities import Family, Point, Problem, Rates

# On a boundary an outcome's weight stops at this many times the patients.
_INFINITE = 1e10


class Arrow(NamedTuple):
    """The matrix in a basis that makes it block diagonal.

    The basis is: d alone; the level, with d following by `d_per_level`; and each
    free shift, with the level and d following by `level_per_shift` and
    `d_per_shift`.

    Attributes
    ----------
    on_d, on_level : ndarray, shape (strata, tables)
        The diagonal entries.
    on_shifts : ndarray, shape (free, free, strata, tables)
        Each stratum's part of the remaining matrix.
    along_level, along_shifts : ndarray
        The chances' derivatives along those directions.
    """

    on_d: Array
    on_level: Array
    on_shifts: Array
    d_per_level: Array
    level_per_shift: Array
    d_per_shift: Array
    along_level: Array
    along_shifts: Array


def cell_sum(first: Array, second: Array) -> Array:
    """Sum a product over outcomes and arms."""
    return np.einsum("cajt,cajt->jt", first, second)


def eliminate(
    weights: Array,
    by_link: Array,
    by_d: Array,
    free: Array,
    bends: tuple[Array, Array] | None = None,
) -> Arrow:
    """Reduce the matrix sum(weight g g') - bends, with g the chances' gradients.

    Parameters
    ----------
    weights, by_link, by_d : ndarray, shape (5, arms, strata, tables)
    free : ndarray
        The arms whose shifts are parameters.
    bends : tuple of ndarray, optional
        For the observed information, each cell's sum of count / chance times the
        chance's second derivative: in the link twice, and in the link and d.
    """
    weighted_d = weights * by_d
    on_d = cell_sum(weighted_d, by_d) + 1e-200
    link_d = np.einsum("cajt,cajt->ajt", weighted_d, by_link)
    if bends:
        link_d -= bends[1]
    d_per_link = link_d / -on_d
    d_per_level = d_per_link.sum(axis=0)

    along_level = by_link + d_per_level * by_d
    weighted_level = weights * along_level
    on_level = cell_sum(weighted_level, along_level)
    if bends:
        twice, mixed = bends
        on_level -= (twice + 2 * d_per_level * mixed).sum(axis=0)
    # Where the likelihood is not concave, the size of its bend still gives a scale.
    on_level = np.abs(on_level) + 1e-30
    if not free.size:
        none = np.empty((0, *on_d.shape))
        return Arrow(on_d, on_level, none, d_per_level, none, none, along_level, none)

    link_level = np.einsum("cajt,cajt->ajt", weighted_level, by_link)
    if bends:
        link_level -= twice + d_per_level * mixed
    level_per_shift = link_level[free] / -on_level
    d_per_shift = d_per_link[free] + level_per_shift * d_per_level
    links = np.eye(len(link_d))[free, :, None, None] + level_per_shift[:, None]
    along = links[:, None] * by_link + d_per_shift[:, None, None] * by_d
    on_shifts = np.einsum("ecajt,fcajt->efjt", along * weights, along)
    if bends:
        with_d = np.einsum("eajt,ajt->ejt", links, mixed)[:, None] * d_per_shift
        on_shifts -= np.einsum("eajt,fajt->efjt", links * twice, links)
        on_shifts -= with_d + with_d.swapaxes(0, 1)
    return Arrow(
        on_d,
        on_level,
        on_shifts,
        d_per_level,
        level_per_shift,
        d_per_shift,
        along_level,
        along,
    )


def expected(family: Family, cells: Array, point: Point) -> tuple[Array, Arrow]:
    """Return each stratum's efficient scores for the shifts, and the information."""
    problem = Problem.of(cells, point.pinned)
    rates = Rates.at(family, problem, point.shifts, point.levels)
    d, counts, rate = rates.dependence(point.places), problem.counts, rates.rate
    chances = np.maximum(rates.chances(d, problem.live), 1e-200)
    trials = np.empty_like(counts)
    trials[:3], trials[3:] = counts[:3].sum(axis=0), counts[3:].sum(axis=0)
    # A bound fixes its chance even in an arm that has only one-organ patients.
    # It sets in over the last 1e-6, which keeps the score statistic continuous.
    trials += problem.empty * np.maximum(1 - 1e6 * chances, 0)
    every = rates.chances(d, trials > 0)
    weights = trials / np.maximum(every, 1 / _INFINITE)
    by_p = family.dependence.slopes(rate.p, rate.q, d).by_p
    by_link, by_d = rates.by_rate(by_p) * rate.slope, rates.by_dependence()
    arrow = eliminate(weights, by_link, by_d, np.arange(1, len(point.shifts)))
    return np.einsum("cajt,ecajt->ejt", counts / chances, arrow.along_shifts), arrow


def solve(matrix: Array, right: Array, floor: float) -> Array:
    """Solve symmetric systems, shapes (n, n, ...) and (n, any, ...).

    Each eigenvalue counts by its size, and as at least `floor`.
    """
    if len(matrix) == 1:
        return right / np.maximum(np.abs(matrix), floor)
    values, vectors = np.linalg.eigh(
        np.moveaxis(np.nan_to_num(matrix), (0, 1), (-2, -1))
    )
    along = np.einsum("...ek,ea...->...ka", vectors, right)
    along /= np.maximum(np.abs(values), floor)[..., None]
    return np.einsum("...ek,...ka->ea...", vectors, along)
