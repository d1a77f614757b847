"""Resampling of patients within arm and stratum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .tables import Array, Tables, batch_sizes


def resample(counts: Array, size: int, rng: np.random.Generator) -> Iterator[Tables]:
    """Yield `size` resamples of counts with shape (strata, arms, 5), in blocks."""
    patients = counts.sum(axis=2)
    shares = counts / np.maximum(patients, 1)[..., None]
    for block in batch_sizes(size, len(counts)):
        shape = (block, *patients.shape)
        yield Tables.from_counts(rng.multinomial(patients, shares, shape))
