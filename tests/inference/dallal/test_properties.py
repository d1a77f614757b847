"""What must hold on any table, checked on seeded random ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from statsmodels.stats.contingency_tables import StratifiedTable
from support import (
    INTERIOR_TABLE,
    OTITIS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    random_tables,
    ratio_limits,
    three_fits,
)

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.inference.analysis import DallalRatioAnalysis
from statsmodels_dallal.inference.dallal import profiles
from statsmodels_dallal.inference.dallal.methods import METHODS
from statsmodels_dallal.inference.tables import Tables

pytestmark = ignore_degenerate
TABLES = random_tables(80)
# The exact interval is too slow for these tables; test_exact.py has its properties.
LARGE_SAMPLE_METHODS = [name for name in METHODS if name != "exact"]


def inverted(values):
    with np.errstate(divide="ignore"):
        return 1 / np.atleast_1d(values)[::-1]


@pytest.mark.parametrize("table", TABLES)
@ignore_distrust
def test_exchanging_the_arms_inverts(table):
    res, other = paper_fit(table), paper_fit(table[:, ::-1])
    assert_allclose(res.ratio, inverted(other.ratio), rtol=1e-7)
    assert res.llf == pytest.approx(other.llf)
    for method in "score", "profile", "robust":
        assert_allclose(
            ratio_limits(res, method), inverted(ratio_limits(other, method)), rtol=1e-7
        )


@pytest.mark.parametrize("table", TABLES)
@ignore_distrust
def test_order_of_strata_and_uninformative_ones_change_nothing(table):
    idle = [
        [[3, 0, 0, 1, 0], [2, 0, 0, 0, 0]],
        [[0, 1, 9, 0, 4], [0] * 5],
        [[0] * 5] * 2,
    ]
    res, other = paper_fit(table), paper_fit(np.concatenate([idle, table[::-1]]))
    assert_allclose(res.conf_int_table(), other.conf_int_table(), rtol=1e-7)
    for test in "test_homogeneity", "test_equal_gamma":
        assert_allclose(*(list(getattr(r, test)()) for r in (res, other)), atol=1e-5)


@pytest.mark.parametrize("table", TABLES)
@ignore_distrust
@pytest.mark.filterwarnings("ignore:The rejection of .* rests on the model")
def test_the_pvalue_at_a_limit_is_alpha_and_intervals_nest(table):
    res = paper_fit(table)
    for method in LARGE_SAMPLE_METHODS:
        nested = np.array(
            [ratio_limits(res, method, alpha) for alpha in (0.2, 0.05, 0.001)]
        )
        assert not (np.diff(nested[:, 0]) > 0).any()
        assert not (nested[1:, 1] < nested[:-1, 1]).any()
        for limit, side in zip(nested[1], ("larger", "smaller"), strict=True):
            if 0 < limit < np.inf:
                assert res.test_ratio(limit, method).pvalue == pytest.approx(
                    0.05, abs=1e-6
                )
                assert res.test_ratio(limit, method, side).pvalue == pytest.approx(
                    0.025, abs=1e-6
                )


@pytest.mark.parametrize("table", TABLES[:50])
@ignore_distrust
def test_no_optimiser_finds_a_higher_likelihood(table):
    common, constrained, own = three_fits(DallalStratifiedRatio.from_counts(table))
    best = [
        brute_force.optimise(table),
        brute_force.optimise(table, ratio=0.9),
        sum(brute_force.optimise([stratum]) for stratum in table),
    ]
    for res, found in zip((common, constrained, own), best, strict=True):
        assert res.model.loglike(res.params) == res.llf
        assert found - 1e-8 <= res.llf <= found + 1e-3
        rates = res.conf_int().filter(regex="^(pi|gamma)", axis=0)
        assert ((rates[0] >= 0) & (rates[0] < rates[1]) & (rates[1] <= 1)).all()


@pytest.mark.parametrize("singles", [False, True])
@ignore_distrust
def test_a_batch_matches_single_fits(singles):
    tables = [t for t in random_tables(150, 1, singles) if len(t) == 2]
    # Two-organ tables in a mixed batch go through the other solver.
    tables += [t for t in random_tables(90, 2, False) if len(t) == 2]
    batch = DallalRatioAnalysis(Tables.from_counts(tables))
    single = np.array(
        [paper_fit(t).conf_int_table(methods=LARGE_SAMPLE_METHODS) for t in tables]
    )
    assert np.isnan(single).any() and np.isinf(single).any()
    for k, method in enumerate(LARGE_SAMPLE_METHODS):
        assert_allclose(
            METHODS[method].limits(batch, 0.05).T, single[:, k, 1:], rtol=1e-7
        )


@pytest.mark.parametrize("singles", [False, True])
def test_the_score_test_rejects_just_what_its_interval_leaves_out(singles):
    tables = [t for t in random_tables(1500, 3, singles) if len(t) == 3]
    batch = DallalRatioAnalysis(Tables.from_counts(tables))
    lower, upper = METHODS["score"].limits(batch, 0.05)
    for value in 0.3, 0.9, 0.999, 1.0, 1.05, 4.0:
        pvalue = METHODS["score"].test(batch, value, "two-sided").pvalue
        assert np.array_equal(pvalue < 0.05, (value < lower) | (value > upper))


def test_wald_homogeneity_is_the_global_fits_wald_test():
    own = DallalStratifiedRatio.from_counts(INTERIOR_TABLE).fit_global()
    expected = own.wald_test("ratio[1] = ratio[2]").statistic
    assert own.test_homogeneity("wald").statistic == pytest.approx(expected)


def test_equal_gamma_with_one_organ_patients():
    table = brute_force.five(INTERIOR_TABLE) + np.array([0, 0, 0, 5, 7])
    arms = sum(brute_force.optimise(table * keep[:, None]) for keep in np.eye(2))
    shared = sum(brute_force.optimise([stratum]) for stratum in table)
    assert paper_fit(table).test_equal_gamma().statistic == pytest.approx(
        2 * (arms - shared), abs=1e-5
    )


@ignore_distrust
def test_billions_of_patients():
    small, large = (
        paper_fit(brute_force.five(INTERIOR_TABLE) * k + [0, 0, 0, k, k])
        for k in (10**4, 10**8)
    )
    assert_allclose(large.params, small.params, rtol=1e-8)
    for method in "score", "profile":
        assert_allclose(
            np.ptp(ratio_limits(large, method)),
            np.ptp(ratio_limits(small, method)) / 100,
            rtol=1e-4,
        )


@pytest.mark.parametrize("method", ["score", "robust"])
@pytest.mark.parametrize(("strata", "singles"), [(2, False), (6, False), (3, True)])
def test_agreement_with_empty_and_nearly_full_cells(method, strata, singles):
    counts = brute_force.hard_tables(np.random.default_rng(4), 2500, strata, singles)
    batch = DallalRatioAnalysis(Tables.from_counts(counts))
    lower, upper = METHODS[method].limits(batch, 0.05)
    for value in 0.97, 1.0:
        rejected = METHODS[method].test(batch, value, "two-sided").pvalue < 0.05
        outside = (value < lower) | (value > upper)
        assert np.array_equal(rejected[lower >= 0], outside[lower >= 0])


def test_a_score_limit_is_not_found_beyond_a_spike():
    table = np.array(
        [
            [[26, 11, 0], [0, 7, 0]],
            [[5, 10, 4], [0, 1, 1]],
            [[0, 0, 0], [0, 2, 5]],
            [[0, 23, 2], [0, 1, 1]],
            [[2, 4, 0], [0, 2, 3]],
            [[0, 0, 49], [1, 0, 1]],
        ]
    )
    res, both = paper_fit(table), np.delete(table, 2, axis=0)
    ratios = np.arange(res.ratio, 1, 1e-4)
    x, n = both[..., 1:].sum(axis=2), both.sum(axis=2)
    first = next(r for r in ratios if brute_force.gart_nam_z(x, n, r) < -1.959964)
    assert ratio_limits(res)[1] == pytest.approx(first, abs=1e-4)
    assert res.test_ratio().pvalue < 0.05


@ignore_distrust
def test_the_robust_test_accepts_a_ratio_between_two_accepted_ones():
    res = paper_fit([[[0, 15, 268], [0, 0, 2]], [[0, 2, 0], [0, 0, 68]]])
    assert_allclose(ratio_limits(res, "robust"), [0.7293, 3.3820], atol=1e-4)
    pvalues = [res.test_ratio(r, "robust").pvalue for r in (0.73, 0.9, 1, 1.02, 1.3)]
    assert pvalues[0] > 0.05 and (np.diff(pvalues) > -1e-9).all()


def test_the_directed_test_is_cochran_mantel_haenszel():
    expected = StratifiedTable(list(OTITIS[..., 1:3])).test_null_odds()
    test = paper_fit(OTITIS).test_equal_gamma("directed")
    assert_allclose([*test, test.df], [expected.statistic, expected.pvalue, 1])
    assert (
        "cannot"
        in paper_fit([[[3, 0, 2], [2, 0, 4]]]).test_equal_gamma("directed").note
    )


@pytest.mark.parametrize("singles", [False, True])
def test_strata_in_blocks_give_the_same(singles, monkeypatch):
    counts = brute_force.hard_tables(np.random.default_rng(0), 1, 40, singles)[0]
    whole = paper_fit(counts).conf_int_table()
    monkeypatch.setattr(profiles, "BATCH_CELLS", 7)
    assert_allclose(paper_fit(counts).conf_int_table(), whole, rtol=1e-7)
