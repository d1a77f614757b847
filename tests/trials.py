"""Batches of trials of any shape, drawn without the package's own simulation."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from oracles.brute_force import both_respond, other_rate
from scipy import special

from statsmodels_dallal.inference.rates import ArmRates
from statsmodels_dallal.inference.tables import SplitPairs, Tables

# Strata; two-organ and one-organ patients per arm and stratum; patients per
# stratum with an organ in each arm; and per arm with organs in strata j and j + 1.
SHAPES = {
    "2 strata of 10": (2, [10, 10], 0, 0, 0),
    "3 strata of 25": (3, [25, 25], 0, 0, 0),
    "4 strata of 25 against 5": (4, [25, 5], 0, 0, 0),
    "4 strata of 5 against 25": (4, [5, 25], 0, 0, 0),
    "30 strata of 2": (30, [2, 2], 0, 0, 0),
    "60 strata of 1": (60, [1, 1], 0, 0, 0),
    "within-patient, 2 strata of 20": (2, [0, 0], 0, 20, 0),
    "mixed: 8 parallel, 4 one-organ, 10 within-patient": (2, [8, 8], 4, 10, 0),
    "strata by organ": (3, [6, 6], 0, 0, 8),
}


def random_rates(rng, effect, strata, arms=2):
    """Effects, and rates from 0.1 to 0.9 that have them."""
    while True:
        draws = rng.uniform(-1, 1, arms - 1)
        values = {"ratio": 2**draws, "difference": draws / 4, "odds-ratio": 3**draws}
        pool = rng.uniform(0.1, 0.9, (20 * strata, 1))
        pool = np.hstack([pool, other_rate(effect, pool, values[effect])])
        rates = pool[((pool > 0.1) & (pool < 0.9)).all(axis=1)][:strata]
        if len(rates) == strata:
            return values[effect], rates


def random_strength(rng, dependence, rates):
    """Each stratum's parameter, from weak to strong dependence."""
    place, top = rng.uniform(0.1, 0.9, len(rates)), rates.max(axis=1)
    if dependence == "dallal":
        least = np.maximum(2 - 1 / top, 0.2)
        return least + place * (1 - least)
    return 1 + place * (1 / top - 1) if dependence == "rosner" else place


def draw(rng, size, shape, rates, dependence, strength):
    strata, n, singles, paired, across = shape
    arms = rates.shape[1]
    both = both_respond(rates, rates, dependence, strength[:, None])
    probabilities = np.clip(
        np.stack([1 - 2 * rates + both, 2 * (rates - both), both], -1), 0, 1
    )
    pairs = rng.multinomial(
        np.broadcast_to(n, rates.shape), probabilities, (size, strata, arms)
    )
    hits = rng.binomial(singles, rates, (size, strata, arms))
    cells = np.concatenate([pairs, np.stack([singles - hits, hits], -1)], -1).T
    places = [((0, a), (j, j), paired) for j in range(strata) for a in range(1, arms)]
    places += [
        ((a, a), tuple(sorted((j, (j + 1) % strata))), across)
        for j in range(strata if strata > 2 else strata - 1)
        for a in range(arms)
    ]
    places = [place for place in places if place[2]]
    counts = np.zeros((2, 2, len(places), size))
    cells = cells.astype(float)
    for k, (arm, stratum, patients) in enumerate(places):
        p, r = rates[stratum, arm]
        b = both_respond(p, r, dependence, strength[stratum[0]])
        probabilities = np.clip([1 - p - r + b, r - b, p - b, b], 0, 1)
        counts[:, :, k] = rng.multinomial(patients, probabilities, size).T.reshape(
            2, 2, -1
        )
        for organ in 0, 1:
            cells[3:, arm[organ], stratum[organ]] += counts[:, :, k].sum(axis=1 - organ)
    where = (
        np.array([p[k] for p in places], dtype=int).reshape(-1, 2).T for k in (0, 1)
    )
    return Tables(cells, SplitPairs(*where, counts))


