"""The paper's model and its three fits."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...data.trial import SupportedDesigns
from ...hypothesis_test import HypothesisTest
from ...inference.dallal.paper_analysis import PaperAnalysis
from ...inference.effects import EFFECTS
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.likelihood.dependence import DEPENDENCES
from ...inference.likelihood.probabilities import ModelSpecification
from ...inference.methods import ROBUST
from ..base.common_effects import CommonEffects
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..likelihood.constraints import fixed_effects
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
    ``gamma[j]`` given that its fellow does. Most users start from `from_formula` or
    `from_counts`.

    `fit`, `fit_constrained` and `fit_global` are the three fits of Tian and Ma. Their
    results give the paper's four intervals through ``conf_int(method=...)``: "score",
    "profile", "wald" and "weighted-wald".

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

    Notes
    -----
    The model assumes that both arms of a stratum share gamma. Unless the ratio is 1,
    that fails if the organs are independent or have a constant correlation, and the
    four intervals then undercover. ``method="robust"`` does not need the assumption.
    Use it if you doubt it, and always for a non-inferiority margin.

    References
    ----------
    Tian and Ma (2023), "Confidence Intervals for Ratios of Proportions in Stratified
    Bilateral Correlated Data", arXiv:2303.13557.

    Gart and Nam (1988), *Biometrics* 44, 323-338.

    Koopman (1984), *Biometrics* 40, 513-517.

    Examples
    --------
    The paper's trial, from a row per ear:

    >>> from statsmodels_dallal.datasets import load_otitis_media
    >>> ears = load_otitis_media(side=True)
    >>> model = DallalStratifiedRatio.from_formula(
    ...     "cured ~ treatment",
    ...     ears,
    ...     reference="cefaclor",
    ...     strata="age_group",
    ...     groups="child",
    ...     side="ear",
    ... )

    The unconstrained, constrained and global fits:

    >>> res = model.fit()
    >>> round(res.ratio, 3)
    0.817
    >>> round(model.fit_constrained(ratio=1).llf, 3)
    -69.908
    >>> model.fit_global().ratio.round(3).tolist()
    [0.48, 0.917, 0.857]

    The four intervals, and the summary that holds them:

    >>> for method in "score", "profile", "wald", "weighted-wald":
    ...     print(method, res.conf_int(method=method).loc["ratio"].round(3).tolist())
    score [0.529, 1.113]
    profile [0.548, 1.08]
    wald [0.588, 1.047]
    weighted-wald [0.432, 1.0]
    >>> print(res.summary())  # doctest: +ELLIPSIS
    Ratio of response rates under Dallal's model
    ...
    Ratio                0.817 (95% score interval 0.529 to 1.113)
    Without equal gamma  0.765 (95% robust interval 0.476 to 1.140)
    ...
    """

    _keywords = ()
    _supported = SupportedDesigns()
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

    @property
    def _has_robust_interval(self) -> bool:
        """Whether the robust interval exists, which needs a response in each arm."""
        return not np.isnan(self._analysis.limits(ROBUST, 0.05)).any()

    def fit_constrained(
        self, constraints: Any = None, *, ratio: float | None = None, **options: Any
    ) -> DallalStratifiedRatioResults:
        """Estimate pi and gamma at a fixed ratio: the paper's constrained fit.

        Parameters
        ----------
        constraints : float, dict or str, optional
            The ratio, as a number, as ``{"ratio": 1.2}`` or as ``"ratio = 1.2"``. The
            default is 1.
        ratio : float, optional
            The ratio as a keyword, in place of `constraints`.
        **options
            statsmodels' optimiser options, without effect.

        Returns
        -------
        DallalStratifiedRatioResults
            The ratio stays in ``params``, with a standard error of 0.

        Examples
        --------
        $example
        >>> round(res.model.fit_constrained(ratio=1).llf, 3)
        -155.643
        """
        acting = "constraints", "ratio", "warn_convergence"
        check_fit_options(options, "fit_constrained", self._robust, acting=acting)
        if ratio is not None:
            if constraints is not None:
                raise TypeError(
                    f"fit_constrained() got the ratio twice, as {constraints!r} and as "
                    f"ratio={ratio!r}. Give it once."
                )
            constraints = {"ratio": ratio}
        fixed = fixed_effects(constraints, self._common, self._names_of(False))
        return self._results("constrained", options, fixed.tolist())
