"""Where no patient of an arm differs from another, rounding error decides nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import CLASSES, EFFECTS, reversed_comparison

from statsmodels_dallal import BilateralGComputation, DegenerateTableWarning

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
HALVES = np.array(
    [[[5, 0, 0], [0, 5, 0]], [[5, 0, 0], [0, 0, 0]], [[5, 0, 0], [0, 5, 0]]]
)
ANALYSES = [(CLASSES[0], "ratio")] + [(c, e) for c in CLASSES[1:] for e in EFFECTS]


def tables():
    """In each table, all the patients of an arm have one number of responses."""
    rng = np.random.default_rng(0)
    yield from (HALVES[:1], HALVES)
    for responses in [0, 1], [1, 1], [1, 2], [1, 1], [0, 2]:
        sizes = rng.choice([3, 5, 7], (3, 2))
        sizes[1, rng.integers(2)] = 0
        yield sizes[..., None] * np.eye(3, dtype=int)[responses]


def results(model, effect, counts, method):
    options = {} if model is CLASSES[0] else {"effect": effect}
    found = model.from_counts(counts, **options).fit().effects(method=method).iloc[0]
    return found[["lower", "upper", "pvalue"]].to_numpy(float)


@pytest.mark.parametrize(("model", "effect"), ANALYSES)
def test_the_arms_can_be_exchanged_and_the_strata_reordered(model, effect):
    # A likelihood's Wald interval is on the effect's own scale, so it is not mirrored.
    methods = ["score", *(["wald", "mancl-derouen"] if model in CLASSES[2:] else [])]
    for counts in tables():
        for method in methods:
            found, exchanged, reordered = (
                results(model, effect, table, method)
                for table in (counts, counts[:, ::-1], np.roll(counts, 1, axis=0))
            )
            mirrored = [*reversed_comparison(effect, exchanged[:2]), exchanged[2]]
            assert_allclose(mirrored, found, rtol=1e-4, atol=1e-6)
            assert_allclose(reordered, found, rtol=1e-4, atol=1e-6)
            assert not found[1] - found[0] < 1e-3


def test_the_standard_error_is_0_and_the_score_interval_agrees_with_its_test():
    res = BilateralGComputation.from_counts(HALVES[:1], effect="difference").fit()
    effect = res.effects().iloc[0]
    assert effect["se"] == 0
    assert effect["lower"] < 0 and effect["pvalue"] > 0.05
    for limit in effect[["lower", "upper"]]:
        assert res.test_effect(limit).pvalue == pytest.approx(0.05)
    with pytest.warns(DegenerateTableWarning):
        assert res.conf_int(method="wald").isna().all(axis=None)
