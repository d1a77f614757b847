import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.simulation import Design, random_designs


def test_a_sample_has_the_designs_sizes_rates_and_gammas():
    n, gamma = [[30_000, 20_000], [25_000, 40_000]], [[0.5, 0.8], [0.3, 0.6]]
    design = Design(1.2, [0.2, 0.4], gamma, n, n_unilateral=[20_000, 0])
    trial = design.sample(seed=0)
    assert list(trial) == ["patient", "stratum", "arm", "response"]
    assert trial.equals(design.sample(seed=0)) and not trial.equals(
        design.sample(seed=1)
    )
    counts = DallalStratifiedRatio.from_formula(
        "response ~ arm + stratum", trial, groups="patient"
    ).counts
    assert_array_equal(counts[..., :3].sum(axis=2), n)
    assert_array_equal(counts[..., 3:].sum(axis=2), [[20_000] * 2, [0, 0]])
    organs = counts[..., 1] + 2 * counts[..., 2]
    assert_allclose(organs / 2 / n, [[0.2, 0.24], [0.4, 0.48]], atol=0.01)
    assert_allclose(2 * counts[..., 2] / organs, gamma, atol=0.015)
    assert_allclose(counts[0, :, 4] / 20_000, [0.2, 0.24], atol=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ratio": 2}, r"stratum 2, ratio \* pi = 0.8 .* 1 / \(2 - gamma\) = 0.6667"),
        ({"pi": [0.7, 0.1], "ratio": 0.5}, "stratum 1, pi = 0.7"),
        ({"ratio": 0}, "positive"),
        ({"pi": [0.2, np.nan]}, "pi must be between 0 and 1, not nan"),
        ({"gamma": 1.2}, "gamma must be between 0 and 1, not 1.2"),
        ({"n": 2.5}, "whole"),
        ({"n_unilateral": -1}, "not negative"),
        ({"n": [5, 5, 5]}, r"shape \(3,\)"),
        ({"n": [[5, 0]]}, "both arms"),
    ],
)
def test_impossible_designs(change, words):
    with pytest.raises(ValueError, match=words):
        Design(**{"ratio": 1, "pi": [0.2, 0.4], "gamma": 0.5, "n": 10, **change})


def test_a_design_is_a_value():
    design = Design(1.2, [0.2, 0.4], [0.5, 0.7], [[5, 6]])
    assert design == eval(repr(design)) == pickle.loads(pickle.dumps(design))
    with pytest.raises(ValueError, match="read-only"):
        design.pi[0] = 0.9


def test_random_designs_fill_the_stated_ranges():
    designs = random_designs(300, 3, 10, seed=1)
    assert (
        designs
        == random_designs(300, 3, 10, seed=1)
        != random_designs(300, 3, 10, seed=2)
    )
    for values, bounds in [
        ([d.ratio for d in designs], (0.5, 2)),
        ([d.gamma for d in designs], (0.2, 0.9)),
        ([(d.rates * (2 - d.gamma)).max(axis=1) for d in designs], (0.1, 0.9)),
    ]:
        assert_allclose([np.min(values), np.max(values)], bounds, atol=0.02)
