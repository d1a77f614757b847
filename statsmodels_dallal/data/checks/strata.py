"""Which columns can be labels, and the checks of a stratum's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support.options import few
from ..columns.frame import Column, Frame
from ..columns.labels import Factor, present
from ..columns.numbers import spelling

# Numbers look continuous with more distinct values than this; half as many if
# some are fractions.
MOST_LEVELS = 10
_SPELT_GAPS = {
    "nan",
    "NaN",
    "<NA>",
    "<Missing>",
    "NaT",
    "NA",
    "N/A",
    "n/a",
    "NULL",
    "null",
    ".",
    # A spreadsheet's error values.
    *("#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
    *("#SPILL!", "#CALC!"),
}
# In a response or an auxiliary, these spell a gap in any case.
_SPELT_GAPS_IN_ASSESSMENTS = {
    text.casefold() for text in (*_SPELT_GAPS, "ND", "not done", "missing")
}


def looks_missing(label: str, is_assessment: bool = False) -> bool:
    """Tell whether text spells a gap.

    `is_assessment` is true for a response or an auxiliary. In those columns more words
    spell a gap, in upper or lower case. At baseline, "Missing" or "Na" may well be a
    level.
    """
    if is_assessment:
        return label.casefold() in _SPELT_GAPS_IN_ASSESSMENTS
    return label in _SPELT_GAPS


def by_case(labels: Iterable[str]) -> dict[str, list[str]]:
    """Group the labels that differ only in case."""
    spellings = defaultdict(list)
    for label in labels:
        spellings[label.casefold()].append(label)
    return spellings


def many_numbers(numbers: list[float]) -> bool:
    """Tell whether distinct numbers are too many to be labels, unless declared so."""
    fractions = any(number % 1 for number in numbers)
    return len(numbers) > MOST_LEVELS // (2 if fractions else 1)


def looks_continuous(column: Column, labels: list[str]) -> bool:
    """Tell whether a column has too many distinct numbers to be labels."""
    if len(labels) <= MOST_LEVELS // 2:
        return False
    kind = pd.api.types.infer_dtype(column.values)
    if kind not in ("integer", "floating", "mixed-integer-float", "decimal"):
        return False
    numbers = [float(label) for label in labels]
    if not column.discrete:
        return many_numbers(numbers)
    declared = column.term.code or not any(number % 1 for number in numbers)
    return len(labels) > MOST_LEVELS and not declared


def as_labels(frame: Frame, column: Column) -> str:
    """Say how to declare that a column's numbers are labels."""
    if column.term.code or column.name in frame:
        return f"give it only as C({spelling(column)}) in the formula"
    return "give it the dtype 'category', as pd.Categorical(values) does"


def check_stratum(frame: Frame, column: Column, stratum: Factor, used: Array) -> None:
    """Refuse a continuous covariate, and warn of labels that look mistaken."""
    labels = [
        stratum.labels[k] for k in present(stratum.codes[used], len(stratum.labels))
    ]
    if looks_continuous(column, labels):
        raise ValueError(
            f"{column.name!r} looks continuous, with {len(labels):,} distinct "
            f"numbers ({few(labels)}), and strata are groups. Group it with pd.cut, "
            f"or if every value is a stratum, {as_labels(frame, column)}. To adjust "
            "for it as a covariate, make it a term of BilateralGComputation."
        )
    check_labels(column.name, labels, "stratum", "Strata")


def check_labels(
    name: str, labels: list[str], kind: str, kinds: str, is_assessment: bool = False
) -> None:
    """Warn of labels that look mistaken; each is a `kind`, and a sentence's `kinds`."""
    alike = [
        label for same in by_case(labels).values() if len(same) > 1 for label in same
    ]
    if alike:
        warn(
            f"{kinds} of {name!r} differ only in case: {few(alike, 8)}. They "
            "are kept apart; if they are the same, make the spelling uniform.",
            DataWarning,
        )
    # A label that the term itself quotes, as a fill does, is no accident of the file.
    suspect = [
        label
        for label in labels
        if looks_missing(label, is_assessment)
        if repr(label) not in name.replace('"', "'")
    ]
    if suspect:
        warn(
            f"{name!r} has the text {few(suspect)}, which is kept as a "
            f"{kind}. If it stands for a missing value, set it to NaN.",
            DataWarning,
        )
