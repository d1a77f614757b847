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
from .messages import imputation_notes

_COLUMNS = [
    *("delta", "reference_delta", "missing_rate", "reference_missing_rate"),
    *("estimate", "lower", "upper", "pvalue"),
]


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
        self._sensitivity = sensitivity = Sensitivity(
            estimates.standardisation(),
            estimates.imputation,
            analysis.effect,
            estimates.deltas,
            analysis.df,
        )
        self._test = test
        # What the fit has already warned of is not said again.
        self._overfitted = estimates.fit.overfitted
        arms = estimates.trial.arms
        if (
            estimates.trial.missing_organs.any()
            and not estimates.relies_on_imputation_model
        ):
            for note in imputation_notes(estimates.imputed):
                warn(note, DallalWarning)
        for arm in 0, test.arm:
            if sensitivity.imputation.is_certain_in(arm):
                warn(
                    "The imputation model gives some missing organs of arm "
                    f"{arms[arm]!r} a probability of 0 or 1, as the observed organs "
                    "like them all agree. Only a huge delta moves those, and its size "
                    "is arbitrary, so read the missing rates and not the deltas.",
                    DegenerateTableWarning,
                )

    def _evaluate(self, deltas: Array, reference_deltas: Array) -> Scenarios:
        sensitivity = self._sensitivity
        points = deltas.size * reference_deltas.size
        check_grid_size(points, sensitivity.standardisation.sample.arm.size)
        scenarios = sensitivity.varied(self._test.arm, deltas, reference_deltas)
        with progress_bar("point", points) as advance:
            found = sensitivity.evaluate(self._test, scenarios, advance)
        if found.overfitted.any() and not self._overfitted:
            warn(
                f"The model overfits at {found.overfitted.sum():,} of the {points:,} "
                "points, where the score intervals raise each arm's variance towards "
                "the unadjusted one. Adjust for less to avoid that.",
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

    def point(self) -> pd.Series:
        """Return the row at which the conclusion changes, or NaN throughout."""
        delta = self._sensitivity.tipping_delta(self._test)
        if np.isnan(delta):
            return pd.Series(np.nan, _COLUMNS)
        return self.grid(delta, self._sensitivity.deltas[0]).iloc[0].rename(None)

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
