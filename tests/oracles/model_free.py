"""The model-free analysis, loop by loop from docs/spec-model-free.md.

A trial is a list of patients, and a patient a list of organs (arm, stratum, response).
A cell is (arm, stratum), and arm 0 is the reference.
"""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special

from oracles import binomials
from oracles.binomials import contrast, generalised_inverse, restricted_rates, slopes


def mean(values, otherwise=0.0):
    return sum(values) / len(values) if values else otherwise


def describe_cell(patients, place):
    """(M6) and (M7): a cell's counts, and its estimates of variance and covariance."""
    own = []
    whole, in_arm, across = [], [], []
    matched = 0
    for organs in patients:
        here = [y for *where, y in organs if tuple(where) == place]
        if here:
            own.append(here)
        if len(here) == 2:
            whole.append(here)
        if here and len(organs) == 2:
            one_arm = organs[0][0] == organs[1][0]
            (in_arm if one_arm else across).extend(here)
            matched += not one_arm and organs[0][1] == organs[1][1]
    cell = SimpleNamespace(m=len(whole), M=matched, n=len(own))
    cell.N = sum(map(len, own))
    cell.y = sum(map(sum, own))
    p = cell.p = cell.y / max(cell.N, 1)
    cell.v = cell.u = cell.largest = 0.0
    cell.gap = mean(across, p) - p
    if len(own) > 1:
        squares = sum((sum(ys) - len(ys) * p) ** 2 for ys in own)
        b = squares / (cell.N**2 - cell.N - 2 * cell.m)
        cell.v = p * (1 - p) + b
        cell.u = mean([(y1 - p) * (y2 - p) for y1, y2 in whole]) + b
        cell.largest = max(cell.v + (mean(in_arm, p) - p) * (1 - 2 * p), 0)
    return cell


class Trial:
    """The cells and the groups of split pairs, among some arms."""

    def __init__(self, patients, arms=None):
        every = [organ for organs in patients for organ in organs]
        self.arms = arms or sorted({arm for arm, _, _ in every})
        self.strata = sorted({stratum for _, stratum, _ in every})
        kept = [[o for o in organs if o[0] in self.arms] for organs in patients]
        self.cells = {
            (a, j): describe_cell(kept, (a, j)) for a in self.arms for j in self.strata
        }
        self.groups = defaultdict(list)
        for organs in map(sorted, kept):
            if len(organs) == 2 and organs[0][:2] != organs[1][:2]:
                self.groups[organs[0][:2], organs[1][:2]].append([o[2] for o in organs])

    def weight(self, arm, j):
        n0, n1 = self.cells[0, j].N, self.cells[arm, j].N
        return n0 * n1 / max(n0 + n1, 1)

    def organs(self, j):
        return sum(self.cells[a, j].N for a in self.arms)

    def sums(self, effect, arm):
        """(M2): the A and B of T = A - theta B."""
        above = below = 0.0
        for j in self.strata:
            a, b = contrast(effect, self.cells[0, j].p, self.cells[arm, j].p)
            above += self.weight(arm, j) * a
            below += self.weight(arm, j) * b
        return above, below

    def estimate(self, effect, arm):
        return binomials.quotient(*self.sums(effect, arm))

    def coefficients(self, effect, arm, theta, rates, strata=None):
        """(M3): every cell's coefficient in one arm's T, or in some strata's part."""
        c = dict.fromkeys(self.cells, 0.0)
        for j in strata or self.strata:
            if self.weight(arm, j):
                g = slopes(effect, rates[0, j], rates[arm, j], theta)
                for a, slope in zip((0, arm), g, strict=True):
                    c[a, j] = self.weight(arm, j) * slope / self.cells[a, j].N
        return c


