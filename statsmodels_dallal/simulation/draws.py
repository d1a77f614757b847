"""The count tables of simulated trials."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..inference.dallal.estimates import outcome_probabilities
from ..inference.tables import Array, SplitPairs, Tables
from ..inference.tolerances import TINY


class BinomialSource(Protocol):
    """The part of a random generator that `Population.draw` uses."""

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """Return binomial counts."""


class Population(NamedTuple):
    """The probabilities and numbers of each kind of patient.

    Attributes
    ----------
    rates, gamma, n, n_unilateral : ndarray, shape (strata, arms)
        A gamma per arm can express any dependence.
    n_paired, paired_both : ndarray, shape (strata, others)
        Patients with one organ in the reference arm, and the probability that both of
        their organs respond.
    """

    rates: Array
    gamma: Array
    n: Array
    n_unilateral: Array
    n_paired: Array
    paired_both: Array

    def _paired_probabilities(self) -> Array:
        """Return them by the reference organ's response, then the other's."""
        p = self.rates[:, :1]
        r = self.rates[:, 1:]
        both = self.paired_both
        probabilities = np.array([[1 - p - r + both, r - both], [p - both, both]])
        return np.clip(probabilities, 0, 1).swapaxes(2, 3)[..., None]

    def _with_pairs(self, cells: Array, pairs: Array) -> Tables:
        """Add the split pairs, shape (2, 2, others, strata, tables), to the cells."""
        cells[3:, 0] += pairs.sum(axis=(1, 2))
        cells[3:, 1:] += pairs.sum(axis=0)
        other, stratum = np.nonzero(self.n_paired.T)
        arms = np.array([0 * other, other + 1])
        strata = np.array([stratum, stratum])
        return Tables(cells, SplitPairs(arms, strata, pairs[:, :, other, stratum]))

    def expected(self) -> Tables:
        """Return the expected table."""
        sizes = np.stack([self.n] * 3 + [self.n_unilateral] * 2, axis=-1)
        counts = sizes * np.maximum(outcome_probabilities(self.rates, self.gamma), 0)
        pairs = self._paired_probabilities() * self.n_paired.T[..., None]
        return self._with_pairs(Tables.from_counts(counts).cells, pairs)

    def stages(self, split: bool) -> int:
        """Count the calls that `draw` makes for binomial counts."""
        return int(1 + split + self.n_unilateral.any() + 3 * self.n_paired.any())

    def draw(
        self, size: int, rng: BinomialSource, split_rng: BinomialSource | None
    ) -> Tables:
        """Simulate the count tables of `size` trials.

        `split_rng` decides which responders have two responses. With None, none has.
        """
        probabilities = np.clip(outcome_probabilities(self.rates, self.gamma), 0, 1).T[
            ..., None
        ]
        pairs = self.n.T[..., None]
        singles = self.n_unilateral.T[..., None]
        cells = np.zeros((5, *self.rates.T.shape, size))
        responders = rng.binomial(pairs, 1 - probabilities[0], cells.shape[1:])
        cells[0] = pairs - responders
        if split_rng is not None:
            both = self.gamma / (2 - self.gamma)
            cells[2] = split_rng.binomial(responders, both.T[..., None])
        cells[1] = responders - cells[2]
        if singles.any():
            cells[4] = rng.binomial(singles, probabilities[4], cells.shape[1:])
            cells[3] = singles - cells[4]
        if not self.n_paired.any():
            return Tables(cells)

        (neither, other), (reference, both) = self._paired_probabilities()
        paired = self.n_paired.T[..., None]
        differ = np.minimum(other + reference, 1)
        discordant = rng.binomial(paired, differ, cells[0, 1:].shape)
        gains = rng.binomial(discordant, other / (other + reference + TINY))
        twice = rng.binomial(paired - discordant, both / (both + neither + TINY))
        counts = [[paired - discordant - twice, gains], [discordant - gains, twice]]
        return self._with_pairs(cells, np.array(counts, dtype=float))

    def has_both_arms(self) -> Array:
        """Tell for each arm but the reference whether it meets that in a stratum."""
        present = self.expected().patients[..., 0] > 0
        return np.any(present[0] & present[1:], axis=1)
