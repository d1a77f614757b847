"""Why Mancl and DeRouen's method cannot be applied to a trial."""

from __future__ import annotations

from ...inference.methods import MANCL_DEROUEN
from ...inference.sandwich import SandwichAnalysis


def obstacle(
    analysis: SandwichAnalysis, method: str, arm: int, full_leverage: str
) -> str:
    """Return the reason that a method cannot be applied to an arm, or "".

    `full_leverage` is the model's own wording for the case in which one patient alone
    determines a rate or a coefficient.
    """
    if method != MANCL_DEROUEN:
        return ""
    if analysis.residual_df[0] < 1:
        return (
            "the patients do not outnumber the rates or coefficients that are fitted, "
            "which leaves no degrees of freedom"
        )
    return full_leverage if analysis.has_full_leverage[arm - 1, 0] else ""