def pooled_correlation(prior, parts):
    """(M8), from a list of (weight, pairs, covariance, variance, largest)."""
    mass = sum(w * m for w, m, *_ in parts)
    if mass == 0:
        return prior
    start = sum(w * w * m for w, m, *_ in parts) / mass / 4
    covariance = variance = largest = 0.0
    for w, m, u, v, most in parts:
        covariance += w * m * u
        variance += w * m * v
        largest += w * m * most
    found = (covariance + prior * start) / (variance + start)
    lowest = -1 + start / (mass / 4 + start)
    highest = max((largest + start) / (variance + start), 1)
    return min(max(found, lowest), highest)


def cell_correlations(trial, size, by_stratum):
    """Each cell's rho: its arm's (M8), or for the test of homogeneity (M19)."""
    of_arm = {}
    for a in trial.arms:
        cells = [(size[a, j] ** 2, trial.cells[a, j]) for j in trial.strata]
        parts = [(w, c.m, c.u, c.v, c.largest) for w, c in cells]
        of_arm[a] = pooled_correlation(1, parts)
    rho = {(a, j): of_arm[a] for a, j in trial.cells}
    for j in trial.strata if by_stratum else ():
        cells = [(size[a, j] ** 2, trial.cells[a, j], of_arm[a]) for a in trial.arms]
        parts = [(w, c.m, c.u - r * c.v, c.v, c.largest) for w, c, r in cells]
        mass = sum(w * m for w, m, *_ in parts)
        pairs = mass**2 / sum(w * w * m for w, m, *_ in parts) if mass else 0
        for a in trial.arms:
            own = of_arm[a] + pooled_correlation(0, parts)
            own += max(1 - own, 0) / max(pairs, 1)
            rho[a, j] = max(own, min(of_arm[a], 0))
    return rho


def cell_variances(trial, rates, rho):
    """(M9)."""
    variances = {}
    for j in trial.strata:
        own = {a: trial.cells[a, j] for a in trial.arms}
        b = {a: c.N + 2 * c.m * rho[a, j] for a, c in own.items()}
        total = sum(b[a] + c.M + c.m * max(1 - rho[a, j], 0) for a, c in own.items())
        factor = total / max(trial.organs(j) ** 2 - total, total) if total else 0
        for a, cell in own.items():
            p = rates[a, j]
            variances[a, j] = (b[a] + (b[a] - cell.M) * factor) * p * (1 - p)
    return variances


def split_estimate(trial, group):
    """(M10): the unbiased covariance of a group's pairs, or None."""
    pairs = trial.groups[group]
    one, two = (trial.cells[place] for place in group)
    if one.N == 1 or two.N == 1:
        return None
    left = 1 - 1 / one.N - 1 / two.N + len(pairs) / (one.N * two.N)
    return mean([(y1 - one.p) * (y2 - two.p) for y1, y2 in pairs]) / left


def within_arm(trial, groups, rates, size, prior):
    """(M10): the covariance of a pair in one arm and two strata."""
    parts = []
    for first, second in groups:
        one, two = trial.cells[first], trial.cells[second]
        parts.append(
            (
                size[first] * size[second],
                len(trial.groups[first, second]),
                split_estimate(trial, (first, second)) or 0,
                math.sqrt(one.v * two.v),
                math.sqrt(one.largest * two.largest),
            )
        )
    rho = pooled_correlation(prior, parts)
    return {
        group: rho * math.sqrt(math.prod(rates[x] * (1 - rates[x]) for x in group))
        for group in groups
    }


def tango(first_only, second_only, gap):
    """(M12)."""
    if gap < 0:
        return tango(second_only, first_only, -gap)
    b = first_only + second_only - gap * (2 - second_only + first_only)
    return gap + (b + math.sqrt(b * b + 8 * first_only * gap * (1 - gap))) / 2


def own_rate(cell, rate):
    """(M11)."""
    if cell.gap == 0:
        return rate
    shrunk = cell.gap * min(rate / cell.p, (1 - rate) / (1 - cell.p))
    return min(max(rate + shrunk, 0), 1)


