"""Absurd sizes are refused at once, and large ones give right answers."""

import itertools

import numpy as np
import patsy
import pytest
from support import OTITIS_PAIRS, made_up_eyes, paper_fit

from statsmodels_dallal import BilateralGComputation, BilateralMantelHaenszel
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design, coverage_study, random_designs

DESIGN = Design(1.5, [0.2, 0.4], 0.6, 25)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Design(1.5, 0.2, 0.6, n=1e19),
        lambda: Design(1.5, 0.2, 0.6, 5, n_unilateral=10**13),
        lambda: Design(1.5, 0.2, 0.6, n=1e10).sample(),
        lambda: coverage_study(DESIGN, 1e12),
        lambda: coverage_study([DESIGN] * 100_000, 1e9),
        lambda: coverage_study(itertools.repeat(DESIGN)),
        lambda: power(DESIGN, replications=1e12),
        lambda: power(Design(1.5, [0.2] * 20_000, 0.6, 15)),
        lambda: paper_fit(OTITIS_PAIRS).bootstrap(10**12),
        lambda: random_designs(1e12),
        lambda: random_designs(1, n_strata=1e12),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
def test_the_limit_is_named(call):
    with pytest.raises(ValueError, match=r"limit of \d"):
        call()


def test_the_coefficients_of_a_table_of_counts():
    counts = np.tile(OTITIS_PAIRS[:1], (2000, 1, 1))
    with pytest.raises(ValueError, match="2,001 coefficients, past the limit of 2,000"):
        BilateralGComputation.from_counts(counts)
    followed = BilateralMantelHaenszel.from_counts(counts).fit()
    allowed = BilateralGComputation.from_counts(counts[:510]).fit()
    assert allowed.params.item() == pytest.approx(followed.params.item())


@pytest.mark.parametrize(
    "spline",
    [
        "bs(x, 5000)",
        "bs(x, df=10**9)",
        "bs(x, degree=10**6)",
        "cr(x, 5000, constraints='center')",
        "cc(x, knots=np.linspace(0.1, 0.9, 5000))",
        "te(cr(x, 80), cr(x, 80))",
    ],
)
def test_a_spline_is_refused_before_it_is_built(spline, monkeypatch):
    monkeypatch.delattr(patsy.splines.BS, "transform")
    monkeypatch.delattr(patsy.mgcv_cubic_splines.TE, "transform")
    rows = made_up_eyes(x=np.linspace(0, 1, 48))
    with pytest.raises(ValueError, match="or more, past the limit of 500"):
        BilateralGComputation.from_formula(f"y ~ arm + {spline}", rows, groups="id")


@pytest.mark.parametrize("n", [3e9, 1e12])
def test_power_depends_on_the_expected_responses_not_on_n(n):
    def powers(n):
        rare, idle = (2, [10 / n]), (1 + 4 / n**0.5, [0.3, 0])
        return [power(Design(*truth, 0.6, n)) for truth in (rare, idle)]

    assert powers(n) == pytest.approx(powers(1e6), abs=0.002)


def test_large_proportions_do_not_overflow():
    large = Design(1.01, [0.2, 0.4], 0.6, 1e12)
    assert sample_size(large) == sample_size(Design(1.01, [0.2, 0.4], 0.6, 1))
