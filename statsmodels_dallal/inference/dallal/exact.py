"""The exact unconditional test and interval, for two-organ patients.

Every possible table of any-response counts is ordered by its score statistic.
At a fixed ratio, the probability of a tail is a polynomial in each stratum's larger
q, whose maximum `bernstein.upper_bound` bounds from above.

That p-value is not monotone in the ratio: it jumps as tables enter and leave
the tail. So the log ratio is searched in cells, each bounded through the union
of the tails at its two ends, and halved until the bound settles the matter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from ..methods import MethodRefused
from ..numerics.bernstein import TOLERANCE, upper_bound
from ..numerics.progress import Advance, progress_bar, unseen
from ..tables import Array, Tables
from ..tolerances import ROUNDING, SAME_VALUE, TINY
from .analysis import DallalRatioAnalysis
from .profiles import PairProfile

MAX_OUTCOMES = 5_000_000
MAX_STRATUM_PATIENTS = 200
MAX_STRATA = 8

# Widths of the first and the last cells, in log ratio.
_CELL = 0.25
_FINEST = 2.0**-18
# Smaller p-values are not told apart when ratios beyond the null are searched.
_NEGLIGIBLE = 1e-9


def check_size(patients: Array, singles: bool) -> None:
    """Refuse what cannot be enumerated; `patients` has shape (strata, 2)."""
    if singles:
        raise MethodRefused(
            "method='exact' needs two organs for every patient, and these data have "
            "one-organ patients."
        )
    digits = float(np.log10(patients + 1).sum())
    if len(patients) > MAX_STRATA:
        found = f"{len(patients):,} strata, and the limit is {MAX_STRATA}"
    elif patients.sum(axis=1).max(initial=0) > MAX_STRATUM_PATIENTS:
        found = (
            f"a stratum of {patients.sum(axis=1).max():,.0f} patients, and the "
            f"limit is {MAX_STRATUM_PATIENTS}"
        )
    elif digits > math.log10(MAX_OUTCOMES) + ROUNDING:
        found = f"{10**digits:.2g} possible tables, and the limit is {MAX_OUTCOMES:.0e}"
    else:
        return
    raise MethodRefused(
        f"method='exact' cannot enumerate a trial this large: it has {found}."
    )


def _to_bernstein(n1: int, n2: int, log_ratio: float) -> Array:
    """Map a stratum's outcomes to Bernstein coefficients in its larger q.

    Let k of all patients pass a first hurdle with that probability. They fall into
    the arms hypergeometrically, and those of the lower arm then face a second.
    """
    high, low = (n2, n1) if log_ratio > 0 else (n1, n2)
    a = np.arange(high + 1)[:, None]
    b = np.arange(low + 1)
    split = special.binom(high, a) * special.binom(low, b)
    split /= special.binom(high + low, a + b)
    keep = math.exp(-abs(log_ratio))
    passed = b[:, None]
    second = (
        special.binom(passed, b) * keep**b * (1 - keep) ** np.maximum(passed - b, 0)
    )
    kernel = np.zeros((high + low + 1, high + 1, low + 1))
    kernel[a + b, a] = split[..., None] * second
    return (kernel.swapaxes(1, 2) if log_ratio > 0 else kernel).reshape(len(kernel), -1)


class UpperTail:
    """The test of a ratio against larger ones, for one observed table.

    Parameters
    ----------
    patients, responders : ndarray of int, shape (strata, 2)
    advance : callable
        Is told of each tail that is bounded.
    """

    def __init__(
        self, patients: Array, responders: Array, advance: Advance = unseen
    ) -> None:
        self._advance = advance
        self._patients = patients
        self._responders = responders
        self._observed = tuple(
            responders[:, 0] * (patients[:, 1] + 1) + responders[:, 1]
        )
        responding = [np.indices(n + 1).reshape(2, -1) for n in patients]
        self._ends = np.cumsum([x.shape[1] for x in responding])
        cells = np.zeros((5, 2, 1, self._ends[-1]))
        cells[1, :, 0] = np.hstack(responding)
        cells[0, :, 0] = np.hstack(
            [n[:, None] - x for n, x in zip(patients, responding, strict=True)]
        )
        self._profile = PairProfile.of(Tables(cells))

    def tail(self, log_ratio: float) -> Array:
        """Mark the tables whose score statistic is at least the observed one."""
        z, information = (
            reduce(np.add.outer, np.split(part[0], self._ends[:-1]))
            for part in self._profile.score(np.full(self._ends[-1], log_ratio))
        )
        information += TINY
        z /= np.sqrt(information, out=information)
        observed = z[self._observed]
        return z >= observed - SAME_VALUE * (1 + abs(observed))

    def probability(
        self, tail: Array, log_ratio: float, level: float | None = None
    ) -> float:
        """Bound the probability of `tail` from above, over every stratum's q."""
        coefficients = tail.astype(float)
        for n1, n2 in self._patients:
            kernel = _to_bernstein(n1, n2, log_ratio)
            coefficients = np.tensordot(coefficients, kernel, (0, 1))
        self._advance(1)
        return upper_bound(coefficients, level)

    def _exceeds(self, ends: tuple[float, float], tail: Array, level: float) -> bool:
        return any(self.probability(tail, end, level) > level for end in ends[::-1])

    def _first_cell(self, level: float) -> float:
        """Return a cell edge below which no p-value reaches `level`.

        There the tail needs a response in arm 2, whose probability is at most the
        ratio times that arm's size.
        """
        return _CELL * math.floor(math.log(level / self._patients[:, 1].sum()) / _CELL)

    def _lowest_in(
        self, low: float, high: float, tails: tuple[Array, Array], level: float
    ) -> float | None:
        if not self._exceeds((low, high), tails[0] | tails[1], level):
            return None
        if high - low <= _FINEST:
            return low
        middle = (low + high) / 2
        inner = self.tail(middle)
        found = self._lowest_in(low, middle, (tails[0], inner), level)
        if found is None:
            return self._lowest_in(middle, high, (inner, tails[1]), level)
        return found

    def lower_limit(self, level: float) -> float:
        """Return the smallest ratio whose p-value exceeds `level`."""
        if not self._responders[:, 1].any():
            return 0.0
        low = self._first_cell(level)
        tail = self.tail(low)
        # The p-value is 1 at the estimate, or nears 1 if that is infinite.
        while True:
            tails = tail, self.tail(low + _CELL)
            found = self._lowest_in(low, low + _CELL, tails, level)
            if found is not None:
                return math.exp(found)
            low = low + _CELL
            tail = tails[1]

    def _highest_in(
        self, low: float, high: float, tails: tuple[Array, Array], best: float
    ) -> float:
        union = tails[0] | tails[1]
        level = max(best * (1 + 2 * TOLERANCE), _NEGLIGIBLE)
        if level >= 1 or not self._exceeds((low, high), union, level):
            return best
        if high - low <= _FINEST:
            return max(best, self.probability(union, high))
        middle = (low + high) / 2
        inner = self.tail(middle)
        best = max(best, self.probability(inner, middle))
        best = self._highest_in(middle, high, (inner, tails[1]), best)
        return self._highest_in(low, middle, (tails[0], inner), best)

    def pvalue(self, ratio: float) -> float:
        """Return the largest p-value at `ratio` or below, the whole null hypothesis."""
        high = math.log(ratio)
        tail = self.tail(high)
        best = self.probability(tail, high)
        while best < 1 and high > self._first_cell(max(best, _NEGLIGIBLE)):
            low = _CELL * (math.ceil(high / _CELL) - 1)
            tails = self.tail(low), tail
            best = self._highest_in(low, high, tails, best)
            high = low
            tail = tails[0]
        return min(best, 1.0)


