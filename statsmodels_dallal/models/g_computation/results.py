"""The results of a covariate adjustment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from ...data.checks.imputation import needs_imputation
from ...inference.adjusted.tipping import Hypothesis
from ...report.findings import Findings
from ...report.tipping_plot import tipping_plot
from ...support.options import (
    check_alpha,
    check_alternative,
    check_effect_value,
    choose,
    refuse_keywords,
)
from ..base.census import census
from ..base.docstrings import substitute
from ..sandwich.results import SandwichResults
from .summary import findings, unadjusted_line
from .tipping import VARIED, TippingAnalysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TEST_OPTIONS = "arm", "value", "alternative", "alpha"
_PASSAGES = {
    "methods": """
- "score": Miettinen and Nurminen's score interval, at effective sample sizes.
- "wald": z sandwich standard errors on each side, on the log scale for a ratio.
- "mancl-derouen": a Wald interval corrected for leverage, with a t quantile.
""",
    "test": """
$arm
$hypothesis
$alternative
alpha : float, default 0.05
    The level of the score test. The limits are always two-sided at this alpha,
    so a one-sided test at 0.025 comes with a 97.5% interval.
""",
    "needs_imputation": """
Raises
------
ValueError
    If the model was built without ``missing="impute"``, or the results no longer
    have their rows.
""",
    "dropouts": """
