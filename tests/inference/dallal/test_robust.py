import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats.contingency_tables import StratifiedTable
from support import (
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    ratio_limits,
    summary_text,
)

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.simulation import Design, coverage_study, random_designs

ORGANS, RESPONSES = [2, 2, 2, 1, 1], [0, 1, 2, 0, 1]


def fieller(counts, ratio):
    """The statistic with the variance between patients, patient by patient."""
    total = variance = 0
    for stratum in counts:
        (o1, o2), (r1, r2) = (
            [np.repeat(v, arm) for arm in stratum] for v in (ORGANS, RESPONSES)
        )
        w1, w2 = np.array([ratio * o2.sum(), o1.sum()]) / (o1.sum() + o2.sum())
        contrast = w2 * r2.sum() - w1 * r1.sum()
        total += contrast
        if min(o1.size, o2.size) == 1:
            variance += contrast**2
            continue
        for w, o, r in (w1, o1, r1), (w2, o2, r2):
            variance += w**2 * o.size * np.var(r - o * r.sum() / o.sum(), ddof=1)
    return total / np.sqrt(variance)


def test_the_estimate_is_mantel_haenszel_over_organs():
    hits, organs = OTITIS @ RESPONSES, OTITIS @ ORGANS
    expected = StratifiedTable(list(np.stack([hits, organs - hits], axis=-1)[:, ::-1]))
    found = paper_fit(OTITIS).conf_int_table().loc["robust", "estimate"]
    assert found == pytest.approx(expected.riskratio_pooled)


def test_it_holds_fiellers_interval_and_is_barely_wider_on_the_otitis_trial():
    t = stats.t.isf(0.025, 203 - 6)
    plain = [
        optimize.brentq(lambda d, t=t: fieller(OTITIS, d) - t, 0.1, 5) for t in (t, -t)
    ]
    lower, upper = ratio_limits(paper_fit(OTITIS), "robust")
    assert lower <= plain[0] and plain[1] <= upper
    assert_allclose([lower, upper], plain, rtol=0.01)


@ignore_degenerate
@ignore_distrust
def test_matched_pairs_use_the_squared_contrasts():
    counts = np.eye(5, dtype=int)[np.random.default_rng(0).choice([0, 1, 2], (60, 2))]
    test = paper_fit(counts).test_ratio(1.3, "robust")
    assert test.statistic == pytest.approx(fieller(counts, 1.3))
    assert test.df == pytest.approx((counts @ RESPONSES).any(axis=1).sum())


@pytest.mark.parametrize(
    ("strata", "n", "n_unilateral"),
    [
        (20, 5, 0),
        (100, 2, 0),
        (200, 1, 0),
        (4, [[5, 25]], 0),
        (2, [[4, 40], [40, 4]], 0),
        (12, [1] * 5 + [2] * 3 + [5, 5, 10, 40], 0),
        (10, 2, 3),
    ],
)
def test_coverage_in_sparse_and_unbalanced_designs(strata, n, n_unilateral):
    designs = random_designs(4, strata, n, n_unilateral=n_unilateral, seed=5)
    study = coverage_study(designs, 3000, ["robust"], progress=False)
    assert (study["mcp"] / (1 - study["undefined"])).between(0.93, 0.995).all()


@ignore_distrust
def test_coverage_and_advice_when_treatment_changes_gamma():
    design = Design(1, np.linspace(0.3, 0.45, 4), [[0.5, 0.8]], 100)
    score, robust = coverage_study(design, 5000, ["score", "robust"], progress=False)[
        "mcp"
    ]
    assert score < 0.15 and 0.94 < robust < 0.965
    trial = design.sample(seed=0)
    res = DallalStratifiedRatio.from_formula(
        "response ~ arm + stratum", trial, groups="patient"
    ).fit()
    (caution,) = res.cautions
    assert "reject equal gamma" in caution and "Use method='robust'" in caution


@ignore_degenerate
@pytest.mark.parametrize(
    ("counts", "sparse"),
    [
        (OTITIS_PAIRS, False),
        ([[[4, 3, 3]] * 2] * 4, False),
        ([[[2, 2, 1]] * 2] * 20, True),
        ([[[2, 1, 1], [40, 20, 20]]], True),
        ([[[1, 0, 0], [0, 1, 0]]] * 100 + [[[1000, 500, 500]] * 2], True),
    ],
)
@ignore_distrust
def test_advice_for_sparse_strata(counts, sparse):
    assert ("too sparse" in summary_text(paper_fit(counts).summary())) == sparse
