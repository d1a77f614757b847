"""The effects that a constrained fit holds fixed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...inference.tables import Array
from ...support.options import check_effect_value, did_you_mean, few
from ..base.common_effects import CommonEffects
from ..base.contrasts import parse_constraints


def _from_text(
    constraints: Any, names: list[str], effects: int
) -> list[tuple[int, Any]]:
    matrix, values = parse_constraints(constraints, names)
    if (np.count_nonzero(matrix, axis=1) != 1).any() or matrix[:, effects:].any():
        which = "effects" if effects > 1 else f"the {names[0]}"
        raise ValueError(
            f"The constraint {constraints!r} cannot be fitted: only {which} can be "
            f"fixed, and only at a number, as in '{names[0]} = 0.5'. Test others with "
            "wald_test."
        )
    rows, columns = np.nonzero(matrix)
    return list(zip(columns, (values / matrix[rows, columns]).tolist(), strict=True))


def _position(key: Any, common: CommonEffects) -> int:
    """Return the position of the effect that a key names, or whose arm it names."""
    if key in common.names:
        return common.names.index(key)
    try:
        return common.arm(key) - 1
    except ValueError:
        known = [*common.names, *common.trial.arms[1:]]
        raise ValueError(
            f"constraints names {key!r}, which is neither an effect nor an arm to "
            f"compare with the reference.{did_you_mean(key, known)} Choose from "
            f"{few(known, 12)}."
        ) from None


def _listed(
    constraints: Any, common: CommonEffects, names: list[str]
) -> list[tuple[int, Any]]:
    """Return each constraint as an effect's position and a value."""
    effects = len(common.others)
    as_matrix = isinstance(constraints, tuple) and any(map(np.ndim, constraints))
    if as_matrix or isinstance(constraints, str):
        return _from_text(constraints, names, effects)
    if isinstance(constraints, Mapping | pd.Series):
        return [(_position(key, common), value) for key, value in constraints.items()]
    if not np.ndim(constraints):
        return [(k, constraints) for k in range(effects)]
    if all(isinstance(part, str) for part in constraints):
        return _from_text(list(constraints), names, effects) if len(constraints) else []
    if len(constraints) != effects:
        raise ValueError(
            f"constraints has {len(constraints)} values, for the {effects} effects "
            f"{few(common.names)}. Pass one for each, or a dict by arm."
        )
    return list(enumerate(constraints))


def fixed_effects(constraints: Any, common: CommonEffects, names: list[str]) -> Array:
    """Return each arm's fixed effect, or NaN where it is left free."""
    fixed = np.full(len(common.others), np.nan)
    for k, value in _listed(constraints, common, names):
        if not np.isnan(fixed[k]):
            raise ValueError(f"constraints fixes {names[k]} twice. Give it one value.")
        fixed[k] = check_effect_value(value, common.scale.name, names[k])
    if np.isnan(fixed).all():
        raise ValueError("constraints is empty. Fix an effect, or use fit().")
    held = np.append(0, fixed) + np.where(common.trial.organs > 0, 0, np.nan)
    spread = np.ma.masked_invalid(held).ptp(axis=1).filled(0).max()
    if common.scale.name == "difference" and spread >= 1:
        raise ValueError(
            f"constraints={constraints!r} puts two arms of a stratum {spread:g} apart, "
            "and rates lie between 0 and 1. Fix differences nearer each other."
        )
    return fixed
