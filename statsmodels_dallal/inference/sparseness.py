"""When strata are too sparse for the likelihood methods."""

from __future__ import annotations

import numpy as np

from .tables import Array, Tables

_ENOUGH_PER_ARM = 10


def is_sparse(tables: Tables) -> Array:
    """Flag the tables whose score interval is not to be trusted.

    A stratum's size is the harmonic mean of its arms' patients. The strata are
    sparse if they are small on average, or if the small ones are so many that
    their bias, of order 1 / size each, rivals the standard error of the whole.
    `docs/intervals.md` has the simulations that set both thresholds.
    """
    first, second = tables.patients
    size = 2 * first * second / np.maximum(first + second, 1)
    total = size.sum(axis=0)
    bias = (tables.both_arms / np.maximum(size, 1)).sum(axis=0)
    strata = tables.both_arms.sum(axis=0)
    return (total < (_ENOUGH_PER_ARM - 1e-9) * strata) | (bias > np.sqrt(total))
