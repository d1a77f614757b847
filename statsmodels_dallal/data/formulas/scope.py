"""What the names in a term mean, when it is fitted and when it is used again."""

from __future__ import annotations

import builtins
import copy
import math
import sys
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import replace
from types import FrameType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ...exceptions import DataWarning, warn
from ...support import limits
from ...support.options import few
from ..columns.frame import Column, Frame
from ..columns.labels import factor, present, recode
from ..columns.plain import is_number, label_text
from ..columns.term import THE_ROWS, Term
from .fingerprint import fingerprint
from .gaps import Misread, Value, has_rows, like
from .steps import Call


def _treatment(base: Any = None) -> patsy.Treatment:
    """Stand in for formulaic's ``contr.treatment``."""
    return patsy.Treatment(base)


_HELPERS = vars(builtins) | {
    name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__
}
_HELPERS.update(np=np, pd=pd, contr=SimpleNamespace(treatment=_treatment))
# The key under which a term's memory holds the fingerprint of the data.
_DATA = "the data"
# The key under which it holds an ordered column's levels, given that column's name.
_ORDER = "order of {}"
_SCALINGS = patsy.builtins.center, patsy.builtins.standardize
_SPLINES = patsy.builtins.bs, patsy.builtins.cr, patsy.builtins.cc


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
    # statsmodels documents a depth of 0 as the caller, but in practice that is a depth
    # of 1. So the frame at the given depth is searched, and then the one that it
    # called.
    scopes = [scope for f in frames[:-3:-1] for scope in (f.f_locals, f.f_globals)]
    return ChainMap(*scopes)


def _read_iterator(name: str, iterator: Iterator[Any]) -> list[Any]:
    """Return the values of a variable that is an iterator, to be kept for new rows."""
    values = list(iterator)
    if not values:
        raise Misread(
            f"{name} is an iterator without values, as it is once it has been read. "
            "Make it a list."
        )
    return values


def _spline_columns(call: Call) -> float:
    """Return a lower bound on the columns of a spline, from its arguments alone."""
    if call.function is patsy.builtins.te:
        widths = (np.shape(value.data)[1:] for value in call.args)
        return math.prod(width[0] if width else 1 for width in widths) - 1
    if call.function not in _SPLINES:
        return 1
    df = call.argument(1, "df").data
    knots = call.argument(2, "knots").data
    degree = (
        call.argument(3, "degree").data if call.function is patsy.builtins.bs else 0
    )
    sizes = [size for size in (df, degree) if is_number(size)]
    return max([*sizes, 0 if knots is None else np.size(knots)])


def _check_spline_size(call: Call, code: str) -> None:
    """Refuse a spline with too many columns, before patsy tries to allocate them."""
    columns = _spline_columns(call)
    if columns > limits.COEFFICIENTS:
        raise Misread(
            f"{code} gives {columns:,.0f} coefficients or more, past the limit of "
            f"{limits.COEFFICIENTS}. Use fewer degrees of freedom."
        )


def _scaling(call: Call, known: Any) -> list[float]:
    """Return the shift and the divisor of ``center`` or ``standardize``."""
    values = np.asarray(known, dtype=np.longdouble)
    if call.function is patsy.builtins.center:
        return [float(values.mean()), 1.0]
    centre, rescale, ddof = (
        default if given is None else given
        for k, name, default in ((1, "center", 1), (2, "rescale", 1), (3, "ddof", 0))
        for given in [call.argument(k, name).data]
    )
    return [
        float(values.mean()) if centre else 0.0,
        float(values.std(ddof=ddof)) if rescale else 1.0,
    ]


