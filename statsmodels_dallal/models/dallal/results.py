"""The results: intervals, tests and reports for the ratio."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ...exceptions import DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.dallal import assumptions
from ...inference.dallal.methods import ALIASES, DEFAULT_METHODS, METHODS
from ...inference.dallal.rate_intervals import rate_intervals
from ...inference.likelihood.comparison import compare_models
from ...inference.tables import Array
from ...report import plotting
from ...report.render import ReportSummary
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
from ..base.results import BaseResults
from .notes import name_strata, why_undefined

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NULL_SIGN = {"two-sided": "=", "larger": "<=", "smaller": ">="}


def _chi_square(
    test: tuple[Array, Array], method: str, null: str, why: str
) -> HypothesisTest:
    statistic, df = float(test[0][0]), int(test[1][0])
    note = (
        f"The test of {null} cannot be computed: {why}" if np.isnan(statistic) else ""
    )
    pvalue = np.nan if note else float(special.chdtrc(df, statistic))
    return HypothesisTest(statistic, pvalue, df, method, null, note)


def _announced(test: HypothesisTest) -> HypothesisTest:
    if test.note:
        warn(test.note, DegenerateTableWarning)
    return test


class DallalStratifiedRatioResults(BaseResults):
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
    >>> res = DallalStratifiedRatio.from_formula(
    ...     "cured ~ treatment + age_group", load_otitis_media(), groups="child"
    ... ).fit()
    >>> res.conf_int(method="profile").loc["ratio"].round(3).tolist()
    [0.548, 1.08]
    >>> res.test_ratio(0.5, alternative="larger")
    <score test of ratio <= 0.5: statistic=2.1825, df=1, pvalue=0.01453>
    """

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

    def _why_undefined(self, method: str) -> str:
        return why_undefined(method, self.model._trial, self.model._analysis)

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
                else self._why_undefined(method),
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

    def _interval(self, method: str, alpha: float) -> Array:
        """Return a method's estimate and limits for the common ratio."""
        chosen, analysis = METHODS[method], self.model._analysis
        return np.append(chosen.estimate(analysis), chosen.limits(analysis, alpha))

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
        rows = np.array([self._interval(name, alpha) for name in names])
        for name, row in zip(names, rows, strict=True):
            if np.isnan(row[1]):
                warn(self._why_undefined(name), DegenerateTableWarning)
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

    def _test_ratio(
        self, value: float, method: str, alternative: str
    ) -> HypothesisTest:
        test = METHODS[method].test(self.model._analysis, value, alternative)
        statistic, pvalue, df = (float(part[0]) for part in test)
        null = f"ratio {_NULL_SIGN[alternative]} {value:g}"
        note = self._why_undefined(method) if np.isnan(pvalue) else ""
        name = "lr" if method == "profile" else method
        return HypothesisTest(
            statistic, pvalue, int(df) if df == 1 else df, name, null, note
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
        return _announced(
            self._test_ratio(value, check_method(method, ALIASES), alternative)
        )

    def _test_homogeneity(self, method: str) -> HypothesisTest:
        test = assumptions.homogeneity(self.model._analysis, method)
        why = (
            "a stratum's own ratio has no standard error. Use method='score'."
            if test[1][0]
            else "it needs two strata with both arms and a response."
        )
        return _chi_square(test, method, "one ratio in all strata", why)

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
        return _announced(self._test_homogeneity(method))

    def _test_equal_gamma(self, method: str) -> HypothesisTest:
        test = assumptions.EQUAL_GAMMA[method](self.model._analysis)
        why = "no stratum has a two-organ patient with a response in each arm"
        if method == "directed":
            why += ", and both one response and two among them"
        return _chi_square(test, method, "equal gamma in both arms", f"{why}.")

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
        return _announced(self._test_equal_gamma(method))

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
        rows = compare_models(self.model._analysis, check_alpha(alpha))
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"))
        df = table["df"].where(table["df"] > 0)
        return table.assign(gof_pvalue=special.chdtrc(df, table["deviance"]))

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
        return summarise(
            self, check_alpha(alpha), check_method(method, ALIASES), title, yname
        )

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
        return plotting.forest(
            self.model._trial, self.strata_table(alpha), table, alpha, ax
        )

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
        return plotting.profile(
            self.model._trial, self.model._analysis, table, alpha, ax
        )
