"""Which labels are the arms, and which of them look like mistakes."""

from __future__ import annotations

import difflib
import itertools
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support import limits
from ...support.options import did_you_mean, few
from ..columns.frame import Column, Frame
from ..columns.labels import Factor, present, recode
from ..columns.plain import as_number, is_polars, label_text
from .strata import as_labels, by_case, looks_continuous, looks_missing

# An arm of no more rows than this, beside a larger one, looks like a slip.
_STRAY_ROWS = 2


def find_arm(label: str, arms: list[str] | tuple[str, ...]) -> int | None:
    """Return the position of an arm, ignoring case unless that tells them apart."""
    if label in arms:
        return arms.index(label)
    matches = [k for k, arm in enumerate(arms) if arm.casefold() == label.casefold()]
    return matches[0] if len(matches) == 1 else None


def reference_first(name: str, arms: list[str], reference: Any) -> list[str]:
    """Return the arms of the column `name`, with the reference moved to the front."""
    if reference is None:
        return arms
    text = label_text(reference) or ""
    if set(arms) in ({"False", "True"}, {"0", "1"}) and text not in arms:
        text = {"0": "False", "1": "True", "False": "0", "True": "1"}.get(text, text)
    position = find_arm(text, arms)
    numbers = [as_number(arm) for arm in arms]
    if position is None and numbers.count(as_number(reference)) == 1:
        position = numbers.index(as_number(reference)) if text != "nan" else None
    if position is None:
        raise ValueError(
            f"The reference {reference!r} is not an arm of {name!r}."
            f"{did_you_mean(text, arms)} Choose from {few(arms)}."
        )
    return [arms[position], *arms[:position], *arms[position + 1 :]]


def _subset_advice(frame: Frame, column: Column, arms: list[str]) -> str:
    """Spell out a subset that keeps two arms, in the values as the data hold them."""
    name = column.name
    if name not in frame:
        return f"Choose them {frame.by_subset}."
    given = frame.data[name]
    keys = {arm.casefold() for arm in arms}
    held = pd.Series(list(given) if is_polars(given) else given).dropna().unique()
    values = [v for v in held.tolist() if (label_text(v) or "").casefold() in keys]
    if not all(type(value) in (str, bytes, int, float) for value in values):
        return "Choose them with subset=."
    mask = f"data[{name!r}].isin({values})"
    if not isinstance(given, pd.Series):
        mask = f"[value in {values} for value in data[{name!r}]]"
    return f"Choose them with subset=, as in subset={mask}."


def _words(label: str) -> list[str]:
    """Split a label into words, numbers and signs, without case or punctuation."""
    text = unicodedata.normalize("NFKC", label).casefold()
    text = "".join(
        c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)
    )
    return re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+|[+<>=]|-(?=\d|$)", text)


def _nearly_equal(first: list[str], second: list[str]) -> bool:
    """Tell whether two labels differ by punctuation, or by a slip in one long word."""
    if "".join(first) == "".join(second):
        return True
    differing = [
        (a, b) for a, b in itertools.zip_longest(first, second, fillvalue="") if a != b
    ]
    a, b = differing[0]
    if len(differing) > 1 or not (a.isalpha() and b.isalpha()) or a[:-1] == b[:-1]:
        return False
    close = min(len(a), len(b)) > 3 and abs(len(a) - len(b)) < 2
    return close and difflib.SequenceMatcher(None, a, b).ratio() >= 0.8


