import numpy as np
import pytest

from statsmodels_dallal.inference.numerics.roots import find_roots


def test_an_inner_search_that_fails_raises():
    with pytest.raises(RuntimeError, match="did not converge"):
        find_roots(
            lambda x: (x * np.nan, x),
            np.zeros(1),
            (),
            floor=-1,
            ceiling=1,
            tolerance=1e-8,
        )
