"""The evaluation of one term of a formula, a step at a time.

A step on the list in `steps` keeps track of the missing values. Any other step is run
as plain Python.
"""

from __future__ import annotations

import ast
import dis
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial, reduce
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...support.options import few
from ..columns.frame import Column, Frame
from ..columns.plain import as_series, is_number
from ..columns.term import Term
from .comparisons import Comparer, is_text
from .conditions import advice_on_words
from .fingerprint import is_own_function
from .gaps import (
    Misread,
    Value,
    by_position,
    empty,
    has_rows,
    is_vector,
    joined,
    spread,
    with_rows,
)
from .matching import given, goes_by_column, is_per_row, on_rows, together, unlisted
from .missingness import Role, Trace, missingness_notes
from .operands import (
    Kinds,
    as_columns_are_read,
    as_columns_were_given,
    as_counted,
    has_floats,
    holds,
    with_keys_read,
)
from .pitfalls import check_caret, check_summary, settled_gaps_note
from .scope import Scope
from .steps import FILLS, LOOKUPS, STEPS, SUMMARIES, Call, is_row_wise, listed_name

_COMPARISONS = {
    **{ast.Eq: operator.eq, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.NotEq: operator.ne, ast.Gt: operator.gt, ast.GtE: operator.ge},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv},
    **{ast.Mod: operator.mod, ast.Pow: operator.pow, ast.BitXor: operator.xor},
    **{ast.BitAnd: operator.and_, ast.BitOr: operator.or_},
    **{ast.Invert: operator.invert, ast.USub: operator.neg, ast.UAdd: operator.pos},
}


def called(node: ast.AST) -> str | None:
    """Return the name of the plain function that a node calls, if any."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return None


def _free_names(code: CodeType) -> Iterator[str]:
    """Yield the global names that some code reads, in its nested functions too."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_NAME", "LOAD_GLOBAL"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _free_names(instruction.argval)


