"""Covariate adjustment, loop by loop from docs/spec-adjusted.md.

A trial is a list of organs, each a dict with its "id", "arm", response "y" and
covariates. A design is a function from an organ to its row of the design matrix.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import special, stats

from oracles import binomials
from oracles.binomials import contrast, restricted_rates, slopes


class Logistic:
    """(A1): a logistic fit by Newton's method, which may run off to infinity."""

    def __init__(self, x, y):
        self.x, y = np.array(x, dtype=float), np.array(y, dtype=float)
        self.beta = np.zeros(self.x.shape[1])
        left, values, right = np.linalg.svd(self.x, full_matrices=False)
        self.rank = int((values > 1e-9 * values[0]).sum())
        basis, back = left[:, : self.rank], right[: self.rank].T / values[: self.rank]
        for _ in range(60):
            self.p = special.expit(self.x @ self.beta)
            self.w = self.p * special.expit(-self.x @ self.beta)
            values, vectors = np.linalg.eigh(basis.T @ (basis * self.w[:, None]))
            moving = vectors[:, values > 1e-13] / np.sqrt(values[values > 1e-13])
            step = back @ moving @ moving.T @ basis.T @ (y - self.p)
            self.beta += step / max(np.abs(self.x @ step).max() / 8, 1)
            if np.abs(self.x @ step).max() < 1e-11:
                break
        finite = back @ vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
        self.inverse, self.finite = finite @ finite.T, finite.shape[1]
        self.residuals = y - self.p
        # The part of the coefficients that lies along the infinite directions.
        infinite = vectors[:, values <= 1e-9]
        self.infinite_part = back @ infinite @ infinite.T @ basis.T @ self.x @ self.beta

    def corrected(self, patients):
        """(A5): each patient's residuals times the inverse of I - H."""
        found = np.zeros(len(self.x))
        for own in patients:
            x = self.x[own]
            leverage = np.diag(self.w[own]) @ x @ self.inverse @ x.T
            matrix = (1 + 1e-8) * np.eye(len(own)) - leverage
            found[own] = np.linalg.solve(matrix, self.residuals[own])
        return found


def by_patient(organs):
    patients = defaultdict(list)
    for k, organ in enumerate(organs):
        patients[organ["id"]].append(k)
    return list(patients.values())


def unadjusted_covariance(organs, n_arms):
    """(A7), and each arm's patients."""
    arms = [[o for o in organs if o["arm"] == a] for a in range(n_arms)]
    rates = [sum(o["y"] for o in own) / len(own) for own in arms]
    sizes = [len({o["id"] for o in own}) for own in arms]
    total = np.zeros((n_arms, n_arms))
    for own in by_patient(organs):
        e = np.zeros(n_arms)
        for k in own:
            a = organs[k]["arm"]
            factor = math.sqrt(sizes[a] / max(sizes[a] - 1, 1))
            e[a] += factor * (organs[k]["y"] - rates[a]) / len(arms[a])
        total += np.outer(e, e)
    return total, sizes


def agreeing(organs, name):
    """The levels of a factor in which all organs have one response."""
    seen = defaultdict(set)
    for organ in organs:
        seen[organ[name]].add(organ["y"])
    return {level for level, responses in seen.items() if len(responses) == 1}


