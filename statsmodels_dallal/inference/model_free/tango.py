"""The published score intervals for a trial with an organ in each of two arms.

Tango (1998) gave the difference's, and Tang, Tang and Chan (2003) the ratio's.
"""

from __future__ import annotations

import numpy as np

from ..effects import Difference, Effect, Ratio
from ..inversion import Inversion, Moments
from ..methods import MethodRefused
from ..tables import Array, Tables
from ..tolerances import TINY
from .split_pairs import discordance


def _refusal(tables: Tables, effect: Effect) -> str | None:
    split_pairs = tables.split_pairs
    if not isinstance(effect, Difference | Ratio):
        return "is for the difference and the ratio, not the odds ratio"
    if tables.n_arms > 2:
        return f"is for two arms, and there are {tables.n_arms}"
    paired = split_pairs.patients[split_pairs.arms[0] != split_pairs.arms[1]].sum(
        axis=0
    )
    others = int((tables.organs.sum(axis=(0, 1)) - 2 * paired).max())
    if others:
        return (
            "needs every patient to have an organ in each arm, and "
            f"{others:,} of the organs are not in such a pair"
        )
    if (split_pairs.strata[0] != split_pairs.strata[1]).any():
        return "needs both of a patient's organs in one stratum"
    return None


class Tango(Inversion):
    """The score test on the 2 x 2 table of pairs, added over the strata.

    Each stratum's weight is half its pairs, so the estimate is Mantel and Haenszel's.
    """

    def __init__(self, tables: Tables, effect: Effect) -> None:
        if reason := _refusal(tables, effect):
            raise MethodRefused(f"method='tango' {reason}.")
        pairs = tables.split_pairs.counts.sum(axis=2)
        size = pairs.sum(axis=(0, 1))
        rates = pairs[1].sum(axis=0) / size, pairs[:, 1].sum(axis=0) / size
        super().__init__(effect, *effect.contrast(*rates), pairs)

    def moments(self, value: Array, total: Array, data: Array) -> Moments:
        """Return the moments at the restricted fit to the table of pairs: (M23)."""
        size = data.sum(axis=(0, 1))
        (neither, other), (reference, both) = data / size
        if isinstance(self.effect, Difference):
            variance = discordance(reference, other, value) - value**2
        else:
            # The variance is the ratio times the probability of a discordant pair. Arms
            # are exchanged to put the ratio above 1, where nothing cancels.
            ratio = np.maximum(value, 1 / value)
            some = 1 - neither
            lower_only = np.where(value < 1, other, reference)
            b = (both + lower_only) * ratio**2 - some - lower_only
            c = 4 * (ratio**2 - 1) * lower_only * some
            far = np.sqrt(b * b + c) + np.abs(b)
            root = np.where(b > 0, c / (far + TINY), far) / 2
            variance = value * (root + some * (ratio - 1)) / ratio
        return Moments(total, variance / size, np.zeros(total.size))
