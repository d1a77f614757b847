"""The coverage of the analysis with missing responses.

python tests/benchmarks/missing.py [--quick]
"""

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


if __name__ == "__main__":
    coverage()
