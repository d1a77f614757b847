"""The deltas that a user gives: the model's own, and those of a grid."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...data.checks.arms import reference_first
from ...data.checks.imputation import needs_imputation
from ...data.columns.frame import split_columns
from ...data.columns.plain import is_number
from ...data.trial import Trial
from ...inference.tables import Array
from ...support import limits
from ...support.options import did_you_mean, few

# The work at one point of a grid grows with the square of 1 + (coefficients / this). An
# analysis model of this size takes about as long to solve as all the rest of the work.
_DOUBLING_COEFFICIENTS = 20
# Imputation models with this many coefficients in all add as much work to a point as a
# small analysis model takes.
_DOUBLING_IMPUTATION_COEFFICIENTS = 1000


def _checked(value: Any, name: str) -> float:
    if not is_number(value) or np.isnan(float(value)):
        raise ValueError(
            f"{name} holds {value!r:.60}, and a delta must be a number, which is added "
            "to the log odds of a missing response. Use 0 for missing at random, and "
            "-np.inf for no response."
        )
    return float(value)


def _arm_named(label: Any, trial: Trial) -> str:
    try:
        return reference_first(
            trial.arm_term.name, list(trial.arms), label or str(label)
        )[0]
    except ValueError:
        raise ValueError(
            f"delta names {label!r}, which is not an arm of {trial.arm_term.name!r}."
            f"{did_you_mean(label, trial.arms)} Choose from {few(trial.arms, 12)}."
        ) from None


def read_delta(delta: Any, trial: Trial) -> dict[str, float]:
    """Return each arm's delta, from one number or from a dict by arm."""
    by_arm = isinstance(delta, Mapping | pd.Series)
    if not trial.imputes and not (is_number(delta) and delta == 0):
        raise needs_imputation("delta=")
    if not by_arm:
        if pd.api.types.is_list_like(delta):
            raise ValueError(
                f"delta={delta!r:.60} must be one number, or a dict by arm such as "
                f"{{{trial.arms[-1]!r}: -1}}. For a range of them, use tipping_grid()."
            )
        return dict.fromkeys(trial.arms, _checked(delta, "delta"))
    deltas: dict[str, float] = {}
    for label, value in delta.items():
        arm = _arm_named(label, trial)
        if arm in deltas:
            raise ValueError(f"delta names the arm {arm!r} twice. Give it one value.")
        deltas[arm] = _checked(value, f"delta[{label!r}]")
    return dict.fromkeys(trial.arms, 0.0) | deltas


def read_grid(deltas: Any, name: str) -> Array:
    """Return one side of a grid, from a number or a list of them."""
    if isinstance(deltas, Mapping):
        raise ValueError(
            f"{name} is a dict. Pass a list of deltas, and name the arm with arm=."
        )
    if len(getattr(deltas, "shape", ())) == 2:
        columns = split_columns(deltas)
        if len(columns) != 1:
            raise ValueError(
                f"{name} has {len(columns)} columns. Pass one column or a list of "
                "deltas; the grid crosses deltas with reference_deltas."
            )
        (deltas,) = columns
    given = deltas if pd.api.types.is_list_like(deltas) else [deltas]
    listed = list(islice(given, limits.GRID_POINTS + 1))
    if not listed:
        raise ValueError(f"{name} is empty. Pass some deltas, or None for the default.")
    return np.array([_checked(value, name) for value in listed])


def check_grid_size(
    points: int, rows: int, coefficients: int, imputation_coefficients: int
) -> None:
    """Refuse a grid that would take hours.

    Each point fits the analysis model, whose work grows with the square of its
    coefficients, and takes the influence of all the imputation models' coefficients.
    """
    per_row = (1 + coefficients / _DOUBLING_COEFFICIENTS) ** 2
    per_row += imputation_coefficients / _DOUBLING_IMPUTATION_COEFFICIENTS
    most = min(limits.GRID_POINTS, int(limits.GRID_CELLS / (rows * per_row)))
    if points > most:
        raise ValueError(
            f"The grid has at least {points:,} points, past the limit of {most:,} for "
            "this trial. Pass fewer deltas, or use tipping_point() for the delta at "
            "which the conclusion changes."
        )
