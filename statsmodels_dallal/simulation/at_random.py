"""Designs drawn at random from inside the parameter space."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import limits
from ..support.options import check_ratio, check_whole
from .arguments import numbers
from .design import Design


def _range(bounds: Any, name: str, top: float) -> tuple[float, float]:
    values = numbers(bounds, name)
    if values.shape in ((), (2,)):
        low, high = np.broadcast_to(values, 2)
        if 0 <= low <= high <= top:
            return low, high
    raise ValueError(
        f"{name}={bounds!r} must be a number or (low, high), within 0 and {top:g}."
    )


def random_designs(
    count: int,
    n_strata: int = 4,
    n: ArrayLike = 25,
    *,
    n_unilateral: ArrayLike = 0,
    ratio: float | tuple[float, float] = (0.5, 2.0),
    gamma: float | tuple[float, float] = (0.2, 0.9),
    q: float | tuple[float, float] = (0.1, 0.9),
    seed: int | np.random.Generator | None = 0,
) -> list[Design]:
    """Draw designs at random from inside the parameter space.

    Parameters
    ----------
    count : int
        The number of designs.
    n_strata : int, default 4
    n, n_unilateral : int or array_like
        Patients per arm and stratum, as in `Design`.
    ratio : float or (low, high), default (0.5, 2)
        Drawn uniformly on the log scale, so that neither arm is favoured.
    gamma : float or (low, high), default (0.2, 0.9)
        Drawn uniformly for each stratum, and shared by its arms.
    q : float or (low, high), default (0.1, 0.9)
        The probability of any response in the arm where it is larger, drawn
        uniformly for each stratum. It fixes ``pi``.
    seed : int or numpy.random.Generator, default 0

    Returns
    -------
    list of Design

    Examples
    --------
    >>> [design.n_strata for design in random_designs(3, n_strata=2, n=50)]
    [2, 2, 2]
    """
    n_strata = check_whole(n_strata, "n_strata", most=limits.STRATA)
    count = check_whole(
        count, "count", most=min(limits.DESIGNS, limits.VALUES // n_strata)
    )
    ratios = [check_ratio(end, "ratio") for end in _range(ratio, "ratio", np.inf)]
    gammas = _range(gamma, "gamma", 1)
    tops = _range(q, "q", 1)
    rng = np.random.default_rng(seed)
    designs = []
    for _ in range(count):
        delta = ratios[0] * (ratios[1] / ratios[0]) ** rng.random()
        dependence = rng.uniform(*gammas, n_strata)
        top = rng.uniform(*tops, n_strata)
        pi = top / max(delta, 1) / (2 - dependence)
        designs.append(Design(delta, pi, dependence, n, n_unilateral))
    return designs
