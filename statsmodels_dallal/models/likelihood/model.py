"""What every likelihood model has: statsmodels' methods, and the three fits."""

from __future__ import annotations

from typing import Any, ClassVar, Generic, NoReturn, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from ...data.new_rows import locate
from ...data.trial import SupportedDesigns
from ...exceptions import ConvergenceWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import likelihood_analysis
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.likelihood.derivatives import Likelihood, outcome_probabilities
from ...inference.tables import Array
from ...inference.tolerances import ROUNDING
from ...support import limits
from ...support.options import choose
from ..base.fit_options import check_fit_options
from ..base.messages import Caution
from ..base.model import TrialModel
from .cautions import misfit_cautions, pinning_cautions, sparseness_cautions
from .margin import Margin
from .messages import (
    check_possible,
    convergence_notes,
    model_checks,
    table_notes,
)
from .parameters import split_params
from .results import PairLikelihoodResults

Results = TypeVar("Results", bound=PairLikelihoodResults)


class PairLikelihoodModel(TrialModel, GenericLikelihoodModel, Generic[Results]):
    """A likelihood of one effect and one dependence, with its three fits."""

    _keywords: tuple[str, ...] = ("effect", "dependence")
    _supported = SupportedDesigns(many_arms=True)
    _most_patients: float = limits.LIKELIHOOD_PATIENTS
    _analysis: LikelihoodAnalysis
    _results_class: type[Results]
    #: What an error names to a user who asks for a robust covariance.
    _robust: ClassVar[str] = "BilateralMantelHaenszel"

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

    def _parameter_names(self) -> list[str]:
        return self._names_of(self._per_stratum)

    def _for_fit(self, kind: str) -> PairLikelihoodModel[Results]:
        """Return the model that names the parameters of this kind of fit."""
        per_stratum = kind == "global"
        if per_stratum == self._per_stratum:
            return self
        return self._variant(per_stratum=per_stratum)

    def _vector(self, params: Any) -> Array:
        """Return the parameters of either kind of fit, in order if they are named."""
        if isinstance(params, pd.Series):
            for per_stratum in False, True:
                names = self._names_of(per_stratum)
                if params.size == len(names) and params.index.isin(names).all():
                    params = params.reindex(names)
        values = np.asarray(params, dtype=float)
        strata = len(self._trial.keys)
        effects = len(self._trial.arms) - 1
        sizes = effects + 2 * strata, (effects + 2) * strata
        if values.ndim != 1 or values.size not in sizes:
            raise ValueError(
                f"params has shape {values.shape}. With {strata} strata it must hold "
                f"the effects, each pi, then each dependence ({sizes[0]} values), or "
                f"effects per stratum first ({sizes[1]})."
            )
        return values

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        return Likelihood(
            self._analysis.specification,
            self.counts,
            *split_params(self._analysis, self._vector(params)),
        )

    def _fitted_rates(self, params: ArrayLike) -> Array:
        """Return each arm's pi; NaN where an absent arm's would be impossible."""
        _, rates, d = split_params(self._analysis, self._vector(params))
        probabilities = outcome_probabilities(
            self._analysis.specification.dependence, rates, d[:, None]
        )
        possible = (probabilities > -ROUNDING).all(axis=2)
        return np.where(possible | self.counts.any(axis=2), rates, np.nan)

    def _restore_fit(self, fit: dict[str, Any]) -> Results:
        return self._results_class(self, fit["kind"], fit["fixed"], fit["maxiter"])

    def _check_estimates(self) -> None:
        check_possible(self._trial, self._common.scale, self._analysis)

    def _table_notes(self, fit: LikelihoodAnalysis, kind: str) -> list[str]:
        return table_notes(self._common, fit, kind)

    def _checks(self) -> dict[str, HypothesisTest]:
        """Test the model of the pair."""
        return model_checks(self._trial, self._analysis, self._per_stratum)

    def _cautions(self) -> list[Caution]:
        of_fit = self._checks()
        shown = self._for_fit("common")._checks() if self._per_stratum else of_fit
        return [
            *pinning_cautions(self._common, self._analysis),
            *sparseness_cautions(self._analysis.tables),
            *misfit_cautions(shown.values(), of_fit.values()),
        ]

    @property
    def _has_robust_interval(self) -> bool:
        """Whether ``method="robust"`` exists for this fit.

        If it does, messages recommend it as the result that needs no model of the pair.
        Otherwise they recommend `BilateralMantelHaenszel`.
        """
        return False

    def _alternative(self) -> str:
        if self._has_robust_interval:
            return "Use method='robust', which needs no model of the pair."
        # The Mantel-Haenszel analysis has no estimate for an arm that shares no stratum
        # with the reference arm, so it is recommended only if every arm shares one.
        organs = self._trial.organs
        if organs[organs[:, 0] > 0].any(axis=0).all():
            return "Use BilateralMantelHaenszel, which needs no model of the pair."
        return ""

    def _advice(self) -> str:
        return self._alternative() if self._analysis.failed.any() else super()._advice()

    def _margin_notes(
        self, test: HypothesisTest, value: float, alternative: str, arm: int
    ) -> list[str]:
        margin = Margin(value, alternative, arm)
        if not margin.is_rejected_by(test, self._common):
            return []
        return margin.notes(test, self._common, self.effect, self._has_robust_interval)

    def _results(
        self,
        kind: str,
        options: dict[str, Any],
        fixed: list[float] | None = None,
        maxiter: int | None = None,
    ) -> Results:
        """Return the results of a fit, and warn of what is unusual in it.

        Of the user's `options`, only ``warn_convergence`` has an effect here.
        """
        model = self._for_fit(kind)
        results = self._results_class(model, kind, fixed, maxiter)
        model._warn_of_fit(self._table_notes(results._uncapped, kind))
        if options.get("warn_convergence", True):
            for note in convergence_notes(
                maxiter, self._alternative, results._uncapped
            ):
                warn(note, ConvergenceWarning)
        return results

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        maxiter: int | None = None,
        **options: Any,
    ) -> Results:
        """Estimate one effect per arm for all strata: the paper's unconstrained fit.

        Parameters
        ----------
        start_params, method
            Accepted for statsmodels' sake, and without effect: the search has
            its own starts, and several where a second maximum is possible.
        maxiter : int, optional
            A cap on that search's steps. Reaching it gives a
            `ConvergenceWarning`, unless ``warn_convergence=False`` is passed.
        **options
            ``disp`` and statsmodels' other optimiser options, without effect.

        Returns
        -------
        results

        Warns
        -----
        DegenerateTableWarning
            If a stratum pulls the score interval towards no effect, as it does if all
            its patients have a response; if a stratum lacks an arm or says nothing of
            the effects; or if an estimate has no standard error or is not unique.
        DallalWarning
            If the strata are so sparse as to bias the estimate, or a check rejects
            the model with p < 0.001. The summary has the milder cautions.
        """
        options |= {"start_params": start_params, "method": method, "maxiter": maxiter}
        acting = "maxiter", "warn_convergence"
        check_fit_options(options, "fit", self._robust, acting=acting)
        if maxiter is not None and maxiter < self._analysis.iterations:
            return self._results("common", options, maxiter=int(maxiter))
        return self._results("common", options)

    def fit_global(self, **options: Any) -> Results:
        """Estimate each arm's effect in each stratum: the paper's global fit.

        Parameters
        ----------
        **options
            statsmodels' optimiser options, without effect.

        Returns
        -------
        results
            With parameters such as ``ratio[<arm>, <stratum>]``, or in the paper's
            class ``ratio[<stratum>]``.
        """
        acting = ("warn_convergence",)
        check_fit_options(options, "fit_global", self._robust, acting=acting)
        return self._results("global", options)

    def initialize(self) -> None:
        """Count the parameters that the data determine."""
        self.k_extra = 0
        analysis = self._analysis.strata if self._per_stratum else self._analysis
        self.df_model = int(analysis.count_parameters().sum())
        self.df_resid = self.nobs - self.df_model

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood, without the multinomial constant.

        Parameters
        ----------
        params : array_like
            In the order of ``results.params``, of any of the three fits. One
            that the data cannot determine may be NaN, as it is there.

        Returns
        -------
        float
            Minus infinity outside the parameter space.
        """
        return self._likelihood(params).value()

    def nloglike(self, params: ArrayLike) -> float:
        """Return minus `loglike`."""
        return -self.loglike(params)

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each patient's log-likelihood.

        Parameters
        ----------
        params : array_like
            As in `loglike`.

        Returns
        -------
        ndarray, shape (nobs,)
            In the order of the patients' first rows, with weights expanded.
        """
        patients = self._rows("loglike").patients()
        return self._likelihood(params).log_probabilities().ravel()[patients]

    def nloglikeobs(self, params: ArrayLike) -> Array:
        """Return minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglike`, which need not vanish on a boundary."""
        return self._likelihood(params).score()

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglikeobs`, a row per patient."""
        return self._likelihood(params).patient_scores(self._rows("score").patients())

    def hessian(self, params: ArrayLike) -> Array:
        """Return the matrix of second derivatives of `loglike`."""
        return self._likelihood(params).hessian()

    def information(self, params: ArrayLike) -> Array:
        """Return the expected (Fisher) information, as in the paper's appendix.

        Entries are infinite on a boundary, where ``results.cov_params()`` gives
        the limit of the inverse. The observed information is ``-hessian``.
        """
        return self._likelihood(params).information()

    def predict(self, params: ArrayLike, exog: Any = None) -> pd.Series:
        """Return the probability that one organ responds.

        Parameters
        ----------
        params : array_like
            As in `loglike`.
        exog : DataFrame, dict or array_like, optional
            Rows with the columns of the arm and the strata. An array holds
            their labels in that order. The default is the rows that were used.

        Returns
        -------
        pandas.Series
            With the rows' index; NaN where the arm or stratum is missing.
        """
        if exog is None:
            rows = self._rows("predict(new_rows)")
            index = rows.index
            group = rows.group
        else:
            index, group, _ = locate(self._trial, exog)
        return pd.Series(np.append(self._fitted_rates(params), np.nan)[group], index)

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as there is no linear predictor; use `hessian`."""
        raise NotImplementedError("This model has no linear predictor. Use hessian().")

    def expandparams(self, params: ArrayLike) -> NoReturn:
        """Not available; use ``fit_constrained`` to fix an effect."""
        raise NotImplementedError(
            "Parameter vectors are always full here. Use fit_constrained() to fix "
            "an effect."
        )

    reduceparams = expandparams
