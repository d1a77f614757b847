"""Each arm's rate, and the correlation, against calculations on the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.proportion import proportion_confint
from support import (
    CLASSES,
    OTITIS,
    ignore_degenerate,
    model_free_fit,
    model_free_fit_of_rows,
    paired_rows,
    scrambled_rows,
)
from trials import draw, rate_coverage

from statsmodels_dallal.inference.rates import correlation
from statsmodels_dallal.simulation import Design


@pytest.mark.parametrize("seed", range(3))
def test_rates_against_the_rows(seed):
    rows = scrambled_rows(seed)
    table = model_free_fit_of_rows(rows).rates(0.1)
    for arm, own in rows.groupby("arm"):
        p, n = own["y"].mean(), own["id"].nunique()
        squares = ((own["y"] - p).groupby(own["id"]).sum() ** 2).sum()
        size = min(p * (1 - p) / (squares / len(own) ** 2 * n / (n - 1)), len(own))
        limits = proportion_confint(p * size, size, 0.1, "wilson")
        assert_allclose(table.loc[str(arm)], [n, len(own), own["y"].sum(), p, *limits])


@ignore_degenerate
@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.filterwarnings("ignore:The data reject")
def test_a_width_at_0_and_1(model):
    table = model.from_counts([[[25, 0, 0], [0, 0, 30]]]).fit().rates()
    expected = [
        proportion_confint(y, n, method="wilson") for y, n in ((0, 25), (30, 30))
    ]
    assert_allclose(table[["lower", "upper"]], expected, atol=1e-12)


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.parametrize("rate", [0.03, 0.2, 0.5, 0.97])
def test_exact_coverage(rate, rho):
    assert rate_coverage(40, rate, rho) > 0.935


def test_the_correlation_of_a_paired_trial_is_phi():
    rows = paired_rows(20, 10, 5, 30)
    phi = np.corrcoef(rows["y"][::2], rows["y"][1::2])[0, 1]
    assert model_free_fit_of_rows(rows).correlation == pytest.approx(phi)


def test_the_correlation_within_arms_is_that_of_the_analysis_of_variance():
    rows = scrambled_rows(0).assign(arm=lambda d: d["id"] % 2, stratum=0)
    covariance = variance = 0
    for _, own in rows[rows.duplicated("id", keep=False)].groupby("arm"):
        patients = own.groupby("id")["y"]
        between, within = 2 * patients.mean().var(), patients.var().mean()
        covariance += len(own) * (between - within)
        variance += len(own) * (between + within)
    assert model_free_fit_of_rows(rows).correlation == pytest.approx(
        covariance / variance
    )
    assert np.isnan(model_free_fit(OTITIS * [0, 0, 0, 1, 1]).correlation)


@pytest.mark.parametrize(
    "shape", [(1, [100, 100], 0, 0, 0), (50, [2, 2], 1, 0, 0), (50, [0, 0], 0, 4, 0)]
)
def test_the_correlation_does_not_fall_with_the_strata(shape):
    rates, rho = np.full((shape[0], 2), 0.5), np.full(shape[0], 0.41)
    tables = draw(np.random.default_rng(0), 2000, shape, rates, "donner", rho)
    assert correlation(tables).mean() == pytest.approx(0.41, abs=0.005)


def test_a_design_gets_its_correlation_back():
    design = Design.from_rates([[0.2, 0.3], [0.5, 0.6]], 0.45, 4000, 500, 4000)
    res = model_free_fit_of_rows(
        design.sample(0), formula="response ~ arm + stratum", groups="patient"
    )
    assert res.correlation == pytest.approx(0.45, abs=0.015)
