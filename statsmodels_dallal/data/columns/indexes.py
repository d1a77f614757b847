"""Whether a Series and the rows that it is matched to may be numbered independently.

pandas gives the index 0, 1, 2 and so on to anything that has no labels. Two such
indexes have labels in common even if they count different things, so a match by index
succeeds and puts values in the wrong rows. docs/spec-input.md lists the signs that are
checked here.
"""

from __future__ import annotations

import pandas as pd


def _is_numbered(index: pd.Index) -> bool:
    """Tell whether an index has no name, and is 0, 1, 2 and so on."""
    return index.name is None and bool(index.equals(pd.RangeIndex(len(index))))


def doubt_of_match(series: pd.Series, rows: pd.Index, rows_are_nameless: bool) -> str:
    """Return the reason to doubt a match of two different indexes, or "" for none.

    `rows_are_nameless` is True if the rows took their index from a Series without a
    name. Such a Series has usually just been made from an array.
    """
    rows_numbered = _is_numbered(rows)
    series_numbered = _is_numbered(series.index)
    if rows_numbered and series.index.name is not None:
        return f"its index is {series.index.name!r}, and the rows are only numbered"
    if series_numbered and rows.name is not None:
        return f"it is only numbered, and the index of the rows is {rows.name!r}"
    if rows_numbered and len(series) > len(rows):
        return (
            f"it has {len(series):,} values, and the {len(rows):,} rows are only "
            "numbered"
        )
    if len(series) != len(rows):
        return ""
    if series_numbered and series.name is None:
        return "it has no name and is only numbered, and the rows are in another order"
    if rows_numbered and rows_are_nameless:
        return (
            "it is in another order than the first Series, which has no name and is "
            "only numbered"
        )
    return ""
