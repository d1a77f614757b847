"""The Mantel-Haenszel risk ratio over organs, with a variance over patients.

It assumes nothing about gamma, and estimates nothing per stratum that has to be
consistent, so it remains valid with unequal gamma and with sparse strata.

The statistic is (L14) of docs/spec-likelihood.md: the sum of the strata's contrasts
over the larger of two standard errors. One comes from the variance between patients
(L12), and the other from the binomial variance at the restricted rates (L13). The
variance between patients alone gives Fieller's interval, which undercovers when an arm
is small, because a few patients may respond alike. The ratio is called d here, and a
stratum is `small` if an arm has one patient.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics.batches import take
from ..numerics.paths import highest_on_path
from ..numerics.roots import find_roots
from ..tables import ORGANS, RESPONSES, Array
from ..tolerances import (
    CROSSING_MARGIN,
    LIMIT_TOLERANCE,
    ROUNDING,
    SECOND_CROSSING_RANGE,
    TINY,
)
from .analysis import FAR, DallalRatioAnalysis

# The statistic can dip only where the restricted rates are high. A second crossing of
# the critical value is looked for if more than this share of some stratum's organs
# responds.
_NEARLY_ALL = 0.6
# The constant in the numerator of the design effect in (L13). It is the squared
# residual per organ of one pair of identical organs, at a rate of one half.
_PRIOR_SQUARES = 0.5
# The constant in the denominator of that design effect, which is the binomial variance
# at a rate of one half. The two constants draw the design effect towards 2.
_PRIOR_BINOMIAL = 0.25
# Two limits whose relative difference is below this form no interval, and are reported
# as NaN. The search for a limit also starts this far beyond Fieller's limit.
_DEGENERATE = 1e-6
# The scale of a search's first step is the distance from the estimate to Fieller's
# limit. That distance can be 0, so it is taken to be at least this.
_LEAST_STEP = 1e-3
# A standard error of 0 is computed as the root of `TINY`. Any value below this is set
# back to 0.
_ZERO_ERROR = 1e-40


class _Quadratic(NamedTuple):
    """The variance constant - 2 cross d + square d^2, at a ratio d."""

    constant: Array
    cross: Array
    square: Array

    def at(self, ratio: Array) -> Array:
        value = self.constant - 2 * self.cross * ratio + self.square * ratio**2
        return np.maximum(value, TINY)


class _Fitted(NamedTuple):
    """The terms of the binomial variance (L13) that do not depend on the ratio.

    `organs`, `responding` and `scale` have the shape (2 arms, strata, tables).
    """

    organs: Array  # N
    responding: Array  # y
    scale: Array  # u^2 N e (n1 + n2) / (n1 + n2 - 1), where u is the arm's weight.
    small: _Quadratic  # The squared contrasts of strata with an arm of one patient.

    def _rates(self, ratio: Array) -> tuple[Array, Array]:
        """Return the restricted rates (M5) per organ at `ratio`."""
        (n1, n2) = self.organs
        (y1, y2) = self.responding
        left = ratio * (n2 + y1)
        right = n1 + y2
        root = np.sqrt((left - right) ** 2 + 4 * ratio * (n1 - y1) * (n2 - y2))
        p1 = 2 * (y1 + y2) / (left + right + root + TINY)
        return p1, ratio * p1

    def variance(self, ratio: Array) -> Array:
        """Return V2 of (L13)."""
        (p1, p2) = self._rates(ratio)
        (scale1, scale2) = self.scale
        # scale1 d^2 p1 (1 - p1) + scale2 p2 (1 - p2)
        variance = scale1 * ratio * p2 * (1 - p1) + scale2 * p2 * (1 - p2)
        return np.maximum(variance, 0).sum(axis=0) + self.small.at(ratio)

    def growth(self, ratio: Array) -> Array:
        """Bound the growth in variance per unit of log ratio, as high rates fall."""
        first, second = self.scale * np.maximum(2 * np.array(self._rates(ratio)) - 1, 0)
        return (first * ratio**2 + second).sum(axis=0)


class _LimitSearch(NamedTuple):
    """The terms of the searches for limits, which run in ``side * log d``.

    The sum of the strata's contrasts is T = numerator - d denominator.
    """

    side: Array
    denominator: Array
    numerator: Array
    critical: Array
    fitted: _Fitted


class _RobustContrast:
    """The sums over strata from which the estimate and both variances follow."""

    def __init__(self, analysis: DallalRatioAnalysis) -> None:
        tables = analysis.tables
        cells, patients = (
            a * tables.informative for a in (tables.cells, tables.patients)
        )
        organs, responding = np.tensordot([ORGANS, RESPONSES], cells, 1)
        weight = organs[::-1] / np.maximum(organs[0] + organs[1], 1)
        weighted = responding * weight
        self.denominator, self.numerator = weighted.sum(axis=1)
        self.defined = (self.denominator > 0) & (self.numerator > 0)

        # An arm of one patient has no variance between patients, so its stratum's
        # squared contrast stands in for the variance.
        small = (patients == 1).any(axis=0)
        rate = responding / np.maximum(organs, 1)
        inflate = patients / np.maximum(patients - 1, 1) * ~small
        squares = inflate * sum(
            count * (responses - size * rate) ** 2
            for count, responses, size in zip(cells, RESPONSES, ORGANS, strict=True)
        )
        first, second = weighted * small
        squared = _Quadratic(*np.sum([second**2, first * second, first**2], axis=1))
        # This is the variance between patients (L12), as a quadratic in the ratio.
        between = (squares * weight**2).sum(axis=1)
        self.fieller = _Quadratic(
            squared.constant + between[1], squared.cross, squared.square + between[0]
        )

        # The design effect leans to 2, its maximum, when the responses hardly vary.
        binomial = (inflate * responding * (1 - rate)).sum(axis=(0, 1))
        effect = (squares.sum(axis=(0, 1)) + _PRIOR_SQUARES) / (
            binomial + _PRIOR_BINOMIAL
        )
        total = patients[0] + patients[1]
        scale = (
            weight**2 * organs * (effect * ~small * total / np.maximum(total - 1, 1))
        )
        self.fitted = _Fitted(organs, responding, scale, squared)

        # Satterthwaite's degrees of freedom in (L14) depend only on the arms' sizes. In
        # a balanced trial, each stratum adds n1 + n2 - 2.
        size = (weight * organs) ** 2 / np.maximum(patients, 1)
        within = (size**2 / np.maximum(patients - 1, 1)).sum(axis=0)
        noise = np.where(small, size.sum(axis=0) ** 2, within).sum(axis=0)
        with np.errstate(invalid="ignore"):
            self.df = size.sum(axis=(0, 1)) ** 2 / noise

    @property
    def estimate(self) -> Array:
        """The ratio at which the contrasts sum to zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.numerator / self.denominator