def random_trials(rng, size, shape, effect, dependence):
    """The true effects of a random design, and trials of it."""
    values, rates = random_rates(rng, effect, shape[0], len(shape[1]))
    strength = random_strength(rng, dependence, rates)
    return values, draw(rng, size, shape, rates, dependence, strength)


def kinds_of_patient(rng, size, patients, paired):
    """Trials without an effect, in which pairs and lone organs have different rates.

    In the parallel one, a tenth of the patients have two organs, at a rate of 0.5
    and a correlation of 0.8, and the rest one, at 0.02. In the other, half have an
    organ in each arm at a rate of 0.1, and the rest one at 0.5.
    """
    share, p, rho, lone = (0.5, 0.1, 0.5, 0.5) if paired else (0.1, 0.5, 0.8, 0.02)
    both = p * p + rho * p * (1 - p)
    pair = share * np.array([1 - 2 * p + both, p - both, p - both, both])
    single = (1 - share) * np.array([1 - lone, lone])
    if not paired:
        probabilities = [pair[0], 2 * pair[1], pair[3], *single]
        return Tables.from_counts(
            rng.multinomial(patients, probabilities, (size, 1, 2))
        )
    shares = [*pair, *single / 2, *single / 2]
    return pairs_and_single_organs(rng.multinomial(patients, shares, size).T * 1.0)


def pairs_and_single_organs(drawn):
    """Tables from the four kinds of pair, then each arm's single organs: 0, then 1."""
    size = drawn.shape[1]
    pairs, cells = drawn[:4].reshape(2, 2, 1, size), np.zeros((5, 2, 1, size))
    cells[3:, 0] = pairs.sum(axis=1) + drawn[4:6, None]
    cells[3:, 1] = pairs.sum(axis=0) + drawn[6:, None]
    return Tables(cells, SplitPairs(np.array([[0], [1]]), np.zeros((2, 1), int), pairs))


def unequal_correlations(rng, size):
    """One effect, in a large stratum without correlation and three small with 0.8."""
    n = np.array([[300], [40], [40], [40]])
    rates, rho = np.full((4, 2), 0.4), np.array([0, 0.8, 0.8, 0.8])
    return draw(rng, size, (4, n, 0, 0, 0), rates, "donner", rho)


def far_apart(rng, size, strata, patients):
    """One organ each at rates of 0.1 and 0.9, which is an odds ratio of 81."""
    rates = np.tile([0.1, 0.9], (strata, 1))
    return draw(
        rng, size, (strata, 0, patients, 0, 0), rates, "donner", np.zeros(strata)
    )


def rate_coverage(patients, rate, rho):
    """The exact coverage of an arm's 95% interval, over all tables of its pairs."""
    one, both = np.nonzero(np.add.outer(*[np.arange(patients + 1)] * 2) <= patients)
    counts = np.column_stack([patients - one - both, one, both])
    b = rate**2 + rho * rate * (1 - rate)
    probabilities = np.array([1 - 2 * rate + b, 2 * (rate - b), b]).clip(0, 1)
    lower, upper = ArmRates.of(Tables.from_counts(counts[:, None, None])).limits(0.05)[
        :, 0
    ]
    log = special.xlogy(counts, probabilities) - special.gammaln(counts + 1)
    weights = np.exp(log.sum(axis=1) + special.gammaln(patients + 1))
    return weights[(lower <= rate) & (rate <= upper)].sum()


