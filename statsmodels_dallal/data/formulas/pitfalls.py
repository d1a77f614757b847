"""Steps of an expression that run without an error, and seldom do what was meant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.options import counted, few
from ..columns.frame import Frame
from .gaps import Misread, Value, has_rows, with_rows
from .matching import on_rows


def _is_boolean(value: Value) -> bool:
    held = pd.Series(np.ravel(value.data)).dropna().unique()
    return all(entry in (0, 1) for entry in held)


def check_caret(left: Value, right: Value) -> None:
    """Refuse ``^`` between numbers, which Python takes for an exclusive or of bits."""
    if not (_is_boolean(left) and _is_boolean(right)):
        base, power = (
            f"({side.code})" if " " in side.code else side.code
            for side in (left, right)
        )
        raise Misread(
            f"In {base} ^ {power}, the caret is Python's exclusive or, and not a power "
            f"as in R. For a power, write I({base}**{power})."
        )


def check_summary(code: str, data: Any, operands: Sequence[Value]) -> None:
    """Refuse a summary of a column that is NaN because the column has a gap."""
    with_gaps = [value for value in with_rows(operands) if value.missing.any()]
    if not with_gaps or not (np.isscalar(data) or data is pd.NA or has_rows(data)):
        return
    per_row = np.shape(data)[:1] == (len(with_gaps[0].data),)
    if per_row or not np.size(data) or not np.all(pd.isna(data)):
        return
    column = with_gaps[0].code
    function = code.partition("(")[0].rpartition(".")[2]
    remedy = f"Summarise {column}.dropna() instead"
    if hasattr(np, f"nan{function}"):
        remedy = f"Use np.nan{function}, which leaves the gaps out"
    raise Misread(
        f"{code} is NaN, because {column} is missing in "
        f"{counted(int(with_gaps[0].missing.sum()), 'row')}. {remedy}."
    )


def _joined_code(sides: list[Value], sign: str) -> str:
    if len(sides) == 1:
        return sides[0].code
    return f" {sign} ".join(f"({side.code})" for side in sides)


def settled_gaps_note(
    run: Value, columns: Mapping[str, Value], frame: Frame
) -> str | None:
    """Say if a side of a run of ``&`` or ``|`` decides rows that another column lacks.

    ``x.notna() & (x > 3)`` deals with its own column's gaps, and gets no note.
    """
    run = on_rows(run, frame)
    settled = np.zeros(len(frame.index), dtype=bool)
    lacking: list[Value] = []
    names: dict[str, None] = {}
    for side in with_rows(run.parts):
        reads = side.reads.intersection(columns)
        dealt_with = frozenset().union(
            *(other.reads for other in run.parts if other.handled and other is not side)
        )
        others = sorted(reads - dealt_with)
        rows = side.missing & ~run.missing
        if reads & dealt_with and rows.any():
            gaps = [on_rows(columns[name], frame).missing for name in others]
            rows &= np.any(gaps, axis=0)
        if rows.any():
            settled |= rows
            lacking.append(side)
            names |= dict.fromkeys(others or [side.code])
    deciding = [side for side in run.parts if side.handled and side not in lacking]
    if not lacking:
        return None
    deciding = deciding or [next(side for side in run.parts if side.handled)]
    sign = "|" if run.settled_by else "&"
    condition = _joined_code(deciding, sign)
    rest = _joined_code([side for side in run.parts if side not in deciding], sign)
    choices = f"True, {rest}" if run.settled_by else f"{rest}, False"
    return (
        f"In {run.code}, {counted(int(settled.sum()), 'row')} without a value of "
        f"{few(names)} count as {run.settled_by}, because {condition} decides them. "
        "The other rows without a value stay missing, so only one outcome comes back. "
        f"If that is meant, say so with np.where({condition}, {choices}). Otherwise "
        "fill the gaps in a column of the data first."
    )
