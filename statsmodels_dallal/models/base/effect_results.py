"""The intervals and tests that the results of every class have."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...exceptions import DallalWarning, DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.methods import with_lr
from ...inference.tables import Array
from ...support.options import (
    check_alpha,
    check_alternative,
    check_effect_value,
    check_flag,
    check_method,
    check_methods,
    refuse_keywords,
)
from .common_effects import CommonEffects
from .effect_model import EffectModel
from .hypotheses import announced
from .results import TrialResults


class EffectResults(TrialResults):
    """Intervals and tests for each arm against the reference."""

    model: EffectModel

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
        """Explain the arms for which a method gave NaN."""
        for k in np.flatnonzero(np.isnan(results)).tolist():
            warn(self._common.why_undefined(method, k + 1), DegenerateTableWarning)
        if method == "wald":
            self._warn_of_errors()

    def _warn_of_errors(self) -> None:
        """Say if the standard errors are too small, wherever one is handed out."""
        if not np.isnan(self.model._analysis.link_error).all():
            for note in self.model._error_notes():
                warn(note, DallalWarning)

    def _method(self, method: str) -> str:
        return check_method(method, self._common.analysis.aliases())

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
        alpha : float, default 0.05
            One minus the confidence level.
        method : str, default "score"
            "score" or "wald". A likelihood adds "profile", the paper's class also
            "weighted-wald", "robust" and "exact", and the model-free class "tango".
        simultaneous : bool, default False
            Give intervals that hold for all arms together, and p-values that are
            adjusted likewise. They are the same on every call.

        Returns
        -------
        pandas.DataFrame
            A row per arm but the reference, with ``estimate``, ``se``, ``lower``,
            ``upper`` and the two-sided ``pvalue`` against no effect, all on the
            effect's own scale.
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
        if method != "wald":
            self._warn_of_errors()
        return table

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "score",
        simultaneous: bool = False,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        alpha, method, simultaneous
            As in `effects`. The last two concern only the effects' rows.

        Returns
        -------
        pandas.DataFrame
            A row per parameter, with the limits in columns 0 and 1.
        """
        refuse_keywords(unknown, ("alpha", "method", "simultaneous"), "conf_int")
        simultaneous = check_flag(simultaneous, "simultaneous")
        limits = self._limits(check_alpha(alpha), self._method(method), simultaneous)
        return pd.DataFrame(limits.T, self._names)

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
        alpha : float, default 0.05
        methods : list of str, optional
            Any that `effects` takes. The default is all but "exact" and "tango".
        arm : object, optional
            The arm's label, which is needed beyond two arms.

        Returns
        -------
        pandas.DataFrame
            A row per method, with columns ``estimate``, ``lower`` and ``upper``.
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
        value : float, optional
            The effect under the null hypothesis, such as a non-inferiority
            margin. The default is no effect.
        method : str, default "score"
            As in `effects`. Each test rejects what its interval leaves out, and
            "lr" is another name for "profile".
        alternative : {"two-sided", "larger", "smaller"}
            Where the effect lies if the null hypothesis is false.
        arm : object, optional
            The arm's label, which is needed beyond two arms.

        Returns
        -------
        HypothesisTest
            The statistic is chi-square on 1 df if two-sided, and its signed root
            if one-sided; for "robust" it is a signed t. It is not adjusted for the
            other arms.
        """
        refuse_keywords(
            unknown, ("value", "method", "alternative", "arm"), "test_effect"
        )
        common = self._common
        method = self._method(method)
        value = check_effect_value(value, common.scale.name, "value")
        test = common.test_effect(
            value, method, check_alternative(alternative), common.arm(arm)
        )
        self._warn_of(method)
        return announced(test)

    def test_arms(self, method: str = "score", **unknown: Any) -> HypothesisTest:
        """Test that no arm differs from any other.

        Parameters
        ----------
        method : str, default "score"
            As in `test_effect`. Only a Wald test depends on the reference arm.

        Returns
        -------
        HypothesisTest
            Chi-square, on a df for each effect that the data say something of.
        """
        refuse_keywords(unknown, ("method",), "test_arms")
        method = self._method(method)
        test = self._common.test_arms(method)
        self._warn_of(method)
        return announced(test)

    def test_homogeneity(self, method: str = "score", **unknown: Any) -> HypothesisTest:
        """Test that the effects are the same in all strata.

        Parameters
        ----------
        method : str, default "score"
            "score", and for a likelihood "lr". The paper's class adds "wald", which
            compares the ratios themselves.

        Returns
        -------
        HypothesisTest
            Chi-square, on as many df as the strata have further effects.
        """
        refuse_keywords(unknown, ("method",), "test_homogeneity")
        method = check_method(
            method, with_lr(self._common.analysis.homogeneity_methods)
        )
        test = self._common.test_homogeneity(method)
        self._warn_of(method)
        return announced(test)
