"""What must hold of every interval that a class lists, whether or not it is a default.

The methods come from the classes' own tables, so a new one is tested once it is listed.
"""

import numpy as np
import pytest
from support import CLASSES, EFFECTS, ignore_distrust, paired_rows

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
)
from statsmodels_dallal.inference.dallal import wald
from statsmodels_dallal.inference.dallal.methods import ALIASES, METHODS, Method, _wald
from statsmodels_dallal.simulation import Design, coverage_study

pytestmark = [
    ignore_distrust,
    pytest.mark.filterwarnings("ignore:The rejection of|An arm has so few"),
]
# Small enough to enumerate, with every outcome in each arm and stratum.
TABLES = [
    [[[5, 2, 3], [2, 3, 5]]],
    [[[3, 4, 7], [8, 3, 2]]],
    [[[3, 1, 2], [1, 2, 2]], [[2, 1, 1], [2, 1, 3]]],
]
PAIRS = [(9, 8, 3, 12), (20, 4, 9, 15)]
#: The p-value of a discrete test jumps past alpha at a limit.
DISCRETE = {"exact"}
#: These methods need every patient to have an organ in each arm.
NEEDS_PAIRS = {"tango"}
#: Dallal's model is true here. The strata share their rates, so every effect is common.
LARGE_TRIAL = Design(ratio=1.5, pi=[0.3, 0.3], gamma=0.6, n=[150, 250])
LARGE_WITHIN_PATIENT_TRIAL = Design.from_rates([0.3, 0.45], 0.4, n_paired=400)
TRUE_EFFECTS = {"ratio": 1.5, "difference": 0.15, "odds-ratio": (9 / 11) / (3 / 7)}


def fits(model, method, effect):
    options = {} if model is DallalStratifiedRatio else {"effect": effect}
    if method in NEEDS_PAIRS:
        rows = [paired_rows(*pairs) for pairs in PAIRS]
        return [
            model.from_formula("y ~ arm", r, groups="id", **options).fit() for r in rows
        ]
    return [model.from_counts(table, **options).fit() for table in TABLES]


def check(res, method):
    """The interval has a width, holds its estimate, nests, and inverts its test."""
    wide, narrow = (res.effects(alpha, method=method).iloc[0] for alpha in (0.1, 0.4))
    points = [wide["lower"], narrow["lower"], narrow["estimate"], narrow["upper"]]
    assert (np.diff([*points, wide["upper"]]) > 1e-3).all()
    for limit, side in (wide["lower"], "larger"), (wide["upper"], "smaller"):
        if method in DISCRETE:
            outwards = 0.9999 if side == "larger" else 1.0001
            outside, inside = (
                res.test_effect(value, method, side).pvalue
                for value in (limit * outwards, limit / outwards)
            )
            assert outside <= 0.05 < inside
        elif limit:  # A Wald interval is cut at a ratio of 0.
            assert res.test_effect(limit, method).pvalue == pytest.approx(0.1, abs=1e-6)
            found = res.test_effect(limit, method, side).pvalue
            assert found == pytest.approx(0.05, abs=1e-6)
    # Every method estimates the same effect, so none is far from the score interval.
    score = res.effects(0.1).iloc[0]
    widths = [row["upper"] - row["lower"] for row in (wide, score)]
    assert 0.5 < widths[0] / widths[1] < 2


def listed(model):
    return sorted(set(model.from_counts(TABLES[0])._analysis.aliases().values()))


CASES = [
    (model, method, effect)
    for model in CLASSES
    for method in listed(model)
    for effect in (["ratio"] if model is DallalStratifiedRatio else EFFECTS)
    if (method, effect) != ("tango", "odds-ratio")
]


@pytest.mark.parametrize(("model", "method", "effect"), CASES)
def test_every_listed_method(model, method, effect):
    for res in fits(model, method, effect):
        check(res, method)


def adjusted_coverage(method, effect, trials):
    """Fit one trial at a time, since a coverage study has no adjusted analysis."""
    rng = np.random.default_rng(0)
    rates = np.array([0.3, 0.45])
    probabilities = np.array([1 - 1.4 * rates, 0.8 * rates, 0.6 * rates]).T
    covered = 0
    for counts in rng.multinomial([[150], [250]], probabilities, (trials, 2, 2)):
        res = BilateralGComputation.from_counts(counts, effect=effect).fit()
        lower, upper = res.conf_int(method=method).iloc[0]
        covered += lower < TRUE_EFFECTS[effect] < upper
    return covered / trials


@pytest.mark.parametrize(
    ("model", "method", "effect"), [case for case in CASES if case[1] not in DISCRETE]
)
def test_every_listed_method_covers_in_a_large_trial(model, method, effect):
    if model is BilateralGComputation:
        trials = 300
        coverage = adjusted_coverage(method, effect, trials)
    else:
        trials = 4000
        design = LARGE_WITHIN_PATIENT_TRIAL if method in NEEDS_PAIRS else LARGE_TRIAL
        options = {
            DallalStratifiedRatio: {},
            BilateralModel: {"model": "dallal", "effect": effect},
            BilateralMantelHaenszel: {"model": "mantel-haenszel", "effect": effect},
        }[model]
        study = coverage_study(
            design, trials, [method], seed=0, progress=False, **options
        )
        coverage = study["mcp"].item()
    monte_carlo_error = np.sqrt(0.95 * 0.05 / trials)
    assert coverage == pytest.approx(0.95, abs=3.5 * monte_carlo_error)


def test_a_standard_error_that_is_too_small_fails_on_coverage(monkeypatch):
    def too_precise(analysis):
        ratio, error = wald.common_ratio(analysis)
        return ratio, 0.6 * error

    monkeypatch.setitem(METHODS, "new", _wald(too_precise, "new"))
    monkeypatch.setitem(ALIASES, "new", "new")
    with pytest.raises(AssertionError, match=r"assert 0\.7"):
        test_every_listed_method_covers_in_a_large_trial(
            DallalStratifiedRatio, "new", "ratio"
        )


def test_every_method_of_the_papers_table_is_listed():
    assert listed(DallalStratifiedRatio) == sorted(METHODS)


def test_an_interval_of_one_point_fails(monkeypatch):
    def limits(analysis, alpha):
        return np.ones((2, analysis.tables.size))

    monkeypatch.setitem(METHODS, "new", Method(limits, METHODS["score"].test))
    monkeypatch.setitem(ALIASES, "new", "new")
    assert "new" in listed(DallalStratifiedRatio)
    with pytest.raises(AssertionError):
        test_every_listed_method(DallalStratifiedRatio, "new", "ratio")
