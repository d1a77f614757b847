"""Each analysis under each kind of dependence, at margins, and with pinned strata.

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
from statsmodels_dallal.inference.tables import Tables
from statsmodels_dallal.simulation import Design, coverage_study

RATIO = 1.5
# 600 patients in eight uneven sites.
LARGE_TRIAL = [90, 65, 45, 35, 27, 19, 12, 7]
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


def is_pinned(analysis):
    """Mark the trials in which `fit()` would warn of a pinned stratum."""
    return (analysis.pinning | analysis.pinning_by_arm).any(axis=(0, 1, 2))


def by_the_rule(analysis, without_model):
    """The share that is pinned, and each test's rejections for the last arm."""
    pinned = is_pinned(analysis)
    score = analysis.test("score", analysis.null, "two-sided").pvalue[-1]
    pvalues = score, without_model, np.where(pinned, without_model, score)
    return [f"{x.mean():.3f}" for x in (pinned, *(p < 0.05 for p in pvalues))]


def pinned_strata():
    """The plan's rule: the test without a model, wherever a stratum pins the arms."""
    heading("m", "Rates", "Model", "Pinned", "Score", "Without a model", "By the rule")
    mild = [0.4, 0.6, 0.9]
    for sizes, name, rates in [
        ([30, 30, 10], "0.4, 0.6, 0.9 in both arms", np.c_[mild, mild]),
        (
            [30, 30, 10],
            "0.4, 0.6, 0.9 against 0.6, 0.75, 0.95",
            np.c_[mild, [0.6, 0.75, 0.95]],
        ),
        ([30, 30, 20, 2, 2], "0.55 in both arms", np.tile([0.55, 0.55], (5, 1))),
        ([30, 30, 20, 2, 2], "0.45 against 0.65", np.tile([0.45, 0.65], (5, 1))),
        (LARGE_TRIAL, "0.9 in both arms", np.tile([0.9, 0.9], (8, 1))),
        (LARGE_TRIAL, "0.84 against 0.92", np.tile([0.84, 0.92], (8, 1))),
    ]:
        shape = len(sizes), np.array(sizes)[:, None], 0, 0, 0
        rng, correlation = np.random.default_rng(0), np.full(len(sizes), 0.6)
        design = ", ".join(map(str, sizes)), name

        tables = draw(rng, 10_000 // SHRINK, shape, rates, "donner", correlation)
        robust = METHODS["robust"].test(DallalRatioAnalysis(tables), 1, "two-sided")
        paper = likelihood_analysis(tables, "ratio", "dallal")
        row(*design, "Dallal", *by_the_rule(paper, robust.pvalue))

        tables = draw(rng, 2000 // SHRINK, shape, rates, "donner", correlation)
        free = MantelHaenszelAnalysis(tables, EFFECTS["difference"])
        donner = likelihood_analysis(tables, "difference", "donner")
        pvalue = free.test("score", 0, "two-sided").pvalue[0]
        row(*design, "Donner", *by_the_rule(donner, pvalue))


def three_arms():
    """The same rule for the last of three arms, when the middle one is inert."""
    heading(
        "Rates", "All arms pinned", "Pinned", "Score", "Without a model", "By the rule"
    )
    sizes = np.array([30, 22, 15, 12, 9, 6, 4, 2])[:, None]
    for rates in [0.45, 0.45, 0.45], [0.45, 0.45, 0.63]:
        tables = draw(
            np.random.default_rng(0),
            2000 // SHRINK,
            (8, sizes, 0, 0, 0),
            np.tile(rates, (8, 1)),
            "dallal",
            np.full(8, 0.8),
        )
        analysis = likelihood_analysis(tables, "ratio", "dallal")
        free = MantelHaenszelAnalysis(tables, EFFECTS["ratio"])
        in_all_arms = analysis.pinning.any(axis=(0, 1)).mean()
        pvalue = free.test("score", 1, "two-sided").pvalue[-1]
        row(rates, f"{in_all_arms:.3f}", *by_the_rule(analysis, pvalue))


def nearly_pinned():
    """The power, by the fewest patients without a response that any stratum has."""
    heading("Fewest in a stratum", "Trials", "Score", "Profile", "robust")
    rates = np.outer([0.4, 0.55, 0.65], [1, 1.25])
    shape = 3, np.array([[30], [30], [10]]), 0, 0, 0
    rng = np.random.default_rng(0)
    tables = draw(rng, 40_000 // SHRINK, shape, rates, "dallal", np.full(3, 0.8))
    analysis = DallalRatioAnalysis(tables)
    rejects = [
        METHODS[name].test(analysis, 1, "two-sided").pvalue < 0.05
        for name in ("score", "profile", "robust")
    ]
    fewest = np.minimum(tables.outcomes.neither.sum(axis=0).min(axis=0), 3)
    for number, name in enumerate(["0, pinned", "1", "2", "3 or more"]):
        chosen = fewest == number
        row(name, chosen.sum(), *(f"{x[chosen].mean():.3f}" for x in rejects))


def coding():
    """The power of each test of no effect, and with the two outcomes exchanged."""
    heading("Test", "As coded", "Exchanged", "Trials in which the decisions differ")
    rates = np.array([0.25, 0.35, 0.45])[:, None] * [1, 1.4]
    rng, shape = np.random.default_rng(0), (3, [30, 30], 0, 0, 0)
    tables = draw(rng, 10_000 // SHRINK, shape, rates, "dallal", np.full(3, 0.7))
    codings = tables, Tables(tables.cells[[2, 1, 0, 4, 3]])

    def show(name, pvalues):
        first, second = np.less(pvalues, 0.05)
        row(name, *(f"{x.mean():.3f}" for x in (first, second, first != second)))

    for method in "score", "robust":
        tests = (
            METHODS[method].test(DallalRatioAnalysis(x), 1, "two-sided")
            for x in codings
        )
        show(f"The paper's {method}", [test.pvalue for test in tests])
    for dependence, effect in (
        ("rosner", "ratio"),
        ("rosner", "difference"),
        ("donner", "ratio"),
        ("donner", "difference"),
        ("donner", "odds-ratio"),
    ):
        fits = [likelihood_analysis(x, effect, dependence) for x in codings]
        tests = (fit.test("score", fit.null, "two-sided") for fit in fits)
        show(f"{dependence.capitalize()}'s {effect}", [x.pvalue[0] for x in tests])


def profile_interval():
    """The coverage at high rates in small strata, under the paper's own model."""
    heading("Method", "Coverage")
    design = Design(ratio=1, pi=[0.8] * 4, gamma=0.88, n=15)
    study = coverage_study(
        design, 50_000 // SHRINK, ["score", "profile"], progress=False
    )
    for method, coverage in zip(study["method"], study["mcp"], strict=True):
        row(method, f"{coverage:.3f}")


if __name__ == "__main__":
    choices()
    silent_misses()
    margins()
    pinned_strata()
    three_arms()
    nearly_pinned()
    coding()
    profile_interval()
