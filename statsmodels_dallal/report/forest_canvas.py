"""A forest plot's rows, drawn: text in columns, and intervals between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.tables import Array
from ..support.extras import require
from .axes import (
    LITERAL,
    METHOD_COLOURS,
    canvas,
    difference_axis,
    difference_range,
    direction,
    ratio_axis,
    span,
    wrapped,
)
from .findings import Census
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Points: the type, the height of one of its lines, and the gap between columns.
_FONT = 9
_LINE = 11
_GAP = 12
# A limit more than this many times beyond the overall interval is cut.
_FARTHEST = 30
# Marks the line of no effect, by which axes are known to hold a forest plot.
_NULL_LINE = "no effect"


class Row(NamedTuple):
    """One row: three texts left of the axes, and the others right of them.

    Attributes
    ----------
    texts : list of str
    values : ndarray or None
        The estimate and its limits; None for a heading.
    share : float or None
        Sets the size of its square, from 0 to 1; None gives a diamond.
    """

    texts: list[str]
    values: Array | None = None
    share: float | None = None


def _width(column: list[str]) -> float:
    """Return a column's width in points, as it would be in bold."""
    font = require("matplotlib.font_manager", "plot").FontProperties(
        size=_FONT, weight="bold"
    )
    measure = require("matplotlib.textpath", "plot").text_to_path
    lines = {line for text in column for line in text.splitlines()}
    return max(
        measure.get_text_width_height_descent(s, font, False)[0] for s in lines | {" "}
    )


