"""A term means the same on new rows as at the fit, saved or not."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from support import EYE_ROWS, error_message, made_up_eyes, model_of_eyes

from statsmodels_dallal import DataWarning

DATA = made_up_eyes(
    age=50 + 10 * (EYE_ROWS // 2 % 3), patient=[f"PT-{k // 2}" for k in EYE_ROWS]
)
DATA["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["age"], "D")
OLD = DATA[DATA["age"] > 60]


def reloaded(res):
    return pickle.loads(pickle.dumps(res))


@pytest.mark.parametrize(
    "term",
    [
        "I(center(age) > 0)",
        "I(standardize(age, ddof=1) > 0.5)",
        "I(scale(DATA.age) > 0)",
        "I(age > age.median())",
        "I(day > day.mean())",
        "pd.cut(age, age.quantile([0, 0.5, 1]), include_lowest=True, labels=False)",
    ],
)
def test_summaries_of_the_fitted_rows_are_remembered(term):
    res = model_of_eyes(DATA, f"y ~ arm + {term}").fit()
    expected = res.predict()[OLD.index].to_numpy()
    for fitted in res, reloaded(res):
        assert (fitted.predict(OLD.reset_index(drop=True)) == expected).all()


@pytest.mark.parametrize(
    ("term", "first", "second"),
    [
        ("I(day > x)", pd.Timestamp("2020-03-05"), pd.Timestamp("2020-02-25")),
        ("I(age > x)", Decimal(65), Decimal(55)),
        ("age.isin(x)", frozenset([70]), [50]),
        ("site.map(x)", pd.Series({"north": 1, "south": 2}), {"north": 2, "south": 1}),
    ],
)
def test_variables_are_saved_with_the_results(term, first, second):
    x = first
    res = model_of_eyes(DATA, f"y ~ arm + {term}").fit()
    x = second  # noqa: F841
    assert reloaded(res).predict(DATA).equals(res.predict())


def test_a_function_must_be_the_one_that_was_fitted():
    limit = 60

    def old(age):
        return age > limit

    res = model_of_eyes(DATA, "y ~ arm + old(age)").fit()
    back = reloaded(res)
    assert back.predict(DATA).equals(res.predict())
    limit = 50
    with pytest.raises(ValueError, match="uses 'old'"):
        back.predict(DATA)


def test_a_variable_does_not_stand_in_for_a_column():
    res = model_of_eyes(DATA, "y ~ arm + I(age > 60)").fit()
    age = np.full(48, 70)  # noqa: F841
    with pytest.raises(ValueError, match="names 'age'"):
        res.predict(DATA.drop(columns="age"))


@pytest.mark.parametrize(
    "arm",
    [
        "patient.map(table)",
        "patient.map(series)",
        "patient.isin(treated)",
        "data.patient.map(table)",
        "patient.map(frame['arm'])",
    ],
)
def test_no_id_is_left_after_remove_data(arm):
    table = dict(zip(DATA["patient"], DATA["arm"], strict=True))
    series, treated = pd.Series(table), list(table)[12:]  # noqa: F841
    frame = series.to_frame("arm")  # noqa: F841
    data = DATA.set_index(DATA["patient"] + DATA["eye"])
    res = model_of_eyes(data, f"y ~ {arm}").fit()
    expected = res.predict().to_numpy()
    for fitted in reloaded(res), res:
        fitted.remove_data()
        assert b"PT-" not in pickle.dumps(fitted)
        assert (fitted.predict(DATA) == expected).all()
    assert "fit the model again" in error_message(res.predict, DATA)


def test_tables_of_sites_and_cut_points_stay_after_remove_data():
    names = {"region": {"north": 1, "south": 2}, "cuts": [-1, 5, 30]}
    formula = "y ~ arm + site.map(region) + pd.cut(id % 12, cuts)"
    res = model_of_eyes(DATA, formula, eval_env=names).fit()
    expected = res.predict()
    res.remove_data()
    assert reloaded(res).predict(DATA).equals(expected)


def test_format_1_did_not_record_transforms_or_other_variables():
    def as_format_1(term):
        restore, (state,) = (
            model_of_eyes(DATA, f"y ~ arm + {term}", eval_env=2).fit().__reduce__()
        )
        terms = [
            {"name": t["name"], "code": t["code"], "variables": {}}
            for t in state["terms"]
        ]
        return restore({**state, "format": 1, "global": False, "terms": terms})

    def old(age):
        return age > 60

    x = pd.Timestamp("2020-03-05")  # noqa: F841
    for term in "I(center(age) > 0)", "I(day > x)":
        with pytest.raises(ValueError, match="[Ff]it the model again"):
            as_format_1(term).predict(DATA)
    res = as_format_1("old(age)")
    with pytest.warns(DataWarning, match="does not record 'old'"):
        assert res.predict(DATA).equals(res.predict())
