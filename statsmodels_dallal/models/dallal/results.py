"""The results of the paper's class, with the names and calls that only it has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...hypothesis_test import HypothesisTest
from ...inference.dallal.assumptions import EQUAL_GAMMA
from ...inference.dallal.paper_analysis import PaperAnalysis
from ...inference.methods import ROBUST
from ...report.findings import Findings
from ...report.profile_plot import profile
from ...support.options import check_alpha, choose, refuse_keywords
from ..base.census import census
from ..base.docstrings import substitute
from ..base.hypotheses import warn_if_undefined
from ..likelihood.messages import equal_gamma
from ..likelihood.results import PairLikelihoodResults
from ..storage.state import from_final_state
from .summary import findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METHODS = """
- "score" (the paper's CS): the ratios that the score test does not reject.
- "profile" (BI, or "lr"): the ratios that the likelihood-ratio test does not
  reject.
- "wald" (CW): the estimate plus or minus z standard errors, cut at 0.
- "weighted-wald" (SGW): a Wald interval around the strata's mean ratio.
- "robust": an interval for the Mantel-Haenszel ratio, which does not assume
  equal gamma.
- "exact": an unconditional exact interval, for a small trial of two-organ
  patients.
"""


@substitute(methods=_METHODS)
class DallalStratifiedRatioResults(PairLikelihoodResults):
    """A fitted `DallalStratifiedRatio`.

    ``params``, ``bse``, ``conf_int``, ``predict``, and the fitted pi and gamma in
    ``strata_table`` belong to the fit that was made. ``effects``, ``conf_int_table``,
    ``compare_dependence``, ``subgroups``, the ``test_`` methods and the plots concern
    the data's common ratio, and are the same for all three fits.

    Attributes
    ----------
    params : pandas.Series
        ``ratio`` (``ratio[<stratum>]`` in a global fit), then ``pi[<stratum>]``
        for the reference arm, then ``gamma[<stratum>]``. One that the data do
        not determine is NaN.
    nobs : int
        The number of patients.
    df_model : int
        The number of free parameters that the data determine, which is what
        ``aic`` and ``bic`` charge for.

    Notes
    -----
    `conf_int` defines the six methods. The paper's abbreviations name them too, and
    case does not matter. The "weighted-wald" and "robust" intervals belong to other
    estimates than the maximum-likelihood one. For "weighted-wald" it is the mean of the
    strata's own ratios, weighted by their numbers of patients.

    With ``method="robust"``, no effect or test rests on equal gamma. The strata's
    ratios, and the tests of homogeneity and of interaction, are then those of
    `BilateralMantelHaenszel`.

    In ``conf_int``, each pi and gamma gets a Wilson interval at the sample size
    that its standard error implies, whatever the method. A fixed ratio is both of
    its limits.

    Examples
    --------
    >>> from statsmodels_dallal import DallalStratifiedRatio
    >>> from statsmodels_dallal.datasets import load_otitis_media
    >>> ears = load_otitis_media(side=True)
    >>> res = DallalStratifiedRatio.from_formula(
    ...     "cured ~ treatment + age_group", ears, groups="child", side="ear"
    ... ).fit()
    >>> res.conf_int(method="profile").loc["ratio"].round(3).tolist()
    [0.548, 1.08]
    >>> res.test_ratio(1)
    <score test of ratio = 1: statistic=1.8916, df=1, pvalue=0.169>
    """

    _arm_test = "test_ratio()"
    _fit: PaperAnalysis

    def __init__(self, model: Any, kind: str, *fit: Any, **named: Any) -> None:
        model = model._for_fit(kind)
        if len(fit) + len(named) != 3:
            super().__init__(model, kind, *fit, **named)
            return
        # Releases 0.1 and 0.2 constructed results from three other arguments, which
        # were ratio, iterations and converged. Such a call still works.
        fixed, maxiter = from_final_state(kind, *fit, **named)
        super().__init__(model, kind, fixed, maxiter)
        ratio = np.ravel(fit[0] if fit else named["ratio"])
        if not np.allclose(ratio, self.ratio, rtol=1e-3, equal_nan=True):
            raise ValueError(
                f"ratio={ratio.tolist()} is not the estimate of a {kind} fit. To fix "
                "the ratio, use fit_constrained()."
            )

    def _findings(self, alpha: float, method: str) -> Findings:
        closed = self._paper.dallal
        _, fit = self._fit.as_single_table
        return findings(self._common, closed, self._report(method), fit, alpha, method)

    def _interval_names(self) -> list[str]:
        return ["ratio", "lower", "upper"]

    @property
    def _paper(self) -> PaperAnalysis:
        analysis: Any = self.model._analysis
        return analysis

    @property
    def ratio(self) -> float | pd.Series:
        """The other arm's response rate over the reference arm's.

        For a global fit it is a Series, by stratum.
        """
        ratios = self._fit.parameters.effects[0]
        if self._kind == "global":
            return pd.Series(ratios.copy(), self.model.strata, name="ratio")
        return float(ratios[0])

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
        $example
        >>> res.conf_int(method="profile").loc["ratio"].round(3).tolist()
        [0.562, 0.937]
        """
        return super().conf_int(
            alpha, method=method, simultaneous=simultaneous, **unknown
        )

    def strata_table(
        self, alpha: float = 0.05, *, method: str = "score"
    ) -> pd.DataFrame:
        """Return every stratum's counts, fitted rates and stratum-specific ratio.

        Parameters
        ----------
        $alpha
        method : {"score", "robust"}, default "score"
            With "score", a stratum's ratio and limits are the model's, which assume
            equal gamma and can contradict the counts. With "robust", they are those of
            `BilateralMantelHaenszel`, so the ratio is that of the observed rates.

        Returns
        -------
        pandas.DataFrame
            A row per stratum: ``patients``; ``responses``, ``organs`` and the
            fitted ``pi``, each ending in ``_1`` for the reference arm and ``_2``
            for the other; the fitted ``gamma``; and the stratum's own ``ratio``
            with its ``lower`` and ``upper`` score limits. The fitted pi and gamma
            are the model's under either method.

        Examples
        --------
        $example
        >>> res.strata_table()["ratio"].round(3).tolist()
        [0.51, 0.632, 1.03]
        """
        method = choose(method, "method", ("score", ROBUST))
        table = self._strata_table(check_alpha(alpha), method)
        # This class numbers the arms as the paper does, where the others label them.
        names = {
            f"{quantity}[{arm}]": f"{quantity}_{number}"
            for number, arm in enumerate(self.model.arms, 1)
            for quantity in ("responses", "organs", "pi")
        }
        names["gamma"] = "gamma"
        names |= zip(self._common.interval_names, self._interval_names(), strict=True)
        table = table[list(names)].rename(columns=names)
        table.insert(0, "patients", self.model.counts.sum(axis=(1, 2)))
        return table

    def test_ratio(
        self,
        value: float = 1.0,
        method: str = "score",
        alternative: str = "two-sided",
        **unknown: Any,
    ) -> HypothesisTest:
        """Test a value of the common ratio, as `test_effect` does.

        Parameters
        ----------
        value : float, default 1.0
            The ratio under the null hypothesis, such as a non-inferiority margin.
        $method
        $alternative

        Returns
        -------
        HypothesisTest
            For "exact", the statistic is the score test's, and the p-value comes
            from enumeration.

        Examples
        --------
        $example
        >>> res.test_ratio(1, "profile")
        <lr test of ratio = 1: statistic=6.2378, df=1, pvalue=0.01251>
        """
        refuse_keywords(unknown, ("value", "method", "alternative"), "test_ratio")
        return self.test_effect(value, method, alternative)

    def test_equal_gamma(self, method: str = "lr", **unknown: Any) -> HypothesisTest:
        """Test that the two arms share each stratum's gamma.

        If they do not, the model's ratio is not the ratio per organ, and
        ``method="robust"`` is the one to report.

        Parameters
        ----------
        method : {"lr", "score"}, default "lr"
            "lr" is the likelihood ratio of a gamma per arm against the global
            fit, with a df for each stratum in which both arms have a two-organ
            patient with a response. "score" (or "directed") has 1 df, and more
            power when gamma is higher in the same arm throughout, as it is under a
            constant correlation. It is the Cochran-Mantel-Haenszel test of one
            response against two, among two-organ patients with any response.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        $example
        >>> res.test_equal_gamma()
        <lr test of equal gamma in both arms: statistic=3.5929, df=3, pvalue=0.3089>
        """
        refuse_keywords(unknown, ("method",), "test_equal_gamma")
        method = choose(method, "method", EQUAL_GAMMA)
        return warn_if_undefined(equal_gamma(self._paper.dallal, method))

    def plot_profile(
        self,
        alpha: float = 0.05,
        methods: Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw each method's two-sided p-value against the ratio, and its limits.

        Needs the ``plot`` extra.

        Parameters
        ----------
        $alpha
        methods : list of str, optional
            Any that `effects` takes. The default is those that the summary shows.
            "exact" costs a test for every point that is drawn.
        $ax

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        $example
        >>> res.plot_profile(methods=["score"]).axes[0].get_ylabel()
        'Two-sided p-value'
        """
        table = self.conf_int_table(alpha, methods)

        def pvalue(name: str, ratio: float) -> float:
            return self._paper.test(name, ratio, "two-sided").pvalue[0, 0]

        return profile(census(self.model._trial), table, pvalue, alpha, ax)
