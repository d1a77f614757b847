"""The tipping-point figure: a test's conclusion over two arms' missing rates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inference.tables import Array
from ..support.extras import require
from ..support.options import counted
from .axes import LITERAL, canvas, wrapped
from .findings import Census, Tipping

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FONT = 9
# The regions in which the test rejects upwards and downwards, as shades of grey.
_SHADES = {True: "0.85", False: "0.65"}
# A statistic is drawn up to this size, as it can be all but infinite in a corner.
_LARGEST_Z = 40


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "\N{MINUS SIGN}")


def _percentages(rates: Array) -> Array:
    """Return an axis's points; with nothing missing, one result holds all along it."""
    return np.linspace(0, 100, 21) if rates.size == 1 else 100 * rates


def _axis_label(census: Census, arm: int) -> str:
    missing = int(census.missing[arm])
    total = counted(missing + int(census.organs[:, arm].sum()), "organ")
    return (
        f"{wrapped(census.arms[arm], 50)}: {missing or 'none':} of {total} missing\n"
        "Response rate assumed among them"
    )


def _title(census: Census, found: Tipping) -> str:
    scale = found.scale
    sides = "two-sided" if found.alternative == "two-sided" else "one-sided"
    against = "no effect" if found.value == scale.null else "the margin"
    comparison = (
        f"{scale.title}, {census.arms[found.arm]} {scale.relation} {census.arms[0]}"
    )
    return (
        f"{wrapped(comparison, 64)}\nScore test against {against} "
        f"({_number(found.value)}), {sides} at {found.alpha:g}"
    )


def _draw_conclusions(
    ax: Axes, x: Array, y: Array, z: Array, found: Tipping
) -> list[Any]:
    """Shade where the test rejects, draw the edges, and return the legend's entries."""
    patch = require("matplotlib.patches", "plot").Patch
    line = require("matplotlib.lines", "plot").Line2D
    entries = []
    accepted = np.ones(z.shape, dtype=bool)
    tips = False
    for threshold in found.thresholds[::-1]:
        upwards = found.alternative == "larger" or (
            found.alternative == "two-sided" and threshold > 0
        )
        excess = (z - threshold) * (1 if upwards else -1)
        rejected = excess > 0
        accepted &= ~rejected
        if not rejected.any():
            continue
        shade = _SHADES[upwards or len(found.thresholds) == 1]
        ax.contourf(x, y, excess, [0, 2 * _LARGEST_Z], colors=[shade])
        sign = ">" if upwards else "<"
        label = f"Significant: {found.scale.name} {sign} {_number(found.value)}"
        entries.append(patch(facecolor=shade, edgecolor="0.3", label=label))
        if not rejected.all():
            ax.contour(x, y, excess, [0], colors="black", linewidths=2)
            tips = True
    if accepted.any():
        entries.append(
            patch(facecolor="white", edgecolor="0.3", label="Not significant")
        )
    if tips:
        return [
            *entries,
            line([], [], color="black", linewidth=2, label="Tipping points"),
        ]
    return [
        *entries,
        line([], [], linestyle="none", label="The conclusion never changes"),
    ]


def _draw_estimates(
    ax: Axes, x: Array, y: Array, estimates: Array, found: Tipping
) -> list[Any]:
    """Draw labelled contours of the estimate, if it varies."""
    finite = np.ma.masked_invalid(estimates)
    if not finite.count() or finite.min() == finite.max():
        return []
    locator = require("matplotlib.ticker", "plot").MaxNLocator(7, steps=[1, 2, 5])
    ticks = locator.tick_values(finite.min(), finite.max())
    levels = ticks[(ticks > finite.min()) & (ticks < finite.max())]
    style: dict[str, Any] = {"colors": "0.3", "linewidths": 0.7, "linestyles": "dotted"}
    contours = ax.contour(x, y, finite, levels, **style)
    ax.clabel(
        contours, fmt=lambda level: _number(round(level, 9) + 0), fontsize=_FONT - 1
    )
    label = f"Estimated {found.scale.name}"
    return ax.plot([], [], color="0.3", linewidth=0.7, linestyle="dotted", label=label)


def _draw_assumption(ax: Axes, fitted: Array) -> list[Any]:
    """Mark the fitted assumption, as a line if one arm has nothing missing."""
    x, y = 100 * fitted
    style: dict[str, Any] = {
        "color": "black",
        "label": "Fitted assumption",
        "clip_on": False,
        "zorder": 4,
    }
    if np.isnan(fitted).all():
        return []
    if np.isnan(fitted).any():
        ends = ([0, 100] if np.isnan(rate) else [rate, rate] for rate in (x, y))
        return ax.plot(*ends, linestyle="dashed", linewidth=1.2, **style)
    return ax.plot(x, y, "o", markersize=8, markeredgecolor="white", **style)


def tipping_plot(census: Census, found: Tipping, ax: Axes | None) -> Figure:
    """Draw the grid, with the reference arm's missing rate on the horizontal axis."""
    ax = canvas(ax, 5.6, 6.4)
    x = _percentages(found.reference_rates)
    y = _percentages(found.rates)
    z = np.broadcast_to(np.clip(found.z, -_LARGEST_Z, _LARGEST_Z), (y.size, x.size))
    ax.set(xlim=(0, 100), ylim=(0, 100))
    entries = _draw_conclusions(ax, x, y, z, found)
    entries += _draw_estimates(
        ax, x, y, np.broadcast_to(found.estimates, z.shape), found
    )
    entries += _draw_assumption(ax, found.fitted)
    ticks = np.arange(0, 101, 20)
    ax.set_xticks(ticks, [f"{tick}%" for tick in ticks])
    ax.set_yticks(ticks, [f"{tick}%" for tick in ticks])
    ax.tick_params(labelsize=_FONT)
    ax.set_xlabel(_axis_label(census, 0), fontsize=_FONT, **LITERAL)
    ax.set_ylabel(_axis_label(census, found.arm), fontsize=_FONT, **LITERAL)
    ax.set_title(_title(census, found), fontsize=_FONT + 1, **LITERAL)
    # The legend hangs a fixed distance below the axis label, whatever the axes' size.
    transforms = require("matplotlib.transforms", "plot")
    lines = ax.get_xlabel().count("\n") + 1
    drop = transforms.ScaledTranslation(
        0, -(26 + 11 * lines) / 72, ax.figure.dpi_scale_trans
    )
    ax.legend(
        handles=entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=2,
        frameon=False,
        fontsize=_FONT,
    )
    return ax.figure.figure
