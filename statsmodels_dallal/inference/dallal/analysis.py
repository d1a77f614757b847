"""The maximum-likelihood estimate of the common risk ratio under Dallal's model.

Every interval and test of the paper starts from this estimate, its variance and its
profile likelihood. The equations are those of docs/spec-likelihood.md.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.roots import find_roots
from ..tables import Array, Tables
from .profiles import RatioProfile, profile_of

#: The searches stay within this distance of a log ratio of 0. Beyond it, the profile
#: likelihood has reached its limit in double precision.
FAR = 60.0
#: The profile likelihood can have a kink at a log ratio of 0. Its slope on one side of
#: the kink is evaluated at this distance from 0.
BESIDE_KINK = 1e-12
# A slope of the profile log-likelihood below this counts as 0, because the search for
# the nuisance parameters is no more precise.
_FLAT_SLOPE = 1e-7
# To see whether the profile likelihood is flat, its slope is evaluated at this distance
# on each side of the estimated log ratio.
_BESIDE_ESTIMATE = 1e-4
# Information above this arises only on a boundary, where its true value is infinite and
# the variance is 0.
_INFINITE_INFORMATION = 1e14
#: A root search ends one step after the standardised score is this near its target.
#: That last step gains several more digits.
SCORE_TOLERANCE = 1e-8
# The numerator of the Greenland-Robins variance tends to 0 when nearly every patient
# responds. This floor keeps the first step of the search for the estimate finite.
_LEAST_VARIANCE_SUM = 0.1


class RatioEstimate(NamedTuple):
    """The log ratio of each table, and how the search for it ended."""

    log_ratio: Array
    iterations: int
    converged: bool


def _descent(
    log_ratio: Array, profile: RatioProfile, scale: Array
) -> tuple[Array, None]:
    """Return minus the standardised score, which rises through 0 at the estimate."""
    return -profile.score(log_ratio)[0].sum(axis=0) * scale, None


class DallalRatioAnalysis:
    """A batch of tables with its estimates, each computed when first needed.

    Parameters
    ----------
    tables : Tables
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables

    @cached_property
    def _profile(self) -> RatioProfile:
        return profile_of(self.tables)

    @cached_property
    def responders(self) -> Array:
        """The patients with any response in informative strata, shape (2, tables)."""
        return (self.tables.responders * self.tables.informative).sum(axis=1)

    @cached_property
    def kinked(self) -> Array:
        """Whether a table's profile may have a kink at a ratio of 1."""
        return np.any(self.tables.saturated, axis=0)

    def estimate(self, maxiter: int | None = None) -> RatioEstimate:
        """Find the log ratio at which the strata's scores U_j of (L4) add up to 0.

        This is the unconstrained estimate of the paper's section 3.1. The search starts
        from the Mantel-Haenszel ratio of the patients with any response.
        """
        tables = self.tables
        responding = tables.responders
        patients = tables.patients
        total = np.maximum(patients[0] + patients[1], 1)
        denominator, numerator = (responding * patients[::-1] / total).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_ratio = np.log(numerator) - np.log(denominator)
        search = np.isfinite(log_ratio)
        # In one stratum of two-organ patients, the Mantel-Haenszel ratio is itself the
        # maximum-likelihood estimate.
        if tables.n_strata == 1 and not tables.has_singles:
            return RatioEstimate(log_ratio, 0, True)
        # The maximum is at the kink if the profile rises to its left and falls to its
        # right.
        kinked = np.flatnonzero(search & self.kinked)
        if kinked.size:
            profile = self._profile.take(kinked)
            beside = np.full(kinked.size, 1.0)
            left = profile.score(-BESIDE_KINK * beside)[0].sum(axis=0)
            right = profile.score(BESIDE_KINK * beside)[0].sum(axis=0)
            on_kink = kinked[(left > -_FLAT_SLOPE) & (right < _FLAT_SLOPE)]
            log_ratio[on_kink] = 0
            search[on_kink] = False
        index = np.flatnonzero(search)
        if not index.size:
            return RatioEstimate(log_ratio, 0, True)
        # The first step needs the slope of the score, which is taken from the
        # Greenland-Robins variance of the Mantel-Haenszel ratio.
        pooled = (responding[0] + responding[1]) * patients[0] * patients[1] / total
        variance_sum = ((pooled - responding[0] * responding[1]) / total).sum(axis=0)[
            index
        ]
        information = (numerator * denominator)[index] / np.maximum(
            variance_sum, _LEAST_VARIANCE_SUM
        )
        scale = 1 / np.sqrt(information)
        roots = find_roots(
            _descent,
            log_ratio[index],
            (self._profile.take(index), scale),
            floor=-FAR,
            ceiling=FAR,
            tolerance=SCORE_TOLERANCE,
            slope=1 / scale,
            max_step=1.0,
            maxiter=maxiter,
        )
        log_ratio[index] = roots.x
        return RatioEstimate(log_ratio, roots.iterations, roots.converged)

    @cached_property
    def solution(self) -> RatioEstimate:
        """The estimate from a search that runs until it has converged."""
        return self.estimate()

    @property
    def log_ratio(self) -> Array:
        """The estimated log ratio of each table.

        It is infinite if one arm has no response, and NaN if neither arm has one.
        """
        return self.solution.log_ratio

    @cached_property
    def anchor(self) -> Array:
        """The estimated log ratio, made finite so that a search can start from it."""
        finite = np.minimum(np.maximum(self.log_ratio, -FAR), FAR)
        finite[np.isnan(finite)] = 0
        return finite

    @cached_property
    def _at_estimate(self) -> tuple[RatioProfile, Array, Array]:
        profile = self._profile.take(np.arange(self.tables.size))
        return profile, *profile.score(self.anchor)

    def profile(self, index: Array | None = None) -> RatioProfile:
        """Return a private copy of the profile likelihoods of the tables at `index`."""
        every = np.arange(self.tables.size)
        return self._at_estimate[0].take(every if index is None else index)

    @property
    def score(self) -> tuple[Array, Array]:
        """Each stratum's score U_j and information I_j of (L4), at the estimate."""
        return self._at_estimate[1:]

    @cached_property
    def maximum_loglike(self) -> Array:
        """The profile log-likelihood of each table at its maximum."""
        return self.profile().loglike(self.anchor)[0]

    @cached_property
    def variance(self) -> Array:
        """The variance of the log ratio, which is 1 / sum(I_j).

        It is NaN if the estimate is not finite.
        """
        tables = self.tables
        if tables.n_strata == 1 and not tables.has_singles:
            # For two binomials, the variance is the sum over the arms of f / (x n),
            # where x of n patients have a response and f have none.
            with np.errstate(divide="ignore", invalid="ignore"):
                arms = tables.outcomes.neither / (tables.responders * tables.patients)
            return np.where(
                np.isfinite(self.log_ratio), arms[0, 0] + arms[1, 0], np.nan
            )
        information = self.score[1].sum(axis=0)
        information[~np.isfinite(self.log_ratio)] = np.nan
        information[information > _INFINITE_INFORMATION] = np.inf
        return 1 / information

    @cached_property
    def flat(self) -> Array:
        """Whether other ratios are as likely as the estimate."""
        slopes = [
            self.profile().score(self.anchor + step)[0].sum(axis=0)
            for step in (-_BESIDE_ESTIMATE, _BESIDE_ESTIMATE)
        ]
        return np.isfinite(self.log_ratio) & (np.abs(slopes).min(axis=0) < _FLAT_SLOPE)

    @cached_property
    def strata(self) -> DallalRatioAnalysis:
        """The analysis of each stratum alone.

        This is the global fit of the paper's section 3.3.
        """
        return DallalRatioAnalysis(self.tables.split_strata())

    def by_stratum(self, values: Array) -> Array:
        """Reshape per-table values of `strata` to (strata, tables)."""
        return values.reshape(self.tables.n_strata, self.tables.size)
