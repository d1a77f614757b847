"""The organs that were randomised, as the check of allocation sees them.

An organ is in the study if it has a row, whether or not it has a response. A patient
who loses one of two eyes was still randomised as a patient with two.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inference.tables import Array, SplitPairs, Tables
from .organs import Organs


def with_fellow_as_response(organs: Organs) -> Organs:
    """Return the organs with a response of 1 if their patient has two, or else 0."""
    present = organs.present
    response = np.where(present, present.all(axis=0), -1).astype(np.int8)
    return replace(organs, response=response, missing=None)


class StudyOrgans(NamedTuple):
    """A trial in which an organ responds if its patient has two study organs.

    Attributes
    ----------
    counts : ndarray, shape (strata, arms, 5)
    split_pairs : SplitPairs
    organs : Organs or None
        None once the data have been removed.
    """

    counts: Array
    split_pairs: SplitPairs
    organs: Organs | None

    @classmethod
    def of(cls, organs: Organs, n_strata: int, n_arms: int) -> StudyOrgans | None:
        """Count organs that have those responses, if the design needs the check."""
        counts = organs.count(n_strata, n_arms)
        return cls(counts.table, counts.split_pairs, organs).if_mixed()

    def if_mixed(self) -> StudyOrgans | None:
        """Return it if some patients have organs in two arms, and others only one."""
        in_two_arms = self.split_pairs.arms[0] != self.split_pairs.arms[1]
        has_split_pairs = self.split_pairs.patients[in_two_arms].any()
        return self if has_split_pairs and self.counts[..., 3].any() else None

    def tables(self) -> Tables:
        """Return the counts as a batch of one."""
        return Tables.from_counts(self.counts, self.split_pairs)
