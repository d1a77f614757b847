"""A count table as a row per organ."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..inference.tables import ORGANS, RESPONSES, Array, SplitPairs


class OrganRows(NamedTuple):
    """Each organ's patient (from 1), stratum, arm, response and place in its pair."""

    patient: Array
    stratum: Array
    arm: Array
    response: Array
    second: Array


def expand(counts: Array, split_pairs: SplitPairs | None = None) -> OrganRows:
    """List the organs of counts, shape (strata, arms, 5), and of their split pairs."""
    split_pairs = split_pairs or SplitPairs.none()
    counts = counts.astype(np.int64)
    split_patients = split_pairs.counts[..., 0].astype(np.int64)
    for organ in 0, 1:
        alone = counts[..., 3:]
        np.subtract.at(
            alone,
            (split_pairs.strata[organ], split_pairs.arms[organ]),
            split_patients.sum(axis=1 - organ).T,
        )

    cell = np.repeat(np.arange(counts.size), counts.ravel())
    patient = np.repeat(np.arange(cell.size), ORGANS[cell % 5])
    stratum, arm, outcome = np.unravel_index(cell[patient], counts.shape)
    second = np.diff(patient, prepend=-1) == 0
    # Which organ of a pair responds alone alternates between patients.
    rank = (second ^ (patient % 2 == 1)) & (ORGANS[outcome] == 2)
    whole = patient, stratum, arm, RESPONSES[outcome] > rank, second

    by_group = split_patients.transpose(2, 0, 1)
    group, *responses = np.unravel_index(
        np.repeat(np.arange(by_group.size), by_group.ravel()),
        (max(len(by_group), 1), 2, 2),
    )
    numbers = np.arange(group.size)
    split: tuple[ArrayLike, ...] = (
        [cell.size + numbers] * 2,
        split_pairs.strata[:, group],
        split_pairs.arms[:, group],
        responses,
        [numbers % 2, 1 - numbers % 2],
    )
    patient, *rest = (
        np.append(a, np.transpose(b)).astype(np.int64)
        for a, b in zip(whole, split, strict=True)
    )
    return OrganRows(patient + 1, *rest)
