import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles.brute_force import other_rate
from scipy import special

from statsmodels_dallal.inference.effects import EFFECTS

pytestmark = pytest.mark.parametrize("name", EFFECTS)


def test_the_restricted_rates_beat_a_fine_grid(name):
    rng, effect = np.random.default_rng(0), EFFECTS[name]
    trials = rng.integers(1, 9, (2, 300))
    hits = rng.binomial(trials, rng.beta(0.5, 0.5, (2, 300)))
    value = effect.value(rng.uniform(-0.95, 0.95, 300))

    def loglike(rates):
        inside = ((rates > -1e-12) & (rates < 1 + 1e-12)).all(axis=-2)
        rates = np.clip(rates, 0, 1)
        terms = special.xlogy(hits, rates) + special.xlogy(trials - hits, 1 - rates)
        return np.where(inside, terms.sum(axis=-2), -np.inf)

    grid = np.linspace(0, 1, 2001)[:, None] + 0 * value
    best = loglike(np.stack([grid, other_rate(name, grid, value)], axis=1)).max(axis=0)
    rates = effect.restricted(hits, trials, value)
    assert_allclose(rates[1], other_rate(name, rates[0], value), atol=1e-12)
    assert (loglike(rates) > best - 1e-7).all()


def test_the_link_makes_the_effect_additive(name):
    effect, p, t, h = EFFECTS[name], np.array([0.1, 0.4]), np.array([0.3, -0.2]), 1e-4
    eta = effect.link(p) + t
    rate, up, down = (effect.rate(eta + step) for step in (0, h, -h))
    assert_allclose(rate.p, other_rate(name, p, effect.value(t)))
    assert_allclose(rate.slope, (up.p - down.p) / (2 * h), rtol=1e-6)
    assert_allclose(rate.curvature, (up.p - 2 * rate.p + down.p) / h**2, atol=1e-6)
