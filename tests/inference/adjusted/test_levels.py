"""Splitting off a factor's levels changes the cost of a fit, and nothing else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import imputed_fit
from trials import many_sites

from statsmodels_dallal.inference.adjusted import levels
from statsmodels_dallal.inference.adjusted.levels import SplitDesign
from statsmodels_dallal.inference.adjusted.logistic import fit_logistic

ROWS = many_sites(np.random.default_rng(0), 300, 20)


def orthonormal(columns, weights):
    root = np.sqrt(weights)[:, None]
    return np.linalg.qr(columns * root)[0] / np.where(root > 0, root, np.inf)


@pytest.mark.parametrize("scenarios", [1, 30])
def test_the_products_are_the_dense_ones(scenarios):
    rng, site = np.random.default_rng(0), np.arange(200) % 20
    weights = rng.integers(1, 4, 200) * (rng.random(200) < 0.9) * (site != 3) * 1.0
    present = site[:, None] == np.delete(np.arange(20), 3)
    x = orthonormal(np.c_[rng.normal(size=(200, 2)), present], weights)
    design = SplitDesign.of(x, weights, [site % 2, site])
    assert design.levels.shape == (19, 200) and design.others.shape == (200, 2)
    turned = x @ design.rotation
    values, b = rng.random((scenarios, 200)), rng.normal(size=(scenarios, 21))
    assert_allclose(design.logits(b), b @ turned.T, atol=1e-12)
    assert_allclose(design.sums(values), values @ turned, atol=1e-12)
    expected = np.einsum("so,oj,ok->sjk", values, turned, turned)
    assert_allclose(design.information(values), expected, atol=1e-12)


def test_a_factor_that_the_design_does_not_span_stays_in_it():
    rng, weights = np.random.default_rng(0), np.ones(200)
    x = orthonormal(rng.normal(size=(200, 25)), weights)
    assert SplitDesign.of(x, weights, [np.arange(200) % 20]).levels is None


@pytest.mark.parametrize("formula", ["y ~ arm + C(site)", "y ~ arm * x + C(site)"])
def test_a_grid_is_that_of_the_dense_fit(formula, monkeypatch):
    def results():
        res = imputed_fit(ROWS, formula, auxiliary="early")
        grid = res.tipping_grid([-np.inf, -1, 2], [0, np.inf])
        return grid, res.coefficients, res.effects(method="mancl-derouen")

    split = results()
    monkeypatch.setattr(levels, "_MANY_LEVELS", np.inf)
    for found, expected in zip(split, results(), strict=True):
        assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_a_scenario_that_has_converged_takes_no_more_steps(monkeypatch):
    rng, weights = np.random.default_rng(0), np.ones(100)
    columns = np.c_[weights, rng.normal(size=100)]
    design = SplitDesign.of(
        orthonormal(columns, weights), weights, [np.zeros(100, int)]
    )
    y = np.array([rng.random(100) < 0.5, columns[:, 1] > 0], dtype=float)
    alone = fit_logistic(design, y[:1], weights).coefficients
    sizes, sums = [], SplitDesign.sums
    monkeypatch.setattr(
        SplitDesign, "sums", lambda self, v: sizes.append(len(v)) or sums(self, v)
    )
    assert_allclose(fit_logistic(design, y, weights).coefficients[:1], alone)
    assert sizes.count(2) < 8 and sizes.count(1) > 15
