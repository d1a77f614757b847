"""Each analysis under each kind of dependence, its silent misses, and margins.

python tests/benchmarks/choosing.py [--quick]
"""

import numpy as np
from common import SHRINK, covers, gee_limits, heading, log_width, row
from trials import draw

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.inference.analysis import (
    DallalRatioAnalysis,
    MantelHaenszelAnalysis,
    likelihood_analysis,
)
from statsmodels_dallal.inference.dallal.methods import METHODS
from statsmodels_dallal.inference.effects import EFFECTS

RATIO = 1.5
TRUTHS = {
    "Dallal, gamma 0.7": ("dallal", 0.7),
    "Rosner, R 1.35": ("rosner", 1.35),
    "Correlation 0.6": ("donner", 0.6),
    "Correlation 0.3": ("donner", 0.3),
    "Latent normal, 0.7": ("latent", 0.7),
    "Independence": ("donner", 0.0),
}


def simulate(truth, strata, m, size):
    rates = np.linspace(0.25, 0.45, strata)[:, None] * [1, RATIO]
    dependence, strength = TRUTHS[truth]
    shape, rng = (strata, [m, m], 0, 0, 0), np.random.default_rng(0)
    return draw(
        rng, size // SHRINK, shape, rates, dependence, np.full(strata, strength)
    )


def choices():
    heading("Truth", "Dallal", "Rosner", "Donner", "robust", "Mantel-Haenszel", "GEE")
    for truth in TRUTHS:
        tables = simulate(truth, 4, 30, 10_000)
        found = [
            likelihood_analysis(tables, "ratio", name).limits("score", 0.05)[:, 0]
            for name in ("dallal", "rosner", "donner")
        ]
        found += [
            METHODS["robust"].limits(DallalRatioAnalysis(tables), 0.05),
            MantelHaenszelAnalysis(tables, EFFECTS["ratio"]).limits("score", 0.05)[
                :, 0
            ],
            gee_limits(tables, 2000 // SHRINK),
        ]
        row(
            truth,
            *(f"{covers(x, RATIO).mean():.3f} ({log_width(x):.2f})" for x in found),
        )


def silent_misses():
    heading(
        "Truth", "Strata, m", "score covers", "robust covers", "Caution", "Silent miss"
    )
    for truth, strata, m in [
        ("Dallal, gamma 0.7", 10, 30),
        ("Correlation 0.6", 10, 30),
        ("Correlation 0.3", 3, 25),
        ("Correlation 0.3", 10, 30),
        ("Independence", 10, 30),
    ]:
        tables = simulate(truth, strata, m, 10_000)
        score, robust = (
            covers(METHODS[name].limits(DallalRatioAnalysis(tables), 0.05), RATIO)
            for name in ("score", "robust")
        )
        summaries = (
            DallalStratifiedRatio.from_counts(t).fit().summary() for t in tables.cells.T
        )
        caution = np.array(["Caution" in str(summary) for summary in summaries])
        shares = score, robust, caution, ~score & ~caution
        row(truth, f"{strata}, {m}", *(f"{share.mean():.3f}" for share in shares))


def margins():
    """The one-sided error at a margin of 0.9, and how often it comes unwarned."""
    models = "dallal", "rosner", "donner"
    names = [name.capitalize() for name in models]
    heading("Correlation", *names, "robust", "Mantel-Haenszel", "Dallal, unwarned")
    for correlation in 0, 0.3, 0.6:
        tables = draw(
            np.random.default_rng(0),
            10_000 // SHRINK,
            (1, [147, 147], 0, 0, 0),
            np.array([[0.85, 0.765]]),
            "donner",
            np.array([correlation]),
        )
        test = 0.9, "larger"
        analyses = [likelihood_analysis(tables, "ratio", name) for name in models]
        pvalues = [analysis.test("score", *test).pvalue[0] for analysis in analyses]
        free = MantelHaenszelAnalysis(tables, EFFECTS["ratio"])
        pvalues += [
            METHODS["robust"].test(DallalRatioAnalysis(tables), *test).pvalue,
            free.test("score", *test).pvalue[0],
        ]
        pvalues.append(np.maximum(pvalues[0], pvalues[3]))
        row(correlation, *(f"{np.mean(p <= 0.025):.3f}" for p in pvalues))


if __name__ == "__main__":
    choices()
    silent_misses()
    margins()
