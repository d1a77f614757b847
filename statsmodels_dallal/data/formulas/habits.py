"""Formulas in the manner of R or formulaic: translated, or told how to be spelt."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from typing import Any

from patsy.parse_formula import parse_formula

from ..columns.frame import Frame
from .expression import called

#: R's functions, and what to write for each; {x} is the first argument.
_FROM_R = {
    **{
        name: f"Write np.{name}({{x}})."
        for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")
    },
    **dict.fromkeys(
        ("ns", "rcs"),
        "For a natural cubic spline, write cr({x}, df=3, constraints='center').",
    ),
    "poly": "Write out the powers, as in {x} + I({x}**2).",
    "offset": (
        "No model here takes an offset. In BilateralGComputation, enter {x} as a "
        "covariate."
    ),
}
_TOKEN = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|.""", re.S)


def translate(formula: str) -> str:
    """Rewrite formulaic's backticks and outermost braces for patsy."""
    tokens = []
    depth = 0
    for token in _TOKEN.findall(formula):
        depth -= token in (")", "]", "}")
        if token.startswith("`") and len(token) > 1:
            tokens.append(f"Q({token[1:-1]!r})")
        else:
            tokens.append(token if depth else {"{": "I(", "}": ")"}.get(token, token))
        depth += token in ("(", "[", "{")
    return "".join(tokens)


def _nodes(node: Any) -> Iterator[Any]:
    """Walk a tree of patsy's parser."""
    stack = [node]
    while stack:
        node = stack.pop()
        stack.extend(node.args)
        yield node


def _variables(node: Any) -> set[str]:
    return {part.token.extra for part in _nodes(node) if part.type == "PYTHON_EXPR"}


def refuse_powers(formula: str) -> None:
    """Refuse a power of one variable, which outside I() is the variable itself."""
    for node in _nodes(parse_formula(formula)):
        if node.type == "**":
            base = _variables(node.args[0])
            power = node.args[1].token.extra
        elif node.type in ("*", ":") and all(not side.args for side in node.args):
            twice = len({side.token.extra for side in node.args}) == 1
            base = _variables(node) if twice else set()
            power = "2"
        else:
            continue
        if len(base) == 1:
            (name,) = base
            raise ValueError(
                f"In a formula, {node.origin.relevant_code()} crosses {name} with "
                f"itself, which adds nothing. For a power, write I({name}**{power})."
            )


def has_explicit_intercept(formula: str) -> bool:
    """Tell whether the right of a formula has ``1 +`` or ``+ 1``."""
    sums = (n for n in _nodes(parse_formula(formula).args[-1]) if n.type == "+")
    return any(side.type == "ONE" for node in sums for side in node.args)


def _function_of_r(tree: ast.expr, namespace: Mapping[str, Any]) -> str | None:
    for node in ast.walk(tree):
        name = called(node) or ""
        unknown = name in _FROM_R and not callable(namespace.get(name))
        if unknown and isinstance(node, ast.Call) and node.args:
            return _FROM_R[name].format(x=ast.unparse(node.args[0]))
    return None


def _patient(node: ast.expr) -> str:
    return f'Leave it out, and name the patient with groups="{ast.unparse(node)}".'


def _advice(
    tree: ast.expr, right: bool, namespace: Mapping[str, Any], further: str
) -> str | None:
    if right and isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitOr):
        if isinstance(tree.left, ast.Constant):
            return f"There are no random effects. {_patient(tree.right)}"
        first = ast.unparse(tree.left)
        second = ast.unparse(tree.right)
        return (
            f"Strata are further terms: write {first} + {second}. Name the patient "
            f"with groups=, and write I({first} | {second}) for 'either'."
        )
    name = called(tree)
    if not (isinstance(tree, ast.Call) and tree.args) or callable(
        namespace.get(str(name))
    ):
        return None
    parts = [ast.unparse(arg) for arg in tree.args]
    if name == "cbind":
        return (
            f"For a column per side, write {' + '.join(parts)}. For successes and "
            f"failures, write {parts[0]} alone, and pass their sum as organs=."
        )
    if name in ("strata", "factor"):
        terms = " + ".join(f"C({part})" for part in parts)
        return f"Write {terms}; the arm comes first, and further terms are {further}."
    return _patient(tree.args[0]) if name == "cluster" else None


def _dotted(tree: ast.expr, frame: Frame) -> str | None:
    methods = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node not in methods:
            name = ast.unparse(node)
            if name in frame:
                return f"A dot is no part of a name, so write Q({name!r})."
    return None


def refuse_habits(
    code: str, right: bool, frame: Frame, namespace: Mapping[str, Any], further: str
) -> None:
    """Refuse a term that means something else here, with the spelling that works.

    `further` is what the model makes of the terms after the arm.
    """
    tree = ast.parse(code, mode="eval").body
    advice = (
        _advice(tree, right, namespace, further)
        or _function_of_r(tree, namespace)
        or _dotted(tree, frame)
    )
    if advice:
        raise ValueError(f"The term {code} is not how this formula is spelt. {advice}")