def across_arms(trial, groups, rates, size, pooled):
    """(M13): the covariance of a pair in two arms."""
    rows = []
    for group in groups:
        pairs = trial.groups[group]
        row = SimpleNamespace(
            k=len(pairs), mass=len(pairs) * size[group[0]] * size[group[1]]
        )
        row.f, row.h = pairs.count([1, 0]) / row.k, pairs.count([0, 1]) / row.k
        row.p, row.r = (own_rate(trial.cells[x], rates[x]) for x in group)
        rows.append(row)
    total = sum(row.mass for row in rows) or math.inf
    f = h = gap = least = one_pair = 0.0
    for row in rows:
        share = row.mass / total
        f += share * row.f
        h += share * row.h
        gap += share * (row.r - row.p)
        least += share * abs(row.r - row.p)
        one_pair += share**2 / row.k
    needed = max(tango(f, h, gap), least)
    if needed:
        needed += 0.8 * (least / needed) ** 2 * (1 - least) * one_pair
    found = {}
    for group, row in zip(groups, rows, strict=True):
        p, r = row.p, row.r
        d = row.f + row.h + needed - f - h
        if not pooled:
            d = min(tango(row.f, row.h, r - p), p + r, 2 - p - r)
        found[group] = (p + r - d) / 2 - p * r
        found[group] += (p - rates[group[0]]) * (r - rates[group[1]])
    return found


def moments(trial, rates, size, by_stratum=False):
    """Each cell's rho and variance, and each group's covariance of one pair."""
    rho = cell_correlations(trial, size, by_stratum)
    kinds, pair = defaultdict(list), {}
    for first, second in trial.groups:
        kinds[first[0], second[0]].append((first, second))
    for (a, b), groups in kinds.items():
        if a == b:
            pair |= within_arm(trial, groups, rates, size, 0 if by_stratum else 1)
        else:
            pair |= across_arms(trial, groups, rates, size, not by_stratum)
    return SimpleNamespace(rho=rho, cell=cell_variances(trial, rates, rho), pair=pair)


def covariance(trial, found, c, d):
    """(M4): the covariance of two sums whose cells have the coefficients c and d."""
    total = sum(c[x] * d[x] * found.cell[x] for x in trial.cells)
    for (x, y), pairs in trial.groups.items():
        total += (c[x] * d[y] + c[y] * d[x]) * len(pairs) * found.pair[x, y]
    return total


def fitted_rates(trial, effect, thetas):
    """The restricted rates, given a dict of some arms' effects."""
    rates = dict.fromkeys(trial.cells, 0.5)
    for j in trial.strata:
        others = [a for a in thetas if trial.weight(a, j)]
        if others:
            cells = [trial.cells[a, j] for a in (0, *others)]
            counts = [c.y for c in cells], [c.N for c in cells]
            found = restricted_rates(effect, *counts, [thetas[a] for a in others])
            rates |= {(a, j): p for a, p in zip((0, *others), found, strict=True)}
    return rates


def score(trial, effect, theta):
    """The score statistic of a trial of two arms, with what leads to it."""
    arm = trial.arms[1]
    above, below = trial.sums(effect, arm)
    rates = fitted_rates(trial, effect, {arm: theta})
    c = trial.coefficients(effect, arm, theta, rates)
    found = moments(trial, rates, {x: abs(c[x]) for x in c})
    found.rates, found.c, found.total = rates, c, above - theta * below
    found.variance = variance = max(covariance(trial, found, c, c), 1e-100)
    total, k = found.total, 0.0
    if effect == "odds-ratio":  # (M14)
        squares = bias = 0.0
        for j in trial.strata:
            if trial.weight(arm, j):
                part = {x: c[x] * (x[1] == j) for x in c}
                share = covariance(trial, found, c, part)
                slope = abs(c[0, j]) + abs(c[arm, j])
                own = (1 - theta) * share / (slope**2 * trial.organs(j))
                k += own * share / variance
                squares += own**2
        for (x, y), pairs in trial.groups.items():
            if x[1] == y[1]:
                bias += (theta - 1) * len(pairs) * found.pair[x, y] / trial.organs(x[1])
        variance += 2 * max(squares - k**2, 0)
        total -= bias * min(abs(total) / (math.sqrt(variance) + abs(bias)), 1)
    root = math.sqrt(max(variance + 4 * k * total, 0))
    found.z = 2 * total / (math.sqrt(variance) + root)
    return found