def _excess(outward: Array, search: _LimitSearch) -> tuple[Array, None]:
    """Return the statistic with the variance (L13), over its critical value, less 1."""
    ratio = np.exp(search.side * outward)
    error = np.sqrt(search.fitted.variance(ratio))
    distance = search.side * (ratio * search.denominator - search.numerator)
    return distance / (error * search.critical) - 1, None


def _may_fall(outward: Array, search: _LimitSearch) -> Array:
    """Mark the points at which the statistic may be about to fall.

    It falls if the variance (L13) grows faster than the squared contrast. To leave a
    margin, a point is marked if the bound on that growth is a quarter of what a fall
    would need.
    """
    ratio = np.exp(search.side * outward)
    denominator = ratio * search.denominator
    numerator = search.numerator
    fitted = search.fitted
    rise = np.minimum(denominator, numerator) * fitted.variance(ratio)
    return 2 * fitted.growth(ratio) * np.abs(denominator - numerator) > rise


def _lowest_beyond(start: Array, search: _LimitSearch) -> tuple[Array, Array]:
    """Find where `_excess` has its lowest local minimum beyond `start`, and its value.

    The fitted variance collapses near a ratio of 1 if nearly every organ
    responds, so the statistic can peak there and dip beyond.
    """
    organs = search.fitted.organs.sum(axis=0)
    responding = search.fitted.responding.sum(axis=0)
    check = np.flatnonzero((responding > _NEARLY_ALL * organs).any(axis=0))
    some = take(search, check)
    at = start[check]
    check = check[_may_fall(at, some) | _may_fall(np.maximum(at, 0), some)]
    where = start.copy()
    height = np.full(start.size, -np.inf)
    if check.size:
        where[check], height[check] = highest_on_path(
            lambda k, outward: -_excess(outward, take(search, check[k]))[0],
            start[check],
            np.maximum(start[check], 0) + SECOND_CROSSING_RANGE,
            len(organs),
        )
    return where, -height


