"""`BilateralModel` and its results."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...report.findings import Findings
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..storage.state import stored_as
from .constraints import fixed_effects
from .model import PairLikelihoodModel
from .results import PairLikelihoodResults
from .summary import findings

_METHODS = """
- "score": the values that the efficient score test does not reject.
- "profile" (or "lr"): the values that the likelihood-ratio test does not reject.
- "wald": the estimate plus or minus z standard errors, on the effect's own scale.
"""


@substitute(methods=_METHODS)
class BilateralModelResults(PairLikelihoodResults):
    """A fitted `BilateralModel`.

    ``params``, ``bse``, ``conf_int``, ``predict``, and the fitted columns of
    ``strata_table`` belong to the fit that was made. ``effects``, ``conf_int_table``,
    ``compare_dependence``, ``subgroups``, the ``test_`` methods and the plots concern
    the data's common effects, and are the same for all three fits.

    Attributes
    ----------
    params : pandas.Series
        ``ratio[<arm>]``, ``difference[<arm>]`` or ``odds_ratio[<arm>]`` for each
        arm but the reference; then ``pi[<stratum>]`` for the reference arm; then
        ``gamma[<stratum>]``, ``R[<stratum>]`` or ``rho[<stratum>]``. One that the
        data do not determine is NaN.
    nobs : int
        The number of patients.
    df_model : int
        The number of free parameters that the data determine, which is what
        ``aic`` and ``bic`` charge for.

    Notes
    -----
    A Wald interval is symmetric on the effect's own scale, and cut at the ends
    of its range. In ``conf_int``, each pi and dependence gets a Wilson interval
    at the sample size that its standard error implies, whatever the method, and
    a global fit's simultaneous intervals hold within each stratum.
    """

    @cached_property
    def llf(self) -> float:
        """The log-likelihood, without the multinomial constant."""
        return float(self._fit.loglikes.sum())

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "score",
        simultaneous: bool = False,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        $conf_int

        Examples
        --------
        >>> from statsmodels_dallal import BilateralModel
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> res = BilateralModel.from_counts(counts).fit()
        >>> res.conf_int(method="profile").iloc[0].round(3).tolist()
        [0.398, 1.172]
        """
        return super().conf_int(
            alpha, method=method, simultaneous=simultaneous, **unknown
        )

    def _findings(self, alpha: float, method: str) -> Findings:
        analysis = self.model._analysis
        return findings(self._common, analysis, self._report(method), alpha, method)


@stored_as("likelihood")
@substitute()
class BilateralModel(PairLikelihoodModel[BilateralModelResults]):
    """Dallal's, Rosner's or Donner's model, for any effect and number of arms.

    In stratum j an organ of the reference arm responds with probability ``pi[j]``.
    Each other arm differs from it by an effect that is common to the strata.
    Two organs with the rate p both respond with probability ``gamma[j] p`` (Dallal),
    ``R[j] p^2`` (Rosner) or ``p^2 + rho[j] p (1 - p)`` (Donner), in every arm.
    Most users start from `from_formula` or `from_counts`. A patient's organs
    must share an arm and a stratum.

    Parameters
    ----------
    $arrays
    $effect
    $dependence

    Attributes
    ----------
    nobs : int
        The number of patients.

    See Also
    --------
    DallalStratifiedRatio : The paper's model, with all of its intervals.
    BilateralMantelHaenszel : The same effects without a model of the pair.

    References
    ----------
    Tian and Ma (2023), "Confidence Intervals for Ratios of Proportions in Stratified
    Bilateral Correlated Data", arXiv:2303.13557, for Dallal's (1988) model.

    Rosner (1982), *Biometrics* 38, 105-114.

    Donner (1989), *Biometrics* 45, 605-611.

    Examples
    --------
    >>> from statsmodels_dallal.datasets import load_otitis_media
    >>> res = BilateralModel.from_formula(
    ...     "cured ~ treatment + age_group",
    ...     load_otitis_media(unilateral=True, side=True),
    ...     groups="child",
    ...     side="ear",
    ...     effect="difference",
    ...     dependence="donner",
    ... ).fit()
    >>> res.conf_int().loc["difference[amoxicillin]"].round(2).tolist()
    [-0.29, -0.04]
    """

    _results_class = BilateralModelResults

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        effect: str = "ratio",
        dependence: str = "dallal",
        **unknown: Any,
    ) -> None:
        super().__init__(
            endog,
            exog,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            effect=effect,
            dependence=dependence,
            **unknown,
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        effect: str = "ratio",
        dependence: str = "dallal",
        **unknown: Any,
    ) -> BilateralModel:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        $formula
        $effect
        $dependence

        $formula_sections

        Examples
        --------
        $ears
        >>> model = BilateralModel.from_formula(
        ...     "cured ~ treatment", ears, groups="child", dependence="donner"
        ... )
        >>> model.exog_names[0], model.nobs
        ('ratio[amoxicillin]', 203)
        """
        return super().from_formula(
            formula,
            data,
            subset,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            eval_env=eval_env,
            effect=effect,
            dependence=dependence,
            **unknown,
        )

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        strata: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        *,
        effect: str = "ratio",
        dependence: str = "dallal",
        **unknown: Any,
    ) -> BilateralModel:
        """Build the model from a table of patient counts.

        Parameters
        ----------
        $counts
        $effect
        $dependence

        $counts_sections

        Examples
        --------
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> model = BilateralModel.from_counts(counts, dependence="rosner")
        >>> round(float(model.fit().params.iloc[0]), 3)
        0.949
        """
        return super().from_counts(
            counts, strata, arms, effect=effect, dependence=dependence, **unknown
        )

    def fit_constrained(
        self, constraints: Any = None, **options: Any
    ) -> BilateralModelResults:
        """Estimate the other parameters with some or all effects fixed.

        Parameters
        ----------
        constraints : float, sequence, dict or str, optional
            A value for every arm's effect, a value per arm, a dict such as
            ``{"high": 0.1}``, or text such as ``"difference[high] = 0.1"``.
            Effects that are not named stay free. The default is no effect.
        **options
            statsmodels' optimiser options, without effect.

        Returns
        -------
        BilateralModelResults
            A fixed effect stays in ``params``, with a standard error of 0.
        """
        acting = "constraints", "warn_convergence"
        check_fit_options(options, "fit_constrained", self._robust, acting=acting)
        fixed = fixed_effects(constraints, self._common, self._names_of(False))
        return self._results("constrained", options, fixed.tolist())
