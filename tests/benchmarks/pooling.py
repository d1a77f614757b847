"""The two tails with imputations by MICEData, and of both ways to pool.

python tests/benchmarks/pooling.py [--quick]
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import QUICK, heading, row, tails
from scipy import special

from statsmodels_dallal import BilateralMantelHaenszel, pool
from statsmodels_dallal.inference.pooling import PooledScoreTest, pool_estimates

IMPUTATIONS = 8


class Losses(NamedTuple):
    """Latent-normal pairs, whose second organ is lost with one of two probabilities.

    The higher one applies if the fellow's response equals the number of the arm.
    """

    patients: int
    rates: tuple
    lost: tuple
    strata: int = 1
    paired: bool = False

    def sample(self, rng):
        """Each organ's arm and response, and each patient's stratum."""
        number = np.arange(self.patients)
        arm = (number[:, None] + [0, self.paired]) % 2
        latent = 0.6**0.5 * rng.normal(size=(number.size, 1)) + 0.4**0.5 * rng.normal(
            size=arm.shape
        )
        y = 1.0 * (special.ndtr(latent) < np.array(self.rates)[arm])
        probability = np.where(y[:, 0] == arm[:, 1], *self.lost[::-1])
        y[rng.random(number.size) < probability, 1] = np.nan
        return arm, y, number // 2 % self.strata


DESIGNS = {
    "60 within-patient, rates 0.97 and 0.87": Losses(
        60, (0.97, 0.87), (0.2, 0.2), paired=True
    ),
    "40 strata of 3, rates 0.92 and 0.82": Losses(240, (0.92, 0.82), (0.2, 0.2), 40),
    "80 per arm, rates 0.97 and 0.87": Losses(160, (0.97, 0.87), (0.3, 0.3)),
    "50 per arm, rates 0.3 and 0.5": Losses(100, (0.3, 0.5), (0.6, 0.6)),
    "150 per arm, rates 0.3 and 0.45, loss by the fellow's response": Losses(
        300, (0.3, 0.45), (0.1, 0.6)
    ),
}


def imputed(rng, arm, y):
    """Draw each missing organ, given its arm and its fellow, from a posterior."""
    group, seen = 2 * arm[:, 1] + y[:, 0].astype(int), ~np.isnan(y[:, 1])
    hits, total = (np.bincount(group[seen], w, 4) for w in (y[seen, 1], None))
    probability = rng.beta(hits + 0.5, total - hits + 0.5)[group]
    return np.c_[y[:, 0], np.where(seen, y[:, 1], rng.random(len(y)) < probability)]


def analysis(arm, y, stratum):
    return BilateralMantelHaenszel(
        y.ravel(),
        arm.ravel(),
        strata=stratum.repeat(2),
        groups=np.arange(y.size) // 2,
        effect="difference",
    )._analysis


def patients_who_leave(rng, size):
    """A row per patient, of whom those without an early response leave more often.

    Also return the true risk difference.
    """
    arm = np.arange(2 * size) % 2
    early = 1 * (rng.random(arm.size) < 0.4 + 0.2 * arm)
    latent = 0.5**0.5 * (rng.normal(size=arm.size) + rng.normal(size=(2, arm.size)))
    y = 1.0 * (special.ndtr(latent) < 0.2 + 0.4 * early + 0.05 * arm)
    y[:, rng.random(arm.size) < np.where(early, 0.1, 0.25 + 0.25 * arm)] = np.nan
    columns = {"arm": arm, "early": early, "left": y[0], "right": y[1]}
    return pd.DataFrame(columns), 0.2 * 0.4 + 0.05


def by_mice_data(patients, rng):
    np.random.seed(rng.integers(2**31))
    imputer = sm.MICEData(patients.astype(float))
    imputer.update_all(10)
    frames = [imputer.next_sample().copy() for _ in range(20)]
    build = BilateralMantelHaenszel.from_formula
    fits = [build("left + right ~ arm", f, effect="difference").fit() for f in frames]
    return pool(fits, method="score")


def mice_data():
    """The imputer that the manual warns of, with 500 patients per arm."""
    heading("Imputation", "Missing", "Tails")
    rng, found = np.random.default_rng(0), []
    for _ in range(1 if QUICK else 400):
        patients, truth = patients_who_leave(rng, 500)
        lower, upper = by_mice_data(patients, rng)[["lower", "upper"]].iloc[0]
        found.append([patients["left"].isna().mean(), truth < lower, truth > upper])
    missing, below, above = np.mean(found, axis=0)
    row("`MICEData`", f"{missing:.0%}", f"{below:.3f}, {above:.3f}")


def methods():
    heading("Design", "Missing", "Pooled score", "Pooled Wald", "Observed organs alone")
    for name, design in DESIGNS.items():
        rng, truth, found = np.random.default_rng(0), np.diff(design.rates).item(), []
        for _ in range(2 if QUICK else 4000):
            arm, y, stratum = design.sample(rng)
            fits = [
                analysis(arm, imputed(rng, arm, y), stratum) for _ in range(IMPUTATIONS)
            ]
            wald = pool_estimates(fits, design.patients - 1, 0.05, truth, "smaller")
            found.append(
                [
                    np.isnan(y).mean(),
                    PooledScoreTest(fits, 0).test(truth)[0],
                    special.ndtri(wald.pvalue.item()),
                    analysis(arm, y, stratum).z("score", truth).item(),
                ]
            )
        missing, *deviates = np.transpose(found)
        row(name, f"{missing.mean():.0%}", *map(tails, deviates))


if __name__ == "__main__":
    mice_data()
    methods()
