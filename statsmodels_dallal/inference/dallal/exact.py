"""The exact unconditional test and interval, for two-organ patients.

A table holds the number of patients with any response in each arm and stratum, and all
possible tables are ordered by their score statistics. The *tail* is the set of tables
whose statistic is at least the observed one. Let q be an arm's probability of any
response. At a fixed ratio, the probability of the tail is a polynomial in the larger q
of each stratum, and `bernstein.upper_bound` bounds its maximum from above.

That p-value is not monotone in the ratio, because it jumps as tables enter and leave
the tail. The axis of the log ratio is therefore searched in short intervals, called
cells. Within a cell, the p-value is bounded by the probability of the union of the
tails at its two ends. A cell is halved until that bound shows whether it holds a ratio
that is not rejected.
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

#: The most possible tables. Each evaluation of a tail holds all of them in memory.
MAX_OUTCOMES = 5_000_000
#: The most patients in a stratum. The matrix of `_to_bernstein` grows with the cube of
#: this number.
MAX_STRATUM_PATIENTS = 200
#: The most strata. Each adds a dimension to the maximisation over the rates.
MAX_STRATA = 8

# The width in log ratio of a cell before it is halved. The search assumes that no table
# both enters and leaves the tail within so short a range.
_CELL = 0.25
# A cell is halved down to this width, which is the relative precision of a limit.
_FINEST = 2.0**-18
# The maximum of a p-value over the ratios of a null hypothesis is not refined below
# this value, since such a p-value rejects at any level in use.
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
    """Return the Bernstein coefficients of each outcome's probability in one stratum.

    The variable is the larger of the two arms' probabilities of a response. Imagine
    that each patient of both arms first passes a hurdle with that probability. Given
    that k pass, they fall into the arms hypergeometrically. In the arm with the lower
    probability, those who passed then respond only if they pass a second hurdle, whose
    probability is the smaller rate over the larger.

    The result has a row for each k, and a column for each pair of counts of responders.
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
        It is called after each bound on a tail's probability, to show progress.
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
        """Return an upper bound on the probability of `tail`, over all the rates."""
        coefficients = tail.astype(float)
        for n1, n2 in self._patients:
            kernel = _to_bernstein(n1, n2, log_ratio)
            coefficients = np.tensordot(coefficients, kernel, (0, 1))
        self._advance(1)
        return upper_bound(coefficients, level)

    def _exceeds(self, ends: tuple[float, float], tail: Array, level: float) -> bool:
        """Tell whether the probability of `tail` may exceed `level` at either end."""
        return any(self.probability(tail, end, level) > level for end in ends[::-1])

    def _first_cell(self, level: float) -> float:
        """Return a cell edge below which no p-value reaches `level`.

        At such small ratios, every table in the tail has a response in arm 2. The
        probability of that is at most the ratio times the number of that arm's
        patients.
        """
        return _CELL * math.floor(math.log(level / self._patients[:, 1].sum()) / _CELL)

    def _lowest_in(
        self, low: float, high: float, tails: tuple[Array, Array], level: float
    ) -> float | None:
        """Return a cell's lowest log ratio whose p-value exceeds `level`, or None."""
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
        """Return the highest p-value within a cell, or `best` if that is higher."""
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
        """Return the p-value of the hypothesis that the ratio is at most `ratio`."""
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
    """Apply `upper` to each table as it is, and with its arms exchanged.

    Exchanging the arms turns the lower tail into an upper one. The result has the shape
    (2, tables), and is `empty` for a table without any response.
    """
    counts = (np.array([tables.patients, tables.responders]) * tables.both_arms).T
    singles = bool((tables.cells[3:] * tables.both_arms).any())
    distinct, inverse = np.unique(counts.astype(np.int64), axis=0, return_inverse=True)
    kept = [table[table[:, 0, 0] > 0] for table in distinct]
    for table in kept:
        check_size(table[..., 0], singles)
    results = np.full((2, len(kept)), float(empty))
    # A batch of several tables comes from a simulation, which shows its own bar.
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
