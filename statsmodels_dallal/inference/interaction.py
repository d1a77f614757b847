"""The score test that an effect is the same in every level of a subgroup variable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .effect_analysis import EffectAnalysis, quadratic_form
from .methods import with_df
from .tables import Array

# The step, on the link's scale, over which a statistic's slope is taken. It is small
# beside any standard error, and large beside the precision of a likelihood's search.
_STEP = 0.005


class LevelEstimate(NamedTuple):
    """One arm's effect in one level.

    Attributes
    ----------
    analysis : EffectAnalysis
        The analysis of this level alone. Its effects include this one at `place`.
    arm : int
        The arm's position in the whole trial.
    organs : int
        The level's organs, in all arms.
    patients, influence : ndarray
        The positions of the level's patients in the whole trial, and what each adds
        to the estimate, up to a positive factor.
    """

    analysis: EffectAnalysis
    place: int
    arm: int
    organs: int
    patients: Array
    influence: Array

    @property
    def link_effect(self) -> float:
        """The estimate on the link's scale."""
        return float(self.analysis.link_effect[self.place, 0])

    def z(self, link_effect: float) -> float:
        """Return the score statistic against an effect given on the link's scale."""
        value = float(self.analysis.effect.value(np.array(link_effect)))
        return float(self.analysis.z("score", value)[self.place, 0])


def _correlation(estimates: list[LevelEstimate]) -> Array:
    """Return R of (R4), from the sums over patients of products of their influences."""
    influence = sparse.csr_array(
        (
            np.concatenate([np.nan_to_num(e.influence) for e in estimates]),
            np.concatenate([e.patients for e in estimates]),
            np.cumsum([0, *(e.patients.size for e in estimates)]),
        )
    )
    products = (influence @ influence.T).toarray()
    scale = np.where(np.diag(products) > 0, np.diag(products), np.inf) ** -0.5
    correlation = products * scale * scale[:, None]
    np.fill_diagonal(correlation, 1)
    return correlation


def interaction(estimates: list[LevelEstimate]) -> tuple[Array, Array]:
    """Test for one effect in all levels by (R4) of docs/spec-results.md, with its df.

    Near the common effect, each level's score statistic is taken to be linear in the
    effect, with the value z and the slope D. The test statistic is the least quadratic
    form of z that any common effect attains. Unlike a Wald test, this one keeps its
    level in small subgroups, and can use an infinite estimate.
    """
    kept: list[LevelEstimate] = []
    z: list[float] = []
    slope: list[float] = []
    for arm in {e.arm for e in estimates}:
        own = [e for e in estimates if e.arm == arm and not np.isnan(e.link_effect)]
        finite = [(e.link_effect, e.organs) for e in own if np.isfinite(e.link_effect)]
        if len(own) > 1:
            link_effects, sizes = np.transpose(finite or [(0, 1)])
            search_limit = own[0].analysis.effect.search_limit - 2 * _STEP
            common = np.clip(
                np.average(link_effects, weights=sizes), -search_limit, search_limit
            )
            below, above = np.array(
                [[e.z(common + x) for e in own] for x in (-_STEP, _STEP)]
            )
            kept.extend(own)
            z.extend((below + above) / 2)
            slope.extend(above - below)
    if not kept:
        return with_df(np.zeros(()), np.zeros((), dtype=int))
    arms = np.array([e.arm for e in kept])
    slopes = (arms == np.unique(arms)[:, None]) * np.array(slope)
    # Minimising over the common effects leaves the contrasts of z that do not depend on
    # those effects.
    contrasts = linalg.null_space(slopes).T
    covariance = contrasts @ _correlation(kept) @ contrasts.T
    return with_df(*quadratic_form(contrasts @ z, covariance))
