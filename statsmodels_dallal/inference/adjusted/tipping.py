"""One arm's effect under many assumptions about the missing responses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..effects import Effect
from ..methods import critical_value, interval_alpha, tail
from ..numerics.progress import Advance, unseen
from ..tables import Array, batch_sizes
from ..tolerances import SAME_VALUE
from .imputation import Imputation
from .standardise import Standardisation
from .two_rates import TwoRates

#: The default grid's rates of response among an arm's missing organs.
MISSING_RATES = np.linspace(0, 1, 21)
# Scenarios times organs in one batch. Its working arrays then stay in the cache.
_BATCH_CELLS = 40_000


class Hypothesis(NamedTuple):
    """The test of one arm's effect whose conclusion may change."""

    arm: int
    value: float
    alternative: str
    alpha: float

    @property
    def thresholds(self) -> list[float]:
        """The signed statistics at which the p-value is alpha."""
        critical = critical_value(interval_alpha(self.alpha, self.alternative))
        signs = {"two-sided": [-1, 1], "larger": [1], "smaller": [-1]}
        return [sign * critical for sign in signs[self.alternative]]


class Scenarios(NamedTuple):
    """The results of some scenarios.

    Attributes
    ----------
    deltas, missing_rates : ndarray, shape (scenarios, arms)
    estimate, lower, upper, pvalue, z : ndarray, shape (scenarios,)
        The score interval and test; z is its signed normal deviate.
    overfitted : ndarray, shape (scenarios,)
    """

    deltas: Array
    missing_rates: Array
    estimate: Array
    lower: Array
    upper: Array
    pvalue: Array
    z: Array
    overfitted: Array


class Sensitivity(NamedTuple):
    """A trial's models, its effect, the fitted deltas and the df of its tests."""

    standardisation: Standardisation
    imputation: Imputation
    effect: Effect
    deltas: Array
    df: int

    def _compare(
        self, arm: int, deltas: Array, advance: Advance = unseen
    ) -> tuple[TwoRates, Array, Array]:
        """Standardise in batches, and return one score test for all the scenarios.

        The other two results say whether each scenario's model overfits, and what rate
        it imputes to the missing organs of each arm.
        """
        pair = [0, arm]
        sizes = batch_sizes(
            len(deltas), self.standardisation.sample.arm.size, _BATCH_CELLS
        )
        parts = []
        for batch in np.split(deltas, np.cumsum(sizes)[:-1]):
            found = self.standardisation.rates(self.imputation.complete(batch))
            parts.append(
                (
                    found.rates[:, pair],
                    found.sizes[:, pair],
                    found.correlation[:, 0, arm],
                    found.overfitting.overfitted,
                    self.imputation.missing_rates(batch),
                )
            )
            advance(len(batch))
        rates, effective, correlation, overfitted, missing_rates = map(
            np.concatenate, zip(*parts, strict=True)
        )
        test = TwoRates(self.effect, rates.T, effective.T, correlation, self.df)
        return test, overfitted, missing_rates

    def evaluate(
        self, test: Hypothesis, deltas: Array, advance: Advance = unseen
    ) -> Scenarios:
        """Analyse the scenarios whose deltas have the shape (scenarios, arms)."""
        comparison, overfitted, missing_rates = self._compare(test.arm, deltas, advance)
        critical = np.full(len(deltas), critical_value(test.alpha))
        lower, upper = comparison.limits(critical, error=np.zeros(len(deltas)))
        z = comparison.z(test.value)
        return Scenarios(
            deltas=deltas,
            missing_rates=missing_rates,
            estimate=self.effect.value(comparison.link_effect),
            lower=lower,
            upper=upper,
            pvalue=tail(special.ndtr, z, test.alternative),
            z=z,
            overfitted=overfitted,
        )

    def default_deltas(self, arm: int) -> Array:
        """Return 0 and the deltas that give `MISSING_RATES`, in rising order."""
        if arm not in self.imputation.arm:
            return np.zeros(1)
        deltas = self.imputation.deltas_for(arm, MISSING_RATES)
        return np.sort(np.append(deltas[np.abs(deltas) > SAME_VALUE], 0))

    def varied(self, arm: int, deltas: Array, reference_deltas: Array) -> Array:
        """Return a scenario for each pair of deltas; the other arms keep their own."""
        scenarios = np.tile(self.deltas, (deltas.size * reference_deltas.size, 1))
        scenarios[:, arm] = np.repeat(deltas, reference_deltas.size)
        scenarios[:, 0] = np.tile(reference_deltas, deltas.size)
        return scenarios

    def tipping_deltas(self, test: Hypothesis, moved: int) -> Array | None:
        """Return the deltas at which the conclusion changes, if there are any.

        Only the delta of the arm `moved` is varied. Of the values at which the
        conclusion changes, the one nearest to its fitted delta is returned. The signed
        statistic is bracketed on the default deltas. A two-sided p-value could rise
        above alpha and fall again between two of them, but the statistic would still
        cross both of its thresholds.
        """
        if moved not in self.imputation.arm:
            return None
        largest = self.imputation.largest_delta
        fitted = np.clip(self.deltas[moved], -2 * largest, 2 * largest)

        def scenarios(deltas: Array) -> Array:
            is_moved = np.arange(self.deltas.size) == moved
            return np.where(is_moved, deltas[:, None], self.deltas)

        def z_at(deltas: Array) -> Array:
            return self._compare(test.arm, scenarios(deltas))[0].z(test.value)

        def excess(delta: float, threshold: float) -> float:
            return float(z_at(np.array([delta]))[0] - threshold)

        points = np.union1d(self.default_deltas(moved), [-largest, fitted, largest])
        z = z_at(points)
        crossings = []
        for threshold in test.thresholds:
            for k in np.flatnonzero(np.diff(z > threshold)):
                low, high = points[k : k + 2]
                if np.isfinite(high - low):
                    crossings.append(optimize.brentq(excess, low, high, (threshold,)))
                else:
                    # A huge delta and an infinite one impute the same responses. But
                    # only an infinite delta makes them count as known, which can change
                    # a variance.
                    crossings.append(low if np.isinf(low) else high)
        if not crossings:
            return None
        nearest = min(crossings, key=lambda delta: abs(delta - fitted))
        return np.asarray(scenarios(np.array([nearest]))[0])
