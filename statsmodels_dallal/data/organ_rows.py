"""A count table as a row per organ."""

from __future__ import annotations

import numpy as np

from ..inference.tables import ORGANS, RESPONSES, Array


def expand(counts: Array) -> tuple[Array, Array, Array, Array]:
    """Return each organ's patient (from 1), stratum, arm and response.

    `counts` has shape (strata, 2, 5).
    """
    cell = np.repeat(np.arange(counts.size), counts.ravel().astype(np.int64))
    patient = np.repeat(np.arange(cell.size), ORGANS[cell % 5])
    cell = cell[patient]
    second = np.diff(patient, prepend=-1) == 0
    # Which organ of a pair responds alone alternates between patients.
    rank = (second ^ (patient % 2 == 1)) & (ORGANS[cell % 5] == 2)
    response = (RESPONSES[cell % 5] > rank).astype(np.int64)
    return patient + 1, cell // 10, cell // 5 % 2, response
