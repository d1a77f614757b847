"""The score test that the Mantel-Haenszel effects are the same in all strata."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..effect_analysis import quadratic_form
from ..effects import Effect
from ..numerics.roots import find_roots
from ..tables import TINY, Array, SplitPairs, Tables
from .contrast import cell_coefficients, weights
from .variance import CellMoments, fitted


def _fitted_rates(
    tables: Tables, effect: Effect, link_effect: Array, used: Array
) -> Array:
    """Return the most likely binomial rates of the cells `used`, given the effects."""
    link_effects = np.broadcast_to(
        np.vstack([0 * link_effect[:1], link_effect])[:, None], used.shape
    )
    responding = tables.responses * used
    organs = tables.organs * used
    low = np.maximum(effect.ends[0] - np.where(used, link_effects, 0).min(axis=0), -60)
    high = np.minimum(effect.ends[1] - np.where(used, link_effects, 0).max(axis=0), 60)
    edge = np.minimum(1e-13, np.abs(high - low))

    def descent(
        base: Array, link_effects: Array, responding: Array, organs: Array
    ) -> tuple[Array, None]:
        """Return the log-likelihood's pull down less its pull up, over their sum."""
        rate = effect.rate(np.clip(base + link_effects, *effect.ends))
        up = (responding * rate.slope / np.maximum(rate.p, TINY)).sum(axis=0)
        down = ((organs - responding) * rate.slope / np.maximum(rate.q, TINY)).sum(
            axis=0
        )
        return (down - up) / (down + up + TINY), None

    pooled = (responding.sum(axis=0) + 0.5) / (organs.sum(axis=0) + 1)
    base = find_roots(
        descent,
        (
            effect.link(pooled)
            - (link_effects * organs).sum(axis=0) / (organs.sum(axis=0) + 1)
        ).ravel(),
        tuple(a.reshape(len(used), -1) for a in (link_effects, responding, organs)),
        floor=(low + edge).ravel(),
        ceiling=np.maximum(high - edge, low + edge).ravel(),
        tolerance=1e-10,
        slope=np.ones(low.size),
        max_step=effect.search_limit / 5,
    ).x
    rates = effect.rate(np.clip(base.reshape(low.shape) + link_effects, *effect.ends)).p
    return np.where(rates < 1e-11, 0, np.where(rates > 1 - 1e-11, 1, rates))


def _whitening(blocks: Array) -> tuple[Array, Array]:
    """Return W with W' V W = I for each stratum's block V, and the blocks' ranks."""
    blocks = np.moveaxis(blocks, (0, 1), (-2, -1))
    variance = np.einsum("...ee->...e", blocks)
    scale = np.where(variance > 1e-12, variance, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(blocks * scale[..., None] * scale[..., None, :])
    kept = values > 1e-9
    root = np.where(kept, values, np.inf) ** -0.5
    return scale[..., None] * vectors * root[..., None, :], kept.sum(axis=-1)


def _solve_between_strata(
    vectors: Array, white: Array, split_pairs: SplitPairs, covariance: Array
) -> Array:
    """Apply the inverse of I + (the covariance between strata) to one table's vectors.

    `vectors` is (any, strata, effects), and `white` (effects, arms, strata) the
    whitened coefficients. The matrix is sparse, and never factorised.
    """
    effects = len(white)
    first, second = (
        white[:, split_pairs.arms[k], split_pairs.strata[k]] for k in (0, 1)
    )
    rows, columns = (
        split_pairs.strata[k] * effects + np.arange(effects)[:, None] for k in (0, 1)
    )
    values, rows, columns = np.broadcast_arrays(
        first[:, None] * second * covariance, rows[:, None], columns
    )
    size = vectors[0].size
    half = sparse.csr_matrix(
        (values.ravel(), (rows.ravel(), columns.ravel())), (size, size)
    )
    matrix = half + half.T + sparse.identity(size)
    solved = np.empty_like(vectors)
    for vector, out in zip(vectors, solved, strict=True):
        with np.errstate(all="ignore"):
            x, failed = cg(matrix, vector.ravel(), atol=0, maxiter=1000)
        out[:] = np.nan if failed or x @ vector.ravel() < 0 else x.reshape(out.shape)
    return solved


def homogeneity(
    tables: Tables, effect: Effect, link_effect: Array
) -> tuple[Array, Array]:
    """Return chi-square and df; an arm without a finite estimate is left out.

    With G the strata's contrasts, V their covariance and D their slopes in the
    effects, it is the least of (G - D s)' V^-1 (G - D s) over s. With the odds
    ratio and one organ each, that is much like Breslow and Day's test with
    Tarone's correction.
    """
    finite = np.isfinite(link_effect)
    link_effect = np.where(finite, link_effect, 0)
    weight = weights(tables.organs) * finite[:, None]
    used = np.concatenate([np.any(weight, axis=0, keepdims=True), weight > 0])
    rates = _fitted_rates(tables, effect, link_effect, used)
    organs = np.maximum(tables.organs, 1)
    value = effect.value(link_effect)[:, None]
    seen = tables.responses / organs
    numerator, denominator = effect.contrast(
        np.broadcast_to(seen[0], seen[1:].shape), seen[1:]
    )
    slope = effect.contrast(np.broadcast_to(rates[0], rates[1:].shape), rates[1:])[1]
    coefficients = cell_coefficients(effect, rates, value, weight, organs)

    split_pairs = tables.split_pairs
    size = np.abs(coefficients).max(axis=0)
    parts = fitted(
        CellMoments.of(tables), split_pairs, rates, size, between_strata=True
    )
    blocks = np.einsum("eajt,fajt->efjt", coefficients * parts.cells, coefficients)
    within = split_pairs.strata[0] == split_pairs.strata[1]
    first, second = (
        coefficients[:, split_pairs.arms[k], split_pairs.strata[k]][:, within]
        for k in (0, 1)
    )
    across = first[:, None] * second * parts.split_pairs[within]
    across = np.moveaxis(across + across.swapaxes(0, 1), 2, 0)
    np.add.at(np.moveaxis(blocks, 2, 0), split_pairs.strata[0, within], across)
    whitening, ranks = _whitening(blocks)

    # The contrasts, then their slope in each effect: (1 + effects, effects, ...).
    slopes = np.eye(len(link_effect))[..., None, None] * weight * slope
    vectors = np.concatenate(
        [(weight * (numerator - value * denominator))[None], slopes]
    )
    vectors = np.einsum("vejt,jtek->tvjk", vectors, whitening)
    solved = vectors.copy()
    if not within.all():
        white = np.einsum("eajt,jtek->tkaj", coefficients, whitening)
        for k in range(tables.size):
            between = split_pairs.only(~within), parts.split_pairs[~within, k]
            solved[k] = _solve_between_strata(vectors[k], white[k], *between)
    inner = np.einsum("tvjk,twjk->vwt", vectors, solved)
    explained, fitted_effects = quadratic_form(inner[0, 1:], inner[1:, 1:])
    return inner[0, 0] - explained, ranks.sum(axis=0) - fitted_effects
