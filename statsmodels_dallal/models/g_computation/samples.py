"""From a trial's table of organs to the `Sample` of the core."""

from __future__ import annotations

import numpy as np

from ...data.covariates import Covariate, DesignMatrix
from ...data.organs import Organs
from ...inference.adjusted.sample import Sample
from ...inference.tables import Array


def _values(covariate: Covariate, rows: Array) -> Array:
    """Return a covariate's values; a gap is 0, as its organ is not fitted."""
    values = covariate.values[rows]
    values[covariate.missing[rows]] = 0
    return values


def sample_of(organs: Organs, n_arms: int, design: DesignMatrix) -> Sample:
    """Return some organs, with the factors and the matrix of a design."""
    present = organs.present
    stratum, arm = np.divmod(organs.cell[present], n_arms)
    rows = organs.row[present]
    values = [_values(covariate, rows) for covariate in design.covariates]

    def matrix(assigned: int | None) -> Array:
        arms = arm if assigned is None else np.full_like(arm, assigned)
        return design.matrix([arms, stratum, *values])

    weight = np.ones(present.shape[1]) if organs.weight is None else 1.0 * organs.weight
    factors = [stratum, *(codes for codes in values if codes.ndim == 1)]
    return Sample(present, arm, weight, factors, matrix)
