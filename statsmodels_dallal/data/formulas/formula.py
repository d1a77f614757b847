"""Formulas as raw columns.

patsy parses the formula, and each term is evaluated here: patsy's dummy coding
would put False first and hide which values were given. So the result is the same
whichever formula engine statsmodels is set to.
"""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import pandas as pd
import patsy

from ...exceptions import DataWarning, warn
from ...support.options import few
from ..checks.covariates import Written
from ..columns.frame import Column, Frame
from ..columns.labels import distinct, factor
from ..columns.numbers import MORE_UNITS
from ..columns.plain import label_text
from ..covariates import CONTRASTS
from ..trial import SupportedDesigns
from .conditions import read_checking_parentheses
from .expression import Evaluation, called, evaluate
from .habits import has_explicit_intercept, refuse_habits, refuse_powers, translate
from .missingness import Role
from .scope import Scope


class Formula(NamedTuple):
    """A formula's columns, and the reference arm if it names one.

    Each of its `products` is a term, as positions in the arm and then the `factors`.
    Auxiliary terms have neither responses nor an arm, and number their factors alike.
    """

    responses: list[Column]
    arm: Column | None
    factors: list[Written]
    products: list[tuple[int, ...]]
    reference: Any = None


def _is_factor(tree: ast.expr) -> TypeGuard[ast.Call]:
    """Tell whether a term is a call of C()."""
    return isinstance(tree, ast.Call) and called(tree) == "C" and bool(tree.args)


def _categorical(
    code: str,
    frame: Frame,
    namespace: Mapping[str, Any],
    wide: bool = False,
    role: Role = "baseline",
) -> tuple[Column, Any]:
    """Evaluate a term, and return it with the contrast of any C()."""

    def read(term: str) -> Column:
        tree = ast.parse(term, mode="eval").body
        if _is_factor(tree):
            inner = ast.unparse(tree.args[0])
            return evaluate(inner, frame, Scope(frame, namespace), role=role)
        return evaluate(term, frame, Scope(frame, namespace), wide, role)

    column = read_checking_parentheses(code, read)
    tree = ast.parse(code, mode="eval").body
    if not _is_factor(tree):
        return column, None
    given = dict(zip(("contrast", "levels"), tree.args[1:], strict=False))
    given.update((str(keyword.arg), keyword.value) for keyword in tree.keywords)
    options = {
        key: Evaluation(node, frame, Scope(frame, namespace)).result().data
        for key, node in given.items()
    }
    if set(options) - {"contrast", "levels"}:
        raise ValueError(f"In {code}, C() takes only a contrast and levels=.")
    if options.get("levels") is not None:
        levels = [label_text(level) for level in options["levels"]]
        codes, labels = factor(column)
        ordered = pd.Series(pd.Categorical.from_codes(codes, labels))
        unlisted = [label for label in ordered.dropna().unique() if label not in levels]
        if unlisted:
            raise ValueError(
                f"{column.name!r} holds {few(unlisted)}, which the levels in {code} "
                "leave out. List them, or leave those rows out with subset=."
            )
        column = replace(column, values=ordered.cat.set_categories(levels))
    return replace(column, discrete=True), options.get("contrast")


def _reference(contrast: Any, arm: Column, refusal: str) -> Any:
    """Return the level that a Treatment names, or refuse any other contrast."""
    if getattr(contrast, "__name__", None) in ("Treatment", "_treatment", "treatment"):
        return None
    if contrast is None:
        return None
    if type(contrast).__name__ == "TreatmentContrasts":  # formulaic's own
        unset = type(contrast.base).__name__ in ("Sentinel", "_MissingType", "object")
        contrast = patsy.Treatment(None if unset else contrast.base)
    if not isinstance(contrast, patsy.Treatment):
        raise ValueError(refusal)
    reference = contrast.reference
    labels = factor(arm).labels
    if type(reference) is not int or not -len(labels) <= reference < len(labels):
        return reference
    # As in patsy, an integer that is no label is a position.
    if str(reference) not in labels:
        return labels[reference]
    held = distinct(arm)[1]
    if labels[reference] != str(reference) and all(
        isinstance(v, str | bytes) for v in held
    ):
        raise ValueError(
            f"Treatment({reference}) is ambiguous, as the arms of {arm.name!r} are "
            "text: it could be the label or a position. Write "
            f"Treatment('{reference}') or Treatment({labels[reference]!r})."
        )
    return reference


def _covariate(
    code: str, frame: Frame, namespace: Mapping[str, Any], role: Role = "baseline"
) -> Written:
    column, contrast = _categorical(code, frame, namespace, wide=True, role=role)
    for name, kind in CONTRASTS.items():
        if contrast is kind or (
            type(contrast) is kind and vars(contrast) == vars(kind())
        ):
            return Written(code, column, name)
    refusal = f"{code} has a contrast other than {few(CONTRASTS)}. Use one of those."
    return Written(code, column, reference=_reference(contrast, column, refusal))


