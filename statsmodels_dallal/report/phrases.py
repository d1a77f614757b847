"""Results in words, for the rows at the top of a summary."""

from __future__ import annotations

import math

from .findings import Interval
from .numbers import show_level, show_pvalue
from .scales import Scale


def p_equals(pvalue: float) -> str:
    """Write "p = 0.169" or "p < 0.001"."""
    shown = show_pvalue(pvalue)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def stated(interval: Interval, scale: Scale, alpha: float) -> str:
    """Write an estimate with its interval."""
    method, estimate, lower, upper = interval[:4]
    found = "undefined" if math.isnan(estimate) else scale.show(estimate)
    if math.isnan(lower):
        return f"{found} (no {method} interval; see the notes)"
    limits = f"{scale.show(lower)} to {scale.show(upper)}"
    return f"{found} ({show_level(alpha)} {method} interval {limits})"


def likelihood_line(llf: float, aic: float, bic: float) -> tuple[str, str]:
    """Return the row on a likelihood's fit."""
    return "Log-likelihood", f"{llf:.3f} (AIC {aic:.2f}, BIC {bic:.2f})"
