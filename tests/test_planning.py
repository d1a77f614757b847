from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from oracles import brute_force
from scipy import stats
from support import EFFECTS, error_message, only_warning

from statsmodels_dallal import DallalWarning
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design, coverage_study, size_search
from statsmodels_dallal.simulation.planned import PlannedAnalysis
from statsmodels_dallal.simulation.replicates import trials

BASE = Design(1.5, [0.2, 0.4], 0.6, 25)
NEGATIVE = pytest.mark.filterwarnings("ignore:.*means a negative correlation")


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
        pytest.param(Design(0.95, [0.7] * 8, 0.6, 25), {}, marks=NEGATIVE),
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
    outcomes = brute_force.all_outcomes(sizes)[:-1]
    rejects = np.abs(brute_force.gart_nam_z(outcomes, sizes, 0.99)) > stats.norm.isf(
        0.025
    )
    expected = brute_force.outcome_probabilities(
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
        pytest.param(
            Design(1.05, 0.3, [[0.2, 0.9]], 25),
            {"alternative": "larger"},
            "gamma unequal",
            marks=NEGATIVE,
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


FREE = {"model": "mantel-haenszel"}
DOSES = Design.from_rates([[0.3, 0.4, 0.5], [0.4, 0.5, 0.6]], 0.5, 30)
PAIRED = Design.from_rates([[0.6, 0.6], [0.8, 0.8]], 0.4, n_paired=60)
MARGIN = {"effect": "difference", "null": -0.1, "alternative": "larger", "alpha": 0.025}


@pytest.mark.parametrize(
    ("design", "options"),
    [
        *(
            (replace(DOSES, n_paired=10, n_unilateral=5), FREE | {"effect": e})
            for e in EFFECTS
        ),
        (PAIRED, FREE | MARGIN),
        (replace(DOSES, n=50), FREE | {"simultaneous": True}),
        (DOSES, {"model": "donner", "effect": "odds-ratio"}),
        (
            BASE,
            {
                "model": "dallal",
                "effect": "difference",
                "null": 0.3,
                "alternative": "smaller",
            },
        ),
    ],
)
def test_every_models_power_against_simulation(design, options):
    simulated = power(design, replications=10_000, **options)
    assert np.abs(power(design, **options) - simulated).max() < 0.02
    assert 0.2 < np.min(simulated) <= np.max(simulated) < 0.99


def test_paired_power_is_mcnemars_by_enumeration():
    both = 0.3 * 0.45 + 0.4 * np.sqrt(0.3 * 0.7 * 0.45 * 0.55)
    gains, losses = (count.ravel() for count in np.tril_indices(101))
    gains = gains - losses
    counts = np.column_stack([gains, losses, 100 - gains - losses])
    probabilities = stats.multinomial.pmf(
        counts, 100, [0.45 - both, 0.3 - both, 0.25 + 2 * both]
    )
    expected = probabilities[(gains - losses) ** 2 > 3.841459 * (gains + losses)].sum()
    design = Design.from_rates([0.3, 0.45], 0.4, n_paired=100)
    assert power(design, **FREE) == pytest.approx(expected, abs=0.003)


def test_power_is_per_arm_and_adjustment_costs_some():
    alone, adjusted = (power(DOSES, simultaneous=s, **FREE) for s in (False, True))
    assert list(alone.index) == ["treatment 1", "treatment 2"]
    assert (power(DOSES, 0.025, **FREE) < adjusted).all() and (adjusted < alone).all()
    two = replace(
        DOSES,
        rates=DOSES.rates[:, ::2],
        correlation=0.5,
        n=30,
        n_unilateral=0,
        n_paired=0,
    )
    assert power(two, **FREE) == pytest.approx(alone.iloc[1], abs=0.005)


@pytest.mark.parametrize(
    ("design", "group", "options"),
    [
        (PAIRED, "n_paired", FREE | MARGIN),
        (DOSES, "n", FREE | {"effect": "odds-ratio"}),
        (Design.from_rates([0.3, 0.5], 0.5), "n", {"model": "donner"}),
    ],
)
def test_every_models_sample_size(design, group, options):
    found = sample_size(design, 0.9, **options)
    smaller = replace(found, **{group: getattr(found, group) - 1})
    assert np.min(power(smaller, **options)) < 0.9 <= np.min(power(found, **options))


def test_sample_size_for_one_arm():
    idle = replace(DOSES, rates=DOSES.rates[:, [0, 0, 2]])
    assert "'treatment 1', 1, equals null" in error_message(sample_size, idle, **FREE)
    found = sample_size(idle, arm="treatment 2", **FREE)
    assert power(found, **FREE).tolist() == pytest.approx([0.05, 0.8], abs=0.015)


def test_options_that_do_not_go_together():
    assert power(BASE, null=0.9) == power(BASE, null_ratio=0.9, model="dallal")
    assert "null= alone" in error_message(
        power, BASE, null_ratio=0.9, effect="difference", **FREE
    )
    assert "use 0.1" in error_message(
        power, BASE, null=-10, effect="difference", **FREE
    )
    assert "model='mantel-haenszel'" in error_message(power, PAIRED)
    with pytest.warns(DallalWarning, match="does not follow Donner's model"):
        power(BASE, model="donner", replications=10)


DONNER = {"model": "donner", "effect": "difference", "simultaneous": True}


@cache
def lowest_power(rates, size):
    return np.min(power(Design.from_rates(rates, 0.3, n=size), **DONNER))


@pytest.mark.parametrize("weak", [1.0, 1.25, size_search._WEAK])
@pytest.mark.parametrize("rates", [(0.3, 0.6), (0.3, 0.6, 0.6)])
def test_the_search_on_a_bound_finds_the_smallest(rates, weak, monkeypatch):
    """At 1, the bound is often too high, and the search has to go on."""
    monkeypatch.setattr(size_search, "_WEAK", weak)
    n = sample_size(Design.from_rates(rates, 0.3), **DONNER).n.min()
    assert lowest_power(rates, n - 1) < 0.8 <= lowest_power(rates, n)


@pytest.mark.parametrize("model", ["mantel-haenszel", "rosner", "donner"])
def test_the_short_cuts_reject_as_the_intervals_do(model):
    design = Design.from_rates([0.15, 0.4, 0.85], 0.3, n=30)
    tables = next(trials(design, 100, np.random.SeedSequence(0)))
    analysis = PlannedAnalysis(model, "ratio", True).analyse(tables)
    lower, upper = analysis.limits("score", 0.05, True)
    for null in 1, 6:
        expected = 1 * (lower > null) - (upper < null)
        assert (analysis.rejections(null, 0.05, True) == expected).all()
        assert 0 < np.abs(expected).mean() < 1


@pytest.mark.parametrize("plan", [power, sample_size])
@pytest.mark.parametrize("options", [{}, {"model": "mantel-haenszel"}])
def test_a_correlation_that_is_given_as_gamma(plan, options):
    design = Design(1.5, [0.2, 0.3, 0.32], 0.4, 20)
    said = only_warning(lambda: plan(design, **options))[1]
    assert "stratum 2, gamma = 0.4 is below the treatment arm's rate of 0.45" in said
    assert "negative correlation" in said and "Design.from_rates" in said


def test_the_trial_that_is_planned_from_the_correlation_has_its_power():
    free = {"model": "mantel-haenszel"}
    too_small = only_warning(lambda: sample_size(Design(1.5, 0.3, 0.4, 1)))[0]
    stated = Design.from_rates([0.3, 0.45], 0.4, n=too_small.n)
    assert power(stated, replications=20_000, **free) < 0.6
    planned = sample_size(stated, **free)
    assert power(planned, replications=20_000, **free) == pytest.approx(0.8, abs=0.015)


def test_designs_whose_gamma_gets_no_warning():
    free = {"model": "mantel-haenszel"}
    # In binary, 1.5 times 0.4 is just above 0.6.
    assert 0 < power(Design(1.5, [0.2, 0.4], 0.6, 20)) < 1
    assert 0 < power(Design(1.5, 0.3, 0.4, 0, 50)) < 1
    assert 0 < power(Design.from_rates([0.3, 0.45], -0.1), **free) < 1
    assert len(coverage_study(Design(1.5, 0.3, 0.4, 20), 10, progress=False)) == 4
