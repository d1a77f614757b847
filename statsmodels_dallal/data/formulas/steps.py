"""The closed list of row-wise calls, and what each does with a missing value.

docs/spec-input.md gives the list. A rule returns None for a form of its call that is
not row-wise, which is then run as any other Python is.
"""

from __future__ import annotations

import builtins
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..columns.plain import as_series, is_missing, label_text
from .comparisons import Comparer, Holdings, Operator, held_values
from .gaps import (
    Value,
    by_position,
    chosen,
    derived,
    has_rows,
    is_vector,
    joined,
    like,
    spread,
)
from .matching import goes_by_column
from .rounding import close_points


@dataclass(frozen=True)
class Call:
    """A call in a formula; the owner of a method is its first argument."""

    name: str
    function: Callable[..., Any]
    args: list[Value]
    keywords: dict[str, Value]
    comparer: Comparer

    @property
    def operands(self) -> list[Value]:
        """Every argument."""
        return [*self.args, *self.keywords.values()]

    def argument(self, position: int, keyword: str) -> Value:
        """Return an argument, or None as a value if it is left out."""
        if position < len(self.args):
            return self.args[position]
        return self.keywords.get(keyword, Value(None))

    def run(self, data: Callable[[Value], Any] = lambda value: value.data) -> Any:
        """Make the call, with each argument replaced by what `data` returns for it."""
        args = [data(value) for value in self.args]
        keywords = {name: data(value) for name, value in self.keywords.items()}
        if self.name not in (".fillna", ".replace", ".where", ".mask"):
            return self.function(*args, **keywords)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", ".*not supported as a fill value")
                return self.function(*args, **keywords)
        except (TypeError, ValueError, DeprecationWarning, FutureWarning):
            # Most dtypes refuse to be filled with a value of another kind, or warn that
            # they soon will. A column of objects takes any value.
            return self.function(args[0].astype(object), *args[1:], **keywords)


def _note_rounding(call: Call, thresholds: list[Value]) -> None:
    """Point out the rows in which rounding error decides a call's result."""
    subject = call.args[0]

    def step(moved: Any) -> Any:
        return call.run(lambda value: moved if value is subject else value.data)

    call.comparer.note_rounding(subject, thresholds, step)


def _elementwise(call: Call) -> Value:
    return spread(call.comparer.arithmetic(call.run, call.operands), call.operands)


def _of_first(call: Call) -> Value:
    return spread(call.run(), call.args[:1])


def _says_itself(data: Any, subject: Value, handled: bool) -> Value:
    """Return a result that is missing only where it holds NaN or a blank itself.

    `handled` is True if the step has said what the subject's missing values mean.
    """
    if isinstance(data, pd.Series) and data.dtype == object:
        data = data.infer_objects()
    return derived(data, [subject], handled=handled)


def _test(call: Call) -> Value | None:
    """Apply ``isna``, ``notna`` or their like, which count a blank as missing."""
    subject = call.args[0]
    if not is_vector(subject.data):
        return None
    found = subject.missing ^ (".not" in call.name)
    return _says_itself(like(subject.data, found), subject, True)


def _fill(call: Call) -> Value | None:
    """Apply a call that fills the missing values, and the blanks with them."""

    def data(value: Value) -> Any:
        shown = value.with_nan(blank_too=True)
        by_numpy = call.name == "np.nan_to_num" and is_vector(shown)
        if not by_numpy or shown.dtype.kind in "mM":
            return shown
        return as_series(shown).to_numpy(float, copy=True, na_value=np.nan)

    if {"method", "limit"} & set(call.keywords):
        return None
    return _says_itself(call.run(data), call.args[0], True)


def _recode(call: Call) -> Value | None:
    """Apply ``map`` or ``replace``, finding the keys under any spelling."""
    subject = call.args[0]
    maps = call.name == ".map"
    table = call.argument(1, "arg" if maps else "to_replace").data
    new = call.argument(2, "value").data
    if callable(table) or table is None or not isinstance(subject.data, pd.Series):
        return None
    has_value = not maps and new is not None
    if has_value and any(isinstance(given, dict) for given in (table, new)):
        return None  # pandas refuses these forms for a Series.
    if has_value and not hasattr(table, "keys"):
        keys = list(table) if pd.api.types.is_list_like(table) else [table]
        values = list(new) if pd.api.types.is_list_like(new) else [new] * len(keys)
        table = dict(zip(keys, values, strict=True))
    shown = subject.with_nan(blank_too=False)
    simple = type(table) is dict and len(call.operands) == 2 + (new is not None)
    if not (simple and call.comparer.matches_by_label(subject, list(table))):
        data = call.run(lambda value: shown if value is subject else value.data)
        if maps and type(table) is not dict:
            return spread(data, [subject])
        return _says_itself(data, subject, False)
    held = Holdings(shown)
    found = {m: value for key, value in table.items() for m in held.matches(key)}
    if np.nan in found:
        shown = subject.with_nan(blank_too=not any(k == "" for k in found))
        if shown.dtype == object or not isinstance(shown.dtype, np.dtype):
            shown = shown.astype(object).where(shown.notna(), np.nan)
    if any(label_text(value) and value not in found for value in held.values):
        call.comparer.note_absent(subject, [k for k in table if isinstance(k, str)])
    recoding = replace(call, args=[Value(shown), Value(found)], keywords={})
    data = recoding.run() if found or maps else shown
    return _says_itself(data, subject, any(label_text(key) is None for key in table))


