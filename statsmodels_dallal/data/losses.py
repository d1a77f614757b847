"""The patients and organs that lack a response, counted by arm."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..inference.tables import Array


class Losses(NamedTuple):
    """What would be analysed if it had a response. A count that is not known is None.

    Attributes
    ----------
    patients : list of int or None
        For each arm, the patients none of whose organs in that arm has a response.
    organs : list of int or None
        For each arm, the organs without a response.
    in_any_arm : int or None
        The patients who are missing from at least one arm.
    """

    patients: list[int] | None = None
    organs: list[int] | None = None
    in_any_arm: int | None = None

    @classmethod
    def none(cls, n_arms: int) -> Losses:
        """Return the losses of a trial in which every organ has a response."""
        return cls([0] * n_arms, [0] * n_arms, 0)


class Assessments(NamedTuple):
    """The rows, as far as the count of losses needs them.

    Attributes
    ----------
    counted : ndarray
        Marks the rows that would be analysed if they had a response.
    lost : ndarray
        Marks those of them that have none.
    arm : ndarray
    organs : ndarray, int or None
        The number of organs in each row, or None if that is not known.
    weights : ndarray or None
    """

    counted: Array
    lost: Array
    arm: Array
    organs: Array | int | None
    weights: Array | None


def count_losses(rows: Assessments, first: Array, second: Array, n_arms: int) -> Losses:
    """Count the losses, given the two rows of each patient who has two."""
    weights = np.broadcast_to(
        1 if rows.weights is None else rows.weights, rows.lost.size
    )

    def by_arm(chosen: Array, each: Array | int) -> list[int]:
        amounts = np.broadcast_to(each, chosen.size)[chosen] * weights[chosen]
        return np.bincount(rows.arm[chosen], amounts, n_arms).astype(int).tolist()

    # A patient with two rows in one arm is counted in the first, and only if neither
    # row has a response. Only the pairs that have a loss need to be looked at.
    has_loss = rows.lost[first] | rows.lost[second]
    first, second = first[has_loss], second[has_loss]
    in_one_arm = rows.arm[first] == rows.arm[second]
    one, other = first[in_one_arm], second[in_one_arm]
    seen = rows.counted & ~rows.lost
    gone = rows.lost.copy()
    gone[one] = ~(seen[one] | seen[other])
    gone[other] = False
    patients = by_arm(gone, 1)
    in_two_arms = int(weights[first[gone[first] & gone[second]]].sum())
    organs = None if rows.organs is None else by_arm(rows.lost, rows.organs)
    return Losses(patients, organs, sum(patients) - in_two_arms)


def losses_of_pairs(lost: Array, weights: Array | None) -> Losses:
    """Count the losses in rows that have a column for each of two arms.

    `lost` has the shape (2, rows). Every patient of that layout has an organ in both
    arms, so each blank is a missing response.
    """
    each = 1 if weights is None else weights
    patients = (lost * each).sum(axis=1).tolist()
    return Losses(patients, patients, int((lost.any(axis=0) * each).sum()))
