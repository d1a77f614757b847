import numpy as np
import pytest
from scipy import integrate, stats

from statsmodels_dallal.inference.numerics.normal_maximum import NormalMaximum


def equicorrelated_tail(level, dimension, rho):
    def inside(x):
        ends = (np.array([level, -level]) - np.sqrt(rho) * x) / np.sqrt(1 - rho)
        return stats.norm.pdf(x) * (1 - np.subtract(*stats.norm.cdf(ends)) ** dimension)

    return integrate.quad(inside, -10, 10, epsabs=1e-14, points=[-3, 0, 3])[0]


@pytest.mark.parametrize("dimension", [2, 3, 8])
@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.parametrize(("size", "error"), [(1, 0.01), (3, 0.15)])
def test_against_a_one_dimensional_integral(dimension, rho, size, error):
    matrix = rho + (1 - rho) * np.eye(dimension)
    maximum = NormalMaximum(np.repeat(matrix[..., None], size, axis=2))
    for level in 1, 2.5:
        expected = equicorrelated_tail(level, dimension, rho)
        assert maximum.tail(np.full((1, size), level)) == pytest.approx(expected, error)
    critical = maximum.critical(0.05)[0]
    assert equicorrelated_tail(critical, dimension, rho) == pytest.approx(0.05, error)


def test_identical_entries_need_no_adjustment():
    critical = NormalMaximum(np.ones((3, 3, 1))).critical(0.05)
    assert critical == pytest.approx(stats.norm.isf(0.025), abs=2e-3)
