"""Dense Fisher scoring for two arms, and what follows from it: docs/spec-likelihood.md.

It is for maxima inside the parameter space, but for a gamma of 1. The parameters are
the effect, each stratum's pi, and each stratum's dependence.
"""

import math

import numpy as np
from scipy import optimize, special, stats

from oracles.binomials import other_rate, wilson


def probabilities(params, effect, dependence):
    """(L1): shape (strata, 2, 5)."""
    size, found = len(params) // 2, []
    for pi, d in zip(params[1 : size + 1], params[size + 1 :], strict=True):
        found.append([])
        for p in pi, other_rate(effect, pi, params[0])[0]:
            both = {
                "dallal": d * p,
                "rosner": d * p * p,
                "donner": p * p + d * p * (1 - p),
            }[dependence]
            found[-1].append([1 - 2 * p + both, 2 * (p - both), both, 1 - p, p])
    return np.array(found)


def derivatives(counts, params, effect, dependence):
    """(L2): the score and the expected information, by complex steps."""
    p = probabilities(params, effect, dependence)
    steps = params + 1e-30j * np.eye(len(params))
    slopes = np.array([probabilities(x, effect, dependence).imag * 1e30 for x in steps])
    score, information = np.zeros(len(params)), np.zeros((len(params),) * 2)
    for (j, a, k), count in np.ndenumerate(counts):
        patients = counts[j, a, :3].sum() if k < 3 else counts[j, a, 3:].sum()
        if p[j, a, k] > 1e-14:
            slope = slopes[:, j, a, k]
            score += count * slope / p[j, a, k]
            information += patients * np.outer(slope, slope) / p[j, a, k]
    return score, information


def fit(counts, effect="ratio", dependence="dallal", value=None):
    """Return the estimates and their standard errors; `value` fixes the effect."""
    counts, size = np.asarray(counts, dtype=float), len(counts)
    start = float(effect != "difference") if value is None else value
    params = np.array(
        [start] + [0.4] * size + [1 if dependence == "rosner" else 0.5] * size
    )
    free = np.ones(params.size, dtype=bool)
    free[0] = value is None
    if dependence == "dallal":
        free[-size:] = counts[..., 1].any(axis=1)
        params[-size:][~free[-size:]] = 1
    for _ in range(500):
        score, information = derivatives(counts, params, effect, dependence)
        inverse, step = np.linalg.inv(information[np.ix_(free, free)]), 0 * params
        step[free] = inverse @ score[free]
        while probabilities(params + step, effect, dependence).min() < -1e-15:
            step /= 2
        params = params + step
        if np.abs(step).max() < 1e-14:
            break
    errors = 0 * params
    errors[free] = np.sqrt(np.diag(inverse))
    return params, errors


def efficient_score(counts, value, effect="ratio", dependence="dallal"):
    """(L3): the restricted estimates, the effect's score and its information."""
    params = fit(counts, effect, dependence, value)[0]
    score, information = derivatives(
        np.asarray(counts, float), params, effect, dependence
    )
    return params, score[0], 1 / np.linalg.inv(information)[0, 0]


def nuisance_limits(counts, alpha, effect="ratio", dependence="dallal"):
    """(L15): the limits of each pi, and then of each dependence."""
    params, errors = fit(counts, effect, dependence)
    size, critical, limits = len(counts), stats.norm.isf(alpha / 2), []
    for pi, error in zip(params[1:-size], errors[1:-size], strict=True):
        limits.append(wilson(pi, pi * (1 - pi) / error**2, critical))
    for stratum, d, error in zip(counts, params[-size:], errors[-size:], strict=True):
        x, slope, back = {
            "dallal": (d / (2 - d), 2 / (2 - d) ** 2, lambda x: 2 * x / (1 + x)),
            "rosner": (d / (d + 1), 1 / (d + 1) ** 2, lambda x: x / (1 - x)),
            "donner": ((d + 1) / 2, 1 / 2, lambda x: 2 * x - 1),
        }[dependence]
        responders = sum(arm[1] + arm[2] for arm in stratum)
        n = x * (1 - x) / (slope * error) ** 2 if error else responders
        limits.append([back(end) for end in wilson(x, n, critical)])
    return limits