def subgroup_trial(rng, patients, arms=2, paired=False):
    """A row per eye, with one effect throughout but rates that differ by subgroup.

    `sex` and `region` belong to the patient, and `eye` and `severe` to the organ.
    """
    shape = patients, 2

    def each(values):
        return np.broadcast_to(values, shape).ravel()

    rows = pd.DataFrame(
        {
            "id": each(np.arange(patients)[:, None]),
            "arm": each((np.arange(patients)[:, None] + [0, int(paired)]) % arms),
            "sex": each(rng.choice(["F", "M"], (patients, 1))),
            "region": each(rng.choice(list("ABCD"), (patients, 1))),
            "eye": each(["left", "right"]),
            "severe": each(rng.random(shape) < 0.4),
        }
    )
    latent = each(
        0.7**0.5 * rng.normal(size=(patients, 1)) + 0.3**0.5 * rng.normal(size=shape)
    )
    rate = 0.3 + 0.1 * rows["severe"] + 0.1 * (rows["sex"] == "F")
    return rows.assign(y=1 * (special.ndtr(latent) < rate))


def by_number_of_eyes(rng, patients, control_share):
    """Three arms without an effect, in which half of the patients have two eyes.

    Those respond at 0.3, and the others at 0.5. A pair's arms differ, and it includes
    the control arm with this probability: 2/3 is a balanced design.
    """
    two = rng.random(patients) < 0.5
    dose = rng.integers(1, 3, patients)
    fellow = np.where(rng.random(patients) < control_share, 0, 3 - dose)
    arm = np.c_[np.where(two, dose, rng.integers(3, size=patients)), fellow]
    latent = 0.5**0.5 * (rng.normal(size=(patients, 1)) + rng.normal(size=arm.shape))
    columns = {
        "id": np.arange(patients)[:, None] + 0 * arm,
        "arm": arm,
        "site": rng.integers(3, size=(patients, 1)) + 0 * arm,
        "x": rng.normal(size=arm.shape),
        "y": 1 * (special.ndtr(latent) < np.where(two, 0.3, 0.5)[:, None]),
    }
    kept = np.c_[np.ones(patients, bool), two]
    return pd.DataFrame({name: values[kept] for name, values in columns.items()})


class Adjusted(NamedTuple):
    """A randomised trial with covariates, whose organs are latent-normal pairs.

    `patients` have two organs in one arm, per arm; `paired` have an organ in each of
    the first two arms; and `lone` have one organ, per arm, whose latent mean is
    `lone_shift` higher. The first covariate is the organ's, with the coefficient
    `strength`, which each further arm raises by `interaction`. The others are weak,
    and every second one is the patient's.
    """

    patients: tuple = (50, 50)
    covariates: int = 2
    strata: int = 1
    rates: tuple = (0.35, 0.5, 0.45)
    paired: int = 0
    lone: int = 0
    lone_shift: float = 0.0
    strength: float = 1.0
    interaction: float = 0.0
    correlation: float = 0.6

    @property
    def formula(self):
        terms = [f"x{k}" for k in range(self.covariates)]
        return "y ~ arm " + ("* " if self.interaction else "+ ") + " + ".join(terms)

    def _latent(self):
        """Each arm's mean, its coefficient of x0, and its latent deviation."""
        arms = np.arange(len(self.patients))
        slope = self.strength + self.interaction * arms
        deviation = np.sqrt(1 + slope**2 + 0.04 * (self.covariates - 1))
        return special.ndtri(self.rates)[arms] * deviation, slope, deviation

    def _levels(self):
        return np.linspace(-0.3, 0.3, self.strata) * (self.strata > 1)

    def true_rates(self):
        mean, _, deviation = self._latent()
        lone = self.lone * len(mean)
        share = lone / (lone + 2 * (sum(self.patients) + self.paired))
        means = mean + self._levels()[:, None]
        pairs, alone = (
            special.ndtr((means + x) / deviation) for x in (0, self.lone_shift)
        )
        return ((1 - share) * pairs + share * alone).mean(axis=0)

    def sample(self, rng):
        """A row per organ; which patients have only one is drawn."""
        arms = np.arange(len(self.patients))
        whole = np.repeat(arms, np.add(self.patients, self.lone))
        arm = np.vstack([np.c_[whole, whole], np.tile([0, 1], (self.paired, 1))])
        n, r = len(arm), self.correlation
        lone = rng.random(n) < self.lone * arms.size / max(whole.size, 1)
        lone[whole.size :] = False

        def normal(shared):
            own = rng.normal(size=(n, 2))
            return shared**0.5 * rng.normal(size=(n, 1)) + (1 - shared) ** 0.5 * own

        x = [normal(1 if k % 2 else 0.5) for k in range(self.covariates)]
        stratum = rng.integers(self.strata, size=(n, 1)) + 0 * arm
        mean, slope, _ = self._latent()
        latent = mean[arm] + slope[arm] * x[0] + 0.2 * sum(x[1:]) + normal(r)
        latent += self._levels()[stratum] + self.lone_shift * lone[:, None]
        columns = {
            "id": np.arange(n)[:, None] + 0 * arm,
            "arm": arm,
            "stratum": stratum,
        }
        columns |= {f"x{k}": v for k, v in enumerate(x)} | {"y": 1 * (latent > 0)}
        kept = np.c_[np.ones(n, bool), ~lone]
        return pd.DataFrame({name: values[kept] for name, values in columns.items()})


