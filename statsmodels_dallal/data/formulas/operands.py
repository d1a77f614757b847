"""The operands of a step, in the same form as the columns that they meet.

A column of decimals is read as floats, and a column of bytes as text. Since
``Decimal("0.1") != 0.1``, the values that it meets must be of the same kind. A listed
step therefore converts its other operands too. Code that is run as plain Python cannot
be converted, so if it works with decimals or bytes, it gets the column as it was.
"""

from __future__ import annotations

import copy
import decimal
import inspect
from collections.abc import Collection, Iterator, Mapping, MutableMapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..columns.plain import plain_value
from .fingerprint import is_own_function
from .gaps import Value, has_rows

Kinds = tuple[type, ...]


def holds(data: Any, kinds: Kinds) -> bool:
    """Tell whether a value is of one of these kinds, or is a collection with one."""
    entries: Collection[Any]
    if isinstance(data, kinds):
        return True
    if isinstance(data, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        if data.dtype.kind not in "OS" or isinstance(data.dtype, pd.StringDtype):
            return False
        return any(issubclass(kind, kinds) for kind in set(map(type, np.ravel(data))))
    if isinstance(data, pd.DataFrame):
        entries = [column.array for _, column in data.items()]
    elif isinstance(data, pd.Series):
        entries = [data.array]
    elif isinstance(data, pd.CategoricalDtype):
        entries = [data.categories]
    elif isinstance(data, Mapping):
        entries = data.items()
    elif isinstance(data, Collection) and not isinstance(data, str | bytes | range):
        entries = [] if hasattr(data, "__array__") else data
    else:
        return False
    return any(holds(entry, kinds) for entry in entries)


def _converted(data: Any, kinds: Kinds) -> Any:
    """Return a copy with its decimals as floats and its bytes as text, if it has any.

    `kinds` says which of those two types are to be converted.
    """
    if not holds(data, (*kinds, Iterator)):
        return data
    if isinstance(data, kinds):
        return float(data) if isinstance(data, Decimal) else plain_value(data)
    if isinstance(data, Iterator):
        return (_converted(entry, kinds) for entry in data)
    if isinstance(data, pd.DataFrame):
        return data.apply(_converted, args=(kinds,))
    if isinstance(data, pd.Series):
        return pd.Series(_converted(data.array, kinds), data.index, name=data.name)
    if isinstance(data, pd.CategoricalDtype):
        return pd.CategoricalDtype(_converted(data.categories, kinds), data.ordered)
    if isinstance(data, pd.Categorical):
        dtype = _converted(data.dtype, kinds)
        return pd.Categorical.from_codes(data.codes, dtype=dtype)
    if isinstance(data, Mapping):
        # The copy keeps the class, and with it any default for a key that is absent.
        table = copy.copy(data) if isinstance(data, MutableMapping) else {}
        table.clear()
        table.update(dict(_converted(list(data.items()), kinds)))
        return table
    if hasattr(data, "__array__"):
        entries = _converted(np.asarray(data, dtype=object).ravel().tolist(), kinds)
        array = pd.Series(entries).to_numpy().reshape(data.shape)
        return pd.Index(array) if isinstance(data, pd.Index) else array
    entries = [_converted(entry, kinds) for entry in data]
    return type(data)(entries) if type(data) in (tuple, set, frozenset) else entries


def as_columns_are_read(operands: list[Value], kinds: Kinds) -> list[Value]:
    """Return the operands with every value of these kinds converted, at any depth."""
    converted = [_converted(value.data, kinds) for value in operands]
    return [
        value if data is value.data else replace(value, data=data)
        for value, data in zip(operands, converted, strict=True)
    ]


def with_keys_read(table: Value, kinds: Kinds) -> Value:
    """Return a table to look up, with the keys converted too if it is a Series.

    Any other index is left alone, since it matches a Series to the rows.
    """
    if not isinstance(table.data, pd.Series):
        return table
    return replace(table, data=table.data.set_axis(_converted(table.data.index, kinds)))


def _known_to(data: Any) -> list[Any]:
    """Return a value, or for a function the constants and variables that it reads."""
    if is_own_function(data):
        read = inspect.getclosurevars(data)
        variables = [*read.globals.values(), *read.nonlocals.values()]
        return [*variables, data.__defaults__, data.__code__.co_consts]
    return [data.__self__] if inspect.isbuiltin(data) else [data]


def _works_with(kind: type, things: list[Any]) -> bool:
    """Tell whether any of these values or functions works with decimals, or with bytes.

    A frame does not count, since the column in question may be one of its own.
    """
    known = [value for thing in things for value in _known_to(thing)]
    if kind is Decimal and any(value is Decimal or value is decimal for value in known):
        return True
    return holds([v for v in known if not isinstance(v, pd.DataFrame)], (kind,))


def as_columns_were_given(operands: list[Value], *others: Any) -> list[Value]:
    """Give back a column's decimals or bytes, if plain Python compares it with such.

    That Python is in the `operands` and in the `others`, such as the function called.
    """
    things = [*others, *(value.data for value in operands)]

    def is_needed(column: pd.Series | None) -> bool:
        held = (kind for kind in (Decimal, bytes) if holds(column, (kind,)))
        return any(_works_with(kind, things) for kind in held)

    return [
        replace(value, data=value.original) if is_needed(value.original) else value
        for value in operands
    ]


def has_floats(value: Value) -> bool:
    """Tell whether a value is a float, or is an array or a frame that holds floats."""
    data = value.data
    if isinstance(data, pd.DataFrame):
        return any(dtype.kind == "f" for dtype in data.dtypes)
    return data.dtype.kind == "f" if has_rows(data) else isinstance(data, float)


def as_counted(value: Value) -> Value:
    """Return a column of Booleans as 0 and 1, if the user holds them as objects.

    pandas adds such objects as numbers, but takes ``+`` for "or" in a Boolean dtype.
    """
    were_objects = value.original is not None and value.original.dtype == object
    if were_objects and value.data.dtype.kind == "b":
        return replace(value, data=value.data * 1)
    return value
