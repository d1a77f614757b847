"""A block of totals that passes for a stratum, and so doubles the trial."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ..trial import Trial


def _blocks(trial: Trial) -> Iterator[tuple[list[str], Array]]:
    """Yield the labels and counts of the strata, and of each term that they cross."""
    yield trial.strata, trial.counts
    if len(trial.strata_terms) > 1:
        for term in zip(*trial.keys, strict=True):
            codes, labels = pd.factorize(np.array(term, dtype=object))
            counts = np.zeros((len(labels), *trial.counts.shape[1:]), dtype=np.int64)
            np.add.at(counts, codes, trial.counts)
            yield list(labels), counts


def warn_of_totals(trial: Trial) -> None:
    """Warn if a stratum's counts are the sum of those of two or more others."""
    for labels, counts in _blocks(trial):
        is_total = (2 * counts == counts.sum(axis=0)).all(axis=(1, 2))
        if is_total.any() and np.count_nonzero(counts.any(axis=(1, 2))) > 2:
            label = labels[is_total.argmax()]
            warn(
                f"In every cell, the counts of the stratum {label!r} are the sum of "
                "those of all the others. If they are totals, every patient is counted "
                "twice, so leave that stratum out.",
                DataWarning,
            )
            return
