"""The result of a test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test, which unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic : float
    pvalue : float
    df : float
        The degrees of freedom; NaN for the exact test.
    method : str
    null : str
        The hypothesis tested.
    note : str
        Why the statistic is NaN, if it is.
    """

    statistic: float
    pvalue: float
    df: float
    method: str
    null: str
    note: str = ""

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        outcome = self.note or (
            f"statistic={self.statistic:.4f}, df={self.df:.4g}, "
            f"pvalue={self.pvalue:.4g}"
        )
        return f"<{self.method} test of {self.null}: {outcome}>"
