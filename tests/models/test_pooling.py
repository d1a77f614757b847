"""Rubin's rules, against the textbook's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    CLASSES,
    EFFECTS,
    OTITIS,
    adjusted,
    cohort,
    degenerate,
    family,
    fit,
    free,
    message,
)

from statsmodels_dallal import DataWarning, pool

TABLES = [
    OTITIS + np.outer([k, -k], [1, 0, -1, 0, 0]) * np.c_[[0, 1, 0]][..., None]
    for k in (-2, -1, 0, 2)
]


def check(fits, logs):
    table = np.array([res.effects().iloc[0, :2] for res in fits])
    q, u = (np.log(table[:, 0]), table[:, 1] / table[:, 0]) if logs else table.T
    r = (1 + 1 / 4) * q.var(ddof=1) / np.mean(u**2)
    total, n = np.mean(u**2) * (1 + r), fits[0].df_resid
    old, observed = 3 * (1 + 1 / r) ** 2, (n + 1) / (n + 3) * n / (1 + r)
    df = old * observed / (old + observed)
    t, back = stats.t(df, q.mean(), np.sqrt(total)), np.exp if logs else np.asarray
    se = np.sqrt(total) * (back(q.mean()) if logs else 1)
    pvalue, fmi = 2 * min(t.cdf(0), t.sf(0)), (r + 2 / (df + 3)) / (r + 1)
    found = pool(iter(fits), 0.1)
    assert list(found) == [*fits[0].effects(), "df", "fmi"]
    assert_allclose(
        found.iloc[0], [back(q.mean()), se, *back(t.interval(0.9)), pvalue, df, fmi]
    )


@pytest.mark.parametrize("model", CLASSES)
def test_every_class(model):
    check([model.from_counts(table).fit() for table in TABLES], True)


@pytest.mark.parametrize("effect", EFFECTS)
def test_every_effect(effect):
    check([free(table, effect) for table in TABLES], effect != "difference")


def test_without_missing_information():
    res = free(OTITIS * 100)
    with pytest.warns(DataWarning, match="same data.*next_sample...copy"):
        found = pool([res, res])
    assert_allclose(
        found.iloc[:, :4], res.effects(method="wald").iloc[:, :4], rtol=1e-4
    )
    assert found["fmi"].item() < 1e-3


@degenerate
def test_what_is_refused():
    res = free(OTITIS)
    for other, words in [
        (fit(OTITIS), "different classes"),
        (free(OTITIS, "difference"), "different effects"),
        (free(OTITIS, arms=["arm 2", "arm 1"]), "different arms"),
        (free([[[9, 3, 3], [9, 0, 0]]]), "results[1] has no standard error"),
    ]:
        assert words in message(pool, [res, other])
    models = [family(OTITIS, dependence=name).fit() for name in ("dallal", "donner")]
    assert "different dependences" in message(pool, models)
    assert "two or more" in message(pool, [res])
    with pytest.raises(TypeError, match="as fit.. returns them"):
        pool([res.model, res.model])
    with pytest.warns(DataWarning, match="numbers of patients"):
        pool([res, free(OTITIS + 1)])


def test_fits_with_other_numbers_of_organs_warn():
    rows = cohort()
    fits = [adjusted(own, "y ~ arm") for own in (rows, rows.drop(range(1, 99, 2)))]
    with pytest.warns(DataWarning, match=r"numbers of organs \(551, 600\)"):
        pool(fits)


def test_imputed_covariates_are_other_data():
    rows = cohort()
    frames = rows, rows.assign(x=rows["x"].mask(rows.index < 9, 50))
    assert pool(adjusted(own, "y ~ arm + x") for own in frames)["fmi"].item() > 0


@degenerate
def test_an_adjusted_difference_pools_when_an_arm_all_respond():
    rows = cohort()
    frames = [
        rows.assign(y=rows["y"].mask((rows["t"] == 0) & (rows.index >= k), 1))
        for k in (0, 10, 30, 50)
    ]
    check([adjusted(own, "y ~ arm + x") for own in frames], False)
