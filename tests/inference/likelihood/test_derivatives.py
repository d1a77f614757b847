"""Derivatives against numerical ones, and covariances against matrix inverses."""

import ast
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support import (
    AWKWARD_TABLE,
    INTERIOR_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    ROOT,
    ignore_degenerate,
    paper_fit,
    three_fits,
)

from statsmodels_dallal import DallalStratifiedRatio

from_counts = DallalStratifiedRatio.from_counts
RATES = [0.3, 0.45, 0.5, 0.6, 0.7, 0.8]


@pytest.mark.parametrize("ratios", [[0.9], [0.7, 1.1, 1.3]])
def test_derivatives(ratios):
    model, params = from_counts(OTITIS), np.array(ratios + RATES)
    pi = params[-6:-3, None] * np.column_stack([np.ones(3), np.resize(ratios, 3)])
    assert model.loglike(params) == pytest.approx(
        brute_force.loglike(OTITIS, pi, pi * params[-3:, None])
    )
    assert model.loglikeobs(params).shape == (203,)
    assert model.loglikeobs(params).sum() == pytest.approx(model.loglike(params))
    for analytic, function in (
        (model.score, model.loglike),
        (model.score_obs, model.loglikeobs),
    ):
        assert_allclose(
            analytic(params), approx_fprime(params, function, centered=True), atol=1e-5
        )
    assert_allclose(
        model.hessian(params), approx_hess(params, model.loglike), atol=1e-3
    )


def test_outside_the_parameter_space():
    assert (
        from_counts(OTITIS_PAIRS).loglike([1.0, 0.3, 0.3, 0.9, 0.5, 0.5, 0.5])
        == -np.inf
    )
    assert np.isnan(from_counts(OTITIS_PAIRS).loglike([np.nan, *RATES]))
    with pytest.raises(ValueError, match="7 values"):
        from_counts(OTITIS_PAIRS).loglike(RATES)


def test_information_and_covariance_match_the_appendix():
    res = paper_fit(INTERIOR_TABLE)
    params = res.params.to_numpy()
    expected = brute_force.paper_information(
        INTERIOR_TABLE, params[0], params[1:3], params[3:]
    )
    assert_allclose(res.model.information(params), expected, atol=1e-9)
    assert_allclose(res.cov_params(), np.linalg.inv(expected), atol=1e-12)
    assert_allclose(res.model.score(params), 0, atol=1e-8)


@ignore_degenerate
@pytest.mark.parametrize("lone_arm", [False, True])
def test_covariance_inverts_information_with_one_organ_patients(lone_arm):
    counts = OTITIS + 3
    counts[0, 0] *= not lone_arm
    common, constrained, own = three_fits(from_counts(counts))
    for res in (common,) if lone_arm else (common, own):
        assert_allclose(
            res.cov_params() @ res.model.information(res.params),
            np.eye(res.params.size),
            atol=1e-8,
        )
    free = constrained.model.information(constrained.params)[1:, 1:]
    assert_allclose(
        constrained.cov_params().iloc[1:, 1:], np.linalg.inv(free), atol=1e-10
    )
    assert constrained.bse["ratio"] == 0


@pytest.mark.parametrize("counts", [OTITIS_PAIRS, OTITIS * [1, 0, 1, 1, 1]])
def test_boundary_covariance_is_the_limit_from_inside(counts):
    res = paper_fit(counts)
    inside = res.params * np.repeat([1, 1 - 1e-7, 1 - 1e-8], [1, 3, 3])
    assert_allclose(
        res.cov_params(), np.linalg.inv(res.model.information(inside)), atol=1e-6
    )


@ignore_degenerate
def test_derivatives_survive_awkward_strata():
    res = paper_fit(AWKWARD_TABLE)
    assert res.model.score(res.params).shape == (11,)
    assert np.isfinite(res.model.hessian(res.params)[0, 0])
    assert res.model.information(res.params).shape == (11, 11)


def test_the_core_imports_only_numpy_and_scipy():
    allowed = {"numpy", "scipy", *sys.stdlib_module_names}
    for path in (ROOT / "statsmodels_dallal" / "inference").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert {name.name.split(".")[0] for name in node.names} <= allowed
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or node.module.split(".")[0] in allowed
