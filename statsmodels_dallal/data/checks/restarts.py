"""Whether patients' ids start again in each site."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ..columns.frame import Column, Frame
from ..columns.labels import factor

SITE = re.compile(r"site|cent(er|re)|clinic|hospital|study|cohort", re.I)


def _candidates(frame: Frame, strata: list[Column]) -> Iterator[tuple[Any, Array]]:
    names = [column.name for column in strata if column.name in frame]
    names += [n for n in frame.names if isinstance(n, str) and SITE.search(n)]
    for name in dict.fromkeys(names):
        if frame.names.count(name) == 1:
            yield name, factor(frame.column(name, "", "")).codes


def _looks_restarted(rows: pd.DataFrame, named_as_site: bool) -> bool:
    """Tell whether each site's share of an id looks like a whole patient.

    A real patient whose two rows disagree does not: the id has no third row,
    and most other ids lie in one site.
    """
    by_id = rows.groupby("id")
    pieces = rows.groupby(["id", "site"])
    if (rows["site"] < 0).any() or pieces.size().max() > 2:
        return False
    if "side" in rows:
        if rows.duplicated(["id", "site", "side"]).any():
            return False
        too_many = rows.duplicated(["id", "side"]).any()
    else:
        too_many = by_id.size().max() > 2
    per_site = pieces.size().groupby("site").size()
    recurring = pieces.ngroups - by_id.ngroups
    if not too_many or 2 * recurring < pieces.ngroups - per_site.max():
        return False
    # Repeat visits look the same, but they keep their patients' arms.
    return named_as_site or (
        pieces["arm"].nunique().max() == 1 and by_id["arm"].nunique().max() > 1
    )


def restart_advice(
    frame: Frame,
    ids: list[Column],
    strata: list[Column],
    codes: dict[str, Array],
    rows: Array,
) -> str:
    """Return a sentence on ``groups=`` if the ids look restarted, or else nothing.

    `codes` has each row's "id" and "arm", and its "side" if that is known.
    """
    if not all(column.name in frame for column in ids):
        return ""
    for name, site in _candidates(frame, strata):
        table = pd.DataFrame({**codes, "site": site})[np.asarray(rows)]
        if _looks_restarted(table, bool(SITE.search(name))):
            both = json.dumps([name, *(c.name for c in ids)], ensure_ascii=False)
            return (
                f" The ids seem to restart in each {name!r}. If those are different "
                f"patients, pass groups={both}."
            )
    return ""
