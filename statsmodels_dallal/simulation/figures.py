"""Violin and box plots of a study's indices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..report.axes import METHOD_COLOURS
from ..support.extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Each index's axis label, and the range that a good interval stays in.
INDICES = {
    "mcp": ("Coverage (MCP)", (0.95,)),
    "miw": ("Mean width (MIW), log scale", ()),
    "rmncp": ("Share of misses with the ratio below the interval (RMNCP)", (0.4, 0.6)),
}


def plot_index(study: pd.DataFrame, index: str) -> Figure:
    """Draw an index over the designs: a panel per m, and a group per strata count."""
    label, targets = INDICES[index]
    study = study.assign(miw=np.log10(study["miw"]))
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(9, 8), layout="constrained"
    )
    sizes, strata, methods = (
        study[key].unique() for key in ("m", "n_strata", "method")
    )
    axes = figure.subplots(len(sizes), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, m in zip(axes, sizes, strict=True):
        panel = study[study["m"] == m]
        for place, method in enumerate(methods):
            rows = panel[panel["method"] == method]
            values = [rows.loc[rows["n_strata"] == j, index].dropna() for j in strata]
            at = np.arange(len(strata)) + (place - (len(methods) - 1) / 2) * 0.21
            violins = ax.violinplot(values, at, widths=0.2, showextrema=False)
            for body in violins["bodies"]:
                body.set(facecolor=METHOD_COLOURS[method], alpha=0.6)
            if ax is axes[0]:
                body.set_label(method)
            ax.boxplot(
                values,
                positions=at,
                widths=0.05,
                showfliers=False,
                manage_ticks=False,
                medianprops={"color": "black"},
            )
        for target in targets:
            ax.axhline(target, color="0.4", linestyle="--", linewidth=0.8)
        if index == "miw":
            widths = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20]
            ax.set_yticks(np.log10(widths), [f"{width:g}" for width in widths])
            ax.set_ylim(study[index].min() - 0.1, study[index].max() + 0.1)
        if index == "mcp" and panel[index].min() < 0.9:
            ax.set_ylim(0.9, 0.99)
            below = panel.loc[panel[index] < 0.9, "method"].value_counts()
            cut = ", ".join(f"{name} {count}" for name, count in below.items())
            ax.set_title(f"Designs below the axis: {cut}", loc="right", fontsize=9)
        ax.set_title(f"m = {m}", loc="left")
    axes[-1].set_xticks(range(len(strata)), [f"{j} strata" for j in strata])
    figure.supylabel(label)
    figure.legend(loc="outside upper center", ncols=len(methods), frameon=False)
    return figure
