"""The probability that the score test rejects under a design."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import special

from ..inference.dallal.analysis import DallalRatioAnalysis
from ..inference.dallal.likelihood_methods import score_interval
from ..inference.dallal.profiles import profile_of
from ..inference.methods import critical_value, interval_alpha
from ..inference.tables import Array, Tables
from ..inference.tolerances import LEAST_PROBABILITY
from .design import Design
from .quadrature import quadrature

# The normal approximation needs this variance in the responders of every arm
# and stratum. With less it was seen to be out by 0.02 and more.
_ENOUGH_VARIANCE = 20
# The statistic's bias adds up over strata, so more than this many need more variance.
_FEW_STRATA = 25
# The relative step of the forward differences in (P1).
_STEP = 1e-5


def expected_counts(design: Design) -> Array:
    """Return the expected table, shape (strata, 2, 5)."""
    return design._population.expected().cells.T[0]


def normal_moments(design: Design, null_ratio: float) -> tuple[float, float]:
    """Return the score statistic's mean and standard deviation: (P1) of planning.md."""
    counts = expected_counts(design)
    # Strata do not interact at a fixed ratio, so ten tables nudge every cell.
    # The eleventh is left as it is.
    nudged = Tables.from_counts(
        counts * (1 + _STEP * np.eye(11, 10).reshape(11, 1, 2, 5))
    )
    slope, information = profile_of(nudged).score(np.full(11, np.log(null_ratio)))
    total = information[:, -1].sum()
    mean = slope[:, -1].sum() / np.sqrt(total)
    linear = slope / np.sqrt(total) - mean * information / (2 * total)
    # Each cell's derivative times its expected count.
    weighted = (linear[:, :10] - linear[:, 10:]).reshape(counts.shape) / _STEP
    sums, sizes = (np.add.reduceat(a, [0, 3], axis=-1) for a in (weighted, counts))
    variance = (weighted**2 / np.maximum(counts, LEAST_PROBABILITY)).sum()
    return mean, np.sqrt(variance - (sums**2 / np.maximum(sizes, 1)).sum())


def _is_large(design: Design) -> bool:
    counts = expected_counts(design)
    counts = counts[np.all(counts.sum(axis=2), axis=1)]
    pairs = (
        counts[..., 0]
        * counts[..., 1:3].sum(axis=-1)
        / np.maximum(counts[..., :3].sum(axis=-1), 1)
    )
    singles = (
        counts[..., 3] * counts[..., 4] / np.maximum(counts[..., 3:].sum(axis=-1), 1)
    )
    variance = np.where(counts[..., :3].any(axis=-1), pairs, singles)
    return bool(
        variance.min() >= _ENOUGH_VARIANCE * max(len(counts) / _FEW_STRATA, 1) ** 0.5
    )


def rejection_rate(
    trials: Iterable[DallalRatioAnalysis],
    alpha: float,
    null_ratio: float,
    alternative: str,
) -> float:
    """Return the share of trials in which the score test rejects."""
    rejected = total = 0
    for analysis in trials:
        lower, upper = score_interval(analysis, interval_alpha(alpha, alternative))
        rejected += (alternative != "smaller") * int((lower > null_ratio).sum())
        rejected += (alternative != "larger") * int((upper < null_ratio).sum())
        total += lower.size
    return rejected / total


def computed_power(
    design: Design, alpha: float, null_ratio: float, alternative: str
) -> float:
    """Return the power, by the normal approximation if that is safe."""
    if not _is_large(design):
        trials = map(
            DallalRatioAnalysis, quadrature(design, bool(design.n_unilateral.any()))
        )
        return rejection_rate(trials, alpha, null_ratio, alternative)
    mean, deviation = normal_moments(design, null_ratio)
    critical = critical_value(interval_alpha(alpha, alternative))
    larger, smaller = special.ndtr((np.array([mean, -mean]) - critical) / deviation)
    return float(
        (alternative != "smaller") * larger + (alternative != "larger") * smaller
    )
