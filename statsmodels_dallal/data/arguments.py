"""The model's arguments, resolved into columns and then into a `Trial`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .checks.confounding import Allocation, merge_copies_of_arm, warn_of_products
from .checks.covariates import (
    Written,
    among_organs,
    is_among,
    read_adjustment,
    warn_of_text,
)
from .checks.imputation import needs_imputation
from .checks.layouts import Columns
from .collapse import collapse
from .columns.design_matrix import covariate_columns, is_intercept, response_columns
from .columns.frame import Column, Frame
from .columns.numbers import MORE_UNITS
from .columns.plain import label_text
from .covariates import Adjustment
from .formulas.formula import Formula, read_auxiliary, read_formula
from .trial import SupportedDesigns, Trial


def _organs(frame: Frame, organs: Any) -> Column | int | None:
    if organs is None:
        return None
    if isinstance(organs, str) or not pd.api.types.is_scalar(organs):
        return frame.column(organs, "organs=", "organs")
    if isinstance(organs, bool) or organs not in (1, 2):
        raise ValueError(
            f"organs={organs!r} must be 2, 1, or a column of them. {MORE_UNITS}"
        )
    return int(organs)


def _further_strata(parsed: Formula, named: list[Column]) -> list[Column]:
    """Return the formula's terms after the arm, but for those that `named` repeats."""
    terms = [written.column for written in parsed.factors]
    for term in terms:
        if term.values.ndim > 1:
            raise ValueError(
                f"The term {term.name} has several columns, and is no stratum. To "
                "adjust for it as a covariate, use BilateralGComputation."
            )
    return [term for term in terms if not is_among(term, named)]


def _array_terms(columns: list[Column]) -> Formula:
    """Return columns as the main effects that a formula would make of them."""
    factors = [Written(one.name, replace(one, discrete=False)) for one in columns]
    return Formula([], None, factors, [(k,) for k in range(1, len(factors) + 1)])


def _auxiliary_arrays(frame: Frame, auxiliary: Any) -> Formula | None:
    """Return auxiliary columns as terms; an intercept is ignored, as in ``exog``."""
    if auxiliary is None:
        return None
    columns = frame.columns(auxiliary, "auxiliary=", "auxiliary")
    return _array_terms([one for one in columns if not is_intercept(one.values)])


def _warn_of_text(adjustment: Adjustment, columns: list[Column]) -> None:
    column_of = {id(column.term): column for column in columns}
    for covariate in adjustment.covariates:
        warn_of_text(covariate, column_of[id(covariate.term)])


def _with_auxiliary(
    trial: Trial, auxiliary: Adjustment, columns: list[Column]
) -> Trial:
    """Add the imputation model's further terms, which may depend on the arm freely."""
    assessments = {one.name for one in auxiliary.covariates}
    assessments -= {one.name for one in trial.adjustment.covariates}
    auxiliary = among_organs(auxiliary, trial.required_organs, assessments)
    trial = replace(trial, auxiliary=auxiliary)
    _warn_of_text(trial.auxiliary, columns)
    return trial


def _with_covariates(
    trial: Trial, adjustment: Adjustment, columns: list[Column], arm: Column
) -> Trial:
    """Add the covariates to a trial, after the checks that need its organs."""
    organs = trial.required_organs
    allocation = Allocation(
        arm,
        trial.arms,
        organs.row[organs.present],
        organs.cell[organs.present] % len(trial.arms),
    )
    adjustment = merge_copies_of_arm(adjustment, columns, allocation)
    trial = replace(trial, adjustment=among_organs(adjustment, organs))
    trial.design.check_size()
    _warn_of_text(trial.adjustment, columns)
    for covariate in trial.adjustment.covariates:
        warn_of_products(covariate, allocation)
    return trial


