"""The full parameter vector under each of the paper's three hypotheses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables import Array, Tables
from ..tolerances import ROUNDING
from .analysis import DallalRatioAnalysis
from .nuisance import arm_weights, maximise


class Fit(NamedTuple):
    """Maximum-likelihood estimates for a batch of tables.

    Attributes
    ----------
    ratio : ndarray, shape (1 or strata, tables)
    q : ndarray, shape (2, strata, tables)
        The probability that a pair has any response; 0 in an arm without patients.
    share : ndarray, shape (strata, tables)
        ``1 / (2 - gamma)``; 1 where gamma cannot be estimated.
    pi, gamma : ndarray, shape (strata, tables)
        As reported: NaN where the data do not determine them.
    """

    ratio: Array
    q: Array
    share: Array
    pi: Array
    gamma: Array

    @property
    def params(self) -> Array:
        """The ratios, the pis and the gammas, shape (parameters, tables)."""
        return np.concatenate([self.ratio, self.pi, self.gamma])


def outcome_probabilities(pi: Array, gamma: Array) -> Array:
    """Return (L1) of docs/model.md for the five outcomes, on a new last axis."""
    two_organs = 1 - (2 - gamma) * pi, 2 * pi * (1 - gamma), pi * gamma
    return np.stack(np.broadcast_arrays(*two_organs, 1 - pi, pi), axis=-1)


def _snap(values: Array, bound: float) -> Array:
    """Set the values that differ from `bound` only by rounding error to that bound."""
    return np.where(np.abs(values - bound) < ROUNDING, bound, values)


def fit_at(tables: Tables, ratio: Array) -> Fit:
    """Maximise over pi and gamma at a ratio per table, or per stratum and table.

    These are the constrained estimates of the paper's section 3.2. At the estimated
    ratios they are those of its sections 3.1 and 3.3.
    """
    ratio = np.atleast_2d(ratio)
    present = tables.patients > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = arm_weights(np.log(ratio))
        # An arm without patients puts no bound on the other.
        weights = np.where(tables.informative, weights, present | ~present[::-1])
        larger_q, share, _ = maximise(tables.cells, weights)
        q = _snap(weights * larger_q, 1)
        share = _snap(_snap(share, 1), 0.5)
        implied = q[1] / ratio
    reference = np.where(present[0], q[0], np.where(implied <= 1, implied, np.nan))
    gamma = np.where(tables.has_gamma, 2 - 1 / share, np.nan)
    return Fit(ratio, q, share, reference * share, gamma)


def global_fit(analysis: DallalRatioAnalysis) -> Fit:
    """Fit a ratio per stratum, as in the paper's section 3.3."""
    ratio = np.exp(analysis.by_stratum(analysis.strata.log_ratio))
    return fit_at(analysis.tables, ratio)
