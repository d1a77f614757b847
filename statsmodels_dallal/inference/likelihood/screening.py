"""The screen for tables whose likelihood may have more than one local maximum.

A second maximum, or a score statistic that is not monotone, comes from lack of fit in
a stratum or from a fit near a boundary. A table that shows either gets the full search
of docs/spec-likelihood.md, which takes several times as long. The thresholds decide
only which tables are searched, and a lower one can only find a higher likelihood. They
are empirical: `tests/benchmarks/family.py` counts the tables that they miss.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..tables import Array, Tables
from ..tolerances import LEAST_PROBABILITY
from .probabilities import ModelSpecification, evaluate_point
from .solver import Solution

# The dependence parameter is bounded where an outcome's probability reaches 0. An arm
# with at most this many patients in that outcome has its fit near the bound.
_NEAR_BOUND_PATIENTS = 1
# If two arms have at most this many between them, either may be the one that sets the
# bound. The likelihood has a kink where they change over, and may peak on both sides.
_SHARED_BOUND_PATIENTS = 2
# In an arm with fewer patients than this, the fit can move to the bound with little
# loss of likelihood.
_SMALL_ARM_PATIENTS = 12
# Away from a bound, a stratum shows lack of fit if its deviance exceeds this constant
# plus `_MISFIT_FACTOR` times its degrees of freedom.
_MISFIT_CONSTANT = 8
# With this factor, that threshold is near the 99.5th percentile of chi-square on a few
# degrees of freedom.
_MISFIT_FACTOR = 2
# Near a bound, even a slight lack of fit can hide a second maximum. The threshold is
# then the degrees of freedom plus this, which is just above the deviance's mean.
_MISFIT_CONSTANT_NEAR_BOUND = 1


def _deviance(
    specification: ModelSpecification, tables: Tables, cells: Array, found: Solution
) -> Array:
    """Return 2 sum(observed log(observed / expected)), shape (strata, tables)."""
    problem, rates, d = evaluate_point(specification, cells, found.point)
    probabilities = rates.probabilities(d, problem.live)
    singles = tables.patients - tables.pairs
    patients = np.repeat([tables.pairs, singles], [3, 2], axis=0)
    expected = np.maximum(patients * probabilities, LEAST_PROBABILITY)
    return 2 * special.xlogy(cells, cells / expected).sum(axis=(0, 1))


def _deviance_df(tables: Tables) -> Array:
    """Return each stratum's free proportions less its two parameters, or at least 1."""
    has_pairs = tables.pairs > 0
    has_singles = tables.patients > tables.pairs
    return np.maximum((2 * has_pairs + has_singles).sum(axis=0) - 2, 1)


def needs_full_search(
    specification: ModelSpecification, tables: Tables, cells: Array, found: Solution
) -> Array:
    """Mark the tables that need the full search, given a first local maximum."""
    present = tables.patients > 0
    all_alike = (tables.responses == 0) | (tables.responses == tables.organs)
    rate_at_end = (present & all_alike).any(axis=0)

    # The patients in each outcome that can set a bound, with the arms in rising order.
    bounding = tables.cells[list(specification.dependence.moving_bounds)]
    has_dependence = (tables.pairs > 0).any(axis=0)
    bounding = np.sort(np.where(present & has_dependence, bounding, np.inf), axis=1)
    fewest = bounding[:, 0]
    next_fewest = bounding[:, 1]
    near_bound = (fewest <= _NEAR_BOUND_PATIENTS).any(axis=0)
    shared_bound = (fewest + next_fewest <= _SHARED_BOUND_PATIENTS).any(axis=0)
    small_arm = (present & (tables.patients < _SMALL_ARM_PATIENTS)).any(axis=0)
    near_boundary = shared_bound | (near_bound & small_arm)

    df = _deviance_df(tables)
    largest_deviance = np.where(
        near_bound,
        _MISFIT_CONSTANT_NEAR_BOUND + df,
        _MISFIT_CONSTANT + _MISFIT_FACTOR * df,
    )
    lack_of_fit = _deviance(specification, tables, cells, found) > largest_deviance
    in_some_stratum = (rate_at_end | near_boundary | lack_of_fit).any(axis=0)
    return in_some_stratum | ~found.converged