class Scope:
    """The names of one term at the fit, with a record of what it used.

    Parameters
    ----------
    frame : Frame
    namespace : mapping
        The caller's variables, which columns of the same name hide.
    """

    fitting = True

    def __init__(self, frame: Frame, namespace: Mapping[str, Any]) -> None:
        self._frame = frame
        self._namespace = namespace
        self._variables: dict[str, Any] = {}
        self._fingerprints: dict[str, str] = {}
        #: What the term learnt from all its rows, by the code that gave it.
        self.memory: dict[str, Any] = {}
        self.cut_points: set[str] = set()

    def is_column(self, name: object) -> bool:
        """Tell whether a name means a column."""
        return name in self._frame

    def find(self, name: str, function: bool) -> Any:
        """Return what a name that is not a column means."""
        if self._is_variable(name, function):
            return self._variable(name)
        if name in _HELPERS:
            return _HELPERS[name]
        raise NameError(name, name=name)

    def _is_variable(self, name: str, function: bool) -> bool:
        if name not in self._namespace:
            return False
        return callable(self._namespace[name]) or not (function and name in _HELPERS)

    def _variable(self, name: str) -> Any:
        value = self._namespace[name]
        if isinstance(value, Iterator):
            value = _read_iterator(name, value)
        if self._frame.stands_for(value):
            self._fingerprints[name] = THE_ROWS
            return value
        self._fingerprints[name] = fingerprint(value)
        if not self._frame.has_row_values(value):
            mutable = isinstance(value, dict | list | set | np.ndarray | pd.Series)
            self._variables[name] = copy.copy(value) if mutable else value
        return value

    def is_the_data(self, name: str) -> bool:
        """Tell whether a variable that the term used is the data's own frame."""
        return self._fingerprints.get(name) == THE_ROWS

    def note_outside(self, code: str) -> None:
        """Record the data's fingerprint, since the term uses a vector outside them.

        That vector belongs to these rows, so `Replay` refuses any others.
        """
        if _DATA not in self.memory:
            self.memory[_DATA] = fingerprint(self._frame.contents)

    def in_order(self, name: str, column: pd.Series) -> pd.Series:
        """Return a column, and record its levels for new rows if they have an order."""
        if getattr(column.dtype, "ordered", False):
            self.memory[_ORDER.format(name)] = list(column.cat.categories)
        return column

    def summarise(self, code: str, value: Any) -> None:
        """Record a summary of the fitted rows, such as a mean, for use on new rows."""
        self.memory[code] = value

    def note_rows(self, code: str, operands: list[Any]) -> None:
        """Record what went into a step that may look at more than one row at a time."""
        if operands:
            self.memory[f"rows of {code}"] = fingerprint(operands)

    def _learn(self, call: Call, code: str, known: Callable[[Value], Any]) -> Any:
        if call.function in _SCALINGS:
            return _scaling(call, known(call.args[0]).astype(float))
        _check_spline_size(call, code)
        state = call.function.__patsy_stateful_transform__()  # type: ignore[attr-defined]
        replace(call, function=state.memorize_chunk).run(known)
        state.memorize_finish()
        return state

    def transform(self, call: Call, code: str) -> Any:
        """Apply one of patsy's stateful transforms to the rows that are known."""
        subject = call.args[0]
        key = f"state of {code}"
        rows = ~subject.missing

        def known(value: Value) -> Any:
            per_row = has_rows(value.data) and len(value.data) == rows.size
            return np.asarray(value.data[rows], dtype=float) if per_row else value.data

        if key not in self.memory:
            self.memory[key] = self._learn(call, code, known)
        state = self.memory[key]
        if call.function in _SCALINGS:
            found = (known(subject) - state[0]) / state[1]
        else:
            found = np.asarray(replace(call, function=state.transform).run(known))
        data = np.full((rows.size, *found.shape[1:]), np.nan)
        data[rows] = found
        return like(subject.data, data) if data.ndim == 1 else data

    def term(self, code: str, inputs: Mapping[str, pd.Series]) -> Term:
        """Return the `Term` for some code, with all that is needed to repeat it.

        `inputs` are the columns that the code read. Any variable that may hold data on
        single patients is marked as personal, so that ``remove_data()`` deletes it.
        """
        rows = len(self._frame.index)
        tables = {
            name: value
            for name, value in self._variables.items()
            if isinstance(value, Sized) and name not in self.cut_points
        }
        # A lookup table may hold patients' ids if the term's inputs have more distinct
        # values than a third of the rows, or if it has that many entries itself.
        varied = bool(tables) and (
            not inputs or 3 * len(set(zip(*inputs.values(), strict=False))) > rows
        )
        personal = tuple(
            name
            for name, value in tables.items()
            if varied or isinstance(value, pd.DataFrame) or 3 * len(value) > rows
        )
        personal += tuple(
            key
            for key, levels in self.memory.items()
            if key.startswith(_ORDER.format("")) and 3 * len(levels) > rows
        )
        return Term(
            code, code, self._variables, self._fingerprints, self.memory, personal
        )


