"""A batch of count tables, laid out for arithmetic across the batch."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

#: The number of organs observed in each of the five outcomes of `Outcomes`.
ORGANS = np.array([2, 2, 2, 1, 1])
#: The number of organs that respond in each of those five outcomes.
RESPONSES = np.array([0, 1, 2, 0, 1])

#: The number of strata times tables in a batch. It is large enough to hide Python's
#: overhead, and small enough for the working arrays to stay in the processor's cache.
BATCH_CELLS = 20_000


def batch_sizes(total: int, n_strata: int, cells: int = BATCH_CELLS) -> list[int]:
    """Split `total` tables into batches of at most `cells` strata, or of one table."""
    most = max(cells // n_strata, 1)
    return [min(most, total - done) for done in range(0, total, most)]


class Outcomes(NamedTuple):
    """The first axis of `Tables.cells`, by name."""

    neither: Array
    one: Array
    both: Array
    single_failure: Array
    single_success: Array

    @property
    def responders(self) -> Array:
        """Patients with any response."""
        return self.one + self.both + self.single_success


class SplitPairs(NamedTuple):
    """Patients whose two organs lie in different arms or strata.

    A cell is one arm of one stratum, and a group holds the patients who share the same
    two cells. `Tables.cells` counts each of their organs as a one-organ patient.

    Attributes
    ----------
    arms, strata : ndarray, shape (2, groups)
        Where the first and the second organ lie. The first organ is the one in the
        lower-numbered arm, or in the lower-numbered stratum if both are in one arm.
    counts : ndarray, shape (2, 2, groups, tables)
        Patients by the first organ's response and the second's.
    """

    arms: Array
    strata: Array
    counts: Array

    @classmethod
    def none(cls, size: int = 1) -> SplitPairs:
        """Return no groups, for `size` tables."""
        nowhere = np.zeros((2, 0), dtype=np.intp)
        return cls(nowhere, nowhere, np.zeros((2, 2, 0, size)))

    @property
    def patients(self) -> Array:
        """Each group's patients, shape (groups, tables)."""
        return self.counts.sum(axis=(0, 1))

    @property
    def in_one_arm(self) -> Array:
        """Mark the groups whose two cells share an arm."""
        return self.arms[0] == self.arms[1]

    @property
    def in_one_stratum(self) -> Array:
        """Mark the groups whose two cells share a stratum."""
        return self.strata[0] == self.strata[1]

    def at_cells(self, values: Array) -> tuple[Array, Array]:
        """Take values of shape (..., arms, strata, tables) at each group's cells."""
        first = values[..., self.arms[0], self.strata[0], :]
        second = values[..., self.arms[1], self.strata[1], :]
        return first, second

    def only(self, chosen: Array) -> SplitPairs:
        """Return the groups that the Boolean mask `chosen` selects."""
        return SplitPairs(
            self.arms[:, chosen], self.strata[:, chosen], self.counts[:, :, chosen]
        )

    def split_strata(self, n_strata: int) -> SplitPairs:
        """Return the groups within one stratum, laid out for `Tables.split_strata`."""
        within = self.only(self.strata[0] == self.strata[1])
        arms, kind = np.unique(within.arms, axis=1, return_inverse=True)
        counts = np.zeros((2, 2, arms.shape[1], n_strata, self.counts.shape[-1]))
        counts[:, :, kind.ravel(), within.strata[0]] = within.counts
        shape = 2, 2, arms.shape[1], n_strata * self.counts.shape[-1]
        return SplitPairs(arms, np.zeros_like(arms), counts.reshape(shape))


