"""The results that the two classes with a sandwich covariance have in common."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.trial import Trial
from ...inference.methods import MANCL_DEROUEN, WALD_METHODS
from ...inference.tables import Array
from ...report.findings import Findings, Strata
from ...report.phrases import design_lines
from ...support.options import few
from ..base.census import census
from ..base.common_effects import SecondResult
from ..base.messages import advised, check_notes
from ..base.model import TrialModel
from ..base.results import TrialResults


class _Sandwich(NamedTuple):
    matrix: Array

    def block(self, index: Array) -> Array:
        return self.matrix[np.ix_(index, index)]

    def standard_errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.matrix), 0))


def _one_organ_notes(trial: Trial) -> list[str]:
    """Say if ``groups=`` joined no organs, as happens if it names the organ."""
    if trial.has_pairs or not trial.id_names:
        return []
    return [
        f"No id in {few(trial.id_names)} has two organs in the analysis, so every "
        "organ counts as a patient of its own. That is right only if groups= names the "
        "patient, and each has one organ, as organs=1 declares."
    ]


class SandwichResults(TrialResults):
    """Results without a likelihood."""

    cov_type = "cluster"

    def __init__(self, model: TrialModel) -> None:
        common = model._common
        self.df_model = len(common.others)
        self.df_resid = model.nobs - self.df_model
        super().__init__(model, common.analysis.estimate[:, 0])

    @property
    def _covariance(self) -> _Sandwich:
        self._warn_of_errors()
        return _Sandwich(self.model._analysis.covariance[..., 0])

    def _shared_findings(
        self,
        alpha: float,
        method: str,
        second_result: SecondResult | None = None,
    ) -> Findings:
        """Return what the summary says in both classes that have no likelihood."""
        model = self.model
        cautions = model._caution_texts()
        notes = model._error_notes("wald")
        if method in WALD_METHODS and model._error_notes(method):
            cautions.append(advised(notes.pop(), model._advice()))
        common = self._common
        trial = common.trial
        scale = common.scale
        intervals = common.intervals(alpha, method)
        homogeneity = common.homogeneity_check(method)
        checks = homogeneity | model._checks()
        rates = trial.responses / np.where(trial.organs > 0, trial.organs, np.nan)
        undefined = [
            common.why_undefined(method, one.arm)
            for one in intervals
            if one.method == MANCL_DEROUEN and np.isnan(one.lower)
        ]
        return Findings(
            title=f"{scale.title}, by Mantel and Haenszel's method",
            scale=scale,
            alpha=alpha,
            method=method,
            headline=common.headline(intervals, method, alpha, second_result),
            cautions=cautions + common.heterogeneity_cautions(homogeneity),
            about_fit=design_lines(census(trial)),
            intervals=intervals,
            strata=Strata(
                common.analysis.strata.estimate, rates, np.zeros(rates.shape, bool)
            ),
            checks=checks,
            notes=[
                *_one_organ_notes(trial),
                *notes,
                *undefined,
                *check_notes(checks.values()),
            ],
            legend=[
                *common.legend(),
                "Rates are per organ. Patients are taken to be independent, and their "
                "two organs may depend on each other in any way.",
            ],
        )

    @property
    def _z(self) -> Array:
        analysis = self.model._analysis
        return analysis.z("score", analysis.null)[:, 0]
