"""Critical values and p-values, for any model."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .tables import Array


class Test(NamedTuple):
    """A test of the effect in each table: statistic, p-value and df."""

    statistic: Array
    pvalue: Array
    df: Array


def critical_value(alpha: float) -> float:
    """Return the two-sided normal critical value."""
    return float(-special.ndtri(alpha / 2))


def interval_alpha(alpha: float, alternative: str) -> float:
    """Return the alpha of the two-sided interval that goes with a test."""
    return alpha if alternative == "two-sided" else 2 * alpha


def name_of_test(method: str) -> str:
    """Return the name of the test that an interval inverts."""
    return "lr" if method == "profile" else method


def with_lr(methods: tuple[str, ...]) -> dict[str, str]:
    """Return the method that each name means: its own, and "lr" for "profile"."""
    names = {name: name for name in methods}
    return names | {"lr": "profile"} if "profile" in names else names


def tail(lower_tail: Callable[[Array], Array], z: Array, alternative: str) -> Array:
    """Return the p-value of a signed statistic with a symmetric distribution."""
    if alternative == "two-sided":
        return 2 * lower_tail(-np.abs(z))
    return lower_tail(-z if alternative == "larger" else z)


def normal_test(z: Array, alternative: str) -> Test:
    """Return a test that reports chi-square if two-sided, and otherwise z."""
    statistic = z**2 if alternative == "two-sided" else z
    return Test(statistic, tail(special.ndtr, z, alternative), np.ones(z.shape))


def with_df(statistic: Array, df: Array) -> tuple[Array, Array]:
    """Return a chi-square statistic and its df; without any it is NaN."""
    return np.where(df > 0, np.maximum(statistic, 0), np.nan), np.maximum(df, 0)


def wilson(probability: Array, error: Array, patients: Array, alpha: float) -> Array:
    """Return Wilson's limits (R2) at the sample size that gives this standard error.

    Where that is 0, on a boundary, the size is `patients`. The result has a new first
    axis for the two limits.
    """
    variance = probability * (1 - probability)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where((error > 0) & (variance > 0), variance / error**2, patients)
        shrinkage = critical_value(alpha) ** 2 / size
        margin = np.sqrt(shrinkage * variance + shrinkage**2 / 4)
        limits = (probability + shrinkage / 2 + np.array([-margin, margin])) / (
            1 + shrinkage
        )
    limits = np.where(np.isnan(limits), [[0.0], [1.0]], np.clip(limits, 0, 1))
    return np.array([np.fmin(limits[0], probability), np.fmax(limits[1], probability)])
