"""Whether the rejection of a margin rests on the model of the pair.

Arms that are alike share any parameter of dependence, so a likelihood's test of no
effect keeps its level. At a margin they are not alike, and it need not.
"""

from __future__ import annotations

from typing import NamedTuple

from ...hypothesis_test import HypothesisTest
from ...report.phrases import p_equals
from ..base.common_effects import CommonEffects

#: The usual level of a one-sided test.
_LEVEL = 0.025


class Margin(NamedTuple):
    """A one-sided test of one arm's effect."""

    value: float
    alternative: str
    arm: int

    @property
    def arguments(self) -> str:
        """The value and the side, as `test_effect` takes them."""
        return f"{self.value!r}, alternative={self.alternative!r}"

    def is_rejected_by(self, test: HypothesisTest, common: CommonEffects) -> bool:
        """Tell whether a test that uses the model of the pair rejects a margin."""
        is_margin = self.alternative != "two-sided" and self.value != common.scale.null
        has_pairs = common.analysis.tables.pairs.any()
        uses_model = has_pairs and test.method != "robust"
        return bool(is_margin and uses_model and test.pvalue <= _LEVEL)

    def pvalue(self, common: CommonEffects, method: str) -> float:
        """Return its p-value by a method."""
        return common.test_effect(self.value, method, self.alternative, self.arm).pvalue

    def by_mantel_haenszel(
        self, common: CommonEffects, effect: str
    ) -> tuple[float, str]:
        """Return the model-free p-value, and the call that gives it."""
        call = (
            "BilateralMantelHaenszel.from_counts(res.model.counts, "
            f"arms=res.model.arms, effect={effect!r}).fit().test_effect("
            f"{self.arguments}, arm={common.trial.arms[self.arm]!r})"
        )
        return self.pvalue(common.model_free(), "score"), call


def margin_notes(test: HypothesisTest, pvalue: float, call: str) -> list[str]:
    """Say so if the test without a model, which `call` gives, does not reject."""
    if pvalue <= _LEVEL:
        return []
    return [
        f"The rejection of {test.null} at {_LEVEL} ({p_equals(test.pvalue)}) rests on "
        "the model of the pair, which at a margin can reject far too often. The test "
        f"that needs no such model gives {p_equals(pvalue)}. Report that, from {call}."
    ]
