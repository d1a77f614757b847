"""The robust interval, the nuisance limits and the power, against second programs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import (
    OTITIS,
    family_model,
    nine_models,
    paper_fit,
    random_tables,
    ratio_limits,
)

from oracles import likelihood
from oracles.robust import Robust
from statsmodels_dallal.inference.analysis import likelihood_analysis
from statsmodels_dallal.inference.tables import Tables
from statsmodels_dallal.planning import power
from statsmodels_dallal.simulation import Design

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
INTERIOR = np.array(
    [[[8, 4, 8, 5, 3], [11, 5, 4, 6, 2]], [[6, 6, 10, 2, 4], [9, 5, 7, 0, 0]]]
)


@pytest.mark.parametrize("table", [OTITIS, *random_tables(40, seed=5)])
def test_the_robust_interval(table):
    res = paper_fit(table)
    if not 0 < res.ratio < np.inf:
        assert np.isnan(ratio_limits(res, "robust")).all()
        return
    ours = Robust(table.tolist())
    expected = ours.interval(0.1)
    if expected[1] < expected[0] * (1 + 1e-6):
        expected = [np.nan] * 2
    row = res.effects(0.1, method="robust").iloc[0]
    assert_allclose(
        row[["estimate", "lower", "upper"]], [ours.estimate, *expected], 1e-6
    )
    error = np.sqrt(ours.variances(ours.estimate)[0]) / ours.below
    assert row["se"] == pytest.approx(error, abs=1e-7)
    for value in 0.45, 1.7:
        test = res.test_effect(value, "robust")
        assert_allclose([test.statistic, test.df], [ours.t(value), ours.df], 1e-6)


@pytest.mark.parametrize("discordant", [1, 0])
def test_the_limits_of_rates_and_gammas(discordant):
    table = INTERIOR.copy()
    table[1, :, 1] *= discordant
    expected = likelihood.nuisance_limits(table, 0.1)
    assert_allclose(paper_fit(table).conf_int(0.1)[1:], expected, 1e-6)


@nine_models
def test_the_score_test_and_the_limits_of_every_model(effect, dependence):
    res, value = (
        family_model(INTERIOR, effect, dependence).fit(),
        0.1 + (effect != "difference"),
    )
    expected = likelihood.nuisance_limits(INTERIOR, 0.1, effect, dependence)
    assert_allclose(res.conf_int(0.1)[1:], expected, 1e-6)
    _, score, information = likelihood.efficient_score(
        INTERIOR, value, effect, dependence
    )
    assert res.test_effect(value).statistic == pytest.approx(
        score**2 / information, 1e-6
    )


@pytest.mark.parametrize(
    ("single", "null", "alternative"),
    [(0, 1, "two-sided"), (40, 1.05, "larger"), (25, 1.4, "smaller")],
)
def test_the_approximate_power(single, null, alternative):
    design = 1.2, [0.3, 0.4], [0.5, 0.7], 120, single
    expected = likelihood.approximate_power(design, 0.05, null, alternative)
    found = power(Design(*design), 0.05, null, alternative)
    assert found == pytest.approx(expected, abs=1e-6)


@nine_models
def test_the_strata_that_pin_the_arms_together(effect, dependence):
    rng = np.random.default_rng(0)
    cells = rng.integers(1, 5, (150, 1, 2, 5)) * (rng.random((150, 1, 2, 5)) < 0.35)
    cells = cells[cells.any(axis=3).all(axis=(1, 2))]
    expected = [likelihood.pins_the_arms(one, effect, dependence) for (one,) in cells]
    analysis = likelihood_analysis(Tables.from_counts(cells), effect, dependence)
    assert min(expected.count(True), expected.count(False)) > 10
    assert analysis.pinning.any(axis=(0, 1)).tolist() == expected


def test_the_strata_that_pin_one_of_three_arms():
    rng = np.random.default_rng(0)
    cells = rng.integers(1, 6, (30, 2, 3, 3))
    cells[:, 1, :, 0] *= rng.random((30, 3)) < 0.3
    analysis = likelihood_analysis(Tables.from_counts(cells), "ratio", "dallal")
    expected = [[likelihood.pins_one_arm(one, arm) for one in cells] for arm in (1, 2)]
    found = analysis.pinning_by_arm.any(axis=1).swapaxes(1, 2)
    assert found.tolist() == expected
    # Both fits can pin without the other, and the counts alone do not decide.
    in_all = analysis.pinning.any(axis=0).T
    assert (found & ~in_all).any() and (in_all & ~found).any()
