"""The forest plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inference.tables import Array
from ..support.extras import require
from .axes import (
    LITERAL,
    METHOD_COLOURS,
    canvas,
    direction,
    ratio_axis,
    ratio_text,
    span,
    wrapped,
)
from .findings import Census, Forest
from .numbers import show_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Points: the type, the height of one of its lines, and the gap between columns.
_FONT, _LINE, _GAP = 9, 11, 12
# A stratum's limit more than this many times beyond the common interval is cut.
_FARTHEST = 30


def _interval_text(estimate: float, lower: float, upper: float) -> str:
    if np.isnan(estimate):
        return "not estimable"
    shown = [ratio_text(v, 2) for v in (estimate, lower, upper)]
    return shown[0] if np.isnan(lower) else "{} ({} to {})".format(*shown)


def _text_columns(
    census: Census, values: Array, method: str, alpha: float
) -> list[list[str]]:
    """Return the columns, each with its heading, its strata and its total."""
    heading = census.strata_name or "Stratum"
    names = [wrapped(name, 36) for name in (heading, *census.strata)]
    columns = [[*names, f"Common ratio ({method})"]]
    for arm in 1, 0:
        counts = np.column_stack([census.responses[:, arm], census.organs[:, arm]])
        cells = [f"{y}/{n}" for y, n in (*counts, counts.sum(axis=0))]
        columns.append([f"{wrapped(census.arms[arm], 14)}\n(organs)", *cells])
    intervals = [_interval_text(*row) for row in values]
    return [*columns, [f"Ratio ({show_level(alpha)} CI)", *intervals]]


def _width(column: list[str]) -> float:
    """Return a column's width in points, as it would be in bold."""
    font = require("matplotlib.font_manager", "plot").FontProperties(
        size=_FONT, weight="bold"
    )
    measure = require("matplotlib.textpath", "plot").text_to_path
    lines = {line for text in column for line in text.splitlines()}
    return max(measure.get_text_width_height_descent(s, font, False)[0] for s in lines)


def _write(
    ax: Axes, column: list[str], rows: Array, edge: int, shift: float, side: str
) -> None:
    for k, (text, y) in enumerate(zip(column, rows, strict=True)):
        ax.annotate(
            text,
            (edge, y),
            (shift, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha=side,
            va="center",
            fontsize=_FONT,
            fontweight="bold" if k in (0, len(column) - 1) else "normal",
            annotation_clip=False,
            **LITERAL,
        )


def _draw_interval(ax: Axes, y: float, row: Array, size: float, colour: str) -> None:
    """Draw a line with a square at the estimate, and arrows where it is cut."""
    estimate, lower, upper = row
    if np.isnan(estimate):
        return
    low, high = ax.get_xlim()
    style: dict[str, Any] = {"color": colour, "clip_on": False}
    ax.plot(np.clip([lower, upper], low, high), [y, y], linewidth=1.1, **style)
    for cut, end, marker in (lower < low, low, "<"), (upper > high, high, ">"):
        if cut:
            ax.plot(end, y, marker=marker, markersize=5, **style)
    if low <= estimate <= high:
        ax.plot(estimate, y, marker="s", markersize=size, **style)


def _range(values: Array) -> tuple[float, float]:
    shown = values[~np.isnan(values[:, 0])]
    low, high = span(values[-1], False, False)
    near = shown[(shown > low / _FARTHEST) & (shown < high * _FARTHEST)]
    low, high = span(near, values[-1, 1] == 0, values[-1, 2] == np.inf)
    # Leave room on both sides of 1 for the words that give the direction.
    room = (high / low) ** 0.15
    return min(low, 1 / room), max(high, room)


def forest(census: Census, found: Forest, ax: Axes | None) -> Figure:
    """Draw each stratum's own effect, and then the common one."""
    values = np.vstack([found.own[0], found.common])
    columns = _text_columns(census, values, found.method, found.alpha)
    lines = [
        max(text.count("\n") for text in row) + 1 for row in zip(*columns, strict=True)
    ]
    heights = _LINE * np.array(lines) + 7.0
    heights[-1] += 8
    rows = heights.cumsum() - heights / 2
    widths = np.array([_width(column) + _GAP for column in columns])
    below = 85 + _LINE * (max(map(len, census.arms)) // 12)
    ax = canvas(ax, widths.sum() / 72 + 3.6, (heights.sum() + below) / 72)

    ratio_axis(ax, *_range(values), most_ticks=6)
    ax.lines[-1].set_ydata([0, 1 - heights[0] / heights.sum()])
    ax.set_ylim(heights.sum(), 0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.tick_params(labelsize=_FONT)
    _write(ax, columns[0], rows, 0, -widths[:3].sum(), "left")
    _write(ax, columns[1], rows, 0, -widths[2] - _GAP, "right")
    _write(ax, columns[2], rows, 0, -_GAP, "right")
    _write(ax, columns[3], rows, 1, _GAP, "left")

    patients = census.patients.sum(axis=1)
    sizes = 3 + 4 * np.sqrt(patients / patients.max())
    for y, row, size in zip(rows[1:], values, sizes, strict=False):
        _draw_interval(ax, y, row, size, "0.15")
    (estimate, lower, upper), y = values[-1], rows[-1]
    colour = METHOD_COLOURS["score"]
    if lower > 0 and upper < np.inf:
        ax.fill(
            [lower, estimate, upper, estimate],
            y + np.array([0, 6, 0, -6]),
            color=colour,
            zorder=2,
        )
    else:
        _draw_interval(ax, y, values[-1], 7, colour)

    ax.set_xlabel(direction(census, found.scale), fontsize=_FONT, **LITERAL)
    for edge, side, arm, words in (
        (0, "left", 0, "\N{LEFTWARDS ARROW} More responses with\n{}"),
        (1, "right", 1, "More responses with \N{RIGHTWARDS ARROW}\n{}"),
    ):
        ax.annotate(
            words.format(wrapped(census.arms[arm], 22)),
            (edge, 0),
            (0, -4),
            xycoords=("axes fraction", ax.xaxis.label),
            textcoords="offset points",
            ha=side,
            va="top",
            fontsize=_FONT - 1,
            **LITERAL,
        )
    return ax.figure.figure
