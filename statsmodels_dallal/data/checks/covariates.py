"""Columns as covariates: what is a factor, what is refused, and the advice."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support.options import few
from ..columns.frame import Column
from ..columns.labels import Factor, factor, keep_present, recode
from ..columns.numbers import spelling
from ..columns.plain import as_number, plain
from ..covariates import ARM, FIRST_COVARIATE, STRATA, Adjustment, Covariate
from ..organs import Organs
from .arms import reference_first
from .strata import MOST_LEVELS, check_labels, many_numbers


class Written(NamedTuple):
    """A factor of the formula: its spelling, its column, and any coding of C()."""

    name: str
    column: Column
    contrast: str = "Treatment"
    reference: Any = None


def as_numbers(column: Column) -> Array | None:
    """Return a column's numbers, shape (rows, columns), or None if it has none."""
    values = column.values if column.values.ndim == 2 else plain(column.values)
    if values.ndim == 1 and values.dtype.kind not in "iuf" and not values.isna().all():
        return None
    numbers = pd.DataFrame(values).astype(float).to_numpy(dtype=float, copy=True)
    if column.unknown is not None:
        numbers[column.unknown] = np.nan
    infinite = np.isinf(numbers).any(axis=1)
    if infinite.any():
        raise ValueError(
            f"{column.name!r} is infinite in rows "
            f"{few(column.values.index[infinite])}. Correct the values, or set them to "
            "NaN to leave those rows out."
        )
    return numbers


def _check_text(column: Column, labels: list[str]) -> None:
    """Refuse a bare column of dates, or of text that spells too many numbers."""
    name = spelling(column)
    values = column.values
    if values.dtype.kind in "mM" or pd.api.types.infer_dtype(values) in (
        "date",
        "datetime",
    ):
        raise ValueError(
            f"{column.name!r} holds dates or times ({few(labels, 3)}). Make it a "
            f"number of days, or write C({name}) if every value is a level."
        )
    numbers = {label: as_number(label.replace(",", ".")) for label in labels}
    spelt = [number for number in numbers.values() if not np.isnan(number)]
    if many_numbers(spelt):
        others = [label for label in labels if np.isnan(as_number(label))]
        lost = f", after correcting {few(others)}" if others else ""
        raise ValueError(
            f"{column.name!r} holds numbers as text ({few(labels)}), which would make "
            f"each a level. Use pd.to_numeric({name}){lost}; or if they are levels, "
            "give it the dtype 'category'."
        )


def _is_declared(column: Column) -> bool:
    """Tell whether C() or a categorical dtype says that the values are levels."""
    return column.values.ndim == 1 and (
        column.discrete or isinstance(column.values.dtype, pd.CategoricalDtype)
    )


def warn_of_text(covariate: Covariate, column: Column) -> None:
    """Point out bare text with so many levels that it may be a measurement."""
    levels = covariate.levels or []
    if len(levels) > MOST_LEVELS and not _is_declared(column):
        declare = f"write C({spelling(column)}) or " if column.term.code else ""
        warn(
            f"The covariate {column.name!r} is text with {len(levels):,} distinct "
            f"values ({few(levels)}), and each is fitted as a level. If they are "
            "measurements or dates, convert them to numbers. If they are levels, "
            f"{declare}give the column the dtype 'category'.",
            DataWarning,
        )


def _read(written: Written) -> Covariate:
    column = written.column
    declared = _is_declared(column)
    numbers = None if declared else as_numbers(column)
    if numbers is not None:
        return Covariate(written.name, column.term, numbers)
    codes, labels = factor(column)
    if not declared:
        _check_text(column, labels)
    levels = reference_first(column.name, labels, written.reference)
    place = {level: k for k, level in enumerate(levels)}
    codes = recode(codes, [place[label] for label in labels])
    return Covariate(written.name, column.term, codes, levels, written.contrast)


def _same(first: Column, second: Column) -> bool:
    return first.values.ndim == 1 and bool(first.values.equals(second.values))


def is_among(column: Column, others: list[Column]) -> bool:
    """Tell whether one of `others` has a column's name and values."""
    return any(column.name == one.name and _same(column, one) for one in others)


def _refuse_id(column: Column, ids: list[Column]) -> None:
    """Refuse a covariate that is the patient's id."""
    if any(_same(column, one) for one in ids) and column.values.notna().any():
        # Beside a site, the id is the column that has more values.
        own = max(ids, key=lambda one: one.values.nunique())
        if _same(column, own):
            raise ValueError(
                f"{column.name!r} is the patient's id, and no covariate. Leave it out: "
                "groups= already allows for a patient's two organs."
            )


def read_adjustment(
    written: list[Written],
    products: Iterable[tuple[int, ...]],
    arm: Column,
    strata: list[Column],
    ids: list[Column],
) -> tuple[Adjustment, list[Column]]:
    """Return the covariates with their terms, and the column of each.

    A product has positions in the arm and then `written`.
    """
    position = {0: ARM}
    covariates: list[Covariate] = []
    columns: list[Column] = []
    products = tuple(products)
    for k, one in enumerate(written, 1):
        column = one.column
        alone = all(len(product) == 1 for product in products if k in product)
        _refuse_id(column, ids)
        if column.term.code and column.name == arm.name:
            position[k] = ARM
        elif (alone or len(strata) == 1) and is_among(column, strata):
            position[k] = STRATA
        else:
            position[k] = FIRST_COVARIATE + len(covariates)
            covariates.append(_read(one))
            columns.append(column)
    return Adjustment(tuple(covariates), products).renumbered(position), columns


def among_organs(
    adjustment: Adjustment, organs: Organs, assessments: Container[str] = ()
) -> Adjustment:
    """Keep the levels that the organs have, and refuse one for every patient.

    `assessments` names the covariates that may be measured after baseline.
    """
    covariates = []
    for covariate in adjustment.covariates:
        if covariate.levels is not None:
            codes = covariate.values[organs.row]
            coded = Factor(covariate.values, covariate.levels)
            values, levels = keep_present(coded, codes[organs.present])
            if organs.weight is None and len(levels) >= codes.shape[1] > 2:
                raise ValueError(
                    f"{covariate.term.name!r} has a level for every patient "
                    f"({few(levels)}), as an id does. Leave it out, or merge its "
                    "levels."
                )
            is_assessment = covariate.name in assessments
            check_labels(covariate.term.name, levels, "level", "Levels", is_assessment)
            covariate = covariate._replace(values=values, levels=levels)
        covariates.append(covariate)
    return replace(adjustment, covariates=tuple(covariates))
