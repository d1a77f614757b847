"""Which labels are the two arms, and which columns can be strata."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, warn
from ..inference.tables import Array
from ..support.options import did_you_mean, few
from .frame import Column, Frame
from .intake import as_number, is_polars, label_text
from .labels import Factor, present, recode
from .values import spelling

# Numbers look continuous with more distinct values than this; half as many if
# some are fractions.
_MOST_LEVELS = 10
_LOOKS_MISSING = {
    "nan",
    "NaN",
    "<NA>",
    "NaT",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "NULL",
    "null",
    ".",
}


def _by_case(labels: Iterable[str]) -> dict[str, list[str]]:
    spellings = defaultdict(list)
    for label in labels:
        spellings[label.casefold()].append(label)
    return spellings


def find_arm(label: str, arms: list[str] | tuple[str, ...]) -> int | None:
    """Return the position of an arm, ignoring case unless that tells them apart."""
    if label in arms:
        return arms.index(label)
    matches = [k for k, arm in enumerate(arms) if arm.casefold() == label.casefold()]
    return matches[0] if len(matches) == 1 else None


def _reference_first(column: Column, arms: list[str], reference: Any) -> list[str]:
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
            f"The reference {reference!r} is not an arm of {column.name!r}."
            f"{did_you_mean(text, arms)} Choose from {few(arms)}."
        )
    return arms[::-1] if position else arms


def _subset_advice(frame: Frame, column: Column, arms: list[str]) -> str:
    """Spell out a subset that keeps two arms, in the values as the data hold them."""
    name = column.name
    if name not in frame:
        return "Choose them with subset=."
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


def two_arms(
    frame: Frame, column: Column, arm: Factor, used: Array, reference: Any
) -> Factor:
    """Code the reference arm 0 and the other 1; unused labels get higher codes."""
    codes = arm.codes[used]
    found = [arm.labels[k] for k in present(codes, len(arm.labels))]
    spellings = _by_case(found)
    if len(found) == 1:
        raise ValueError(
            f"{column.name!r} has only the arm {found[0]!r} in the rows used, and a "
            "ratio needs two. Check subset=, missing values, and that the arm is "
            "the first term on the right of the formula."
        )
    if len(found) > 2 and len(spellings) != 2:
        raise ValueError(
            f"{column.name!r} has {len(found):,} arms ({few(found)}), and the model "
            f"compares two. {_subset_advice(frame, column, list(spellings)[:2])} The "
            "arm is the first term on the right of the formula; group a continuous "
            "one with pd.cut."
        )
    names = found
    if len(found) > 2:
        rows = dict(zip(arm.labels, np.bincount(codes), strict=False))
        ordered = isinstance(column.values.dtype, pd.CategoricalDtype)
        keys = list(spellings) if ordered else sorted(spellings)
        names = [max(spellings[key], key=rows.__getitem__) for key in keys]
    arms = _reference_first(column, names, reference)
    if len(found) > 2:
        warn(
            f"The arms in {column.name!r} are spelt {few(found, 8)}. Labels that "
            f"differ only in case were merged, and the ratio is {arms[1]!r} over "
            f"{arms[0]!r}. Make the spelling uniform to silence this.",
            DataWarning,
        )
    positions = (find_arm(label, arms) for label in arm.labels)
    new = [2 + k if at is None else at for k, at in enumerate(positions)]
    return Factor(recode(arm.codes, new), arms)


def check_stratum(column: Column, stratum: Factor, used: Array) -> None:
    """Refuse a continuous covariate, and warn of labels that look mistaken."""
    labels = [
        stratum.labels[k] for k in present(stratum.codes[used], len(stratum.labels))
    ]
    values = column.values
    kind = pd.api.types.infer_dtype(values)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        fractions = any(float(label) % 1 for label in labels)
        most = _MOST_LEVELS // (2 if fractions and not column.discrete else 1)
        declared = column.discrete and (column.term.code or not fractions)
        if len(labels) > most and not declared:
            raise ValueError(
                f"{column.name!r} looks continuous, with {len(labels):,} distinct "
                f"numbers ({few(labels)}), and the model takes no covariates. Group "
                f"it with pd.cut, or if every value is a stratum, give it only as "
                f"C({spelling(column)}) in the formula."
            )
    alike = [
        name for same in _by_case(labels).values() if len(same) > 1 for name in same
    ]
    if alike:
        warn(
            f"Strata of {column.name!r} differ only in case: {few(alike, 8)}. They "
            "are kept apart; if they are the same, make the spelling uniform.",
            DataWarning,
        )
    suspect = [label for label in labels if label in _LOOKS_MISSING]
    if suspect:
        warn(
            f"{column.name!r} has the text {few(suspect)}, which is kept as a "
            "stratum. If it stands for a missing value, set it to NaN.",
            DataWarning,
        )