def warn_of_slips(name: str, arms: list[str], rows: Array) -> None:
    """Point out further arms that may be mistakes in the labels of a column."""
    words = {arm: _words(arm) for arm in arms}
    alike = [
        f"{a!r} and {b!r}"
        for a, b in itertools.combinations(arms, 2)
        if _nearly_equal(words[a], words[b])
    ]
    stray = [
        arm for arm, n in zip(arms, rows, strict=True) if n <= _STRAY_ROWS < rows.max()
    ]
    absent = [arm for arm in arms if looks_missing(arm)]
    for found, problem, remedy in (
        (alike, f"are nearly the same: {', '.join(alike[:5])}", "spell them alike"),
        (stray, f"hold only a row or two: {few(stray)}", "correct or drop those rows"),
        (absent, f"look like missing values: {few(absent)}", "set them to NaN"),
    ):
        if found:
            warn(
                f"Arms of {name!r} {problem}. They are analysed as arms of "
                f"their own; if that is a mistake, {remedy}.",
                DataWarning,
            )


def warn_of_merged_arms(
    name: str, spellings: list[str], arms: list[str], many: bool
) -> None:
    """Say that the `spellings` in a column were merged into these `arms`."""
    result = (
        f"the reference is {arms[0]!r}"
        if many
        else f"the ratio is {arms[1]!r} over {arms[0]!r}"
    )
    warn(
        f"The arms in {name!r} are spelt {few(spellings, 8)}. Labels that differ only "
        f"in case were merged, and {result}. Make the spelling uniform to silence "
        "this.",
        DataWarning,
    )


def _check_number(frame: Frame, column: Column, found: list[str], many: bool) -> None:
    spellings = list(by_case(found))
    first_term = "The arm is the first term on the right of the formula"
    if not column.term.code:
        first_term = "The arm is the first column of exog"
    if len(found) == 1:
        raise ValueError(
            f"{column.name!r} has only the arm {found[0]!r} in the rows used, and a "
            "comparison needs two. Check for missing values, and for rows left out "
            f"{frame.by_subset}. {first_term}."
        )
    if len(found) > 2 and len(spellings) != 2 and not many:
        others = " BilateralModel and BilateralMantelHaenszel take more arms."
        if looks_continuous(column, found) or len(found) > limits.ARMS:
            others = ""
        raise ValueError(
            f"{column.name!r} has {len(found):,} arms ({few(found)}), and the model "
            f"compares two. {_subset_advice(frame, column, spellings[:2])} "
            f"{first_term}; group a continuous one with pd.cut.{others}"
        )
    if looks_continuous(column, found):
        keep = f", or if every value is an arm, {as_labels(frame, column)}"
        raise ValueError(
            f"The arm {column.name!r} looks continuous, with {len(found):,} distinct "
            f"numbers ({few(found)}). {first_term}. Group it with pd.cut"
            f"{keep if len(found) <= limits.ARMS else ''}."
        )
    if len(found) > limits.ARMS:
        raise ValueError(
            f"{column.name!r} has {len(found):,} arms ({few(found)}), past the limit "
            f"of {limits.ARMS}. {first_term}."
        )


def code_arms(
    frame: Frame,
    column: Column,
    arm: Factor,
    used: Array,
    weights: Array | None,
    reference: Any,
    many: bool,
) -> Factor:
    """Code the reference arm 0 and the others from 1; unused labels come last."""
    codes = arm.codes[used]
    names = found = [arm.labels[k] for k in present(codes, len(arm.labels))]
    _check_number(frame, column, found, many)
    spellings = by_case(found)
    merge = 1 < len(spellings) < len(found)
    if merge:
        rows = dict(zip(arm.labels, np.bincount(codes), strict=False))
        ordered = isinstance(column.values.dtype, pd.CategoricalDtype)
        keys = list(spellings) if ordered else sorted(spellings)
        names = [max(spellings[key], key=rows.__getitem__) for key in keys]
    arms = reference_first(column.name, names, reference)
    if merge:
        warn_of_merged_arms(column.name, found, arms, many)
    positions = (find_arm(label, arms) for label in arm.labels)
    new = [len(arms) + k if at is None else at for k, at in enumerate(positions)]
    coded = recode(arm.codes, new)
    if len(arms) > 2:
        sizes = np.bincount(coded[used], None if weights is None else weights[used])
        warn_of_slips(column.name, arms, sizes)
    return Factor(coded, arms)
