"""Rubin's rules, against the textbook's formulas."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import pooling
from scipy import stats
from support import (
    CLASSES,
    EFFECTS,
    OTITIS,
    adjusted_fit,
    error_message,
    eyes_with_covariates,
    family_model,
    ignore_degenerate,
    model_free_fit,
    paper_fit,
)

from statsmodels_dallal import DallalWarning, DataWarning, DegenerateTableWarning, pool

TABLES = [
    OTITIS + np.outer([k, -k], [1, 0, -1, 0, 0]) * np.c_[[0, 1, 0]][..., None]
    for k in (-2, -1, 0, 2)
]


def check(fits, logs):
    table = np.array([res.effects().iloc[0, :2] for res in fits])
    q, u = (np.log(table[:, 0]), table[:, 1] / table[:, 0]) if logs else table.T
    mean, error, df, fmi = pooling.of_estimates(q, u, fits[0].df_resid)
    t, back = stats.t(df, mean, error), np.exp if logs else np.asarray
    se = error * (back(mean) if logs else 1)
    pvalue = 2 * min(t.cdf(0), t.sf(0))
    found = pool(iter(fits), 0.1)
    assert list(found) == [*fits[0].effects(), "df", "fmi"]
    assert_allclose(
        found.iloc[0], [back(mean), se, *back(t.interval(0.9)), pvalue, df, fmi]
    )
    value = 0.6 if logs else -0.2
    one_sided = pool(fits, value=value, alternative="larger")["pvalue"].item()
    assert one_sided == pytest.approx(t.cdf(np.log(value) if logs else value))


def pooled_score(fits, value, arm=None):
    """(I5), from the fits' own tests: the t statistic and its degrees of freedom."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rejection of .* rests on the model")
        tests = [res.test_effect(value, alternative="larger", arm=arm) for res in fits]
    return pooling.of_statistics([test.statistic for test in tests])


def check_score(fits, value):
    table = pool(fits, 0.1, method="score", value=value, alternative="smaller")
    for arm, row in table.iterrows():
        t, df = pooled_score(fits, value, arm)
        assert_allclose(row[["pvalue", "df"]], [stats.t.cdf(t, df), df], 1e-6)
        for limit, tail in (row["lower"], 0.95), (row["upper"], 0.05):
            assert stats.t.cdf(*pooled_score(fits, limit, arm)) == pytest.approx(
                tail, 1e-6
            )
    return table


def analyses():
    yield CLASSES[0], {}
    for model in CLASSES[1:]:
        for effect in EFFECTS:
            yield model, {"effect": effect}


@pytest.mark.parametrize(("model", "options"), list(analyses()))
def test_the_pooled_score_test(model, options):
    fits = [model.from_counts(table, **options).fit() for table in TABLES]
    same = ["estimate", "se", "fmi"]
    assert check_score(fits, 0.5)[same].equals(pool(fits)[same])
    with pytest.warns(DataWarning, match="same data"):
        found = pool([fits[0]] * 3, 0.1, method="score")
    assert_allclose(found.iloc[:, :5], fits[0].effects(0.1), 1e-7)
    assert found["df"].item() == np.inf


def test_several_arms():
    tables = [np.concatenate([table, table[::-1, :1]], axis=1) for table in TABLES]
    assert len(check_score([model_free_fit(table) for table in tables], 1.1)) == 2


def rare(responses, reference=6):
    return [
        [[0, 0, 0, 40 - reference, reference], [0, 0, 0, 40 - responses, responses]]
    ]


@ignore_degenerate
@pytest.mark.parametrize("effect", ["ratio", "odds-ratio"])
@pytest.mark.parametrize("model", CLASSES[1:])
def test_an_imputation_without_a_response_in_an_arm(model, effect):
    none, *some = (model.from_counts(rare(k), effect=effect).fit() for k in range(4))
    fits = [none, *some * 4]
    with pytest.warns(DegenerateTableWarning, match=r"results\[0\] has no standard"):
        row = check_score(fits, 1).iloc[0]
    assert pooled_score(fits, row["estimate"])[0] == pytest.approx(0, abs=1e-8)
    assert row[["se", "fmi"]].isna().all()


@ignore_degenerate
@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("table", [rare(0), rare(6, 0), rare(0, 0), rare(40, 0)])
@pytest.mark.filterwarnings("ignore:All 2 fits have the same data")
@pytest.mark.parametrize("model", CLASSES[1:])
def test_degenerate_tables_keep_their_own_interval(table, effect, model):
    res = model.from_counts(table, effect=effect).fit()
    columns = ["estimate", "lower", "upper", "pvalue"]
    assert_allclose(
        pool([res, res], method="score")[columns], res.effects()[columns], 1e-7
    )


