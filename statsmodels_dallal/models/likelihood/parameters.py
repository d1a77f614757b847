"""From a vector of parameters to each arm's rates."""

from __future__ import annotations

import numpy as np

from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.likelihood.estimates import dependence_range, snapped
from ...inference.tables import Array

# Two searches that end on the same bound of the dependence agree to this precision. A
# value that is outside its range by less than this is moved onto the bound.
_BOUND_PRECISION = 1e-6


def _implied(analysis: LikelihoodAnalysis, effects: Array, pi: Array) -> Array:
    """Return each arm's rate, shape (strata, arms); NaN for inf times 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        others = analysis.effect.other(pi, effects).p
    rates = np.vstack([pi, others])[..., None]
    rates[np.isinf(rates)] = np.nan
    return snapped(analysis.tables, rates)[..., 0].T


def _best_given(analysis: LikelihoodAnalysis, effects: Array) -> LikelihoodAnalysis:
    """Return the fit that has these effects, where they are finite."""
    given = effects[:, 0]
    if effects.shape[1] > 1:
        return analysis.strata
    if np.array_equal(effects, analysis.estimate, equal_nan=True):
        return analysis
    finite = np.isfinite(analysis.effect.to_link(given))
    return analysis.constrained(np.where(finite, given, np.nan))


def split_params(
    analysis: LikelihoodAnalysis, params: Array
) -> tuple[Array, Array, Array]:
    """Return the effects, the rates by stratum and arm, and the dependences."""
    size = analysis.tables.n_strata
    counts = analysis.tables.cells.T[0]
    specification = analysis.specification
    dependence = specification.dependence
    effects, pi, d = np.split(params, [-2 * size, -size])
    effects = effects.reshape(analysis.tables.n_arms - 1, -1)
    rates = _implied(analysis, effects, pi)
    lost = np.isnan(rates) & counts.any(axis=2)
    if lost.any():
        # If an effect is infinite and pi is 0, their product does not give the other
        # arm's rate. That rate is then taken from the fit that has these effects.
        best = _best_given(analysis, effects).parameters
        lost &= np.isnan(_implied(analysis, best.effects, best.pi.ravel()))
        rates = np.where(lost, best.rates.reshape(-1, size).T, rates)
        # That fit comes from another search, so its bounds on the dependence can differ
        # from the given value in the last digits.
        bounds = dependence_range(specification, analysis.tables, rates.T[..., None])
        allowed = np.clip(d, *(end[:, 0] + dependence.origin for end in bounds))
        d = np.where(np.abs(allowed - d) < _BOUND_PRECISION, allowed, d)
    pairs = counts[..., :3].sum(axis=2)
    matters = (pairs * dependence.unit(rates, 1 - rates) > 0).any(axis=1)
    return effects, rates, np.where(np.isnan(d) & ~matters, dependence.origin, d)
