"""Dallal's likelihood for two arms and their ratio."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...inference.analysis import Analysis
from ...inference.dallal.estimates import Fit, count_parameters, global_fit
from ...inference.effects import EFFECTS
from ...inference.likelihood.chances import Family
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.likelihood.derivatives import Likelihood
from ...inference.tables import Array
from ..base.likelihood_model import TrialLikelihoodModel

_FAMILY = Family(EFFECTS["ratio"], DEPENDENCES["dallal"])


class DallalLikelihood(TrialLikelihoodModel):
    """The parameters of the paper's model, and what they imply."""

    _analysis: Analysis

    def _prepare(self, per_stratum: bool = False, **_: Any) -> None:
        self._per_stratum = per_stratum

    def _settings(self) -> dict[str, Any]:
        return {"per_stratum": self._per_stratum}

    def _analyse(self) -> Analysis:
        return Analysis(self._trial.tables())

    def _names_of(self, per_stratum: bool) -> list[str]:
        kinds = ("ratio", "pi", "gamma") if per_stratum else ("pi", "gamma")
        names = [f"{kind}[{name}]" for kind in kinds for name in self._trial.strata]
        return names if per_stratum else ["ratio", *names]

    def _count_parameters(self) -> int:
        tables = self._analysis.tables
        informative = tables.informative
        ratios = informative.sum() if self._per_stratum else informative.any()
        return count_parameters(tables, int(ratios))

    @cached_property
    def _global_fit(self) -> Fit:
        return global_fit(self._analysis)

    def _split(self, params: Any) -> tuple[Array, Array, Array]:
        """Return the ratios, each arm's pi with shape (strata, 2), and the gammas."""
        size = len(self._trial.keys)
        ratio, pi, gamma = np.split(self._vector(params), [-2 * size, -size])
        with np.errstate(invalid="ignore"):
            rates = np.column_stack([pi, ratio * pi])
        # A rate that the ratio cannot express, such as inf times 0, or that has
        # no reference arm to go by, is its arm's own estimate.
        if np.isnan(rates).any():
            own = self._global_fit
            present = self.counts.sum(axis=2) > 0
            unlinked = ~(own.pi > 0) | ~present[:, :1]
            own_rates = np.where(present, (own.q * own.share)[..., 0].T, np.nan)
            rates = np.where(np.isnan(rates) & unlinked, own_rates, rates)
        unknown = np.isnan(gamma) & ~self._analysis.tables.has_gamma[:, 0]
        return ratio, rates, np.where(unknown, 1, gamma)

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        ratio, rates, gamma = self._split(params)
        return Likelihood(_FAMILY, self.counts, ratio[None], rates, gamma)

    def _fitted_rates(self, params: ArrayLike) -> Array:
        _, rates, gamma = self._split(params)
        possible = rates * (2 - gamma[:, None]) <= 1 + 1e-12
        return np.where(possible | self.counts.any(axis=2), rates, np.nan)
