"""Responses, numbers of organs and weights, of any dtype, as whole numbers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..inference.tables import Array
from ..options import few
from .frame import Column
from .labels import distinct, label_text, present, recode

_WORDS = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}


class Numbers(NamedTuple):
    """A number per row, -1 where missing, and whether all were yes or no."""

    values: Array
    yes_no: bool


def _number(value: Any, words: bool) -> float:
    text = label_text(value) or ""
    if words and text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return float(text)
    except ValueError:
        return math.nan


def _read(column: Column, low: int, high: float, words: bool, rule: str) -> Numbers:
    codes, uniques = distinct(column)
    numbers, wrong, texts = np.full(len(uniques), -1), [], []
    used = present(codes, len(uniques))
    for code, value in zip(used, uniques[used], strict=True):
        text, number = label_text(value), _number(value, words)
        if text is None:
            continue
        texts.append(text.lower())
        if low <= number <= high and number == int(number):
            numbers[code] = number
        else:
            wrong.append(value)
    if wrong:
        raise ValueError(f"{column.name!r} holds {few(wrong)}, but {rule}")
    return Numbers(recode(codes, numbers), bool(texts) and set(texts) <= set(_WORDS))


def recoding_advice(column: Column) -> str:
    """Say how to turn a column into a response."""
    name = column.name if column.name.isidentifier() else "status"
    return (
        f'Say what counts as a response in the formula, as in I({name} == "cured") '
        f"or I({name} == 2), and first set codes for missing, such as 9 or -99, to NaN."
    )


def read_responses(column: Column, per_organ: bool) -> Numbers:
    """Read one organ's responses, or a patient's number of them."""
    rule = (
        "an organ's response must be 0 or 1, yes or no, or True or False."
        if per_organ
        else "a patient's count of responding organs must be 0, 1 or 2."
    )
    rule += f" {recoding_advice(column)}"
    if per_organ:
        rule += " If it is a patient's count of responding organs, pass organs=2."
    return _read(column, 0, 2 - per_organ, True, rule)


def read_organs(column: Column) -> Array:
    """Read each row's number of organs."""
    rule = "organs must be 1 or 2. Leave out other patients with subset=."
    return _read(column, 1, 2, False, rule).values


def read_weights(column: Column) -> Array:
    """Read each row's number of patients."""
    rule = (
        "freq_weights are numbers of patients: whole, and not negative. "
        "Pass counts; sampling weights are not supported."
    )
    return _read(column, 0, 1e12, False, rule).values