>>> from statsmodels_dallal import BilateralGComputation
$ears
>>> ears["cured"] = ears["cured"].mask(ears["child"] % 7 == 0)
>>> res = BilateralGComputation.from_formula(
...     "cured ~ treatment + age_group", ears, groups="child", missing="impute"
... ).fit()
""",
}


@substitute(**_PASSAGES)
class BilateralGComputationResults(SandwichResults):
    """A fitted `BilateralGComputation`. It has no likelihood.

    Attributes
    ----------
    params : pandas.Series
        ``ratio[<arm>]``, ``difference[<arm>]`` or ``odds_ratio[<arm>]``, for each
        arm but the reference. They compare the adjusted rates.
    nobs : int
        The number of patients.

    Notes
    -----
    ``bse``, ``cov_params()`` and "wald" come from the sandwich over patients, times
    G / (G - 1) for G patients. The "score" test refers to a t distribution, and
    reports the chi-square or normal deviate that has its p-value.

    ``rates``, ``strata_table`` and ``test_homogeneity`` are not adjusted for
    covariates. The strata that they use are those given as ``strata=``. For adjusted
    effects by stratum, use ``subgroups``. Under ``missing="impute"``, the three
    unadjusted calls use only the observed responses.
    """

    model: Any
    _overall = "Adjusted"

    def _findings(self, alpha: float, method: str) -> Findings:
        estimates = self.model._estimates
        second_result = unadjusted_line(self._common, alpha)
        shared = self._shared_findings(alpha, method, second_result)
        return findings(self._common, self.model._analysis, estimates, shared)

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
        >>> from statsmodels_dallal import BilateralGComputation
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> res = BilateralGComputation.from_counts(counts).fit()
        >>> res.conf_int(method="mancl-derouen").iloc[0].round(3).tolist()
        [0.392, 1.255]
        """
        return super().conf_int(
            alpha, method=method, simultaneous=simultaneous, **unknown
        )

    def adjusted_rates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each arm's rate, standardised to the analysed organs' covariates.

        Under ``missing="drop"`` those are the organs that have a response, and under
        "impute" all the randomised organs.

        Parameters
        ----------
        $alpha

        Returns
        -------
        pandas.DataFrame
            A row per arm, the reference first: ``rate``, ``se``, and the score limits
            ``lower`` and ``upper``.

        See Also
        --------
        rates : The observed rates.

        Examples
        --------
        >>> from statsmodels_dallal import BilateralGComputation
        $ears
        >>> res = BilateralGComputation.from_formula(
        ...     "cured ~ treatment + age_group", ears, groups="child", side="ear"
        ... ).fit()
        >>> res.adjusted_rates().round(3)
                      rate     se  lower  upper
        arm
        cefaclor     0.596  0.046  0.503  0.683
        amoxicillin  0.433  0.049  0.339  0.532
        """
        analysis = self.model._analysis
        lower, upper = analysis.rate_limits(check_alpha(alpha))
        errors = np.sqrt(np.diag(analysis.fit.covariance))
        columns = {
            "rate": analysis.fit.rates,
            "se": errors,
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, pd.Index(self.model.arms, name="arm"))

    def _tipping(
        self, call: str, arm: Any, value: float | None, alternative: str, alpha: float
    ) -> TippingAnalysis:
        common = self._common
        if not common.trial.imputes:
            raise needs_imputation(f"{call}()")
        test = Hypothesis(
            common.arm(arm),
            check_effect_value(value, common.scale.name, "value"),
            check_alternative(alternative),
            check_alpha(alpha),
        )
        return TippingAnalysis(self.model._estimates, self.model._analysis, test)

    def tipping_grid(
        self,
        deltas: Any = None,
        reference_deltas: Any = None,
        *,
        arm: Any = None,
        value: float | None = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Repeat the analysis under many assumptions about the missing responses.

        Parameters
        ----------
        deltas, reference_deltas : float or array_like, optional
            What is added to the log odds of the missing responses in the arm and in
            the reference arm, in place of the model's `delta`. Any other arms keep
            theirs. The default is 0 and the deltas that give missing rates of 0, 0.05,
            ..., 1; or 0 alone for an arm with nothing missing.
        $test

        Returns
        -------
        pandas.DataFrame
            A row per pair of deltas: ``delta``, ``reference_delta``, ``missing_rate``,
            ``reference_missing_rate``, ``estimate``, the score limits ``lower`` and
            ``upper``, and ``pvalue``. A missing rate is the arm's mean imputed
            response, or NaN if it has nothing missing.

        $needs_imputation

        See Also
        --------
        tipping_point : The delta at which the conclusion changes.
        plot_tipping_point : The default grid as a figure.

        Examples
        --------
        $dropouts
        >>> res.tipping_grid([0, 1, 2], 0)[["delta", "estimate", "pvalue"]].round(3)
           delta  estimate  pvalue
        0    0.0     0.715   0.019
        1    1.0     0.773   0.058
        2    2.0     0.817   0.121
        """
        known = "deltas", "reference_deltas", *_TEST_OPTIONS
        refuse_keywords(unknown, known, "tipping_grid")
        analysis = self._tipping("tipping_grid", arm, value, alternative, alpha)
        return analysis.grid(deltas, reference_deltas)

    def tipping_point(
        self,
        *,
        vary: str = "arm",
        arm: Any = None,
        value: float | None = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        **unknown: Any,
    ) -> pd.Series:
        """Find the assumption about one arm's missing responses that tips a test.

        Parameters
        ----------
        vary : {"arm", "reference"}, default "arm"
            Whose delta moves: that of the arm which is tested, or the reference arm's.
            The other arms keep theirs. Either can tip a result, so report both.
        $test

        Returns
        -------
        pandas.Series
            The row of `tipping_grid` at the delta, nearest the model's own, at which
            ``pvalue`` crosses `alpha`. It is all NaN if no such delta exists.

        $needs_imputation

        Warns
        -----
        DallalWarning
            If this arm has no tipping point, and the other has one.
        DegenerateTableWarning
            If the p-value jumps past `alpha` at a finite delta.

        See Also
        --------
        tipping_grid : The results at any deltas, in both arms.

        Examples
        --------
        $dropouts
        >>> res.tipping_point()[["delta", "missing_rate", "pvalue"]].round(3).tolist()
        [0.851, 0.634, 0.05]
        """
        refuse_keywords(unknown, ("vary", *_TEST_OPTIONS), "tipping_point")
        vary = choose(vary, "vary", VARIED)
        analysis = self._tipping("tipping_point", arm, value, alternative, alpha)
        return analysis.point(vary)

    def plot_tipping_point(
        self,
        *,
        arm: Any = None,
        value: float | None = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        ax: Axes | None = None,
        **unknown: Any,
    ) -> Figure:
        """Draw a test's conclusion over the response rates of two arms' missing organs.

        A line shows where the conclusion changes, and a mark the fitted assumption.
        Needs the ``plot`` extra.

        Parameters
        ----------
        $test
        $ax

        Returns
        -------
        matplotlib.figure.Figure

        $needs_imputation

        See Also
        --------
        tipping_grid : A table of the results behind this figure.

        Examples
        --------
        $dropouts
        >>> res.plot_tipping_point().axes[0].get_xlabel().splitlines()[0]
        'cefaclor: 19 of 150 organs missing'
        """
        refuse_keywords(unknown, (*_TEST_OPTIONS, "ax"), "plot_tipping_point")
        analysis = self._tipping("plot_tipping_point", arm, value, alternative, alpha)
        found = analysis.figure_contents(self._common.scale)
        return tipping_plot(census(self.model._trial), found, ax)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The logistic model's coefficients, with their standard errors over patients.

        The columns are ``estimate`` and ``se``. The coefficients are conditional log
        odds ratios, and not the marginal effects. A column of the design that was left
        out has no row, and an infinite coefficient has no standard error.

        Examples
        --------
        >>> from statsmodels_dallal import BilateralGComputation
        $ears
        >>> res = BilateralGComputation.from_formula(
        ...     "cured ~ treatment + age_group", ears, groups="child", side="ear"
        ... ).fit()
        >>> res.coefficients.round(3)
                                  estimate     se
        Intercept                   -0.429  0.315
        treatment[T.amoxicillin]    -0.724  0.297
        age_group[T.2-5]             1.070  0.347
        age_group[T.>=6]             1.671  0.431
        """
        fit = self.model._analysis.fit
        names = self.model._trial.design.info.column_names
        self._warn_of_errors()
        table = pd.DataFrame({"estimate": fit.coefficients, "se": fit.errors}, names)
        return table.dropna(subset="estimate")

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Return the fitted probability that one organ responds.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            Rows with the arm, the covariates and the strata, which an array holds in
            that order. The default is the rows that were used.
        transform : bool, default True
            Must be True.

        Returns
        -------
        pandas.Series
            With the rows' index; NaN where a value is missing.

        Raises
        ------
        ValueError
            If a row has an arm or a level that was not fitted.

        Examples
        --------
        >>> from statsmodels_dallal import BilateralGComputation
        $ears
        >>> res = BilateralGComputation.from_formula(
        ...     "cured ~ treatment + age_group", ears, groups="child", side="ear"
        ... ).fit()
        >>> res.predict({"treatment": "cefaclor", "age_group": "<2"}).round(3).tolist()
        [0.394]
        """
        if not transform:
            raise ValueError(
                "transform=False needs a design matrix, which this model does not hand "
                "out. Use predict(rows) with the arm, the covariates and the strata."
            )
        return self.model.predict(None, exog)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted probability for each row that was used, as ``predict()`` gives."""
        return self.predict()

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `predict` and `adjusted_rates`."""
        raise NotImplementedError(
            "Use predict() for an organ's probability, and adjusted_rates() for "
            "intervals."
        )
