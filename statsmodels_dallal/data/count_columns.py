"""The columns of one labelled table of counts, which are the patients' outcomes."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..inference.tables import ORGANS, RESPONSES
from .checks.strata import looks_missing
from .columns.numbers import spelt_number
from .columns.plain import label_text

#: The five outcomes, each as the number of organs and the number of responses.
OUTCOMES = list(zip(ORGANS.tolist(), RESPONSES.tolist(), strict=True))


def labels_of(axis: pd.Index) -> list[tuple[Any, ...]]:
    """Return each label of an axis as a tuple, with an entry for each level."""
    return list(axis if isinstance(axis, pd.MultiIndex) else zip(axis))


def outcome_position(label: tuple[Any, ...]) -> int | None:
    """Return a column's position among the five outcomes, or None if it has none.

    A label of one level counts the responses of two organs. The numbers are read as
    those of rows are, so "1.0" is 1, and the response of one organ may be yes or no.
    """
    *levels, responses = label
    organs = [spelt_number(level, False) for level in levels] or [2]
    outcome = *organs, spelt_number(responses, words=organs == [1])
    return OUTCOMES.index(outcome) if outcome in OUTCOMES else None


def _count_misfits(columns: pd.Index) -> int:
    return sum(outcome_position(label) is None for label in labels_of(columns))


def has_exchanged_levels(columns: pd.Index) -> bool:
    """Tell whether more of the columns would fit with their two levels exchanged."""
    if columns.nlevels != 2:
        return False
    return _count_misfits(columns.swaplevel()) < _count_misfits(columns)


def is_unobserved(label: tuple[Any, ...]) -> bool:
    """Tell whether a column is for patients without an organ or a response."""
    # A file has a text such as "nan" for a missing label.
    known = [
        text for text in map(label_text, label) if text and not looks_missing(text)
    ]
    numbers = [spelt_number(part, True) for part in known]
    return numbers == [0, 0] or (len(known) < len(label) and set(numbers) <= {0, 1, 2})


def has_numbered_repeats(columns: pd.Index) -> bool:
    """Tell whether the columns are outcomes that ``read_csv`` has made distinct.

    If it reads only one of two header rows, it adds a suffix to each label that is then
    repeated, as in "2", "2.1" and "2.2".
    """
    texts = [label for label in columns if isinstance(label, str)]
    stems = [text.removesuffix(".1") for text in texts if text.endswith(".1")]
    return any(
        stem in texts and outcome_position((stem,)) is not None for stem in stems
    )
