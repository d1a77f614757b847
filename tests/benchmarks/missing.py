"""The two tails of the intervals with missing responses.

python tests/benchmarks/missing.py [--quick]
"""

import numpy as np
from common import QUICK, heading, row, tails
from trials import Dropout, Extremes, Fellows, Visits

from statsmodels_dallal import BilateralGComputation
from statsmodels_dallal.inference.adjusted.analysis import AdjustedAnalysis
from statsmodels_dallal.inference.effects import EFFECTS
from statsmodels_dallal.models.g_computation.messages import imputation_notes


def dropout(*args, **options):
    design = Dropout(*args, **options)
    return design, {"auxiliary": "early", "delta": dict(enumerate(design.deltas[:2]))}


def visits(*args, **options):
    design = Visits(*args, **options)
    return design, {"auxiliary": design.auxiliary}


def extremes(patients, rates, delta):
    return Extremes(patients, rates, delta), {"delta": {1: delta}}


FILLED = {"auxiliary": "v1.fillna(v1.mean()) + v2.fillna(v2.mean())"}
FELLOW = {"auxiliary": "arm * fellow"}
# Each design, and the options of its analysis.
DESIGNS = {
    "30 per arm": dropout((30, 30)),
    "60 per arm, heavy dropout": dropout(lost=0.35),
    "60 per arm, deltas 1 and -1.5": dropout(deltas=(1, -1.5)),
    "50 within-patient, single organs lost too, delta -1": dropout(
        (0, 0), paired=50, lost=0.16, lost_alone=0.1, deltas=(0, -1)
    ),
    "100 per arm, rates near 0.9, delta -1": dropout(
        (100, 100), deltas=(0, -1), level=1.7
    ),
    "40 per arm, two visits": visits(40),
    "500 per arm, two visits": visits(500),
    "150 per arm, three visits, 8% skipped": visits(150, visits=3, skipped=0.08),
    "30 per arm, six visits, 5% skipped": visits(
        30, visits=6, leaving=-3.4, skipped=0.05
    ),
    "80 within-patient, two visits": visits(80, paired=True),
    "150 within-patient, the treated eye lost by its fellow": (Fellows(), FELLOW),
    "600 within-patient, the treated eye lost by its fellow": (Fellows(600), FELLOW),
    "60 per arm, rates 0.94 and 0.97, delta -10": extremes(60, (0.94, 0.97), -10),
    "25 per arm, rates 0.9 and 0.97, delta -3": extremes(25, (0.9, 0.97), -3),
    "40 per arm, rates 0.9 and 0.95, delta -1": extremes(40, (0.9, 0.95), -1),
    "60 per arm, rates 0.07 and 0.02, delta 2": extremes(60, (0.07, 0.02), 2),
    "Invalid: 500 per arm, two visits filled with their means": (Visits(500), FILLED),
    "Invalid: 1,000 within-patient, either eye lost by its fellow": (
        Fellows(1000, True),
        FELLOW,
    ),
}


def fitted(rows, **options):
    formula = "y ~ arm + x" if "x" in rows else "y ~ arm"
    options = {"groups": "id", "effect": "difference", **options}
    return BilateralGComputation.from_formula(formula, rows, **options).fit()


def deviate(res, effect, rates, method="score"):
    """The signed statistic at the true effect."""
    fit = res.model._analysis
    analysis = AdjustedAnalysis(fit.tables, effect, fit.fit, res.nobs)
    return analysis.z(method, np.divide(*effect.contrast(*rates))).item()


def main():
    heading("Design", "Missing", "Overfits", *EFFECTS, "Wald", "Dropped")
    difference = EFFECTS["difference"]
    for name, (design, options) in DESIGNS.items():
        rng, rates, found = np.random.default_rng(0), design.true_rates(), []
        for _ in range(2 if QUICK else 4000):
            rows = design.sample(rng)
            res = fitted(rows, missing="impute", **options)
            found.append(
                [
                    rows["y"].isna().mean(),
                    bool(imputation_notes(res.model._estimates)),
                    *(deviate(res, effect, rates) for effect in EFFECTS.values()),
                    deviate(res, difference, rates, "wald"),
                    deviate(fitted(rows), difference, rates),
                ]
            )
        missing, overfits, *deviates = np.transpose(found)
        row(
            name,
            f"{missing.mean():.0%}",
            f"{overfits.mean():.0%}",
            *map(tails, deviates),
        )


if __name__ == "__main__":
    main()
