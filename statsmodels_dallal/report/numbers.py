"""Numbers as a report prints them."""

from __future__ import annotations

import math


def show_ratio(value: float, decimals: int = 3) -> str:
    """Write a ratio, with more decimals if it would otherwise round to 1 or 0."""
    if math.isnan(value):
        return "-"
    if 0 < value < 0.01 or value >= 1e5:
        return f"{value:.2g}"
    while abs(value - 1) > 1e-9 and round(value, decimals) == 1:
        decimals += 1
    return f"{value:.{decimals}f}"


def show_difference(value: float, decimals: int = 3) -> str:
    """Write a difference, with more decimals if it would otherwise round to 0."""
    if math.isnan(value):
        return "-"
    if abs(value) < 1e-12:
        value = 0.0
    return (
        f"{value:.{decimals}f}"
        if round(value, decimals) or not value
        else f"{value:.2g}"
    )


def show_error(value: float) -> str:
    """Write a standard error, with two significant digits if it is tiny or huge."""
    is_extreme = 0 < value < 0.01 or value >= 1e5
    return f"{value:.2g}" if is_extreme else show_number(value)


def show_number(value: float) -> str:
    """Write a rate or a statistic."""
    return "-" if math.isnan(value) else f"{value:.3f}"


def show_pvalue(value: float) -> str:
    """Write a p-value, with a fourth decimal next to the usual thresholds."""
    if value < 0.001:
        return "<0.001"
    return f"{value:.4f}" if round(value, 3) in (0.01, 0.05) else show_number(value)


def show_level(alpha: float) -> str:
    """Write a confidence level as a percentage."""
    return f"{100 * (1 - alpha):.10g}%"
