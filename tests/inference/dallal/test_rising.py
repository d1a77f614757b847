"""The bound that spares a search is never wrong, and it spares most."""

import numpy as np
import pytest
from oracles.brute_force import hard_tables

from statsmodels_dallal.inference.analysis import DallalRatioAnalysis
from statsmodels_dallal.inference.dallal.rising import stays_below
from statsmodels_dallal.inference.tables import Tables


@pytest.mark.parametrize("strata", [1, 2, 4, 20])
@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_against_a_fine_grid(strata, side):
    rng = np.random.default_rng(strata)
    analysis = DallalRatioAnalysis(
        Tables.from_counts(hard_tables(rng, 400, strata, False))
    )
    profile, start = analysis.profile(), side * analysis.anchor
    end = start + np.exp(rng.uniform(-5, 0, 400))
    way = np.vstack([np.linspace(start, end, 300), np.clip(1e-9, start, end)])
    highest = np.max([np.abs(profile.z(side * x)) for x in way], axis=0)
    proved = stays_below(profile, np.full(400, side), start, end, 1.96)
    assert not (highest[proved] > 1.96).any()
    assert (highest > 1.96).any() and proved[highest < 1.9].mean() > 0.9
