"""The coverage and width of the Mantel-Haenszel score interval.

python tests/benchmarks/model_free.py [--quick]
"""

import numpy as np
from common import QUICK, SHRINK, covers, gee_limits, heading, log_width, row
from trials import SHAPES, draw, random_trials

from statsmodels_dallal.inference.analysis import Analysis, MantelHaenszelAnalysis
from statsmodels_dallal.inference.dallal.methods import METHODS
from statsmodels_dallal.inference.effects import EFFECTS

PAIRS = ["dallal", "donner", "latent"]
TINY_PAIRED = {"paired eyes, 10 strata of 4": (10, [0, 0], 0, 4, 0)}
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
        if not tables.links.arms.size:
            found.append(METHODS["robust"].limits(Analysis(tables), 0.05))
        cells = [f"{covers(x, 1.3).mean():.3f} ({log_width(x):.2f})" for x in found]
        row(
            name,
            *cells[:2],
            f"{log_width(ours) / log_width(found[1]):.2f}",
            *(cells[2:] or [""]),
        )


if __name__ == "__main__":
    beside_gee()
    by_shape()
