"""The results of a model whose parameters are its effects, with a sandwich for them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...inference.methods import WALD_METHODS
from ...inference.tables import Array
from ...report.findings import Findings
from ..base.messages import advised
from ..base.model import TrialModel
from ..base.results import TrialResults
from .summary import without_model


class _Sandwich(NamedTuple):
    matrix: Array

    def block(self, index: Array) -> Array:
        return self.matrix[np.ix_(index, index)]

    def standard_errors(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.matrix), 0))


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
        self, alpha: float, method: str, beneath: tuple[str, Array, str] | None = None
    ) -> Findings:
        """Return what both summaries say; `beneath` is as in the headline."""
        model = self.model
        cautions = model._cautions()
        notes = model._error_notes("wald")
        if method in WALD_METHODS and model._error_notes(method):
            cautions.append(advised(notes.pop(), model._advice()))
        found = without_model(
            self._common, model._checks(), alpha, method, cautions, beneath
        )
        return replace(found, notes=notes + found.notes)

    @property
    def _z(self) -> Array:
        analysis = self.model._analysis
        return analysis.z("score", analysis.null)[:, 0]
