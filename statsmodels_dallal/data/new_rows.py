"""The arm, stratum and covariates of rows that the model has not seen."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..inference.tables import Array
from ..support.options import few
from .checks.arms import find_arm
from .checks.covariates import as_numbers
from .columns.frame import Column, Frame, split_columns
from .columns.labels import Factor, cross, factor, present, recode
from .columns.plain import is_polars
from .columns.term import Term
from .covariates import Covariate
from .formulas.expression import evaluate
from .formulas.scope import Replay, caller_namespace
from .trial import Trial


def _from_frame(exog: Any, terms: list[Term]) -> tuple[Frame, list[Column]]:
    if isinstance(exog, Mapping) and all(map(pd.api.types.is_scalar, exog.values())):
        exog = {name: [value] for name, value in exog.items()}
    frame = Frame(exog)
    names = caller_namespace()
    return frame, [
        frame.column(term.name, "The model", term.name)
        if term.code is None
        else evaluate(term.code, frame, Replay(frame, names, term), wide=True)
        for term in terms
    ]


def _from_array(exog: Any, terms: list[Term]) -> tuple[Frame, list[Column]]:
    parts = split_columns(exog)
    if len(parts) != len(terms):
        raise ValueError(
            f"exog has {len(parts)} columns, but predict needs the values of "
            f"{few(term.name for term in terms)}, in that order or in a DataFrame."
        )
    frame = Frame.of_vectors([exog if isinstance(exog, pd.Series) else parts[0]])
    return frame, [frame.column(part, "exog", "exog") for part in parts]


def _match(found: Factor, positions: list[int | None], name: str, known: Any) -> Array:
    unseen = [
        found.labels[k]
        for k in present(found.codes, len(positions))
        if positions[k] is None
    ]
    if unseen:
        raise ValueError(
            f"{name} holds {few(unseen)}, which the model was not fitted to. "
            f"It can predict for {few(known)}."
        )
    return recode(found.codes, [-1 if at is None else at for at in positions])


def _covariate_values(covariate: Covariate, column: Column) -> Array:
    if covariate.levels is None:
        numbers = as_numbers(column)
        if numbers is None or numbers.shape[1] != covariate.width:
            raise ValueError(
                f"{column.name!r} held numbers when it was fitted, and here holds "
                f"{few(column.values.to_numpy(), 3)}. Pass numbers."
            )
        return numbers
    found = factor(column)
    place = {level: k for k, level in enumerate(covariate.levels)}
    positions = [place.get(label) for label in found.labels]
    return _match(found, positions, repr(column.name), covariate.levels)


def locate(trial: Trial, exog: Any) -> tuple[pd.Index, Array, list[Array]]:
    """Return the rows' index, their cells, and the values of each covariate.

    A cell is ``arms * stratum + arm``, or -1 if anything is missing.
    """
    covariates = trial.adjustment.covariates
    terms = [trial.arm_term, *(c.term for c in covariates), *trial.strata_terms]
    if isinstance(exog, pd.Series) and terms[0].name in exog.index:
        exog = exog.to_frame().T.infer_objects()
    framed = isinstance(exog, pd.DataFrame | Mapping) or (
        is_polars(exog) and not hasattr(exog, "dtype")
    )
    read = _from_frame if framed else _from_array
    frame, columns = read(exog, terms)
    arm, *strata = map(factor, [columns[0], *columns[1 + len(covariates) :]])
    positions = [find_arm(label, trial.arms) for label in arm.labels]
    arms = _match(arm, positions, repr(terms[0].name), trial.arms)
    codes, keys = cross(strata, len(frame.index))
    place = {key: k for k, key in enumerate(trial.keys)}
    stratum = _match(
        Factor(codes, [", ".join(key) for key in keys]),
        [place.get(key) for key in keys],
        few(term.name for term in trial.strata_terms),
        trial.strata,
    )
    values = [
        _covariate_values(*pair) for pair in zip(covariates, columns[1:], strict=False)
    ]
    missing = (arms < 0) | (stratum < 0)
    for covariate, own in zip(covariates, values, strict=True):
        missing |= covariate._replace(values=own).missing
    cells = len(trial.arms) * stratum.astype(np.intp) + arms
    return frame.index, np.where(missing, -1, cells), values
