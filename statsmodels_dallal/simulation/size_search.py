"""The smallest design, in given proportions, that has enough power."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from ..inference.effect_analysis import EffectAnalysis
from ..inference.methods import critical_value, interval_alpha
from ..inference.numerics.progress import Advance
from ..inference.tables import Array
from ..support import limits
from .design import Design
from .planned import MODEL_FREE, true_effects
from .power_study import PlannedTest

_MOST_PATIENTS = 10**9
# The trials in the bound, as a multiple of those that may fail. It sets only the speed.
_WEAK = 1.5


def _scaled(design: Design, size: int) -> Design:
    """Give the smallest group `size` patients, and round the others up."""
    groups = {name: getattr(design, name) for name in ("n", "n_paired", "n_unilateral")}
    groups = {name: sizes for name, sizes in groups.items() if sizes.any()}
    first = next(iter(groups.values()))
    unit = int(first[first > 0].min())
    # Python's integers cannot overflow. A capped group is past the search's end.
    scaled = {
        name: np.minimum(-(-sizes.astype(object) * size // unit), limits.PATIENTS)
        for name, sizes in groups.items()
    }
    return replace(design, **scaled)


def _expected(design: Design, test: PlannedTest) -> EffectAnalysis:
    return test.analysis.analyse(design._population.expected())


def _check_reachable(design: Design, test: PlannedTest, arms: Array) -> None:
    fitted = _expected(design, test).estimate[:, 0]
    effect = test.analysis.effect
    if np.isnan(fitted[arms]).any() and not design.rates.min() > 0:
        raise ValueError(
            "No sample size reaches the target: the rates are 0 wherever both arms "
            "have patients, so nobody responds. Raise them."
        )
    truth = true_effects(design, effect).value
    null = test.analysis.null_name
    cause = test.analysis.cause_of_bias
    for k in arms:
        name = f"{effect} of {design.arms[k + 1]!r}" if truth.size > 1 else effect
        for value, what in (
            (truth[k], f"the true {name}, {truth[k]:g},"),
            (fitted[k], f"{cause}, the {name} that the test sees, {fitted[k]:.4g},"),
        ):
            side = "larger" if value > test.null else "smaller"
            if np.isclose(
                value, test.null, rtol=1e-8, atol=1e-10 * (effect == "difference")
            ):
                why = f"equals {null}, so there is no difference to find"
            elif test.alternative not in ("two-sided", side):
                why = f"is {side} than {null}={test.null:g}, "
                why += f"but alternative={test.alternative!r}"
            else:
                continue
            others = ", or name another arm=" * (arms.size > 1)
            raise ValueError(
                f"No sample size reaches the target: {what} {why}. Change the design, "
                f"{null} or alternative{others}."
            )


def _first_guess(design: Design, test: PlannedTest, power: float, arms: Array) -> float:
    """Return the size by a Wald calculation."""
    large = _expected(_scaled(design, 1000), test)
    distance = special.ndtri(power) - special.ndtri(test.alpha / 2)
    gap = large.link_effect[arms, 0] - large.effect.to_link(test.null)
    sizes = (
        1000 * np.einsum("eet->e", large.link_covariance)[arms] * (distance / gap) ** 2
    )
    return float(np.nan_to_num(sizes).max())


def _search(
    power_at: Callable[[int], float],
    design: Design,
    test: PlannedTest,
    power: float,
    guess: int,
) -> int:
    """Return the least size at which `power_at` reaches the target."""

    def too_many(size: int) -> bool:
        return _scaled(design, size).patients > _MOST_PATIENTS

    def reaches(size: int) -> bool:
        return size > 0 and power_at(size) >= power

    high = step = guess
    if not test.is_quick and not too_many(high):
        # Each of these powers takes long, so the first one corrects the guess.
        z = special.ndtri(np.clip([power, power_at(high)], 2 * test.alpha, 0.9999))
        z += critical_value(interval_alpha(test.alpha, test.alternative))
        high = max(round(high * float(np.clip(z[0] / z[1], 0.5, 2)) ** 2), 1)
        step = max(high // 50, 1)
    low = high - step
    while not too_many(high) and not reaches(high):
        low = high
        high = high + step
        step = 2 * step
    if too_many(high):
        raise ValueError(
            f"The target needs about {_MOST_PATIENTS:,} patients or more: the true "
            f"{test.analysis.effect} is too near "
            f"{test.analysis.null_name}={test.null!r}, or responses are too rare."
        )
    while reaches(low):
        low, high, step = max(low - 2 * step, 0), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    size = high - 1
    while size >= high - test.smaller_designs:
        high = size if reaches(size) else high
        size = size - 1
    return high


def smallest_design(
    design: Design, test: PlannedTest, power: float, arms: Array, advance: Advance
) -> Design:
    """Search for the design at which each of `arms`, counted from 0, has the power.

    A likelihood takes long, so the search runs on an upper bound of its power, which
    analyses only the trials that are likeliest not to reject. The size that this finds
    is then given the other trials, and if it falls short the search goes on.
    """
    _check_reachable(design, test, arms)
    guess = max(int(min(_first_guess(design, test, power, arms), _MOST_PATIENTS)), 1)

    @cache
    def whole(size: int) -> float:
        return float(test.computed(_scaled(design, size), advance)[arms].min())

    if test.is_quick or test.analysis.model == MODEL_FREE:
        return _scaled(design, _search(whole, design, test, power, guess))

    @cache
    def lost(size: int, weak: bool) -> Array:
        share = min(_WEAK * (1 - power), 1)
        return test.lost(_scaled(design, size), arms, share, weak, advance)

    def bound(size: int) -> float:
        return 1 - float(lost(size, True).max())

    def exact(size: int) -> float:
        if bound(size) < power:
            return bound(size)
        return 1 - float((lost(size, True) + lost(size, False)).max())

    size = _search(bound, design, test, power, guess)
    if exact(size) < power:
        size = _search(exact, design, test, power, size)
    return _scaled(design, size)
