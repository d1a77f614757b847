"""Conditions that are joined as R or ``DataFrame.query`` would let them be.

Python binds ``&`` and ``|`` more tightly than a comparison, so it reads
``a > 1 & b == 0`` as the chain ``a > (1 & b) == 0``. Its words ``and``, ``or``, ``not``
and ``in`` take one value at a time, and fail on a column.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Callable
from functools import reduce
from itertools import pairwise

import pandas as pd

from ...exceptions import DataWarning, warn
from ..columns.frame import Column

# What to write on a column in the place of each of Python's words.
_FOR_WORDS = {
    ast.And: "(x > 1) & (y > 1) for 'and'",
    ast.Or: "(x > 1) | (y > 1) for 'or'",
    ast.Not: "~(x > 1) for 'not'",
    ast.In: "x.isin([1, 2]) for 'in'",
    ast.NotIn: "~x.isin([1, 2]) for 'not in'",
    ast.IfExp: "np.where(x > 1, y, 0) for 'if'",
}
# The words of the errors that pandas, NumPy and Python give when a column is taken for
# one value.
_TAKEN_FOR_ONE = re.compile(
    "truth value of|unhashable type|as left operand|Lengths must match"
)


def advice_on_words(tree: ast.expr, error: Exception) -> str | None:
    """Return what to write, if a term failed on one of Python's words such as `and`."""
    used = {type(node) for node in ast.walk(tree)}
    remedies = [remedy for word, remedy in _FOR_WORDS.items() if word in used]
    if not remedies or not _TAKEN_FOR_ONE.search(str(error)):
        return None
    return (
        "it has a word that Python applies to one value only, and not to a column. "
        f"Write as in {', and '.join(remedies)}."
    )


def _is_join(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)


def _joined(parts: list[ast.AST], signs: list[type[ast.operator]]) -> ast.expr:
    """Build an expression of operands and operators, with the comparisons bound first.

    The `signs` are those at which it is still to be split, the loosest first.
    """
    if not signs:
        first, *rest = parts
        operators, operands = rest[::2], rest[1::2]
        return ast.Compare(first, operators, operands) if rest else first  # type: ignore[arg-type, return-value]
    cuts = [k for k, part in enumerate(parts) if isinstance(part, signs[0])]
    bounds = pairwise([-1, *cuts, len(parts)])
    pieces = (_joined(parts[start + 1 : end], signs[1:]) for start, end in bounds)
    return reduce(lambda left, right: ast.BinOp(left, signs[0](), right), pieces)


class _Parentheses(ast.NodeTransformer):
    """Puts parentheses around the comparisons that a bare ``&`` or ``|`` joins.

    A syntax tree has no parentheses, so they are looked for in the `code` as it was
    written. If `chains_only` is True, a single comparison is left as Python reads it.
    """

    def __init__(self, code: str, chains_only: bool) -> None:
        self._text = code.encode()
        self._lines = self._text.splitlines(keepends=True)
        self._chains_only = chains_only
        self.changed = False

    def _offset(self, line: int | None, column: int | None) -> int:
        return sum(map(len, self._lines[: (line or 1) - 1])) + (column or 0)

    def _parts(self, node: ast.Compare | ast.BinOp) -> list[ast.AST]:
        """Return the operands and operators in turn, with each bare join spelt out."""
        if isinstance(node, ast.Compare):
            operators: list[ast.AST] = [*node.ops]
            operands = [node.left, *node.comparators]
        else:
            operators, operands = [node.op], [node.left, node.right]
        start = self._offset(node.lineno, node.col_offset)
        parts: list[ast.AST] = []
        for k, operand in enumerate(operands):
            end = self._offset(operand.lineno, operand.col_offset)
            before = self._text[start:end]
            start = self._offset(operand.end_lineno, operand.end_col_offset)
            is_bare = _is_join(operand) and b"(" not in before
            parts += self._parts(operand) if is_bare else [operand]  # type: ignore[arg-type]
            parts += operators[k : k + 1]
        return parts

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """Return a comparison as its writer probably meant it."""
        parts = self._parts(node)
        has_join = any(isinstance(part, ast.BitAnd | ast.BitOr) for part in parts)
        if not has_join or (self._chains_only and len(node.ops) == 1):
            return self.generic_visit(node)
        self.changed = True
        return _joined(list(map(self.visit, parts)), [ast.BitOr, ast.BitAnd])


def _with_parentheses(code: str, chains_only: bool = False) -> str | None:
    """Return a term with the parentheses that it lacks, or None if it lacks none."""
    parentheses = _Parentheses(code, chains_only)
    tree = parentheses.visit(ast.parse(code, mode="eval").body)
    if not parentheses.changed:
        return None
    # ast.unparse would leave out the parentheses of (flags & 4) == 4, so each such
    # operand is written out as a name, the innermost first.
    for node in reversed(list(ast.walk(tree))):
        if isinstance(node, ast.Compare):
            node.left, *node.comparators = (
                ast.Name(f"({ast.unparse(side)})") if _is_join(side) else side
                for side in (node.left, *node.comparators)
            )
    # Outside a call, a formula would read the operators as its own, so I() is added.
    return (
        ast.unparse(tree) if isinstance(tree, ast.Call) else f"I({ast.unparse(tree)})"
    )


def _known_values(column: Column) -> pd.DataFrame:
    values = pd.DataFrame(column.values).astype(object)
    values = values if column.unknown is None else values[~column.unknown]
    return values.set_axis(range(values.shape[1]), axis=1)


def _gives_other_values(code: str, read: Callable[[str], Column], old: Column) -> bool:
    """Tell whether a term's values differ from a column's; it gives no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return not _known_values(read(code)).equals(_known_values(old))


def read_checking_parentheses(code: str, read: Callable[[str], Column]) -> Column:
    """Return the column of a term, and speak up if its comparisons lack parentheses.

    pandas refuses a chain of comparisons, so there is no result of its own to keep. A
    chain is therefore refused if the parentheses would change its values.
    """
    meant = _with_parentheses(code)
    if meant is None:
        return read(code)
    advice = (
        f"In {code}, Python applies & and | before it compares. To compare first, "
        f"write {meant}. To compare the result of & or |, put that in parentheses."
    )
    try:
        column = read(code)
    except ValueError as error:
        raise ValueError(f"{advice} As it stands: {error}") from error
    chains = _with_parentheses(code, chains_only=True)
    if chains is not None and _gives_other_values(chains, read, column):
        raise ValueError(advice)
    warn(advice, DataWarning)
    return column
