"""Design matrices given as ``endog`` and ``exog``, whose columns patsy has recoded."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from ...support.options import few
from .frame import split_columns

_DUMMY = re.compile(r"(.+)\[(?:T\.)?(.*)\]")
_REMEDY = "Pass the formula and the data to from_formula instead."


def _names(matrix: Any) -> list[str]:
    info = getattr(matrix, "design_info", None)
    names = getattr(info, "column_names", None) or getattr(matrix, "columns", [])
    return [str(name) for name in names]


def _term_of(name: str) -> str | None:
    """Return the term that a dummy column codes, or None for another column."""
    match = _DUMMY.fullmatch(name)
    return match[1] if match else None


def _written_order(matrix: Any) -> list[int] | None:
    """Return the columns' positions in the order of the formula, if that is known."""
    slices = getattr(getattr(matrix, "design_info", None), "term_slices", None)
    if not slices:
        return None
    starts = {}
    for term, columns in slices.items():
        if len(term.factors) > 1:
            raise ValueError(f"exog has the interaction {term.name()}. {_REMEDY}")
        origin = term.factors[0].origin if term.factors else None
        if term.factors and origin is None:
            return None
        for k in range(columns.start, columns.stop):
            starts[k] = origin.start if origin else -1
    return sorted(starts, key=starts.__getitem__)


def is_intercept(column: Any) -> bool:
    """Tell whether a column holds only ones."""
    return bool(pd.Series(column).astype(object).isin([1]).all())


def response_columns(endog: Any) -> list[Any]:
    """Return the responses, unless they are the dummies of one response."""
    names = _names(endog)
    terms = {_term_of(name) for name in names}
    columns = split_columns(endog)
    dummies = len(names) > 1 and len(terms) == 1 and None not in terms
    if (
        dummies
        and (pd.DataFrame(dict(enumerate(columns))).eq(1).sum(axis=1) == 1).all()
    ):
        raise ValueError(
            f"endog has the dummy columns {few(names)} of one response, and not a "
            f"column per side. {_REMEDY}"
        )
    return columns


def covariate_columns(exog: Any) -> list[Any]:
    """Return the arm and then the strata, without an intercept.

    patsy puts categorical terms before numeric ones, whichever was written first.
    """
    columns = split_columns(exog)
    names = _names(exog)
    if len(columns) < 2:
        return columns
    order = _written_order(exog)
    kept = [k for k in order or range(len(columns)) if not is_intercept(columns[k])]
    terms = [_term_of(names[k]) for k in kept] if names else []
    if terms and terms[0] is not None:
        if terms.count(terms[0]) > 1:
            raise ValueError(
                f"exog has several columns for the arm {terms[0]!r}. {_REMEDY}"
            )
        in_order = order is not None or hasattr(exog, "model_spec")
        if None in terms and "[T." in names[kept[0]] and not in_order:
            raise ValueError(
                f"exog has the columns {few(names)}, which patsy may have reordered, "
                f"so the arm is not known. {_REMEDY}"
            )
    return [columns[k] for k in kept] or columns
