"""The effects: each is a difference t on the scale of a link function.

With p0 the reference arm's rate, another arm's rate p1 has
``link(p1) = link(p0) + t``. t is the logarithm of a risk ratio or an odds ratio, and a
risk difference itself. The code calls it `link_effect`. The equations are those of
docs/spec-model-free.md. A new effect is a class here and a line in `EFFECTS`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from .tables import Array
from .tolerances import ROUNDING, TINY

# The logit is cut off here, so that its exponential stays finite.
_LARGEST_LOGIT = 300
# The trigonometric solution of a cubic divides by 0 at a triple root, and when the
# largest root is 0. This floor on both divisors keeps it finite.
_TRIPLE_ROOT = 1e-30


class Rate(NamedTuple):
    """A rate p, its complement q, and the first two derivatives of p in its link."""

    p: Array
    q: Array
    slope: Array
    curvature: Array


class OtherRate(NamedTuple):
    """The rate p1 of another arm, with its derivatives in p0 and in the effect v."""

    p: Array
    by_p: Array | float
    by_v: Array | float
    by_pp: Array | float = 0.0
    by_pv: Array | float = 0.0
    by_vv: Array | float = 0.0


class Effect(ABC):
    """A way to compare two rates.

    Attributes
    ----------
    search_limit : float
        The largest size of t that is searched. A limit beyond it is reported as the end
        of the effect's range.
    ends : tuple of float
        The link of a rate of 0, and of 1.
    """

    search_limit = 30.0
    ends: tuple[float, float]

    def value(self, t: Array) -> Array:
        """Return the effect on its own scale."""
        return np.exp(t)

    def to_link(self, value: Array | float) -> Array:
        """Return the t of a value of the effect."""
        with np.errstate(divide="ignore"):
            return np.log(value)

    def value_slope(self, t: Array) -> Array:
        """Return the derivative of `value`."""
        return np.exp(t)

    def limits(self, t: Array) -> Array:
        """Return the effect at t, or the end of its range if t is at `search_limit`."""
        return self.value(
            np.where(np.abs(t) >= self.search_limit, np.copysign(np.inf, t), t)
        )

    def contrast_curvature(self, value: Array) -> Array | None:
        """Return the coefficient of p0 p1 in `contrast`, or None if it is linear."""
        return None

    @abstractmethod
    def link(self, p: Array) -> Array:
        """Return a rate on the link's scale."""

    @abstractmethod
    def rate(self, eta: Array) -> Rate:
        """Invert `link`."""

    @abstractmethod
    def other(self, p0: Array, value: Array) -> OtherRate:
        """Return the other arm's rate p1, given p0 and the effect's value."""

    @abstractmethod
    def contrast(self, p0: Array, p1: Array) -> tuple[Array, Array]:
        """Return a and b of (M1), such that g = a - value b is 0 at the true value."""

    @abstractmethod
    def contrast_slopes(
        self, p0: Array, p1: Array, value: Array
    ) -> tuple[Array, Array]:
        """Return the derivatives of the contrast g in p0 and in p1, as in (M3)."""

    @abstractmethod
    def restricted(self, responding: Array, trials: Array, value: Array) -> Array:
        """Return the two binomial rates that have this effect and maximise (M5).

        `responding` and `trials` have a first axis for the two arms, as the result has.
        """


class Ratio(Effect):
    """The risk ratio, for which p1 = ratio p0."""

    ends = -np.inf, 0.0

    def link(self, p: Array) -> Array:
        return np.log(p)

    def rate(self, eta: Array) -> Rate:
        p = np.exp(eta)
        return Rate(p, -np.expm1(eta), p, p)

    def other(self, p0: Array, value: Array) -> OtherRate:
        return OtherRate(value * p0, value, p0, by_pv=1.0)

    def contrast(self, p0: Array, p1: Array) -> tuple[Array, Array]:
        """Return a and b of (M1) for the contrast p1 - ratio p0."""
        return p1, p0

    def contrast_slopes(
        self, p0: Array, p1: Array, value: Array
    ) -> tuple[Array, Array]:
        return -value, np.ones_like(value)

    def restricted(self, responding: Array, trials: Array, value: Array) -> Array:
        """Return the two rates that maximise (M5), from a quadratic."""
        (y0, y1) = responding
        (n0, n1) = trials
        # p0 is the smaller root of value (n0 + n1) p^2 - (left + right) p + y0 + y1.
        left = value * (n1 + y0)
        right = n0 + y1
        root = np.sqrt((left - right) ** 2 + 4 * value * (n0 - y0) * (n1 - y1))
        p0 = 2 * (y0 + y1) / (left + right + root + TINY)
        return np.minimum([p0, value * p0], 1)