def _write(ax: Axes, rows: list[Row], heights: Array, widths: Array) -> None:
    left = [
        (0, -widths[:3].sum(), "left"),
        (0, -widths[2] - _GAP, "right"),
        (0, -_GAP, "right"),
    ]
    right = [(1, _GAP + widths[3:k].sum(), "left") for k in range(3, len(widths))]
    for row, y in zip(rows, heights, strict=True):
        for text, (edge, shift, side) in zip(row.texts, left + right, strict=True):
            if text:
                ax.annotate(
                    text,
                    (edge, y),
                    (shift, 0),
                    xycoords=("axes fraction", "data"),
                    textcoords="offset points",
                    ha=side,
                    va="center",
                    fontsize=_FONT,
                    fontweight="bold" if row.share is None else "normal",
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


def _draw_diamond(ax: Axes, y: float, half: float, values: Array, scale: Scale) -> None:
    """Draw a diamond, or a line if the interval has an open end."""
    (estimate, lower, upper) = values
    colour = METHOD_COLOURS["score"]
    if (lower > 0 or not scale.null) and upper < np.inf and not np.isnan(estimate):
        corners = [lower, estimate, upper, estimate], y + half * np.array([0, 1, 0, -1])
        ax.fill(*corners, color=colour, zorder=2)
    else:
        _draw_interval(ax, y, values, 7, colour)


def _ratio_range(
    values: Array, overall: Array, margins: list[float]
) -> tuple[float, float]:
    shown = values[~np.isnan(values[:, 0])]
    low, high = span(overall.ravel(), False, False)
    near = shown[(shown > low / _FARTHEST) & (shown < high * _FARTHEST)]
    low, high = span(
        np.append(near, margins), 0 in overall[:, 1], np.inf in overall[:, 2]
    )
    # Leave room on both sides of 1 for the words that give the direction.
    room = (high / low) ** 0.15
    return min(low, 1 / room), max(high, room)


def _effect_axis(ax: Axes, rows: list[Row], scale: Scale, margin: float | None) -> None:
    """Set up the x axis, keeping all that another forest plot shows on a shared one."""
    values = np.array([row.values for row in rows if row.values is not None])
    overall = np.array(
        [r.values for r in rows if r.values is not None and r.share is None]
    )
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    shared = any(
        line.get_gid() == _NULL_LINE for other in siblings for line in other.lines
    )
    if shared and (ax.get_xscale() == "log") != bool(scale.null):
        raise ValueError(
            "ax shares its x axis with a forest plot on another scale, and a ratio and "
            "a difference cannot stand on one axis. Make the axes with sharex=False."
        )
    kept = list(ax.get_xlim()) if shared else []
    margins = [] if margin is None else [margin]
    if scale.null:
        ends = [*_ratio_range(values, overall, margins), *kept]
        ratio_axis(ax, min(ends), max(ends), most_ticks=6)
    else:
        ends = [*difference_range(np.append(values, margins)), *kept]
        difference_axis(ax, min(ends), max(ends), most_ticks=6)
    ax.lines[-1].set_gid(_NULL_LINE)


def _draw_margin(ax: Axes, margin: float, top: float) -> None:
    """Draw a dashed line up to the share `top` of the height, and name it above that.

    The label stands beside the headings, where the axes hold nothing else. Near either
    end of the axis it extends inwards, to stay clear of the columns of text.
    """
    colour = METHOD_COLOURS["robust"]
    ax.axvline(margin, 0, top, color=colour, linestyle="--", linewidth=1, zorder=3)
    low, high, at = ax.xaxis.get_transform().transform([*ax.get_xlim(), margin])
    third = int(3 * (at - low) / (high - low))
    sign = "\N{MINUS SIGN}" if margin < 0 else ""
    ax.annotate(
        f"Margin {sign}{abs(margin):g}",
        (margin, top),
        (0, 2),
        xycoords=("data", "axes fraction"),
        textcoords="offset points",
        ha=("left", "center", "right")[third],
        va="bottom",
        color=colour,
        fontsize=_FONT - 1,
    )


def _write_direction(ax: Axes, census: Census, scale: Scale) -> None:
    ax.set_xlabel(direction(census, scale), fontsize=_FONT, **LITERAL)
    other = census.arms[1] if len(census.arms) == 2 else "the other arm"
    for edge, side, arm, words in (
        (0, "left", census.arms[0], "\N{LEFTWARDS ARROW} More responses with\n{}"),
        (1, "right", other, "More responses with \N{RIGHTWARDS ARROW}\n{}"),
    ):
        ax.annotate(
            words.format(wrapped(arm, 22)),
            (edge, 0),
            (0, -4),
            xycoords=("axes fraction", ax.xaxis.label),
            textcoords="offset points",
            ha=side,
            va="top",
            fontsize=_FONT - 1,
            **LITERAL,
        )


def draw(
    census: Census, scale: Scale, rows: list[Row], margin: float | None, ax: Axes | None
) -> Figure:
    """Draw the rows from the top down; the first is a heading."""
    lines = [max(text.count("\n") for text in row.texts) + 1 for row in rows]
    diamonds = [row.values is not None and row.share is None for row in rows]
    heights = _LINE * np.array(lines) + 7.0 + 8 * np.array(diamonds)
    # A later block's heading, which names the arms, stands clear of the block above.
    heights[1:] += [
        12 * (row.values is None and bool(row.texts[1])) for row in rows[1:]
    ]
    columns = zip(*(row.texts for row in rows), strict=True)
    widths = np.array([_width(list(column)) + _GAP for column in columns])
    below = 85 + _LINE * (max(map(len, census.arms)) // 12)
    total = heights.sum()
    ax = canvas(ax, widths.sum() / 72 + 3.6, (total + below) / 72)

    _effect_axis(ax, rows, scale, margin)
    below_heading = 1 - heights[0] / total
    ax.lines[-1].set_ydata([0, below_heading])
    if margin is not None:
        _draw_margin(ax, margin, below_heading)
    # Every forest plot has the same range of y, so that they may share that axis.
    middles = (heights.cumsum() - heights / 2) / total
    ax.set_ylim(1, 0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.tick_params(labelsize=_FONT)
    _write(ax, rows, middles, widths)
    for (_, values, share), y in zip(rows, middles, strict=True):
        if values is not None and share is None:
            _draw_diamond(ax, y, 6 / total, values, scale)
        elif values is not None and share is not None:
            _draw_interval(ax, y, values, 3 + 4 * np.sqrt(share), "0.15")
    _write_direction(ax, census, scale)
    return ax.figure.figure
