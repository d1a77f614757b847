"""The base class of all results, with the calls that the four classes share."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import Results
from statsmodels.iolib.smpickle import load_pickle, save_pickle
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import ValueWarning

from ...exceptions import DallalWarning, DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.likelihood.analysis import CovarianceSource
from ...inference.methods import WALD_METHODS, with_lr
from ...inference.rates import correlation
from ...inference.tables import Array
from ...report.findings import Findings, Forest, Variable
from ...report.forest_plot import forest, subgroup_forest
from ...report.phrases import one_line
from ...report.render import ReportSummary
from ...report.scales import SCALES
from ...report.summary import summarise
from ...support.options import (
    check_alpha,
    check_alternative,
    check_effect_value,
    check_flag,
    check_method,
    check_methods,
    refuse_keywords,
)
from ..subgroups import Subgroups, analyse_subgroups, subgroup_table
from . import contrasts
from .census import census
from .common_effects import CommonEffects
from .docstrings import substitute
from .hypotheses import warn_if_undefined
from .messages import advised, advising_on_refusal
from .model import TrialModel
from .planned_test import with_planned_test
from .tables import (
    covariance_of_contrasts,
    covariance_table,
    rates_table,
    table_by_stratum,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _warn_if_pooling() -> None:
    """Warn if statsmodels' multiple imputation is pooling these results.

    It gives no other sign of that than to call `cov_params`, so the caller is examined.
    """
    if sys._getframe(2).f_globals.get("__name__", "").startswith("statsmodels.imput"):
        warnings.warn(
            "sm.MI and sm.MICE test every pooled parameter against 0, but no effect is "
            "a ratio of 1, so ignore their p-values. Use statsmodels_dallal.pool() "
            "instead, but not on imputations by MICEData, whose intervals can "
            "undercover badly; see the manual on missing responses.",
            ValueWarning,
            stacklevel=3,
        )


class ImputedFit(NamedTuple):
    """One fit, as `pool` sees it.

    Attributes
    ----------
    analysis : dict
        The settings that all pooled fits must share. Each key is the plural noun by
        which an error names that setting.
    common : CommonEffects
    df_resid : int
    error_notes : list of str
        Why the standard errors are too small, if they are known to be.
    cautions : callable
        Returns the reasons not to trust the fit's score test, with what to use instead.
        It repeats the checks of the model, so it is called only for a message.
    """

    analysis: dict[str, str]
    common: CommonEffects
    df_resid: int
    error_notes: list[str]
    cautions: Callable[[], list[str]]


@substitute()
class TrialResults(Results):
    """A fit's estimates, and the statsmodels methods that work from them.

    Labelled output is built here and not by a results wrapper, which would
    bypass overridden methods and label by the formula's columns.
    """

    scale = 1.0
    k_constant = 0
    _arm_test = "test_effect()"
    bootstrap_results: Array
    model: TrialModel
    #: What a forest plot calls the effect of the whole trial.
    _overall = "Common"

    def __init__(self, model: TrialModel, params: Array) -> None:
        self.model = model
        self._values = params
        self._names = pd.Index(model.exog_names)
        self.params = self._labelled(params.copy())
        self.nobs = model.nobs
        self._cache: dict[str, Any] = {}
        self._use_t = False
        self._own_attributes = set(vars(self))

    def __repr__(self) -> str:
        return one_line(self, f"{self.model._described()}, {self._described()}")

    def _described(self) -> str:
        """Return each arm's effect, as text for the repr."""
        scale = SCALES[self.model.effect]
        effects = self._values[: len(self.model.arms) - 1]
        shown = ("NaN" if np.isnan(x) else scale.show(x) for x in effects)
        return f"{scale.name} {', '.join(shown)}"

    @property
    def _covariance(self) -> CovarianceSource:
        raise NotImplementedError

    @property
    def _z(self) -> Array:
        """Each parameter's signed score statistic against no effect, or NaN."""
        raise NotImplementedError

    def _fit_state(self) -> dict[str, Any]:
        """Return what the model's ``_restore_fit`` needs."""
        return {}

    def _for_pooling(self) -> ImputedFit:
        """Return all that `pool` needs of a fit."""
        model = self.model
        analysis = {"classes": type(model).__name__, "effects": model.effect}
        analysis |= {"dependences": getattr(model, "dependence", "")}
        notes = model._error_notes("wald")
        return ImputedFit(
            analysis, self._common, self.df_resid, notes, model._caution_texts
        )

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names)

    @property
    def _results(self) -> TrialResults:
        """The results themselves, since ``sm.MICE`` expects a wrapper around them."""
        return self

    @property
    def endog(self) -> Array | None:
        """Each row's responding organs."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """Each row's arm, 0 for the reference."""
        return self.model.exog

    @property
    def use_t(self) -> bool:
        """Whether `t_test` and `wald_test` default to t and F distributions."""
        return self._use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._use_t = bool(value)

    def _findings(self, alpha: float, method: str) -> Findings:
        raise NotImplementedError

    def _fitted_columns(self) -> dict[str, Array]:
        """Return what a model adds to `strata_table`."""
        return {}

    def _source_of_effects(self, method: str) -> str:
        """Say whose effects a forest plot shows, in a class that has a model."""
        return ""

    @property
    def _common(self) -> CommonEffects:
        self.model._check_estimates()
        return self.model._common

    def _limits(self, alpha: float, method: str, simultaneous: bool) -> Array:
        """Return the limits of every parameter, shape (2, parameters)."""
        limits = self._common.analysis.limits(method, alpha, simultaneous)[..., 0]
        self._warn_of(method, limits[0])
        return limits

    def _warn_of(self, method: str, results: ArrayLike = ()) -> None:
        """Warn of each NaN in `results`, and of Wald errors that may be too small."""
        for k in np.flatnonzero(np.isnan(results)).tolist():
            why = self._common.why_undefined(method, k + 1)
            warn(advised(why, self.model._advice()), DegenerateTableWarning)
        if method in WALD_METHODS:
            self._warn_of_errors(method)

    def _warn_of_errors(self, method: str = "wald") -> None:
        """Warn if the standard errors, which a call returns, may be too small."""
        if not np.isnan(self.model._analysis.link_error).all():
            for note in self.model._error_notes(method):
                warn(advised(note, self.model._advice()), DallalWarning)

    def _method(self, method: str) -> str:
        return check_method(method, self._common.analysis.aliases())

    @advising_on_refusal
    def effects(
        self,
        alpha: float = 0.05,
        *,
        method: str = "score",
        simultaneous: bool = False,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return each arm's common effect against the reference arm.

        Parameters
        ----------
        $alpha
        $method
        $simultaneous

        Returns
        -------
        pandas.DataFrame
            A row per arm but the reference, with ``estimate``, ``se``, ``lower``,
            ``upper`` and the two-sided ``pvalue`` against no effect, all on the
            effect's own scale. With "mancl-derouen", ``se`` is that method's.

        See Also
        --------
        conf_int_table : One arm's intervals by several methods.
        test_effect : The test of any value of an effect.

        Examples
        --------
        $example
        >>> res.effects().round(3)
                     estimate     se  lower  upper  pvalue
        arm
        amoxicillin     0.735  0.093   0.56  0.942   0.014
        """
        refuse_keywords(unknown, ("alpha", "method", "simultaneous"), "effects")
        common = self._common
        method = self._method(method)
        table = pd.DataFrame(
            common.table(
                method, check_alpha(alpha), check_flag(simultaneous, "simultaneous")
            ),
            pd.Index(common.trial.arms[1:], name="arm"),
            ["estimate", "lower", "upper", "pvalue"],
        )
        table.insert(1, "se", common.analysis.estimate_by(method)[1][:, 0])
        self._warn_of(method, table["lower"].to_numpy())
        if method not in WALD_METHODS:
            self._warn_of_errors(method)
        return table

    @advising_on_refusal
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "score",
        simultaneous: bool = False,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        This checks the options, and `_limits` asks the fit's analysis for the numbers.
        The default score interval is computed in the package `inference`, by

            dallal.likelihood_methods.score_interval  for DallalStratifiedRatio,
            likelihood.profile.ArmProfile.limits      for BilateralModel, and
            inversion.Inversion.limits                for the other two classes.

        Each public class overrides this method only to document its own intervals.
        """
        refuse_keywords(unknown, ("alpha", "method", "simultaneous"), "conf_int")
        simultaneous = check_flag(simultaneous, "simultaneous")
        limits = self._limits(check_alpha(alpha), self._method(method), simultaneous)
        return pd.DataFrame(limits.T, self._names)

    @advising_on_refusal
    def conf_int_table(
        self,
        alpha: float = 0.05,
        methods: Iterable[str] | None = None,
        *,
        arm: Any = None,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return the intervals for one arm's common effect, side by side.

        Parameters
        ----------
        $alpha
        methods : list of str, optional
            Any that `effects` takes. The default is those that the summary shows.
        $arm

        Returns
        -------
        pandas.DataFrame
            A row per method, with columns ``estimate``, ``lower`` and ``upper``.

        Raises
        ------
        ValueError
            If `arm` is not an arm other than the reference, or is needed and not given.

        Examples
        --------
        $example
        >>> res.conf_int_table(methods=["score", "robust"]).round(3)
                estimate  lower  upper
        method
        score      0.735  0.560  0.942
        robust     0.724  0.544  0.943
        """
        refuse_keywords(unknown, ("alpha", "methods", "arm"), "conf_int_table")
        common = self._common
        alpha = check_alpha(alpha)
        rows = {}
        known = common.analysis
        chosen = np.array(common.others) == common.arm(arm)
        for name in check_methods(methods, known.methods, known.aliases()):
            found = common.interval(name, alpha)
            self._warn_of(name, np.where(chosen, found[:, 1], 0))
            (rows[name],) = found[chosen]
        index = pd.Index(list(rows), name="method")
        return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])

    @advising_on_refusal
    def test_effect(
        self,
        value: float | None = None,
        method: str = "score",
        alternative: str = "two-sided",
        *,
        arm: Any = None,
        **unknown: Any,
    ) -> HypothesisTest:
        """Test a value of one arm's common effect.

        Parameters
        ----------
        $hypothesis
        $method
        $alternative
        $arm

        Returns
        -------
        HypothesisTest
            The statistic is chi-square on 1 df if two-sided, and its signed root
            if one-sided; for "robust" and "mancl-derouen" it is a signed t. It is
            not adjusted for the other arms.

        Raises
        ------
        ValueError
            If `arm` is not an arm other than the reference, or is needed and not given.

        Warns
        -----
        DallalWarning
            In a likelihood class, if a one-sided test of a margin rejects at 0.025 or
            at 0.05, and the test without a model of the pair does not.

        See Also
        --------
        effects : The interval that this test inverts.
        test_arms : The test that no arm differs.

        Examples
        --------
        $example
        >>> res.test_effect(0.5, alternative="larger")
        <score test of ratio <= 0.5: statistic=2.7238, df=1, pvalue=0.003227>
        """
        refuse_keywords(
            unknown, ("value", "method", "alternative", "arm"), "test_effect"
        )
        common = self._common
        method = self._method(method)
        value = check_effect_value(value, common.scale.name, "value")
        alternative = check_alternative(alternative)
        position = common.arm(arm)
        test = common.test_effect(value, method, alternative, position)
        self._warn_of(method)
        for note in self.model._margin_notes(test, value, alternative, position):
            warn(note, DallalWarning)
        return warn_if_undefined(test, self.model._advice)

    @advising_on_refusal
    def test_arms(self, method: str = "score", **unknown: Any) -> HypothesisTest:
        """Test that no arm differs from any other.

        Parameters
        ----------
        $method

        Returns
        -------
        HypothesisTest
            The statistic is chi-square, with one degree of freedom for each effect that
            the data determine. A Wald test is NaN, with a warning, if one of those
            effects is infinite or has no standard error.

        See Also
        --------
        test_effect : The test of one arm's effect.

        Examples
        --------
        $example
        >>> res.test_arms()
        <score test of no effect in any arm: statistic=6.0233, df=1, pvalue=0.01412>
        """
        refuse_keywords(unknown, ("method",), "test_arms")
        method = self._method(method)
        test = self._common.test_arms(method)
        self._warn_of(method)
        return warn_if_undefined(test, self.model._advice)

    def test_homogeneity(self, method: str = "score", **unknown: Any) -> HypothesisTest:
        """Test that the effects are the same in all strata.

        Parameters
        ----------
        method : str, default "score"
            Every class has "score". The likelihood classes also have "lr". The paper's
            class adds "wald", which compares the ratios on their own scale, and
            "robust", which is the score test of `BilateralMantelHaenszel` and does not
            assume equal gamma.

        Returns
        -------
        HypothesisTest
            The statistic is chi-square. Its degrees of freedom are the number of
            stratum-specific effects less the number of common ones.

        See Also
        --------
        strata_table : The stratum-specific effects.
        subgroups : The test of interaction with any other variable.

        Examples
        --------
        $example
        >>> res.test_homogeneity()
        <score test of one ratio in all strata: statistic=4.0026, df=2, pvalue=0.1352>
        """
        refuse_keywords(unknown, ("method",), "test_homogeneity")
        method = check_method(
            method, with_lr(self._common.analysis.homogeneity_methods)
        )
        test = self._common.test_homogeneity(method)
        self._warn_of(method)
        return warn_if_undefined(test)

    @property
    def cautions(self) -> list[str]:
        """The cautions that stand under the result in ``summary()``.

        Examples
        --------
        $example
        >>> res.cautions
        []
        """
        return self._findings(0.05, "score").cautions

    @property
    def correlation(self) -> float:
        """The correlation between a patient's organs, for ``Design.from_rates``.

        It is estimated among the two-organ patients, within arms and strata. It is
        NaN if no arm of a stratum has two such patients whose responses vary.

        Examples
        --------
        $example
        >>> round(res.correlation, 2)
        0.64
        """
        return float(correlation(self.model._analysis.tables)[0])

    def rates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each arm's observed rate of response per organ.

        Parameters
        ----------
        $alpha

        Returns
        -------
        pandas.DataFrame
            A row per arm, the reference first: ``patients``, ``organs``,
            ``responses``, and the ``rate`` with its ``lower`` and ``upper`` limits.

        Notes
        -----
        The limits are Wilson's, at the number of independent organs that would give
        the rate its variance over patients.

        Examples
        --------
        $example
        >>> res.rates().round(3)
                     patients  organs  responses   rate  lower  upper
        arm
        cefaclor          106     150         89  0.593   0.50   0.68
        amoxicillin        97     128         56  0.438   0.34   0.54
        """
        return rates_table(self.model._trial, check_alpha(alpha))

    @advising_on_refusal
    def subgroups(
        self, by: Any, alpha: float = 0.05, *, method: str = "score"
    ) -> pd.DataFrame:
        """Return each arm's effect in each level of one or more variables.

        Parameters
        ----------
        $by
        $alpha
        $method

        Returns
        -------
        pandas.DataFrame
            A row per (variable, level, arm): ``responses``, ``organs``,
            ``reference_responses``, ``reference_organs``, ``estimate``, ``lower``,
            ``upper`` and the variable's ``interaction_pvalue``. Organs whose level
            is missing are counted in a last level, "(missing)".

        Raises
        ------
        ValueError
            If a variable looks continuous, or the results no longer have their rows.

        Warns
        -----
        DegenerateTableWarning
            With the reason, for a level that has no ordinary estimate.

        See Also
        --------
        plot_subgroups : A forest plot of these effects.

        Notes
        -----
        A level's effect comes from repeating the analysis on that level's rows alone.
        The test of interaction is a score test of one effect on the link's scale, for
        all arms at once. It allows for patients with an organ in each of two levels.
        In a likelihood class it needs the model to hold, but with the paper's
        ``method="robust"`` it is the test of `BilateralMantelHaenszel`.

        Examples
        --------
        $example
        >>> res.subgroups(ears["age_group"])["estimate"].round(2).tolist()
        [0.51, 0.63, 1.03]
        """
        variables = self._subgroups(by, check_alpha(alpha), self._method(method))
        return subgroup_table(variables, self.model.arms)

    def _subgroups(self, by: Any, alpha: float, method: str) -> list[Variable]:
        task = Subgroups(self._common, self.model._analyse_subgroup, alpha, method)
        return analyse_subgroups(task, by)

    def strata_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every stratum's counts and stratum-specific effects.

        Parameters
        ----------
        $alpha

        Returns
        -------
        pandas.DataFrame
            A row per stratum. Each arm has ``responses[<arm>]`` and
            ``organs[<arm>]``. Each arm other than the reference has the stratum's own
            effect, named as in ``params``, with the score limits ``lower[<arm>]`` and
            ``upper[<arm>]``. A likelihood class adds the fitted ``pi[<arm>]`` and the
            dependence.

        See Also
        --------
        test_homogeneity : The test that these effects are equal.

        Examples
        --------
        $example
        >>> res.strata_table().index.tolist()
        ['<2', '2-5', '>=6']
        """
        return self._strata_table(check_alpha(alpha), "score")

    def _strata_table(self, alpha: float, method: str) -> pd.DataFrame:
        """Return `strata_table`, with the strata's effects that go with `method`."""
        common = self._common.for_parts(method)
        table = table_by_stratum(common, self._fitted_columns(), alpha)
        self._warn_of(method)
        return table

    @advising_on_refusal
    def summary(
        self,
        alpha: float = 0.05,
        method: str = "score",
        *,
        title: str | None = None,
        yname: str | None = None,
        null: float | None = None,
        alternative: str = "two-sided",
        **unknown: Any,
    ) -> ReportSummary:
        """Summarise the trial, the effects, the strata and the checks.

        Parameters
        ----------
        $alpha
        $method
        title, yname : str, optional
            The title, and the response's name.
        null : float, optional
            The effect under the planned null hypothesis, such as a non-inferiority
            margin. Each arm's `test_effect` of it, by `method`, then stands under the
            test of no effect. It is not adjusted for the other arms.
        alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
            Where the effect lies if that hypothesis is false. Without `null`,
            "larger" or "smaller" adds the one-sided test of no effect.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Text in 80 columns, with ``as_html``, ``as_latex`` and ``as_csv``.

        See Also
        --------
        cautions : The cautions alone.
        effects : The main result as a DataFrame.

        Examples
        --------
        $example
        >>> print(res.summary().tables[0][2][1])
        0.735 (95% score interval 0.560 to 0.942)
        >>> planned = res.summary(method="robust", null=0.5, alternative="larger")
        >>> planned.tables[0].data[4]
        ['Test of ratio <= 0.5', 'p = 0.006 (robust, one-sided)']
        """
        known = "alpha", "method", "title", "yname", "null", "alternative"
        refuse_keywords(unknown, known, "summary")
        method = self._method(method)
        value = check_effect_value(null, self._common.scale.name, "null")
        alternative = check_alternative(alternative)
        found = self._findings(check_alpha(alpha), method)
        if null is not None or alternative != "two-sided":
            found = with_planned_test(found, self.model, value, alternative)
        return summarise(census(self.model._trial, yname), found, title)

    def _margin_line(self, null: float | None) -> float | None:
        """Return the effect at which a forest plot draws a margin, if it has one."""
        value = check_effect_value(null, self._common.scale.name, "null")
        return None if null is None else value

    @advising_on_refusal
    def plot_forest(
        self,
        alpha: float = 0.05,
        method: str = "score",
        ax: Axes | None = None,
        *,
        simultaneous: bool = False,
        null: float | None = None,
    ) -> Figure:
        """Draw each arm's effect in every stratum, and then its common effect.

        Needs the ``plot`` extra.

        Parameters
        ----------
        $alpha
        $method
        $ax
        $simultaneous
        $margin_line

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        strata_table : The strata's effects, which always have score intervals.

        Notes
        -----
        In a likelihood class the strata's effects are the model's, and can contradict
        the counts beside them. With the paper's ``method="robust"``, they are those of
        `BilateralMantelHaenszel`.

        Examples
        --------
        $example
        >>> res.plot_forest().axes[0].get_xlabel()
        'Ratio of response rates, amoxicillin over cefaclor'
        """
        common = self._common
        method = self._method(method)
        simultaneous = check_flag(simultaneous, "simultaneous")
        margin = self._margin_line(null)
        table = common.interval(method, check_alpha(alpha), simultaneous)
        self._warn_of(method, table[:, 1])
        by_stratum = common.for_parts(method).stratum_intervals("score", alpha)
        found = Forest(
            common.scale,
            alpha,
            f"simultaneous {method}" if simultaneous else method,
            by_stratum if by_stratum.shape[1] > 1 else by_stratum[:, :0],
            table,
            self._source_of_effects(method),
            self._overall,
            margin,
        )
        return forest(census(common.trial), found, ax)

    @advising_on_refusal
    def plot_subgroups(
        self,
        by: Any,
        alpha: float = 0.05,
        *,
        method: str = "score",
        ax: Axes | None = None,
        null: float | None = None,
    ) -> Figure:
        """Draw `subgroups` as a forest plot, under the overall effect.

        Needs the ``plot`` extra.

        Parameters
        ----------
        $by
        $alpha
        $method
        $ax
        $margin_line

        Returns
        -------
        matplotlib.figure.Figure

        See Also
        --------
        subgroups : A table of these effects.

        Examples
        --------
        $example
        >>> res.plot_subgroups(ears["age_group"]).axes[0].get_xscale()
        'log'
        """
        common = self._common
        alpha = check_alpha(alpha)
        method = self._method(method)
        margin = self._margin_line(null)
        variables = self._subgroups(by, alpha, method)
        overall = common.interval(method, alpha)
        self._warn_of(method, overall[:, 1])
        no_strata = overall[:, None][:, :0]
        source = self._source_of_effects(method)
        found = Forest(
            common.scale, alpha, method, no_strata, overall, source, margin=margin
        )
        return subgroup_forest(census(common.trial), found, variables, ax)

    @property
    def bse(self) -> pd.Series:
        """The square roots of the diagonal of `cov_params`."""
        return self._labelled(self._covariance.standard_errors())

    @property
    def tvalues(self) -> pd.Series:
        """The signed score statistic of each free effect against no effect.

        The other parameters have NaN, because a rate or a dependence has no natural
        null value.
        """
        return self._labelled(self._z.copy())

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`, which agree with the default interval."""
        return self._labelled(2 * special.ndtr(-np.abs(self._z)))

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The covariance ``cov_params()``, since the model has no scale parameter."""
        return self.cov_params()

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """Return the estimates' covariance, or a part of it.

        For a likelihood it is the inverse of the expected information, or its
        limit on a boundary. Otherwise it is the sandwich over patients.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ covariance @ other.T``; `other` defaults to `r_matrix`.
        column : int, str or list, optional
            Give only these parameters, by position or name. With thousands of
            strata, this avoids the dense matrix.
        scale : float, optional
            A multiplier.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.

        Returns
        -------
        DataFrame, ndarray or float
            NaN for a parameter that the data do not determine.

        Examples
        --------
        $example
        >>> round(res.cov_params(column="ratio"), 4)
        0.0086
        """
        _warn_if_pooling()

        def block(index: Array) -> Array:
            if cov_p is not None:
                return np.asarray(cov_p, dtype=float)[np.ix_(index, index)]
            return self._covariance.block(index) * (1 if scale is None else scale)

        if (column if r_matrix is not None else other) is not None:
            raise ValueError("Pass column alone, or r_matrix with or without other.")
        if r_matrix is not None:
            return covariance_of_contrasts(block, self._names.size, r_matrix, other)
        return covariance_table(block, self._names, column)

    def _constraints(
        self, r_matrix: Any, cov_p: Any
    ) -> tuple[Array, Array, Array, Array]:
        names = list(self._names)
        matrix, values = contrasts.parse_constraints(r_matrix, names)
        contrasts.warn_of_zero_ratios(matrix, values, names, self.model._common.scale)
        covariance = self.cov_params(matrix, cov_p=cov_p)
        return matrix, values, self._values, covariance

    def _instead_of_wald_test(self) -> str:
        """Say where an effect has other tests, and which of them to use."""
        return advised(
            f"An effect has other tests in {self._arm_test}.", self.model._advice()
        )

    def t_test(
        self, r_matrix: Any, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Make a Wald test of each linear constraint, such as ``"ratio = 1"``.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Use the t distribution on ``df_resid`` instead of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            NaN, with a warning, for a constraint that has no variance.

        Warns
        -----
        DallalWarning
            If a ratio or an odds ratio is tested against 0, as ``"ratio"`` alone asks.

        See Also
        --------
        test_effect : The score test, which is more accurate.

        Examples
        --------
        $example
        >>> round(float(res.t_test("ratio = 1").pvalue), 4)
        0.0042
        """
        df = self.df_resid if (self.use_t if use_t is None else use_t) else None
        constraints = self._constraints(r_matrix, cov_p)
        return contrasts.t_test(*constraints, df, self._instead_of_wald_test)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
    ) -> ContrastResults:
        """Make a joint Wald test of linear constraints.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the constraints' covariance.
        use_f : bool, optional
            Use the F distribution on ``df_resid`` instead of chi-square.
        df_constraints : int, optional
            The degrees of freedom, by default the constraints' rank.
        scalar : bool, default True
            With False, the statistic has shape (1, 1).

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Raises
        ------
        ValueError
            If a constraint has no variance.

        Examples
        --------
        $example
        >>> round(float(res.wald_test("pi[<2] = pi[2-5]").pvalue), 4)
        0.0002
        """
        matrix, values, params, covariance = self._constraints(r_matrix, cov_p)
        if invcov is not None:
            covariance = np.linalg.pinv(np.asarray(invcov, dtype=float))
        chi2, df = contrasts.wald_statistic(
            matrix, values, params, covariance, self._instead_of_wald_test
        )
        df = df if df_constraints is None else df_constraints
        statistic = np.array([[chi2]]) if scalar is False else chi2
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid, df_num=df)
        return ContrastResults(statistic=statistic, df_denom=df, distribution="chi2")

    def f_test(
        self, r_matrix: Any, cov_p: ArrayLike | None = None, invcov: Any = None
    ) -> ContrastResults:
        """Make `wald_test` with the F distribution."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def remove_data(self) -> None:
        """Delete the data on single patients, and keep the table of counts.

        The calls that need a value for each row or patient then stop working. The model
        that this was fitted from, and its other results, keep their rows.
        """
        self.model = self.model._without_rows()
        self._cache.pop("score_obsv", None)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results in a file that every later release can open.

        Parameters
        ----------
        fname : str, path-like or file
        remove_data : bool, default False
            Call `remove_data` first.

        Examples
        --------
        $example
        >>> import io
        >>> file = io.BytesIO()
        >>> res.save(file, remove_data=True)
        >>> round(res.load(io.BytesIO(file.getvalue())).ratio, 3)
        0.735
        """
        if remove_data:
            self.remove_data()
        save_pickle(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Load saved results. As with any pickle, open only files that you trust."""
        return load_pickle(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        attached = {
            name: value
            for name, value in vars(self).items()
            if name not in self._own_attributes and not name.startswith("_")
            if not hasattr(type(self), name)
        }
        replicates = attached.pop("bootstrap_results", None)
        return self.model._reduce(
            self._fit_state()
            | {
                "use_t": self.use_t,
                "bootstrap": None if replicates is None else replicates.tolist(),
                "attached": attached,
            }
        )

    def _resume(self, fit: dict[str, Any]) -> None:
        """Take back what the user had set on the stored results."""
        self._use_t = fit["use_t"]
        self.__dict__.update(fit["attached"])
        if fit["bootstrap"] is not None:
            self.bootstrap_results = np.array(fit["bootstrap"])

    def summary2(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use ``summary``."""
        raise NotImplementedError(
            "There is one summary. Use summary(), or for a DataFrame, conf_int()."
        )

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results cannot be given other estimates."""
        raise NotImplementedError(
            "Results cannot be given other estimates. Use a fit of the model."
        )
