"""The coverage of rates(), and the levels of the tests of interaction and allocation.

python tests/benchmarks/report.py [--quick]
"""

import numpy as np
from common import QUICK, SHRINK, heading, row
from trials import by_number_of_eyes, rate_coverage, subgroup_trial

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
)
from statsmodels_dallal.simulation import Design

VARIABLES = ["sex", "region", "eye", "severe"]


def rates():
    """Exact coverage at rates from 0.03 to 0.5; it is the same at 1 - rate."""
    heading("Patients", "Lowest", "Median", "Below 0.935", "Where: rates; correlations")
    grid = [(p, r) for p in np.arange(3, 51, SHRINK) / 100 for r in np.arange(11) / 10]
    for patients in 25, 30, 40, 60, 100:
        found = np.array([rate_coverage(patients, *point) for point in grid])
        low = np.array(grid)[found < 0.935].T
        where = "; ".join(f"{x.min():g} to {x.max():g}" for x in low if x.size)
        share = f"{np.mean(found < 0.935):.1%}"
        row(patients, f"{found.min():.3f}", f"{np.median(found):.3f}", share, where)


def interactions():
    heading("Design", *(f"`{name}`" for name in VARIABLES))
    free, donner = BilateralMantelHaenszel, {"dependence": "donner"}
    for name, size, shape, model, options in [
        ("100 patients, difference", 2000, (100,), free, {"effect": "difference"}),
        ("100 patients, ratio", 2000, (100,), free, {}),
        ("300 patients, ratio", 2000, (300,), free, {}),
        (
            "300 in three arms, odds ratio",
            2000,
            (300, 3),
            free,
            {"effect": "odds-ratio"},
        ),
        (
            "100 within-patient, difference",
            2000,
            (100, 2, True),
            free,
            {"effect": "difference"},
        ),
        ("300 patients, Donner's ratio", 500, (300,), BilateralModel, donner),
    ]:
        rng, found = np.random.default_rng(0), []
        for _ in range(2 if QUICK else size):
            rows = subgroup_trial(rng, *shape)
            res = model.from_formula("y ~ arm", rows, groups="id", **options).fit()
            table = res.subgroups(rows[VARIABLES])["interaction_pvalue"]
            found.append(table.groupby("variable").first()[VARIABLES] < 0.05)
        row(name, *(f"{share:.3f}" for share in np.mean(found, axis=0)))


def unequal_gamma():
    """The ratio is 1.5 in both strata, and gamma differs by arm."""
    heading("The paper's class, with unequal gamma", "Homogeneity", "Interaction")
    design = Design.from_rates([[0.2, 0.3], [0.55, 0.825]], 0.3, n=100)
    rng, found = np.random.default_rng(0), {"score": [], "robust": []}
    for _ in range(2 if QUICK else 4000):
        rows = design.sample(rng)
        res = DallalStratifiedRatio.from_formula(
            "response ~ arm + stratum", rows, groups="patient"
        ).fit()
        for method, pvalues in found.items():
            table = res.subgroups(rows["stratum"], method=method)
            homogeneity = res.test_homogeneity(method).pvalue
            pvalues.append([homogeneity, table["interaction_pvalue"].iloc[0]])
    for method, pvalues in found.items():
        row(method, *(f"{x:.3f}" for x in np.mean(np.less(pvalues, 0.05), axis=0)))


def allocation():
    """How often the check of the numbers of organs cautions, and how often it warns."""
    heading("Patients", "Pairs with a control eye", "Mantel-Haenszel", "Adjusted")
    for patients, share in (60, 2 / 3), (300, 2 / 3), (300, 1), (900, 1):
        rng, found = np.random.default_rng(0), []
        for _ in range(2 if QUICK else 1000):
            rows = by_number_of_eyes(rng, patients, share)
            rows["y"] = rows.duplicated("id", keep=False)
            models = (
                model.from_formula(
                    formula, rows, groups="id", strata="site", effect="difference"
                )
                for model, formula in (
                    (BilateralMantelHaenszel, "y ~ arm"),
                    (BilateralGComputation, "y ~ arm + x"),
                )
            )
            found.append([model.fit().test_arms().pvalue for model in models])
        cells = (
            f"{np.mean(p < 0.05):.3f}, {np.mean(p < 0.001):.3f}"
            for p in np.transpose(found)
        )
        row(patients, f"{share:.0%}", *cells)


if __name__ == "__main__":
    rates()
    interactions()
    unequal_gamma()
    allocation()
