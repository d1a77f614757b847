"""The comparisons of a formula, which go by a value's meaning and keep its gaps."""

from __future__ import annotations

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support.options import counted, few
from ..columns.plain import (
    as_number,
    as_series,
    is_missing,
    is_number,
    label_text,
    plain_value,
)
from .gaps import Misread, Value, blanks, derived, is_vector, like, spread
from .rounding import close_points, must_be_rounded, rounding_code, rounding_misses

Operator = Callable[[Any, Any], Any]


def held_values(data: Any) -> list[Any]:
    """Return a vector's distinct values, without the missing ones."""
    return as_series(data).dropna().unique().tolist()


def is_text(value: Value) -> bool:
    """Tell whether a value is a vector that holds some text."""
    if not is_vector(value.data) or value.data.dtype.kind in "biufmM":
        return False
    return any(isinstance(held, str | bytes) for held in held_values(value.data))


def _is_label(value: Any) -> bool:
    return isinstance(value, str | bytes | bool | np.bool_) or is_number(value)


class Holdings:
    """The distinct values of a vector, which can be looked up under any spelling."""

    def __init__(self, data: Any) -> None:
        self.values = held_values(data)
        self.has_text = any(isinstance(v, str | bytes) for v in self.values)
        self._has_blanks = bool(blanks(data).any())
        self._found: dict[Any, list[Any]] = defaultdict(list)
        for value in self.values:
            text = isinstance(value, str | bytes)
            self._found[label_text(value)].append(value)
            self._found[text, value if is_number(value) else as_number(value)] += [
                value
            ]

    def matches(self, wanted: Any) -> list[Any]:
        """Return the vector's values that equal `wanted`, in any spelling.

        The number 2 matches the text "2", but the text "02" does not. A file reader
        turns empty text into NaN, so "" matches NaN if the vector holds no empty text.
        """
        wanted = plain_value(wanted)
        if is_missing(wanted) or (wanted == "" and not self._has_blanks):
            return [np.nan]
        if isinstance(wanted, str):
            keys: list[Any] = [wanted or None, (False, as_number(wanted))]
        else:
            keys = [(False, wanted), (True, wanted), label_text(wanted)]
        return list(dict.fromkeys(v for k in keys for v in self._found.get(k, ())))


def _natural(text: str) -> list[Any]:
    parts = re.split(r"(\d+(?:\.\d+)?)", text)
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


def _misleads(compare: Operator, left: Any, right: Any) -> bool:
    """Tell whether two values are in another order as text than by their numbers."""
    if not (isinstance(left, str) and isinstance(right, str)):
        return isinstance(left, str) or isinstance(right, str)
    numbers = as_number(left), as_number(right)
    if not any(map(math.isnan, numbers)):
        return compare(left, right) != compare(*numbers)
    if not all(map(math.isnan, numbers)) and not (left[0] + right[0]).isdigit():
        return True
    return compare(left, right) != compare(_natural(left), _natural(right))


def _order_misleads(compare: Operator, left: Value, right: Value) -> bool:
    """Tell whether ordering two sides as text would contradict their numbers."""
    known = ~(left.missing | right.missing)
    columns = [
        as_series(side.data).to_numpy(dtype=object)[known].tolist()
        if is_vector(side.data)
        else [side.data] * int(known.sum())
        for side in (left, right)
    ]
    pairs = set(zip(*columns, strict=True))
    return any("" not in pair and _misleads(compare, *pair) for pair in pairs)


def _has_own_order(dtype: Any) -> bool:
    """Tell whether a dtype has an order of its own, as dates and ordered levels do.

    pandas then reads a text that is compared with it as a value of that dtype.
    """
    is_time = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return is_time or bool(getattr(dtype, "ordered", False))