def _where(call: Call) -> Value | None:
    if call.name == "np.where":
        condition, *branches = call.args
    else:
        condition = call.argument(1, "cond")
        branches = [call.args[0], call.argument(2, "other")]
    if not is_vector(condition.data) or len(branches) != 2:
        return None
    # Booleans with gaps may be held as objects, which pandas cannot always negate.
    kind = pd.api.types.infer_dtype(condition.data, skipna=True)
    is_boolean = kind == "boolean" or condition.data.dtype.kind == "b"
    plain = like(condition.data, condition.truth) if is_boolean else condition.data
    data = call.run(lambda value: plain if value is condition else value.data)
    first, second = branches[::-1] if call.name == ".mask" else branches
    return chosen(data, [(condition, first)], second) if is_vector(data) else None


def _select(call: Call) -> Value | None:
    conditions = call.args[0].parts
    choices = call.argument(1, "choicelist").parts
    if not (conditions and choices):
        return None
    branches = list(zip(conditions, choices, strict=True))
    return chosen(call.run(), branches, call.argument(2, "default"))


def _for_numpy(data: Any) -> Any:
    """Return a vector with NaN in place of ``pd.NA``, which NumPy cannot compare."""
    if not is_vector(data):
        return data
    series = as_series(data)
    if not any(gap is pd.NA for gap in series[series.isna()]):
        return data
    return series.astype(object).where(series.notna(), np.nan).infer_objects()


def _as_list(table: Value) -> Value:
    """Return a collection that is not an array as a list, and anything else as it is.

    An iterator can be read only once, and NumPy takes a set for a single value.
    """
    data = table.data
    if pd.api.types.is_list_like(data) and not hasattr(data, "__array__"):
        return replace(table, data=list(data))
    return table


def _with_plain_arguments(call: Call) -> Call:
    """Return a call of ``isin`` or of a cut, with arguments that it cannot misread."""

    def of_numpy(subject: Any, *args: Any, **keywords: Any) -> Any:
        return call.function(_for_numpy(subject), *args, **keywords)

    return replace(
        call,
        function=of_numpy if call.name.startswith("np.") else call.function,
        args=[call.args[0], *map(_as_list, call.args[1:])],
        keywords={name: _as_list(value) for name, value in call.keywords.items()},
    )


def _isin(call: Call) -> Value:
    subject = call.args[0]
    # A frame's isin reads a dict as a table for each column, and not as its keys.
    of_frame = call.name == ".isin" and isinstance(subject.data, pd.DataFrame)
    if of_frame and isinstance(call.operands[-1].data, Mapping):
        return _of_first(call)
    call = _with_plain_arguments(call)
    wanted = call.operands[-1].data
    is_flat = pd.api.types.is_list_like(wanted) and getattr(wanted, "ndim", 1) == 1
    simple = len(call.operands) == 2 and is_flat
    if simple and call.comparer.matches_by_label(subject, list(wanted)):
        return call.comparer.among(subject, list(wanted))
    if simple:
        _note_rounding(call, close_points(subject, wanted))
    return _of_first(call)


def _compare(compare: Operator, call: Call) -> Value | None:
    """Apply ``.lt``, ``np.less`` or their like, by way of the operator.

    Unlike the operator, these calls read a tuple as a column. They also align two
    frames whose columns differ, so such a call is left to pandas.
    """
    if len(call.operands) != 2:
        return None
    left, right = call.operands
    are_frames = all(isinstance(side.data, pd.DataFrame) for side in (left, right))
    if are_frames and not left.data.columns.equals(right.data.columns):
        return None
    is_column = isinstance(right.data, tuple) and len(right.data) == left.missing.size
    if is_vector(left.data) and is_column:
        right = Value(as_series(right.data).to_numpy(), code=right.code)
    return call.comparer.compare(compare, left, right)


def _between(call: Call) -> Value:
    subject = call.args[0]
    order = call.comparer.ordered
    order(operator.ge, subject, call.argument(1, "left"))
    ordered = order(operator.le, subject, call.argument(2, "right"))[0]
    data = call.run(lambda value: ordered if value is subject else value.data)
    _note_rounding(call, [call.argument(1, "left"), call.argument(2, "right")])
    return spread(data, call.operands)