class Comparison:
    """One arm against the reference."""

    def __init__(self, patients, effect, arm=1):
        self.patients, self.effect, self.arm = patients, effect, arm
        self.trial = Trial(patients, [0, arm])
        self.estimate = self.trial.estimate(effect, arm)

    def _z(self, theta):
        return score(self.trial, self.effect, theta).z

    def z(self, theta):
        return binomials.reported(self._z, self.effect, self.estimate, theta)

    def interval(self, critical):
        return binomials.interval(self._z, self.effect, self.estimate, critical)

    def corrected_influence(self):
        """(M24), or NaN if a cell that is used has one patient."""
        places = [
            place for organs in self.patients for place in {o[:2] for o in organs}
        ]
        for _, j in places:
            if min(places.count((0, j)), places.count((self.arm, j))) == 1:
                return np.full(len(self.patients), np.nan)
        return self.influence(corrected=True)

    def influence(self, corrected=False):
        """(M16): each patient's influence on the estimate, on the link's scale.

        With `corrected`, residuals are divided as Mancl and DeRouen divide them.
        """
        trial, effect = self.trial, self.effect
        finite = math.isfinite(binomials.to_link(effect, self.estimate))
        theta = self.estimate if finite else 1.0
        observed = {x: cell.p for x, cell in trial.cells.items()}
        c = trial.coefficients(effect, self.arm, theta, observed)
        scale = trial.sums(effect, self.arm)[1] * (
            1 if effect == "difference" else theta
        )
        found = []
        for organs in self.patients:
            total = 0.0
            for a, j, y in organs:
                if c.get((a, j)):
                    cell = trial.cells[a, j]
                    share = sum(o[:2] == (a, j) for o in organs) / cell.N
                    total += c[a, j] * (y - cell.p) / (1 - share * corrected)
            found.append(total / (scale if finite else 1))
        return np.array(found)


def tango_statistic(patients, effect, theta):
    """(M23), with the restricted fit to the table of pairs found numerically."""
    pairs = [tuple(y for _, _, y in sorted(organs)) for organs in patients]
    counts = [pairs.count(kind) for kind in ((0, 0), (1, 0), (0, 1), (1, 1))]
    n = len(pairs)
    p0, p1 = (counts[1] + counts[3]) / n, (counts[2] + counts[3]) / n

    def table(rate, place):
        other = min(max(binomials.other_rate(effect, rate, theta)[0], 0), 1)
        least = max(rate + other - 1, 0)
        both = least + place * (min(rate, other) - least)
        return np.maximum([1 - rate - other + both, rate - both, other - both, both], 0)

    def minimum(function, low, high):
        found = optimize.minimize_scalar(
            function, bounds=(low, high), options={"xatol": 1e-11}
        )
        return min([found.x, low, high], key=function)

    def misfit(rate, place):
        return -special.xlogy(counts, table(rate, place) + 1e-300).sum()

    def best_place(rate):
        return minimum(lambda place: misfit(rate, place), 0, 1)

    ends = (
        (max(-theta, 0), min(1 - theta, 1))
        if effect == "difference"
        else (0, min(1 / theta, 1))
    )
    rate = minimum(lambda rate: misfit(rate, best_place(rate)), *ends)
    discordant = table(rate, best_place(rate))[1:3].sum()
    if effect == "difference":
        return (p1 - p0 - theta) / math.sqrt((discordant - theta**2) / n)
    return (p1 - theta * p0) / math.sqrt(theta * discordant / n)


def small_strata(patients, arm):
    """(M21) and (M22)."""
    hidden = whole = paired = weights = 0.0
    for j in {stratum for organs in patients for _, stratum, _ in organs}:
        cells = [
            [sum(o[:2] == (a, j) for o in organs) for organs in patients]
            for a in (0, arm)
        ]
        sizes = [sum(cell) for cell in cells]
        if min(sizes) > 0:
            w = sizes[0] * sizes[1] / sum(sizes)
            for cell, size in zip(cells, sizes, strict=True):
                hidden += w**2 / size / np.count_nonzero(cell)
                whole += w**2 / size
            paired += np.dot(*cells) / sum(sizes)
            weights += w
    return hidden / whole, paired / (3 * math.sqrt(weights))


