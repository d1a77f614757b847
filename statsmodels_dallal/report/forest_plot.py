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
    difference_axis,
    direction,
    effect_text,
    ratio_axis,
    span,
    wrapped,
)
from .findings import Census, Forest
from .numbers import show_level
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Points: the type, the height of one of its lines, and the gap between columns.
_FONT, _LINE, _GAP = 9, 11, 12
# A stratum's limit more than this many times beyond the common interval is cut.
_FARTHEST = 30


def _interval_text(scale: Scale, values: Array) -> str:
    if np.isnan(values[0]):
        return "not estimable"
    shown = [effect_text(scale, value, 2) for value in values]
    return shown[0] if np.isnan(values[1]) else "{} ({} to {})".format(*shown)


def _text_rows(census: Census, found: Forest, arm: int) -> list[list[str]]:
    """Return one arm's block: its heading, its strata and its total."""
    scale, own = found.scale, found.own[arm - 1]
    names = [census.strata_name or "Stratum", *census.strata[: len(own)]]
    names[0] *= bool(len(own))
    columns = [[wrapped(name, 36) for name in names]]
    columns[0].append(f"Common {scale.name} ({found.method})")
    for k in arm, 0:
        counts = np.column_stack([census.responses[:, k], census.organs[:, k]])
        cells = [f"{y}/{n}" for y, n in (*counts[: len(own)], counts.sum(axis=0))]
        columns.append([f"{wrapped(census.arms[k], 14)}\n(organs)", *cells])
    heading = f"{scale.name.capitalize()} ({show_level(found.alpha)} CI)"
    values = *own, found.common[arm - 1]
    columns.append([heading, *(_interval_text(scale, row) for row in values)])
    return [list(row) for row in zip(*columns, strict=True)]


def _width(column: list[str]) -> float:
    """Return a column's width in points, as it would be in bold."""
    font = require("matplotlib.font_manager", "plot").FontProperties(
        size=_FONT, weight="bold"
    )
    measure = require("matplotlib.textpath", "plot").text_to_path
    lines = {line for text in column for line in text.splitlines()}
    return max(measure.get_text_width_height_descent(s, font, False)[0] for s in lines)


def _write(
    ax: Axes,
    column: list[str],
    rows: Array,
    block: int,
    edge: int,
    shift: float,
    side: str,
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
            fontweight="bold" if k % block in (0, block - 1) else "normal",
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


def _range(found: Forest) -> tuple[float, float]:
    common = found.common
    values = np.vstack([*found.own, common])
    shown = values[~np.isnan(values[:, 0])]
    low, high = span(common.ravel(), False, False)
    near = shown[(shown > low / _FARTHEST) & (shown < high * _FARTHEST)]
    low, high = span(near, 0 in common[:, 1], np.inf in common[:, 2])
    # Leave room on both sides of 1 for the words that give the direction.
    room = (high / low) ** 0.15
    return min(low, 1 / room), max(high, room)


def _draw_common(ax: Axes, y: float, values: Array, scale: Scale) -> None:
    """Draw a diamond, or a line if the interval has an open end."""
    (estimate, lower, upper), colour = values, METHOD_COLOURS["score"]
    if (lower > 0 or not scale.null) and upper < np.inf and not np.isnan(estimate):
        corners = [lower, estimate, upper, estimate], y + np.array([0, 6, 0, -6])
        ax.fill(*corners, color=colour, zorder=2)
    else:
        _draw_interval(ax, y, values, 7, colour)


def forest(census: Census, found: Forest, ax: Axes | None) -> Figure:
    """Draw a block for each arm: every stratum's own effect, then the common one."""
    others, block = len(found.common), found.own.shape[1] + 2
    texts = [row for k in range(others) for row in _text_rows(census, found, k + 1)]
    columns = [list(column) for column in zip(*texts, strict=True)]
    lines = [max(text.count("\n") for text in row) + 1 for row in texts]
    heights = _LINE * np.array(lines) + 7.0
    heights[block - 1 :: block] += 8
    rows = heights.cumsum() - heights / 2
    widths = np.array([_width(column) + _GAP for column in columns])
    below = 85 + _LINE * (max(map(len, census.arms)) // 12)
    ax = canvas(ax, widths.sum() / 72 + 3.6, (heights.sum() + below) / 72)

    if found.scale.null:
        ratio_axis(ax, *_range(found), most_ticks=6)
    else:
        difference_axis(ax, np.vstack([*found.own, found.common]), most_ticks=6)
    ax.lines[-1].set_ydata([0, 1 - heights[0] / heights.sum()])
    ax.set_ylim(heights.sum(), 0)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.tick_params(labelsize=_FONT)
    _write(ax, columns[0], rows, block, 0, -widths[:3].sum(), "left")
    _write(ax, columns[1], rows, block, 0, -widths[2] - _GAP, "right")
    _write(ax, columns[2], rows, block, 0, -_GAP, "right")
    _write(ax, columns[3], rows, block, 1, _GAP, "left")

    patients = census.patients.sum(axis=1)
    sizes = 3 + 4 * np.sqrt(patients / patients.max())
    for own, common, at in zip(
        found.own, found.common, rows.reshape(others, block), strict=True
    ):
        for y, row, size in zip(at[1:], own, sizes, strict=False):
            _draw_interval(ax, y, row, size, "0.15")
        _draw_common(ax, at[-1], common, found.scale)

    ax.set_xlabel(direction(census, found.scale), fontsize=_FONT, **LITERAL)
    other = census.arms[1] if others == 1 else "the other arm"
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
    return ax.figure.figure
