"""The one place where columns become a count table."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, MissingDataError, warn
from ..inference.tables import Array
from ..support.options import counted, few
from .frame import Column, Frame
from .grouping import check_stratum, two_arms
from .ids import patient_codes
from .labels import cross, factor, present, recode
from .patients import Pairing, two_sides
from .restarts import restart_advice
from .trial import Rows, Trial
from .values import (
    check_sides,
    read_organs,
    read_responses,
    read_weights,
    recoding_advice,
    warn_of_flags,
)


@dataclass(frozen=True)
class Columns:
    """Every input, aligned by position with `index`."""

    frame: Frame
    index: pd.Index
    responses: list[Column]
    arm: Column
    strata: list[Column] = field(default_factory=list)
    ids: list[Column] = field(default_factory=list)
    organs: Column | int | None = None
    weights: Column | None = None
    side: Column | None = None

    def take(self, rows: Array) -> Columns:
        """Return the rows at these positions."""
        taken: dict[str, Any] = {"index": self.index[rows]}
        for name, value in vars(self).items():
            if isinstance(value, Column):
                taken[name] = value.take(rows)
            elif isinstance(value, list):
                taken[name] = [column.take(rows) for column in value]
        return replace(self, **taken)


def _count_layout(columns: Columns) -> tuple[Array, Array]:
    """Return responses and organs for rows that hold a patient's count."""
    (column,), given = columns.responses, columns.organs
    counts, yes_no = read_responses(column, per_organ=False)
    if given is None and counts.max() >= 0 and not (counts.max() == 2 and 0 in counts):
        raise ValueError(
            f"{column.name!r} holds only {few(present(counts, 3))}, which is "
            "ambiguous. With a row per organ, name the patient with groups=. With a "
            "row per patient and a count of responding organs, pass organs=2 (or 1, "
            "or a column)." + (f" {recoding_advice(column)}" if 2 in counts else "")
        )
    if isinstance(given, Column):
        organs = read_organs(given)
    else:
        organs = np.full(counts.size, given or 2, dtype=np.int8)
    if yes_no and 2 in organs:
        raise ValueError(
            f"{column.name!r} is yes or no, which does not say how many of two organs "
            "responded. Pass a count of 0, 1 or 2, or a row per organ with groups= "
            "and without organs=."
        )
    over = (counts > organs) & (organs > 0)
    if over.any():
        source = repr(given.name) if isinstance(given, Column) else f"organs={given}"
        raise ValueError(
            f"{column.name!r} counts 2 responses where {source} gives 1 organ, in rows "
            f"{few(columns.index[over])}. Correct the count or the organs."
        )
    return counts, organs


def _outcomes(columns: Columns) -> tuple[Array, Array]:
    """Return each row's responses and organs; organs are 0 if it has no response."""
    per_organ = len(columns.responses) == 1 and columns.organs != 2
    if columns.side is not None and not (per_organ and columns.ids):
        raise ValueError(
            f"side={columns.side.name!r} goes with a row per organ. Pass one response "
            "and groups=, without organs=; or with a row per patient, leave out side=."
        )
    warn_of_flags(columns.responses)
    if len(columns.responses) == 2:
        check_sides(columns.responses)
    if len(columns.responses) == 2 and columns.organs is not None:
        raise ValueError(
            "organs= does not go with a column per side. Leave it out: a patient "
            "with one side missing has one organ."
        )
    if len(columns.responses) == 1 and not (columns.ids and columns.organs is None):
        counts, organs = _count_layout(columns)
        return np.maximum(counts, 0), organs * (counts >= 0)
    sides = np.array(
        [read_responses(c, per_organ=True).values for c in columns.responses]
    )
    return (sides == 1).sum(axis=0, dtype=np.int8), (sides >= 0).sum(
        axis=0, dtype=np.int8
    )


class _Omissions:
    """The rows left out, each under the first reason that applies to it."""

    def __init__(self, index: pd.Index, strict: bool) -> None:
        self._index, self._strict = index, strict
        self.kept = np.ones(len(index), dtype=bool)
        self.counts: dict[str, int] = {}

    def drop(self, name: str, missing: Array) -> int:
        """Leave out the rows in which the column `name` is missing."""
        rows = missing & self.kept
        number = int(np.count_nonzero(rows))
        if number:
            if self._strict:
                raise MissingDataError(
                    f"{name!r} is missing in {counted(number, 'row')}: "
                    f"{few(self._index[rows])}. Fill them in, or pass "
                    "missing='drop' to leave them out."
                )
            self.kept = self.kept & ~rows
            self.counts[f"missing {name}"] = number
        return number


def describe_dropped(dropped: dict[str, int]) -> str:
    """List the numbers of rows left out, by reason."""
    return ", ".join(f"{number:,} with {reason}" for reason, number in dropped.items())