class Difference(Effect):
    """The risk difference, for which p1 = p0 + difference."""

    search_limit = 1.0 - ROUNDING
    ends = 0.0, 1.0

    def value(self, t: Array) -> Array:
        return np.clip(t, -1, 1)

    def to_link(self, value: Array | float) -> Array:
        return np.asarray(value, dtype=float)

    def value_slope(self, t: Array) -> Array:
        return np.ones_like(t)

    def link(self, p: Array) -> Array:
        return p

    def rate(self, eta: Array) -> Rate:
        return Rate(eta, 1 - eta, np.ones_like(eta), np.zeros_like(eta))

    def other(self, p0: Array, value: Array) -> OtherRate:
        return OtherRate(p0 + value, 1.0, 1.0)

    def contrast(self, p0: Array, p1: Array) -> tuple[Array, Array]:
        """Return a and b of (M1) for the contrast p1 - p0 - difference."""
        return p1 - p0, np.ones_like(p0)

    def contrast_slopes(
        self, p0: Array, p1: Array, value: Array
    ) -> tuple[Array, Array]:
        return -np.ones_like(value), np.ones_like(value)

    def restricted(self, responding: Array, trials: Array, value: Array) -> Array:
        """Return the two rates that maximise (M5), from a cubic."""
        # p0 is the middle root of p^3 + a p^2 + b p + c (Miettinen and Nurminen). If
        # most organs respond, failures are counted in place of responses. The largest
        # root is then well apart from p0, so it can be found first and divided out,
        # which keeps small rates accurate.
        n = np.maximum(trials[0] + trials[1], 1)
        flip = 2 * (responding[0] + responding[1]) > n
        y0, y1 = np.where(flip, trials - responding, responding)
        d = np.where(flip, -value, value)
        a = (d * (n + trials[0]) - y0 - y1) / n - 1
        b = (d * (trials[0] * d - n - 2 * y0) + y0 + y1) / n
        c = y0 * d * (1 - d) / n
        size = np.sqrt(np.maximum(a * a - 3 * b, _TRIPLE_ROOT)) / 3
        cosine = (a * b / 6 - a * a * a / 27 - c / 2) / (size * size * size)
        largest = 2 * size * np.cos(np.arccos(np.clip(cosine, -1, 1)) / 3) - a / 3
        largest = np.maximum(largest, _TRIPLE_ROOT)
        product = -c / largest
        half = (b - product) / largest / 2
        p0 = half + np.sqrt(np.maximum(half * half - product, 0))
        p0 = np.minimum(np.maximum(p0, np.maximum(-d, 0)), np.minimum(1 - d, 1))
        rates = np.array([p0, p0 + d])
        return np.where(flip, 1 - rates, rates)


class OddsRatio(Effect):
    """The odds ratio, for which p1 / (1 - p1) = odds ratio p0 / (1 - p0)."""

    ends = -np.inf, np.inf

    def link(self, p: Array) -> Array:
        return special.logit(p)

    def rate(self, eta: Array) -> Rate:
        odds = np.exp(np.minimum(eta, _LARGEST_LOGIT))
        q = 1 / (1 + odds)
        p = odds * q
        return Rate(p, q, p * q, p * q * (q - p))

    def other(self, p0: Array, value: Array) -> OtherRate:
        q0 = 1 - p0
        per = 1 / (q0 + value * p0)
        return OtherRate(
            value * p0 * per,
            by_p=value * per**2,
            by_v=p0 * q0 * per**2,
            by_pp=2 * value * (1 - value) * per**3,
            by_pv=(q0 - value * p0) * per**3,
            by_vv=-2 * p0**2 * q0 * per**3,
        )

    def contrast(self, p0: Array, p1: Array) -> tuple[Array, Array]:
        """Return a and b of (M1) for p1 (1 - p0) - odds ratio p0 (1 - p1)."""
        return p1 * (1 - p0), p0 * (1 - p1)

    def contrast_slopes(
        self, p0: Array, p1: Array, value: Array
    ) -> tuple[Array, Array]:
        return -p1 - value * (1 - p1), 1 - p0 + value * p0

    def contrast_curvature(self, value: Array) -> Array:
        return value - 1

    def restricted(self, responding: Array, trials: Array, value: Array) -> Array:
        """Return the two rates that maximise (M5), from a quadratic in the odds."""
        # The expected responses equal the y observed, so the odds x of the
        # reference arm solve value (n - y) x^2 + b x - y = 0.
        y = responding[0] + responding[1]
        n = trials[0] + trials[1]
        b = trials[0] - y + value * (trials[1] - y)
        far = np.abs(b) + np.sqrt(b * b + 4 * value * (n - y) * y) + TINY
        above = np.where(b > 0, 2 * y, far * (y > 0))
        below = np.where(b > 0, far, 2 * value * (n - y)) + TINY**2
        return np.array(
            [above / (above + below), value * above / (value * above + below)]
        )


#: The effect that each value of ``effect=`` names.
EFFECTS: dict[str, Effect] = {
    "ratio": Ratio(),
    "difference": Difference(),
    "odds-ratio": OddsRatio(),
}