class Comparer:
    """Makes one term's comparisons, and collects what the user should be told.

    Parameters
    ----------
    term : str
        The term's code, which messages quote.
    written : set of str
        The texts that stand in the term.
    whole : callable
        Returns the column of a given name before any subset, or None if there is none.

    Attributes
    ----------
    notes : dict
        Its keys are the texts of the warnings, in order and without repeats.
    compared : list of Value
        Each operand of a comparison or of a search for text.
    named : set of str
        The texts that stand in the term, or in a list or a table that it looks up.
    """

    def __init__(
        self, term: str, written: set[str], whole: Callable[[str], pd.Series | None]
    ) -> None:
        self._term = term
        self._written = written
        self._whole = whole
        self.notes: dict[str, None] = {}
        self.compared: list[Value] = []
        self.named = set(written)

    def spelling(self, code: str) -> str:
        """Return a column as a formula has to name it, and any other code as it is."""
        is_plain = code.isidentifier() or self._whole(code) is None
        return code if is_plain else f"Q({code!r})"

    def not_numbers(self, text: Value, problem: str, otherwise: str) -> Misread:
        """Return the error for text where numbers are needed, with the remedy."""
        held = [v for v in held_values(text.data) if isinstance(v, str) and v]
        words = [value for value in held if math.isnan(as_number(value))]
        lost = (
            f" That makes these values missing, as they are not numbers: {few(words)}. "
            'If the file has decimal commas, read it with decimal="," instead.'
        )
        name = self.spelling(text.code)
        return Misread(
            f"{name} holds text ({few(held)}), {problem}. Write "
            f"pd.to_numeric({name}, errors='coerce') for it.{lost if words else ''} "
            f"{otherwise}"
        )

    def refuse_text(self, operands: Iterable[Value]) -> None:
        """Refuse arithmetic on these operands if any of them holds text."""
        for text in filter(is_text, operands):
            raise self.not_numbers(
                text,
                f"on which {self._term} cannot do arithmetic",
                "For dates, use pd.to_datetime.",
            )

    def arithmetic(self, step: Callable[[], Any], operands: Iterable[Value]) -> Any:
        """Run a step that needs numbers, and explain its error if it was given text."""
        try:
            return step()
        except (TypeError, ValueError, NotImplementedError):
            self.refuse_text(operands)
            raise

    def note_rounding(
        self, subject: Value, thresholds: list[Value], step: Callable[[Any], Any]
    ) -> None:
        """Point out the rows in which `step` of a subject turns on rounding error."""
        rows, decimals = rounding_misses(subject, thresholds, step)
        if not rows:
            return
        rounded = " and ".join(
            rounding_code(self.spelling(side.code), side.data, decimals)
            for side in (subject, *thresholds)
            if side is subject or must_be_rounded(side, subject, decimals)
        )
        self.notes[
            f"Rounding error decides {self._term} in {counted(rows, 'row')}, where "
            f"{subject.code} is on the threshold but, in binary, just beside it. Round "
            f"first, as in {rounded}."
        ] = None

    def note_absent(self, subject: Value, wanted: Iterable[Any]) -> None:
        """Point out texts that a column never holds, or holds in another case."""
        whole = self._whole(subject.code)
        held = Holdings(subject.data if whole is None else whole)
        sought = [
            plain_value(value)
            for value in wanted
            if label_text(value) and (held.has_text or isinstance(value, str | bytes))
        ]
        labels = [plain_value(value) for value in held.values if label_text(value)]
        absent = [value for value in sought if not held.matches(value)]
        folded = {value.casefold() for value in sought if isinstance(value, str)}
        near = [
            label
            for label in labels
            if isinstance(label, str) and label.casefold() in folded
            if label not in self._written and label not in sought
        ]
        case = " Padding is stripped but case counts; to ignore it, use .str.lower()."
        if absent:
            note = (
                f"{subject.code!r} never holds {few(absent)}, which {self._term} looks "
                f"for. It holds {few(labels, 8)}. Check the spelling."
                f"{case if near else ''}"
            )
        elif near:
            note = (
                f"{subject.code!r} holds {few(near)}, which {self._term} does not "
                f"match.{case}"
            )
        elif sought and not held.has_text:
            note = (
                f"{subject.code!r} holds {few(labels, 8)}, and no text. {self._term} "
                f"takes {few(sought)} for the same; drop the quotes to silence this."
            )
        else:
            return
        self.notes[note] = None

    def among(self, subject: Value, wanted: list[Any]) -> Value:
        """Return whether each entry is one of `wanted`.

        A missing entry stays missing, unless `wanted` includes a blank or NaN.
        """
        series = as_series(subject.data)
        self.compared.append(subject)
        self.note_absent(subject, wanted)
        held = Holdings(series)
        matches = [match for value in wanted for match in held.matches(value)]
        found = series.isin([m for m in matches if not is_missing(m)])
        self.note_rounding(
            subject,
            close_points(subject, wanted),
            lambda data: as_series(data).isin(wanted),
        )
        named = blanks(series) & any(label_text(m) is None for m in matches)
        if any(map(is_missing, matches)):
            named = subject.missing
        data = like(subject.data, found.to_numpy(dtype=bool) | named)
        handled = any(label_text(value) is None for value in wanted)
        return derived(data, [subject], subject.missing & ~named, handled)

    def matches_by_label(self, subject: Value, wanted: list[Any]) -> bool:
        """Tell whether these values must be looked for as labels, by `among`.

        That is so unless they are of another kind, such as dates, or numbers that are
        looked for among numbers.
        """
        if not is_vector(subject.data):
            return False
        if not all(_is_label(value) or is_missing(value) for value in wanted):
            return False
        self.named.update(filter(None, map(label_text, wanted)))
        if as_series(subject.data).dtype.kind in "biuf":
            return any(isinstance(v, str | bytes) or is_missing(v) for v in wanted)
        return all(map(_is_label, held_values(subject.data)))

    def ordered(self, compare: Operator, left: Value, right: Value) -> list[Any]:
        """Return the data of two sides that are to be put in order, or refuse them."""
        self.compared += [left, right]
        kinds = {s.code: s.data.dtype for s in (left, right) if is_vector(s.data)}
        sides = [left.data, right.data]
        if any(map(_has_own_order, kinds.values())):
            return sides
        for k, side in enumerate((left, right)):
            if side.code not in kinds or kinds[side.code].kind in "biuf":
                continue
            if _order_misleads(compare, left, right):
                raise self.not_numbers(
                    side,
                    "and as text '8' comes after '70'",
                    "For labels with an order, use an ordered Categorical.",
                )
            if isinstance(side.data.dtype, pd.CategoricalDtype):
                problem = f"{side.code!r} is a Categorical without an order"
                if side.data.dtype.categories.dtype.kind not in "iuf":
                    raise Misread(
                        f"{problem}. Give it one with .cat.set_categories([...], "
                        "ordered=True), or list the values with .isin([...])."
                    )
                sides[k] = side.data.astype(float)
                self.notes[
                    f"{problem}, so it is compared by its numbers. Write "
                    f"{side.code}.astype(float) to silence this."
                ] = None
        return sides

    def compare(self, compare: Operator, left: Value, right: Value) -> Value:
        """Return a comparison, which is missing wherever an operand is."""
        if is_missing(left.data) or is_missing(right.data):
            raise Misread(
                f"{self._term} compares with a missing value, which nothing equals. "
                "Use .isna() or .notna()."
            )
        if compare not in (operator.eq, operator.ne):
            sides = self.ordered(compare, left, right)
        else:
            for subject, other in (left, right), (right, left):
                if self.matches_by_label(subject, [other.data]):
                    equal = self.among(subject, [other.data])
                    data = equal.data if compare is operator.eq else ~equal.data
                    return replace(equal, data=data)
            self.compared += [left, right]
            sides = [
                _equatable(left.data, right.data),
                _equatable(right.data, left.data),
            ]
        data = compare(*sides)
        if is_vector(left.data):
            self.note_rounding(left, [right], lambda moved: compare(moved, sides[1]))
        else:
            self.note_rounding(right, [left], lambda moved: compare(sides[0], moved))
        if isinstance(data, pd.Series) and data.dtype != bool:
            data = like(data, data.to_numpy(dtype=bool, na_value=False))
        return spread(data, [left, right])


def _equatable(data: Any, other: Any) -> Any:
    """Prepare one side of ``==`` for the `other`.

    Labels become numbers if the other side is a column of numbers, and a categorical
    becomes its plain values.
    """
    if not is_vector(data) or data.dtype.kind in "biufmM":
        return data
    if is_vector(other) and other.dtype.kind in "iuf":
        return like(data, as_series(data).astype(object).map(as_number).to_numpy())
    return data.astype(object) if isinstance(data.dtype, pd.CategoricalDtype) else data
