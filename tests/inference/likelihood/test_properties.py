"""What must hold of all nine models, on tiny and boundary tables too."""

import numpy as np
import pytest
import trials
from numpy.testing import assert_allclose, assert_array_equal
from oracles import brute_force
from support import DEPENDENCES, EFFECTS, OTITIS, nine_models, reversed_comparison

from statsmodels_dallal.inference.analysis import likelihood_analysis
from statsmodels_dallal.inference.likelihood.analysis import LikelihoodAnalysis
from statsmodels_dallal.inference.tables import Tables


def analyse(counts, effect, dependence):
    return likelihood_analysis(Tables.from_counts(counts), effect, dependence)


def hard(size, strata, arms=2, seed=0):
    return brute_force.hard_arms(np.random.default_rng(seed), size, strata, arms)


@nine_models
def test_no_optimiser_finds_more(effect, dependence):
    for counts in hard(4, 1), hard(3, 2), hard(2, 2, 3):
        analysis = analyse(counts, effect, dependence)
        assert not analysis.failed.any()
        for table, llf in zip(counts, analysis.loglikes.sum(axis=0), strict=True):
            assert llf > brute_force.optimise_family(table, effect, dependence) - 1e-6


def test_a_profile_maximises_over_the_other_arms_effect():
    """An arm whose organs all respond says nothing of the other arms' effects."""
    table = np.array([[[0, 2, 0, 0, 2], [0, 0, 0, 0, 2], [0, 2, 1, 0, 0]]])
    ours, without = (
        analyse(own, "ratio", "donner").limits("score", 0.05)[:, -1, 0]
        for own in (table, table[:, ::2])
    )
    assert_allclose(ours, without, 1e-6)


@nine_models
def test_arms_can_be_exchanged_and_tests_agree(effect, dependence):
    values = [-0.3, 0, 0.02, 0.6] if effect == "difference" else [0.3, 1, 1.03, 4]
    for counts in hard(30, 1, seed=1), hard(20, 3, seed=2), hard(4, 2, 3, seed=3):
        analysis = analyse(counts, effect, dependence)
        order = [1, 0, 2][: counts.shape[2]]
        exchanged = analyse(counts[:, :, order], effect, dependence)
        for method in "score", "profile":
            lower, upper = limits = analysis.limits(method, 0.05)
            assert (upper > lower + 1e-6).all()
            other = exchanged.limits(method, 0.05)
            assert_allclose(
                other[:, 0].T,
                reversed_comparison(effect, limits[:, 0].T),
                rtol=1e-4,
                atol=1e-6,
            )
            for value in values:
                rejected = analysis.pvalues(analysis.z(method, value)) < 0.05
                assert_array_equal(rejected, (value < lower) | (value > upper))
        assert not analysis.failed.any()


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("arms", [2, 3])
def test_one_stratum_has_one_maximum_for_all_effects(dependence, arms):
    counts = hard(60 // (arms - 1) ** 2, 1, arms, seed=4)
    first, *rest = (analyse(counts, effect, dependence).loglikes for effect in EFFECTS)
    assert_allclose(rest, [first, first], atol=1e-5)


def test_the_solver_agrees_with_the_closed_forms():
    closed = analyse(hard(60, 2, seed=6), "ratio", "dallal")
    general = LikelihoodAnalysis(closed.tables, closed.specification)
    assert_allclose(
        general.loglikes.sum(axis=0), closed.loglikes.sum(axis=0), atol=1e-6
    )
    assert_array_equal(general.flat, closed.flat)
    assert_allclose(
        general.limits("profile", 0.05), closed.limits("profile", 0.05), rtol=1e-5
    )


@nine_models
def test_huge_counts_keep_their_digits(effect, dependence):
    counts = OTITIS * [1, 0, 1, 1, 1] + np.eye(3, dtype=int)[0][:, None, None]
    barrier, large = (
        analyse(counts * k, effect, dependence) for k in (10**6, 4 * 10**6)
    )
    assert_allclose(
        large.estimate, analyse(counts, effect, dependence).estimate, rtol=1e-5
    )
    for method in "score", "profile", "wald":
        wide, narrow = (np.ptp(a.limits(method, 0.05)) for a in (barrier, large))
        assert wide == pytest.approx(2 * narrow, 1e-2)
    assert not large.failed.any()


@nine_models
def test_coverage(effect, dependence):
    rng, shape = np.random.default_rng(0), (2, [40, 40], 5, 0, 0)
    values, tables = trials.random_trials(rng, 1500, shape, effect, dependence)
    z = likelihood_analysis(tables, effect, dependence).z("score", values[0])
    assert 0.93 < np.mean(np.abs(z) < 1.96) < 0.97
