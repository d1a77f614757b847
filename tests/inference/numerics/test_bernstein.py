import numpy as np
from scipy import stats

from statsmodels_dallal.inference.numerics.bernstein import upper_bound


def test_the_bound_holds_for_a_random_polynomial():
    coefficients = np.random.default_rng(0).random((7, 5))
    grid = np.linspace(0, 1, 401)[:, None]
    values = (
        stats.binom.pmf(range(7), 6, grid)
        @ coefficients
        @ stats.binom.pmf(range(5), 4, grid).T
    )
    assert values.max() <= upper_bound(coefficients) <= values.max() * 1.0002
