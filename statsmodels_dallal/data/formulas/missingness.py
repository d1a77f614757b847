"""Terms that run without an error, and are missing or present in the wrong rows.

docs/spec-input.md lists these rules. Each takes the `Trace` of one term, and returns
what the user should be told.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ...support.options import counted, few
from ..checks.strata import looks_missing
from ..columns.frame import Frame
from ..columns.plain import as_series, label_text
from .comparisons import Comparer, held_values, is_text
from .gaps import Misread, Value, is_vector
from .matching import is_per_row, on_rows


class Trace(NamedTuple):
    """What the evaluation of a term went through.

    Attributes
    ----------
    result : Value
    columns : dict
        The columns that were read, by their code.
    choices : list of Value
        The result of each choice, the innermost first.
    fills : list of tuple
        The first argument and the result of each call that can fill a gap.
    comparer : Comparer
    frame : Frame
    """

    result: Value
    columns: dict[str, Value]
    choices: list[Value]
    fills: list[tuple[Value, Value]]
    comparer: Comparer
    frame: Frame

    def gaps(self, value: Value) -> Array:
        """Mark the analysed rows in which a value is missing; a table has none."""
        try:
            missing = on_rows(value, self.frame).missing
        except Misread:
            missing = np.asarray(False)
        return np.broadcast_to(missing, len(self.frame.index))

    def read_by(self, value: Value) -> list[str]:
        """Return the codes of the columns that went into a value."""
        return sorted(value.reads.intersection(self.columns))


#: What a term is for. The arm, the strata and the covariates are all at baseline.
Role = Literal["baseline", "response", "auxiliary"]


def _sides(condition: Value) -> Iterator[Value]:
    """Yield the parts of a condition that ``&`` and ``|`` join."""
    if not condition.parts:
        yield condition
    for part in condition.parts:
        yield from _sides(part)


def _undecided_rows(trace: Trace) -> dict[str, Array]:
    """Mark, by column, the rows that a choice loses only because that is missing."""
    by_column: dict[str, Array] = defaultdict(lambda: np.asarray(False))
    by_choice: dict[str, Array] = defaultdict(lambda: np.asarray(False))
    for choice in trace.choices:
        conditions = [c for c, _ in choice.branches if c is not None]
        options = [value for _, value in choice.branches if trace.read_by(value)]
        has_value = [~trace.gaps(v) | by_choice[v.code] for v in options]
        lost = trace.gaps(choice) & np.any(has_value, axis=0)
        for side in (side for condition in conditions for side in _sides(condition)):
            for code in trace.read_by(side):
                rows = lost & trace.gaps(side) & trace.gaps(trace.columns[code])
                for option, known in zip(options, has_value, strict=True):
                    # A branch that needs the same column would be missing anyway.
                    rows = rows & (known | (code not in option.reads))
                by_column[code] = by_column[code] | rows
                by_choice[choice.code] = by_choice[choice.code] | rows
    return by_column


def _undecided_choice_notes(trace: Trace) -> list[str]:
    """Say if a choice discards values because its condition is missing."""
    notes = []
    for code, rows in _undecided_rows(trace).items():
        number = int(np.sum(rows & trace.gaps(trace.result)))
        if number:
            notes.append(
                f"{trace.result.code} is missing in {counted(number, 'row')} only "
                f"because {code!r} is, although there is a value to choose. If a blank "
                "has a meaning, fill it in the data first."
            )
    return notes


def _spelt_gap_notes(trace: Trace, is_assessment: bool) -> list[str]:
    """Say if a term compares text that spells a gap, and does not name that text."""
    named = {text.casefold() for text in trace.comparer.named if isinstance(text, str)}

    def is_suspect(value: object) -> bool:
        text = label_text(value) or ""
        return looks_missing(text, is_assessment) and text.casefold() not in named

    found: dict[str, pd.Series] = {}
    for value in filter(is_text, trace.comparer.compared):
        for code in trace.read_by(value):
            column = trace.columns[code]
            held = held_values(column.data) if is_text(column) else []
            spellings = list(filter(is_suspect, held))
            if spellings and is_per_row(column, trace.frame):
                texts = as_series(on_rows(column, trace.frame).data)
                counts_as_value = ~(trace.gaps(value) | trace.gaps(trace.result))
                found[code] = texts[texts.isin(spellings).to_numpy() & counts_as_value]
    notes = []
    for code, texts in found.items():
        if texts.size:
            name = trace.comparer.spelling(code)
            spellings = sorted(texts.unique())
            notes.append(
                f"{code!r} has the text {few(spellings)} in "
                f"{counted(texts.size, 'row')}, which {trace.result.code} compares as "
                "an observed value. If it stands for a missing one, write "
                f"{name}.replace({spellings!r}, np.nan) for {name}. If it is a value "
                f'of its own, write {name}.replace({spellings!r}, "other").'
            )
    return notes


def _is_flag(column: Value) -> bool:
    """Tell whether a column is only ever one value or blank."""
    if not is_vector(column.data):
        return False
    return len(set(map(label_text, held_values(column.data))) - {None}) <= 1


def _auxiliary_fill_notes(trace: Trace) -> list[str]:
    """Say if an auxiliary term puts a value in the place of a gap, but for a flag's."""
    fills = list(trace.fills)
    for choice in trace.choices:
        # A choice fills a column's gaps if its condition asks where they are.
        tests = [c.reads for c, _ in choice.branches if c is not None and c.handled]
        tested = frozenset[str]().union(*tests)
        fills += [(v, choice) for _, v in choice.branches if v.reads & tested]
    filled = np.zeros(len(trace.frame.index), dtype=bool)
    names: dict[str, None] = {}
    for subject, result in fills:
        rows = trace.gaps(subject) & ~trace.gaps(result) & ~trace.gaps(trace.result)
        measured = [
            code for code in trace.read_by(subject) if not _is_flag(trace.columns[code])
        ]
        if rows.any() and measured:
            filled |= rows
            names |= dict.fromkeys(measured)
    if not names:
        return []
    return [
        f"In auxiliary=, {trace.result.code} fills in {few(names)} in "
        f"{counted(int(filled.sum()), 'row')}. A filled value is taken for a measured "
        "one, which biases the imputation even if patients leave at random. Remove the "
        "fill, since each organ is imputed from the terms that it has. If a blank has "
        "a meaning, fill it in the data first."
    ]


def missingness_notes(trace: Trace, role: Role) -> list[str]:
    """Apply the rules that concern a term in this role."""
    notes = _undecided_choice_notes(trace) + _spelt_gap_notes(trace, role != "baseline")
    return notes + _auxiliary_fill_notes(trace) if role == "auxiliary" else notes