class Tables:
    """Patient counts by outcome, arm, stratum and table.

    Parameters
    ----------
    cells : ndarray, shape (5, arms, strata, tables)
        Patients with 0, 1 and 2 responses of two organs, then with 0 and 1 of
        one. Arm 0 is the reference.
    split_pairs : SplitPairs, optional
        Only the model-free analysis takes tables that have any.
    """

    def __init__(self, cells: Array, split_pairs: SplitPairs | None = None) -> None:
        self.cells = cells
        self.outcomes = Outcomes(*cells)
        self.n_arms, self.n_strata, self.size = cells.shape[1:]
        self.split_pairs = (
            SplitPairs.none(self.size) if split_pairs is None else split_pairs
        )

    @classmethod
    def from_counts(
        cls, counts: ArrayLike, split_pairs: SplitPairs | None = None
    ) -> Tables:
        """Build a batch from counts of shape ([tables,] strata, arms, 3 or 5)."""
        given = np.asarray(counts, dtype=float)
        given = given.reshape(-1, *given.shape[-3:]).T
        cells = np.zeros((5, *given.shape[1:]))
        cells[: len(given)] = given
        return cls(cells, split_pairs)

    def split_strata(self) -> Tables:
        """Return every stratum as a table of its own, stratum by stratum."""
        split_pairs = (
            self.split_pairs.split_strata(self.n_strata)
            if self.split_pairs.arms.size
            else None
        )
        return Tables(self.cells.reshape(5, self.n_arms, 1, -1), split_pairs)

    def two_organ_patients(self) -> Tables:
        """Return the tables without the patients who have one organ."""
        cells = self.cells.copy()
        split_pairs = self.split_pairs
        cells[3:] = 0
        for organ in 0, 1:
            by_response = split_pairs.counts.sum(axis=1 - organ)
            for single, counts in zip(cells[3:], by_response, strict=True):
                np.add.at(
                    single, (split_pairs.arms[organ], split_pairs.strata[organ]), counts
                )
        return Tables(cells, split_pairs)

    def with_fellow_as_response(self) -> Tables:
        """Return tables whose "response" is that an organ's fellow was observed too.

        An analysis of those tables compares the arms' shares of organs that come in
        pairs.
        """
        paired = self.two_organ_patients()
        cells = np.zeros_like(self.cells)
        counts = np.zeros_like(self.split_pairs.counts)
        cells[2] = self.pairs
        cells[3] = self.patients - paired.patients
        cells[4] = paired.patients - self.pairs
        counts[1, 1] = self.split_pairs.patients
        return Tables(cells, self.split_pairs._replace(counts=counts))

    @cached_property
    def has_singles(self) -> bool:
        """Whether any table has a one-organ patient."""
        return bool(self.cells[3:].any())

    @cached_property
    def responders(self) -> Array:
        """Patients with any response, shape (arms, strata, tables)."""
        return self.outcomes.responders

    @cached_property
    def patients(self) -> Array:
        """All patients, shape (arms, strata, tables)."""
        return self.responders + self.outcomes.neither + self.outcomes.single_failure

    @cached_property
    def pairs(self) -> Array:
        """Two-organ patients, shape (arms, strata, tables)."""
        return self.cells[:3].sum(axis=0)

    @cached_property
    def organs(self) -> Array:
        """Organs observed, shape (arms, strata, tables)."""
        return self.patients + self.pairs

    @cached_property
    def responses(self) -> Array:
        """Organs responding, shape (arms, strata, tables)."""
        return self.responders + self.outcomes.both

    @cached_property
    def both_arms(self) -> Array:
        """Whether a stratum has patients in two arms or more."""
        return (self.patients > 0).sum(axis=0, dtype=np.int32) > 1

    @cached_property
    def any_response(self) -> Array:
        """Whether a stratum has a response."""
        return np.any(self.responders > 0, axis=0)

    @cached_property
    def informative(self) -> Array:
        """Whether a stratum says anything about the ratio."""
        return self.both_arms & self.any_response

    @cached_property
    def saturated(self) -> Array:
        """Whether a stratum is informative, and each of its pairs has a response.

        Only such a stratum can put a kink in the profile, at a ratio of 1.
        """
        return self.informative & ~self.outcomes.neither.any(axis=0)

    @cached_property
    def has_gamma(self) -> Array:
        """Whether a stratum's gamma can be estimated."""
        return self.any_response & (self.pairs.sum(axis=0) > 0)
