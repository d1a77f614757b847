"""The p-value curves."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .axes import (
    LITERAL,
    METHOD_COLOURS,
    canvas,
    direction,
    ratio_axis,
    ratio_text,
    span,
)
from .findings import Census
from .numbers import show_level
from .scales import SCALES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Dashes tell the curves apart in grey print.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))


def profile(
    census: Census,
    table: pd.DataFrame,
    pvalue: Callable[[str, float], float],
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw a curve for each row of ``conf_int_table``, of ``pvalue(method, ratio)``."""
    ax = canvas(ax, 7.5, 4.2)
    values = table.to_numpy()
    # A Wald interval cut at 0 says little about where the curves are.
    open_below = not (table["lower"] > 0).any()
    low, high = span(values.ravel(), open_below, bool(np.isinf(table["upper"]).any()))
    ratio_axis(ax, low, high, most_ticks=10)
    ax.axhline(alpha, color="0.45", linewidth=0.8, linestyle="--", zorder=1)
    for name, row in zip(table.index, values, strict=True):
        place = list(METHOD_COLOURS | dict.fromkeys(table.index)).index(name)
        colour = METHOD_COLOURS.get(name, f"C{place}")
        if np.isnan(row[1]):
            ax.plot([], [], linestyle="none", label=f"{name}\nundefined")
            continue
        marks = np.where((row > low) & (row < high), row, np.nan)
        grid = np.geomspace(low, high, 25 if name == "exact" else 150)
        ratios = np.union1d(grid, marks[~np.isnan(marks)])
        pvalues = [pvalue(name, ratio) for ratio in ratios]
        ax.plot(
            ratios,
            pvalues,
            color=colour,
            linestyle=_DASHES[place % len(_DASHES)],
            linewidth=1.4,
            label=f"{name}\n{ratio_text(row[1])} to {ratio_text(row[2])}",
        )
        ax.plot(
            marks[1:],
            [alpha, alpha],
            "o",
            color=colour,
            markersize=5,
            markeredgecolor="white",
            markeredgewidth=0.5,
            zorder=3,
        )
    ax.set_ylim(0, 1.03)
    ax.set_xlabel(direction(census, SCALES["ratio"]), **LITERAL)
    ax.set_ylabel("Two-sided p-value")
    ax.legend(
        title=f"{show_level(alpha)} limits (dots)",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
        handlelength=3,
        labelspacing=0.9,
    )
    return ax.figure.figure
