"""What the forest plots of strata and of subgroups show."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..inference.tables import Array
from .axes import effect_text, wrapped
from .findings import Census, Forest, Variable
from .forest_canvas import Row, draw
from .numbers import show_level, show_pvalue
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABEL_WIDTH = 36
_HEADING_WIDTH = 28


def _texts(
    label: str, responses: Array, organs: Array, arm: int, values: Array, scale: Scale
) -> list[str]:
    shown = [effect_text(scale, value, 2) for value in values]
    found = shown[0] if np.isnan(values[1]) else "{} ({} to {})".format(*shown)
    counts = (f"{responses[k]}/{organs[k]}" for k in (arm, 0))
    return [label, *counts, "not estimable" if np.isnan(values[0]) else found]


def _heading(first: str, census: Census, found: Forest, arm: int) -> list[str]:
    """Return the headings of one arm's block, which name the interval below them."""
    interval = "score" if found.by_stratum.size else found.method
    counted = "observed" if census.missing.any() else "organs"
    arms = (f"{wrapped(census.arms[k], 14)}\n({counted})" for k in (arm, 0))
    limits = f"{show_level(found.alpha)} {interval} CI"
    effect = wrapped(f"{found.scale.name.capitalize()} ({limits})", _HEADING_WIDTH)
    if found.source:
        effect += f"\n{found.source}"
    return [wrapped(first, _LABEL_WIDTH), *arms, effect]


def _overall(label: str, census: Census, found: Forest, arm: int) -> Row:
    counts = (census.responses.sum(axis=0), census.organs.sum(axis=0))
    values = found.common[arm - 1]
    return Row(
        _texts(f"{label} ({found.method})", *counts, arm, values, found.scale), values
    )


def forest(census: Census, found: Forest, ax: Axes | None) -> Figure:
    """Draw a block for each arm: every stratum's own effect, then the common one."""
    patients = census.patients.sum(axis=1)
    rows = []
    for arm, by_stratum in enumerate(found.by_stratum, 1):
        first = (census.strata_name or "Stratum") if len(by_stratum) else ""
        rows.append(Row(_heading(first, census, found, arm)))
        for j, values in enumerate(by_stratum):
            label = wrapped(census.strata[j], _LABEL_WIDTH)
            counts = census.responses[j], census.organs[j]
            texts = _texts(label, *counts, arm, values, found.scale)
            rows.append(Row(texts, values, patients[j] / patients.max()))
        rows.append(_overall(f"{found.label} {found.scale.name}", census, found, arm))
    return draw(census, found.scale, rows, found.margin, ax)


def subgroup_forest(
    census: Census, found: Forest, variables: list[Variable], ax: Axes | None
) -> Figure:
    """Draw a block for each arm: the overall effect, then each variable's levels."""
    rows = []
    test = "Interaction p" + ("\n(all arms)" if len(census.arms) > 2 else "")
    for arm in range(1, len(census.arms)):
        overall = _overall("Overall", census, found, arm)
        rows.append(Row([*_heading("Subgroup", census, found, arm), test]))
        rows.append(Row([*overall.texts, ""], overall.values))
        for name, levels, pvalue in variables:
            rows.append(
                Row([wrapped(name, _LABEL_WIDTH), "", "", "", show_pvalue(pvalue)])
            )
            for label, responses, organs, values, why in levels:
                label = "\n".join(
                    f"    {line}" for line in wrapped(label, _LABEL_WIDTH).split("\n")
                )
                texts = _texts(
                    label, responses, organs, arm, values[arm - 1], found.scale
                )
                if np.isnan(values[arm - 1, 0]):
                    texts[-1] = wrapped(why[arm - 1], 26)
                share = organs.sum() / census.organs.sum()
                rows.append(Row([*texts, ""], values[arm - 1], share))
    return draw(census, found.scale, rows, found.margin, ax)
