"""The profile log-likelihood of the log ratio, its slope and its information.

Strata that say nothing about the ratio contribute zero to all three. The equations are
those of docs/spec-likelihood.md. There q is an arm's probability of any response in a
pair, and the share is pi / q, which is 1 / (2 - gamma). Arm 1 is the reference.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..numerics.batches import joined, take
from ..tables import BATCH_CELLS, Array, Outcomes, Tables
from ..tolerances import TINY
from .information import efficient_information, expected_information, odds
from .nuisance import arm_weights, maximise


def _log(x: Array) -> Array:
    """Take a logarithm that may be multiplied by a count of zero."""
    floored = np.maximum(x, TINY)
    return np.log(floored, out=floored)


class RatioProfile(ABC):
    """The profile likelihoods of a batch of tables, each evaluated at its own ratio."""

    @abstractmethod
    def take(self, index: Array, axis: int = -1) -> RatioProfile:
        """Return a copy that holds the tables at `index`."""

    @abstractmethod
    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's score U_j and efficient information I_j of (L4)."""

    @abstractmethod
    def loglike(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and its slope."""

    def z(self, log_ratio: Array) -> Array:
        """Return the signed score statistic (L4), sum(U_j) / sqrt(sum(I_j)).

        Its square is T_SC of the paper's section 4.4.
        """
        slope, information = self.score(log_ratio)
        return slope.sum(axis=0) / np.sqrt(information.sum(axis=0) + TINY)


class _Binomials(NamedTuple):
    """The terms of (L5) and (L6) that do not depend on the ratio, for each stratum.

    Of the n patients in arm 1 or 2, x have a response and f have none.
    """

    n2_plus_x1: Array
    n1_plus_x2: Array
    four_f1_f2: Array
    twice_x: Array  # 2 (x1 + x2)
    per_n1: Array  # 1 / n1
    per_n2: Array
    per_both: Array  # 1 / n1 + 1 / n2
    rate1: Array  # x1 / n1
    rate2: Array
    f1: Array
    f2: Array
    x: Array  # x1 + x2
    x2: Array
    saturated: Array | None  # As in Tables; None if no stratum is.


class PairProfile(RatioProfile):
    """The profile likelihood when all patients have two organs.

    Each stratum is then two binomials, whose restricted estimates have a closed form.
    """

    def __init__(self, strata: _Binomials) -> None:
        self._strata = strata

    @classmethod
    def of(cls, tables: Tables) -> PairProfile:
        """Prepare the terms that do not depend on the ratio."""
        x1, x2 = responding = tables.responders * tables.informative
        n1, n2 = patients = np.maximum(tables.patients, 1)
        f1, f2 = patients - responding
        per_n1, per_n2 = 1 / patients
        x = x1 + x2
        return cls(
            _Binomials(
                n2_plus_x1=n2 + x1,
                n1_plus_x2=n1 + x2,
                four_f1_f2=4 * f1 * f2,
                twice_x=2 * x,
                per_n1=per_n1,
                per_n2=per_n2,
                per_both=per_n1 + per_n2,
                rate1=x1 * per_n1,
                rate2=x2 * per_n2,
                f1=f1,
                f2=f2,
                x=x,
                x2=x2,
                saturated=tables.saturated if tables.saturated.any() else None,
            )
        )

    def take(self, index: Array, axis: int = -1) -> PairProfile:
        """Return the tables at `index`.

        A search for two limits asks for every table twice, which needs no indexing.
        """
        every = np.arange(self._strata.x.shape[-1])
        if np.array_equal(index, every):
            return self
        if np.array_equal(index, np.tile(every, 2)):
            return PairProfile(joined([self._strata] * 2))
        return PairProfile(take(self._strata, index))

    def _solve(self, log_ratio: Array) -> tuple[Array, Array, Array, Array]:
        """Return q1 and q2 of (L5), and U and 1 / D of (L6).

        The comments call the ratio d. Each result has the shape (strata, tables). The
        arithmetic is done in place, because a simulation spends most of its time here.
        """
        s = self._strata
        ratio = np.exp(log_ratio)
        # root = sqrt((d (n2 + x1) - (n1 + x2))^2 + 4 d f1 f2). As a sum of squares,
        # the discriminant does not cancel at a double root.
        q1 = ratio * s.n2_plus_x1
        root = q1 - s.n1_plus_x2
        root *= root
        root += ratio * s.four_f1_f2
        np.sqrt(root, out=root)
        # q1 = 2 (x1 + x2) / (d (n2 + x1) + n1 + x2 + root)
        q1 += s.n1_plus_x2
        q1 += root
        np.divide(s.twice_x, q1, out=q1)
        q2 = ratio * q1
        scratch = root
        # D = d (1 - q1) / n1 + (1 - q2) / n2 = d / n1 + 1 / n2 - q2 (1 / n1 + 1 / n2)
        weight = ratio * s.per_n1
        weight += s.per_n2
        weight -= np.multiply(q2, s.per_both, out=scratch)
        with np.errstate(divide="ignore", invalid="ignore"):
            np.divide(1, weight, out=weight)
            # U = (x2 / n2 - d x1 / n1) / D
            np.multiply(ratio, s.rate1, out=scratch)
            slope = np.subtract(s.rate2, scratch, out=scratch)
            slope *= weight
            if s.saturated is not None:
                # If all of a stratum's patients have a response, this U is 0 / 0 at a
                # ratio of 1, and loses its digits near it. Such a stratum has
                # ``U = -sign(log d) n`` and ``D = |d - 1| / n``, where n is the size of
                # the arm whose q is below 1.
                at = np.nonzero(s.saturated)
                t = log_ratio[at[1]]
                patients = 1 / np.where(t > 0, s.per_n1[at], s.per_n2[at])
                slope[at] = -np.sign(t) * patients
                weight[at] = patients / np.abs(np.expm1(t))
        return q1, q2, slope, weight

    def probabilities(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return both arms' q in each stratum, and each table's slope."""
        q1, q2, slope, _ = self._solve(log_ratio)
        return np.array([q1, q2]), slope.sum(axis=0)

    def reciprocals(self) -> tuple[Array, Array]:
        """Return each arm's 1 / n and 1 / f; where f is 0, 1 / f is huge but finite."""
        s = self._strata
        return np.array([s.per_n1, s.per_n2]), 1 / (np.array([s.f1, s.f2]) + TINY**0.5)

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's score U and efficient information I, by (L6)."""
        _, q2, slope, weight = self._solve(log_ratio)
        weight *= q2  # I = q2 / D
        return slope, weight

    def loglike(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and its slope."""
        q1, q2, slope, _ = self._solve(log_ratio)
        s = self._strata
        # (x1 + x2) log q1 + f1 log(1 - q1) + f2 log(1 - q2) + x2 log d
        loglike = s.x * _log(q1)
        loglike += s.f1 * _log(1 - q1)
        loglike += s.f2 * _log(1 - q2)
        loglike += s.x2 * log_ratio
        return loglike.sum(axis=0), slope.sum(axis=0)


class MixedProfile(RatioProfile):
    """The profile likelihood when some patients have one organ.

    The restricted estimates need a root search in each stratum, which starts from the
    solution of the previous evaluation.
    """

    def __init__(self, cells: Array, start: Array | None = None) -> None:
        self._cells = cells
        self._counts = Outcomes(*cells)
        self._start = start

    def take(self, index: Array, axis: int = -1) -> MixedProfile:
        """Return a copy that holds the tables at `index`."""
        return MixedProfile(take(self._cells, index), take(self._start, index))

    def _solve(self, log_ratio: Array) -> tuple[Array, Array, Array]:
        """Return both arms' q, the share, and the slope of (L7) at its maximum."""
        counts = self._counts
        weights = arm_weights(log_ratio)[:, None]
        larger_q, share, self._start = maximise(self._cells, weights, self._start)
        q = weights * larger_q
        # An arm's slope in its log q is x - neither odds(q) - single_failure odds(pi).
        slopes = counts.responders
        slopes -= counts.neither * odds(q)
        slopes -= counts.single_failure * odds(q * share)
        # The arm with the smaller q cannot be on its bound of 1, so the derivative in
        # that arm's log q gives the slope of the profile.
        above = log_ratio > 0
        return q, share, slopes[1] * ~above - slopes[0] * above

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's score, and its efficient information by (L11)."""
        counts = self._counts
        q, share, slope = self._solve(log_ratio)
        pairs = counts.neither + counts.one + counts.both
        singles = counts.single_failure + counts.single_success
        parts = expected_information(pairs, singles, q, share)
        return slope, efficient_information(parts)

    def loglike(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and its slope."""
        counts = self._counts
        q, share, slope = self._solve(log_ratio)
        # Each arm: x log q + neither log(1 - q) + single_failure log(1 - pi)
        arms = counts.responders * _log(q)
        arms += counts.neither * _log(1 - q)
        arms += counts.single_failure * _log(1 - q * share)
        loglike = arms[0] + arms[1]
        # Each patient with a response also adds the log of their outcome's probability
        # over q. That depends only on the share, which both arms have in common.
        for patients, probability in (
            (counts.one, 1 - share),
            (counts.both, 2 * share - 1),
            (counts.single_success, share),
        ):
            loglike += (patients[0] + patients[1]) * _log(probability)
        return loglike.sum(axis=0), slope.sum(axis=0)


class BlockedProfile(RatioProfile):
    """The profile likelihood of very many strata, in blocks that fit in the cache."""

    def __init__(self, blocks: list[RatioProfile]) -> None:
        self._blocks = blocks

    def take(self, index: Array, axis: int = -1) -> BlockedProfile:
        """Return a copy that holds the tables at `index`."""
        return BlockedProfile([block.take(index, axis) for block in self._blocks])

    def score(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each stratum's score and efficient information."""
        slope, information = np.hstack([b.score(log_ratio) for b in self._blocks])
        return slope, information

    def loglike(self, log_ratio: Array) -> tuple[Array, Array]:
        """Return each table's log-likelihood, up to a constant, and its slope."""
        loglike, slope = np.sum([b.loglike(log_ratio) for b in self._blocks], axis=0)
        return loglike, slope


def profile_of(tables: Tables) -> RatioProfile:
    """Return the profiles of `tables`, in closed form where there is one."""
    if tables.n_strata > BATCH_CELLS:
        blocks = np.array_split(
            tables.cells, -(-tables.n_strata // BATCH_CELLS), axis=2
        )
        return BlockedProfile([profile_of(Tables(cells.copy())) for cells in blocks])
    if tables.has_singles:
        return MixedProfile(tables.cells * tables.informative)
    return PairProfile.of(tables)
