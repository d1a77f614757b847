"""The fits that every likelihood has."""

from __future__ import annotations

from typing import Any, ClassVar, Generic, TypeVar

from numpy.typing import ArrayLike

from ...exceptions import ConvergenceWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ..base.fit_options import check_fit_options
from ..base.messages import distrust_notes
from .likelihood import FamilyLikelihood
from .results import FamilyResults
from .summary import check_possible, convergence_notes, model_checks, table_notes

Results = TypeVar("Results", bound=FamilyResults)


class FamilyModel(FamilyLikelihood, Generic[Results]):
    """A likelihood with its common, constrained and global fits."""

    _results_class: type[Results]
    #: What gives a variance over patients.
    _robust: ClassVar[str] = "BilateralMantelHaenszel"

    def _restore_fit(self, fit: dict[str, Any]) -> Results:
        return self._results_class(self, fit["kind"], fit["fixed"], fit["maxiter"])

    def _check_estimates(self) -> None:
        check_possible(self._trial, self._common.scale, self._analysis)

    def _table_notes(self, fit: LikelihoodAnalysis, kind: str) -> list[str]:
        return table_notes(self._common, fit, kind)

    def _checks(self) -> dict[str, HypothesisTest]:
        """Test the model of the pair."""
        return model_checks(self._trial, self._analysis, self._per_stratum)

    def _concerns(self) -> list[str]:
        return distrust_notes(self._analysis.tables, self._checks().values())

    def _results(
        self, kind: str, fixed: list[float] | None = None, maxiter: int | None = None
    ) -> Results:
        """Return the results of a fit, and warn of what is unusual in it."""
        model = self._for_fit(kind)
        results = self._results_class(model, kind, fixed, maxiter)
        self._announce(self._table_notes(results._own, kind), model._concerns())
        for note in convergence_notes(maxiter, results._own):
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
            `ConvergenceWarning`.
        **options
            ``disp`` and statsmodels' other optimiser options, without effect.

        Returns
        -------
        results

        Warns
        -----
        DegenerateTableWarning
            If a stratum lacks an arm or says nothing of the effects, or an
            estimate has no standard error or is not unique.
        DallalWarning
            If the strata are so sparse as to bias the estimate, or a check rejects
            the model with p < 0.001. The summary has the milder cautions.
        """
        check_fit_options(
            {"method": method, "maxiter": maxiter, **options}, "fit", self._robust
        )
        if maxiter is not None and maxiter < self._analysis.iterations:
            return self._results("common", None, int(maxiter))
        return self._results("common")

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
        check_fit_options(options, "fit_global", self._robust)
        return self._results("global")