def arms_statistic(patients):
    """(M17) and (M18): the test of no effect in three arms or more, and its df."""
    trial = Trial(patients)
    rates, sums, excess = {}, [], []
    for a, j in trial.cells:
        rates[a, j] = sum(trial.cells[b, j].y for b in trial.arms) / trial.organs(j)
    for a in trial.arms:
        share = {j: trial.cells[a, j].N / trial.organs(j) for j in trial.strata}
        sums.append({(b, j): (a == b) - share[j] for b, j in trial.cells})
        excess.append(sum(sums[-1][x] * cell.y for x, cell in trial.cells.items()))
    size = {x: math.sqrt(sum(c[x] ** 2 for c in sums)) for x in trial.cells}
    found = moments(trial, rates, size)
    for (x, y), pairs in trial.groups.items():
        p, r, k = rates[x], rates[y], len(pairs)
        discordant = sum(y1 != y2 for y1, y2 in pairs)
        of_sum = k * (p * (1 - p) + r * (1 - r) + 2 * found.pair[x, y])
        lacking = max(discordant * (1 - p - r) ** 2 - of_sum, 0) / 4
        found.cell[x] += lacking
        found.cell[y] += lacking
        found.pair[x, y] += lacking / k
    matrix = np.array([[covariance(trial, found, c, d) for c in sums] for d in sums])
    inverse, df = generalised_inverse(matrix)
    return np.array(excess) @ inverse @ excess, df


def homogeneity_statistic(patients, effect):
    """(M19) and (M20): the test of homogeneity, and its df."""
    trial = Trial(patients)
    thetas = {a: trial.estimate(effect, a) for a in trial.arms[1:]}
    thetas = {
        a: x for a, x in thetas.items() if math.isfinite(binomials.to_link(effect, x))
    }
    rates = fitted_rates(trial, effect, thetas)
    places = [(a, j) for j in trial.strata for a in thetas if trial.weight(a, j)]
    sums, contrasts, derivatives = [], [], []
    for a, j in places:
        sums.append(trial.coefficients(effect, a, thetas[a], rates, [j]))
        above, below = contrast(effect, trial.cells[0, j].p, trial.cells[a, j].p)
        contrasts.append(trial.weight(a, j) * (above - thetas[a] * below))
        slope = trial.weight(a, j) * contrast(effect, rates[0, j], rates[a, j])[1]
        derivatives.append([slope * (a == b) for b in thetas])
    size = {x: max(abs(c[x]) for c in sums) for x in trial.cells}
    found = moments(trial, rates, size, by_stratum=True)
    matrix = np.array([[covariance(trial, found, c, d) for c in sums] for d in sums])
    inverse, rank = generalised_inverse(matrix)
    g, d = np.array(contrasts), np.array(derivatives)
    inner, effects = generalised_inverse(d.T @ inverse @ d)
    projected = d.T @ inverse @ g
    return g @ inverse @ g - projected @ inner @ projected, rank - effects


def correlation(patients):
    """(R3) of docs/spec-results.md."""
    trial = Trial([organs for organs in patients if len(organs) == 2])
    products = sum(cell.m * cell.u for cell in trial.cells.values())
    first = second = sum(cell.m * cell.v for cell in trial.cells.values())
    for (x, y), pairs in trial.groups.items():
        estimate = split_estimate(trial, (x, y))
        if estimate is not None:
            variances = [trial.cells[x].v, trial.cells[y].v]
            if x[0] == y[0]:
                variances = [mean(variances)] * 2
            products += len(pairs) * estimate
            first += len(pairs) * variances[0]
            second += len(pairs) * variances[1]
    return min(max(products / math.sqrt(first * second), -1), 1)
