"""The parameters of any model of the family, and what they imply."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.trial import Takes
from ...inference.analysis import likelihood_analysis
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.likelihood.derivatives import Likelihood, outcome_probabilities
from ...inference.likelihood.estimates import dependence_range, snapped
from ...inference.tables import Array
from ...support import limits
from ...support.options import choose
from ..base.likelihood_model import TrialLikelihoodModel


class FamilyLikelihood(TrialLikelihoodModel):
    """The likelihood of one effect and one dependence."""

    _keywords: tuple[str, ...] = ("effect", "dependence")
    _takes = Takes(many_arms=True)
    _most_patients: float = limits.LIKELIHOOD_PATIENTS
    _analysis: LikelihoodAnalysis

    def _prepare(
        self,
        effect: str = "ratio",
        dependence: str = "dallal",
        per_stratum: bool = False,
        **_: Any,
    ) -> None:
        super()._prepare(effect)
        self._dependence = choose(dependence, "dependence", DEPENDENCES)
        self._per_stratum = per_stratum
        if self._trial.patients > self._most_patients:
            raise ValueError(
                f"The trial's {self._trial.patients:,} patients are past the limit of "
                f"{limits.LIKELIHOOD_PATIENTS:,} for this model. Use "
                "BilateralMantelHaenszel."
            )

    @property
    def dependence(self) -> str:
        """The model of a patient's two organs."""
        return self._dependence

    def _settings(self) -> dict[str, Any]:
        return {
            "effect": self.effect,
            "dependence": self.dependence,
            "per_stratum": self._per_stratum,
        }

    def _analyse(self) -> LikelihoodAnalysis:
        return likelihood_analysis(self._trial.tables(), self.effect, self.dependence)

    def _names_of(self, per_stratum: bool) -> list[str]:
        strata = self._trial.strata
        effects = self._common.names
        if per_stratum:
            effects = [
                f"{name[:-1]}, {j}]" if name.endswith("]") else f"{name}[{j}]"
                for name in effects
                for j in strata
            ]
        kinds = "pi", DEPENDENCES[self.dependence].parameter
        return effects + [f"{kind}[{j}]" for kind in kinds for j in strata]

    def _count_parameters(self) -> int:
        analysis = self._analysis.strata if self._per_stratum else self._analysis
        return int(analysis.count_parameters().sum())

    def _implied(self, effects: Array, pi: Array) -> Array:
        """Return each arm's rate, shape (strata, arms); NaN for inf times 0."""
        with np.errstate(invalid="ignore", divide="ignore"):
            others = self._analysis.effect.other(pi, effects).p
        rates = np.vstack([pi, others])[..., None]
        rates[np.isinf(rates)] = np.nan
        return snapped(self._analysis.tables, rates)[..., 0].T

    def _best_given(self, effects: Array) -> LikelihoodAnalysis:
        """Return the fit that has these effects, where they are finite."""
        analysis = self._analysis
        given = effects[:, 0]
        if effects.shape[1] > 1:
            return analysis.strata
        if np.array_equal(effects, analysis.estimate, equal_nan=True):
            return analysis
        finite = np.isfinite(analysis.effect.to_link(given))
        return analysis.constrained(np.where(finite, given, np.nan))

    def _split(self, params: Any) -> tuple[Array, Array, Array]:
        """Return the effects, the rates by stratum and arm, and the dependences."""
        size = len(self._trial.keys)
        specification = self._analysis.specification
        dependence = specification.dependence
        effects, pi, d = np.split(self._vector(params), [-2 * size, -size])
        effects = effects.reshape(len(self.arms) - 1, -1)
        rates = self._implied(effects, pi)
        lost = np.isnan(rates) & self.counts.any(axis=2)
        if lost.any():
            # A rate that not even the estimates can express takes its fitted value.
            best = self._best_given(effects).parameters
            lost &= np.isnan(self._implied(best.effects, best.pi.ravel()))
            rates = np.where(lost, best.rates.reshape(-1, size).T, rates)
            # That fit is a search of its own, so its bounds differ in the last digits.
            bounds = dependence_range(
                specification, self._analysis.tables, rates.T[..., None]
            )
            allowed = np.clip(d, *(end[:, 0] + dependence.origin for end in bounds))
            d = np.where(np.abs(allowed - d) < 1e-6, allowed, d)
        pairs = self.counts[..., :3].sum(axis=2)
        matters = (pairs * dependence.unit(rates, 1 - rates) > 0).any(axis=1)
        return effects, rates, np.where(np.isnan(d) & ~matters, dependence.origin, d)

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        return Likelihood(
            self._analysis.specification, self.counts, *self._split(params)
        )

    def _fitted_rates(self, params: ArrayLike) -> Array:
        _, rates, d = self._split(params)
        probabilities = outcome_probabilities(
            self._analysis.specification.dependence, rates, d[:, None]
        )
        possible = (probabilities > -1e-12).all(axis=2)
        return np.where(possible | self.counts.any(axis=2), rates, np.nan)
