"""Whether the rejection of a margin rests on the model of the pair.

If the treatment has no effect, the arms share every parameter of dependence, so a
likelihood's test of no effect keeps its level under any model of the pair. At a
non-inferiority margin the arms' rates differ. A wrong model can then make the test
reject too often.
"""

from __future__ import annotations

from typing import NamedTuple

from ...hypothesis_test import HypothesisTest
from ...inference.methods import ROBUST
from ...report.phrases import p_equals
from ..base.common_effects import CommonEffects

#: The usual levels of a one-sided test.
_LEVELS = 0.025, 0.05


class Margin(NamedTuple):
    """A one-sided test of one arm's effect."""

    value: float
    alternative: str
    arm: int

    def is_rejected_by(self, test: HypothesisTest, common: CommonEffects) -> bool:
        """Tell whether a test that uses the model of the pair rejects a margin."""
        is_margin = self.alternative != "two-sided" and self.value != common.scale.null
        has_pairs = common.analysis.tables.pairs.any()
        uses_model = has_pairs and test.method != ROBUST
        return bool(is_margin and uses_model and test.pvalue <= max(_LEVELS))

    def _without_model(
        self, common: CommonEffects, effect: str, is_robust: bool
    ) -> tuple[float, str]:
        """Return the p-value that needs no model of the pair, and its call."""
        arguments = f"{self.value!r}, alternative={self.alternative!r}"
        if is_robust:
            test = common.test_effect(self.value, ROBUST, self.alternative, self.arm)
            return test.pvalue, f"res.test_effect({arguments}, method='robust')"
        call = (
            "BilateralMantelHaenszel.from_counts(res.model.counts, "
            f"arms=res.model.arms, effect={effect!r}).fit().test_effect("
            f"{arguments}, arm={common.trial.arms[self.arm]!r})"
        )
        model_free = common.model_free()
        test = model_free.test_effect(self.value, "score", self.alternative, self.arm)
        return test.pvalue, call

    def notes(
        self, test: HypothesisTest, common: CommonEffects, effect: str, is_robust: bool
    ) -> list[str]:
        """Return a warning's text if `test` rejects and the model-free test does not.

        The model-free test is the robust one if `is_robust`, and otherwise that of
        Mantel and Haenszel.
        """
        pvalue, call = self._without_model(common, effect, is_robust)
        levels = [
            level for level in _LEVELS if test.pvalue <= level and not pvalue <= level
        ]
        if not levels:
            return []
        return [
            f"The rejection of {test.null} at {levels[0]} ({p_equals(test.pvalue)}) "
            "rests on the model of the pair, which at a margin can reject far too "
            f"often. The test that needs no such model gives {p_equals(pvalue)}. "
            f"Report that, from {call}."
        ]
