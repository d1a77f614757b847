"""Plain, slow calculations that share no code with the package."""

import itertools

import numpy as np
from scipy import optimize, special, stats


def five(counts):
    counts = np.asarray(counts, dtype=float)
    lacking = np.zeros((*counts.shape[:2], 5 - counts.shape[2]))
    return np.concatenate([counts, lacking], axis=2)


def loglike(counts, pi, both):
    """The log-likelihood from each arm's pi and probability of two responses.

    Here and below, the parameters may have a first axis for several points.
    """
    probabilities = np.stack(
        [1 - 2 * pi + both, 2 * (pi - both), both, 1 - pi, pi], axis=-1
    )
    terms = special.xlogy(five(counts), np.maximum(probabilities, 1e-300))
    return terms.sum(axis=(-3, -2, -1))


def highest(function, starts, bounds, **options):
    """The best value that L-BFGS-B finds, with a gradient from finite differences."""
    upper = np.transpose(bounds)[1]

    def loss(x):
        steps = np.where(x + 1e-8 > upper, -1e-8, 1e-8)
        values = -function(np.vstack([x, x + np.diag(steps)]))
        return values[0], (values[1:] - values[0]) / steps

    options = {"method": "L-BFGS-B", "options": {"ftol": 1e-13, **options}}
    return -min(
        optimize.minimize(loss, start, jac=True, bounds=bounds, **options).fun
        for start in starts
    )


def _dallal(top, place, weights):
    gamma = place[..., None]
    pi = top[..., None] * weights / (2 - gamma)
    return pi, pi * gamma


def _rosner(top, place, weights):
    pi = top[..., None] * weights
    big = pi.max(axis=-1)
    low, high = np.maximum(2 * big - 1, 0) / big**2, 1 / big
    return pi, (low + place * (high - low))[..., None] * pi**2


def _donner(top, place, weights):
    pi = top[..., None] * weights
    with np.errstate(divide="ignore"):
        low = np.where(pi > 0, -np.minimum(pi / (1 - pi), (1 - pi) / pi), -np.inf)
    low = low.max(axis=-1)
    return pi, pi**2 + (low + place * (1 - low))[..., None] * pi * (1 - pi)


def _independence(top, place, weights):
    pi = top[..., None] * weights
    return pi, pi**2


MODELS = {
    "dallal": _dallal,
    "rosner": _rosner,
    "donner": _donner,
    "independence": _independence,
}


def optimise(counts, model="dallal", ratio=None, starts=3):
    """The best log-likelihood that L-BFGS-B finds from random starts.

    Each model's parameter space is mapped onto a box.
    """
    counts = five(counts)
    size, present = len(counts), counts.any(axis=2)

    def at(x):
        log_ratio = x[:, :1] if ratio is None else np.full((len(x), 1), np.log(ratio))
        weights = np.exp(np.minimum(log_ratio * [-1, 1], 0))[:, None]
        weights = np.where(
            present.all(axis=1)[:, None], weights, present | ~present[:, ::-1]
        )
        return loglike(counts, *MODELS[model](*np.hsplit(x[:, 1:], 2), weights))

    rng = np.random.default_rng(0)
    points = [
        np.append(rng.normal(0, 0.7), rng.uniform(0.05, 0.95, 2 * size))
        for _ in range(starts)
    ]
    return highest(at, points, [(-20, 20)] + [(1e-9, 1 - 1e-9)] * (2 * size))


def paper_information(counts, ratio, pi, gamma):
    """The information matrix of the paper's appendix, for two-organ patients."""
    n1, n2 = np.asarray(counts).sum(axis=2).T
    g = gamma - 2
    a, b = pi * g + 1, ratio * pi * g + 1
    i11 = (n2 / (ratio**2 * b) - n2 / ratio**2).sum()
    i12, i13 = -n2 * g / b, -n2 * pi / b
    i22 = n1 * g**2 / a - g * (n1 + ratio * n2) / pi + ratio**2 * n2 * g**2 / b
    i23 = -ratio * n2 / b - n1 / a
    i33 = (n1 + ratio * n2) * pi * (1 / gamma - 2 / (gamma - 1))
    i33 += n1 * pi**2 / a + ratio**2 * n2 * pi**2 / b
    edge = np.append(i12, i13)[None]
    rest = np.block([[np.diag(i22), np.diag(i23)], [np.diag(i23), np.diag(i33)]])
    return np.block([[np.array([[i11]]), edge], [edge.T, rest]])


def gart_nam_z(x, n, ratio):
    """The stratified score statistic; x has shape (..., strata, 2)."""
    x1, x2, n1, n2 = x[..., 0], x[..., 1], n[:, 0], n[:, 1]
    a, b, c = ratio * (n1 + n2), ratio * (n2 + x1) + n1 + x2, x1 + x2
    q1 = (b - np.sqrt(np.maximum(b * b - 4 * a * c, 0))) / (2 * a)
    d = ratio * (1 - q1) / n1 + (1 - ratio * q1) / n2
    slope, information = (x2 / n2 - ratio * x1 / n1) / d, ratio * q1 / d
    return slope.sum(axis=-1) / np.sqrt(information.sum(axis=-1) + 1e-300)


def all_outcomes(n):
    """Every table of any-response counts, shape (tables, strata, 2)."""
    return np.array(list(itertools.product(*map(range, n.ravel() + 1)))).reshape(
        -1, *n.shape
    )


def outcome_probabilities(outcomes, n, q):
    return stats.binom.pmf(outcomes, n, q).prod(axis=(1, 2))


