"""The score test that the Mantel-Haenszel effects are the same in all strata.

The equations are those of docs/spec-model-free.md. The covariance of the strata's
contrasts has a block for each stratum, and pairs in two strata add entries between the
blocks. Each block is whitened first, so that no dense matrix over strata is formed.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..effect_analysis import quadratic_form
from ..effects import Effect
from ..numerics.roots import find_roots
from ..tables import Array, SplitPairs, Tables
from ..tolerances import ROUNDING, TINY, ZERO_EIGENVALUE
from .cell_moments import CellMoments
from .contrast import cell_coefficients, weights
from .variance import SecondMoments, restricted_moments

# An intercept is searched up to this size, where a rate is 0 or 1 to 26 digits.
_LARGEST_INTERCEPT = 60
# The search for an intercept stays this far inside its bounds, where the score would be
# 0 / 0.
_EDGE = 1e-13
# That search ends when the score, scaled to lie from -1 to 1, is below this.
_SCORE_TOLERANCE = 1e-10
# The search cannot reach a bound, so a rate that it leaves this near 0 or 1 is set to
# that value.
_ON_BOUND = 1e-11
# Conjugate gradients need far fewer steps than this, unless the matrix is indefinite.
_MOST_STEPS = 1000


def _restricted_rates(
    tables: Tables, effect: Effect, link_effect: Array, used: Array
) -> Array:
    """Maximise (M5) over the cells `used` of each stratum, with the effects fixed."""
    with_reference = np.vstack([np.zeros_like(link_effect[:1]), link_effect])
    offsets = np.broadcast_to(with_reference[:, None], used.shape)
    responding = tables.responses * used
    organs = tables.organs * used
    # The intercepts at which every rate that is used lies from 0 to 1.
    used_offsets = np.where(used, offsets, 0)
    low = np.maximum(effect.ends[0] - used_offsets.min(axis=0), -_LARGEST_INTERCEPT)
    high = np.minimum(effect.ends[1] - used_offsets.max(axis=0), _LARGEST_INTERCEPT)
    edge = np.minimum(_EDGE, np.abs(high - low))

    def minus_score(
        intercept: Array, offsets: Array, responding: Array, organs: Array
    ) -> tuple[Array, None]:
        """Return minus the score of (M5), scaled to lie from -1 to 1.

        The score is a term for the responses less a term for the failures, and the
        scale is their sum.
        """
        rate = effect.rate(np.clip(intercept + offsets, *effect.ends))
        up = (responding * rate.slope / np.maximum(rate.p, TINY)).sum(axis=0)
        failing = organs - responding
        down = (failing * rate.slope / np.maximum(rate.q, TINY)).sum(axis=0)
        return (down - up) / (down + up + TINY), None

    # The start is the pooled rate, kept off 0 and 1, less the mean offset.
    smoothed_organs = organs.sum(axis=0) + 1
    pooled = (responding.sum(axis=0) + 0.5) / smoothed_organs
    start = effect.link(pooled) - (offsets * organs).sum(axis=0) / smoothed_organs
    intercept = find_roots(
        minus_score,
        start.ravel(),
        tuple(a.reshape(len(used), -1) for a in (offsets, responding, organs)),
        floor=(low + edge).ravel(),
        ceiling=np.maximum(high - edge, low + edge).ravel(),
        tolerance=_SCORE_TOLERANCE,
        slope=np.ones(low.size),
        max_step=effect.search_limit / 5,
    ).x
    predictors = np.clip(intercept.reshape(low.shape) + offsets, *effect.ends)
    rates = effect.rate(predictors).p
    return np.where(rates < _ON_BOUND, 0, np.where(rates > 1 - _ON_BOUND, 1, rates))


def _blocks(
    coefficients: Array, parts: SecondMoments, split_pairs: SplitPairs
) -> Array:
    """Return (M4) within each stratum, shape (others, others, strata, tables)."""
    blocks = np.einsum("eajt,fajt->efjt", coefficients * parts.cells, coefficients)
    within = split_pairs.in_one_stratum
    first, second = split_pairs.only(within).at_cells(coefficients)
    across = first[:, None] * second * parts.groups[within]
    across = np.moveaxis(across + across.swapaxes(0, 1), 2, 0)
    np.add.at(np.moveaxis(blocks, 2, 0), split_pairs.strata[0, within], across)
    return blocks


def _whitening(blocks: Array) -> tuple[Array, Array]:
    """Return W with W' V W = I for each stratum's block V, and the blocks' ranks."""
    blocks = np.moveaxis(blocks, (0, 1), (-2, -1))
    variance = np.einsum("...ee->...e", blocks)
    scale = np.where(variance > ROUNDING, variance, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(blocks * scale[..., None] * scale[..., None, :])
    kept = values > ZERO_EIGENVALUE
    root = np.where(kept, values, np.inf) ** -0.5
    return scale[..., None] * vectors * root[..., None, :], kept.sum(axis=-1)


def _solve_between_strata(
    vectors: Array, whitened: Array, groups: SplitPairs, covariance: Array
) -> Array:
    """Apply the inverse of I + (the covariance between strata) to one table's vectors.

    `vectors` has the shape (any, strata, others), and `whitened` holds the whitened
    coefficients, shape (others, arms, strata). The matrix is sparse, and is solved by
    conjugate gradients. A solution is NaN if the matrix proves to be indefinite.
    """
    others = len(whitened)
    first, second = (whitened[:, groups.arms[k], groups.strata[k]] for k in (0, 1))
    rows, columns = (
        strata * others + np.arange(others)[:, None] for strata in groups.strata
    )
    values, rows, columns = np.broadcast_arrays(
        first[:, None] * second * covariance, rows[:, None], columns
    )
    size = vectors[0].size
    half = sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())), (size, size)
    )
    identity = sparse.dia_array((np.ones(size), 0), (size, size))
    matrix = half + half.T + identity
    solved = np.empty_like(vectors)
    for vector, out in zip(vectors, solved, strict=True):
        right = vector.ravel()
        with np.errstate(all="ignore"):
            x, failed = cg(matrix, right, atol=0, maxiter=_MOST_STEPS)
            # SciPy stops at a relative residual of 1e-5, under an option whose name
            # varies with its version. Solving for that residual leaves 1e-10.
            x += cg(matrix, right - matrix @ x, atol=0, maxiter=_MOST_STEPS)[0]
        out[:] = np.nan if failed or x @ right < 0 else x.reshape(out.shape)
    return solved