def approximate_power(design, alpha, null, alternative):
    """(P1); a design is (ratio, pis, gammas, n, n_unilateral)."""
    ratio, pi, gamma, n, single = design
    p = probabilities(np.array([ratio, *pi, *gamma]), "ratio", "dallal")
    expected = p * [n, n, n, single, single]

    def parts(stratum):
        return np.array(efficient_score([stratum], null)[1:])

    score, information = sum(map(parts, expected))
    mean, variance = score / math.sqrt(information), 0.0
    for stratum in expected:
        base = parts(stratum)
        for arm in 0, 1:
            for group in [[0, 1, 2], [3, 4]][: 1 + bool(single)]:
                total = 0.0
                for k in group:
                    nudged = stratum.copy()
                    nudged[arm, k] *= 1 + 1e-5
                    du, di = (parts(nudged) - base) / (1e-5 * stratum[arm, k])
                    slope = du / math.sqrt(information) - mean * di / (2 * information)
                    variance += stratum[arm, k] * slope**2
                    total += stratum[arm, k] * slope
                variance -= total**2 / stratum[arm, group].sum()
    critical = stats.norm.isf(alpha / 2 if alternative == "two-sided" else alpha)
    signs = {"two-sided": (1, -1), "larger": (1,), "smaller": (-1,)}[alternative]
    return sum(
        stats.norm.cdf((s * mean - critical) / math.sqrt(variance)) for s in signs
    )


#: The probabilities of the five outcomes, from those of a pair's three.
OUTCOMES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0.5, 0], [0, 0.5, 1]])


def slope_towards(pooled, outcome):
    """The slope of the likelihood at no effect, from its maximum without an outcome.

    The likelihood is concave, so its maximum rules the outcome out unless this is
    positive. The outcome is one of a pair's, and no patient has it.
    """

    def at(share):
        return OUTCOMES @ np.insert([share, 1 - share], outcome, 0)

    def loss(share):
        return -special.xlogy(pooled, at(share)).sum()

    inner = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10}).x
    seen = pooled > 0
    fitted = at(min(0, 1, inner, key=loss))
    return pooled[seen] / fitted[seen] @ OUTCOMES[seen, outcome] - pooled.sum()


def pins_the_arms(stratum, effect, dependence):
    """The rule of docs/model.md; a slope of 0 is found only to about 1e-5."""
    pooled = stratum.sum(axis=0)
    if not pooled[[1, 2, 4]].any():
        return effect == "difference"
    if not pooled[[0, 1, 3]].any():
        return effect != "odds-ratio"
    listed = {"dallal": [0], "rosner": [0, 1], "donner": [0, 2]}[dependence]
    unseen = [k for k in listed if pooled[:3].any() and not pooled[k]]
    least = min((slope_towards(pooled, k) for k in unseen), default=np.inf)
    return least < 1e-5


def pins_one_arm(counts, arm):
    """The strata that pin one of three arms, for Dallal's ratio and two organs each.

    Only the numbers with any response matter. The arm is pooled with the reference arm,
    the third arm has a free ratio, and a stratum pins if the pooled arms' q is then 1.
    """
    groups = counts[:, 0] + counts[:, arm], counts[:, 3 - arm]
    some = np.array([group[:, 1] + group[:, 2] for group in groups]).T
    none = np.array([group[:, 0] for group in groups]).T

    def best(stratum, log_ratio):
        weights = np.exp(np.minimum([-log_ratio, log_ratio], 0))

        def loss(larger):
            q = weights * larger
            terms = special.xlogy(some[stratum], q) + special.xlogy(
                none[stratum], 1 - q
            )
            return -terms.sum()

        options = {"xatol": 1e-10}
        inner = optimize.minimize_scalar(loss, bounds=(0, 1), options=options).x
        larger = min(1, inner, key=loss)
        return loss(larger), weights[0] * larger

    strata = range(len(counts))
    log_ratio = optimize.minimize_scalar(
        lambda t: sum(best(j, t)[0] for j in strata),
        bounds=(-5, 5),
        options={"xatol": 1e-9},
    ).x
    return [best(j, log_ratio)[1] > 1 - 1e-5 for j in strata]
