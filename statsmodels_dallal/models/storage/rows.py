"""What a trial has for each row and organ, compressed into built-in types."""

from __future__ import annotations

import json
import zlib
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from ...data.columns.frame import Source
from ...data.organs import Organs
from ...data.trial import Rows
from ...inference.tables import Array


def pack(values: Array) -> dict[str, Any]:
    """Compress a numeric or datetime array."""
    return {"dtype": values.dtype.str, "zlib": zlib.compress(values.tobytes())}


def unpack(packed: dict[str, Any]) -> Array:
    """Return the flat array that `pack` was given."""
    return np.frombuffer(zlib.decompress(packed["zlib"]), packed["dtype"]).copy()


def _encode_level(level: pd.Index) -> dict[str, Any]:
    name = level.name if isinstance(level.name, str | int | None) else str(level.name)
    if isinstance(level, pd.CategoricalIndex) and not level.hasnans:
        level = level.astype(level.categories.dtype)
    if isinstance(level.dtype, pd.DatetimeTZDtype):
        utc = pack(level.tz_convert(None).to_numpy())
        zone = str(level.tz)
        named = zone in zoneinfo.available_timezones()
        return {"name": name, "values": utc, "zone": zone if named else "UTC"}
    values = level.to_numpy()
    if values.dtype.kind == "i":
        # The differences between successive labels are mostly 1, which compresses well.
        return {"name": name, "steps": pack(np.diff(values.astype("<i8"), prepend=0))}
    if values.dtype.kind in "ubfmM":
        return {"name": name, "values": pack(values)}
    text = json.dumps(
        [v if isinstance(v, str | int | float | None) else str(v) for v in values]
    )
    return {"name": name, "json": zlib.compress(text.encode())}


def _decode_level(stored: dict[str, Any]) -> pd.Index:
    if "steps" in stored:
        values = np.cumsum(unpack(stored["steps"]))
    elif "json" in stored:
        values = json.loads(zlib.decompress(stored["json"]))
    else:
        values = unpack(stored["values"])
    level = pd.Index(values, name=stored["name"])
    return (
        level.tz_localize("UTC").tz_convert(stored["zone"])
        if "zone" in stored
        else level
    )


def _encode_index(index: pd.Index) -> list[dict[str, Any]]:
    return [_encode_level(index.get_level_values(k)) for k in range(index.nlevels)]


def _decode_index(stored: list[dict[str, Any]]) -> pd.Index:
    levels = [_decode_level(level) for level in stored]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def encode_rows(rows: Rows) -> dict[str, Any]:
    """Compress the rows that were used."""
    return {
        "index": _encode_index(rows.index),
        "group": pack(rows.group),
        "responses": pack(rows.responses),
        "cells": pack(rows.cells),
        "weights": None if rows.weights is None else pack(rows.weights),
    }


def decode_rows(stored: dict[str, Any]) -> Rows:
    """Invert `encode_rows`."""
    return Rows(
        _decode_index(stored["index"]),
        unpack(stored["group"]),
        unpack(stored["responses"]),
        unpack(stored["cells"]),
        None if stored["weights"] is None else unpack(stored["weights"]),
    )


def _steps(positions: Array) -> dict[str, Any]:
    """Compress positions as their successive differences, in the smallest type."""
    steps = np.diff(positions.astype(np.int64).ravel(), prepend=0)
    return pack(steps.astype(np.min_scalar_type(-np.abs(steps).max(initial=0) - 1)))


def encode_organs(organs: Organs) -> dict[str, Any]:
    """Compress the table of organs."""
    return {
        "response": pack(organs.response),
        "cell": pack(organs.cell),
        "row": _steps(organs.row.T),
        "weight": None if organs.weight is None else pack(organs.weight),
        "missing": None if organs.missing is None else pack(organs.missing),
    }


def decode_organs(stored: dict[str, Any]) -> Organs:
    """Invert `encode_organs`."""
    missing = stored.get("missing")
    return Organs(
        unpack(stored["response"]).reshape(2, -1),
        unpack(stored["cell"]).reshape(2, -1),
        np.cumsum(unpack(stored["row"]), dtype=np.int64).reshape(-1, 2).T,
        None if stored["weight"] is None else unpack(stored["weight"]),
        None if missing is None else unpack(missing).reshape(2, -1),
    )


def encode_source(source: Source, rows: Rows) -> dict[str, Any]:
    """Compress the labels of the data's rows, unless they equal those of `rows`."""
    same = source.labels.equals(rows.index)
    return {
        "labels": None if same else _encode_index(source.labels),
        "chosen": None if source.chosen is None else _steps(source.chosen),
        "labelled": source.labelled,
    }


def decode_source(stored: dict[str, Any], rows: Rows) -> Source:
    """Invert `encode_source`."""
    labels = stored["labels"]
    chosen = stored["chosen"]
    return Source(
        rows.index if labels is None else _decode_index(labels),
        None if chosen is None else np.cumsum(unpack(chosen), dtype=np.int64),
        stored["labelled"],
    )
