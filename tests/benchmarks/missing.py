"""The coverage of the analysis with missing responses, and the speed of its grid.

python tests/benchmarks/missing.py [--quick]
"""

import timeit

import numpy as np
from common import QUICK, heading, row
from trials import Dropout

from statsmodels_dallal import BilateralGComputation
from statsmodels_dallal.inference.adjusted.analysis import AdjustedAnalysis
from statsmodels_dallal.inference.effects import EFFECTS

DESIGNS = {
    "30 per arm": Dropout((30, 30)),
    "400 per arm": Dropout((400, 400)),
    "60 per arm, heavy dropout": Dropout(lost=0.35),
    "60 per arm, deltas 1 and -1.5": Dropout(deltas=(1, -1.5)),
    "50 paired, single organs lost too, deltas 0 and -1": Dropout(
        (0, 0), paired=50, lost=0.16, lost_alone=0.1, deltas=(0, -1)
    ),
    "100 per arm, rates near 0.9, deltas 0 and -1": Dropout(
        (100, 100), deltas=(0, -1), level=1.7
    ),
}


def fitted(rows, **options):
    options = {"groups": "id", "effect": "difference", **options}
    return BilateralGComputation.from_formula("y ~ arm + x", rows, **options).fit()


def covered(res, effect, rates, method="score"):
    own = res.model._analysis
    analysis = AdjustedAnalysis(own.tables, effect, own.fit, res.nobs)
    return (
        analysis.test(
            method, np.divide(*effect.contrast(*rates)), "two-sided"
        ).pvalue.item()
        > 0.05
    )


def coverage():
    heading("Design", "Missing", *EFFECTS, "Wald, difference", "Dropped, difference")
    difference = EFFECTS["difference"]
    for name, design in DESIGNS.items():
        rng, rates, found = np.random.default_rng(0), design.true_rates(), []
        delta = dict(enumerate(design.deltas[:2]))
        for _ in range(2 if QUICK else 4000):
            rows = design.sample(rng)
            res = fitted(rows, missing="impute", auxiliary="early", delta=delta)
            found.append(
                [
                    rows["y"].isna().mean(),
                    *(covered(res, effect, rates) for effect in EFFECTS.values()),
                    covered(res, difference, rates, "wald"),
                    covered(fitted(rows), difference, rates),
                ]
            )
        missing, *shares = np.mean(found, axis=0)
        row(name, f"{missing:.0%}", *(f"{share:.3f}" for share in shares))


def speed():
    """An ordinary fit goes from the frame to `effects()`."""
    heading("Patients", "Imputed fit", "Default grid of 484 points", "Tipping point")
    for patients in (300,) if QUICK else (300, 3000):
        design = Dropout((patients // 2,) * 2)
        rows = design.sample(np.random.default_rng(2))
        complete = rows.fillna(0)
        options = {"missing": "impute", "auxiliary": "early"}
        res = fitted(rows, **options)
        # This margin is one that some delta reaches.
        value = res.tipping_grid(-1, 0)["lower"].item()
        calls = [
            lambda complete=complete: fitted(complete).effects(),
            lambda rows=rows, options=options: fitted(rows, **options).effects(),
            res.tipping_grid,
            lambda res=res, value=value: res.tipping_point(value=value),
        ]
        repeat = 1 if QUICK else 9
        ordinary, *times = (
            min(timeit.repeat(f, number=1, repeat=repeat)) for f in calls
        )
        row(f"{patients:,}", *(f"{time / ordinary:.1f}" for time in times))


if __name__ == "__main__":
    coverage()
    speed()
