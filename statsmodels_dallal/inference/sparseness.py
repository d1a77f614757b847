"""When strata are too sparse for the likelihood methods."""

from __future__ import annotations

import numpy as np

from .tables import Array, Tables
from .tolerances import SAME_VALUE

# Strata are sparse below this many patients per arm on average. From this size on, the
# score interval's worst coverage is 0.935 for 2 to 100 strata.
_ENOUGH_PER_ARM = 10


def _sizes(tables: Tables) -> Array:
    """Return the harmonic mean of the patients in an arm and in the reference arm."""
    first = tables.patients[0]
    second = tables.patients[1:]
    return 2 * first * second / np.maximum(first + second, 1)


def is_biased(tables: Tables) -> Array:
    """Flag the tables whose small strata bias a likelihood's estimate of any arm.

    Each stratum biases the score by an amount of the order of 1 / size. A table is
    flagged if the sum of those amounts exceeds the square root of the total size, which
    is the order of the score's standard deviation.
    """
    size = _sizes(tables)
    bias = ((size > 0) / np.maximum(size, 1)).sum(axis=1)
    return (bias > np.sqrt(size.sum(axis=1))).any(axis=0)


def is_sparse(tables: Tables) -> Array:
    """Flag the tables that are biased, or whose strata are small on average for an arm.

    `docs/evidence.md` has the simulations that set both thresholds.
    """
    size = _sizes(tables)
    small = size.sum(axis=1) < (_ENOUGH_PER_ARM - SAME_VALUE) * (size > 0).sum(axis=1)
    return small.any(axis=0) | is_biased(tables)
