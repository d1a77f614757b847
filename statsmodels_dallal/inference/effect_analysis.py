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

# A part of the estimates that is smaller than this is the error of their search.
_LOST = 1e-6


class EffectAnalysis(ABC):
    """Each arm against the reference arm, in a batch of tables.

    Arrays have a first axis for the other arms, and a last for the tables.

    Parameters
    ----------
    tables : Tables
    effect : Effect
    """

    #: The interval methods, the default first.
    methods: ClassVar[tuple[str, ...]]
    #: Those that are given only when asked for by name.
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
        """Their covariance, shape (others, others, tables); NaN where undefined."""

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
        """Return chi-square and df against no effect in any arm."""

    @abstractmethod
    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Return chi-square and df against the same effects in all strata."""

    @property
    def failed(self) -> Array:
        """Whether a search so far did not converge in a table."""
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
        """The estimates on the link's scale, with no effect for those not finite."""
        return np.where(np.isfinite(self.link_effect), self.link_effect, 0)

    @property
    def _value_slope(self) -> Array:
        return self.effect.value_slope(self._finite_link_effect)

    def _on_link_scale(
        self, covariance: Array, denominator: Array, varies: Array
    ) -> Array:
        """Turn the covariance of contrasts ``a - value b`` into that of the estimates.

        By the delta method, each is divided by its `denominator` b, and by the slope of
        the effect in its link. The result is 0 where a contrast does not vary, and NaN
        where the estimate is not finite.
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
        """An arm without a standard error counts as independent, which is safe."""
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
        """Return the two-sided p-values of `z`, adjusted as the intervals are."""
        if simultaneous and self.shape[0] > 1:
            return self._maximum.tail(np.abs(z))
        return 2 * special.ndtr(-np.abs(z))

    def _deciding_z(self, value: float, enough: float) -> Array:
        """Return the score statistics, which need not be exact beyond `enough`."""
        return self.z("score", value)

    def rejections(self, value: float, alpha: float, simultaneous: bool) -> Array:
        """Return 1 or -1 where the score interval lies above or below `value`, or 0."""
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
    """Return the correlation matrix's eigenvalues, and v along its eigenvectors.

    The last result is the entries that are left out, with 0 for the others. All three
    have the entries on their last axis.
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
    """Return `quadratic_form` of estimates less no effect, or NaN if it loses some.

    It would lose an estimate that is infinite, and any estimate or contrast of them
    that is not 0 and has no variance. Those are the strongest evidence of an effect.
    An estimate that is NaN says nothing, and is left out.
    """
    values, along, left_out = _decomposed(estimates, covariance)
    statistic, rank = _sum_of_squares(values, along)
    lost = np.concatenate([along * (values <= ZERO_EIGENVALUE), left_out], axis=-1)
    return np.where((np.abs(lost) > _LOST).any(axis=-1), np.nan, statistic), rank
