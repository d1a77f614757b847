"""What the analyses of any effect and number of arms have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from .effects import Effect
from .methods import Test, critical_value, normal_test, with_lr
from .numerics.normal_maximum import NormalMaximum
from .tables import Array, Tables
from .tolerances import ZERO_EIGENVALUE

# `wald_form` gives NaN if the estimates have a component without any variance. A
# component smaller than this is only the error of their search, and is ignored.
_LOST = 1e-6


class EffectAnalysis(ABC):
    """The comparison of each arm with the reference arm, in a batch of tables.

    An array of results has the shape (others, tables), where the others are the arms
    other than the reference. The link's scale is the logarithm of a risk ratio or an
    odds ratio, and a risk difference itself.

    Parameters
    ----------
    tables : Tables
    effect : Effect
    """

    #: The interval methods that a report shows, of which the first is the default.
    methods: ClassVar[tuple[str, ...]]
    #: The interval methods that are computed only when asked for by name.
    further_methods: ClassVar[tuple[str, ...]] = ()
    #: The tests of homogeneity.
    homogeneity_methods: ClassVar[tuple[str, ...]] = ("score",)

    def __init__(self, tables: Tables, effect: Effect) -> None:
        self.tables = tables
        self.effect = effect
        self.shape = tables.n_arms - 1, tables.size

    @classmethod
    def aliases(cls) -> dict[str, str]:
        """Return the method that each name means."""
        return with_lr(cls.methods + cls.further_methods)

    @property
    @abstractmethod
    def link_effect(self) -> Array:
        """The estimates on the link's scale; they may be infinite, or NaN."""

    @property
    @abstractmethod
    def link_covariance(self) -> Array:
        """The covariance of `link_effect`, shape (others, others, tables), or NaN."""

    @property
    @abstractmethod
    def strata(self) -> EffectAnalysis:
        """The analysis of every stratum alone."""

    @abstractmethod
    def limits_at(self, method: str, critical: Array) -> Array:
        """Return the limits, shape (2, others, tables), for each table's critical z."""

    @abstractmethod
    def z(self, method: str, value: float) -> Array:
        """Return the signed statistics that the intervals invert, against `value`."""

    @abstractmethod
    def test_arms(self, method: str) -> tuple[Array, Array]:
        """Test that no arm has an effect, and return the chi-square and its df."""

    @abstractmethod
    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Test that all strata have the same effects; return the chi-square and df."""

    @property
    def failed(self) -> Array:
        """Mark the tables in which any search made so far did not converge."""
        return np.zeros(self.tables.size, dtype=bool)

    @property
    def null(self) -> float:
        """The value of no effect."""
        return float(self.effect.value(np.zeros(1))[0])

    @property
    def estimate(self) -> Array:
        """The estimates on the effect's own scale."""
        return self.effect.value(self.link_effect)

    @cached_property
    def link_error(self) -> Array:
        """The standard errors on the link's scale."""
        return np.sqrt(np.maximum(np.einsum("eet->et", self.link_covariance), 0))

    @property
    def _finite_link_effect(self) -> Array:
        """The estimates on the link's scale, with 0 for any that is not finite."""
        return np.where(np.isfinite(self.link_effect), self.link_effect, 0)

    @property
    def _value_slope(self) -> Array:
        return self.effect.value_slope(self._finite_link_effect)

    def _on_link_scale(
        self, covariance: Array, denominator: Array, varies: Array
    ) -> Array:
        """Turn the covariance of contrasts ``a - value b`` into that of the estimates.

        By the delta method, each contrast is divided by its `denominator` b, and by the
        slope of the effect in its link. The result is 0 where a contrast does not vary,
        and NaN where the estimate is not finite.
        """
        finite = np.isfinite(self.link_effect)
        scale = varies / np.where(finite, denominator * self._value_slope, np.nan)
        return covariance * scale * scale[:, None]

    @property
    def covariance(self) -> Array:
        """The covariance on the effect's own scale."""
        return self.link_covariance * self._value_slope * self._value_slope[:, None]

    @property
    def error(self) -> Array:
        """The standard errors on the effect's own scale."""
        return self.link_error * self._value_slope

    @cached_property
    def _maximum(self) -> NormalMaximum:
        """The distribution of the largest of the arms' absolute z statistics.

        An arm without a standard error counts as independent of the others, which is
        conservative.
        """
        error = np.where(self.link_error > 0, self.link_error, np.nan)
        correlation = np.nan_to_num(self.link_covariance / error / error[:, None])
        correlation[np.diag_indices(len(error))] = 1
        return NormalMaximum(correlation)

    def limits(self, method: str, alpha: float, simultaneous: bool = False) -> Array:
        """Return the limits, shape (2, others, tables); NaN where there are none."""
        if simultaneous and self.shape[0] > 1:
            return self.limits_at(method, self._maximum.critical(alpha))
        return self.limits_at(method, np.full(self.tables.size, critical_value(alpha)))

    def estimate_by(self, method: str) -> tuple[Array, Array]:
        """Return the estimates that a method's intervals surround, and their errors."""
        return self.estimate, self.error

    def test(self, method: str, value: float, alternative: str) -> Test:
        """Return the tests that the intervals invert, against `value`."""
        return normal_test(self.z(method, value), alternative)

    def pvalues(self, z: Array, simultaneous: bool = False) -> Array:
        """Return the two-sided p-values of `z`.

        If `simultaneous` is true, they are adjusted for the number of arms.
        """
        if simultaneous and self.shape[0] > 1:
            return self._maximum.tail(np.abs(z))
        return 2 * special.ndtr(-np.abs(z))

    def _deciding_z(self, value: float, enough: float) -> Array:
        """Return the score statistics, for a caller that only accepts or rejects.

        A statistic whose size exceeds `enough` rejects in any case, so it need not be
        exact.
        """
        return self.z("score", value)

    def rejections(self, value: float, alpha: float, simultaneous: bool) -> Array:
        """Return the side of `value` on which each score interval lies.

        That is 1 for above, -1 for below, and 0 if the interval contains `value`.
        """
        adjusted = simultaneous and self.shape[0] > 1
        surely = critical_value(alpha / self.shape[0] if adjusted else alpha)
        z = self._deciding_z(value, surely)
        pvalues = self._maximum.tail(np.abs(z), alpha) if adjusted else self.pvalues(z)
        return np.where((pvalues < alpha) & ~self.failed, np.sign(z), 0)

    def by_stratum(self, values: Array) -> Array:
        """Reshape values of `strata`, so that the last axes are (strata, tables)."""
        return values.reshape(
            *values.shape[:-1], self.tables.n_strata, self.tables.size
        )