class Replay(Scope):
    """The names of a fitted term, when it is evaluated on new rows.

    Each name means what it meant at the fit. If that cannot be ensured, there is an
    error or a warning.
    """

    fitting = False

    def __init__(self, frame: Frame, namespace: Mapping[str, Any], term: Term) -> None:
        super().__init__(frame, namespace)
        self._term = term
        self.memory = dict(term.memory)
        self._warned = False

    def is_column(self, name: object) -> bool:
        """Tell whether a name means a column of the new rows."""
        return name in self._frame and name not in self._term.variables

    def _is_variable(self, name: str, function: bool) -> bool:
        term = self._term
        if term.fingerprints is not None:
            return name in term.fingerprints
        return name in term.variables or (
            name in self._namespace and name not in _HELPERS
        )

    def is_the_data(self, name: str) -> bool:
        """Tell whether a variable was the fitted frame, and so means the new rows."""
        return (self._term.fingerprints or {}).get(name) == THE_ROWS

    def note_outside(self, code: str) -> None:
        """Refuse a vector from outside the data, unless these are the fitted rows."""
        if (self.memory.get(_DATA) or None) != fingerprint(self._frame.contents):
            raise Misread(
                f"The term {self._term.code} takes {code} from outside the data, so "
                "its values are those of the fitted rows, and not of these. Make it a "
                "column of the data and fit the model again, or use predict() without "
                "rows."
            )

    def in_order(self, name: str, column: pd.Series) -> pd.Series:
        """Give a column the order that its levels had at the fit."""
        key = _ORDER.format(name)
        if key not in self.memory:
            return column
        levels = self.memory[key]
        if levels is None:
            if getattr(column.dtype, "ordered", False):
                return column
            raise Misread(
                f"The levels of {name!r} had an order, which remove_data() deleted. "
                "Pass the column as an ordered Categorical."
            )
        position = {label_text(level): k for k, level in enumerate(levels)}
        codes, labels = factor(Column(Term(name), column))
        unseen = [labels[k] for k in present(codes, len(labels))]
        unseen = [label for label in unseen if label not in position]
        if unseen:
            raise Misread(
                f"{name!r} holds {few(unseen)}, which has no place in the order that "
                f"was fitted. Use its levels: {few(levels, 12)}."
            )
        codes = recode(codes, [position.get(label, -1) for label in labels])
        ordered = pd.Categorical.from_codes(codes, levels, ordered=True)
        return pd.Series(ordered, column.index, name=column.name)

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warn(message, DataWarning)

    def _variable(self, name: str) -> Any:
        term = self._term
        value = self._namespace.get(name)
        if name in term.variables:
            return term.variables[name]
        if term.fingerprints is None:
            if callable(value) or isinstance(value, ModuleType):
                self._warn(
                    f"This file does not record {name!r} in {term.code}, so yours is "
                    "used. Make sure that it is the one that was fitted."
                )
                return value
        elif term.fingerprints[name] == THE_ROWS:
            return self._frame.data
        elif (term.fingerprints[name] or None) == fingerprint(value):
            return value
        raise Misread(
            f"{term.code} uses {name!r}, which is not kept with the results, and no "
            "variable here is known to be the one that was fitted. Define it as it "
            "was, give it as a column of the new rows, or fit the model again."
        )

    def _learn(self, call: Call, code: str, known: Callable[[Value], Any]) -> Any:
        raise Misread(
            f"{code} depends on the fitted rows, and this file does not record how. "
            "Fit the model again, or use predict() without rows."
        )

    def summarise(self, code: str, value: Any) -> None:
        """Warn if a summary of the new rows may differ from that of the fitted ones.

        This is reached only if the summary's own value was not stored. There is no
        warning if the stored fingerprint shows that the value is the same.
        """
        self.note_rows(code, [value])

    def note_rows(self, code: str, operands: list[Any]) -> None:
        """Warn if a step that may look across rows has other input than at the fit."""
        if operands and (self.memory.get(f"rows of {code}") or None) != fingerprint(
            operands
        ):
            self._warn(
                f"{self._term.code} may depend on all the rows that it is given, and "
                "treat these differently from the fitted ones. Put fixed cut points in "
                "the formula, or make the column beforehand."
            )
