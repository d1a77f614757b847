import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from scipy import stats
from support import (
    AWKWARD_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    random_tables,
    ratio_limits,
)

pytestmark = ignore_degenerate
BOTH = {
    "dallal": lambda pi: 0.7 * pi,
    "rosner": lambda pi: 1.4 * pi**2,
    "donner": lambda pi: pi**2 + 0.4 * pi * (1 - pi),
    "independence": lambda pi: pi**2,
}


@pytest.mark.parametrize(
    "table", [*random_tables(16, seed=7), AWKWARD_TABLE, [[[3, 0, 0], [2, 0, 0]]]]
)
@ignore_distrust
def test_every_fit_against_a_general_optimiser(table):
    for name, row in paper_fit(table).compare_dependence().iterrows():
        best = brute_force.optimise(table, name, starts=5)
        assert best - 1e-6 <= row["llf"], name
        # Donner's rho is free of an arm with pi = 1, a point that the box leaves out.
        assert row["llf"] <= best + 1e-2 or name == "donner", name


def test_limits_are_where_the_optimisers_profile_falls():
    for name, row in paper_fit(OTITIS).compare_dependence().iterrows():
        for ratio, drop in zip(
            row[["ratio", "lower", "upper"]], [0, 3.841459, 3.841459], strict=True
        ):
            assert 2 * (
                row["llf"] - brute_force.optimise(OTITIS, name, ratio)
            ) == pytest.approx(drop, abs=1e-4)


def test_the_dallal_row_is_the_fit():
    res = paper_fit(OTITIS_PAIRS)
    table = res.compare_dependence()
    deviance = res.test_homogeneity("lr").statistic + res.test_equal_gamma().statistic
    expected = [res.ratio, *ratio_limits(res, "profile"), res.llf, res.aic, deviance, 5]
    assert_allclose(table.loc["dallal"], [*expected, stats.chi2.sf(deviance, 5)])
    assert_allclose(table["aic"] + 2 * table["llf"], [14, 14, 14, 8])


@pytest.mark.parametrize("name", BOTH)
@ignore_distrust
def test_each_model_recovers_its_ratio_and_is_selected(name):
    rng = np.random.default_rng(1)
    pi = np.array([[0.2], [0.35]]) * [1, 1.8]
    both = BOTH[name](pi)
    pairs = rng.multinomial(
        20_000, np.stack([1 - 2 * pi + both, 2 * (pi - both), both], -1)
    )
    singles = rng.multinomial(2000, np.stack([1 - pi, pi], -1))
    table = paper_fit(np.concatenate([pairs, singles], axis=-1)).compare_dependence(
        alpha=0.001
    )
    assert table["aic"].idxmin() == name
    assert table.loc[name, "lower"] < 1.8 < table.loc[name, "upper"] < 1.9
    assert table.loc[name, "gof_pvalue"] > 0.01 > table["gof_pvalue"].min()
