"""Formulas as raw columns.

patsy parses the formula, but builds no design matrix: its dummy coding would
put False first and hide which values were given. Each term is evaluated here,
so the result is the same whichever formula engine statsmodels is set to.
"""

from __future__ import annotations

import ast
import re
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..exceptions import DataWarning, warn
from ..options import few
from .frame import Column, Frame, Term
from .labels import distinct, factor, label_text

_HELPERS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_HELPERS.update(np=np, pd=pd)
# An expression that calls one of these has decided what a missing value means.
_HANDLES_MISSING = {"fillna", "isna", "isnull", "notna", "notnull", "isnan"}
_HANDLES_MISSING |= {"nan_to_num", "combine_first"}


class Formula(NamedTuple):
    """A formula's columns, and the reference arm if it names one."""

    responses: list[Column]
    arm: Column
    strata: list[Column]
    reference: Any


def caller_namespace(eval_env: Any = None) -> Mapping[str, Any]:
    """Return the names that a formula may use, as statsmodels' `eval_env` says."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return eval_env.namespace
    if isinstance(eval_env, Mapping):
        return eval_env
    depth = 0 if eval_env is None else eval_env
    if not isinstance(depth, int) or depth < -1:
        raise TypeError(
            f"eval_env={eval_env!r} must be a depth, -1 for no names, a dict, or a "
            "patsy EvalEnvironment."
        )
    frames: list[FrameType] = []
    frame = sys._getframe()
    while frame.f_back and len(frames) <= depth:
        frame = frame.f_back
        if frames or not frame.f_globals.get("__name__", "").startswith(
            "statsmodels_dallal."
        ):
            frames.append(frame)
    # statsmodels documents 0 as the caller but counts from 1, so both are searched.
    scopes = [scope for f in frames[:-3:-1] for scope in (f.f_locals, f.f_globals)]
    return ChainMap(*scopes)


def _called(node: ast.AST) -> str | None:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


class _Evaluation:
    """One expression, with a record of the columns and variables that it reads."""

    def __init__(self, frame: Frame, namespace: Mapping[str, Any]) -> None:
        self._frame, self._namespace = frame, namespace
        self.variables: dict[str, Any] = {}
        self.inputs: list[Column] = []

    def _trimmed(self, name: str, values: pd.Series) -> pd.Series:
        """Strip padding, so that a comparison with "cured" finds " cured"."""
        column = Column(Term(name), values)
        self.inputs.append(column)
        if pd.api.types.is_numeric_dtype(values):
            return values
        texts = {
            v: label_text(v) or "" for v in distinct(column)[1] if isinstance(v, str)
        }
        if all(given == text for given, text in texts.items()):
            return values
        trimmed = values.astype(object).map(lambda v: texts.get(v, v))
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = dict.fromkeys(texts.get(v, v) for v in values.cat.categories)
            return trimmed.astype(pd.CategoricalDtype(list(levels), values.cat.ordered))
        return trimmed

    def _quoted(self, name: str) -> Any:
        if name not in self._frame and name in self._namespace:
            return self._variable(name)
        return self._trimmed(name, self._frame.get(name, "The formula"))

    def _variable(self, name: str) -> Any:
        value = self._namespace[name]
        if self._frame.has_row_values(value):
            return self._trimmed(name, self._frame.align(value, repr(name)))
        self.variables[name] = value
        return value

    def __call__(self, tree: ast.expr) -> Any:
        nodes = list(ast.walk(tree))
        functions = {_called(node) for node in nodes}
        scope = {**_HELPERS, "Q": self._quoted}
        for name in {node.id for node in nodes if isinstance(node, ast.Name)}:
            if name in self._frame and name not in functions:
                scope[name] = self._quoted(name)
            elif name in self._namespace and name not in functions & {"I", "Q"}:
                scope[name] = self._variable(name)
        try:
            return eval(compile(ast.Expression(tree), "<formula>", "eval"), scope)
        except NameError as error:
            raise ValueError(self._frame.no_column(error.name, "The formula")) from None
        except Exception as error:
            raise ValueError(
                f"The term {ast.unparse(tree)} could not be evaluated: {error}"
            ) from error


def _warn_of_near_matches(tree: ast.expr, name: str, labels: list[str]) -> None:
    """Point out values that a string in the expression misses by case alone."""
    written = {
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    folded = {text.strip().casefold() for text in written}
    near = [
        text for text in labels if text.casefold() in folded and text not in written
    ]
    calls = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    if near and not calls & {"lower", "upper", "casefold", "title", "capitalize"}:
        warn(
            f"{name!r} holds {few(near)}, which {ast.unparse(tree)} does not match. "
            "Padding is stripped but case counts; to ignore it, use .str.lower().",
            DataWarning,
        )


def evaluate(code: str, frame: Frame, namespace: Mapping[str, Any]) -> Column:
    """Evaluate one term. It is missing wherever a column that it reads is."""
    tree = ast.parse(code, mode="eval").body
    name = getattr(tree, "id", None)
    if isinstance(tree, ast.Call) and _called(tree) == "Q" and tree.args:
        name = getattr(tree.args[0], "value", None)
    if name in frame:
        return Column(
            Term(str(name), code), frame.get(name, "The formula"), discrete=False
        )

    evaluation = _Evaluation(frame, namespace)
    result = evaluation(tree)
    if isinstance(result, np.ndarray | pd.Categorical | list) and (
        np.ndim(result) == 1 and len(result) == len(frame.index)
    ):
        result = pd.Series(result).set_axis(frame.index)
    values = frame.align(result, f"The term {code}")
    unknown = np.zeros(len(values), dtype=bool)
    for column in evaluation.inputs:
        if pd.api.types.is_numeric_dtype(column.values):
            unknown |= np.isnan(column.values.to_numpy(dtype=float, na_value=np.nan))
        else:
            codes, labels = factor(column)
            unknown |= codes < 0
            _warn_of_near_matches(tree, column.name, labels)
    handled = _HANDLES_MISSING & set(re.findall(r"\w+", code))
    term = Term(code, code, evaluation.variables)
    return Column(term, values, None if handled else unknown, discrete=False)


def _categorical(
    code: str, frame: Frame, namespace: Mapping[str, Any]
) -> tuple[Column, Any]:
    """Evaluate a term on the right, and return it with the contrast of any C()."""
    tree = ast.parse(code, mode="eval").body
    if not (isinstance(tree, ast.Call) and _called(tree) == "C" and tree.args):
        return evaluate(code, frame, namespace), None
    column = evaluate(ast.unparse(tree.args[0]), frame, namespace)
    given = dict(zip(("contrast", "levels"), tree.args[1:], strict=False))
    given.update((str(keyword.arg), keyword.value) for keyword in tree.keywords)
    options = {key: _Evaluation(frame, namespace)(node) for key, node in given.items()}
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


def _reference(contrast: Any, arm: Column) -> Any:
    if contrast is None or contrast is patsy.Treatment:
        return None
    if not isinstance(contrast, patsy.Treatment):
        raise ValueError(
            f"The arm {arm.name!r} has a contrast other than Treatment, but the ratio "
            "is always one arm over the other. Use reference= to say which."
        )
    reference = contrast.reference
    labels = factor(arm).labels
    # As in patsy, an integer that is no label is a position.
    if type(reference) is int and str(reference) not in labels:
        return (
            labels[reference] if -len(labels) <= reference < len(labels) else reference
        )
    return reference


def _codes(terms: list[Any]) -> list[str]:
    for term in terms:
        if len(term.factors) > 1:
            raise ValueError(
                f"The formula has the interaction {term.name()}, which this model "
                "does not take. Write 'response ~ arm + stratum'; several strata "
                "terms are crossed, and fit_global() gives a ratio per stratum."
            )
    return [term.factors[0].code for term in terms if term.factors]


def read_formula(formula: str, frame: Frame, namespace: Mapping[str, Any]) -> Formula:
    """Return the columns of ``response ~ arm [+ strata]``."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula is a {type(formula).__name__}. Pass text such as 'cured ~ arm' "
            "first, and the data second."
        )
    quoted = re.sub(r"`([^`]+)`", lambda match: f"Q({match[1]!r})", formula)
    try:
        description = patsy.ModelDesc.from_formula(quoted)
        left, right = _codes(description.lhs_termlist), _codes(description.rhs_termlist)
        for code in left + right:
            ast.parse(code, mode="eval")
    except (patsy.PatsyError, SyntaxError) as error:
        raise ValueError(
            f"The formula {formula!r} cannot be read. Write a name that has spaces "
            f"as Q('my column').\n{error}"
        ) from None
    if not (1 <= len(left) <= 2 and right):
        raise ValueError(
            f"The formula {formula!r} must be 'response ~ arm', or "
            "'left + right ~ arm' with a column per side. Further terms are strata."
        )
    responses = [evaluate(code, frame, namespace) for code in left]
    (arm, contrast), *strata = (_categorical(code, frame, namespace) for code in right)
    return Formula(
        responses, arm, [column for column, _ in strata], _reference(contrast, arm)
    )
