"""Covariates that repeat the arm, are computed from it, or determine it.

Standardisation assigns every organ to each arm in turn. Whatever depends on the arm
must change with it, so the arm is recognised by its values and not by its spelling.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ..columns.frame import Column
from ..columns.numbers import spelling
from ..covariates import ARM, FIRST_COVARIATE, Adjustment, Covariate

# This many organs are examined first. For most columns, they are enough to show that
# the column has more distinct values than there are arms.
_FIRST_ORGANS = 1000


class Allocation(NamedTuple):
    """The arm's column and labels, and each analysed organ's row and arm."""

    column: Column
    labels: tuple[str, ...]
    rows: Array
    arm: Array

    def is_repeated_by(self, values: Any) -> bool:
        """Tell whether a value per row divides the organs exactly as the arm does."""
        values = np.asarray(values)
        if values.size != len(values):
            return False
        n_arms = len(self.labels)
        for rows in self.rows[:_FIRST_ORGANS], self.rows:
            codes, distinct = pd.factorize(values.ravel()[rows], use_na_sentinel=False)
            if distinct.size > n_arms:
                return False
        combinations = np.unique(codes * n_arms + self.arm)
        return distinct.size == combinations.size == n_arms


def _refuse_computed(covariate: Covariate, column: Column, arm: Allocation) -> None:
    for code, values in column.inputs.items():
        if code == arm.column.name or arm.is_repeated_by(values):
            source = f"the arm {arm.column.name!r}"
            if code != arm.column.name:
                source = f"{code!r}, which repeats {source}"
            raise ValueError(
                f"The covariate {covariate.name} is computed from {source}, so it "
                "could not follow when organs are assigned to each arm in turn. Write "
                f"an interaction as {spelling(arm.column)}:x."
            )


def merge_copies_of_arm(
    adjustment: Adjustment, columns: list[Column], arm: Allocation
) -> Adjustment:
    """Put the arm in the place of each factor that repeats it in an interaction.

    `columns` are those of the covariates. A copy that is only a main effect stays, to
    be refused: it cannot be told from a covariate that is confounded with the arm.
    """
    kept: list[Covariate] = []
    position = {k: k for k in range(FIRST_COVARIATE)}
    given = zip(adjustment.covariates, columns, strict=True)
    for k, (covariate, column) in enumerate(given, FIRST_COVARIATE):
        interacts = any(k in term and len(term) > 1 for term in adjustment.products)
        if interacts and arm.is_repeated_by(covariate.values):
            position[k] = ARM
        else:
            _refuse_computed(covariate, column, arm)
            position[k] = FIRST_COVARIATE + len(kept)
            kept.append(covariate)
    return replace(adjustment, covariates=tuple(kept)).renumbered(position)


def warn_of_products(covariate: Covariate, arm: Allocation) -> None:
    """Point out a number that is constant in one arm and varies in another."""
    if covariate.levels is not None:
        return
    values = covariate.values[arm.rows]
    varies = [
        np.ptp(values[arm.arm == k], axis=0).any() for k in range(len(arm.labels))
    ]
    if any(varies) and not all(varies):
        warn(
            f"The covariate {covariate.name} is constant in arm "
            f"{arm.labels[varies.index(False)]!r} and varies in arm "
            f"{arm.labels[varies.index(True)]!r}, as a product with the arm does. It "
            "is held fixed when organs are assigned to each arm in turn, which is "
            "wrong for such a product. If it is one, write it in the formula, as "
            f"{spelling(arm.column)}:x.",
            DataWarning,
        )


def refuse_determining(name: str, arm: str) -> ValueError:
    """Return the error for a term that leaves no arms to compare at equal values."""
    return ValueError(
        f"The term {name!r} determines the arm {arm!r}, or has a level or a range that "
        "one arm lacks, so the arms cannot be compared at equal covariates. Leave it "
        "out, or merge its levels; either assumes that allocation did not depend on it."
    )


def _ranges_overlap(values: Array, arm: Array) -> bool:
    by_arm = (values[arm == k] for k in range(arm.max() + 1))
    low, high = np.transpose(sorted((own.min(), own.max()) for own in by_arm))
    return bool((low[1:] <= np.maximum.accumulate(high)[:-1]).all())


def _levels_connect(codes: Array, arm: Array) -> bool:
    """Tell whether shared levels lead from every arm to every other."""
    meets = coo_array((np.ones(arm.size), (arm, codes))).tocsr()
    return connected_components((meets @ meets.T).toarray())[0] == 1


def check_overlap(covariate: Covariate, rows: Array, arm: Array, name: str) -> None:
    """Refuse a covariate whose values do not overlap between the arms.

    `rows` and `arm` hold each analysed organ's row and arm, and `name` is the name of
    the arm's column.
    """
    if covariate.levels is not None:
        overlaps = _levels_connect(covariate.values[rows], arm)
    else:
        overlaps = covariate.width > 1 or _ranges_overlap(
            covariate.values[rows, 0], arm
        )
    if not overlaps:
        raise refuse_determining(covariate.name, name)