def _codes(
    terms: list[Any], interactions: bool, supported: SupportedDesigns
) -> list[str]:
    """Return the factors' codes, each once; the first term must be a single one."""
    terms = [term for term in terms if term.factors]
    for term in terms[: 1 if interactions else None]:
        if len(term.factors) > 1:
            own = "strata_table()" if supported.split_pairs else "fit_global()"
            advice = (
                "Write 'response ~ arm + stratum'; several strata terms are crossed, "
                f"and {own} gives an effect per stratum."
            )
            if supported.covariates:
                advice = "Put the arm alone first, as in 'response ~ arm + arm:x'."
            raise ValueError(
                f"The formula has the interaction {term.name()}, which this model does "
                f"not take there. {advice}"
            )
    return list(dict.fromkeys(one.code for term in terms for one in term.factors))


def _parse(formula: str, frame: Frame) -> patsy.ModelDesc:
    """Parse a formula, or say how to spell it."""
    try:
        refuse_powers(translate(formula))
        description = patsy.ModelDesc.from_formula(translate(formula))
        terms = description.lhs_termlist + description.rhs_termlist
        for code in {one.code for term in terms for one in term.factors}:
            ast.parse(code, mode="eval")
    except (patsy.PatsyError, SyntaxError) as error:
        odd = [
            n for n in map(str, frame.names) if n in formula and not n.isidentifier()
        ]
        raise ValueError(
            f"The formula {formula!r} cannot be read. Write a name that has spaces or "
            f"dots as Q({max(odd, key=len, default='my column')!r}), and a "
            f"calculation in I(...), as in I(age**2) for a power.\n{error}"
        ) from None
    return description


def read_auxiliary(terms: str, frame: Frame, namespace: Mapping[str, Any]) -> Formula:
    """Return the columns of further terms, written as on the right of a formula."""
    description = _parse(terms, frame)
    if description.lhs_termlist:
        raise ValueError(
            f"auxiliary={terms!r} has a response. Give only the further terms, as in "
            "auxiliary='week_12 + arm:week_12'."
        )
    given = [[one.code for one in term.factors] for term in description.rhs_termlist]
    codes = list(dict.fromkeys(code for term in given for code in term))
    for code in codes:
        refuse_habits(code, True, frame, namespace, "covariates")
    factors = [_covariate(code, frame, namespace, "auxiliary") for code in codes]
    products = [tuple(1 + codes.index(code) for code in term) for term in given if term]
    return Formula([], None, factors, products)


def read_formula(
    formula: str,
    frame: Frame,
    namespace: Mapping[str, Any],
    supported: SupportedDesigns,
) -> Formula:
    """Return the columns of ``response ~ arm [+ strata]``."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula is a {type(formula).__name__}. Pass text such as 'cured ~ arm' "
            "first, and the data second."
        )
    description = _parse(formula, frame)
    left = _codes(description.lhs_termlist, False, supported)
    right = _codes(description.rhs_termlist, supported.covariates, supported)
    further = "covariates" if supported.covariates else "strata"
    for code in left + right:
        refuse_habits(code, code in right, frame, namespace, further)
    paired = len(left) == 2 and not right
    if paired and not supported.split_pairs:
        raise ValueError(
            f"In {formula!r} each response is an arm, so every patient has an organ in "
            "both. This model does not cover that design; use BilateralMantelHaenszel."
        )
    if not (paired or (1 <= len(left) <= 2 and right)):
        more = f" {MORE_UNITS}" if len(left) > 2 else ""
        raise ValueError(
            f"The formula {formula!r} must be 'response ~ arm', 'left + right ~ arm' "
            "with a column per side, or in a paired trial 'control + treated ~ 1'."
            f"{more}"
        )
    responses = [
        _categorical(code, frame, namespace, role="response")[0] for code in left
    ]
    if paired:
        return Formula(responses, None, [], [])
    arm, contrast = _categorical(right[0], frame, namespace)
    if len(left) == 2 and has_explicit_intercept(translate(formula)):
        warn(
            f"In {formula!r}, {right[0]} is read as the arm, and the two responses as "
            "the left and the right organ. If that is meant, leave out the 1. If each "
            "response is an arm, write ~ 1 alone and pass strata=, or for covariates "
            "reshape the data to a row per organ.",
            DataWarning,
        )
    refusal = (
        f"The arm {arm.name!r} has a contrast other than Treatment, but each arm is "
        "always compared with one reference. Use reference= to say which."
    )
    factors = [
        _covariate(code, frame, namespace)
        if supported.covariates
        else Written(code, _categorical(code, frame, namespace, wide=True)[0])
        for code in right[1:]
    ]
    terms = (term.factors for term in description.rhs_termlist if term.factors)
    products = [tuple(right.index(one.code) for one in term) for term in terms]
    return Formula(
        responses, arm, factors, products, _reference(contrast, arm, refusal)
    )