def _build(
    frame: Frame,
    parsed: Formula,
    *,
    strata: Any,
    groups: Any,
    side: Any,
    organs: Any,
    freq_weights: Any,
    reference: Any,
    missing: str,
    auxiliary: Formula | None,
    supported: SupportedDesigns,
) -> Trial:
    if auxiliary is not None and missing != "impute":
        raise needs_imputation("auxiliary=")
    named = frame.columns(strata, "strata=", "stratum")
    ids = frame.columns(groups, "groups=", "patient")
    adjustment = Adjustment()
    covariates: list[Column] = []
    if supported.covariates and parsed.arm is not None:
        adjustment, covariates = read_adjustment(
            parsed.factors, parsed.products, parsed.arm, named, ids
        )
    else:
        named = _further_strata(parsed, named) + named
    if groups is not None and frame.repeats_rows:
        raise ValueError(
            "subset repeats labels, and with groups= the copies of a patient would "
            "count as one. Take the rows with data.loc, and give each copy a new id."
        )
    columns = Columns(
        frame,
        frame.index,
        parsed.responses,
        parsed.arm,
        named,
        ids,
        _organs(frame, organs),
        None
        if freq_weights is None
        else frame.column(freq_weights, "freq_weights=", "freq_weights"),
        None if side is None else frame.column(side, "side=", "side"),
        adjustment.covariates,
    )
    trial = collapse(columns, reference, missing, supported)
    if supported.covariates and parsed.arm is not None:
        trial = _with_covariates(trial, adjustment, covariates, parsed.arm)
    if auxiliary is not None and parsed.arm is not None:
        further = read_adjustment(
            auxiliary.factors, auxiliary.products, parsed.arm, named, ids
        )
        trial = _with_auxiliary(trial, *further)
    return trial


def trial_from_formula(
    formula: str, data: Any, subset: Any, namespace: Mapping[str, Any], **options: Any
) -> Trial:
    """Count the patients in a frame."""
    frame = Frame(data, subset)
    parsed = read_formula(formula, frame, namespace, options["supported"])
    if isinstance(options["auxiliary"], str):
        options["auxiliary"] = read_auxiliary(options["auxiliary"], frame, namespace)
    else:
        options["auxiliary"] = _auxiliary_arrays(frame, options["auxiliary"])
    given = options["reference"]
    if given is None:
        options["reference"] = parsed.reference
    elif parsed.reference is not None and label_text(given) != label_text(
        parsed.reference
    ):
        raise ValueError(
            f"reference={given!r} contradicts Treatment({parsed.reference!r}) in the "
            "formula. Give only one of them."
        )
    trial = _build(frame, parsed, **options)
    return replace(trial, formula=formula)


def trial_from_arrays(endog: Any, exog: Any, **options: Any) -> Trial:
    """Count the patients in arrays, which stand for the two sides of a formula."""
    if not all(map(pd.api.types.is_list_like, (endog, exog))):
        raise TypeError(
            "endog and exog must be arrays of the responses and the arms. For a "
            "formula use from_formula, and for a table of counts from_counts."
        )
    left = response_columns(endog)
    right = covariate_columns(exog)
    if not (1 <= len(left) <= 2 and right):
        more = f" {MORE_UNITS}" if len(left) > 2 else ""
        raise ValueError(
            f"endog has {len(left)} columns and exog {len(right)}. Pass one response "
            f"or a column per side, and the arm.{more}"
        )
    frame = Frame.of_vectors([*left, *right])
    sides = ["y"] if len(left) == 1 else ["left", "right"]
    responses = [frame.column(v, "endog", n) for v, n in zip(left, sides, strict=True)]
    arm, *terms = [
        replace(frame.column(values, "exog", f"x{k}" if k else "arm"), discrete=False)
        for k, values in enumerate(right)
    ]
    options["auxiliary"] = _auxiliary_arrays(frame, options["auxiliary"])
    return _build(
        frame, _array_terms(terms)._replace(responses=responses, arm=arm), **options
    )