def _decomposed(vector: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Express a vector in the eigenvectors of its correlation matrix.

    The results are the eigenvalues, the standardised vector's components along the
    eigenvectors, and the entries that were left out for lack of a finite value or a
    variance, with 0 in place of the others. All three have the entries on their last
    axis.
    """
    vector = np.moveaxis(vector, 0, -1)
    covariance = np.moveaxis(covariance, (0, 1), (-2, -1))
    variance = np.einsum("...ee->...e", covariance)
    used = np.isfinite(vector) & (variance > 0)
    scale = np.where(used, variance, np.inf) ** -0.5
    scaled = np.nan_to_num(covariance) * scale[..., None] * scale[..., None, :]
    values, vectors = np.linalg.eigh(scaled)
    along = np.einsum("...e,...ek->...k", np.where(used, vector, 0) * scale, vectors)
    return values, along, np.where(used, 0, vector)


def _sum_of_squares(values: Array, along: Array) -> tuple[Array, Array]:
    """Return the quadratic form and its rank, from what `_decomposed` gives."""
    kept = values > ZERO_EIGENVALUE
    return (along**2 / np.where(kept, values, np.inf)).sum(axis=-1), kept.sum(axis=-1)


def quadratic_form(vector: Array, covariance: Array) -> tuple[Array, Array]:
    """Return v' V^- v and the rank of V, for shapes (n, ...) and (n, n, ...).

    This is the generalised inverse of docs/spec-model-free.md: entries without a finite
    value or a variance are left out, and the rest are scaled to a correlation matrix.
    """
    values, along, _ = _decomposed(vector, covariance)
    return _sum_of_squares(values, along)


def wald_form(estimates: Array, covariance: Array) -> tuple[Array, Array]:
    """Return the Wald statistic and its df, for estimates that are 0 at no effect.

    It is `quadratic_form`, whose generalised inverse would ignore an infinite estimate,
    and any estimate or contrast of estimates that is not 0 but has no variance. Those
    are the strongest evidence of an effect, so the statistic is NaN if there is one. An
    estimate that is NaN is no evidence, and is simply left out.
    """
    values, along, left_out = _decomposed(estimates, covariance)
    statistic, rank = _sum_of_squares(values, along)
    lost = np.concatenate([along * (values <= ZERO_EIGENVALUE), left_out], axis=-1)
    return np.where((np.abs(lost) > _LOST).any(axis=-1), np.nan, statistic), rank
