"""The validated table of organs, from which every count is made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.tables import ORGANS, RESPONSES, Array, SplitPairs


def _masked(values: Array, mask: Array) -> Array:
    """Select along the last axis by a mask, without the memory for its positions."""
    if mask.all():
        return values
    return values[mask] if values.ndim == 1 else np.array([x[mask] for x in values])


class Counts(NamedTuple):
    """The patients of a table of organs, counted.

    Attributes
    ----------
    table : ndarray, shape (strata, arms, 5)
    split_pairs : SplitPairs
        The patients whose two organs lie in different arms or strata.
    cells : ndarray
        Each patient's position in the flattened `table`. A patient of `split_pairs` has
        an entry for each organ.
    weights : ndarray or None
        The number of patients that each entry of `cells` stands for.
    """

    table: Array
    split_pairs: SplitPairs
    cells: Array
    weights: Array | None


@dataclass(frozen=True)
class Organs:
    """Every organ that is analysed, with a column per patient and a row per organ.

    Attributes
    ----------
    response : ndarray, shape (2, patients)
        0 or 1. It is -1 in a place that holds no organ, since its patient has only one.
    cell : ndarray, shape (2, patients)
        The organ's ``arms * stratum + arm``.
    row : ndarray, shape (2, patients)
        The position of the organ's row among the rows that ``subset=`` chose.
    weight : ndarray or None
        How many patients a column stands for.
    missing : ndarray, shape (2, patients), or None
        Marks the organs whose responses are to be imputed. Their `response` is 0 until
        then. This mask is None unless missing="impute".
    """

    response: Array
    cell: Array
    row: Array
    weight: Array | None = None
    missing: Array | None = None

    @classmethod
    def of_table(cls, table: Array) -> Organs:
        """Return the organs of a table of counts.

        Each count that is not 0 becomes one column, whose weight is that count.
        """
        cells = np.flatnonzero(table)
        place = np.array([[0], [1]])
        outcome = cells % 5
        response = np.where(ORGANS[outcome] > place, RESPONSES[outcome] > place, -1)
        cell, row = (np.array([x, x]) for x in (cells // 5, np.arange(cells.size)))
        return cls(response.astype(np.int8), cell, row, table.flat[cells])

    @property
    def present(self) -> Array:
        """Mark the places that hold an organ."""
        return self.response >= 0

    def only(self, chosen: Array) -> tuple[Organs, Array]:
        """Return the organs that a mask chooses, and their patients' positions."""
        response = np.where(chosen, self.response, np.int8(-1))
        at = np.flatnonzero((response >= 0).any(axis=0))
        weight = None if self.weight is None else self.weight[at]
        missing = None if self.missing is None else (self.missing & chosen)[:, at]
        return Organs(
            response[:, at], self.cell[:, at], self.row[:, at], weight, missing
        ), at

    def observed(self) -> Organs:
        """Return the organs that have a response."""
        return self if self.missing is None else self.only(~self.missing)[0]

    def _split_pairs(self, apart: Array, shape: tuple[int, int]) -> SplitPairs:
        """Count the patients whose organs lie in two cells, whom `apart` marks.

        `shape` holds the numbers of strata and of arms.
        """
        n_strata, n_arms = shape
        by_arm = np.arange(n_strata * n_arms).reshape(n_arms, n_strata).T.ravel()
        cell = by_arm[_masked(self.cell, apart)]
        response = _masked(self.response, apart)
        first, second = np.where(cell[0] < cell[1], response, response[::-1])
        keys = cell.min(axis=0) * (n_arms * n_strata) + cell.max(axis=0)
        group, found = pd.factorize(keys, sort=True)
        counts = np.bincount(
            (2 * first + second).astype(np.int64) * found.size + group,
            None if self.weight is None else self.weight[apart],
            4 * found.size,
        )
        arms, strata = np.divmod(np.divmod(found, n_arms * n_strata), n_strata)
        return SplitPairs(arms, strata, counts.astype(float).reshape(2, 2, -1, 1))

    def count(self, n_strata: int, n_arms: int) -> Counts:
        """Count the patients by stratum, arm and outcome."""
        size = 5 * n_strata * n_arms
        (first, second) = self.response
        cell = self.cell.astype(np.min_scalar_type(-size), copy=False)
        both = (first >= 0) & (second >= 0)
        apart = both & (cell[0] != cell[1])
        # A pair's outcome is the sum of its responses. For a single organ that sum
        # includes the -1 of the empty place, so adding 4 gives the outcome 3 or 4.
        cells = np.where(first >= 0, cell[0], cell[1]) * np.int8(5)
        cells += first + second + np.int8(4) * ~both
        split_pairs = SplitPairs.none()
        weights = self.weight
        if apart.any():
            split_pairs = self._split_pairs(apart, (n_strata, n_arms))
            cells[apart], others = _masked(5 * cell + 3 + self.response, apart)
            cells = np.append(cells, others)
            weights = None if weights is None else np.append(weights, weights[apart])
        table = np.zeros(size, dtype=np.int64)
        np.add.at(table, cells, 1 if weights is None else weights.astype(np.int64))
        return Counts(table.reshape(n_strata, n_arms, 5), split_pairs, cells, weights)


def gather(
    sides: Array, cell: Array, weights: Array | None, first: Array, second: Array
) -> Organs:
    """Put each patient's organs side by side, in the order of their first rows.

    Parameters
    ----------
    sides : ndarray, shape (2, rows)
        The responses, with -1 where there is no organ to analyse.
    cell, weights : ndarray, shape (rows,)
        Each row's ``arms * stratum + arm``, and the patients that it stands for.
    first, second : ndarray
        The positions of the two rows of each patient who has two. Together those rows
        hold at most two organs.
    """
    leads = (sides[0] >= 0) | (sides[1] >= 0)
    position = np.arange(cell.size, dtype=np.min_scalar_type(-cell.size))
    if first.size:
        leads[first] |= leads[second]
        leads[second] = False
    response = _masked(sides, leads)
    weight = None
    if weights is not None:
        weight = _masked(weights, leads)
    if not first.size:
        cells, row = (
            np.broadcast_to(_masked(x, leads), response.shape) for x in (cell, position)
        )
        return Organs(response, cells, row, weight)
    row = np.empty(response.shape, dtype=position.dtype)
    row[0] = position[leads]
    position[first] = second
    row[1] = position[leads]
    del position
    if (sides[1] >= 0).any():
        # Each row has two places for an organ, so a patient with two rows has four. The
        # patient's organs are in the first two of those that are not empty.
        four = np.concatenate(
            [response, np.where(row[0] == row[1], -1, sides[:, row[1]])]
        )
        at = np.argsort(four < 0, axis=0, kind="stable")[:2]
        response = np.take_along_axis(four, at, axis=0).astype(np.int8)
        row = np.take_along_axis(row, at // 2, axis=0)
    else:
        response[1] = np.where(row[0] == row[1], np.int8(-1), sides[0][row[1]])
    return Organs(response, np.array([cell[row[0]], cell[row[1]]]), row, weight)
