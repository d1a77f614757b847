"""Formulas that would run and mislead get a message, and ordinary ones get none."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from support import (
    EYE_ROWS,
    adjusted_fit,
    error_message,
    eyes_with_covariates,
    made_up_eyes,
    model_free_fit_of_rows,
    model_of_eyes,
)

from statsmodels_dallal import BilateralGComputation, DataWarning

ROWS = eyes_with_covariates()
GAPS = ROWS.assign(x=ROWS["x"].mask(ROWS.index % 6 == 0))
NEW = pd.DataFrame({"arm": "trt", "x": [20.0, 90.0], "g": ["low", "high"]})


def same(terms, rows, expected):
    found = adjusted_fit(rows, f"y ~ arm + {terms}").params
    assert_allclose(found, adjusted_fit(ROWS, f"y ~ arm + {expected}").params)


@pytest.mark.parametrize(
    ("term", "remedy"),
    [
        ("I(age^2)", "I(age**2)"),
        ("age^2", "I(age**2)"),
        ("I(x^2)", "I(x**2)"),
        ("I((age - 60)^3)", "I((age - 60)**3)"),
        ("age**2", "I(age**2)"),
        ("(age)**0.5", "I(age**0.5)"),
        ("age*age", "I(age**2)"),
        ("factor(rescue)", "C(rescue); the arm comes first, and further terms are cov"),
        ("log(age)", "np.log(age)"),
        ("I(sqrt(age) > 7)", "np.sqrt(age)"),
        ("ns(age, 3)", "cr(age, df=3"),
        ("rcs(age, 4)", "cr(age, df=3"),
        ("poly(age, 2)", "age + I(age**2)"),
        ("offset(x)", "enter x as a covariate"),
    ],
)
def test_habits_of_r_get_a_remedy(term, remedy):
    assert remedy in error_message(adjusted_fit, ROWS, f"y ~ arm + {term}")


def test_ordinary_powers_and_carets_are_quiet():
    same("(x + age)**2", ROWS, "x * age")
    same("I((x > 50) ^ (age > 60))", ROWS, "I((x > 50) != (age > 60))")
    same("I(rescue.astype(int) ^ 1)", ROWS, "rescue")
    spline = adjusted_fit(ROWS, "y ~ arm + cr(age, df=3, constraints='center')")
    assert len(spline.coefficients) == 5


@pytest.mark.parametrize("pattern", ["{}%", "{} mm", "2021-03-{:02}"])
def test_text_with_many_levels_warns_unless_it_is_declared(pattern):
    rows = ROWS.assign(z=(ROWS["id"] % 11 + 1).map(pattern.format))
    with pytest.warns(DataWarning, match=r"'z' is text with 11 .* C\(z\)"):
        same("z", rows, "C(id % 11)")
    same("C(z)", rows, "C(id % 11)")
    same("z", rows.astype({"z": "category"}), "C(id % 11)")
    assert adjusted_fit(rows[rows["id"] % 11 > 0], "y ~ arm + z").nobs == 272


@pytest.mark.parametrize(
    ("response", "settled"),
    [
        ("(x > 55) & (rescue.fillna(0) == 0)", "rescue == 1"),
        ("(x > 55) & (age > 50) & rescue.notna() & (rescue == 0)", None),
        ("(rescue.fillna(0) == 1) | (x > 55)", "rescue == 1"),
        ("(age > 50) & (rescue.fillna(0) == 0) & (x > 55)", "rescue == 1"),
        ("(rescue.fillna(0) == 0) & (x + rescue > 55)", "rescue == 1"),
        ("x.notna() & (x > 55) & (rescue.fillna(0) == 0)", None),
        ("x.notna() & (x + age > 115)", None),
    ],
)
def test_a_side_that_settles_another_columns_gaps(response, settled):
    def rates(response):
        return model_free_fit_of_rows(GAPS, formula=f"{response} ~ arm").rates()

    if settled is None:
        assert rates(f"I({response})")["organs"].sum() in (500, 600)
        return
    count = (GAPS["x"].isna() & GAPS.eval(settled)).sum()
    with pytest.warns(
        DataWarning, match=f"{count} rows without a value of 'x'"
    ) as said:
        found = rates(f"I({response})")
    assert len(said) == 1 and found["organs"].sum() == 500 + count
    outright = re.search(r"with (np.where.*\))\. Otherwise", str(said[0].message))[1]
    assert rates(outright).equals(found)


@pytest.mark.parametrize(
    ("term", "remedy"),
    [
        ("np.digitize(x, np.percentile(x, [33, 66]))", "np.nanpercentile"),
        ("I(x - np.median(x))", "np.nanmedian"),
        ("np.where(age > 60, np.quantile(x, 0.5), age)", "np.nanquantile"),
        ("x.fillna(x.mean(skipna=False))", "np.nanmean"),
        ("x.fillna(np.average(x))", "x.dropna()"),
    ],
)
def test_a_summary_that_a_gap_spoils_is_refused(term, remedy):
    said = error_message(adjusted_fit, GAPS, f"y ~ arm + {term}")
    assert remedy in said and "missing in 100 rows" in said


@pytest.mark.parametrize("right", ["1 + sex", "sex + 1"])
def test_a_term_beside_a_column_per_arm(right):
    first, second = ROWS["y"].to_numpy().reshape(-1, 2).T
    pairs = {"control": first, "treated": second, "sex": ["f", "m", "m"] * 100}
    with pytest.warns(DataWarning, match="sex is read as the arm"):
        res = adjusted_fit(pairs, f"control + treated ~ {right}", groups=None)
    quiet = adjusted_fit(pairs, "control + treated ~ sex", groups=None)
    assert res.params.equals(quiet.params)


@pytest.mark.parametrize(
    "term",
    [
        "other.x",
        "other['x'].to_numpy()",
        "vector",
        "arrays['x']",
        "I(age + other.x)",
        "np.where(age > 60, vector, 0)",
        "age.add(other.x)",
    ],
)
@pytest.mark.filterwarnings("ignore:.*may depend on all the rows")
def test_predict_never_takes_a_fitted_rows_value(term):
    other, vector = ROWS[["x"]], ROWS["x"]  # noqa: F841
    arrays = {"x": ROWS["x"].to_numpy()}  # noqa: F841
    res = BilateralGComputation.from_formula(
        f"y ~ arm + {term}", ROWS, groups="id"
    ).fit()
    assert_allclose(res.predict(ROWS.copy()), res.predict())
    for new in ROWS[::-1].reset_index(drop=True), ROWS[:2]:
        with pytest.raises(ValueError, match="outside the data|not the rows'"):
            res.predict(new)


@pytest.mark.parametrize("term", ["I(g >= 'medium')", "I(rows.g > 'low')"])
def test_predict_keeps_the_order_of_a_factor(term):
    levels = ["low", "medium", "high"]
    rows = ROWS.assign(g=pd.cut(ROWS["x"], [0, 50, 60, 200], labels=levels))
    res = adjusted_fit(rows, f"y ~ arm + {term}", eval_env={"rows": rows})
    expected = adjusted_fit(ROWS, "y ~ arm + I(x > 50)").predict(NEW)
    res.remove_data()
    for fitted in res, pickle.loads(pickle.dumps(res)):
        for dtype in str, "category", pd.CategoricalDtype(levels[::-1], True):
            assert_allclose(fitted.predict(NEW.astype({"g": dtype})), expected)
    assert "no place in the order" in error_message(res.predict, NEW.assign(g="top"))


@pytest.mark.parametrize(
    ("terms", "widest"),
    [
        ("a:b", "a:b"),
        ("a/b", "a:b"),
        ("a * b + x", "a:b"),
        ("b:x:a + c", "b:x:a"),
        ("a:b + b:c + arm:a", "a:b"),
    ],
)
def test_coefficients_are_counted_as_patsy_counts_them(terms, widest):
    rng = np.random.default_rng(0)
    levels = {"a": 25, "b": 22, "c": 3}
    rows = ROWS.assign(
        **{
            name: pd.Categorical(rng.integers(n, size=600))
            for name, n in levels.items()
        }
    )
    columns = patsy.dmatrix(f"arm + {terms}", rows).shape[1]
    said = error_message(adjusted_fit, rows, f"y ~ arm + {terms}")
    assert f"has {columns} coefficients" in said and f"'{widest}' gives" in said


def test_a_huge_model_is_refused_without_being_built():
    rows = eyes_with_covariates(3000).assign(
        **{f"f{k}": lambda d: d["x"] > 55 for k in range(40)}
    )
    for terms in ":".join(f"f{k}" for k in range(40)), "C(id % 2000):C(id % 1999)":
        assert "past the limit of 500" in error_message(
            adjusted_fit, rows, f"y ~ arm + {terms}"
        )


def test_months_are_compared_with_text():
    rows = ROWS.assign(
        d=pd.to_datetime(np.where(ROWS["y"], "2021-03-01", "2020-03-01"))
    )
    res = adjusted_fit(rows, "I(d.dt.to_period('M') >= '2021-01') ~ arm")
    assert res.params.equals(adjusted_fit(ROWS, "y ~ arm").params)


def test_a_header_and_no_rows():
    empty = pd.DataFrame(columns=["id", "arm", "site", "y"])
    assert "No rows are left" in error_message(adjusted_fit, empty, "y ~ arm + site")


@pytest.mark.filterwarnings("error")
def test_numeric_codes_are_filled_with_text():
    rows = ROWS.assign(k=ROWS["rescue"].mask(ROWS["id"] % 7 == 0))
    same("C(k.fillna('missing'))", rows, "C(np.where(id % 7 == 0, 2, rescue))")


def test_sparse_columns():
    sparse = ROWS.astype(dict.fromkeys(["x", "y", "id"], pd.SparseDtype(float)))
    same("x + I(x > 50)", sparse, "x + I(x > 50)")


def test_subgroups_given_a_name_and_a_series():
    res = adjusted_fit(ROWS, "y ~ arm")
    assert "by=[data['eye'], ...]" in error_message(
        res.subgroups, ["eye", ROWS["x"] > 50]
    )


def test_a_file_with_decimal_commas():
    data = made_up_eyes(base=0.75, va=0.25 + 0.5 * (EYE_ROWS % 3 == 0))
    file = data.to_csv(sep=";", decimal=",")
    formula = "I(va - base < -0.3) ~ arm"
    misread = pd.read_csv(io.StringIO(file), sep=";")
    assert 'decimal=","' in error_message(model_of_eyes, misread, formula)
    followed = pd.read_csv(io.StringIO(file), sep=";", decimal=",")
    assert model_of_eyes(followed, formula).endog.sum() == 32
