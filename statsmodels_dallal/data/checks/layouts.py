"""The layouts of the rows, each read as up to two organs per row."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ...support.options import few
from ..columns.frame import Column, Frame
from ..columns.labels import present
from ..columns.numbers import (
    check_sides,
    read_organs,
    read_responses,
    recoding_advice,
    warn_of_flags,
)
from ..covariates import Covariate


@dataclass(frozen=True)
class Columns:
    """Every input, aligned by position with `index`.

    Without an `arm`, each response is an arm's.
    `positions` are those of the rows in `frame`, unless they are all its rows.
    The `covariates` have a value for all of those.
    """

    frame: Frame
    index: pd.Index
    responses: list[Column]
    arm: Column | None
    strata: list[Column] = field(default_factory=list)
    ids: list[Column] = field(default_factory=list)
    organs: Column | int | None = None
    weights: Column | None = None
    side: Column | None = None
    covariates: tuple[Covariate, ...] = ()
    positions: Array | None = None

    @property
    def response(self) -> str:
        """The name of the response."""
        return " + ".join(column.name for column in self.responses)

    @property
    def has_row_per_organ(self) -> bool:
        """Whether each row is one organ, so that a row without a response is one."""
        one_organ = isinstance(self.organs, int) and self.organs == 1
        by_id = bool(self.ids) and self.organs is None
        return len(self.responses) == 1 and (one_organ or by_id)

    @property
    def has_counts(self) -> bool:
        """Whether the response is read as a count of each row's responding organs."""
        return len(self.responses) == 1 and not (self.ids and self.organs is None)

    def take(self, rows: Array) -> Columns:
        """Return the rows at these positions."""
        taken: dict[str, Any] = {"index": self.index[rows], "positions": rows}
        for name, value in vars(self).items():
            if isinstance(value, Column):
                taken[name] = value.take(rows)
            elif isinstance(value, list):
                taken[name] = [column.take(rows) for column in value]
        return replace(self, **taken)


def _count_layout(columns: Columns) -> tuple[Array, Array, Array]:
    """Return `outcomes` for rows that hold a patient's count."""
    (column,) = columns.responses
    given = columns.organs
    counts, yes_no = read_responses(column, False)
    if given is None and counts.max() >= 0 and not (counts.max() == 2 and 0 in counts):
        counted = (
            " and a count of responding organs, pass organs=2 (or 1, or a column)."
        )
        if yes_no:
            counted = " who has one organ, pass organs=1."
        if 2 in counts:
            counted += f" {recoding_advice(column)}"
        raise ValueError(
            f"{column.name!r} holds only {few(present(counts, 3))}, which is "
            "ambiguous. With a row per organ, name the patient with groups=. With a "
            f"row per patient{counted}"
        )
    if isinstance(given, Column):
        organs = read_organs(given, columns.frame.by_subset)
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
    sides = np.array([counts > 0, counts > 1], dtype=np.int8)
    sides[0][(counts < 0) | (organs < 1)] = sides[1][(counts < 0) | (organs < 2)] = -1
    return sides, organs, (organs < 0) & (counts >= 0)


def outcomes(columns: Columns) -> tuple[Array, Array | int | None, Array | bool]:
    """Return the rows' responses, their numbers of organs, and which rows lack that.

    The responses have the shape (2, rows), with -1 for an organ that is not there.
    The number of organs includes those without a response. It is None for a column per
    side, where a blank may be an organ that is absent.
    """
    per_organ = len(columns.responses) == 1 and columns.organs != 2
    if columns.side is not None and not (per_organ and columns.ids):
        needs = {
            "pass one response": len(columns.responses) > 1,
            "name the patient with groups=": not columns.ids,
            "leave out organs=": columns.organs is not None,
        }
        raise ValueError(
            f"side={columns.side.name!r} goes with a row per organ. For that, "
            f"{' and '.join(need for need, unmet in needs.items() if unmet)}. With a "
            "row per patient, leave out side=."
        )
    warn_of_flags(columns.responses)
    if len(columns.responses) == 2 and columns.arm is not None:
        check_sides(columns.responses)
    if len(columns.responses) == 2 and columns.organs is not None:
        raise ValueError(
            "organs= does not go with a column per side. Leave it out: a patient "
            "with one side missing has one organ."
        )
    if columns.has_counts:
        return _count_layout(columns)

    def may_count() -> bool:
        ids = pd.DataFrame({k: c.values.array for k, c in enumerate(columns.ids)})
        return len(columns.responses) == 1 and not ids.duplicated().any()

    sides = np.full((2, len(columns.index)), -1, dtype=np.int8)
    for side, column in zip(sides, columns.responses, strict=False):
        side[:] = read_responses(column, True, may_count).values
    return sides, 1 if len(columns.responses) == 1 else None, False
