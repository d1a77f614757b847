from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy import stats

from statsmodels_dallal import DallalWarning
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design

BASE = Design(1.5, [0.2, 0.4], 0.6, 25)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (BASE, {}),
        (replace(BASE, n=[[25, 75], [40, 30]], n_unilateral=15), {}),
        (replace(BASE, n=0, n_unilateral=40), {}),
        (
            replace(BASE, ratio=1, n=150),
            {"null_ratio": 0.8, "alternative": "larger", "alpha": 0.025},
        ),
        (
            replace(BASE, ratio=0.8, n=[[200, 130]], n_unilateral=60),
            {"alternative": "smaller"},
        ),
        (Design(0.95, [0.7] * 8, 0.6, 25), {}),
        (Design(3, [0.02], 0.5, 60), {}),
        (replace(BASE, ratio=1.03, n=[25, 10_000], n_unilateral=5), {}),
    ],
)
def test_power_against_simulation(design, options):
    assert power(design, **options) == pytest.approx(
        power(design, replications=20_000, **options), abs=0.012
    )


@pytest.mark.parametrize(("n", "tolerance"), [(25, 0.002), (150, 0.01)])
def test_power_against_enumeration(n, tolerance):
    design, sizes = Design(1.4, 0.3, 0.5, n), np.array([[n, n]])
    outcomes = oracle.all_outcomes(sizes)[:-1]
    rejects = np.abs(oracle.gart_nam_z(outcomes, sizes, 0.99)) > stats.norm.isf(0.025)
    expected = oracle.outcome_chances(
        outcomes[rejects], sizes, design.rates * 1.5
    ).sum()
    assert power(design, null_ratio=0.99) == pytest.approx(expected, abs=tolerance)


def test_power_at_the_null_is_the_level():
    assert power(replace(BASE, n=500), 0.1, 1.5) == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize(
    "design", [BASE, Design(2, 0.25, 0.5, 7), Design(1.1, 0.4, 0.5, 1)]
)
def test_sample_size_is_the_smallest(design):
    found = sample_size(design, 0.85)
    assert power(found) >= 0.85
    assert all(
        power(replace(found, n=n)) < 0.85
        for n in range(max(found.n[0, 0] - 40, 10), found.n[0, 0])
    )


def test_sample_size_keeps_the_proportions():
    design = Design(1, [0.3, 0.5], 0.7, [[10, 20], [30, 60]], n_unilateral=10)
    options = {"null_ratio": 0.8, "alternative": "larger", "alpha": 0.025}
    found = sample_size(design, 0.9, **options)
    size = found.n[0, 0]
    assert found == replace(design, n=design.n // 10 * size, n_unilateral=size)
    smaller = replace(design, n=design.n // 10 * (size - 1), n_unilateral=size - 1)
    assert power(smaller, **options) < 0.9 <= power(found, **options)


@pytest.mark.parametrize(
    ("design", "options", "why"),
    [
        (BASE, {"null_ratio": 1.5}, "equals null_ratio"),
        (BASE, {"alternative": "smaller"}, "larger than null_ratio"),
        (BASE, {"power": 1.0}, "no finite trial"),
        (BASE, {"power": 80}, "power=0.8"),
        (BASE, {"null_ratio": 1.500001}, "too near"),
        (replace(BASE, pi=[0, 0]), {}, "nobody responds"),
        (
            Design(1.05, 0.3, [[0.2, 0.9]], 25),
            {"alternative": "larger"},
            "gamma unequal",
        ),
    ],
)
def test_targets_out_of_reach_say_why(design, options, why):
    with pytest.raises(ValueError, match=why):
        sample_size(design, **options)


@pytest.mark.parametrize("change", [{"gamma": [[0.5, 0.8]]}, {"n": 3}])
def test_designs_that_break_the_score_test_are_flagged(change):
    with pytest.warns(DallalWarning, match="robust"):
        power(replace(BASE, **change))
