"""The profile log-likelihood of the log ratio, its slope and its information.

Strata that say nothing about the ratio contribute zero to all three.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..tables import BATCH_CELLS, Array, Tables
from .information import efficient_information, odds, sources
from .nuisance import TINY, arm_weights, maximise


def _log(x: Array) -> Array:
    """Take a logarithm that may be multiplied by a count of zero."""
    floored = np.maximum(x, TINY)
    return np.log(floored, out=floored)


class Profile(ABC):
    """The profiles of a batch, each evaluated at a log ratio of its own."""

    @abstractmethod
    def take(self, index: Array, axis: int = -1) -> Profile:
        """Return a copy that holds the tables at `index`."""

    @abstractmethod
    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's slope and efficient expected information."""

    @abstractmethod
    def height(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and slope."""

    def z(self, log_ratio: Array) -> Array:
        """Return the signed score statistic of each table."""
        slope, information = self.score(log_ratio)
        return slope.sum(axis=0) / np.sqrt(information.sum(axis=0) + TINY)


class PairProfile(Profile):
    """Two-organ patients only: two binomials per stratum, in closed form."""

    def __init__(self, terms: Array, saturated: Array | None) -> None:
        self._terms = terms
        self._saturated = saturated

    @classmethod
    def of(cls, tables: Tables) -> PairProfile:
        """Prepare the terms that do not depend on the ratio."""
        x1, x2 = hits = tables.responders * tables.informative
        n1, n2 = patients = np.maximum(tables.patients, 1)
        terms = np.empty((13, *x1.shape))
        np.add(n2, x1, out=terms[0])
        np.add(n1, x2, out=terms[1])
        f1, f2 = np.subtract(patients, hits, out=terms[9:11])
        np.multiply(4 * f1, f2, out=terms[2])
        np.multiply(2, np.add(x1, x2, out=terms[11]), out=terms[3])
        per_patient = np.divide(1, patients, out=terms[4:6])
        np.multiply(hits, per_patient, out=terms[6:8])
        np.add(per_patient[0], per_patient[1], out=terms[8])
        terms[12] = x2
        return cls(terms, tables.saturated if tables.saturated.any() else None)

    def take(self, index: Array, axis: int = -1) -> PairProfile:
        """Return a copy that holds the tables at `index`."""
        saturated = self._saturated
        return PairProfile(
            self._terms.take(index, axis),
            None if saturated is None else saturated.take(index, axis),
        )

    def _solve(self, log_ratio: Array) -> tuple[Array, Array, Array, Array]:
        """Return both arms' q, the slope, and the information over q2."""
        left, right, cross, twice_hits, per1, per2, p1, p2, per_both = self._terms[:9]
        ratio = np.exp(log_ratio)
        q1 = ratio * left
        # The discriminant as a sum of squares does not cancel at a double root.
        root = q1 - right
        root *= root
        root += ratio * cross
        np.sqrt(root, out=root)
        q1 += right
        q1 += root
        np.divide(twice_hits, q1, out=q1)
        q2 = ratio * q1
        weight = ratio * per1
        weight += per2
        weight -= np.multiply(q2, per_both, out=root)
        with np.errstate(divide="ignore", invalid="ignore"):
            np.divide(1, weight, out=weight)
            slope = np.subtract(p2, np.multiply(ratio, p1, out=root), out=root)
            slope *= weight
            if self._saturated is not None:
                # The general form is 0 / 0 at the kink and cancels next to it.
                at = np.nonzero(self._saturated)
                t = log_ratio[at[1]]
                patients = 1 / np.where(t > 0, per1[at], per2[at])
                slope[at] = -np.sign(t) * patients
                weight[at] = patients / np.abs(np.expm1(t))
        return q1, q2, slope, weight

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's slope and efficient expected information."""
        _, q2, slope, weight = self._solve(log_ratio)
        weight *= q2
        return slope, weight

    def height(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and slope."""
        q1, q2, slope, _ = self._solve(log_ratio)
        f1, f2, hits, x2 = self._terms[9:]
        height = hits * _log(q1)
        height += f1 * _log(1 - q1)
        height += f2 * _log(1 - q2)
        height += x2 * log_ratio
        return height.sum(axis=0), slope.sum(axis=0)


class MixedProfile(Profile):
    """Any mixture of one- and two-organ patients.

    Each evaluation starts from the solution of the one before it.
    """

    def __init__(self, cells: Array, credit: Array | None = None) -> None:
        self._cells = cells
        self._credit = credit

    def take(self, index: Array, axis: int = -1) -> MixedProfile:
        """Return a copy that holds the tables at `index`."""
        credit = None if self._credit is None else self._credit.take(index, axis)
        return MixedProfile(self._cells.take(index, axis), credit)

    def _solve(self, log_ratio: Array) -> tuple[Array, Array, Array]:
        """Return both arms' q, the share and the slope."""
        cells = self._cells
        weights = arm_weights(log_ratio)[:, None]
        top, share, self._credit = maximise(cells, weights, self._credit)
        q = weights * top
        slopes = cells[1] + cells[2] + cells[4]
        slopes -= cells[0] * odds(q)
        slopes -= cells[3] * odds(q * share)
        # The arm with the smaller q is clear of its bound, so its own
        # derivative is the profile's.
        above = log_ratio > 0
        return q, share, slopes[1] * ~above - slopes[0] * above

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's slope and efficient expected information."""
        cells = self._cells
        q, share, slope = self._solve(log_ratio)
        parts = sources(cells[0] + cells[1] + cells[2], cells[3] + cells[4], q, share)
        return slope, efficient_information(parts)

    def height(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and slope."""
        cells = self._cells
        q, share, slope = self._solve(log_ratio)
        arms = (cells[1] + cells[2] + cells[4]) * _log(q)
        arms += cells[0] * _log(1 - q)
        arms += cells[3] * _log(1 - q * share)
        height = arms[0] + arms[1]
        for outcome, chance in (1, 1 - share), (2, 2 * share - 1), (4, share):
            height += (cells[outcome, 0] + cells[outcome, 1]) * _log(chance)
        return height.sum(axis=0), slope.sum(axis=0)


class BlockedProfile(Profile):
    """Very many strata, in blocks whose working arrays stay in the cache."""

    def __init__(self, blocks: list[Profile]) -> None:
        self._blocks = blocks

    def take(self, index: Array, axis: int = -1) -> BlockedProfile:
        """Return a copy that holds the tables at `index`."""
        return BlockedProfile([block.take(index, axis) for block in self._blocks])

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's slope and efficient expected information."""
        slope, information = np.hstack([b.score(log_ratio) for b in self._blocks])
        return slope, information

    def height(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and slope."""
        height, slope = np.sum([b.height(log_ratio) for b in self._blocks], axis=0)
        return height, slope


def profile_of(tables: Tables) -> Profile:
    """Return the profiles of `tables`, in closed form where there is one."""
    if tables.n_strata > BATCH_CELLS:
        blocks = np.array_split(
            tables.cells, -(-tables.n_strata // BATCH_CELLS), axis=2
        )
        return BlockedProfile([profile_of(Tables(cells.copy())) for cells in blocks])
    if tables.has_singles:
        return MixedProfile(tables.cells * tables.informative)
    return PairProfile.of(tables)