def _join(settles: bool, call: Call) -> Value:
    return joined(call.run(), call.args, settles)


def _search_text(call: Call) -> Value:
    """Apply ``.str.contains`` or another search of text.

    The result is missing where the text is, unless ``na=`` gives it a value.
    """
    subject = call.args[0]
    data = call.run()
    call.comparer.compared.append(subject)
    if not any(held_values(data)):
        call.comparer.notes[
            f"No value of {subject.code!r} matches {call.argument(1, 'pat').data!r}. "
            "Check the spelling and the case."
        ] = None
    filler = call.keywords.get("na", Value(None)).data
    if is_missing(filler):
        return spread(data, [subject])
    return _says_itself(data.mask(subject.missing, filler), subject, True)


def _cut(call: Call) -> Value | None:
    call = _with_plain_arguments(call)
    bins = call.argument(1, "bins").data
    if not pd.api.types.is_list_like(bins) or "retbins" in call.keywords:
        return None
    result = _of_first(call)
    _note_rounding(call, close_points(call.args[0], bins))
    return result


def _across_columns(call: Call) -> Value | None:
    return _of_first(call) if call.argument(1, "axis").data in (1, "columns") else None


def _named(rule: Rule, names: str, prefix: str = "") -> dict[str, Rule]:
    return {prefix + name: rule for name in names.split()}


Rule = Callable[[Call], Value | None]
#: Steps whose further arguments are tables or options, and not values for the rows.
LOOKUPS: dict[str, Rule] = {
    **_named(_recode, ".map .replace"),
    **_named(_isin, ".isin np.isin"),
    **_named(_cut, "pd.cut np.digitize"),
    **_named(_of_first, ".astype pd.to_numeric pd.to_datetime"),
    ".to_numpy": lambda call: by_position(call.run(), call.args[0]),
    **_named(_across_columns, ".any .all"),
    **_named(_search_text, "contains startswith endswith match fullmatch", ".str."),
    **_named(_of_first, "lower upper casefold title strip lstrip rstrip", ".str."),
    **_named(_of_first, "replace split slice get len decode", ".str."),
}
STEPS: dict[str, Rule] = {
    **LOOKUPS,
    **_named(_test, ".isna .isnull .notna .notnull pd.isna pd.isnull pd.notna"),
    **_named(_test, "pd.notnull np.isnan"),
    **_named(_fill, ".fillna .combine_first np.nan_to_num"),
    **_named(_where, ".where .mask np.where"),
    **_named(partial(_compare, operator.eq), ".eq np.equal"),
    **_named(partial(_compare, operator.ne), ".ne np.not_equal"),
    **_named(partial(_compare, operator.lt), ".lt np.less"),
    **_named(partial(_compare, operator.le), ".le np.less_equal"),
    **_named(partial(_compare, operator.gt), ".gt np.greater"),
    **_named(partial(_compare, operator.ge), ".ge np.greater_equal"),
    **_named(_elementwise, "abs round .abs .round .clip"),
    **_named(_elementwise, "abs round clip floor ceil sign minimum maximum", "np."),
    **_named(_elementwise, "sqrt exp log log2 log10 log1p logical_not", "np."),
    "np.logical_or": partial(_join, True),
    "np.logical_and": partial(_join, False),
    "np.select": _select,
    ".between": _between,
}
#: Calls that can put a value in the place of their first argument's gaps.
FILLS = {".fillna", ".combine_first", "np.nan_to_num", ".replace", ".map"}
#: Calls that reduce a column as pandas or NumPy does. ``predict`` reuses their values.
SUMMARIES = {
    prefix + name
    for name in ("mean", "median", "std", "var", "min", "max", "sum", "quantile")
    for prefix in (".", "np.", "np.nan")
} | {"np.percentile", "np.nanpercentile"}

_MODULES = {"np": np, "pd": pd, "": builtins}
# Each function is known by its identity, whatever the formula calls it.
_FUNCTIONS = {
    id(getattr(_MODULES[name.rpartition(".")[0]], name.rpartition(".")[2])): name
    for name in [*STEPS, *SUMMARIES]
    if not name.startswith(".")
}


def is_row_wise(name: str, operands: list[Value]) -> bool:
    """Tell whether every array among a step's operands is meant row by row."""
    # np.select may be given an array in the place of a list of conditions or choices.
    is_stacked = name == "np.select" and any(has_rows(v.data) for v in operands[:2])
    return not (is_stacked or goes_by_column(operands))


def listed_name(function: Any) -> str:
    """Return the name under which a function is listed, or "" if it is not."""
    return _FUNCTIONS.get(id(function), "")
