"""What the warnings and notes of the model-free analysis say."""

from __future__ import annotations

from ...inference.analysis import MantelHaenszelAnalysis
from ..base.common_effects import CommonEffects
from ..base.messages import Caution

# The user is told if the sandwich leaves out more than this share (M21) of the
# variance. A 95% Wald interval then covers less than about 93%.
_SHORTFALL = 0.15

# The user is told if the odds ratio's bias (M22) exceeds this many standard errors. A
# smaller bias lowers the coverage of a 95% interval by less than half a percentage
# point.
_BIAS = 0.2


def _has_bias(common: CommonEffects, analysis: MantelHaenszelAnalysis) -> bool:
    """Tell whether small strata of pairs bias an odds ratio.

    If they do, the notes on the estimate and on its standard error are left out, since
    that estimate should not be reported at all.
    """
    return common.scale.name == "odds ratio" and analysis.pairing_bias.max() > _BIAS


def table_notes(common: CommonEffects, analysis: MantelHaenszelAnalysis) -> list[str]:
    """Explain unusual estimates, and the strata that a comparison leaves out."""
    unused = "A comparison uses only the strata that have both of its arms."
    estimates = [] if _has_bias(common, analysis) else common.estimate_notes()
    return estimates + common.absence_notes(unused)


def bias_cautions(
    common: CommonEffects, analysis: MantelHaenszelAnalysis
) -> list[Caution]:
    """Say when small strata of pairs bias an odds ratio."""
    finding = (
        "The strata hold so few paired patients that the odds ratio is biased towards "
        "the conditional one, and its intervals are right for neither. Leave out the "
        "strata for the marginal odds ratio, or use statsmodels' ConditionalLogit, "
        "with the patients as its groups, for the conditional one."
    )
    return [Caution(finding)] if _has_bias(common, analysis) else []


def sandwich_notes(
    common: CommonEffects, analysis: MantelHaenszelAnalysis
) -> list[str]:
    """Say when small strata make the sandwich too small."""
    if analysis.sandwich_shortfall.max() <= _SHORTFALL or _has_bias(common, analysis):
        return []
    return [
        "An arm has so few patients per stratum that the standard errors and Wald "
        "intervals are too small."
    ]