class Evaluation:
    """The evaluation of one expression on the rows of a frame.

    The `scope` says what each name in the expression means. After `result` has been
    called, `exposed` holds the columns whose missing values went into a step that is
    not listed, and may have been filled there.
    """

    def __init__(self, tree: ast.expr, frame: Frame, scope: Scope) -> None:
        self._tree = tree
        self._frame = frame
        self._scope = scope
        self._code = ast.unparse(tree)
        nodes = list(ast.walk(tree))
        written: set[Any] = {n.value for n in nodes if isinstance(n, ast.Constant)}
        # Bytes are normally decoded as they are read. They are left as they are if the
        # formula calls decode itself.
        self._decodes = any(getattr(node, "attr", "") == "decode" for node in nodes)
        self._converted: Kinds = (Decimal,) if self._decodes else (Decimal, bytes)
        self.comparer = Comparer(self._code, written, frame.whole)
        self._inputs: dict[str, Value] = {}
        self._reads: list[str] = []
        self._from_data: set[str] = set()
        self._runs: list[Value] = []
        self._choices: list[Value] = []
        self._fills: list[tuple[Value, Value]] = []
        self.exposed: dict[str, None] = {}

    def result(self, finish: Callable[[Value], Value] = lambda value: value) -> Value:
        """Return the expression's value after `finish`, or raise a ValueError."""
        try:
            return finish(self._visit(self._tree))
        except Misread as error:
            raise ValueError(str(error)) from None
        except NameError as error:
            raise ValueError(self._frame.no_column(error.name, "The formula")) from None
        except Exception as error:
            reason = advice_on_words(self._tree, error) or error
            raise ValueError(
                f"The term {self._code} could not be evaluated: {reason}"
            ) from error

    @property
    def inputs(self) -> dict[str, pd.Series]:
        """The columns that the expression read, matched to the rows, by their code."""
        matched = {}
        for code, value in self._inputs.items():
            # A lookup table may have as many entries as there are rows, and still not
            # match them. It is then no column, and is left out.
            with suppress(Misread):
                matched[code] = as_series(on_rows(value, self._frame).data)
        return matched

    @property
    def notes(self) -> list[str]:
        """What the user should be told of the comparisons, and of ``&`` and ``|``."""
        settled = (settled_gaps_note(r, self._inputs, self._frame) for r in self._runs)
        return [*self.comparer.notes, *filter(None, settled)]

    def trace(self, result: Value) -> Trace:
        """Return the inputs, choices and fills that led to the expression's value."""
        named = replace(result, code=self._code)
        steps = self._choices, self._fills
        return Trace(named, self._inputs, *steps, self.comparer, self._frame)

    def _visit(self, node: ast.expr) -> Value:
        reads_before = len(self._reads)
        runs_before = len(self._runs)
        value = self._step(node)
        reads = frozenset(self._reads[reads_before:])
        value = replace(value, code=value.code or ast.unparse(node), reads=reads)
        if value.settled_by is not None and value.handled:
            # A run is a chain of & or of |, such as a & b & c. It replaces the shorter
            # runs within it, such as a & b, so that the chain gets one note at most.
            codes = {side.code for side in value.parts}
            self._runs[runs_before:] = [
                run
                for run in self._runs[runs_before:]
                if not codes.issuperset(side.code for side in run.parts)
            ]
            self._runs.append(value)
        if value.branches:
            self._choices.append(value)
        return value

    def _note_outside(self, values: list[Value]) -> None:
        """Tell the scope of per-row values that do not come from the data."""
        for value in with_rows(values):
            if not value.reads & self._from_data:
                self._scope.note_outside(value.code)

    def _together(self, values: list[Value]) -> list[Value]:
        if any(value.reads & self._from_data for value in values):
            self._note_outside(values)
        return together(values, self._frame)

    def on_rows(self, value: Value) -> Value:
        """Match the expression's value to the rows."""
        self._note_outside([value])
        return on_rows(value, self._frame)

    def _operands(self, *nodes: ast.expr) -> list[Value]:
        return self._together([self._visit(node) for node in nodes])

    def _step(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name):
                return self._name(name)
            case ast.Call(ast.Name("I"), [inner], []):
                return self._visit(inner)
            case ast.Call(ast.Name("Q"), [inner], []):
                return self._name(self._visit(inner).data)
            case ast.Call(_, args, keywords) if all(
                k.arg for k in keywords
            ) and not any(isinstance(arg, ast.Starred) for arg in args):
                return self._call(node)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._calculate(node, [self._visit(left), self._visit(right)])
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return self._calculate(node, [self._visit(operand)])
            case ast.Compare(_, ops) if set(map(type, ops)) <= set(_COMPARISONS):
                return self._compare(node)
            case ast.List(items) if not any(isinstance(i, ast.Starred) for i in items):
                parts = tuple(map(self._visit, items))
                return Value([part.data for part in parts], parts=parts)
            case ast.Attribute(ast.Attribute(owner, "dt"), name):
                value = self._visit(owner)
                return spread(getattr(value.data.dt, name), [value])
            case ast.Subscript(ast.Attribute(owner, "str"), key):
                value = self._visit(owner)
                return spread(value.data.str[self._visit(key).data], [value])
            case ast.Subscript(
                ast.Attribute(owner, "loc"),
                ast.Tuple([ast.Slice(None, None, None), key]),
            ):
                return self._part(
                    node, owner, lambda data, k: data.loc[:, k], self._visit(key)
                )
            case ast.Subscript(owner, key):
                return self._part(node, owner, operator.getitem, self._visit(key))
            case ast.Attribute(owner, name):
                return self._part(node, owner, getattr, Value(name))
        return self._whole(node)

    def _calculate(self, node: ast.BinOp | ast.UnaryOp, sides: list[Value]) -> Value:
        op = node.op
        calculate = _OPERATORS[type(op)]
        # Python computes exactly with decimals and integers, but cannot add a decimal
        # to a float.
        is_exact = not any(map(has_floats, sides))
        kinds = tuple(k for k in self._converted if not (k is Decimal and is_exact))
        sides = as_columns_are_read(sides, kinds)
        if goes_by_column(sides):
            return self._plain(node, calculate(*(side.data for side in sides)), sides)
        sides = self._together(sides)
        if isinstance(op, ast.BitAnd | ast.BitOr):
            data = calculate(*(side.data for side in sides))
            return joined(data, sides, isinstance(op, ast.BitOr))
        if isinstance(op, ast.BitXor):
            check_caret(*sides)
        if isinstance(op, ast.Mult):  # Python would repeat text, without an error.
            self.comparer.refuse_text(sides)
        if isinstance(op, ast.Add | ast.Sub):
            sides = [as_counted(side) for side in sides]
        step = partial(calculate, *(side.data for side in sides))
        return spread(self.comparer.arithmetic(step, sides), sides)

    def _compare(self, node: ast.Compare) -> Value:
        nodes = [node.left, *node.comparators]
        sides = as_columns_are_read(list(map(self._visit, nodes)), self._converted)
        compares = [_COMPARISONS[type(op)] for op in node.ops]
        if goes_by_column(sides):
            data = [side.data for side in sides]
            links = (
                f(*pair) for f, *pair in zip(compares, data, data[1:], strict=False)
            )
            return self._plain(node, reduce(operator.and_, links), sides)
        sides = self._together(sides)
        self._refuse_joined_text(nodes, sides)
        result, *more = map(self.comparer.compare, compares, sides, sides[1:])
        for other in more:
            result = spread(result.data & other.data, [result, other])
        return result

    def _refuse_joined_text(self, nodes: list[ast.expr], sides: list[Value]) -> None:
        """Refuse a sum of texts that is compared with a number.

        Python's ``+`` joins texts without an error, so only the comparison shows that
        numbers were meant.
        """
        if any(is_number(side.data) for side in sides):
            for node, side in zip(nodes, sides, strict=True):
                if isinstance(node, ast.BinOp) and is_text(side):
                    self.comparer.refuse_text(self._operands(node.left, node.right))

    def _name(self, name: str, function: bool = False) -> Value:
        if function or not self._scope.is_column(name):
            value = given(self._scope.find(name, function), self._frame)
            if self._scope.is_the_data(name):
                self._from_data.add(name)
                self._reads.append(name)
        else:
            self._from_data.add(name)
            column = self._scope.in_order(name, self._frame.get(name, "The formula"))
            if self._decodes and holds(column, (bytes,)):
                value = Value(column, labels=column.index)
            else:
                value = given(column, self._frame)
        return self._read(replace(value, code=name))

    def _read(self, value: Value) -> Value:
        if self._scope.is_column(value.code) or self._frame.has_row_values(value.data):
            self._inputs[value.code] = value
            self._reads.append(value.code)
        return value

    def _part(
        self, node: ast.expr, owner: ast.expr, get: Callable[..., Any], key: Value
    ) -> Value:
        """Take an attribute or an item of a value.

        A column of the user's own frame, such as ``df.a``, is read as a column of the
        data is, so that its missing values are tracked.
        """
        whole = self._visit(owner)
        data = get(whole.data, key.data)
        if is_vector(whole.data) and get is getattr and key.data == "values":
            return by_position(data, whole)
        if isinstance(whole.data, pd.DataFrame):
            names = key.data if isinstance(key.data, list) else [key.data]
            selects = all(
                isinstance(n, str) and n in whole.data for n in names
            ) and has_rows(data)
        else:
            selects = not has_rows(whole.data) and (
                whole.certain or isinstance(whole.data, Mapping)
            )
        if not selects or with_rows([key]):
            return self._plain(node, data, [whole, key])
        if isinstance(data, pd.Series) and self._scope.is_the_data(whole.code):
            data = self._scope.in_order(key.data, data)
        value = replace(
            given(data, self._frame), lost=whole.lost, certain=whole.certain
        )
        return self._read(replace(value, code=ast.unparse(node)))

    def _plain(self, node: ast.expr, data: Any, operands: list[Value]) -> Value:
        """Return the result of a step that is not listed.

        Any operand whose missing values the step may have filled is added to `exposed`.
        """
        check_summary(ast.unparse(node), data, operands)
        result = unlisted(data, operands, self._frame)
        rows = with_rows(operands)
        self._scope.note_rows(ast.unparse(node), [value.data for value in rows])
        for value in rows:
            gaps = value.missing
            in_step = (
                has_rows(result.data)
                and result.certain
                and len(result.data) == gaps.size
            )
            if (gaps & ~result.missing if in_step else gaps).any():
                names = [value.code]
                if isinstance(value.data, pd.DataFrame):
                    names = [
                        n for n, column in value.data.items() if empty(column).any()
                    ]
                self.exposed |= dict.fromkeys(names or [value.code])
        if not has_rows(result.data) and (rows or not all(v.certain for v in operands)):
            return replace(result, certain=False)
        return result

    def _whole(self, node: ast.expr) -> Value:
        """Evaluate a node that is not split into steps, such as a lambda."""
        if isinstance(node, ast.Constant):
            return Value(node.value)
        code = compile(ast.Expression(node), "<formula>", "eval")
        calls = [n for n in ast.walk(node) if isinstance(n, ast.Call)]
        functions = set(map(called, calls))
        read = {n: self._name(n, n in functions) for n in _free_names(code) if n != "Q"}
        quoted = [self._visit(call) for call in calls if called(call) == "Q"]
        written = [n.value for n in ast.walk(node) if isinstance(n, ast.Constant)]
        values = as_columns_were_given(list(read.values()), written)
        names = {name: value.data for name, value in zip(read, values, strict=True)}
        data = eval(code, names | {"Q": lambda name: self._name(name).data})
        return self._plain(node, data, [*read.values(), *quoted])

    def _callee(self, node: ast.expr) -> tuple[str, Callable[..., Any], list[Value]]:
        """Return the name, the function and the owner of what a call calls.

        The name is the one that `steps` would list it under. The owner is a list that
        holds the value whose method is called, and is empty for a function.
        """
        if isinstance(node, ast.Name):
            function = self._name(node.id, function=True).data
        elif isinstance(node, ast.Attribute):
            path = node.attr
            owner = node.value
            if isinstance(owner, ast.Attribute) and owner.attr in ("str", "dt"):
                path = f"{owner.attr}.{path}"
                owner = owner.value
            subject = self._visit(owner)
            method = operator.attrgetter(path)
            if has_rows(subject.data) or not subject.certain:
                name = f".{path}" if has_rows(subject.data) else ""
                return name, lambda first, *a, **k: method(first)(*a, **k), [subject]
            function = method(subject.data)
        else:
            function = self._visit(node).data
        return listed_name(function), function, []

    def _of_one_kind(
        self, name: str, function: Any, operands: list[Value], positional: int
    ) -> list[Value]:
        """Return a call's operands in a form in which they can be compared.

        Decimals are then not mixed with floats, and bytes are not mixed with text.
        The first `positional` operands were given without a keyword.
        """
        if name in SUMMARIES:
            return operands
        # A listed step runs plain Python too if it is given a function, as .map may be.
        if name not in STEPS or any(callable(v.data) for v in operands[:positional]):
            return as_columns_were_given(operands, function)
        read = as_columns_are_read(operands, self._converted)
        if name in (".map", ".replace"):
            read[1:] = (with_keys_read(table, self._converted) for table in read[1:])
        return read

    def _call(self, node: ast.Call) -> Value:
        code = ast.unparse(node)
        scope = self._scope
        frame = self._frame
        if code in scope.memory:
            return given(scope.memory[code], frame)
        name, function, operands = self._callee(node.func)
        operands += map(self._visit, [*node.args, *(k.value for k in node.keywords)])
        split = len(operands) - len(node.keywords)
        names = [str(keyword.arg) for keyword in node.keywords]
        operands = self._of_one_kind(name, function, operands, split)
        if name in STEPS and name not in LOOKUPS and not is_row_wise(name, operands):
            name = ""
        rows = with_rows(operands)
        own = is_own_function(function) and all(is_vector(v.data) for v in rows)
        per_row = [v for v in rows if is_per_row(v, frame)]
        if name not in STEPS and any(v.reads & self._from_data for v in operands):
            self._note_outside([v for v in per_row if v.labels is not None])
        if own and len(per_row) > 1:
            operands = [on_rows(v, frame) if v in per_row else v for v in operands]
        elif name in STEPS and name not in LOOKUPS:
            operands = self._together(operands)
        keywords = dict(zip(names, operands[split:], strict=True))
        call = Call(name, function, operands[:split], keywords, self.comparer)

        if name in ("pd.cut", "np.digitize"):
            scope.cut_points.update(value.code for value in operands[1:])
        if rows and hasattr(function, "__patsy_stateful_transform__"):
            step = partial(scope.transform, call, code)
            return spread(self.comparer.arithmetic(step, operands[:1]), operands[:1])
        if name in STEPS and with_rows(call.args) and (result := STEPS[name](call)):
            if name in FILLS:
                self._fills.append((operands[0], result))
            if name in LOOKUPS:
                scope.note_rows(code, [v.data for v in per_row if v is not operands[0]])
            return result
        if name in SUMMARIES and call.args and is_vector(call.args[0].data):
            step = partial(call.run, lambda value: value.with_nan(blank_too=False))
            data = self.comparer.arithmetic(step, call.args[:1])
            check_summary(code, data, call.args[:1])
            scope.summarise(code, data)
            return given(data, frame)
        data = call.run()
        per_row = [v for v in with_rows(operands) if is_per_row(v, frame)]
        if own and per_row and np.shape(data)[:1] == (len(per_row[0].data),):
            scope.note_rows(code, [value.data for value in per_row])
            return replace(
                unlisted(data, per_row, frame), lost=spread(data, per_row).lost
            )
        return self._plain(node, data, operands)


