"""Arms and strata, of any dtype, as integer codes.

A label is its text: 1, 1.0 and " 1 " are one label. Work is done once for each
distinct value, and a missing or blank value has the code -1.
"""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inference.tables import Array
from .frame import Column
from .plain import is_number, label_text, plain_values


class Factor(NamedTuple):
    """A code per row, and the label of each code."""

    codes: Array
    labels: list[Any]


def distinct(column: Column, expected: int | None = 64) -> tuple[Array, pd.Index]:
    """Return a code for each row, and the column's distinct values as they are held.

    The categories of a categorical keep their order. `expected` is a guess at the
    number of distinct values, which only affects the speed. Pass None if nearly every
    row may differ.
    """
    values = column.values
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.array.codes
        uniques = values.array.categories
    else:
        plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufO"
        codes, uniques = pd.factorize(
            values.to_numpy() if plain else values, size_hint=expected
        )
        uniques = pd.Index(uniques, dtype=uniques.dtype, tupleize_cols=False)
    if column.unknown is not None:
        codes = np.where(column.unknown, -1, codes)
    return codes, uniques


def recode(codes: Array, new: Sequence[int] | Array) -> Array:
    """Replace each code k by ``new[k]``, in the smallest integer type; -1 stays."""
    lookup = np.append(np.asarray(new, dtype=np.int64), -1)
    return lookup.astype(np.min_scalar_type(-lookup.max() - 2))[codes]


def factor(column: Column) -> Factor:
    """Code a column of labels in the order of its categories, or else sorted."""
    codes, uniques = distinct(column)
    values = list(uniques)
    texts = [label_text(value) for value in values]
    order = [k for k, text in enumerate(texts) if text is not None]
    if not isinstance(column.values.dtype, pd.CategoricalDtype):
        order.sort(key=lambda k: texts[k] or "")
        values = plain_values(values)
        if all(
            is_number(values[k])
            or isinstance(values[k], pd.Interval | datetime.timedelta | np.timedelta64)
            for k in order
        ):
            order.sort(key=values.__getitem__)
    labels = list(dict.fromkeys(texts[k] for k in order))
    place = {text: k for k, text in enumerate(labels)}
    return Factor(recode(codes, [place.get(text, -1) for text in texts]), labels)


def present(codes: Array, size: int) -> Array:
    """Return the codes below `size` that occur, in order."""
    seen = np.zeros(size + 1, dtype=bool)
    seen[codes] = True
    return np.flatnonzero(seen[:size])


def keep_present(coded: Factor, used: Array) -> Factor:
    """Keep only the labels whose codes are in `used`; the other rows get -1."""
    found = present(used, len(coded.labels))
    new = np.full(len(coded.labels), -1)
    new[found] = np.arange(found.size)
    return Factor(recode(coded.codes, new), [coded.labels[k] for k in found])


def pair(first: Array, second: Array, size: int) -> Array:
    """Combine two codes into one, which is -1 if either is.

    Every code in `second` must be below `size`.
    """
    return np.where(
        (first < 0) | (second < 0), -1, first.astype(np.int64) * size + second
    )


def cross(factors: Sequence[Factor], n_rows: int) -> Factor:
    """Code the combinations of several factors; each label is a tuple."""
    if not factors:
        return Factor(np.zeros(n_rows, dtype=np.int8), [()])
    codes = factors[0].codes
    labels = [(label,) for label in factors[0].labels]
    for other in factors[1:]:
        size = len(other.labels)
        paired = pair(codes, other.codes, size)
        found = np.sort(pd.unique(paired[paired >= 0]))
        codes = np.where(paired < 0, -1, np.searchsorted(found, paired))
        labels = [(*labels[k // size], other.labels[k % size]) for k in found]
    return Factor(codes, labels)


def index_in_order(keys: Sequence[tuple[Any, ...]], names: list[str]) -> pd.MultiIndex:
    """Return an index of these keys, whose levels are in order of first appearance.

    pandas then treats the index as sorted, and can slice it without a warning.
    """
    codes, levels = zip(
        *(pd.Index(x).factorize() for x in zip(*keys, strict=True)), strict=True
    )
    return pd.MultiIndex(levels, codes, names=names)
