"""The share of sound, ordinary trials in which an analysis gives any warning or error.

python tests/benchmarks/noise.py [--quick]
"""

import warnings
from collections import Counter

import numpy as np
from common import QUICK, heading, row
from trials import Ordinary

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
)

SIZES = 60, 150, 300, 600
DIFFERENCE = {"effect": "difference"}
DONNER = DIFFERENCE | {"dependence": "donner"}
IMPUTED = DIFFERENCE | {"missing": "impute", "auxiliary": "v1 + v2 + v3 + v4 + v5"}
# The class, its options and the design.
ANALYSES = {
    "The paper's, two eyes": (DallalStratifiedRatio, {}, {"dependence": "dallal"}),
    "The paper's, 30% with two": (
        DallalStratifiedRatio,
        {},
        {"dependence": "dallal", "bilateral": 0.3},
    ),
    "Donner's, two eyes": (BilateralModel, DONNER, {}),
    "Donner's, 30% with two": (BilateralModel, DONNER, {"bilateral": 0.3}),
    "Mantel-Haenszel, 30% with two": (
        BilateralMantelHaenszel,
        DIFFERENCE,
        {"bilateral": 0.3},
    ),
    "Mantel-Haenszel, paired": (BilateralMantelHaenszel, DIFFERENCE, {"paired": True}),
    "Adjusted, 30% with two": (BilateralGComputation, DIFFERENCE, {"bilateral": 0.3}),
    "Imputed from five visits": (
        BilateralGComputation,
        IMPUTED,
        {"bilateral": 0.3, "visits": 5},
    ),
}


def analyse(model, rows, options):
    """The usual calls; return the results, and the first words of each warning."""
    formula = "y ~ arm + x" if model is BilateralGComputation else "y ~ arm"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = model.from_formula(
                formula, rows, strata="stratum", groups="id", **options
            ).fit()
        except ValueError:  # A small trial can leave a pattern without a donor.
            return None, {"Refused"}
        res.effects()
    return res, {" ".join(str(one.message).split()[:5]) for one in caught}


def powers(fits):
    """How often these likelihoods find the benefit, and the test without a model."""
    pvalues = []
    for res in fits:
        free = BilateralMantelHaenszel.from_counts(
            res.model.counts, effect=res.model.effect
        )
        pvalues.append(
            [one.test_effect(alternative="larger").pvalue for one in (res, free.fit())]
        )
    return "{:.2f} against {:.2f}".format(*np.mean(np.less(pvalues, 0.025), axis=0))


def main():
    sizes = [f"{size} patients" for size in SIZES]
    heading("Analysis", *sizes, "Power if warned, at 60", "Warnings")
    for name, (model, options, design) in ANALYSES.items():
        rng, shares, kinds, power = np.random.default_rng(0), [], Counter(), ""
        for size in SIZES:
            found = [
                analyse(model, Ordinary(size, **design).sample(rng), options)
                for _ in range(1 if QUICK else 400)
            ]
            warned = [res for res, said in found if said]
            shares.append(f"{len(warned) / len(found):.1%}")
            kinds.update(kind for _, said in found for kind in said)
            if size == SIZES[0] and warned and hasattr(model, "loglike"):
                power = powers(warned)
        row(name, *shares, power, dict(kinds))


if __name__ == "__main__":
    main()