class Dropout(NamedTuple):
    """A randomised trial in which patients without an early response drop out more.

    A patient has two organs: in one arm, or with `paired` in the first two. They drop
    out with the probability `lost`, times 1.6 if neither organ responded early and 0.7
    otherwise, and a further share `lost_alone` of single organs is missing. The final
    response is logistic in the arm, x and the early response, plus the arm's delta if
    it is missing, so the imputation model with ``auxiliary="early"`` is right.
    """

    patients: tuple = (60, 60)
    paired: int = 0
    lost: float = 0.19
    lost_alone: float = 0.0
    deltas: tuple = (0.0, 0.0, 0.0)
    level: float = -1.3

    def _organs(self, rng, copies=1):
        arms = np.arange(len(self.patients))
        whole = np.repeat(arms, np.multiply(self.patients, copies))
        arm = np.vstack(
            [np.c_[whole, whole], np.tile([0, 1], (self.paired * copies, 1))]
        )
        n = len(arm)

        def normal(shared):
            own = rng.normal(size=(n, 2))
            return shared**0.5 * rng.normal(size=(n, 1)) + (1 - shared) ** 0.5 * own

        x = normal(0.5)
        early = special.ndtr(normal(0.6)) < special.expit(
            -0.4 + 0.8 * (arm > 0) + 0.5 * x
        )
        gone = rng.random(n) < self.lost * np.where(early.any(axis=1), 0.7, 1.6)
        missing = gone[:, None] | (rng.random((n, 2)) < self.lost_alone)
        logit = self.level + 0.3 * (arm > 0) + 0.6 * x + 2 * early
        probability = special.expit(logit + np.array(self.deltas)[arm] * missing)
        y = special.ndtr(normal(0.6)) < probability
        columns = {"id": np.arange(n)[:, None] + 0 * arm, "arm": arm, "x": x}
        columns |= {
            "early": 1 * early,
            "y": np.where(missing, np.nan, y),
            "p": probability,
        }
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def true_rates(self):
        """By simulation of two million patients, to about 0.0003."""
        copies = 2_000_000 // (sum(self.patients) + self.paired)
        organs = self._organs(np.random.default_rng(1), copies)
        return organs.groupby("arm")["p"].mean().to_numpy()

    def sample(self, rng):
        return self._organs(rng).drop(columns="p")


