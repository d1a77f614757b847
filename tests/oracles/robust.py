"""The robust interval: (L12) to (L14) of docs/spec-likelihood.md."""

import math
from types import SimpleNamespace

from scipy import stats

from oracles import binomials

# The organs and the responses of each of the five outcomes.
OUTCOMES = [(2, 0), (2, 1), (2, 2), (1, 0), (1, 1)]


def describe_arm(counts):
    patients = [
        kind for kind, n in zip(OUTCOMES, counts, strict=True) for _ in range(n)
    ]
    arm = SimpleNamespace(n=len(patients))
    arm.N = sum(organs for organs, _ in patients)
    arm.y = sum(responses for _, responses in patients)
    if arm.n > 1:
        p, factor = arm.y / arm.N, arm.n / (arm.n - 1)
        arm.squares = factor * sum((y - organs * p) ** 2 for organs, y in patients)
        arm.binomial = factor * arm.N * p * (1 - p)
    return arm


class Robust:
    def __init__(self, counts):
        self.strata, self.small = [], []
        for first, second in (map(describe_arm, stratum) for stratum in counts):
            if first.n and second.n and first.y + second.y:
                first.u = second.N / (first.N + second.N)
                second.u = 1 - first.u
                (self.small if 1 in (first.n, second.n) else self.strata).append(
                    (first, second)
                )
        self.below = sum(a.u * a.y for a, _ in self.strata + self.small)
        self.above = sum(b.u * b.y for _, b in self.strata + self.small)
        self.estimate = binomials.quotient(self.above, self.below)
        arms = [arm for stratum in self.strata for arm in stratum]
        squares, binomial = sum(a.squares for a in arms), sum(a.binomial for a in arms)
        self.design_effect = (squares + 0.5) / (binomial + 0.25)

        def size(arm):
            return (arm.u * arm.N) ** 2 / arm.n

        total = sum(map(size, arms)) + sum(size(a) + size(b) for a, b in self.small)
        noise = sum(size(arm) ** 2 / (arm.n - 1) for arm in arms)
        noise += sum((size(a) + size(b)) ** 2 for a, b in self.small)
        self.df = total**2 / noise

    def variances(self, theta):
        between = fitted = sum(
            (b.u * b.y - theta * a.u * a.y) ** 2 for a, b in self.small
        )
        for a, b in self.strata:
            between += (theta * a.u) ** 2 * a.squares + b.u**2 * b.squares
            p, r = binomials.restricted_rates("ratio", (a.y, b.y), (a.N, b.N), [theta])
            own = (theta * a.u) ** 2 * a.N * p * (1 - p) + b.u**2 * b.N * r * (1 - r)
            fitted += self.design_effect * own * (a.n + b.n) / (a.n + b.n - 1)
        return between, fitted

    def _t(self, theta):
        variance = max(*self.variances(theta), 1e-100)
        return (self.above - theta * self.below) / math.sqrt(variance)

    def t(self, theta):
        here = binomials.reported(self._t, "ratio", self.estimate, theta)
        return min(here, self._t(1e-12 if here > 0 else 1e12), key=abs)

    def interval(self, alpha):
        critical = stats.t.isf(alpha / 2, self.df)
        return binomials.interval(self._t, "ratio", self.estimate, critical, True)
