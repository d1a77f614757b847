"""Tests of the model's assumptions: one ratio, and one gamma for both arms.

Each returns a chi-square statistic and its degrees of freedom per table. With
no degrees of freedom the statistic is NaN.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..methods import with_df
from ..numerics.paths import PATH
from ..tables import Array, Tables
from ..tolerances import LEAST_PROBABILITY
from .analysis import DallalRatioAnalysis
from .estimates import Fit, fit_at, global_fit, outcome_probabilities
from .wald import common_ratio

# A stratum's own log ratio may be infinite, so the path from the common log ratio
# towards it is cut off at this length.
_LONGEST_WAY = 8


def _homogeneity_score(analysis: DallalRatioAnalysis) -> Array:
    """Return the sum over strata of U^2 / I, from (L6) or (L11), at the common ratio.

    With one-organ patients a stratum's statistic need not be monotone far from its own
    ratio. If the sum is below the likelihood-ratio statistic, it is therefore replaced
    by its highest value on the path from the common ratio to the strata's own ratios.
    """
    slope, information = analysis.score
    statistic = (slope**2 / np.maximum(information, LEAST_PROBABILITY)).sum(axis=0)
    if not analysis.tables.has_singles:
        return statistic
    suspect = statistic < _homogeneity_lr(analysis)
    if not suspect.any():
        return statistic
    common = np.tile(analysis.anchor, analysis.tables.n_strata)
    way = np.clip(analysis.strata.anchor - common, -_LONGEST_WAY, _LONGEST_WAY)
    profile = analysis.strata.profile()
    for share in PATH:
        earlier = analysis.by_stratum(profile.z(common + share * way) ** 2).sum(axis=0)
        statistic = np.fmax(statistic, earlier * suspect)
    return statistic


def _homogeneity_lr(analysis: DallalRatioAnalysis) -> Array:
    """Return twice the log-likelihood gained by giving each stratum its own ratio."""
    return 2 * (
        analysis.by_stratum(analysis.strata.maximum_loglike).sum(axis=0)
        - analysis.maximum_loglike
    )


def _homogeneity_wald(analysis: DallalRatioAnalysis) -> Array:
    """Return the weighted sum of squares of the strata's ratios about their mean."""
    ratio, error = map(analysis.by_stratum, common_ratio(analysis.strata))
    informative = analysis.tables.informative
    weight = np.where(informative, np.where(error > 0, error, np.nan) ** -2.0, 0)
    ratio = np.where(weight > 0, ratio, 0)
    with np.errstate(invalid="ignore"):
        centre = (weight * ratio).sum(axis=0) / weight.sum(axis=0)
    return (weight * (ratio - centre) ** 2).sum(axis=0)


#: The statistic of each form of the test that the strata share one ratio.
HOMOGENEITY: dict[str, Callable[[DallalRatioAnalysis], Array]] = {
    "score": _homogeneity_score,
    "lr": _homogeneity_lr,
    "wald": _homogeneity_wald,
}


def homogeneity(analysis: DallalRatioAnalysis, method: str) -> tuple[Array, Array]:
    """Test that the informative strata share one ratio."""
    df = analysis.tables.informative.sum(axis=0) - 1
    return with_df(HOMOGENEITY[method](analysis), df)


def stratum_loglike(tables: Tables, fit: Fit) -> Array:
    """Return each stratum's log-likelihood, shape (strata, tables)."""
    probabilities = outcome_probabilities(fit.q * fit.share, 2 - 1 / fit.share)
    probabilities = np.maximum(np.moveaxis(probabilities, -1, 0), 0)
    return special.xlogy(tables.cells, probabilities).sum(axis=(0, 1))


def equal_gamma(analysis: DallalRatioAnalysis) -> tuple[Array, Array]:
    """Test the global fit against a gamma per arm, by likelihood ratio.

    A stratum counts if both arms have a two-organ patient with a response.
    """
    tables = analysis.tables
    counted = (tables.outcomes.one + tables.outcomes.both > 0).all(axis=0)
    gain = -stratum_loglike(tables, global_fit(analysis))
    for keep in np.eye(2):
        arm = Tables(tables.cells * keep[:, None, None])
        gain += stratum_loglike(arm, fit_at(arm, np.ones(tables.size)))
    return with_df(2 * (gain * counted).sum(axis=0), counted.sum(axis=0))


def directed_gamma(analysis: DallalRatioAnalysis) -> tuple[Array, Array]:
    """Test against a gamma that is higher in the same arm in every stratum.

    This is the Cochran-Mantel-Haenszel test. In each stratum, it takes the two-organ
    patients who have a response, and classifies them by arm and by whether they have
    one response or two.
    """
    one = analysis.tables.outcomes.one
    both = analysis.tables.outcomes.both
    arms, one, both, seen = one + both, one.sum(axis=0), both.sum(axis=0), both[1]
    total = np.maximum(one + both, 1)
    excess = (seen - arms[1] * both / total).sum(axis=0)
    variance = arms[0] * arms[1] * one * both / (total**2 * np.maximum(total - 1, 1))
    variance = variance.sum(axis=0)
    return with_df(
        excess**2 / np.maximum(variance, LEAST_PROBABILITY), 1 * (variance > 0)
    )


#: The tests of equal gamma. "directed" is another name for the score test.
EQUAL_GAMMA = {"lr": equal_gamma, "score": directed_gamma, "directed": directed_gamma}
