"""Rubin's rules over imputed data sets: on the estimates, and on the score statistics.

The equations are those of docs/spec-missing.md. Each analysis is a batch of one table,
and all have the same arms and effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .effect_analysis import EffectAnalysis
from .methods import critical_value, normal_deviate, tail
from .tables import Array
from .tolerances import ROUNDING

# Student's distribution on this many degrees of freedom is normal to ten digits, and
# SciPy takes no more in its older releases.
_MOST_DF = 1e10
# A search for a limit starts with a step of one standard error. If no imputation has a
# standard error, the step is this share of `Effect.search_limit`.
_FIRST_STEP = 1 / 60
# Each further step is longer by this factor. A slow growth makes it unlikely that the
# search passes over the first crossing of the critical value.
_GROWTH = 1.5


class PooledEffects(NamedTuple):
    """Each arm's pooled results; the limits are on the effect's own scale."""

    link_effect: Array
    link_error: Array
    lower: Array
    upper: Array
    pvalue: Array
    df: Array
    missing_information: Array


def pool_estimates(
    analyses: Sequence[EffectAnalysis],
    complete_df: int,
    alpha: float,
    value: float,
    alternative: str,
) -> PooledEffects:
    """Apply Rubin's rules (I4) to the estimates, with Wald's limits and test.

    The results are NaN for an arm that lacks a standard error in some imputation.
    """
    m = len(analyses)
    effect = analyses[0].effect
    estimates = np.hstack([analysis.link_effect for analysis in analyses])
    errors = np.hstack([analysis.link_error for analysis in analyses])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        link_effect = estimates.mean(axis=1)
        between = (1 + 1 / m) * estimates.var(axis=1, ddof=1)
        total = (errors**2).mean(axis=1) + between
        share = between / total
        observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
        df = 1 / (share**2 / (m - 1) + 1 / observed_df)
        error = np.sqrt(total)
        t = (link_effect - effect.to_link(value)) / error
        margin = -special.stdtrit(df, alpha / 2) * error
        return PooledEffects(
            link_effect=link_effect,
            link_error=error,
            lower=effect.value(link_effect - margin),
            upper=effect.value(link_effect + margin),
            pvalue=tail(lambda x: special.stdtr(df, x), t, alternative),
            df=df,
            missing_information=share + (1 - share) * 2 / (df + 3),
        )


class PooledScoreTest:
    """The pooled score test (I5) of one arm's effect, and the values that it accepts.

    Parameters
    ----------
    analyses : sequence of EffectAnalysis
    index : int
        The arm's position among those that are compared with the reference.
    """

    def __init__(self, analyses: Sequence[EffectAnalysis], index: int) -> None:
        self._analyses = analyses
        self._index = index
        self._effect = analyses[0].effect
        self._estimates = np.array([one.link_effect[index, 0] for one in analyses])
        errors = np.array([one.link_error[index, 0] for one in analyses])
        usable = errors[errors > 0]
        self._step = (
            usable.min() if usable.size else _FIRST_STEP * self._effect.search_limit
        )

    def test(self, value: float) -> tuple[float, float]:
        """Return the normal deviate with the p-value of (I5), and the df of its t."""
        z = np.array([one.z("score", value)[self._index, 0] for one in self._analyses])
        if np.ptp(z) == 0:
            return float(z[0]), np.inf
        m = z.size
        r = (1 + 1 / m) * z.var(ddof=1)
        df = (m - 1) * (1 + 1 / r) ** 2
        return float(normal_deviate(z.mean() / np.sqrt(1 + r), min(df, _MOST_DF))), df

    def _first_root(self, deviate: float, start: float) -> float:
        """Return the effect nearest `start` at which the test has this normal deviate.

        Both are on the link's scale. The deviate falls as the effect rises, and the
        result is infinite if the deviate is never reached.
        """
        end = self._effect.search_limit

        def excess(t: float) -> float:
            return self.test(float(self._effect.value(np.array(t))))[0] - deviate

        here = float(np.clip(start, -end, end))
        direction = np.sign(excess(here))
        step = self._step
        while direction and direction * here < end:
            there = float(np.clip(here + direction * step, -end, end))
            if direction * excess(there) < 0:
                return float(optimize.brentq(excess, here, there, xtol=ROUNDING))
            here = there
            step *= _GROWTH
        return direction * np.inf if direction else here

    def centre(self) -> float:
        """Return the effect, on the link's scale, at which the pooled statistic is 0.

        It is NaN if no imputation has an estimate, as the statistic is then always 0.
        """
        known = self._estimates[~np.isnan(self._estimates)]
        if np.unique(known).size < 2:
            return float(known[0]) if known.size else np.nan
        finite = known[np.isfinite(known)]
        return self._first_root(0, finite.mean() if finite.size else 0)

    def limits(self, alpha: float, centre: float) -> Array:
        """Return the first values on either side of the centre that are rejected."""
        critical = critical_value(alpha)
        start = centre if np.isfinite(centre) else 0
        found = [self._first_root(deviate, start) for deviate in (critical, -critical)]
        return self._effect.value(np.array(found))


def pool_scores(
    analyses: Sequence[EffectAnalysis],
    of_estimates: PooledEffects,
    alpha: float,
    value: float,
    alternative: str,
) -> PooledEffects:
    """Replace Wald's limits and test by those of the pooled score test."""
    rows = []
    for index, estimate in enumerate(of_estimates.link_effect):
        pooled = PooledScoreTest(analyses, index)
        centre = pooled.centre()
        link_effect = estimate if np.isfinite(estimate) else centre
        rows.append([link_effect, *pooled.limits(alpha, centre), *pooled.test(value)])
    link_effects, lower, upper, z, df = np.transpose(rows)
    return of_estimates._replace(
        link_effect=link_effects,
        lower=lower,
        upper=upper,
        pvalue=tail(special.ndtr, z, alternative),
        df=df,
    )
