"""The results of a covariate adjustment."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...report.findings import Findings
from ...support.options import check_alpha
from ..base.docstrings import substitute
from ..sandwich.results import SandwichResults
from .summary import findings


@substitute()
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

    ``rates``, ``strata_table`` and ``test_homogeneity`` are not adjusted, and the
    last two concern ``strata=``. For adjusted effects by stratum, use ``subgroups``.
    """

    model: Any
    _overall = "Adjusted"

    def _findings(self, alpha: float, method: str) -> Findings:
        return findings(
            self._common,
            self.model._analysis,
            self.model._trial.design,
            self.model._checks(),
            alpha,
            method,
        )

    def adjusted_rates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each arm's rate, standardised to the covariates of all the organs.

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
        self._warn_of_errors()
        columns = {
            "rate": analysis.fit.rates,
            "se": errors,
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, pd.Index(self.model.arms, name="arm"))

    @property
    def coefficients(self) -> pd.DataFrame:
        """The logistic model's ``estimate`` of each, and its ``se`` over patients.

        They are conditional log odds ratios, and not the effects. One that was left
        out has no row, and one that is infinite has no standard error.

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
        """The same as ``predict()``."""
        return self.predict()

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use `predict` and `adjusted_rates`."""
        raise NotImplementedError(
            "Use predict() for an organ's probability, and adjusted_rates() for "
            "intervals."
        )
