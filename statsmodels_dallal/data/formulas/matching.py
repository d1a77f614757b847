"""How the values of an expression meet the rows under analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..columns.frame import Frame
from ..columns.plain import as_series, is_polars, plain
from .gaps import Misread, Value, has_rows, is_vector, with_rows


def _same(first: pd.Index | None, second: pd.Index | None) -> bool:
    if first is None or second is None:
        return first is second
    return bool(first.equals(second))


def given(data: Any, frame: Frame) -> Value:
    """Return one of the caller's own values, whole: ``subset=`` waits for a match."""
    if isinstance(data, pd.Series):
        column = as_series(data)
        return Value(plain(column), labels=data.index, original=column)
    if isinstance(data, pd.DataFrame):
        return Value(data, labels=data.index)
    listed = isinstance(data, list) and frame.has_row_values(data)
    if listed or (is_polars(data) and hasattr(data, "dtype")):
        return Value(plain(as_series(data)).to_numpy())
    return Value(data)


def is_per_row(value: Value, frame: Frame) -> bool:
    """Tell whether a value has an entry for each row, unlike a table to look up."""
    by_position = value.labels is None and len(value.data) == len(frame.index)
    on_frame = by_position or _same(value.labels, frame.index)
    return on_frame or frame.has_row_values(value.data)


def goes_by_column(operands: Sequence[Value]) -> bool:
    """Tell whether a frame meets a vector that has an entry for each of its columns.

    That is so in ``scores >= scores.mean()``. Such a vector is not matched to the rows.
    """
    frames = [v.data for v in operands if isinstance(v.data, pd.DataFrame)]
    vectors = [v.data for v in operands if is_vector(v.data)]
    return any(
        len(vector) != len(frame)
        and (
            vector.index.isin(frame.columns).all()
            if isinstance(vector, pd.Series)
            else len(vector) == frame.shape[1]
        )
        for frame in frames
        for vector in vectors
    )


def unlisted(data: Any, operands: Sequence[Value], frame: Frame) -> Value:
    """Return what plain Python made; only labels that it kept can be trusted."""
    rows = with_rows(operands)
    own = [v for v in rows if _same(v.labels, frame.index)] or rows
    if isinstance(data, list) and own and len(data) == len(own[0].data):
        data = pd.Series(data).to_numpy()
    if isinstance(data, pd.Series | pd.DataFrame):
        known = [v.labels for v in own if v.certain and v.labels is not None]
        certain = any(map(data.index.equals, known or [frame.index, frame.all_labels]))
        return Value(data, labels=data.index, certain=certain)
    if has_rows(data) and own and len(data) == len(own[0].data):
        return Value(data, labels=own[0].labels, certain=own[0].certain)
    return Value(data)


def on_rows(value: Value, frame: Frame) -> Value:
    """Return a value with one entry for each row, in their order, or refuse it."""
    data = value.data
    labels = value.labels
    role = f"The term {value.code}"
    parts = tuple(on_rows(part, frame) for part in value.parts)
    if not has_rows(data):
        return (
            replace(value, data=[p.data for p in parts], parts=parts)
            if parts
            else value
        )
    if not value.certain:
        raise Misread(
            f"{role} has an index that is not the rows', so it cannot be matched to "
            "them with certainty. Make it a column first, or if it is in the rows' "
            "order, add .to_numpy()."
        )
    if _same(labels, frame.index):
        return value
    at = np.arange(len(data))
    if labels is not None or not len(data) == len(frame.index) != len(frame.all_labels):
        try:
            at = frame.align(at if labels is None else pd.Series(at, labels), role)
        except ValueError as error:
            raise Misread(str(error)) from None
    rows = (as_series(data) if data.ndim == 1 else pd.DataFrame(data)).iloc[at]
    lost = value.lost[at] if isinstance(value.lost, np.ndarray) else False
    data = rows.set_axis(frame.index)
    return replace(value, data=data, lost=lost, labels=frame.index, parts=parts)


def together(values: Sequence[Value], frame: Frame) -> list[Value]:
    """Match the operands of a row-wise step to the rows, unless they are in step."""
    rows = with_rows(values)
    if all(
        _same(v.labels, rows[0].labels) and len(v.data) == len(rows[0].data)
        for v in rows
    ):
        return list(values)
    return [on_rows(value, frame) for value in values]
