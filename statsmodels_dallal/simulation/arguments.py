"""A design's arguments, as arrays by stratum and arm."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..inference.tables import Array
from ..support import limits
from ..support.options import few


def numbers(value: ArrayLike, name: str) -> Array:
    """Return an argument as floats."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}={value!r} must be a number or an array.") from None


def check(name: str, values: Array, valid: Array, rule: str) -> None:
    """Refuse the values that break a rule."""
    if not valid.all():
        raise ValueError(
            f"{name} must be {rule}, not {few(np.unique(values[~valid]))}."
        )


def within(name: str, values: Array, low: float = 0) -> Array:
    """Return values that lie between `low` and 1."""
    check(name, values, (values >= low) & (values <= 1), f"between {low} and 1")
    return values


def per_arm(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """Expand a scalar, or a value per stratum, to a value per stratum and arm."""
    values = numbers(given, name)
    (n_strata, n_arms) = shape
    if values.shape not in ((), (n_strata,), shape, (1, n_arms)):
        arm = "arm but the reference" if name == "n_paired" else "arm"
        raise ValueError(
            f"{name} has shape {values.shape}, but the rates give {n_strata} strata. "
            f"Pass a number, one per stratum, or shape {shape} for one per {arm}."
        )
    columns = values[:, None] if values.ndim == 1 else values
    return np.broadcast_to(columns, shape).copy()


def sizes(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """Return numbers of patients per stratum and arm."""
    values = per_arm(given, name, shape)
    whole = np.isfinite(values) & (values == np.round(values))
    check(name, values, whole & (values >= 0), "whole and not negative")
    limit = f"within the limit of {limits.PATIENTS:,} per arm and stratum"
    check(name, values, values <= limits.PATIENTS, limit)
    return values.astype(np.int64)


def shortest(values: Array) -> Any:
    """Invert `per_arm`."""
    if (values == values[:, :1]).all():
        values = values[:, 0] if np.ptp(values) else values[0, 0]
    return values.tolist()
