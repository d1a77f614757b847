"""A design's arguments, as arrays by stratum and arm."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..inference.tables import Array
from ..support.options import few


def numbers(value: ArrayLike, name: str) -> Array:
    """Return an argument as floats."""
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}={value!r} must be a number or an array.") from None


def per_arm(values: Array, name: str, n_strata: int) -> Array:
    """Expand a scalar, or a value per stratum, to a value per stratum and arm."""
    if values.shape not in ((), (n_strata,), (n_strata, 2), (1, 2)):
        raise ValueError(
            f"{name} has shape {values.shape}, but pi gives {n_strata} strata. Pass "
            f"a number, one per stratum, or shape ({n_strata}, 2) for one per arm."
        )
    columns = values[:, None] if values.ndim == 1 else values
    return np.broadcast_to(columns, (n_strata, 2)).copy()


def check(name: str, values: Array, valid: Array, rule: str) -> None:
    """Refuse the values that break a rule."""
    if not valid.all():
        raise ValueError(
            f"{name} must be {rule}, not {few(np.unique(values[~valid]))}."
        )
