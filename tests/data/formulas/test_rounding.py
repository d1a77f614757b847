"""A decimal change that lies on its threshold; whole hundredths give the truth."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, EYE_ROWS, ROOT, imputed_fit, made_up_eyes, model_of_eyes

from statsmodels_dallal import DataWarning

# logMAR in hundredths. Half of the eyes gain exactly 15 letters, which is 0.3.
BASE = 50 + 10 * (EYE_ROWS % 7)
CHANGE = np.array([-30, -30, -30, -40, -20, 0])[EYE_ROWS % 6]
DATA = made_up_eyes(base=BASE / 100, va=(BASE + CHANGE) / 100, goal=-0.3)
EXACT = made_up_eyes(chg=CHANGE / 100, goal=-0.3)
PUBLIC = ROOT.parent / "shared" / "data" / "pharmaverse_adbcva.csv"


def warned(call, *args, **options):
    with pytest.warns(DataWarning, match="Rounding error decides") as said:
        result = call(*args, **options)
    (warning,) = said
    return result, str(warning.message)


@pytest.mark.parametrize(
    "term",
    [
        "chg <= -0.3",
        "chg < -0.3",
        "-0.3 >= chg",
        "chg == -0.3",
        "chg != -0.3",
        "chg <= goal",
        "-1 < chg <= -0.3",
        "chg.le(-0.3)",
        "np.greater(chg, -0.3)",
        "chg.between(-1, -0.3)",
        "chg.isin([-0.3, 5])",
        "np.isin(chg, [-0.3])",
        "pd.cut(chg, [-np.inf, -0.3, 1], labels=False)",
        "np.digitize(chg, [-0.3])",
    ],
)
def test_the_count_is_right_and_the_rounding_mends_it(term):
    formula = f"I({term}) ~ arm".replace("chg", "(va - base)")
    model, said = warned(model_of_eyes, DATA, formula)

    def by_pandas(chg):
        code = term.replace("-1 < chg", "chg")
        return np.asarray(eval(code, {"chg": chg, "goal": -0.3, "np": np, "pd": pd}))

    found = by_pandas(DATA["va"] - DATA["base"])
    assert f"in {np.sum(found != by_pandas(EXACT['chg']))} rows" in said
    assert_array_equal(model.counts, model_of_eyes(made_up_eyes(y=found)).counts)
    assert said.endswith("as in round(va - base, 8).")
    mended = model_of_eyes(DATA, formula.replace("(va - base)", "round(va - base, 8)"))
    assert_array_equal(mended.counts, model_of_eyes(EXACT, f"I({term}) ~ arm").counts)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Float64", object])
@pytest.mark.parametrize(
    ("left", "right"),
    [("va - base", "-0.3"), ("va - base + 0.3", "0"), ("va", "base - 0.3")],
)
def test_other_precisions_and_thresholds(dtype, left, right):
    data = DATA.astype({"va": dtype, "base": dtype})
    said = warned(model_of_eyes, data, f"I({left} <= {right}) ~ arm")[1]
    first, *second = re.search(r"as in (.*)\.$", said)[1].split(" and ")
    mended = model_of_eyes(data, f"I({first} <= {(second or [right])[0]}) ~ arm")
    assert_array_equal(
        mended.counts, model_of_eyes(made_up_eyes(y=CHANGE <= -30)).counts
    )


@pytest.mark.parametrize("model", CLASSES)
def test_every_class_and_a_column_that_was_computed_before(model):
    data = DATA.assign(**{"the change": DATA["va"] - DATA["base"]})
    formula = "I(Q('the change') <= -0.3) ~ arm"
    said = warned(model.from_formula, formula, data, groups="id")[1]
    assert "round(Q('the change'), 8)" in said


def test_a_covariate_and_an_auxiliary():
    data = DATA.assign(y=DATA["y"].mask(EYE_ROWS % 11 == 0))
    warned(imputed_fit, data, "y ~ arm + I(va - base <= -0.3)")
    warned(imputed_fit, data, "y ~ arm", auxiliary="I(va - base <= -0.3)")


def test_continuous_data_whole_numbers_and_harmless_errors_are_quiet():
    rng = np.random.default_rng(0)
    large = pd.DataFrame({"id": range(200_000), "arm": [0, 1] * 100_000})
    large["x"] = rng.normal(size=len(large))
    large["n"] = 1e13 + rng.integers(-3, 4, len(large))
    large["tenths"] = np.where(large["x"] > 0, 0.1 + 0.2, 0.1)
    for term in "x > 0", "x <= -0.3", "x > x.median()", "n >= 1e13", "tenths >= 0.3":
        assert model_of_eyes(large, f"I({term}) ~ arm", organs=1).nobs == len(large)


@pytest.mark.skipif(not PUBLIC.exists(), reason="The public data sets are absent.")
def test_the_public_file():
    rows = pd.read_csv(PUBLIC).query("PARAMCD == 'SBCVALOG' and ADY > 1")
    rows = rows.dropna(subset="CHG").assign(arm=rows["TRT01P"] == "Placebo")
    options = {"groups": None, "organs": 1}
    model, said = warned(model_of_eyes, rows, "I(CHG <= -0.2) ~ arm", **options)
    mended = model_of_eyes(rows, "I(round(CHG, 8) <= -0.2) ~ arm", **options)
    assert "in 9 rows" in said
    assert (model.counts[..., 4].sum(), mended.counts[..., 4].sum()) == (559, 568)
