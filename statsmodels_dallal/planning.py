"""Power and sample size for the score test of an effect."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .inference.numerics.progress import progress_bar
from .simulation.design import Design
from .simulation.planned import PlannedAnalysis, plan_analysis
from .simulation.power_study import PlannedTest, plan_test
from .simulation.size_search import smallest_design
from .support import limits
from .support.options import (
    check_alpha,
    check_alternative,
    check_effect_value,
    check_ratio,
    check_whole,
    choose,
)

__all__ = ["power", "sample_size"]


def _checked(
    design: Design,
    planned: PlannedAnalysis,
    alpha: float,
    null_ratio: float,
    null: float | None,
    alternative: str,
) -> PlannedTest:
    if not isinstance(design, Design):
        raise TypeError(f"design must be a simulation.Design, not {design!r:.60}.")
    alpha = check_alpha(alpha)
    alternative = check_alternative(alternative)
    if alternative != "two-sided" and alpha >= 0.5:
        raise ValueError(f"alpha={alpha!r} must be below 0.5 for a one-sided test.")
    effect = planned.effect
    if check_ratio(null_ratio, "null_ratio") != 1:
        if null is not None or effect != "ratio":
            raise ValueError(
                f"null_ratio={null_ratio!r} is another name for null=, for a ratio "
                f"only. Pass null= alone, as the {effect}."
            )
        null = null_ratio
    null = check_effect_value(null, effect, "null")
    design._warn_of_low_gamma()
    return plan_test(planned, design, alpha, null, alternative)


def power(
    design: Design,
    alpha: float = 0.05,
    null_ratio: float = 1.0,
    alternative: str = "two-sided",
    *,
    replications: int | None = None,
    seed: int | None = 0,
    model: str | None = None,
    effect: str = "ratio",
    null: float | None = None,
    simultaneous: bool = False,
    progress: bool = True,
) -> float | pd.Series:
    """Return the probability that the score test rejects.

    Parameters
    ----------
    design : Design
        The true parameters and the sample sizes.
    alpha : float, default 0.05
        The test's level; for a one-sided test, all of it is in one tail.
    null_ratio : float, default 1.0
        Another name for `null`, for a ratio.
    alternative : {"two-sided", "larger", "smaller"}
    replications : int, optional
        Simulate this many random trials instead.
    seed : int or None, default 0
        The seed of that simulation.
    model : {"mantel-haenszel", "dallal", "rosner", "donner"}, optional
        `BilateralMantelHaenszel`, or `BilateralModel` with this dependence. The
        default is `DallalStratifiedRatio`.
    effect : {"ratio", "difference", "odds-ratio"}
    null : float, optional
        The effect under the null hypothesis, such as a non-inferiority margin.
        The default is no effect.
    simultaneous : bool, default False
        Adjust for the other arms. A one-sided test then rejects when the
        simultaneous interval at twice `alpha` lies beyond `null`.
    progress : bool, default True
        Show a progress bar after two seconds, if tqdm is installed.

    Returns
    -------
    float or pandas.Series
        With more than two arms, a Series by arm.

    Warns
    -----
    DallalWarning
        If a stated gamma is below an arm's rate, which means a negative correlation;
        or if the test would not keep its level in this design.

    Notes
    -----
    The test's decision is averaged over tables at fixed quasi-random points,
    16,384 of them, or 4,096 where a fit takes long. Large designs for the
    paper's test use a normal approximation. Both give the same figure on every
    call.

    Examples
    --------
    >>> design = Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=50)
    >>> round(power(design), 2)
    0.94
    >>> eyes = Design.from_rates([0.3, 0.45], 0.4, n_paired=100)
    >>> round(power(eyes, model="mantel-haenszel", effect="difference"), 2)
    0.82
    """
    planned = plan_analysis(model, effect, simultaneous)
    test = _checked(design, planned, alpha, null_ratio, null, alternative)
    test.warn_if_invalid(design)
    size = replications
    if size is not None:
        size = check_whole(size, "replications", most=limits.REPLICATIONS)
    with progress_bar("trial", size, show=progress) as advance:
        if size is None:
            found = test.computed(design, advance)
        else:
            found = test.simulated(design, size, np.random.SeedSequence(seed), advance)
    if found.size == 1:
        return float(found[0])
    return pd.Series(found, pd.Index(design.arms[1:], name="arm"), name="power")


def sample_size(
    design: Design,
    power: float = 0.8,
    alpha: float = 0.05,
    null_ratio: float = 1.0,
    alternative: str = "two-sided",
    *,
    model: str | None = None,
    effect: str = "ratio",
    null: float | None = None,
    simultaneous: bool = False,
    arm: str | None = None,
    progress: bool = True,
) -> Design:
    """Return the smallest design in the same proportions that has enough power.

    Parameters
    ----------
    design : Design
        The true parameters. Its sample sizes give only the proportions.
    power : float, default 0.8
        The target.
    alpha : float, default 0.05
        The test's level; for a one-sided test, all of it is in one tail.
    null_ratio : float, default 1.0
        Another name for `null`, for a risk ratio.
    alternative : {"two-sided", "larger", "smaller"}
    model : {"mantel-haenszel", "dallal", "rosner", "donner"}, optional
        `BilateralMantelHaenszel`, or `BilateralModel` with this dependence. The
        default is `DallalStratifiedRatio`.
    effect : {"ratio", "difference", "odds-ratio"}
    null : float, optional
        The effect under the null hypothesis. The default is no effect.
    simultaneous : bool, default False
        Adjust each arm's test for the other arms.
    progress : bool, default True
        Show a progress bar after two seconds, if tqdm is installed.
    arm : str, optional
        The one of ``design.arms`` that must reach the target. The default is
        every arm.

    Returns
    -------
    Design

    Raises
    ------
    ValueError
        With the reason, if no sample size reaches the target.

    Warns
    -----
    DallalWarning
        If a stated gamma is below an arm's rate, which means a negative correlation;
        or if the test would not keep its level in this design.

    Notes
    -----
    The smallest group in ``n`` (or else in ``n_paired``, or ``n_unilateral``)
    grows one patient at a time, and the other groups keep in proportion,
    rounded up. Power is not quite monotone in small trials, so the search ends
    only when the next smaller designs all fall short: 20 of them for the
    paper's test, and 5 for any other.

    Examples
    --------
    >>> sample_size(Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=1), power=0.8)
    Design(ratio=1.5, pi=[0.2, 0.4], gamma=0.6, n=33, n_unilateral=0)
    """
    planned = plan_analysis(model, effect, simultaneous)
    test = _checked(design, planned, alpha, null_ratio, null, alternative)
    if not (isinstance(power, float | np.floating) and alpha < power < 1):
        raise ValueError(
            f"power={power!r} must lie between alpha={alpha:g} and 1, which no finite "
            "trial reaches. For 80% use power=0.8."
        )
    others = design.arms[1:]
    chosen = others if arm is None else [choose(arm, "arm", others)]
    arms = np.flatnonzero(np.isin(others, chosen))
    with progress_bar("trial", show=progress) as advance:
        found = smallest_design(design, test, power, arms, advance)
    test.warn_if_invalid(found)
    return found
