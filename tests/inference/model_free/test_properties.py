"""What must hold of the model-free analysis on any table."""

import numpy as np
import pandas as pd
import pytest
import trials
from numpy.testing import assert_allclose, assert_array_equal
from oracles import brute_force
from scipy import stats
from support import (
    EFFECTS,
    ignore_degenerate,
    model_free_fit_of_rows,
    reversed_comparison,
    scrambled_rows,
)

from statsmodels_dallal import DallalWarning
from statsmodels_dallal.inference.analysis import MantelHaenszelAnalysis
from statsmodels_dallal.inference.effects import EFFECTS as DEFINITIONS
from statsmodels_dallal.inference.tables import SplitPairs, Tables

pytestmark = [ignore_degenerate, pytest.mark.parametrize("effect", EFFECTS)]
TINY_SHAPES = [(1, [0, 0], 0, 5, 0), (3, [1, 2], 1, 2, 1), (2, [0, 0], 0, 0, 3)]


def analyse(tables, effect):
    return MantelHaenszelAnalysis(tables, DEFINITIONS[effect])


def batches():
    rng = np.random.default_rng(0)
    for strata, singles in (1, False), (2, False), (4, True):
        yield Tables.from_counts(brute_force.hard_tables(rng, 250, strata, singles))
    for shape in TINY_SHAPES:
        rates = rng.uniform(0.05, 0.95, (shape[0], 2))
        yield trials.draw(rng, 150, shape, rates, "latent", np.full(shape[0], 0.8))


def with_arms_exchanged(tables):
    split_pairs = tables.split_pairs
    across = split_pairs.arms[0] != split_pairs.arms[1]
    counts = np.where(
        across[:, None], split_pairs.counts.swapaxes(0, 1), split_pairs.counts
    )
    arms = np.where(across, split_pairs.arms, 1 - split_pairs.arms)
    strata = np.where(across, split_pairs.strata[::-1], split_pairs.strata)
    return Tables(tables.cells[:, ::-1], SplitPairs(arms, strata, counts))


def limits(tables, effect, method):
    return analyse(tables, effect).limits(method, 0.05)[:, 0].T


@pytest.mark.parametrize("method", ["score", "wald"])
def test_exchanging_arms_or_outcomes(effect, method):
    for tables in batches():
        expected = reversed_comparison(effect, limits(tables, effect, method))
        others = [with_arms_exchanged(tables)]
        if effect != "ratio":
            split_pairs = tables.split_pairs._replace(
                counts=tables.split_pairs.counts[::-1, ::-1]
            )
            others.append(Tables(tables.cells[[2, 1, 0, 4, 3]], split_pairs))
        for other in others:
            assert_allclose(
                limits(other, effect, method), expected, rtol=1e-6, atol=1e-8
            )


def test_score_intervals_have_width_and_agree_with_their_tests(effect):
    values = (
        [-0.6, -0.05, 0, 0.01, 0.3] if effect == "difference" else [0.2, 0.98, 1, 1.5]
    )
    for tables in batches():
        analysis = analyse(tables, effect)
        lower, upper = analysis.limits("score", 0.05)
        assert (upper > lower + 1e-5).all()
        assert not ((analysis.estimate < lower) | (analysis.estimate > upper)).any()
        for value in values:
            rejected = analysis.pvalues(analysis.z("score", value)) < 0.05
            assert_array_equal(rejected, (value < lower) | (value > upper))


def test_any_arm_may_be_the_reference(effect):
    rows = scrambled_rows(1)
    first, last = (
        model_free_fit_of_rows(rows, effect),
        model_free_fit_of_rows(rows, effect, reference=2),
    )
    assert_allclose(
        first.conf_int().iloc[1], reversed_comparison(effect, last.conf_int().iloc[0])
    )
    assert_allclose(list(first.test_arms()), list(last.test_arms()))
    alone = model_free_fit_of_rows(rows, effect, subset=rows["arm"] != 1)
    assert_allclose(first.effects().iloc[1], alone.effects().iloc[0])