class Visits(NamedTuple):
    """A randomised trial whose patients leave according to the last visit seen.

    A patient has two organs: in one arm, or with `paired` one in each. An organ's
    measurement follows a normal autoregression over the `visits` and a final one, and
    it responds if the last exceeds a logistic threshold, so the imputation models are
    nearly right. After each of those visits, a patient leaves with a probability
    that rises as their second organ did worse when it was last seen, and more steeply
    in the treated arm. A share `skipped` of the earlier visits is missed at random.
    """

    patients: int = 150
    paired: bool = False
    visits: int = 2
    leaving: float = -2.4
    skipped: float = 0.0

    @property
    def auxiliary(self):
        return " + ".join(f"v{k}" for k in range(1, self.visits + 1))

    def _organs(self, rng, patients):
        n = patients * (1 if self.paired else 2)
        arm = (np.arange(n)[:, None] * (not self.paired) + [0, self.paired]) % 2

        def normal():
            return 0.5**0.5 * (rng.normal(size=(n, 1)) + rng.normal(size=(n, 2)))

        columns = {"id": np.arange(n)[:, None] + 0 * arm, "arm": arm, "x": normal()}
        value = seen = columns["x"]
        gone = np.zeros((n, 1), dtype=bool)
        for k in range(1, self.visits + 1):
            value = 0.7 * value + 0.3 * arm + 0.7 * normal()
            skips = rng.random((n, 1)) < self.skipped
            columns[f"v{k}"] = np.where(gone | skips, np.nan, value)
            seen = np.where(skips, seen, value)
            risk = self.leaving - (0.4 + 0.8 * arm[:, 1:]) * (seen[:, 1:] - 0.5)
            gone = gone | (rng.random((n, 1)) < special.expit(risk))
        probability = special.expit(1.5 * value + 0.2 * arm - 0.4)
        responds = special.ndtr(normal()) < probability
        columns |= {"y": np.where(gone, np.nan, responds), "p": probability}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def true_rates(self):
        """By simulation of a million patients per arm, to about 0.0003."""
        organs = self._organs(np.random.default_rng(1), 1_000_000)
        return organs.groupby("arm")["p"].mean().to_numpy()

    def sample(self, rng):
        return self._organs(rng, self.patients).drop(columns="p")


class Ordinary(NamedTuple):
    """A sound trial of the usual kind, randomised in pairs within four unequal strata.

    A share `bilateral` of the patients has two study eyes, in one arm or with `paired`
    in both. `control` has the control arm's rate in each stratum. Under Donner's
    `dependence` the pairs have the `correlation`, and the rates differ by the `gain`.
    Under Dallal's, gamma is 0.7 and the ratio 1.4. `x` is a baseline value, and v1,
    v2, ... are earlier `visits`. Before each visit and the last, 3% of the patients
    leave; 5% skip a visit.
    """

    patients: int
    bilateral: float = 1.0
    dependence: str = "donner"
    paired: bool = False
    visits: int = 0
    control: tuple = (0.3, 0.35, 0.4, 0.45)
    gain: float = 0.15
    correlation: float = 0.5

    def sample(self, rng):
        n = self.patients
        stratum = np.sort(rng.choice(4, n, p=[0.35, 0.3, 0.2, 0.15]))[:, None]
        arm = (np.arange(n)[:, None] + [0, self.paired]) % 2
        control = np.array(self.control)[stratum]
        is_dallal = self.dependence == "dallal"
        rate = control * 1.4**arm if is_dallal else control + self.gain * arm
        strength = 0.7 if is_dallal else self.correlation
        both = both_respond(*rate.T, self.dependence, strength)
        draw = rng.random(n)
        first = draw < rate[:, 0]
        second = (draw < both) | (~first & (draw < rate.sum(axis=1) - both))
        y = 1.0 * np.c_[first, second]

        def measured(strength):
            shared = rng.normal(size=(n, 1)) + rng.normal(size=(n, 2))
            return strength * y + 0.5**0.5 * shared

        # The baseline value predicts the response, and is alike in the two arms.
        columns = {"id": np.arange(n)[:, None], "arm": arm, "stratum": stratum}
        columns["x"] = measured(0.6) - 0.6 * rate
        stays = np.ones((n, 1), dtype=bool)
        for k in range(1, self.visits + 2 if self.visits else 0):
            stays = stays & (rng.random((n, 1)) > 0.03)
            seen = stays & (rng.random((n, 1)) > 0.05)
            columns[f"v{k}"] = np.where(seen, measured(0.25 * k), np.nan)
        columns["y"] = np.where(seen, y, np.nan) if self.visits else y
        kept = np.c_[np.ones(n, bool), rng.random(n) < self.bilateral]
        return pd.DataFrame(
            {name: np.broadcast_to(x, kept.shape)[kept] for name, x in columns.items()}
        )


