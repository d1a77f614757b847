"""What a model hands over to be written or drawn: labels, numbers and sentences.

Arm 0 is the reference, and "others" counts the remaining arms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..hypothesis_test import HypothesisTest
from ..inference.tables import Array
from .scales import Scale

_MOST_STRATA = 20


@dataclass(frozen=True)
class Census:
    """A trial's labels, and its counts.

    `patients`, `organs` and `responses` have the shape (strata, arms). A patient
    counts wherever they have an organ, but once in `total`. `organs` are those with an
    observed response, and `missing` has each arm's others, which are imputed. If
    responses were dropped instead, `losses` has the number of "patients" and of
    "organs" without one, in all and by arm.
    """

    response: str
    arm_name: str
    arms: tuple[str, ...]
    strata_name: str
    strata: list[str]
    patients: Array
    arm_patients: Array
    organs: Array
    responses: Array
    missing: Array
    one_organ: int
    in_two_arms: int
    in_two_strata: int
    total: int
    dropped: str
    losses: dict[str, tuple[int, list[int]]]


class Interval(NamedTuple):
    """One method's result for one arm, with its p-value and standard error."""

    method: str
    estimate: float
    lower: float
    upper: float
    pvalue: float = math.nan
    arm: int = 1
    error: float = math.nan


@dataclass(frozen=True)
class Strata:
    """What was found in each stratum; "bounded" marks what is on a boundary.

    Attributes
    ----------
    estimates : ndarray, shape (others, strata)
        The effect in each stratum alone.
    rates, rates_bounded : ndarray, shape (strata, arms)
    dependence_name : str or None
        None without a model, whose rates are then the observed ones.
    dependence, dependence_bounded : ndarray, shape (strata,), or None
    intervals : ndarray, shape (others, strata, 3), or None
        Estimates and limits, to be listed.
    estimates_name : str
        The word before the effect's name in the heading of `estimates`.
    """

    estimates: Array
    rates: Array
    rates_bounded: Array
    dependence_name: str | None = None
    dependence: Array | None = None
    dependence_bounded: Array | None = None
    intervals: Array | None = None
    estimates_name: str = "Stratum-specific"

    @staticmethod
    def all_listed(n_strata: int) -> bool:
        """Tell whether a summary lists each of so many strata."""
        return n_strata <= _MOST_STRATA


@dataclass(frozen=True)
class Findings:
    """All that a summary says beyond the `Census`.

    `headline` and `about_fit` are rows of a name and a text. `notes` are about
    this trial, and `legend` explains the terms. `overall` is the word for the whole
    trial's effect.
    """

    title: str
    scale: Scale
    alpha: float
    method: str
    headline: list[tuple[str, str]]
    cautions: list[str]
    about_fit: list[tuple[str, str]]
    intervals: list[Interval]
    strata: Strata
    checks: dict[str, HypothesisTest]
    notes: list[str]
    legend: list[str]
    overall: str = "common"


@dataclass(frozen=True)
class Forest:
    """All that a forest plot shows beyond the `Census`.

    `by_stratum` has the shape (others, strata, 3) and `common` (others, 3): estimates,
    then lower and upper limits. If the first has no strata, none are drawn. `source`
    stands under the heading of the effects, and says whose they are. `method` names the
    interval in `common`, and those in `by_stratum` are always score intervals. A line
    is drawn at `margin`, unless that is None.
    """

    scale: Scale
    alpha: float
    method: str
    by_stratum: Array
    common: Array
    source: str
    label: str = "Common"
    margin: float | None = None


class Level(NamedTuple):
    """One subgroup.

    `responses` and `organs` are by arm. `values` has the shape (others, 3), and `why`
    says for each of those arms why they are not ordinary, or is empty.
    """

    label: str
    responses: Array
    organs: Array
    values: Array
    why: list[str]


class Variable(NamedTuple):
    """A subgroup variable's levels, and the p-value of its test of interaction."""

    name: str
    levels: list[Level]
    pvalue: float


@dataclass(frozen=True)
class Tipping:
    """All that a tipping-point plot shows beyond the `Census`.

    Attributes
    ----------
    scale : Scale
    arm : int
    value, alternative, alpha
        The test.
    thresholds : list of float
        The signed statistics beyond which it rejects, a negative one downwards.
    rates, reference_rates : ndarray
        The missing rates along the grid; one NaN if the arm has nothing missing.
    z, estimates : ndarray, shape (rates, reference rates)
    fitted : ndarray, shape (2,)
        The missing rates at the fitted assumption, the reference arm's first.
    """

    scale: Scale
    arm: int
    value: float
    alternative: str
    alpha: float
    thresholds: list[float]
    rates: Array
    reference_rates: Array
    z: Array
    estimates: Array
    fitted: Array
