"""The values of a formula's variables, in built-in types."""

from __future__ import annotations

import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

# A value of one of these types is stored as text, and rebuilt by the function given
# here.
_FROM_TEXT: dict[str, Any] = {
    "Decimal": Decimal,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "datetime64": np.datetime64,
    "Timestamp": pd.Timestamp,
    "Timedelta": pd.Timedelta,
}
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def encode(value: Any) -> Any:
    """Return a scalar as it is and the rest as [kind, content], or raise TypeError."""
    kind = type(value).__name__
    if value is None or type(value) in (str, bytes, int, float, bool):
        return value
    if type(value) in _COLLECTIONS.values():
        return [kind, [encode(item) for item in value]]
    if type(value) is dict:
        return [kind, [[encode(key), encode(item)] for key, item in value.items()]]
    if kind in _FROM_TEXT:
        return [kind, str(value)]
    if type(value) is datetime.timedelta:
        return ["Timedelta", str(pd.Timedelta(value))]
    if isinstance(value, np.generic) and value.dtype.kind in "biufUS":
        return encode(value.item()) if value.dtype != np.longdouble else float(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUS":
        return ["array", encode(value.tolist())]
    if isinstance(value, pd.Interval):
        return [kind, encode([value.left, value.right, value.closed])]
    if not isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        if isinstance(value, pd.Index):
            return ["Index", encode(list(value))]
        if isinstance(value, pd.Series):
            return [kind, encode([list(value), value.index])]
    raise TypeError(value)


def decode(stored: Any) -> Any:
    """Return the value that `encode` was given."""
    if not isinstance(stored, list):
        return stored
    kind, content = stored
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](map(decode, content))
    if kind == "dict":
        return {decode(key): decode(item) for key, item in content}
    if kind in _FROM_TEXT:
        return _FROM_TEXT[kind](content)
    if kind in ("array", "Index"):
        return (np.array if kind == "array" else pd.Index)(decode(content))
    return (pd.Series if kind == "Series" else pd.Interval)(*decode(content))


def encode_all(values: dict[str, Any]) -> dict[str, Any]:
    """Encode the values that can be stored, and leave out the others.

    A variable that is left out is recognised later by its fingerprint.
    """
    stored = {}
    for name, value in values.items():
        try:
            stored[name] = encode(value)
        except TypeError:
            continue
    return stored
