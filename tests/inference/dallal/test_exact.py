import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from scipy import stats
from support import (
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    ratio_limits,
)

from statsmodels_dallal.inference.analysis import DallalRatioAnalysis
from statsmodels_dallal.inference.dallal.exact import UpperTail, exact_interval
from statsmodels_dallal.inference.tables import Tables

pytestmark = ignore_degenerate


def rates(ratio, tops):
    return np.array(tops)[:, None] * [min(1, 1 / ratio), min(1, ratio)]


def grid_pvalue(x, n, ratio, points):
    outcomes = brute_force.all_outcomes(n)
    z = brute_force.gart_nam_z(outcomes, n, ratio)
    tail = outcomes[z >= brute_force.gart_nam_z(x, n, ratio) - 1e-7]
    grid = itertools.product(np.linspace(0, 1, points), repeat=len(n))
    return max(
        brute_force.outcome_probabilities(tail, n, rates(ratio, tops)).sum()
        for tops in grid
    )


@pytest.mark.parametrize("n", [[[6, 6]], [[3, 9]], [[2, 3], [3, 2]]])
def test_enumerated_coverage_is_never_below_nominal(n):
    n = np.array(n)
    outcomes = brute_force.all_outcomes(n)
    lower, upper = exact_interval(
        DallalRatioAnalysis(Tables.from_counts(brute_force.as_counts(outcomes, n))), 0.1
    )
    # Coverage is at its lowest just outside a limit.
    ends = np.unique(np.append(lower * (1 - 1e-9), upper * (1 + 1e-9)))
    tops = np.array(
        list(itertools.product(np.linspace(0, 1, 201 // len(n) ** 3), repeat=len(n)))
    )
    worst = 0
    for ratio in [1.0, *ends[(ends > 0) & (ends < np.inf)]]:
        q = np.array([rates(ratio, top) for top in tops])[:, None]
        for missed in ratio < lower, ratio > upper:
            probabilities = stats.binom.pmf(outcomes[missed], n, q).prod(axis=(2, 3))
            worst = max(worst, probabilities.sum(axis=1).max())
    assert 0.045 < worst <= 0.05


@pytest.mark.parametrize(
    ("x", "n", "points"),
    [([[2, 8]], [[9, 11]], 801), ([[1, 4], [2, 3]], [[5, 5], [6, 4]], 41)],
)
@pytest.mark.parametrize("ratio", [0.7, 1.3])
def test_the_nuisance_maximum_against_a_grid(x, n, points, ratio):
    x, n = np.array(x), np.array(n)
    test = UpperTail(n, x)
    found = test.probability(test.tail(np.log(ratio)), np.log(ratio))
    expected = grid_pvalue(x, n, ratio, points)
    assert expected <= found <= expected * 1.005
    reported = (
        paper_fit(brute_force.as_counts(x, n))
        .test_ratio(ratio, "exact", "larger")
        .pvalue
    )
    assert reported >= found


@pytest.mark.parametrize(
    "table", [OTITIS_PAIRS[:1], [[[3, 1, 1], [1, 2, 2]], [[4, 0, 0], [1, 1, 1]]]]
)
def test_the_test_agrees_with_the_interval_and_arms_exchange(table):
    res = paper_fit(table)
    lower, upper = ratio_limits(res, "exact")
    assert_allclose(
        ratio_limits(paper_fit(np.array(table)[:, ::-1]), "exact"),
        [1 / upper, 1 / lower],
    )
    for inside, outside in (
        (lower * 1.001, lower / 1.001),
        (upper / 1.001, upper * 1.001),
    ):
        assert (
            res.test_ratio(outside, "exact").pvalue
            <= 0.05
            < res.test_ratio(inside, "exact").pvalue
        )
    assert res.test_ratio(lower / 2, "exact", "smaller").pvalue == 1


def test_otitis_interval_is_little_wider_than_the_score_interval():
    res = paper_fit(OTITIS_PAIRS)
    exact = ratio_limits(res, "exact")
    assert_allclose(exact, [0.47, 1.18], atol=0.01)
    assert 1 < np.ptp(np.log(exact)) / np.ptp(np.log(ratio_limits(res))) < 1.3


@pytest.mark.parametrize(
    ("counts", "why"),
    [
        (OTITIS, "one-organ patients"),
        (OTITIS_PAIRS * 3, "possible tables"),
        (OTITIS_PAIRS * 10**9, "a stratum of"),
        ([[[1, 0, 0], [0, 1, 0]]] * 5000, "5,000 strata"),
    ],
)
@ignore_distrust
def test_refusals_name_another_method(counts, why):
    res = paper_fit(counts)
    named = re.search("Use (.*), which needs no model", " ".join(res.cautions))
    advice = named[1] if named else "method='score'"
    for call in res.conf_int, res.test_ratio, res.summary, res.plot_forest:
        with pytest.raises(ValueError, match=f"{why}.*Use {advice}"):
            call(method="exact")


def test_a_stratum_that_lacks_an_arm_changes_nothing():
    table = [[1, 0, 1], [1, 1, 0]]
    alone, beside = paper_fit([table]), paper_fit([[[1, 0, 0], [0, 0, 0]], table])
    assert [*alone.test_ratio(3, "exact")] == [*beside.test_ratio(3, "exact")]
