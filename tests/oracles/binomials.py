"""Contrasts, restricted rates and the inversion of a test: docs/spec-model-free.md."""

import math

import numpy as np
from scipy import optimize, stats


def contrast(effect, p0, p1):
    """(M1): the a and b of g = a - theta b."""
    if effect == "ratio":
        return p1, p0
    if effect == "difference":
        return p1 - p0, 1.0
    return p1 * (1 - p0), p0 * (1 - p1)


def slopes(effect, p0, p1, theta):
    """(M3): the derivatives of g in p0 and in p1."""
    if effect == "ratio":
        return -theta, 1.0
    if effect == "difference":
        return -1.0, 1.0
    return -p1 - theta * (1 - p1), 1 - p0 + theta * p0


def quotient(a, b):
    if b == 0:
        return math.inf if a > 0 else math.nan
    return a / b


def to_link(effect, theta):
    if effect == "difference":
        return theta
    return -math.inf if theta == 0 else math.log(theta)


def from_link(effect, t):
    return t if effect == "difference" else math.exp(t)


def other_rate(effect, p, theta):
    """Another arm's rate, and its derivative in the reference arm's."""
    if effect == "ratio":
        return theta * p, theta
    if effect == "difference":
        return p + theta, 1.0
    return theta * p / (1 - p + theta * p), theta / (1 - p + theta * p) ** 2


def restricted_rates(effect, responses, organs, thetas):
    """(M5): the binomial maximum-likelihood rates, by a search on the score.

    `thetas` are the effects of the arms after the first.
    """
    low, high = 0.0, 1.0
    for theta in thetas:
        if effect == "ratio":
            high = min(high, 1 / theta)
        if effect == "difference":
            low, high = max(low, -theta), min(high, 1 - theta)

    def arms(p):
        return [(p, 1.0)] + [other_rate(effect, p, theta) for theta in thetas]

    def score(p):
        total = 0.0
        for (rate, slope), y, n in zip(arms(p), responses, organs, strict=True):
            total += slope * (y / max(rate, 1e-200) - (n - y) / max(1 - rate, 1e-200))
        return total

    if score(low) <= 0:
        p = low
    elif score(high) >= 0:
        p = high
    else:
        p = optimize.brentq(lambda p: math.atan(score(p)), low, high, xtol=1e-16)
    return [min(max(rate, 0), 1) for rate, _ in arms(p)]


def _outward_points(effect, start, side):
    """Points on the link's scale from `start` outwards, closer together near 0."""
    if effect == "difference":
        grid = np.append(np.linspace(-0.99, 0.99, 23), [-1 + 1e-9, 1 - 1e-9])
    else:
        grid = np.sinh(np.linspace(-4.8, 4.8, 25)) / 5
    return [start] + [side * x for x in np.sort(grid) if x > side * start + 1e-6]


def _with_dips(size, points):
    """Evaluate a function at the points, and at each of its local minima."""
    found = [(x, size(x)) for x in points]
    dips = []
    for k in range(1, len(found) - 1):
        if found[k][1] < min(found[k - 1][1], found[k + 1][1]):
            bounds = sorted([points[k - 1], points[k + 1]])
            dip = optimize.minimize_scalar(
                size, bounds=bounds, method="bounded", options={"xatol": 1e-9}
            )
            dips.append((dip.x, dip.fun))
    return found, dips


def reported(z, effect, estimate, theta):
    """(M15): the statistic at theta, or its lowest local minimum farther out."""
    t = to_link(effect, theta)
    side = -1 if t < to_link(effect, estimate) else 1

    def size(x):
        return -side * z(from_link(effect, x))

    points = _outward_points(effect, t, side)
    found, dips = _with_dips(size, [t, t + side * 1e-6, *points[1:]])
    return -side * min([found[0][1]] + [height for _, height in dips])


def interval(z, effect, estimate, critical, to_the_end=False):
    """The first crossing beyond the estimate, or beyond the last dip that is accepted.

    With `to_the_end`, a statistic that ends below the critical value leaves no limit.
    """
    limits = []
    for side in -1, 1:

        def size(x, side=side):
            return -side * z(from_link(effect, x))

        end = (
            side * 1.0 if effect == "difference" else from_link(effect, side * math.inf)
        )
        if estimate == end or math.isnan(estimate):
            limits.append(end)
            continue
        reach = 1 - 1e-9 if effect == "difference" else 13
        start = min(max(to_link(effect, estimate), -reach), reach)
        found, dips = _with_dips(size, _outward_points(effect, start, side))
        found = sorted(found + dips, key=lambda point, side=side: side * point[0])
        accepted = [k for k, (_, height) in enumerate(found) if height < critical]
        last = max(k for k in accepted if k == 0 or found[k] in dips)
        while last + 1 in accepted:
            last += 1
        if len(found) - 1 in (accepted if to_the_end else [last]):
            limits.append(end)
            continue
        bracket = found[last][0], found[last + 1][0]
        root = optimize.brentq(lambda x: size(x) - critical, *bracket, xtol=1e-10)
        limits.append(from_link(effect, root))
    return limits


def wilson(p, size, critical):
    """(R2): Wilson's limits."""
    centre = p + critical**2 / (2 * size)
    margin = critical * math.sqrt(p * (1 - p) / size + critical**2 / (4 * size**2))
    return [(centre + sign * margin) / (1 + critical**2 / size) for sign in (-1, 1)]


def generalised_inverse(covariance):
    """The inverse, without eigenvalues of the correlation below 1e-9, and the rank."""
    scale = np.array([v**-0.5 if v > 1e-12 else 0 for v in np.diag(covariance)])
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    inverse = np.zeros_like(covariance)
    for value, vector in zip(values, vectors.T, strict=True):
        if value > 1e-9:
            inverse += np.outer(scale * vector, scale * vector) / value
    return inverse, int((values > 1e-9).sum())


def normal_deviate(t, df):
    """The normal deviate that has the p-value of a t statistic."""
    return math.copysign(stats.norm.isf(stats.t.sf(abs(t), df)), t)