def test_simultaneous_intervals_agree_with_adjusted_pvalues(effect):
    rows = scrambled_rows(2, 200, arms=4)
    res = model_free_fit_of_rows(rows, effect)
    joint = res.effects(simultaneous=True)
    assert joint.equals(model_free_fit_of_rows(rows, effect).effects(simultaneous=True))
    assert (joint["pvalue"] > res.effects()["pvalue"]).all()
    arm = joint["pvalue"].idxmin()
    with pytest.warns(DallalWarning, match="a confidence level of only"):
        at_level = res.effects(joint.loc[arm, "pvalue"], simultaneous=True).loc[arm]
    null = float(effect != "difference")
    assert np.abs(at_level[["lower", "upper"]] - null).min() < 1e-6


@pytest.mark.parametrize("shape", trials.SHAPES)
def test_coverage(effect, shape):
    rng = np.random.default_rng(3)
    values, tables = trials.random_trials(
        rng, 2000, trials.SHAPES[shape], effect, "latent"
    )
    covered = np.mean(np.abs(analyse(tables, effect).z("score", values[0])) < 1.96)
    assert 0.93 < covered < (1 if shape == "60 strata of 1" else 0.975)


@pytest.mark.parametrize("shape", [(3, [25] * 3, 5, 0, 0), (3, [10] * 3, 0, 15, 15)])
def test_the_joint_tests_keep_their_level(effect, shape):
    rng = np.random.default_rng(4)
    _, rates = trials.random_rates(rng, effect, 3, 3)

    def analysis(rates):
        strength = np.array([0.2, 0.5, 0.8])
        return analyse(trials.draw(rng, 1000, shape, rates, "latent", strength), effect)

    same = analysis(rates).homogeneity("score")
    none = analysis(rates[:, [0, 0, 0]]).test_arms("score")
    for (statistic, df), expected in (same, 4), (none, 2):
        assert np.median(df) == expected
        assert 0.03 < np.mean(stats.chi2.sf(statistic, df) < 0.05) < 0.07
    crossed = analysis(np.array([[0.2, 0.6, 0.4], [0.6, 0.2, 0.4], [0.4, 0.4, 0.4]]))
    assert np.mean(stats.chi2.sf(*crossed.homogeneity("score")) < 0.05) > 0.9


def tails(tables, effect, value):
    z = analyse(tables, effect).z("score", value)
    return np.mean(z > 1.96), np.mean(z < -1.96)


@pytest.mark.parametrize(("patients", "paired"), [(300, False), (200, True)])
def test_pairs_and_lone_organs_may_have_different_rates(effect, patients, paired):
    tables = trials.kinds_of_patient(np.random.default_rng(0), 8000, patients, paired)
    for tail in tails(tables, effect, float(effect != "difference")):
        assert 0.015 < tail <= 0.032


def test_homogeneity_when_the_correlation_differs_by_stratum(effect):
    tables = trials.unequal_correlations(np.random.default_rng(0), 3000)
    pvalues = stats.chi2.sf(*analyse(tables, effect).homogeneity("score"))
    assert 0.035 < np.mean(pvalues < 0.05) <= 0.07


@pytest.mark.parametrize(("strata", "patients"), [(1, 30), (60, 2)])
def test_rates_far_apart(effect, strata, patients):
    tables = trials.far_apart(np.random.default_rng(0), 2000, strata, patients)
    truth = {"ratio": 9.0, "difference": 0.8, "odds-ratio": 81.0}[effect]
    assert max(tails(tables, effect, truth)) < 0.05


def test_the_joint_test_with_pairs_more_discordant_than_the_pooled_rate_allows(effect):
    patients = [("a", 0, "b", 0)] * 12 + [("b", 0, "c", 0)] * 11
    patients += [("a", 0, "c", 0)] * 8 + [("a", 1, "c", 0)] * 2
    arm, y = np.reshape(patients, (-1, 2)).T
    rows = pd.DataFrame({"id": np.arange(66) // 2, "arm": arm, "y": y, "stratum": 0})
    first, *others = (
        model_free_fit_of_rows(rows, effect, reference=a).test_arms() for a in "abc"
    )
    assert first.df == 2 and first.pvalue > 0.1
    assert_allclose([list(test) for test in others], [list(first)] * 2)