def _outermost(floor: Array, first_step: Array, search: _LimitSearch) -> Array:
    """Return the outermost point that the test with the variance (L13) accepts."""
    outward, floor, left = floor.copy(), floor.copy(), np.arange(floor.size)
    while left.size:
        some = take(search, left)
        outward[left] = find_roots(
            _excess,
            floor[left] + _DEGENERATE,
            (some,),
            floor=floor[left],
            ceiling=FAR,
            tolerance=LIMIT_TOLERANCE,
            slope=1 / np.maximum(first_step[left], _LEAST_STEP),
            max_step=1.0,
        ).x
        floor[left], lowest = _lowest_beyond(outward[left], some)
        left = left[lowest < -CROSSING_MARGIN]
    return outward


def robust_estimate(analysis: DallalRatioAnalysis) -> tuple[Array, Array]:
    """Return the Mantel-Haenszel ratio over organs, and its standard error by (L12)."""
    contrast = _RobustContrast(analysis)
    ratio = contrast.estimate
    defined = contrast.defined
    error = np.sqrt(contrast.fieller.at(np.where(defined, ratio, 1)))
    return ratio, error * (error > _ZERO_ERROR) / np.where(
        defined, contrast.denominator, np.nan
    )


def robust_interval(analysis: DallalRatioAnalysis, alpha: float) -> Array:
    """Return the outermost ratios that (L14) accepts; NaN if an arm has no response."""
    contrast = _RobustContrast(analysis)
    denominator = contrast.denominator
    numerator = contrast.numerator
    critical = -special.stdtrit(contrast.df, alpha / 2)
    # Fieller's limits solve T(d)^2 = t^2 variance(d), a quadratic.
    v0, v1, v2 = critical**2 * np.array(contrast.fieller)
    constant = numerator**2 - v0
    cross = numerator * denominator - v1
    square = denominator**2 - v2
    with np.errstate(divide="ignore", invalid="ignore"):
        # The discriminant, with the terms that cancel taken out.
        gap = (
            v0 * denominator**2
            - 2 * v1 * numerator * denominator
            + v2 * numerator**2
            + v1**2
            - v0 * v2
        )
        far = cross + np.sqrt(np.maximum(gap, 0))
        limits = np.array(
            [
                np.where(constant > 0, constant / far, 0),
                np.where(square > 0, far / square, np.inf),
            ]
        )
    limits[:, ~contrast.defined] = np.nan
    upper, table = np.nonzero((limits > 0) & (limits < np.inf))
    if table.size:
        side = 2.0 * upper - 1
        fieller = side * np.log(limits[upper, table])
        first_step = fieller - side * np.log(contrast.estimate[table])
        fitted = take(contrast.fitted, table)
        search = _LimitSearch(
            side, denominator[table], numerator[table], critical[table], fitted
        )
        outward = _outermost(fieller, first_step, search)
        limits[upper, table] = np.exp(side * outward)
    limits[:, limits[1] < limits[0] * (1 + _DEGENERATE)] = np.nan
    return limits


def robust_statistic(
    analysis: DallalRatioAnalysis, value: float
) -> tuple[Array, Array]:
    """Return the t statistic against a ratio of `value`, and its df.

    This is (L14). If the statistic is lower at some ratio farther from the estimate,
    that lowest value is returned, so that the test rejects exactly the ratios that
    `robust_interval` leaves out.
    """
    contrast = _RobustContrast(analysis)
    ratio = np.full(analysis.tables.size, value)
    total = contrast.numerator - ratio * contrast.denominator
    variance = np.maximum(contrast.fieller.at(ratio), contrast.fitted.variance(ratio))
    # Fieller's statistic can fall towards a ratio of 0 or infinity, and
    # the interval then runs all the way there.
    at_end = np.where(
        total > 0,
        contrast.numerator**2 / (contrast.fieller.constant + TINY),
        contrast.denominator**2 / (contrast.fieller.square + TINY),
    )
    total[np.abs(total) < ROUNDING * contrast.numerator] = 0
    side = np.where(total > 0, -1.0, 1.0)
    unit = np.ones(side.size)
    search = _LimitSearch(
        side, contrast.denominator, contrast.numerator, unit, contrast.fitted
    )
    lowest = _lowest_beyond(side * np.log(value), search)[1]
    size = np.minimum(np.sqrt(np.minimum(total**2 / variance, at_end)), lowest + 1)
    statistic = np.sign(total) * size
    return np.where(contrast.defined, statistic, np.nan), contrast.df
