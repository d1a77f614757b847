"""From columns to a `Trial`.

The columns are coded, incomplete rows are dropped, the others are checked and joined
into patients, and the patients are counted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..inference.tables import Array
from .checks.arms import code_arms, reference_first
from .checks.imputation import check_layout
from .checks.layouts import Columns, outcomes
from .checks.lost_pairs import Groups, refuse_side_in_groups, warn_of_lost_pairs
from .checks.patients import Pairing, two_sides
from .checks.restarts import restart_advice
from .checks.strata import check_stratum
from .checks.totals import warn_of_totals
from .columns.frame import Column
from .columns.ids import id_codes, patient_codes
from .columns.labels import Factor, cross, factor, keep_present
from .columns.numbers import read_weights
from .columns.term import Term
from .losses import Assessments, Losses, count_losses, losses_of_pairs
from .omissions import Omissions, describe_dropped
from .organs import Counts, Organs, gather
from .study_organs import StudyOrgans, with_fellow_as_response
from .trial import Randomised, Rows, SupportedDesigns, Trial

_NOBODY = np.array([], dtype=np.intp)


@dataclass(frozen=True)
class _Coded:
    """The columns as codes, with a value for each row.

    `placed` marks the rows that lack nothing but perhaps a response or a covariate, and
    so can be joined into patients. `used` marks those of them that are analysed, and
    `eligible` those that would be if they had a response.
    """

    columns: Columns
    sides: Array
    n_organs: Array | int | None
    arm: Factor
    strata: list[Factor]
    ids: Array | None
    ids_by_column: list[Array]
    side: Factor | None
    weights: Array | None
    placed: Array
    eligible: Array
    used: Array
    omissions: Omissions
    dropped: dict[str, int]
    unobserved: Array | None  # The rows whose response is to be imputed.

    @property
    def groups(self) -> Groups:
        """What the checks for lost pairs need."""
        sides = None if self.side is None else self.side.codes
        return Groups(self.ids_by_column, sides, self.placed)


def _require_rows(any_left: bool, dropped: dict[str, int], columns: Columns) -> None:
    if not any_left:
        why = f"there are none, or all were left out {columns.frame.by_subset}"
        raise ValueError(
            f"No rows are left to analyse: {describe_dropped(dropped) or why}."
        )


def _read(columns: Columns, missing: str) -> _Coded:
    """Code every column, and leave out the rows that lack a value."""
    dropped = {}
    weights = None
    if columns.weights is not None:
        weights = read_weights(columns.weights)
        # A row of weight 0 stands for no patient, so its other values are not checked.
        if 0 in weights and not columns.ids:
            rows = np.flatnonzero(weights)
            dropped["zero weight"] = weights.size - rows.size
            columns = columns.take(rows)
            weights = weights[rows]
    _require_rows(len(columns.index) > 0, dropped, columns)
    unobserved = None
    if missing == "impute":
        check_layout(columns)
    sides, n_organs, no_organs = outcomes(columns)
    if missing == "impute":
        unobserved = sides[0] < 0
        sides[0, unobserved] = 0
    arm = Factor(np.zeros(sides.shape[1], dtype=np.int8), [])
    strata = [factor(column) for column in columns.strata]
    ids_by_column = [id_codes(column) for column in columns.ids]
    ids = patient_codes(ids_by_column) if columns.ids else None

    omissions = Omissions(columns.index, strict=missing == "raise")
    side = None
    if columns.arm is not None:
        arm = factor(columns.arm)
        omissions.drop(columns.arm.name, arm.codes < 0)
    for column, coded in zip(columns.strata, strata, strict=True):
        omissions.drop(column.name, coded.codes < 0)
    if ids is not None:
        omissions.drop(" or ".join(column.name for column in columns.ids), ids < 0)
    if columns.side is not None:
        side = factor(columns.side)
        omissions.drop(columns.side.name, side.codes < 0)
        side = two_sides(columns.side, side, omissions.kept)
    if columns.weights is not None and weights is not None:
        omissions.drop(columns.weights.name, weights < 0)
    if isinstance(columns.organs, Column):
        omissions.drop(columns.organs.name, no_organs)
    placed = eligible = omissions.kept
    omissions.drop(columns.response, (sides[0] < 0) & (sides[1] < 0))
    for covariate in columns.covariates:
        at = slice(None) if columns.positions is None else columns.positions
        omissions.drop_covariate(covariate, covariate.missing[at])
        eligible = eligible & ~covariate.missing[at]
    used = omissions.kept
    dropped = dropped | omissions.counts
    if ids is not None and weights is not None and 0 in weights[used]:
        dropped["zero weight"] = int(np.count_nonzero(weights[used] == 0))
        used = used & (weights != 0)
    _require_rows(bool(used.any()), dropped, columns)
    return _Coded(
        columns,
        sides,
        n_organs,
        arm,
        strata,
        ids,
        ids_by_column,
        side,
        weights,
        placed,
        eligible,
        used,
        omissions,
        dropped,
        unobserved,
    )


def _with_arms(rows: _Coded, reference: Any, supported: SupportedDesigns) -> _Coded:
    """Check the arms, and put the reference first."""
    columns = rows.columns
    if columns.arm is not None:
        checked = columns.frame, columns.arm, rows.arm, rows.used, rows.weights
        return replace(rows, arm=code_arms(*checked, reference, supported.many_arms))
    names = [column.name for column in columns.responses]
    arms = reference_first(columns.response, names, reference)
    sides = rows.sides if arms == names else rows.sides[::-1]
    return replace(rows, sides=sides, arm=Factor(rows.arm.codes, arms))


def _pair(rows: _Coded, supported: SupportedDesigns) -> tuple[Array, Array]:
    """Check the patients, and return the two rows of each patient who has two."""
    columns = rows.columns
    side = rows.side
    if rows.ids is None:
        return _NOBODY, _NOBODY
    refuse_side_in_groups(columns, rows.groups)
    known = {"id": rows.ids, "arm": rows.arm.codes}
    known |= {"side": side.codes} if side else {}
    restart = partial(
        restart_advice, columns.frame, columns.ids, columns.strata, known, rows.placed
    )
    contents = [*rows.sides, rows.arm.codes, *(coded.codes for coded in rows.strata)]
    if rows.unobserved is not None:
        contents.append(rows.unobserved)
    by_subset = columns.frame.by_subset
    pairing = Pairing(
        columns.ids, rows.ids, rows.placed, side, contents, restart, by_subset
    )
    for column, coded in zip(columns.strata, rows.strata, strict=True):
        pairing.check_stratum(column.name, coded.codes, supported.split_pairs)
    if columns.arm is None:
        pairing.check_one_row()
    else:
        pairing.check_arm(columns.arm.name, rows.arm.codes, supported.split_pairs)
    organs = (rows.sides >= 0).sum(axis=0, dtype=np.int8)
    pairing.check_organs(organs, columns.organs is not None)
    if columns.weights is not None and rows.weights is not None:
        pairing.check_weights(columns.weights.name, rows.weights)
    return pairing.first, pairing.second


def _cells(rows: _Coded) -> tuple[Array, Array, list[tuple[str, ...]]]:
    """Return each row's cell, a mask of the rows that have one, and the strata.

    A cell is ``arms * stratum + arm``. Only the arms and the strata that have an
    analysed organ are numbered, so a row that was dropped may have no cell.
    """
    columns = rows.columns
    n_arms = len(rows.arm.labels)
    for column, coded in zip(columns.strata, rows.strata, strict=True):
        check_stratum(columns.frame, column, coded, rows.used)
    crossed = cross(rows.strata, rows.used.size)
    codes, keys = keep_present(crossed, crossed.codes[rows.used])
    kind = np.min_scalar_type(-5 * len(keys) * n_arms)
    stratum = np.maximum(codes, 0).astype(kind)
    arm = np.clip(rows.arm.codes, 0, n_arms - 1).astype(kind)
    return n_arms * stratum + arm, (codes >= 0) & (arm == rows.arm.codes), keys


def _organs(rows: _Coded, cell: Array, first: Array, second: Array) -> Organs:
    sides = (
        rows.sides if rows.used.all() else np.where(rows.used, rows.sides, np.int8(-1))
    )
    organs = gather(sides, cell, rows.weights, first, second)
    if rows.columns.arm is None:
        organs = replace(organs, cell=organs.cell + np.array([[0], [1]], dtype=np.int8))
    if rows.unobserved is not None:
        organs = replace(organs, missing=rows.unobserved[organs.row] & organs.present)
    positions = rows.columns.positions
    return organs if positions is None else replace(organs, row=positions[organs.row])


def _study_organs(
    rows: _Coded,
    cell: Array,
    in_cell: Array,
    first: Array,
    second: Array,
    shape: tuple[int, int],
) -> StudyOrgans | None:
    """Return what the check of allocation needs, if some pair lies in two arms."""
    arms = rows.arm.codes
    if rows.columns.arm is not None and np.array_equal(arms[first], arms[second]):
        return None
    sides = rows.sides.copy()
    if rows.columns.has_row_per_organ:
        sides[0] = 0
    in_study = rows.placed if rows.weights is None else rows.placed & (rows.weights > 0)
    everyone = replace(rows, sides=sides, used=in_study, unobserved=None)
    organs = _organs(everyone, np.where(in_cell, cell, np.int8(-1)), first, second)
    organs = with_fellow_as_response(organs)
    organs = organs.only(organs.cell >= 0)[0]
    return StudyOrgans.of(replace(organs, cell=np.maximum(organs.cell, 0)), *shape)


def _losses(rows: _Coded, first: Array, second: Array) -> Losses:
    """Count the patients and the organs of each arm that lack a response."""
    if rows.columns.arm is None:
        return losses_of_pairs(rows.eligible & (rows.sides < 0), rows.weights)
    n_arms = len(rows.arm.labels)
    # A label that no analysed row has is not an arm, and has a code past the last.
    counted = rows.eligible & (rows.arm.codes < n_arms)
    blank = (rows.sides < 0).all(axis=0) if rows.unobserved is None else rows.unobserved
    found = Assessments(
        counted, counted & blank, rows.arm.codes, rows.n_organs, rows.weights
    )
    return count_losses(found, first, second, n_arms)


def _used_rows(rows: _Coded, cell: Array, organs: Organs, counts: Counts) -> Rows:
    """Describe the rows that were used.

    A row that has a column for each arm is listed once for each of its organs.
    """
    columns = rows.columns
    used = rows.used
    if columns.arm is None:
        at = organs.present.T
        index = columns.frame.index[organs.row.T[at]]
        cell = organs.cell.T[at]
        responses = organs.response.T[at]
    else:
        index = columns.index if used.all() else columns.index[used]
        cell = cell[used]
        responses = (rows.sides == 1).sum(axis=0, dtype=np.int8)[used]
    if rows.unobserved is not None:
        responses = np.where(rows.unobserved[used], np.nan, responses)
    return Rows(index, cell, responses, counts.cells, counts.weights)


def collapse(
    columns: Columns, reference: Any, missing: str, supported: SupportedDesigns
) -> Trial:
    """Validate the columns, make the table of organs, and count it."""
    rows = _with_arms(_read(columns, missing), reference, supported)
    first, second = _pair(rows, supported)
    cell, in_cell, keys = _cells(rows)
    organs = _organs(rows, cell, first, second)
    shape = len(keys), len(rows.arm.labels)
    counts = organs.observed().count(*shape)
    joining_ids = columns.ids if first.size or not columns.has_counts else []
    trial = Trial(
        counts.table,
        tuple(rows.arm.labels),
        keys,
        columns.response,
        Term("arm") if columns.arm is None else columns.arm.term,
        [column.term for column in columns.strata],
        rows.dropped,
        _used_rows(rows, cell, organs, counts),
        split_pairs=counts.split_pairs,
        organ_table=organs,
        source=columns.frame.source,
        id_names=tuple(column.name for column in joining_ids),
        randomised=Randomised.of(organs, *shape),
        study=_study_organs(rows, cell, in_cell, first, second, shape),
        losses=_losses(rows, first, second),
    ).require_comparison()
    imputable = columns.response if supported.covariates else None
    rows.omissions.warn_of_dropped_rows(first, second, rows.weights, imputable)
    warn_of_totals(trial)
    warn_of_lost_pairs(
        columns, rows.groups, trial, first.size > 0, not supported.split_pairs
    )
    return trial
