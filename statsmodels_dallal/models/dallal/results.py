"""The results: intervals, tests and reports for the ratio."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...exceptions import DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import Analysis
from ...inference.dallal import assumptions
from ...inference.dallal.covariance import Covariance
from ...inference.dallal.estimates import common_fit, fit_at, global_fit
from ...inference.dallal.likelihood_methods import score_statistic
from ...inference.dallal.methods import ALIASES, DEFAULT_METHODS, METHODS
from ...inference.dallal.rate_intervals import rate_intervals
from ...inference.tables import Array, Tables
from ...report.findings import Forest
from ...report.forest_plot import forest
from ...report.profile_plot import profile
from ...report.render import ReportSummary
from ...report.scales import SCALES
from ...report.summary import summarise
from ...support.options import (
    check_alpha,
    check_alternative,
    check_method,
    check_methods,
    check_ratio,
    choose,
    refuse_keywords,
)
from ..base.census import census
from ..base.comparison import comparison_table
from ..base.hypotheses import announced
from ..base.likelihood_results import TrialLikelihoodResults
from ..base.notes import name_strata
from .findings import CommonRatio, findings
from .likelihood import DallalLikelihood

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DallalStratifiedRatioResults(TrialLikelihoodResults):
    """A fitted `DallalStratifiedRatio`.

    ``params``, ``bse``, ``conf_int`` and ``predict`` belong to the fit that was
    made. ``conf_int_table``, the ``test_`` methods, ``compare_dependence`` and
    the plots concern the data's common ratio, and are the same for all three.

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
    >>> res.test_ratio(0.5, alternative="larger")
    <score test of ratio <= 0.5: statistic=2.1825, df=1, pvalue=0.01453>
    """

    model: DallalLikelihood
    _arm_test = "test_ratio()"

    def __init__(
        self,
        model: DallalLikelihood,
        kind: str,
        ratio: ArrayLike,
        iterations: int,
        converged: bool,
    ) -> None:
        tables = model._analysis.tables
        self._fit = fit_at(tables, np.reshape(ratio, (-1, 1)))
        fixed = int(kind == "constrained" and tables.informative.any())
        params = self._fit.params[:, 0]
        super().__init__(model, params, kind, fixed, iterations, converged)

    def _fit_state(self) -> dict[str, Any]:
        return super()._fit_state() | {"ratio": self._fit.ratio[:, 0].tolist()}

    @property
    def _common(self) -> CommonRatio:
        return CommonRatio(self.model._trial, self.model._analysis)

    @property
    def _ratio_analysis(self) -> Analysis:
        """The batch that has one table for each ratio of this fit."""
        analysis = self.model._analysis
        return analysis.strata if self._kind == "global" else analysis

    @cached_property
    def _covariance(self) -> Covariance:
        fixed = self._kind == "constrained"
        variance = np.zeros(1) if fixed else self._ratio_analysis.variance
        return Covariance(self.model._analysis.tables, self._fit, variance)

    @cached_property
    def _z(self) -> Array:
        z = np.full(self._names.size, np.nan)
        if self._kind != "constrained":
            z[: self._fit.ratio.size] = score_statistic(self._ratio_analysis, 1.0)
        return z

    def _is_interior(self) -> bool:
        fit = self._fit
        inside = (fit.q > 0) & (fit.q < 1) & (fit.gamma > 0) & (fit.gamma < 1)
        return bool(inside.all())

    def _refit(self, tables: Tables) -> Array:
        if self._kind == "constrained":
            return fit_at(tables, np.repeat(self._fit.ratio, tables.size)).params
        refit = global_fit if self._kind == "global" else common_fit
        return refit(Analysis(tables)).params

    @property
    def ratio(self) -> float | pd.Series:
        """The other arm's response rate over the reference arm's.

        For a global fit it is a Series, by stratum.
        """
        if self._kind == "global":
            return pd.Series(
                self._fit.ratio[:, 0].copy(), self.model.strata, name="ratio"
            )
        return float(self._fit.ratio[0, 0])

    def _ratio_limits(self, alpha: float, method: str) -> Array:
        if self._kind == "constrained":
            return np.repeat(self._fit.ratio, 2, axis=0)
        limits = METHODS[method].limits(self._ratio_analysis, alpha)
        undefined = np.isnan(limits[0])
        if undefined.any():
            warn(
                f"The {method} interval is undefined (NaN) in "
                f"{name_strata(self.model._trial, undefined)}, where an arm has no "
                "response or the standard error is 0. Use method='score'."
                if self._kind == "global"
                else self._common.why_undefined(method),
                DegenerateTableWarning,
            )
        return limits

    def conf_int(
        self, alpha: float = 0.05, *, method: str = "score", **unknown: Any
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        method : str, default "score"
            The interval for the ratio rows: "score", "profile", "wald",
            "weighted-wald", "robust" or "exact". The paper's CS, BI, CW and SGW
            are aliases of the first four, and case does not matter.

        Returns
        -------
        pandas.DataFrame
            A row per parameter, with the limits in columns 0 and 1.

        Notes
        -----
        "weighted-wald" and "robust" surround estimates of their own, which
        `conf_int_table` shows. A fixed ratio is both of its limits.

        Each pi and gamma gets a Wilson interval at the sample size that its
        standard error implies, whatever `method` is. It lies within [0, 1],
        keeps a width on a boundary, and is (0, 1) for a parameter that the
        data do not determine.
        """
        refuse_keywords(unknown, ("alpha", "method"), "conf_int")
        alpha = check_alpha(alpha)
        ratios = self._ratio_limits(alpha, check_method(method, ALIASES))
        errors = self._covariance.standard_errors()[self._fit.ratio.size :]
        rates = rate_intervals(self.model._analysis.tables, self._fit, errors, alpha)
        return pd.DataFrame(np.hstack([ratios, rates]).T, self._names)

    def conf_int_table(
        self, alpha: float = 0.05, methods: Iterable[str] | None = None, **unknown: Any
    ) -> pd.DataFrame:
        """Return the intervals for the common ratio, side by side.

        Parameters
        ----------
        alpha : float, default 0.05
        methods : list of str, optional
            Any that `conf_int` takes. The default is all but "exact".

        Returns
        -------
        pandas.DataFrame
            A row per method, with columns ``estimate``, ``lower`` and ``upper``.
        """
        refuse_keywords(unknown, ("alpha", "methods"), "conf_int_table")
        alpha, names = (
            check_alpha(alpha),
            check_methods(methods, DEFAULT_METHODS, ALIASES),
        )
        rows = np.array([self._common.interval(name, alpha) for name in names])
        for name, row in zip(names, rows, strict=True):
            if np.isnan(row[1]):
                warn(self._common.why_undefined(name), DegenerateTableWarning)
        index = pd.Index(names, name="method")
        return pd.DataFrame(rows, index, ["estimate", "lower", "upper"])

    def strata_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every stratum's counts, fitted rates and own ratio.

        Parameters
        ----------
        alpha : float, default 0.05

        Returns
        -------
        pandas.DataFrame
            A row per stratum: ``patients``; ``responses``, ``organs`` and the
            fitted ``pi``, each ending in ``_1`` for the reference arm and ``_2``
            for the other; the fitted ``gamma``; and the stratum's own ``ratio``
            with its ``lower`` and ``upper`` score limits.
        """
        trial, own = self.model._trial, self.model._analysis.strata
        lower, upper = METHODS["score"].limits(own, check_alpha(alpha))
        rates = self.model._fitted_rates(self._fit.params[:, 0])
        columns = {"patients": trial.counts.sum(axis=(1, 2))}
        for arm in 0, 1:
            columns[f"responses_{arm + 1}"] = trial.responses[:, arm]
            columns[f"organs_{arm + 1}"] = trial.organs[:, arm]
            columns[f"pi_{arm + 1}"] = rates[:, arm]
        return pd.DataFrame(columns, pd.Index(trial.strata, name="stratum")).assign(
            gamma=self._fit.gamma[:, 0],
            ratio=np.exp(own.log_ratio),
            lower=lower,
            upper=upper,
        )

    def test_ratio(
        self,
        value: float = 1.0,
        method: str = "score",
        alternative: str = "two-sided",
        **unknown: Any,
    ) -> HypothesisTest:
        """Test a value of the common ratio.

        Parameters
        ----------
        value : float, default 1.0
            The ratio under the null hypothesis, such as a non-inferiority margin.
        method : str, default "score"
            "score", "lr", "wald", or any other that `conf_int` takes. Each test
            rejects what its interval leaves out; "lr" goes with "profile".
        alternative : {"two-sided", "larger", "smaller"}
            Where the ratio lies if the null hypothesis is false.

        Returns
        -------
        HypothesisTest
            The statistic is chi-square on 1 df if two-sided, and its signed
            root if one-sided. For "robust" it is a signed t. For "exact" it is
            the score statistic, with a p-value from enumeration.
        """
        refuse_keywords(unknown, ("value", "method", "alternative"), "test_ratio")
        value, alternative = check_ratio(value, "value"), check_alternative(alternative)
        return announced(
            self._common.test_ratio(value, check_method(method, ALIASES), alternative)
        )

    def test_homogeneity(self, method: str = "score", **unknown: Any) -> HypothesisTest:
        """Test that all strata have the same ratio.

        Parameters
        ----------
        method : {"score", "lr", "wald"}
            The Wald test compares the ratios themselves, not their logarithms.

        Returns
        -------
        HypothesisTest
            Chi-square, on one df fewer than there are informative strata.
        """
        refuse_keywords(unknown, ("method",), "test_homogeneity")
        method = choose(method, "method", assumptions.HOMOGENEITY)
        return announced(self._common.test_homogeneity(method))

    def test_equal_gamma(self, method: str = "lr", **unknown: Any) -> HypothesisTest:
        """Test that the two arms share each stratum's gamma.

        If they do not, the model's ratio is not the ratio per organ, and
        ``method="robust"`` is the one to report.

        Parameters
        ----------
        method : {"lr", "directed"}
            "lr" is the likelihood ratio of a gamma per arm against the global
            fit, with a df for each stratum in which both arms have a two-organ
            patient with a response. "directed" has 1 df, and more power when
            gamma is higher in the same arm throughout, as it is under a
            constant correlation. It is the Cochran-Mantel-Haenszel test of one
            response against two, among two-organ patients with any.

        Returns
        -------
        HypothesisTest
        """
        refuse_keywords(unknown, ("method",), "test_equal_gamma")
        method = choose(method, "method", assumptions.EQUAL_GAMMA)
        return announced(self._common.test_equal_gamma(method))

    def compare_dependence(self, alpha: float = 0.05) -> pd.DataFrame:
        """Fit the common ratio under four models of dependence between organs.

        Parameters
        ----------
        alpha : float, default 0.05

        Returns
        -------
        pandas.DataFrame
            Rows "dallal", "rosner", "donner" and "independence". The columns
            are ``ratio``, its profile limits ``lower`` and ``upper``, ``llf``,
            ``aic``, and the goodness of fit: ``deviance``, ``df`` and
            ``gof_pvalue``, which is NaN without degrees of freedom.

        Notes
        -----
        The deviance is against a free distribution of outcomes in each arm and
        informative stratum. Its p-value needs several patients in most cells.
        """
        tables, names = self.model._analysis.tables, ["ratio", "lower", "upper"]
        return comparison_table(tables, "ratio", check_alpha(alpha), names)

    def summary(
        self,
        alpha: float = 0.05,
        method: str = "score",
        *,
        title: str | None = None,
        yname: str | None = None,
        **unknown: Any,
    ) -> ReportSummary:
        """Summarise the trial, the ratio, the strata and the model's checks.

        Parameters
        ----------
        alpha : float, default 0.05
        method : str, default "score"
            The interval and test of the headline; any that `conf_int` takes.
        title, yname : str, optional
            The title, and the response's name.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Text in 80 columns, with ``as_html``, ``as_latex`` and ``as_csv``.
            With more than 20 strata it lists the 10 largest, and
            `strata_table` has them all.
        """
        refuse_keywords(unknown, ("alpha", "method", "title", "yname"), "summary")
        found = findings(
            self._common,
            self._fit,
            self.model._fitted_rates(self._values),
            self._kind,
            None if self.converged else self.mle_retvals["iterations"],
            (self.llf, self.aic, self.bic),
            check_alpha(alpha),
            check_method(method, ALIASES),
        )
        return summarise(census(self.model._trial, yname), found, title)

    def plot_forest(
        self, alpha: float = 0.05, method: str = "score", ax: Axes | None = None
    ) -> Figure:
        """Draw each stratum's counts, ratio and score interval, then the common ratio.

        Needs the ``plot`` extra.

        Parameters
        ----------
        alpha : float, default 0.05
        method : str, default "score"
            The interval of the common ratio.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The text columns stand outside it, so give its figure
            ``layout="constrained"``.

        Returns
        -------
        matplotlib.figure.Figure
            A limit of 0 or infinity, or far beyond the others, is an arrow.
        """
        table = self.conf_int_table(alpha, [method])
        own = self.strata_table(alpha)[["ratio", "lower", "upper"]].to_numpy()
        found = Forest(
            SCALES["ratio"], alpha, table.index[0], own[None], table.to_numpy()
        )
        return forest(census(self.model._trial), found, ax)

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
        alpha : float, default 0.05
        methods : list of str, optional
            As in `conf_int_table`. "exact" costs a test for every point drawn.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self.conf_int_table(alpha, methods)
        analysis = self.model._analysis

        def pvalue(name: str, ratio: float) -> float:
            return METHODS[name].test(analysis, ratio, "two-sided").pvalue[0]

        return profile(census(self.model._trial), table, pvalue, alpha, ax)
