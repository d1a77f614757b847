"""The paper's two Wald intervals, on the scale of the ratio itself."""

from __future__ import annotations

import numpy as np

from ..methods import critical_value
from ..tables import Array
from .analysis import DallalRatioAnalysis


def common_ratio(analysis: DallalRatioAnalysis) -> tuple[Array, Array]:
    """Return the common ratio and its standard error: the paper's section 4.2."""
    ratio = np.exp(analysis.log_ratio)
    return ratio, ratio * np.sqrt(analysis.variance)


def weighted_ratio(analysis: DallalRatioAnalysis) -> tuple[Array, Array]:
    """Return the strata's ratios averaged over patients, and the standard error.

    This is the centre of the interval SGW, in the paper's section 4.1.
    """
    tables = analysis.tables
    ratio, error = map(analysis.by_stratum, common_ratio(analysis.strata))
    ratio[~tables.informative] = 0
    # The variance of a ratio vanishes as the ratio falls to 0.
    error[ratio == 0] = 0
    patients = (tables.patients[0] + tables.patients[1]) * tables.informative
    with np.errstate(invalid="ignore"):
        weight = patients / patients.sum(axis=0)
    return (weight * ratio).sum(axis=0), np.sqrt(((weight * error) ** 2).sum(axis=0))


def wald_limits(centre: Array, error: Array, alpha: float) -> Array:
    """Return symmetric limits cut at 0, or NaN if they would coincide.

    They are LCL and UCL of the paper's sections 4.1 and 4.2.
    """
    margin = np.where(error > 0, critical_value(alpha) * error, np.nan)
    return np.array([np.maximum(centre - margin, 0), centre + margin])


def wald_statistic(centre: Array, error: Array, value: float) -> Array:
    """Return the z statistic against `value`, or NaN with no standard error."""
    return (centre - value) / np.where(error > 0, error, np.nan)
