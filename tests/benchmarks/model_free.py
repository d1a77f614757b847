"""The coverage and width of the Mantel-Haenszel score interval.

python tests/benchmarks/model_free.py [--quick]
"""

import numpy as np
from common import QUICK, SHRINK, covers, gee_limits, heading, log_width, row, tails
from scipy import stats
from trials import (
    SHAPES,
    draw,
    far_apart,
    kinds_of_patient,
    random_trials,
    unequal_correlations,
)

from statsmodels_dallal.inference.analysis import (
    DallalRatioAnalysis,
    MantelHaenszelAnalysis,
)
from statsmodels_dallal.inference.dallal.methods import METHODS
from statsmodels_dallal.inference.effects import EFFECTS

PAIRS = ["dallal", "donner", "latent"]
TINY_PAIRED = {"within-patient, 10 strata of 4": (10, [0, 0], 0, 4, 0)}
FOUR_ARMS = {
    "3 strata of 25": (3, [25] * 4, 0, 0, 0),
    "mixed, 2 strata": (2, [10] * 4, 4, 15, 0),
}


def coverages(shape, effect, designs, size):
    """The share of trials whose intervals hold every arm's effect, per design."""
    rng, found = np.random.default_rng(0), []
    for pairs in PAIRS * (1 if QUICK else designs // 3):
        values, tables = random_trials(rng, size // SHRINK, shape, effect, pairs)
        limits = MantelHaenszelAnalysis(tables, EFFECTS[effect]).limits(
            "score", 0.05, True
        )
        found.append(covers(limits, values[:, None]).all(axis=0).mean())
    return found


def by_shape():
    heading("Design", *EFFECTS)
    for name, shape in (SHAPES | TINY_PAIRED).items():
        found = (coverages(shape, effect, 36, 10_000) for effect in EFFECTS)
        row(name, *(f"{min(c):.3f}, {np.median(c):.3f}" for c in found))
    heading("Four arms", *EFFECTS)
    for name, shape in FOUR_ARMS.items():
        found = (coverages(shape, effect, 6, 10_000) for effect in EFFECTS)
        row(name, *(f"{min(c):.3f} to {max(c):.3f}" for c in found))


def beside_gee():
    heading("Design", "score", "GEE", "Width over GEE's", "robust")
    for name in np.array(list(SHAPES))[[0, 1, 2, 4, 6]]:
        strata, size = SHAPES[name][0], 2000 // SHRINK
        rates = np.linspace(0.25, 0.45, strata)[:, None] * [1, 1.3]
        rng, correlation = np.random.default_rng(0), np.full(strata, 0.5)
        tables = draw(rng, size, SHAPES[name], rates, "donner", correlation)
        ours = MantelHaenszelAnalysis(tables, EFFECTS["ratio"]).limits("score", 0.05)[
            :, 0
        ]
        found = [ours, gee_limits(tables, size)]
        if not tables.split_pairs.arms.size:
            found.append(METHODS["robust"].limits(DallalRatioAnalysis(tables), 0.05))
        cells = [f"{covers(x, 1.3).mean():.3f} ({log_width(x):.2f})" for x in found]
        row(
            name,
            *cells[:2],
            f"{log_width(ours) / log_width(found[1]):.2f}",
            *(cells[2:] or [""]),
        )


def by_effect(tables, truth):
    for effect, value in zip(EFFECTS.values(), truth, strict=True):
        yield tails(MantelHaenszelAnalysis(tables, effect).z("score", value))


def three_intervals():
    """Pairs have a correlation of 0.4, and every stratum has the same two rates."""
    methods = "score", "wald", "mancl-derouen"
    heading("Design", "Rates", "Effect", *methods)
    for name, shape, rates, effect in [
        ("2 strata of 10", SHAPES["2 strata of 10"], (0.3, 0.5), "difference"),
        ("2 strata of 10", SHAPES["2 strata of 10"], (0.3, 0.5), "ratio"),
        ("2 strata of 10", SHAPES["2 strata of 10"], (0.3, 0.5), "odds-ratio"),
        ("3 strata of 25", SHAPES["3 strata of 25"], (0.3, 0.5), "difference"),
        ("40 strata of 3", (40, [3, 3], 0, 0, 0), (0.3, 0.5), "difference"),
        ("4 strata of 5 against 25", (4, [5, 25], 0, 0, 0), (0.3, 0.5), "difference"),
        ("4 strata of 5 against 25", (4, [5, 25], 0, 0, 0), (0.15, 0.25), "difference"),
        ("80 per arm", (1, [80, 80], 0, 0, 0), (0.97, 0.87), "difference"),
        ("80 per arm", (1, [80, 80], 0, 0, 0), (0.97, 0.87), "ratio"),
        ("60 within-patient", (1, [0, 0], 0, 60, 0), (0.97, 0.87), "difference"),
    ]:
        rng, definition = np.random.default_rng(0), EFFECTS[effect]
        in_strata, rho = np.tile(rates, (shape[0], 1)), np.full(shape[0], 0.4)
        tables = draw(rng, 40_000 // SHRINK, shape, in_strata, "donner", rho)
        analysis = MantelHaenszelAnalysis(tables, definition)
        truth = np.divide(*definition.contrast(*np.array(rates)))
        found = (tails(analysis.z(method, truth)) for method in methods)
        row(name, "{} and {}".format(*rates), effect, *found)


def hard_cases():
    rng, size = np.random.default_rng(0), 40_000 // SHRINK
    none, apart = (1.0, 0.0, 1.0), (9.0, 0.8, 81.0)
    heading("Design", *EFFECTS)
    for name, tables, truth in [
        (
            "Two kinds of patient, parallel",
            kinds_of_patient(rng, size, 300, False),
            none,
        ),
        (
            "Two kinds of patient, within-patient",
            kinds_of_patient(rng, size, 200, True),
            none,
        ),
        ("Far apart, 1 stratum of 30", far_apart(rng, size, 1, 30), apart),
        ("Far apart, 30 strata of 2", far_apart(rng, size, 30, 2), apart),
    ]:
        row(name, *by_effect(tables, truth))
    for name, n, rates in [
        ("Opposite effects", [[200, 800], [800, 200]], [[0.5, 0.05], [0.05, 0.5]]),
        ("Rare, unequal arms", [[50, 200]], [[0.02, 0.02]]),
    ]:
        shape, rho = (len(n), 0, np.array(n), 0, 0), np.zeros(len(n))
        tables = draw(rng, size, shape, np.array(rates), "donner", rho)
        row(name, *by_effect(tables, none))
    tables = unequal_correlations(rng, size)
    pvalues = (
        stats.chi2.sf(*MantelHaenszelAnalysis(tables, effect).homogeneity("score"))
        for effect in EFFECTS.values()
    )
    row("Homogeneity", *(f"{np.mean(p < 0.05):.3f}" for p in pvalues))


if __name__ == "__main__":
    three_intervals()
    hard_cases()
    beside_gee()
    by_shape()
