"""What the model-free analysis tells its user."""

from __future__ import annotations

from dataclasses import replace

from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...report.findings import Findings
from ..base.common_effects import CommonEffects
from ..base.messages import for_the_average
from ..sandwich.summary import without_model
from .messages import bias_notes, sandwich_notes, table_notes


def findings(
    common: CommonEffects,
    analysis: MantelHaenszelAnalysis,
    allocation: dict[str, HypothesisTest],
    alpha: float,
    method: str,
) -> Findings:
    """Gather what the summary says."""
    advice = for_the_average("method='wald'")
    found = without_model(common, allocation, alpha, method, advice)
    cautions = found.cautions + bias_notes(common, analysis)
    notes = table_notes(common) + found.notes
    (cautions if method == "wald" else notes).extend(sandwich_notes(analysis))
    return replace(found, cautions=cautions, notes=notes)
