"""From the correlation between two organs to the probability that both respond."""

from __future__ import annotations

import numpy as np

from ..inference.tables import Array
from .draws import Population


def _both_respond(
    p: Array, r: Array, correlation: Array, used: Array, who: str
) -> Array:
    """Return that probability at the rates p and r, if the `used` ones can have it."""
    deviations = np.sqrt(p * (1 - p) * r * (1 - r))
    both = p * r + correlation * deviations
    possible = np.clip(both, np.maximum(p + r - 1, 0), np.minimum(p, r))
    wrong = used & (np.abs(both - possible) > 1e-12)
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0])
        bound = (possible - p * r)[at] / deviations[at]
        # Rounded towards 0, so that the bound as written is allowed.
        limit = f"at {'most' if both[at] > possible[at] else 'least'} "
        limit += f"{np.trunc(bound * 1e4 + np.sign(bound) * 1e-9) / 1e4 + 0.0:g}"
        raise ValueError(
            f"correlation={correlation[at]:g} is impossible for {who} in stratum "
            f"{at[0] + 1}, whose organs have the rates {p[at]:g} and {r[at]:g}. It "
            f"must be {limit}. Change the correlation, or the rates."
        )
    return possible


def from_correlation(
    rates: Array, correlation: Array, n: Array, n_unilateral: Array, n_paired: Array
) -> Population:
    """Return the population, or refuse a correlation that the rates cannot have."""
    both = _both_respond(rates, rates, correlation, n > 0, "two-organ patients")
    gamma = np.divide(both, rates, out=np.ones(rates.shape), where=rates > 0)
    control, others = np.broadcast_arrays(rates[:, :1], rates[:, 1:])
    across = (correlation[:, :1] + correlation[:, 1:]) / 2
    paired = _both_respond(control, others, across, n_paired > 0, "paired patients")
    return Population(rates, gamma, n, n_unilateral, n_paired, paired)