def _both_tails(
    tables: Tables, upper: Callable[[UpperTail, bool], float], empty: float
) -> Array:
    """Apply `upper` to each distinct table, and to it with the arms exchanged."""
    counts = (np.array([tables.patients, tables.responders]) * tables.both_arms).T
    singles = bool((tables.cells[3:] * tables.both_arms).any())
    distinct, inverse = np.unique(counts.astype(np.int64), axis=0, return_inverse=True)
    kept = [table[table[:, 0, 0] > 0] for table in distinct]
    for table in kept:
        check_size(table[..., 0], singles)
    results = np.full((2, len(kept)), float(empty))
    # A simulation's batch has that simulation's bar.
    with progress_bar("tail", show=tables.size == 1) as advance:
        for exchanged, k in np.ndindex(results.shape):
            table = kept[k][:, ::-1] if exchanged else kept[k]
            patients, responders = table.transpose(2, 0, 1)
            if responders.any():
                test = UpperTail(patients, responders, advance)
                results[exchanged, k] = upper(test, bool(exchanged))
    return results[:, inverse.ravel()]


def exact_interval(analysis: DallalRatioAnalysis, alpha: float) -> Array:
    """Return the outermost ratios that neither one-sided test rejects."""
    limits = _both_tails(
        analysis.tables, lambda test, _: test.lower_limit(alpha / 2), 0
    )
    with np.errstate(divide="ignore"):
        return np.array([limits[0], 1 / limits[1]])


def exact_pvalue(
    analysis: DallalRatioAnalysis, value: float, alternative: str
) -> Array:
    """Return a one-sided p-value, or twice the smaller of the two."""

    def one_sided(test: UpperTail, exchanged: bool) -> float:
        if alternative == ("larger" if exchanged else "smaller"):
            return 1.0
        return test.pvalue(1 / value if exchanged else value)

    smaller = _both_tails(analysis.tables, one_sided, 1.0).min(axis=0)
    return np.minimum(2 * smaller, 1) if alternative == "two-sided" else smaller
