"""Power and sample size for the score test of the ratio."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from .exceptions import DallalWarning, warn
from .inference.dallal.analysis import Analysis
from .inference.sparseness import is_sparse
from .inference.tables import Tables
from .simulation.design import Design
from .simulation.replicates import simulate
from .simulation.score_power import computed_power, expected_counts, rejection_rate
from .support import limits
from .support.options import check_alpha, check_alternative, check_ratio, check_whole

__all__ = ["power", "sample_size"]

_MOST_PATIENTS = 10**9
# Power rises in a sawtooth, so this many smaller designs must all fall short.
_LOOK_BELOW = 20


def _check(
    design: Design, alpha: float, null_ratio: float, alternative: str
) -> tuple[float, float, str]:
    if not isinstance(design, Design):
        raise TypeError(f"design must be a simulation.Design, not {design!r:.60}.")
    alpha, alternative = check_alpha(alpha), check_alternative(alternative)
    if alternative != "two-sided" and alpha >= 0.5:
        raise ValueError(f"alpha={alpha!r} must be below 0.5 for a one-sided test.")
    return alpha, check_ratio(null_ratio, "null_ratio"), alternative


def _expected(design: Design) -> Analysis:
    return Analysis(Tables.from_counts(expected_counts(design)))


def _warn_if_invalid(design: Design) -> None:
    """Warn where the score test does not keep its level, so that power misleads."""
    unequal = (design.gamma[:, 0] != design.gamma[:, 1]).any() and design.n.any()
    if unequal or is_sparse(_expected(design).tables)[0]:
        cause = "Gamma differs by arm" if unequal else "The strata are sparse"
        warn(
            f"{cause}, so the score test can reject a true null hypothesis too often, "
            "and its power is no guide. Plan for method='robust', and find its power "
            "by testing trials from design.sample().",
            DallalWarning,
        )


def power(
    design: Design,
    alpha: float = 0.05,
    null_ratio: float = 1.0,
    alternative: str = "two-sided",
    *,
    replications: int | None = None,
    seed: int | None = 0,
) -> float:
    """Return the chance that the score test rejects.

    Parameters
    ----------
    design : Design
        The true parameters and the sample sizes.
    alpha : float, default 0.05
        The test's level; for a one-sided test, all of it is in one tail.
    null_ratio : float, default 1.0
        The ratio under the null hypothesis, such as a non-inferiority margin.
    alternative : {"two-sided", "larger", "smaller"}
    replications : int, optional
        Simulate this many random trials instead.
    seed : int or None, default 0
        The seed of that simulation.

    Returns
    -------
    float

    Notes
    -----
    Large designs use a normal approximation. The others average the test's
    decision over 16,384 tables at fixed quasi-random points, because the
    approximation can be far out there. Both give the same figure on every call.

    Examples
    --------
    >>> design = Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=50)
    >>> round(power(design), 2)
    0.94
    """
    test = _check(design, alpha, null_ratio, alternative)
    _warn_if_invalid(design)
    if replications is None:
        return computed_power(design, *test)
    size = check_whole(replications, "replications", most=limits.REPLICATIONS)
    return rejection_rate(
        simulate(design, size, np.random.SeedSequence(seed), ["score"]), *test
    )


def _check_reachable(design: Design, null_ratio: float, alternative: str) -> None:
    fitted = float(np.exp(_expected(design).log_ratio[0]))
    if np.isnan(fitted):
        raise ValueError(
            "No sample size reaches the target: pi is 0 wherever both arms have "
            "patients, so nobody responds. Raise pi."
        )
    unequal = f"with gamma unequal by arm, the ratio that the test sees, {fitted:.4g},"
    for ratio, name in (
        (design.ratio, f"the true ratio, {design.ratio:g},"),
        (fitted, unequal),
    ):
        side = "larger" if ratio > null_ratio else "smaller"
        if np.isclose(ratio, null_ratio, rtol=1e-8, atol=0):
            why = "equals null_ratio, so there is no difference to find"
        elif alternative not in ("two-sided", side):
            why = f"is {side} than null_ratio={null_ratio:g}, "
            why += f"but alternative={alternative!r}"
        else:
            continue
        raise ValueError(
            f"No sample size reaches the target: {name} {why}. Change the design, "
            "null_ratio or alternative."
        )


def _scaled(design: Design, size: int) -> Design:
    """Give the smallest group `size` patients, and round the others up."""
    groups = design.n if design.n.any() else design.n_unilateral
    unit = int(groups[groups > 0].min())
    # Python's integers cannot overflow. A capped group is past the search's end.
    sizes = {
        name: np.minimum(
            -(-getattr(design, name).astype(object) * size // unit), limits.PATIENTS
        )
        for name in ("n", "n_unilateral")
    }
    return replace(design, **sizes)


def sample_size(
    design: Design,
    power: float = 0.8,
    alpha: float = 0.05,
    null_ratio: float = 1.0,
    alternative: str = "two-sided",
) -> Design:
    """Return the smallest design in the same proportions that has enough power.

    Parameters
    ----------
    design : Design
        The true parameters. Its sample sizes give only the proportions.
    power : float, default 0.8
        The target.
    alpha, null_ratio, alternative
        As in the function ``power``.

    Returns
    -------
    Design

    Raises
    ------
    ValueError
        With the reason, if no sample size reaches the target.

    Notes
    -----
    The smallest group of two-organ patients grows one patient at a time, and
    the other groups keep in proportion, rounded up. Power is not quite
    monotone in small trials, so the search ends only when the 20 next smaller
    designs all fall short.

    Examples
    --------
    >>> sample_size(Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=1), power=0.8)
    Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=33, n_unilateral=0)
    """
    test = _check(design, alpha, null_ratio, alternative)
    if not (isinstance(power, float | np.floating) and alpha < power < 1):
        raise ValueError(
            f"power={power!r} must lie between alpha={alpha:g} and 1, which no finite "
            "trial reaches. For 80% use power=0.8."
        )
    _check_reachable(design, *test[1:])

    @cache
    def reaches(size: int) -> bool:
        return size > 0 and computed_power(_scaled(design, size), *test) >= power

    # A Wald calculation starts the search near its end.
    large = _expected(_scaled(design, 1000))
    distance = special.ndtri(power) - special.ndtri(alpha / 2)
    guess = (
        1000
        * large.variance[0]
        * (distance / (large.log_ratio[0] - np.log(null_ratio))) ** 2
    )
    low, high = 0, max(int(min(guess, _MOST_PATIENTS)), 1)
    while _scaled(design, high).patients <= _MOST_PATIENTS and not reaches(high):
        low, high = high, 2 * high
    if _scaled(design, high).patients > _MOST_PATIENTS:
        raise ValueError(
            f"The target needs about {_MOST_PATIENTS:,} patients or more: the true "
            f"ratio, {design.ratio!r}, is too near null_ratio={null_ratio!r}, or "
            "responses are too rare."
        )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    size = high - 1
    while size >= high - _LOOK_BELOW:
        high, size = (size if reaches(size) else high), size - 1
    found = _scaled(design, high)
    _warn_if_invalid(found)
    return found
