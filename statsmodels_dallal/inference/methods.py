"""Critical values and p-values, for any model."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .tables import Array

#: The name of Mancl and DeRouen's method, which several modules must recognise.
MANCL_DEROUEN = "mancl-derouen"
#: The name of the robust method. In `DallalStratifiedRatio`, it is the only method that
#: does not assume equal gamma.
ROBUST = "robust"
#: The methods whose limits are an estimate plus or minus some standard errors.
WALD_METHODS = "wald", MANCL_DEROUEN


class MethodRefused(ValueError):
    """A method cannot be applied to a trial. The message names no other method."""


class Test(NamedTuple):
    """The statistic, the p-value and the degrees of freedom of a test in each table."""

    statistic: Array
    pvalue: Array
    df: Array


def critical_value(alpha: float) -> float:
    """Return the two-sided normal critical value."""
    return float(-special.ndtri(alpha / 2))


def t_critical(critical: Array, df: Array | float) -> Array:
    """Return the quantile of t that has the same tail probability as a critical z."""
    return -special.stdtrit(df, special.ndtr(-critical))


def normal_deviate(t: Array, df: Array | float) -> Array:
    """Return the normal deviate that has the same p-value as a t statistic.

    If that p-value underflows, the result is t itself.
    """
    size = -special.ndtri(special.stdtr(df, -np.abs(t)))
    return np.copysign(np.minimum(size, np.abs(t)), t)


def chi_square_from_f(
    statistic: Array, df: Array, denominator_df: Array | float
) -> tuple[Array, Array]:
    """Refer ``statistic / df`` to F, and return the chi-square with that p-value."""
    pvalue = special.fdtrc(df, denominator_df, statistic / np.maximum(df, 1))
    return with_df(np.minimum(special.chdtri(df, pvalue), statistic), df)


def interval_alpha(alpha: float, alternative: str) -> float:
    """Return the alpha of the two-sided interval that goes with a test."""
    return alpha if alternative == "two-sided" else 2 * alpha


def name_of_test(method: str) -> str:
    """Return the name of the test that an interval inverts."""
    return "lr" if method == "profile" else method


def with_lr(methods: tuple[str, ...]) -> dict[str, str]:
    """Map each method's name to itself, and the alias "lr" to "profile"."""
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
    """Return a chi-square statistic and its df; the statistic is NaN if the df is 0."""
    return np.where(df > 0, np.maximum(statistic, 0), np.nan), np.maximum(df, 0)


def wilson(probability: Array, error: Array, patients: Array, alpha: float) -> Array:
    """Return Wilson's limits (R2) at the sample size that gives this standard error.

    On a boundary the standard error is 0, and the sample size is then `patients`. The
    result has a new first axis for the two limits.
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