def many_visits(rng, patients, visits=12):
    """Two eyes each; 20% lack the response, and each auxiliary lacks 7% at random."""

    def normal():
        return (rng.normal(size=(patients, 1)) + rng.normal(size=(patients, 2))).ravel()

    def with_gaps(values, share):
        return np.where((rng.random(patients) < share).repeat(2), np.nan, values)

    ids = np.arange(2 * patients) // 2
    prognosis = normal()
    columns = {"id": ids, "arm": ids % 2, "x": prognosis + normal()}
    for k in range(1, visits + 1):
        columns[f"v{k}"] = with_gaps(prognosis + 2 * normal(), 0.07)
    return pd.DataFrame(
        columns | {"y": with_gaps(prognosis + normal() + 0.2 * (ids % 2) > 0, 0.2)}
    )


def many_sites(rng, patients, sites):
    """A `Dropout` trial in sites of uneven size; the smallest has no response."""
    rows = Dropout((patients // 2,) * 2).sample(rng)
    shares = rng.lognormal(0, 1, sites)
    site = rng.choice(sites, patients, p=shares / shares.sum())
    # Each site has a patient with an observed response, to impute from.
    observed = rng.permutation(rows["id"][rows["y"].notna()].unique())
    site[observed[:sites]] = range(sites)
    rows["site"] = site.repeat(2)
    smallest = rows["site"] == np.bincount(site).argmin()
    return rows.assign(y=rows["y"].mask(smallest, 0))


class Fellows(NamedTuple):
    """Paired eyes, of which the treated one is lost more often if its fellow failed.

    With `either`, the control eye is also lost according to its fellow's response.
    """

    patients: int = 150
    either: bool = False

    def true_rates(self):
        return np.array([0.4, 0.55])

    def sample(self, rng):
        shape = self.patients, 2
        latent = 0.7**0.5 * rng.normal(size=(self.patients, 1))
        latent = latent + 0.3**0.5 * rng.normal(size=shape)
        y = 1.0 * (special.ndtr(latent) < self.true_rates())
        lost = np.where(y[:, ::-1], 0.1, 0.5) * [self.either, 1]
        y[rng.random(shape) < lost] = np.nan
        ids = np.arange(y.size)
        columns = {"id": ids // 2, "arm": ids % 2, "x": rng.normal(size=y.size)}
        return pd.DataFrame(columns | {"y": y.ravel(), "fellow": y[:, ::-1].ravel()})


class Extremes(NamedTuple):
    """One organ each, at rates so near 0 or 1 that an arm's responses often all agree.

    The `rates` are those of the observed organs. A fifth of the organs are missing,
    and in the treated arm their log odds are `delta` higher.
    """

    patients: int
    rates: tuple
    delta: float

    @property
    def _missing_rates(self):
        return special.expit(special.logit(self.rates) + np.array([0, self.delta]))

    def true_rates(self):
        return 0.8 * np.array(self.rates) + 0.2 * self._missing_rates

    def sample(self, rng):
        ids = np.arange(2 * self.patients)
        y = rng.random(ids.size) < np.array(self.rates)[ids % 2]
        y = np.where(rng.random(ids.size) < 0.2, np.nan, y)
        return pd.DataFrame({"id": ids, "arm": ids % 2, "y": y})
