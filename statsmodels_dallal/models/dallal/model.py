"""The paper's model and its three fits."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...data.trial import Takes
from ...hypothesis_test import HypothesisTest
from ...inference.dallal.paper_analysis import PaperAnalysis
from ...inference.effects import EFFECTS
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.likelihood.probabilities import ModelSpecification
from ...support.options import check_ratio
from ..base.common_effects import CommonEffects
from ..base.contrasts import parse_constraints
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..likelihood.model import PairLikelihoodModel
from ..storage.state import stored_as
from .messages import estimate_notes, uninformative_notes, why_undefined
from .results import DallalStratifiedRatioResults
from .summary import gamma_checks


@stored_as("dallal-ratio")
@substitute()
class DallalStratifiedRatio(PairLikelihoodModel[DallalStratifiedRatioResults]):
    """Dallal's model for the risk ratio of two arms, common to the strata.

    In stratum j an organ responds with probability ``pi[j]`` in the reference arm
    and ``ratio * pi[j]`` in the other. In both, it responds with probability
    ``gamma[j]`` given that its fellow does. Most users start from
    `from_formula` or `from_counts`.

    Parameters
    ----------
    $arrays

    Attributes
    ----------
    nobs : int
        The number of patients.

    See Also
    --------
    BilateralModel : Other effects, other models of dependence, and more arms.
    BilateralMantelHaenszel : The same effects without a model of the pair.

    References
    ----------
    Tian and Ma (2023), "Confidence Intervals for Ratios of Proportions in Stratified
    Bilateral Correlated Data", arXiv:2303.13557.

    Gart and Nam (1988), *Biometrics* 44, 323-338.

    Koopman (1984), *Biometrics* 40, 513-517.

    Examples
    --------
    >>> model = DallalStratifiedRatio([0, 1, 0, 2, 0, 1, 2, 2], list("aaaabbbb"))
    >>> round(model.fit().ratio, 3)
    1.5
    """

    _keywords = ()
    _takes = Takes()
    _most_patients = np.inf
    _results_class = DallalStratifiedRatioResults
    _robust = "conf_int(method='robust')"
    _analysis: PaperAnalysis

    def _settings(self) -> dict[str, Any]:
        return {"per_stratum": self._per_stratum}

    def _analyse(self) -> PaperAnalysis:
        specification = ModelSpecification(EFFECTS["ratio"], DEPENDENCES["dallal"])
        return PaperAnalysis(self._trial.tables(), specification)

    @property
    def _common(self) -> CommonEffects:
        explain = partial(why_undefined, self._trial, self._analysis.dallal)
        return replace(super()._common, names=["ratio"], explain=explain)

    def _table_notes(self, fit: LikelihoodAnalysis, kind: str) -> list[str]:
        trial = self._trial
        analysis = self._analysis.dallal
        notes = uninformative_notes(trial, analysis)
        if kind != "constrained":
            notes += estimate_notes(trial, analysis, kind == "global")
        return notes

    def _checks(self) -> dict[str, HypothesisTest]:
        return gamma_checks(self._analysis.dallal)

    def fit_constrained(
        self, constraints: float | str = 1.0, **options: Any
    ) -> DallalStratifiedRatioResults:
        """Estimate pi and gamma at a fixed ratio: the paper's constrained fit.

        Parameters
        ----------
        constraints : float or str, default 1.0
            The ratio, as a number or as text such as ``"ratio = 1"``.
        **options
            statsmodels' optimiser options, without effect.

        Returns
        -------
        DallalStratifiedRatioResults
            The ratio stays in ``params``, with a standard error of 0.

        Examples
        --------
        $example
        >>> round(res.model.fit_constrained("ratio = 1").llf, 3)
        -155.643
        """
        check_fit_options(options, "fit_constrained", self._robust)
        value = constraints
        if isinstance(constraints, str | tuple):
            names = self._names_of(per_stratum=False)
            matrix, values = parse_constraints(constraints, names)
            if len(matrix) != 1 or not matrix[0, 0] or matrix[0, 1:].any():
                raise ValueError(
                    f"The constraint {constraints!r} cannot be fitted: only the ratio "
                    "can be fixed, as in 'ratio = 1'. Test others with wald_test."
                )
            value = float(values[0] / matrix[0, 0])
        return self._results("constrained", [check_ratio(value, "ratio")])
