"""When strata are too sparse for the likelihood methods."""

from __future__ import annotations

import numpy as np

from .tables import Array, Tables
from .tolerances import SAME_VALUE

# From this size on, the score interval's worst coverage is 0.935 for 2 to 100 strata.
_ENOUGH_PER_ARM = 10


def _sizes(tables: Tables) -> Array:
    """Return the harmonic mean of the patients in an arm and in the reference arm."""
    first = tables.patients[0]
    second = tables.patients[1:]
    return 2 * first * second / np.maximum(first + second, 1)


def is_biased(tables: Tables) -> Array:
    """Flag the tables whose small strata bias a likelihood's estimate of any arm.

    Their bias, of order 1 / size each, then rivals the standard error of the whole.
    """
    size = _sizes(tables)
    bias = ((size > 0) / np.maximum(size, 1)).sum(axis=1)
    return (bias > np.sqrt(size.sum(axis=1))).any(axis=0)


def is_sparse(tables: Tables) -> Array:
    """Flag those, and the tables whose strata are small on average for any arm.

    `docs/evidence.md` has the simulations that set both thresholds.
    """
    size = _sizes(tables)
    small = size.sum(axis=1) < (_ENOUGH_PER_ARM - SAME_VALUE) * (size > 0).sum(axis=1)
    return small.any(axis=0) | is_biased(tables)