def homogeneity(
    tables: Tables, effect: Effect, link_effect: Array
) -> tuple[Array, Array]:
    """Return the statistic (M20) and its df, given each arm's common estimate.

    An arm without a finite estimate has no contrast, but its organs stay in the tables.
    """
    finite = np.isfinite(link_effect)
    link_effect = np.where(finite, link_effect, 0)
    value = effect.value(link_effect)[:, None]
    weight = weights(tables.organs) * finite[:, None]
    used = np.concatenate([np.any(weight, axis=0, keepdims=True), weight > 0])
    rates = _restricted_rates(tables, effect, link_effect, used)
    organs = np.maximum(tables.organs, 1)

    def contrast_at(p: Array) -> tuple[Array, Array]:
        return effect.contrast(np.broadcast_to(p[0], p[1:].shape), p[1:])

    a, b = contrast_at(tables.responses / organs)
    contrasts = weight * (a - value * b)  # G
    identity = np.eye(len(link_effect))[..., None, None]
    slopes = identity * weight * contrast_at(rates)[1]  # J, a column at a time

    split_pairs = tables.split_pairs
    coefficients = cell_coefficients(effect, rates, value, weight, organs)
    size = np.abs(coefficients).max(axis=0)
    parts = restricted_moments(
        CellMoments.of(tables), split_pairs, rates, size, between_strata=True
    )
    whitening, ranks = _whitening(_blocks(coefficients, parts, split_pairs))

    # G and the columns of J, whitened: shape (tables, 1 + others, strata, others).
    vectors = np.concatenate([contrasts[None], slopes])
    vectors = np.einsum("vejt,jtek->tvjk", vectors, whitening)
    solved = vectors.copy()
    between = ~split_pairs.in_one_stratum
    if between.any():
        whitened = np.einsum("eajt,jtek->tkaj", coefficients, whitening)
        groups = split_pairs.only(between)
        for k in range(tables.size):
            solved[k] = _solve_between_strata(
                vectors[k], whitened[k], groups, parts.groups[between, k]
            )
    # The minimum is G' V^- G, less the part that J explains.
    inner = np.einsum("tvjk,twjk->vwt", vectors, solved)
    explained, fitted_effects = quadratic_form(inner[0, 1:], inner[1:, 1:])
    return inner[0, 0] - explained, ranks.sum(axis=0) - fitted_effects
