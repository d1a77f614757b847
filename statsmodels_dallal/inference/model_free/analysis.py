"""Every arm's Mantel-Haenszel effect, with its intervals and tests."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..effect_analysis import EffectAnalysis, quadratic_form
from ..inversion import Inversion
from ..methods import with_df
from ..tables import TINY, Array
from .contrast import Contrast, cell_coefficients, weights
from .homogeneity import homogeneity
from .tango import Tango
from .variance import CellMoments, fitted, observed


class MantelHaenszelAnalysis(EffectAnalysis):
    """The model-free analysis of a batch of tables."""

    methods = "score", "wald"
    further_methods = ("tango",)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """Each arm against the reference."""
        arms = range(1, self.tables.n_arms)
        return [Contrast(self.tables, self.effect, arm) for arm in arms]

    def _inversions(self, method: str) -> Sequence[Inversion]:
        return (
            [Tango(self.tables, self.effect)] if method == "tango" else self.contrasts
        )

    @cached_property
    def _cell_moments(self) -> CellMoments:
        return CellMoments.of(self.tables)

    @cached_property
    def link_effect(self) -> Array:
        """The estimates on the link's scale; they may be infinite, or NaN."""
        return np.array([contrast.link_effect for contrast in self.contrasts])

    @cached_property
    def _coefficients(self) -> Array:
        """Each cell's in each arm's linearised sum, at the observed rates."""
        tables = self.tables
        return cell_coefficients(
            self.effect,
            tables.responses / np.maximum(tables.organs, 1),
            self.effect.value(
                np.where(np.isfinite(self.link_effect), self.link_effect, 0)
            )[:, None],
            weights(tables.organs),
            tables.organs,
        )

    def influence(self, response: Array, cell: Array) -> Array:
        """Return what organs of one table add to each arm's sum of contrasts.

        `cell` is ``arms * stratum + arm``. The result has a first axis for the arms.
        """
        stratum, arm = np.divmod(cell, self.tables.n_arms)
        rates = self.tables.responses / np.maximum(self.tables.organs, 1)
        return self._coefficients[:, arm, stratum, 0] * (
            response - rates[arm, stratum, 0]
        )

    @cached_property
    def link_covariance(self) -> Array:
        """The sandwich over patients, without a small-sample factor."""
        tables = self.tables
        finite = np.isfinite(self.link_effect)
        link_effect = np.where(finite, self.link_effect, 0)
        coefficients = self._coefficients
        parts = observed(self._cell_moments)
        covariance = parts.of_sums(coefficients, tables.split_pairs)
        # What pairs that match the arms cancel exactly must not stay as rounding.
        gross = (coefficients**2 * parts.cells).sum(axis=(1, 2))
        varies = np.einsum("eet->et", covariance) > 1e-13 * gross
        denominator = np.array([contrast.denominator for contrast in self.contrasts])
        scale = varies / np.where(
            finite, denominator * self.effect.value_slope(link_effect), np.nan
        )
        return covariance * scale * scale[:, None]

    @cached_property
    def strata(self) -> MantelHaenszelAnalysis:
        """The analysis of every stratum alone."""
        return MantelHaenszelAnalysis(self.tables.split_strata(), self.effect)

    @cached_property
    def sandwich_shortfall(self) -> Array:
        """The share of the variance that residuals about the cells' rates hide."""
        tables = self.tables
        weight = weights(self.tables.organs)
        shares = weight**2 / np.maximum(
            [tables.organs[:1] + 0 * weight, tables.organs[1:]], 1
        )
        patients = np.maximum(
            [tables.patients[:1] + 0 * weight, tables.patients[1:]], 1
        )
        return (shares / patients).sum(axis=(0, 2)) / (shares.sum(axis=(0, 2)) + TINY)

    @cached_property
    def pairing_bias(self) -> Array:
        """A rough size, in standard errors, of the odds ratio's bias from pairs.

        Pairs tie a stratum's two rates together, which in tiny strata draws the
        odds ratio towards the conditional one.
        """
        tables = self.tables
        split_pairs = self.tables.split_pairs
        within = split_pairs.only(
            (split_pairs.strata[0] == split_pairs.strata[1])
            & (split_pairs.arms[0] == 0)
        )
        organs = (tables.organs[k, within.strata[0]] for k in within.arms)
        tied = np.zeros(self.shape)
        np.add.at(
            tied, within.arms[1] - 1, within.patients / np.maximum(sum(organs), 1)
        )
        return tied / np.sqrt(weights(tables.organs).sum(axis=1) + TINY) / 3

    def limits_at(self, method: str, critical: Array) -> Array:
        """Return the limits, shape (2, others, tables), for each table's critical z."""
        if method == "wald":
            return self.link_wald_limits(critical)
        errors = zip(self._inversions(method), self.link_error, strict=True)
        return np.stack([one.limits(critical, error) for one, error in errors], axis=1)

    def z(self, method: str, value: float) -> Array:
        """Return the signed statistics that the intervals invert, against `value`."""
        if method == "wald":
            return self.link_wald_z(value)
        return np.array([one.z(value) for one in self._inversions(method)])

    def test_arms(self, method: str) -> tuple[Array, Array]:
        """Return chi-square and df against no effect in any arm.

        The score test compares each arm's responses with its share of its
        stratum's, so it is the same whichever arm is the reference.
        """
        if method == "wald":
            return with_df(*quadratic_form(self.link_effect, self.link_covariance))
        if self.tables.n_arms == 2 or method == "tango":
            return self.z(method, self.null)[0] ** 2, np.ones(self.tables.size, int)
        tables = self.tables
        total = np.maximum(tables.organs.sum(axis=0), 1)
        rates = np.broadcast_to(
            tables.responses.sum(axis=0) / total, tables.organs.shape
        )
        coefficients = (
            np.eye(tables.n_arms)[..., None, None] - (tables.organs / total)[:, None]
        )
        size = np.sqrt((coefficients**2).sum(axis=0))
        parts = fitted(self._cell_moments, tables.split_pairs, rates, size)
        parts = parts.made_valid(tables.split_pairs, rates)
        covariance = parts.of_sums(coefficients, tables.split_pairs)
        covariance[np.abs(covariance) < 1e-10] = 0
        excess = (tables.responses - tables.organs * rates).sum(axis=1)
        return with_df(*quadratic_form(excess, covariance))

    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Return chi-square and df against the same effects in all strata."""
        return with_df(*homogeneity(self.tables, self.effect, self.link_effect))
