"""The coverage of the paper's intervals, and the error of computed power.

python tests/benchmarks/calibration.py [--quick]
"""

import time

import numpy as np
from common import QUICK, SHRINK, heading, row
from trials import random_rates

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.datasets import load_otitis_media
from statsmodels_dallal.inference.sparseness import is_sparse
from statsmodels_dallal.inference.tables import Tables
from statsmodels_dallal.planning import power
from statsmodels_dallal.simulation import Design, coverage_study, random_designs
from statsmodels_dallal.simulation.score_power import expected_counts

SHAPES = {
    "4 strata, m = 25": (4, 25, 0),
    "2 strata, m = 10": (2, 10, 0),
    "20 strata, m = 5": (20, 5, 0),
    "100 strata, m = 2": (100, 2, 0),
    "200 strata, m = 1": (200, 1, 0),
    "4 strata, 5 against 25": (4, [[5, 25]], 0),
    "2 strata, 4 against 40 and the reverse": (2, [[4, 40], [40, 4]], 0),
    "50 strata, 1 against 4": (50, [[1, 4]], 0),
    "12 strata, m from 1 to 40": (12, [1] * 5 + [2] * 3 + [5, 5, 10, 40], 0),
    "100 strata of m = 1, one of 1,000": (101, [1] * 100 + [1000], 0),
    "4 strata, m = 5, and 5 one-organ": (4, 5, 5),
}


def coverage(designs, replications, methods):
    """Coverage where an interval exists, and the share where none does."""
    study = coverage_study(
        designs, replications // SHRINK, methods, n_jobs=-1, progress=False
    )
    study["mcp"] /= 1 - study["undefined"]
    return [study[study["method"] == method] for method in methods]


def flagged(design):
    return is_sparse(Tables.from_counts(expected_counts(design)))[0]


def score_against_robust():
    heading(
        "Design",
        "Sparse",
        "score: worst, median",
        "robust: worst, median",
        "No robust interval: mean",
    )
    for name, (strata, n, singles) in SHAPES.items():
        designs = random_designs(150 // SHRINK, strata, n, n_unilateral=singles)
        both = coverage(designs, 10_000, ["score", "robust"])
        cells = (f"{s['mcp'].min():.3f}, {s['mcp'].median():.3f}" for s in both)
        row(
            name,
            "yes" if flagged(designs[0]) else "no",
            *cells,
            f"{both[1]['undefined'].mean():.3f}",
        )


def sparseness():
    counts = 1, 2, 5, 20, 100
    heading("m", *(f"J = {strata}" for strata in counts))
    for m in 2, 3, 5, 7, 10, 15, 25:
        designs = (random_designs(50 // SHRINK, strata, m) for strata in counts)
        row(
            m,
            *(f"{coverage(d, 10_000, ['score'])[0]['mcp'].min():.3f}" for d in designs),
        )


def power_error():
    """Random designs and nulls, with 25 to 500 patients per arm and stratum."""
    rng, errors = np.random.default_rng(0), []
    for k in range(300 // SHRINK):
        strata = rng.choice([1, 2, 4, 8])
        n = np.round(25 * rng.choice([1, 8]) * 2.5 ** rng.random((strata, 2)))
        q = [(0.1, 0.9), (0.3, 0.7), (0.02, 0.2), (0.8, 0.99)][k % 4]
        (design,) = random_designs(
            1, strata, n, n_unilateral=10 * (k % 3 == 0), q=q, seed=rng
        )
        information = (design.n * design.rates / (1 - design.rates)).min(axis=1).sum()
        side = rng.choice([-1, 1])
        options = {
            "null_ratio": design.ratio
            * np.exp(side * rng.uniform(1, 3) / np.sqrt(information)),
            "alternative": rng.choice(
                ["two-sided", "smaller" if side > 0 else "larger"]
            ),
        }
        simulated = power(design, replications=100_000 // SHRINK, seed=k, **options)
        errors.append(abs(power(design, **options) - simulated))
    heading("Test", "Designs", "Mean error in power", "Largest")
    row("The paper's", len(errors), f"{np.mean(errors):.4f}", f"{max(errors):.4f}")


def power_error_of_models():
    """Random designs with 25 to 200 patients per arm and stratum."""
    rng, errors = np.random.default_rng(0), {}
    for k in range(200 // SHRINK):
        model = [
            "mantel-haenszel",
            "dallal",
            "mantel-haenszel",
            "rosner",
            "mantel-haenszel",
            "donner",
        ][k % 6]
        effect = rng.choice(["ratio", "difference", "odds-ratio"])
        arms, n = rng.choice([2, 2, 3]), round(25 * 8 ** rng.random())
        values, rates = random_rates(rng, effect, rng.choice([1, 2, 4]), arms)
        paired = model[0] == "m" and rng.random() < 0.6
        design = Design.from_rates(
            rates,
            rng.uniform(0, 0.25 if paired else 0.8),
            0 if paired and rng.random() < 0.5 else n,
            rng.choice([0, 10]),
            n * paired,
        )
        side = rng.choice([-1, 1])
        gap = side * rng.uniform(1, 3) / np.sqrt(n * len(rates))
        margin = {"ratio": values[0] * np.exp(gap), "difference": values[0] + gap / 2}
        options = {"model": model, "effect": effect, "simultaneous": rng.random() < 0.5}
        if rng.random() < 0.6:
            options["null"] = margin.get(effect, values[0] * np.exp(2 * gap))
            options |= {
                "alternative": "smaller" if side > 0 else "larger",
                "alpha": 0.025,
            }
        size = (50_000 if model[0] == "m" else 10_000) // SHRINK
        simulated = power(design, replications=size, seed=k, **options)
        kind = "Mantel-Haenszel" if model[0] == "m" else "A likelihood"
        errors.setdefault(kind, []).append(
            np.max(abs(power(design, **options) - simulated))
        )
    for kind, found in errors.items():
        row(kind, len(found), f"{np.mean(found):.4f}", f"{max(found):.4f}")


def exact():
    ears = load_otitis_media()
    ears = ears[ears["age_group"] == "<2"] if QUICK else ears
    res = DallalStratifiedRatio.from_formula(
        "cured ~ treatment + age_group", ears, groups="child"
    ).fit()
    start = time.perf_counter()
    limits = res.conf_int_table(methods=["exact", "score"])[
        ["lower", "upper"]
    ].to_numpy()
    seconds, widths = time.perf_counter() - start, np.ptp(np.log(limits), axis=1)
    heading("Exact interval, otitis", "Log width over the score interval's", "Seconds")
    row(
        "{:.3f} to {:.3f}".format(*limits[0]),
        f"{widths[0] / widths[1]:.2f}",
        f"{seconds:.1f}",
    )


if __name__ == "__main__":
    exact()
    power_error()
    power_error_of_models()
    score_against_robust()
    sparseness()