def evaluate(
    code: str,
    frame: Frame,
    scope: Scope,
    wide: bool = False,
    role: Role = "baseline",
) -> Column:
    """Evaluate one term of a formula, and warn of anything doubtful in it.

    The term may have several columns if `wide` is True. Its `role` in the model decides
    which warnings on missing values apply.
    """
    tree = ast.parse(code, mode="eval").body
    match tree:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(name)]) if (
            scope.is_column(name)
        ):
            values = frame.get(name, "The formula")
            return Column(Term(str(name), code), values, discrete=False)

    evaluation = Evaluation(tree, frame, scope)
    result = evaluation.result(evaluation.on_rows)
    if is_vector(result.data):
        values = as_series(result.data).infer_objects().set_axis(frame.index)
    elif wide and has_rows(result.data):
        values = pd.DataFrame(result.data).set_axis(frame.index)
    else:
        values = frame.align(result.data, f"The term {code}")
    if evaluation.exposed:
        warn(
            f"Values are missing in {few(evaluation.exposed)}, and {code} takes a step "
            "that may have filled them in, so pandas' own result is used. Make the "
            "response or term a column first, with NaN wherever it is not known.",
            DataWarning,
        )
    if scope.fitting:
        trace = evaluation.trace(result)
        for note in evaluation.notes + missingness_notes(trace, role):
            warn(note, DataWarning)
    lost = result.missing if has_rows(result.data) else None
    inputs = evaluation.inputs
    return Column(scope.term(code, inputs), values, lost, discrete=False, inputs=inputs)
