"""Results in words, for the rows at the top of a summary."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..support.options import counted
from .findings import Census, Interval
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


def one_line(owner: object, text: str) -> str:
    """Write a repr, on one line whatever the labels hold."""
    return f"<{type(owner).__name__}: {' '.join(text.split())}>"


def by_arm(arms: tuple[str, ...], values: Iterable[str]) -> str:
    """List a value for each arm, the reference last."""
    gap = ": " if any(arm[-1:].isdigit() or "=" in arm for arm in arms) else " "
    reference, *others = (gap.join(pair) for pair in zip(arms, values, strict=True))
    return ", ".join([*others, reference])


def design_lines(census: Census) -> list[tuple[str, str]]:
    """Return rows on the design that was found, and on each arm's organs."""
    whole = census.total - census.one_organ - census.in_two_arms
    name = "parallel"
    if census.in_two_arms:
        blocks = "paired" if len(census.arms) == 2 else "incomplete blocks"
        name = "mixed" if whole else blocks
    kinds = {
        "both organs in one arm": whole,
        "an organ in each of two arms": census.in_two_arms,
        "one organ": census.one_organ,
    }
    found = "; ".join(
        f"{counted(n, 'patient')} with {kind}" for kind, n in kinds.items() if n
    )
    if census.in_two_strata:
        found += (
            f". Organs lie in two strata for {counted(census.in_two_strata, 'patient')}"
        )
    organs = zip(census.responses.sum(axis=0), census.organs.sum(axis=0), strict=True)
    return [
        ("Design", f"{name}: {found}"),
        ("Responding organs", by_arm(census.arms, (f"{y:,}/{n:,}" for y, n in organs))),
    ]


def likelihood_line(llf: float, aic: float, bic: float) -> tuple[str, str]:
    """Return the row on a likelihood's fit."""
    return "Log-likelihood", f"{llf:.3f} (AIC {aic:.2f}, BIC {bic:.2f})"
