"""What the warnings and notes of the model-free analysis say."""

from __future__ import annotations

from ...inference.analysis import MantelHaenszelAnalysis
from ..base.common_effects import CommonEffects
from ..base.messages import Doubt

# The sandwich may fall short by this share, and the bias be this many standard
# errors, before the user is told.
_SHORTFALL = 0.15

_BIAS = 0.2


def table_notes(common: CommonEffects) -> list[str]:
    """Explain unusual estimates, and the strata that a comparison leaves out."""
    unused = "A comparison uses only the strata that have both of its arms."
    return common.estimate_notes() + common.absence_notes(unused)


def bias_doubts(common: CommonEffects, analysis: MantelHaenszelAnalysis) -> list[Doubt]:
    """Say when small strata of pairs bias an odds ratio."""
    if common.scale.name != "odds ratio" or analysis.pairing_bias.max() <= _BIAS:
        return []
    return [
        Doubt(
            "The strata hold so few paired patients that the odds ratio is biased away "
            "from 1, towards the conditional one. Use another effect, or merge strata "
            "whose rates are alike; merging others moves the odds ratio itself towards "
            "1."
        )
    ]


def sandwich_notes(analysis: MantelHaenszelAnalysis) -> list[str]:
    """Say when small strata make the sandwich too small."""
    if analysis.sandwich_shortfall.max() <= _SHORTFALL:
        return []
    return [
        "An arm has so few patients per stratum that the standard errors and Wald "
        "intervals are too small."
    ]
