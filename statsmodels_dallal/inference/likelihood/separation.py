"""Which effects are infinite or undetermined, from the pattern of empty cells alone.

A cell is one arm of one stratum. If some organ of a cell responds, the cell's linear
predictor cannot go to minus infinity. If some organ fails to respond, it cannot go to
plus infinity. So if one arm of a stratum has a response and another has a failure, the
effect of the first arm over the second is bounded below. Such bounds pass along any
chain of arms.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array, Tables
from .probabilities import ModelSpecification


class Separation(NamedTuple):
    """What the empty cells imply.

    Attributes
    ----------
    kept : ndarray, shape (arms, strata, tables)
        The cells that take part in the fit. A cell is left out if it has no patients,
        or if its rate can go to 0 or 1 freely, where it adds nothing to the
        log-likelihood.
    floored, capped : ndarray, shape (arms, tables)
        Whether an arm's effect is bounded below, and above.
    """

    kept: Array
    floored: Array
    capped: Array

    def link_effects(self, found: Array) -> Array:
        """Return `found` with the infinite and the undetermined effects put in."""
        ends = np.where(self.floored, np.inf, np.where(self.capped, -np.inf, np.nan))
        return np.where(self.floored & self.capped, found, ends)


def chained(first: Array, second: Array, free: Array) -> Array:
    """Return 1 where a chain leads from one arm to another, shape (tables, arms, arms).

    A step goes from a cell of `first` to one of `second` in its stratum, or between
    arms that are not `free`.
    """
    n_arms = len(first)
    leads = np.einsum("ajt,bjt->tab", first, second) + np.eye(n_arms)
    fixed = np.delete(np.arange(n_arms), free)
    leads[:, 0, fixed] = leads[:, fixed, 0] = 1
    for _ in range(n_arms.bit_length()):
        leads = np.minimum(leads @ leads, 1)
    return leads


def separate(
    specification: ModelSpecification,
    tables: Tables,
    free: Array,
    at_one: Array | None = None,
) -> Separation:
    """Analyse the tables, given the arms whose effects are `free`.

    `at_one` marks cells whose rates a fit has shown to go to 1.
    """
    effect = specification.effect
    present = tables.patients > 0
    held_up = present if np.isfinite(effect.ends[0]) else tables.responses > 0
    held_down = present
    if np.isinf(effect.ends[1]):
        held_down = tables.responses < tables.organs
        if not specification.dependence.free_at_ends:
            # A rate of 1 would force d to one value, which the stratum's other arms
            # share. That lowers their likelihood, so the rate is not free to go to 1.
            tied = held_down.any(axis=0) & tables.pairs.any(axis=0)
            held_down = held_down | (
                present & tied & (True if at_one is None else ~at_one)
            )
    if (held_up & held_down).all():
        bounded = np.ones((tables.n_arms, tables.size), dtype=bool)
        return Separation(present, bounded, bounded)
    up = 1.0 * held_up
    down = 1.0 * held_down
    above = chained(up, down, free)
    kept = (np.einsum("tab,bjt->ajt", above, up) > 0) & (
        np.einsum("tba,bjt->ajt", above, down) > 0
    )
    return Separation(kept & present, above[:, :, 0].T > 0, above[:, 0].T > 0)