def as_counts(x, n):
    """Two-organ counts with these numbers of patients with any response."""
    return np.stack([n - x, x // 2, x - x // 2], axis=-1)


def random_table(rng, singles=None):
    """A table that is often tiny, lopsided or on a boundary."""
    strata, most = rng.integers(1, 4), rng.choice([2, 5, 30])
    singles = rng.random() < 0.5 if singles is None else singles
    while True:
        n = rng.integers(0 if singles else 1, most + 1, (strata, 2))
        x = rng.binomial(n, rng.beta(0.8, 0.6, (strata, 2)))
        both = rng.binomial(x, rng.beta(0.7, 0.7, (strata, 1)))
        k = rng.integers(0, most + 1, (strata, 2)) * singles
        y = rng.binomial(k, rng.random((strata, 2)))
        if (n + k).all(axis=1).any():
            return np.stack([n - x, x - both, both, k - y, y], axis=-1)


def hard_tables(rng, size, strata, singles):
    """A batch of lopsided tables, with many empty and nearly full cells."""
    shape = size, strata, 2
    n = rng.integers(0, rng.choice([4, 11, 41, 301], shape))
    full = 1 - rng.choice([0, 0.01, 0.1], shape)
    q = np.where(rng.random((size, strata, 1)) < 0.4, full, rng.beta(0.5, 0.4, shape))
    x = rng.binomial(n, q)
    both = rng.binomial(x, np.minimum(1.05 * rng.beta(0.5, 0.3, (size, strata, 1)), 1))
    k = rng.integers(0, rng.choice([1, 4, 40], shape)) * singles
    y = rng.binomial(k, np.where(rng.random(shape) < 0.5, q, rng.random(shape)))
    return np.stack([n - x, x - both, both, k - y, y], axis=-1)


def both_respond(p, r, dependence, strength):
    """The probability that two organs with rates p and r both respond."""
    if dependence == "latent":
        h, k = special.ndtri(p)[..., None], special.ndtri(r)[..., None]
        nodes, weights = np.polynomial.legendre.leggauss(40)
        rho = np.asarray(strength)[..., None] * (nodes + 1) / 2
        density = np.exp((2 * rho * h * k - h * h - k * k) / (2 - 2 * rho**2))
        density /= 2 * np.pi * np.sqrt(1 - rho**2)
        return p * r + density @ weights * strength / 2
    both = {
        "dallal": strength * np.sqrt(p * r),
        "rosner": strength * p * r,
        "donner": p * r + strength * np.sqrt(p * (1 - p) * r * (1 - r)),
    }[dependence]
    return np.clip(both, np.maximum(p + r - 1, 0), np.minimum(p, r))


def other_rate(effect, p, value):
    if effect == "odds-ratio":
        return value * p / (1 - p + value * p)
    return value * p if effect == "ratio" else p + value


def family_loglike(counts, effect, dependence, link_effects, levels, places):
    """Any model's log-likelihood at some points, each a row of the three arrays.

    Each stratum's two parameters, its level and its place, are in [0, 1].
    """
    present, levels = counts.any(axis=2), levels[..., None]
    link_effects = np.insert(link_effects, 0, 0, axis=1)[:, None]
    by_arm = {"axis": 2, "keepdims": True}
    least = np.where(present, link_effects, link_effects.max(**by_arm)).min(**by_arm)
    most = np.where(present, link_effects, link_effects.min(**by_arm)).max(**by_arm)
    if effect == "difference":
        p = link_effects - least + levels * (1 - most + least)
    elif effect == "ratio":
        p = levels * np.exp(link_effects - most)
    else:
        p = special.expit(special.logit(levels) + link_effects - (most + least) / 2)
    p = np.clip(p, 1e-9, 1 - 1e-9)
    base, unit = {"dallal": (0, p), "rosner": (0, p**2), "donner": (p**2, p - p**2)}[
        dependence
    ]
    low = np.where(present, (np.maximum(2 * p - 1, 0) - base) / unit, -1).max(axis=2)
    high = np.where(present, (p - base) / unit, 1e9).min(axis=2)
    values = loglike(counts, p, base + (low + places * (high - low))[..., None] * unit)
    span = (most - least).max(axis=(1, 2))
    return np.where((effect == "difference") & (span > 1), -1e6 * span, values)


def optimise_family(counts, effect, dependence, fixed=None, starts=4):
    """The best log-likelihood from random starts; `fixed` has effects by arm."""
    counts, rng = five(counts), np.random.default_rng(0)
    size, others = len(counts), counts.shape[1] - 1
    reach = 1 if effect == "difference" else 15
    bounds = [(-reach, reach)] * others + [(1e-9, 1 - 1e-9)] * (2 * size)
    for arm, link_effect in (fixed or {}).items():
        bounds[arm - 1] = link_effect, link_effect

    def at(x):
        return family_loglike(
            counts, effect, dependence, *np.hsplit(x, [others, -size])
        )

    points = [
        np.append(
            rng.uniform(-0.45, 0.45, others) * min(reach, 4), rng.random(2 * size)
        )
        for _ in range(starts)
    ]
    return highest(at, points, bounds, maxiter=200)


def hard_arms(rng, size, strata, arms):
    """Like `hard_tables`, with any number of arms, each of which meets the first."""
    parts = [hard_tables(rng, 3 * size, strata, True) for _ in range(-(-arms // 2))]
    tables = np.concatenate(parts, axis=2)[:, :, :arms]
    tables[::2, ..., 3:] = 0
    present = tables.any(axis=3)
    return tables[(present & present[..., :1]).any(axis=1).all(axis=1)][:size]
