"""When strata are too sparse for the likelihood methods."""

from __future__ import annotations

import numpy as np

from .tables import Array, Tables

_ENOUGH_PER_ARM = 10


def is_sparse(tables: Tables) -> Array:
    """Flag the tables whose score interval is not to be trusted.

    A stratum's size is the harmonic mean of its patients in an arm and in the
    reference arm, and any arm can raise the flag. The strata are
    sparse if they are small on average, or if the small ones are so many that
    their bias, of order 1 / size each, rivals the standard error of the whole.
    `docs/choosing.md` has the simulations that set both thresholds.
    """
    first, second = tables.patients[0], tables.patients[1:]
    size = 2 * first * second / np.maximum(first + second, 1)
    total, shared = size.sum(axis=1), size > 0
    bias = (shared / np.maximum(size, 1)).sum(axis=1)
    small = total < (_ENOUGH_PER_ARM - 1e-9) * shared.sum(axis=1)
    return (small | (bias > np.sqrt(total))).any(axis=0)