def _merge_organs(
    pairing: Pairing, responses: Array, organs: Array
) -> tuple[Array, Array]:
    """Return the totals of each patient on their first row, and 0 on a second."""
    totals = responses.copy(), organs.copy()
    for total in totals:
        total[pairing.first] += total[pairing.second]
        total[pairing.second] = 0
    return totals


def collapse(columns: Columns, reference: Any, strict: bool) -> Trial:
    """Validate the columns, and count patients by stratum, arm and outcome."""
    dropped, weights = {}, None
    if columns.weights is not None:
        weights = read_weights(columns.weights)
        # An empty cell of a frequency table says nothing, whatever else it holds.
        if 0 in weights and not columns.ids:
            rows = np.flatnonzero(weights)
            dropped["zero weight"] = weights.size - rows.size
            columns, weights = columns.take(rows), weights[rows]
    if not len(columns.index):
        raise ValueError(
            "No rows are left to analyse. Check the data, subset= and freq_weights=."
        )
    response = " + ".join(column.name for column in columns.responses)
    responses, organs = _outcomes(columns)
    arm, strata = factor(columns.arm), [factor(column) for column in columns.strata]
    ids = patient_codes(columns.ids) if columns.ids else None

    omissions = _Omissions(columns.index, strict)
    for column, coded in zip(
        [columns.arm, *columns.strata], [arm, *strata], strict=True
    ):
        omissions.drop(column.name, coded.codes < 0)
    if ids is not None:
        omissions.drop(" or ".join(column.name for column in columns.ids), ids < 0)
    side = None
    if columns.side is not None:
        side = factor(columns.side)
        omissions.drop(columns.side.name, side.codes < 0)
        side = two_sides(columns.side, side, omissions.kept)
    if columns.weights is not None and weights is not None:
        omissions.drop(columns.weights.name, weights < 0)
    if isinstance(columns.organs, Column):
        omissions.drop(columns.organs.name, organs < 0)
    placed = omissions.kept
    omissions.drop(response, organs == 0)
    used = omissions.kept
    dropped.update(omissions.counts)
    if ids is not None and weights is not None and 0 in weights[used]:
        dropped["zero weight"] = int(np.count_nonzero(weights[used] == 0))
        used = used & (weights != 0)
    if not used.any():
        raise ValueError(
            f"No rows are left to analyse: {describe_dropped(dropped)}. "
            "Check those columns, and subset=."
        )

    arm = two_arms(columns.frame, columns.arm, arm, used, reference)
    totals, observed = responses, organs * used
    if ids is not None:
        known = {"id": ids, "arm": arm.codes} | ({"side": side.codes} if side else {})
        restart = partial(
            restart_advice, columns.frame, columns.ids, columns.strata, known, placed
        )
        pairing = Pairing(columns.ids, ids, placed, side, restart)
        for column, coded in zip(columns.strata, strata, strict=True):
            pairing.check_stratum(column.name, coded.codes)
        pairing.check_arm(columns.arm.name, arm.codes)
        pairing.check_organs(organs)
        if columns.weights is not None and weights is not None:
            pairing.check_weights(columns.weights.name, weights)
        totals, observed = _merge_organs(pairing, responses, observed)
    for column, coded in zip(columns.strata, strata, strict=True):
        check_stratum(column, coded, used)

    codes, keys = cross(strata, used.size)
    found = present(codes[used], len(keys))
    renumbered = np.full(len(keys), -1)
    renumbered[found] = np.arange(found.size)
    group = recode(codes, renumbered).astype(np.min_scalar_type(-10 * found.size))
    group = 2 * group + (arm.codes == 1)
    patient = observed > 0
    cells = 5 * group[patient] + totals[patient] + np.int8(3) * (observed[patient] == 1)
    weights = None if weights is None else weights[patient]
    counts = np.bincount(cells, weights, 10 * found.size).astype(np.int64)
    index = columns.index if used.all() else columns.index[used]
    trial = Trial(
        counts.reshape(-1, 2, 5),
        (arm.labels[0], arm.labels[1]),
        [keys[k] for k in found],
        response,
        columns.arm.term,
        [column.term for column in columns.strata],
        dropped,
        Rows(index, group[used], responses[used], cells, weights),
    ).require_comparison()

    # A missing organ whose fellow was seen loses no patient, and is routine.
    lost = ~omissions.kept
    if ids is not None:
        lost[pairing.first[patient[pairing.first]]] = False
        lost[pairing.second[patient[pairing.first]]] = False
    if lost.any():
        warn(
            f"{counted(sum(omissions.counts.values()), 'row')} dropped: "
            f"{describe_dropped(omissions.counts)}. Fill in the values to keep them, "
            "or pass missing='raise' to stop instead.",
            DataWarning,
        )
    return trial
