"""The tipping-point analysis of one test, as tables and as a figure's contents."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import DallalWarning, DegenerateTableWarning, warn
from ...inference.adjusted.analysis import AdjustedAnalysis
from ...inference.adjusted.tipping import Hypothesis, Scenarios, Sensitivity
from ...inference.numerics.progress import progress_bar
from ...inference.tables import Array
from ...report.findings import Tipping
from ...report.scales import Scale
from .deltas import check_grid_size, read_grid
from .fitting import Estimates

_COLUMNS = [
    *("delta", "reference_delta", "missing_rate", "reference_missing_rate"),
    *("estimate", "lower", "upper", "pvalue"),
]
#: The values of ``vary=``.
VARIED = "arm", "reference"
# At a tipping point the p-value equals alpha to far better than this relative error. A
# larger gap means that the p-value jumps past alpha.
_SAME_PVALUE = 1e-6


class TippingAnalysis:
    """One test under many assumptions about the missing responses.

    Parameters
    ----------
    estimates : Estimates
    analysis : AdjustedAnalysis
    test : Hypothesis
    """

    def __init__(
        self, estimates: Estimates, analysis: AdjustedAnalysis, test: Hypothesis
    ) -> None:
        self._estimates = estimates
        self._sensitivity = Sensitivity(
            estimates.standardisation(),
            estimates.imputation,
            analysis.effect,
            estimates.deltas,
            analysis.df,
        )
        self._test = test

    def _evaluate(self, deltas: Array, reference_deltas: Array) -> Scenarios:
        sensitivity = self._sensitivity
        points = deltas.size * reference_deltas.size
        # If any point has a finite delta, so has the one whose deltas are smallest.
        smallest = sensitivity.varied(
            self._test.arm,
            np.abs(deltas).min(keepdims=True),
            np.abs(reference_deltas).min(keepdims=True),
        )
        predictions = sensitivity.imputation.predictions(smallest)
        rows, coefficients = sensitivity.standardisation.x.shape
        check_grid_size(points, rows, coefficients, predictions.n_coefficients)
        scenarios = sensitivity.varied(self._test.arm, deltas, reference_deltas)
        with progress_bar("point", points) as advance:
            found = sensitivity.evaluate(self._test, scenarios, advance)
        if found.overfitted.any() and not self._estimates.fit.overfitted:
            warn(
                f"The model overfits at {found.overfitted.sum():,} of the {points:,} "
                "points, where the score intervals raise each arm's variance towards "
                "the unadjusted one. They are conservative there.",
                DallalWarning,
            )
        return found

    def _side(self, given: Any, name: str, arm: int) -> Array:
        if given is None:
            return self._sensitivity.default_deltas(arm)
        return read_grid(given, name)

    def grid(self, deltas: Any, reference_deltas: Any) -> pd.DataFrame:
        """Return a row for each pair of deltas; None stands for the default ones."""
        found = self._evaluate(
            self._side(deltas, "deltas", self._test.arm),
            self._side(reference_deltas, "reference_deltas", 0),
        )
        pair = [self._test.arm, 0]
        results = found.estimate, found.lower, found.upper, found.pvalue
        values = np.column_stack(
            [found.deltas[:, pair], found.missing_rates[:, pair], *results]
        )
        return pd.DataFrame(values, columns=_COLUMNS)

    def _call(self, vary: str) -> str:
        """Write the call that varies one arm's delta under the same test."""
        test = self._test
        arms = self._estimates.trial.arms
        options: dict[str, Any] = {"vary": vary}
        if len(arms) > 2:
            options["arm"] = arms[test.arm]
        if self._sensitivity.effect.to_link(test.value) != 0:
            options["value"] = test.value
        if test.alternative != "two-sided":
            options["alternative"] = test.alternative
        if test.alpha != 0.05:
            options["alpha"] = test.alpha
        listed = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return f"tipping_point({listed})"

    def _warn_of_other_arm(self, moved: int, other: int) -> None:
        """Warn if the other arm's delta can change the conclusion."""
        if self._sensitivity.tipping_deltas(self._test, other) is None:
            return
        arms = self._estimates.trial.arms
        warn(
            f"No delta of arm {arms[moved]!r} changes the conclusion, but a delta of "
            f"arm {arms[other]!r} does. Find it with "
            f"{self._call('arm' if other else 'reference')}.",
            DallalWarning,
        )

    def point(self, vary: str) -> pd.Series:
        """Return the row at which the conclusion changes, or NaN throughout."""
        test = self._test
        moved, other = (test.arm, 0) if vary == "arm" else (0, test.arm)
        deltas = self._sensitivity.tipping_deltas(test, moved)
        if deltas is None:
            self._warn_of_other_arm(moved, other)
            return pd.Series(np.nan, _COLUMNS)
        row = self.grid(deltas[test.arm], deltas[0]).iloc[0].rename(None)
        at_alpha = abs(row["pvalue"] / test.alpha - 1) < _SAME_PVALUE
        if np.isfinite(deltas[moved]) and not at_alpha:
            warn(
                f"The p-value jumps past {test.alpha:g} at a delta of "
                f"{deltas[moved]:.4g}, where it is {row['pvalue']:.3g}, because the "
                "model separates the responses on one side of it. See tipping_grid() "
                "for the results on both sides.",
                DegenerateTableWarning,
            )
        return row

    def figure_contents(self, scale: Scale) -> Tipping:
        """Return the default grid, as the report draws it."""
        sensitivity = self._sensitivity
        test = self._test
        deltas = sensitivity.default_deltas(test.arm)
        found = self._evaluate(deltas, sensitivity.default_deltas(0))
        shape = deltas.size, -1
        fitted = sensitivity.imputation.missing_rates(sensitivity.deltas[None])[0]
        return Tipping(
            scale=scale,
            arm=test.arm,
            value=test.value,
            alternative=test.alternative,
            alpha=test.alpha,
            thresholds=test.thresholds,
            rates=found.missing_rates[:, test.arm].reshape(shape)[:, 0],
            reference_rates=found.missing_rates[:, 0].reshape(shape)[0],
            z=found.z.reshape(shape),
            estimates=found.estimate.reshape(shape),
            fitted=fitted[[0, test.arm]],
        )
