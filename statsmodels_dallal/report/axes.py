"""What the figures share: colours, a canvas, and the effects' axes."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inference.tables import Array
from ..support.extras import require
from .findings import Census
from .scales import SCALES, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Okabe and Ito's palette, which readers with colour blindness can tell apart.
METHOD_COLOURS = {
    "score": "#0072B2",
    "profile": "#E69F00",
    "wald": "#009E73",
    "weighted-wald": "#CC79A7",
    "robust": "#D55E00",
    "exact": "#000000",
}
#: Text options under which a user's label is drawn as it is written.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_TICK_SERIES = (
    (1, 1.05, 1.1, 1.15, 1.2, 8, 8.5, 9, 9.5),
    (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8),
    (1, 1.5, 2, 3, 5, 7),
    (1, 2, 5),
    (1,),
)


def canvas(ax: Axes | None, width: float, height: float) -> Axes:
    """Return `ax`, or the axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def wrapped(label: str, width: int) -> str:
    """Break a label into lines."""
    return "\n".join(textwrap.wrap(label, width))


def ratio_text(value: float, decimals: int = 3) -> str:
    """Write a ratio as a report does, but with the symbol for infinity."""
    return effect_text(SCALES["ratio"], value, decimals)


def effect_text(scale: Scale, value: float, decimals: int) -> str:
    """Write an effect as a report does, but with the symbols for infinity and minus."""
    text = scale.show(value, decimals).replace("inf", "\N{INFINITY}")
    return "\N{MINUS SIGN}" + text[1:] if value < 0 and text[0] == "-" else text


def direction(census: Census, scale: Scale) -> str:
    """Say which arm is compared with which."""
    other = census.arms[1] if len(census.arms) == 2 else "each arm"
    return wrapped(f"{scale.title}, {other} {scale.relation} {census.arms[0]}", 60)


def span(values: Array, open_below: bool, open_above: bool) -> tuple[float, float]:
    """Return a range that holds 1 and the values that are positive and finite."""
    logs = np.log(np.append(values[(values > 0) & np.isfinite(values)], 1))
    low = logs.min()
    high = logs.max()
    width = max(high - low, 0.2) if logs.size > 1 else 4.0
    low -= width * (0.7 if open_below else 0.12)
    high += width * (0.7 if open_above else 0.12)
    return float(np.exp(low)), float(np.exp(high))


def ratio_axis(ax: Axes, low: float, high: float, most_ticks: int) -> None:
    """Make the x axis logarithmic, with plain numbers and a line at 1."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    width = np.log(high / low)
    for series in _TICK_SERIES[bool(width > 0.5) :]:
        ticks = np.outer(decades, series).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if np.diff(np.log(ticks)).min(initial=np.inf) > width / (most_ticks + 2):
            break
    ticks = ticks[np.round(np.log10(ticks)) % -(-ticks.size // (most_ticks + 2)) == 0]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set_xlim(low, high)
    _null_line(ax, 1)


def difference_range(values: Array) -> tuple[float, float]:
    """Return a range that holds 0 and the differences."""
    shown = np.append(values[np.isfinite(values)], 0)
    room = 0.15 * (np.ptp(shown) or 1)
    return max(shown.min() - room, -1.05), min(shown.max() + room, 1.05)


def difference_axis(ax: Axes, low: float, high: float, most_ticks: int) -> None:
    """Make the x axis linear, with a line at 0."""
    locator = require("matplotlib.ticker", "plot").MaxNLocator(
        most_ticks, steps=[1, 2, 5]
    )
    ticks = locator.tick_values(low, high)
    ax.set_xticks(ticks[(ticks >= low) & (ticks <= high)])
    ax.set_xlim(low, high)
    _null_line(ax, 0)


def _null_line(ax: Axes, at: float) -> None:
    ax.axvline(at, color="0.45", linewidth=0.8, zorder=1)
    ax.spines[["top", "right"]].set_visible(False)
