"""The Wald methods of the two analyses whose covariance is a sandwich over patients."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .effect_analysis import EffectAnalysis, wald_form
from .inversion import Inversion
from .methods import (
    MANCL_DEROUEN,
    Test,
    chi_square_from_f,
    normal_deviate,
    t_critical,
    tail,
    with_df,
)
from .tables import Array


class SandwichAnalysis(EffectAnalysis):
    """An analysis with score methods, Wald's method, and Mancl and DeRouen's.

    Wald's interval and Mancl and DeRouen's are both symmetric on the link's scale.
    Mancl and DeRouen's corrects the covariance for leverage, and uses Student's
    distribution.
    """

    methods = "score", "wald"
    #: For each score method, a function that returns one `Inversion` for each arm other
    #: than the reference. The two Wald methods are not listed here.
    score_methods: ClassVar[Mapping[str, Callable[[Any], Sequence[Inversion]]]]

    @property
    @abstractmethod
    def corrected_covariance(self) -> Array:
        """`link_covariance` with each patient's residuals corrected for leverage."""

    @property
    @abstractmethod
    def residual_df(self) -> Array:
        """The number of patients less the number of coefficients, for each table."""

    @property
    @abstractmethod
    def has_full_leverage(self) -> Array:
        """Mark the effects that rest on a coefficient which one patient determines."""

    @abstractmethod
    def score_test_arms(self) -> tuple[Array, Array]:
        """Return the score test of no effect in more than two arms, and its df."""

    @property
    def _uncorrectable(self) -> Array:
        """Mark the effects for which Mancl and DeRouen's correction is undefined."""
        return self.has_full_leverage | (self.residual_df < 1)

    @property
    def _df(self) -> Array:
        """The degrees of freedom, or NaN if none are left."""
        return np.where(self.residual_df > 0, self.residual_df, np.nan)

    def _link_error(self, method: str) -> Array:
        if method != MANCL_DEROUEN:
            return self.link_error
        variance = np.einsum("eet->et", self.corrected_covariance)
        return np.where(self._uncorrectable, np.nan, np.sqrt(np.maximum(variance, 0)))

    def _wald_error(self, method: str) -> Array:
        """Return the standard errors on the link's scale, with NaN for one of 0."""
        error = self._link_error(method)
        return np.where(error > 0, error, np.nan)

    def _wald_statistic(self, method: str, value: float) -> Array:
        return (self.link_effect - self.effect.to_link(value)) / self._wald_error(
            method
        )

    def estimate_by(self, method: str) -> tuple[Array, Array]:
        """Return the estimates, and the standard errors that go with a method."""
        return self.estimate, self._link_error(method) * self._value_slope

    def limits_at(self, method: str, critical: Array) -> Array:
        """Return the limits, shape (2, others, tables), for each table's critical z."""
        if method == MANCL_DEROUEN:
            critical = t_critical(critical, self._df)
        elif method != "wald":
            pairs = zip(self.score_methods[method](self), self.link_error, strict=True)
            limits = [one.limits(critical, error) for one, error in pairs]
            return np.stack(limits, axis=1)
        margin = critical * self._wald_error(method)
        with np.errstate(over="ignore"):
            return self.effect.value(self.link_effect + np.array([-margin, margin]))

    def z(self, method: str, value: float) -> Array:
        """Return the signed normal deviates that the intervals invert."""
        if method == MANCL_DEROUEN:
            return normal_deviate(self._wald_statistic(method, value), self._df)
        if method == "wald":
            return self._wald_statistic(method, value)
        return np.array([one.z(value) for one in self.score_methods[method](self)])

    def test(self, method: str, value: float, alternative: str) -> Test:
        """Return the tests that the intervals invert; Mancl and DeRouen's reports t."""
        if method != MANCL_DEROUEN:
            return super().test(method, value, alternative)
        t = self._wald_statistic(method, value)
        pvalue = tail(lambda x: special.stdtr(self._df, x), t, alternative)
        return Test(t, pvalue, np.broadcast_to(self._df, t.shape))

    def test_arms(self, method: str) -> tuple[Array, Array]:
        """Test that no arm has an effect, and return the chi-square and its df."""
        if method == "wald":
            return with_df(*wald_form(self.link_effect, self.link_covariance))
        if method == "score" and self.shape[0] > 1:
            return self.score_test_arms()
        if method != MANCL_DEROUEN:
            (z,) = self.z(method, self.null)  # No other method has a joint test.
            return z**2, np.ones(self.tables.size, int)
        statistic, df = wald_form(self.link_effect, self.corrected_covariance)
        statistic[self._uncorrectable.any(axis=0)] = np.nan
        return chi_square_from_f(statistic, df, self._df)
