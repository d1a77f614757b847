"""What must hold of every interval that a class lists, whether or not it is a default.

The methods come from the classes' own tables, so a new one is tested once it is listed.
"""

import numpy as np
import pytest
from support import CLASSES, EFFECTS, ignore_distrust, paired_rows

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.inference.dallal.methods import ALIASES, METHODS, Method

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
#: A discrete test's p-value jumps past alpha at a limit, and these need a paired trial.
DISCRETE = {"exact"}
NEEDS_PAIRS = {"tango"}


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


@pytest.mark.parametrize(
    ("model", "method", "effect"),
    [
        (model, method, effect)
        for model in CLASSES
        for method in listed(model)
        for effect in (["ratio"] if model is DallalStratifiedRatio else EFFECTS)
        if (method, effect) != ("tango", "odds-ratio")
    ],
)
def test_every_listed_method(model, method, effect):
    for res in fits(model, method, effect):
        check(res, method)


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
