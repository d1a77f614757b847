"""How each effect is named and written."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .numbers import show_difference, show_ratio


@dataclass(frozen=True)
class Scale:
    """An effect, for readers.

    Attributes
    ----------
    name, title : str
        As in "odds ratio", and in a heading.
    relation : str
        The word between an arm and the reference arm.
    null : float
        Its value when the arms do not differ. If that is 1, axes are logarithmic.
    show : callable
        ``show(value, decimals)`` writes a value.
    """

    name: str
    title: str
    relation: str
    null: float
    show: Callable[..., str]

    @property
    def parameter(self) -> str:
        """The effect's name in ``params``."""
        return self.name.replace(" ", "_")


SCALES = {
    "ratio": Scale("ratio", "Ratio of response rates", "over", 1, show_ratio),
    "difference": Scale(
        "difference", "Difference in response rates", "minus", 0, show_difference
    ),
    "odds-ratio": Scale("odds ratio", "Odds ratio of response", "over", 1, show_ratio),
}