class Adjusted:
    """The standardised rates, their covariances, and the tests of an effect."""

    def __init__(self, organs, design, factors=()):
        self.organs, self.design, self.factors = organs, design, factors
        self.n_arms = 1 + max(organ["arm"] for organ in organs)
        self.patients = by_patient(organs)
        self.fit = Logistic([design(o) for o in organs], [o["y"] for o in organs])
        self._standardise()
        self.phi, self.psi = (self._influence(self._scores(c)) for c in (False, True))
        n = len(self.patients)
        self.df = max(n - self.n_arms, 1)
        self.wald = self.phi.T @ self.phi * n / (n - 1)
        self.score = (self.phi.T @ self.psi + self.psi.T @ self.phi) / 2
        self._apply_floor(self._known())
        self.wald = self.without_rounding_error(self.wald)
        self.score = self.without_rounding_error(self.score)
        self._effective_sizes()

    def without_rounding_error(self, covariance):
        """The rule beside (A6), for a variance that counts as 0."""
        c = 1e-12 if self.fit.finite == self.fit.rank else (2**-52 / 1e-12) ** 2
        covariance = covariance.copy()
        for a, mu in enumerate(self.rates):
            if mu in (0, 1) or covariance[a, a] <= c * mu * (1 - mu) / len(self.organs):
                covariance[a] = covariance[:, a] = 0
        return covariance

    def _known(self):
        return self.organs

    def _scores(self, corrected):
        """Each organ's part in the estimating equations."""
        fit = self.fit
        residuals = fit.corrected(self.patients) if corrected else fit.residuals
        return fit.x * residuals[:, None]

    def _standardise(self):
        """(A2), and the D of (A3)."""
        self.predictions, self.derivatives = [], []
        for a in range(self.n_arms):
            x = np.array([self.design({**o, "arm": a}) for o in self.organs])
            m = special.expit(x @ self.fit.beta)
            own = {o["y"] for o in self.organs if o["arm"] == a}
            if own in ({0}, {1}):
                m[:] = own.pop()
            self.predictions.append(m)
            self.derivatives.append((m * (1 - m)) @ x / len(x))
        self.rates = [m.mean() for m in self.predictions]

    def _influence(self, scores):
        """(A3)."""
        found = np.zeros((len(self.patients), self.n_arms))
        for i, own in enumerate(self.patients):
            for a in range(self.n_arms):
                for k in own:
                    found[i, a] += (self.predictions[a][k] - self.rates[a]) / len(
                        scores
                    )
                    found[i, a] += self.derivatives[a] @ self.fit.inverse @ scores[k]
        return found

    def _apply_floor(self, known):
        """(A8)."""
        aside = {name: agreeing(known, name) for name in ("arm", *self.factors)}
        rest = [o for o in known if not any(o[name] in aside[name] for name in aside)]
        rarer = min(sum(o["y"] == y for o in rest) for y in (0, 1))
        if rest:
            rank = np.linalg.matrix_rank([self.design(o) for o in rest])
            self.separated = self.fit.finite < rank
        else:
            self.separated = len(aside["arm"]) < self.n_arms
        self.share = float(self.separated)
        if not self.separated and self.fit.rank > self.n_arms and self.fit.finite:
            self.share = max(1 - rarer / (5 * self.fit.finite), 0)
        self.unadjusted, self.arm_patients = unadjusted_covariance(known, self.n_arms)
        for (a, b), floor in np.ndenumerate(self.unadjusted):
            if a == b:
                self.score[a, a] += self.share * max(floor - self.score[a, a], 0)
            elif self.separated:
                self.score[a, b] = min(self.score[a, b], floor)
            if self.separated:
                self.wald[a, b] = (max if a == b else min)(self.wald[a, b], floor)

    def _effective_sizes(self):
        """(A6)."""
        self.sizes, self.correlation = list(self.arm_patients), np.eye(self.n_arms)
        varying = [a for a in range(self.n_arms) if self.score[a, a] > 0]
        for a in varying:
            self.sizes[a] = self.rates[a] * (1 - self.rates[a]) / self.score[a, a]
            for b in varying:
                rho = self.score[a, b] / math.sqrt(self.score[a, a] * self.score[b, b])
                self.correlation[a, b] = min(max(rho, -1), 1)

    def statistic(self, effect, arm, theta):
        """(A9) and (A10): the t statistic, and the restricted rates."""
        mu = self.rates[0], self.rates[arm]
        n0, n1 = self.sizes[0], self.sizes[arm]
        p0, p1 = restricted_rates(effect, (mu[0] * n0, mu[1] * n1), (n0, n1), [theta])
        g0, g1 = map(abs, slopes(effect, p0, p1, theta))
        s0, s1 = g0 * math.sqrt(p0 * (1 - p0) / n0), g1 * math.sqrt(p1 * (1 - p1) / n1)
        low, high = sorted([p0 * (1 - p1), p1 * (1 - p0)])
        rho = min(self.correlation[0, arm], math.sqrt(low / high) if high else 0)
        variance = max(s0**2 + s1**2 - 2 * rho * s0 * s1, 1e-100)
        above, below = contrast(effect, *mu)
        g, k = above - theta * below, 0.0
        if effect == "odds-ratio":
            k = (1 - theta) * variance / ((g0 / n0 + g1 / n1) ** 2 * max(n0 * n1, 1))
        root = math.sqrt(max(variance + 4 * k * g, 0))
        return 2 * g / (math.sqrt(variance) + root), (p0, p1)

    def arms_statistic(self):
        """(A11): the chi-square that has the F test's p-value, and its df."""
        n, k = np.array(self.sizes), self.n_arms - 1
        pooled = n @ self.rates / n.sum()
        covariance = self.correlation * pooled * (1 - pooled) / np.sqrt(np.outer(n, n))
        contrasts = np.c_[-np.ones(k), np.eye(k)]
        d = contrasts @ self.rates
        q = d @ np.linalg.solve(contrasts @ covariance @ contrasts.T, d)
        return min(stats.chi2.isf(stats.f.sf(q / k, k, self.df), k), q), k

    def has_full_leverage(self):
        """Whether deleting a patient would lower the rank of the design."""
        x = self.fit.x
        ranks = (np.linalg.matrix_rank(np.delete(x, own, 0)) for own in self.patients)
        return min(ranks) < self.fit.rank

    def coefficient_errors(self):
        totals = np.array(
            [self._scores(False)[own].sum(axis=0) for own in self.patients]
        )
        n, influence = len(totals), totals @ self.fit.inverse
        return np.sqrt((influence**2).sum(axis=0) * n / (n - 1))

    def rate_limits(self, alpha):
        critical = stats.t.isf(alpha / 2, self.df)
        pairs = zip(self.rates, self.sizes, strict=True)
        return [binomials.wilson(mu, n, critical) for mu, n in pairs]


class Comparison:
    """One arm against the reference."""

    def __init__(self, fit, effect, arm=1):
        self.fit, self.effect, self.arm = fit, effect, arm
        self.estimate = binomials.quotient(
            *contrast(effect, fit.rates[0], fit.rates[arm])
        )

    def _t(self, theta):
        return self.fit.statistic(self.effect, self.arm, theta)[0]

    def z(self, theta):
        t = binomials.reported(self._t, self.effect, self.estimate, theta)
        return binomials.normal_deviate(t, self.fit.df)

    def interval(self, alpha):
        critical = stats.t.isf(alpha / 2, self.fit.df)
        return binomials.interval(self._t, self.effect, self.estimate, critical)

    def gradient(self):
        """(A4): the derivatives of the estimate, on the link's scale, in the rates."""
        found = np.zeros(self.fit.n_arms)
        for a, sign in (0, -1), (self.arm, 1):
            mu = self.fit.rates[a]
            slope = {"ratio": mu, "difference": 1, "odds-ratio": mu * (1 - mu)}
            found[a] = sign / (slope[self.effect] or math.nan)
        return found

    def influence(self):
        return self.fit.phi @ self.gradient()
