"""Every arm's Mantel-Haenszel effect, with its intervals and tests.

The equations are those of docs/spec-model-free.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..effect_analysis import quadratic_form
from ..inversion import Inversion
from ..methods import MANCL_DEROUEN, with_df
from ..sandwich import SandwichAnalysis
from ..tables import Array
from ..tolerances import TINY
from .cell_moments import CellMoments, leverage_corrected_products
from .contrast import Contrast, cell_coefficients, weights
from .homogeneity import homogeneity
from .tango import Tango
from .variance import SecondMoments, restricted_moments

# Patients with an organ in each arm can make a variance exactly 0. It is taken to be 0
# if it is below this share of the cells' own variances, since that much is rounding
# error.
_CANCELLED_SHARE = 1e-13
# In the test of no effect, a covariance of numbers of responses that is below this is
# rounding error for the same reason, and is set to 0.
_CANCELLED_COVARIANCE = 1e-10

#: For each score method, a function that returns one `Inversion` for each arm other
#: than the reference. A new method is one entry here.
SCORE_METHODS: dict[str, Callable[[MantelHaenszelAnalysis], Sequence[Inversion]]] = {
    "score": lambda analysis: analysis.contrasts,
    "tango": lambda analysis: [Tango(analysis.tables, analysis.effect)],
}


class MantelHaenszelAnalysis(SandwichAnalysis):
    """The model-free analysis of a batch of tables."""

    score_methods = SCORE_METHODS
    further_methods = (
        MANCL_DEROUEN,
        *(name for name in SCORE_METHODS if name != "score"),
    )

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """The contrast (M2) of each arm with the reference arm."""
        arms = range(1, self.tables.n_arms)
        return [Contrast(self.tables, self.effect, arm) for arm in arms]

    @cached_property
    def _cell_moments(self) -> CellMoments:
        return CellMoments.of(self.tables)

    @cached_property
    def link_effect(self) -> Array:
        """The estimates on the link's scale; they may be infinite, or NaN."""
        return np.array([contrast.link_effect for contrast in self.contrasts])

    @cached_property
    def _coefficients(self) -> Array:
        """Each cell's coefficient (M3) in each arm's sum, at the observed rates."""
        organs = self.tables.organs
        rates = self.tables.responses / np.maximum(organs, 1)
        value = self.effect.value(self._finite_link_effect)[:, None]
        return cell_coefficients(self.effect, rates, value, weights(organs), organs)

    def influence(self, response: Array, cell: Array) -> Array:
        """Return the terms c (y - p) of the influence function (M16), for one table.

        `cell` is ``arms * stratum + arm``. The result has a first axis for the other
        arms.
        """
        stratum, arm = np.divmod(cell, self.tables.n_arms)
        rates = self.tables.responses / np.maximum(self.tables.organs, 1)
        return self._coefficients[:, arm, stratum, 0] * (
            response - rates[arm, stratum, 0]
        )

    @cached_property
    def link_covariance(self) -> Array:
        """The sandwich over patients, from (M16), without a small-sample factor."""
        moments = self._cell_moments
        return self._sandwich(SecondMoments(moments.squares, moments.products))

    @cached_property
    def corrected_covariance(self) -> Array:
        """Mancl and DeRouen's sandwich, from (M24)."""
        parts = leverage_corrected_products(self.tables, self._cell_moments)
        return self._sandwich(SecondMoments(*parts))

    @cached_property
    def residual_df(self) -> Array:
        """The number of patients less the number of cells with an organ, by table."""
        in_cells = self.tables.patients
        patients = in_cells.sum(axis=(0, 1)) - self.tables.split_pairs.patients.sum(
            axis=0
        )
        return patients - np.count_nonzero(in_cells, axis=(0, 1))

    @cached_property
    def strata_with_lone_patient(self) -> Array:
        """Mark, by effect, the strata in which one of its arms has one patient."""
        patients = self.tables.patients
        return np.minimum(patients[0], patients[1:]) == 1

    @property
    def has_full_leverage(self) -> Array:
        """Mark the effects, by table, that use a cell of one patient."""
        return np.any(self.strata_with_lone_patient, axis=1)

    def _sandwich(self, parts: SecondMoments) -> Array:
        """Return the estimates' covariance, from products of patients' residuals."""
        coefficients = self._coefficients
        of_sums = parts.of_sums(coefficients, self.tables.split_pairs)
        uncancelled = (coefficients**2 * parts.cells).sum(axis=(1, 2))
        varies = np.einsum("eet->et", of_sums) > _CANCELLED_SHARE * uncancelled
        denominator = np.array([contrast.denominator for contrast in self.contrasts])
        return self._on_link_scale(of_sums, denominator, varies)

    @cached_property
    def strata(self) -> MantelHaenszelAnalysis:
        """The analysis of every stratum alone."""
        return MantelHaenszelAnalysis(self.tables.split_strata(), self.effect)

    @cached_property
    def sandwich_shortfall(self) -> Array:
        """The share (M21) of the variance that the sandwich leaves out."""
        tables = self.tables
        weight = weights(tables.organs)

        def by_comparison(values: Array) -> Array:
            return np.maximum(np.broadcast_arrays(values[:1], values[1:]), 1)

        variances = weight**2 / by_comparison(tables.organs)
        hidden = variances / by_comparison(tables.patients)
        return hidden.sum(axis=(0, 2)) / (variances.sum(axis=(0, 2)) + TINY)

    @cached_property
    def pairing_bias(self) -> Array:
        """The rough size (M22) of the odds ratio's bias, in standard errors.

        Patients with an organ in each arm make a stratum's two rates correlated. In
        tiny strata, that biases the odds ratio towards the conditional odds ratio.
        """
        tables = self.tables
        split_pairs = tables.split_pairs
        groups = split_pairs.only(
            split_pairs.in_one_stratum & (split_pairs.arms[0] == 0)
        )
        first, second = groups.at_cells(tables.organs)
        paired_share = np.zeros(self.shape)
        np.add.at(
            paired_share,
            groups.arms[1] - 1,
            groups.patients / np.maximum(first + second, 1),
        )
        return paired_share / np.sqrt(weights(tables.organs).sum(axis=1) + TINY) / 3

    def score_test_arms(self) -> tuple[Array, Array]:
        """Test that no arm has an effect by (M17) and (M18); return chi-square and df.

        The score test compares each arm's responses with its share of its stratum's, so
        it is the same whichever arm is the reference.
        """
        tables = self.tables
        split_pairs = tables.split_pairs
        total = np.maximum(tables.organs.sum(axis=0), 1)
        pooled = tables.responses.sum(axis=0) / total
        rates = np.broadcast_to(pooled, tables.organs.shape)
        in_arm = np.eye(tables.n_arms)[..., None, None]
        coefficients = in_arm - (tables.organs / total)[:, None]
        size = np.sqrt((coefficients**2).sum(axis=0))
        parts = restricted_moments(self._cell_moments, split_pairs, rates, size)
        parts = parts.made_valid(split_pairs, rates)
        covariance = parts.of_sums(coefficients, split_pairs)
        covariance[np.abs(covariance) < _CANCELLED_COVARIANCE] = 0
        excess = (tables.responses - tables.organs * rates).sum(axis=1)
        return with_df(*quadratic_form(excess, covariance))

    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Test that all strata have the same effects; return the chi-square and df."""
        return with_df(*homogeneity(self.tables, self.effect, self.link_effect))
