"""The analysis with missing responses against its second program."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import EFFECTS, adjusted_fit

from oracles import cases
from oracles.adjusted import Comparison
from oracles.imputed import Imputed
from oracles.test_adjusted import VALUES, check_mancl_derouen, design_of

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
BASE = cases.with_dropout(cases.trial("every kind"))
# Each trial, and its deltas.
TRIALS = {
    "every kind": (BASE, (0, 0)),
    "three arms": (cases.with_dropout(cases.trial("three arms")), (0.5, -1, 0)),
    "weights": (cases.with_dropout(cases.trial("mixed", 3)), (0, -2)),
    "interaction": (cases.with_dropout(cases.trial("mixed", 1)), (1, -1)),
    "paired": (cases.with_dropout(cases.trial("paired", 1, effect=0.2)), (0, -1)),
    "few responses": (cases.with_dropout(cases.trial("mixed", 2, level=-0.9)), (0, 1)),
    "one infinite delta": (BASE, (0.3, -np.inf)),
    "no response in an arm": (BASE.eval("y = y * arm"), (2, 0)),
    "a stratum that agrees": (BASE.eval("y = y * (stratum > 0)"), (0, -1)),
    "every organ of an arm": (BASE.eval("y = 1 - y * (1 - arm)"), (0, -3)),
    "an arm that a delta cannot move": (BASE.eval("y = y * arm"), (-2, 0)),
    "gaps": (cases.with_gaps(BASE), (0.5, -1)),
    "gaps, weights": (
        cases.with_gaps(cases.with_dropout(cases.trial("three arms", 1))),
        (0, 1, -np.inf),
    ),
    "gaps, a stratum that agrees": (
        cases.with_gaps(BASE.eval("y = y * (stratum > 0)"), 2),
        (1, 2),
    ),
}


def by_oracle(name, deltas):
    rows = TRIALS[name][0]
    rows = cases.copied(rows) if "weights" in name else rows
    further = {("early",): lambda organ: [organ["early"]]}
    if "gaps" in name:
        further["later",] = lambda organ: [organ["later"]]
        further["early", "later"] = lambda organ: [organ["early"] * organ["later"]]
    design = design_of(rows, name == "interaction")
    return Imputed(rows.to_dict("records"), design, further, deltas, ["stratum"])


by_oracle = cache(by_oracle)


@cache
def by_package(name, effect):
    rows, deltas = TRIALS[name]
    return adjusted_fit(
        rows,
        "y ~ arm * x + age" if name == "interaction" else "y ~ arm + x + age",
        effect,
        strata="stratum",
        freq_weights="n" if "weights" in name else None,
        missing="impute",
        auxiliary="early * later" if "gaps" in name else "early",
        delta=dict(enumerate(deltas)),
    )


@pytest.mark.parametrize("name", TRIALS)
def test_the_rates(name):
    res, ours = by_package(name, "difference"), by_oracle(name, TRIALS[name][1])
    expected = np.c_[ours.rates, np.sqrt(np.diag(ours.wald)), ours.rate_limits(0.1)]
    assert_allclose(res.adjusted_rates(0.1), expected, 1e-6, 1e-9)
    if np.isfinite(res.coefficients).all(axis=None):
        expected = np.c_[ours.fit.beta, ours.coefficient_errors()]
        assert_allclose(res.coefficients, expected, 1e-6)
    if ours.n_arms > 2:
        test = res.test_arms()
        assert_allclose([test.statistic, test.df], ours.arms_statistic(), 1e-6)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("name", TRIALS)
def test_the_effects(name, effect):
    fit = by_oracle(name, TRIALS[name][1])
    check_mancl_derouen(by_package(name, effect), fit)
    for arm, row in by_package(name, effect).effects(0.1).iterrows():
        ours = Comparison(fit, effect, int(arm))
        expected = [ours.estimate, *ours.interval(0.1)]
        assert_allclose(row[["estimate", "lower", "upper"]], expected, 1e-6, 1e-9)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize(
    "name", ["three arms", "weights", "few responses", "gaps", "every organ of an arm"]
)
def test_the_grid(name, effect):
    own, value = TRIALS[name][1], VALUES[effect][0]
    arm = len(own) - 1
    grid = by_package(name, effect).tipping_grid(
        [-np.inf, 1.5],
        [-1, np.inf],
        arm=arm,
        value=value,
        alternative="larger",
        alpha=0.1,
    )
    pairs = [(-np.inf, -1), (-np.inf, np.inf), (1.5, -1), (1.5, np.inf)]
    for row, (delta, reference) in zip(grid.to_numpy(), pairs, strict=True):
        fit = by_oracle(name, (reference, *own[1:arm], delta))
        ours = Comparison(fit, effect, arm)
        expected = [delta, reference, fit.missing_rate(arm), fit.missing_rate(0)]
        expected += [ours.estimate, *ours.interval(0.1), special.ndtr(-ours.z(value))]
        assert_allclose(row, expected, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("alternative", "value", "sides"),
    [("two-sided", -0.1, 2), ("larger", -0.05, 1), ("smaller", 0.2, 1)],
)
def test_the_tipping_point(alternative, value, sides):
    res = by_package("every kind", "difference")
    point = res.tipping_point(value=value, alternative=alternative)
    z = Comparison(by_oracle("every kind", (0, point["delta"])), "difference").z(value)
    assert sides * special.ndtr(-abs(z)) == pytest.approx(0.05, 1e-6)
    assert point["pvalue"] == pytest.approx(0.05, 1e-6)


def test_the_trials_have_every_pattern_and_certain_organs():
    assert len(by_oracle("gaps", TRIALS["gaps"][1]).models) == 4
    for name in TRIALS:
        logits = list(by_oracle(name, TRIALS[name][1]).logits.values())
        agrees = "an arm" in name or "agrees" in name
        assert np.isinf(logits).any() == agrees


def test_the_tipping_point_of_the_reference_arm():
    point = by_package("gaps", "difference").tipping_point(vary="reference", value=-0.1)
    fit = by_oracle("gaps", (point["reference_delta"], -1))
    assert point["delta"] == -1
    assert abs(Comparison(fit, "difference").z(-0.1)) == pytest.approx(1.959964, 1e-6)


def test_the_default_deltas():
    grid = by_package("weights", "difference").tipping_grid(reference_deltas=0)
    assert len(grid) == 22 and (grid["delta"] == 0).sum() == 1
    rates = grid["missing_rate"][grid["delta"] != 0]
    assert_allclose(rates, np.arange(21) / 20, atol=1e-9)
    assert by_oracle("weights", (0, grid["delta"][3])).missing_rate(1) == pytest.approx(
        0.15
    )