@ignore_degenerate
def test_too_few_imputations_can_leave_a_limit_at_the_end_of_the_range():
    row = pool([model_free_fit(rare(k)) for k in (0, 2, 3)], method="score").iloc[0]
    assert row["lower"] == 0 < row["estimate"] < row["upper"] < np.inf


@ignore_degenerate
@pytest.mark.filterwarnings("ignore:The strata are too sparse")
def test_a_tiny_trial_pools_without_a_numerical_warning():
    tables = [[[1, 0, 0, 0, 1], [0, 0, 0, 0, 1]]], [[[0, 1, 0, 0, 1], [0, 0, 0, 0, 1]]]
    row = pool(map(paper_fit, tables), method="score").iloc[0]
    assert row["lower"] < row["estimate"] < row["upper"]


def test_a_far_value_that_is_not_rejected_warns():
    fits = [model_free_fit(rare(10, k)) for k in (10, 12)]
    assert pool(fits, method="score")["upper"].item() < 3
    with pytest.warns(DallalWarning, match="does not reject 1e.09.*more imputations"):
        pool(fits, method="score", value=1e9)


def test_warnings_and_refusals_name_the_score_method():
    fits = [
        model_free_fit([[[1, 1, 1], [0, 2, 1]]] * 19 + [[[1, 1, 1], [0, k, 3 - k]]])
        for k in (0, 3)
    ]
    with pytest.warns(DallalWarning, match="too small.*pass method='score'"):
        pool(fits)
    with pytest.warns(DallalWarning, match="only the se and the fmi"):
        pool(fits, method="score")
    assert "'wald', 'score'" in error_message(pool, fits, method="profile")
    assert "positive" in error_message(pool, fits, value=-0.1)


@pytest.mark.parametrize("model", CLASSES)
def test_every_class(model):
    check([model.from_counts(table).fit() for table in TABLES], True)


@pytest.mark.parametrize("effect", EFFECTS)
def test_every_effect(effect):
    check([model_free_fit(table, effect) for table in TABLES], effect != "difference")


def test_without_missing_information():
    res = model_free_fit(OTITIS * 100)
    with pytest.warns(DataWarning, match="same data.*its own imputed data set"):
        found = pool([res, res])
    assert_allclose(
        found.iloc[:, :4], res.effects(method="wald").iloc[:, :4], rtol=1e-4
    )
    assert found["fmi"].item() < 1e-3


@ignore_degenerate
def test_what_is_refused():
    res = model_free_fit(OTITIS)
    for other, words in [
        (paper_fit(OTITIS), "different classes"),
        (model_free_fit(OTITIS, "difference"), "different effects"),
        (model_free_fit(OTITIS, arms=["arm 2", "arm 1"]), "different arms"),
        (model_free_fit([[[9, 3, 3], [9, 0, 0]]]), "results[1] has no standard error"),
        (model_free_fit([[[9, 3, 3], [9, 0, 0]]]), "Pass method='score'"),
    ]:
        assert words in error_message(pool, [res, other])
    models = [
        family_model(OTITIS, dependence=name).fit() for name in ("dallal", "donner")
    ]
    assert "different dependences" in error_message(pool, models)
    assert "two or more" in error_message(pool, [res])
    with pytest.raises(TypeError, match="as fit.. returns them"):
        pool([res.model, res.model])
    with pytest.warns(DataWarning, match="numbers of patients"):
        pool([res, model_free_fit(OTITIS + 1)])


def test_fits_with_other_numbers_of_organs_warn():
    rows = eyes_with_covariates()
    fits = [adjusted_fit(own, "y ~ arm") for own in (rows, rows.drop(range(1, 99, 2)))]
    with pytest.warns(DataWarning, match=r"numbers of organs \(551, 600\)"):
        pool(fits)


def test_imputed_covariates_are_other_data():
    rows = eyes_with_covariates()
    frames = rows, rows.assign(x=rows["x"].mask(rows.index < 9, 50))
    assert pool(adjusted_fit(own, "y ~ arm + x") for own in frames)["fmi"].item() > 0


@ignore_degenerate
def test_an_adjusted_difference_pools_when_an_arm_all_respond():
    rows = eyes_with_covariates()
    frames = [
        rows.assign(y=rows["y"].mask((rows["t"] == 0) & (rows.index >= k), 1))
        for k in (0, 10, 30, 50)
    ]
    check([adjusted_fit(own, "y ~ arm + x") for own in frames], False)
