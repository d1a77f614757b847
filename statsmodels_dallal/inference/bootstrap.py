"""Resampling of patients within arm and stratum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .analysis import Analysis
from .tables import Array, Tables

_BLOCK_CELLS = 20_000


def resample(counts: Array, size: int, rng: np.random.Generator) -> Iterator[Analysis]:
    """Yield `size` resamples of counts with shape (strata, 2, 5), in blocks."""
    patients = counts.sum(axis=2)
    shares = counts / np.maximum(patients, 1)[..., None]
    block = max(_BLOCK_CELLS // len(counts), 1)
    for done in range(0, size, block):
        shape = (min(block, size - done), *patients.shape)
        yield Analysis(Tables.from_counts(rng.multinomial(patients, shares, shape)))
