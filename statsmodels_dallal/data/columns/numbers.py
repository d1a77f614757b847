"""Responses, numbers of organs and weights, of any dtype, as whole numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support import limits
from ...support.options import few
from .frame import Column
from .labels import distinct, present, recode
from .plain import as_number, is_number, label_text, plain_values

_WORDS = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}
#: The remedy wherever a patient turns out to have more than two of anything.
MORE_UNITS = (
    "If a patient really has more than two units, such as teeth, use statsmodels' GEE."
)


class Numbers(NamedTuple):
    """A column as whole numbers, with -1 where it is missing.

    `yes_no` is True if every value was a Boolean or a word for yes or no.
    """

    values: Array
    yes_no: bool


def spelt_number(value: Any, words: bool) -> float:
    """Return the number that a value spells, or NaN. `words` allows yes and no."""
    text = label_text(value) or ""
    if words and text.lower() in _WORDS:
        return _WORDS[text.lower()]
    return as_number(text)


def _read(
    column: Column, low: int, high: float, words: bool, rule: Callable[[], str]
) -> Numbers:
    codes, uniques = distinct(column)
    numbers = np.full(len(uniques), -1)
    wrong = []
    texts = []
    used = present(codes, len(uniques))
    for code, value in zip(used, uniques[used], strict=True):
        text = label_text(value)
        number = spelt_number(value, words)
        if text is None:
            continue
        texts.append(text.lower())
        if low <= number <= high and number == int(number):
            numbers[code] = number
        else:
            wrong.append(value)
    if wrong:
        raise ValueError(f"{column.name!r} holds {few(wrong)}, but {rule()}")
    return Numbers(recode(codes, numbers), bool(texts) and set(texts) <= set(_WORDS))


def spelling(column: Column) -> str:
    """Return a column as an expression would have to name it."""
    name = column.name
    return column.term.code or (name if name.isidentifier() else f"Q({name!r})")


def _held(column: Column) -> list[Any]:
    codes, uniques = distinct(column)
    values = plain_values(uniques[present(codes, len(uniques))].tolist())
    values = [int(v) if is_number(v) and v % 1 == 0 else v for v in values]
    return sorted({v for v in values if label_text(v)}, key=str)


def _written(value: Any) -> str:
    infinite = is_number(value) and np.isinf(float(value))
    return repr(value).replace("inf", "np.inf") if infinite else repr(value)


def recoding_advice(column: Column, highest: int = 1) -> str:
    """Say how to recode a column into responses from 0 to `highest`.

    The advice never guesses what one of the column's values means.
    """
    name = spelling(column)
    held = _held(column)
    where = "in the formula" if column.term.code else "in its place"
    numbers = {spelt_number(value, True) for value in held}
    # A value between 0 and 1 is a share or a measurement, and never a code for missing.
    has_fraction = any(0 < number < 1 for number in numbers)
    if has_fraction and (highest == 2 or numbers <= {0, 0.5, 1}):
        return (
            "If it is the share of a patient's organs that respond, pass their count "
            "in its place, with the number of organs as organs=."
        )
    odd = [
        value for value in held if spelt_number(value, True) not in range(highest + 1)
    ]
    if len(held) - len(odd) >= 2 and len(odd) <= 20 and not has_fraction:
        otherwise = f"say what a response is, as {_choice(column, '== ...')}"
        if highest == 2:
            otherwise = "correct them"
        return (
            f"If these stand for unknown, write {name}.replace("
            f"[{', '.join(map(_written, odd))}], np.nan) {where}. "
            f"Otherwise {otherwise}."
        )
    if len(held) > 3:
        sign = ">=" if all(map(is_number, held)) else "=="
        return (
            f"Say {where} what counts as a response, as "
            f"{_choice(column, sign + ' ...')}, and first "
            "set codes for missing, such as 9 or -99, to NaN."
        )
    choices = ", or ".join(
        f"{_choice(column, '== ' + _written(v))} if it is {v!r}" for v in held
    )
    return (
        f"Say {where} which value is a response: {choices}. First set any code for "
        "missing to NaN."
    )


def _choice(column: Column, test: str) -> str:
    """Write a comparison that stays missing where the column is.

    It is written for a formula if the column came from one, and otherwise for a Series.
    """
    name = spelling(column)
    if column.term.code:
        return f"I({name} {test})"
    return f"({name} {test}).where({name}.notna())"


def warn_of_flags(columns: list[Column]) -> None:
    """Point out responses that are only ever yes or blank, as CDISC flags are."""
    flags = []
    for column in columns:
        if column.unknown is None and column.values.dtype.kind in "biuf":
            return
        if any(spelt_number(value, True) != 1 for value in _held(column)):
            return
        for code, values in (
            column.inputs or {spelling(column): column.values}
        ).items():
            source = Column(column.term, values)
            held = _held(source)
            (codes, uniques) = distinct(source)
            blank = (codes < 0).any() or None in map(label_text, uniques)
            if blank and len(held) == 1 and isinstance(held[0], str):
                quoted = code if code.isidentifier() or "(" in code else f"Q({code!r})"
                flags.append((quoted, held[0]))
    for name, value in flags:
        warn(
            f"{name} is only ever {value!r} or blank, and a blank is missing, so every "
            f'organ responds. If a blank means no, write {name}.fillna("N") '
            "in its place. That also counts an organ that was never assessed as a "
            "failure.",
            DataWarning,
        )


def check_sides(columns: list[Column]) -> None:
    """Point out two responses that look like successes and failures, not sides."""
    if not all(column.values.dtype.kind in "biuf" for column in columns):
        return
    first, second = (c.values.to_numpy(dtype=float, na_value=np.nan) for c in columns)
    known = ~np.isnan(first + second)
    for column in columns:
        known &= True if column.unknown is None else ~column.unknown
    total = (first + second)[known]
    advice = (
        f"{columns[0].name!r} and {columns[1].name!r} look like successes and "
        "failures, but two responses are read as the left and the right organ. For "
        f"successes, write {spelling(columns[0])} alone, and pass the sum as organs=."
    )
    if np.isin(total, (1, 2)).all() and 2 in np.fmax(first, second)[known]:
        raise ValueError(advice)
    if total.size > 3 and (total == 1).all():
        warn(advice, DataWarning)


def read_responses(
    column: Column, per_organ: bool, may_count: Callable[[], bool] = bool
) -> Numbers:
    """Read each row as one organ's response, or as a patient's number of responses.

    `may_count` is called only for an error. It tells whether rows that are read as
    organs could be whole patients, as they could if no id is repeated.
    """

    def explained() -> str:
        held = {spelt_number(value, False) for value in _held(column)}
        if not per_organ:
            rule = "a patient's count of responding organs must be 0, 1 or 2."
            more = f" {MORE_UNITS}" if 3 in held else ""
            return f"{rule} {recoding_advice(column, 2)}{more}"
        rule = "an organ's response must be 0 or 1, yes or no, or True or False."
        if not (2 in held and may_count()):
            return f"{rule} {recoding_advice(column)}"
        rule += " If it is a patient's count of responding organs, pass organs=2."
        return rule if 0 in held else f"{rule} {recoding_advice(column)}"

    return _read(column, 0, 2 - per_organ, True, explained)


def read_organs(column: Column, by_subset: str) -> Array:
    """Read each row's number of organs."""
    rule = f"organs must be 1 or 2. Leave out patients with none {by_subset}. "
    return _read(column, 1, 2, False, lambda: rule + MORE_UNITS).values


def read_weights(column: Column) -> Array:
    """Read each row's number of patients."""
    rule = (
        "freq_weights are numbers of patients: whole, and not negative. "
        "Pass counts; sampling weights are not supported."
    )
    return _read(column, 0, limits.PATIENTS, False, lambda: rule).values
