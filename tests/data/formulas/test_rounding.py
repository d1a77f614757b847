"""A decimal change that lies on its threshold; whole hundredths give the truth."""

import operator
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from oracles.rounding import (
    decimals_by_the_manual,
    errors_by_the_manual,
    misses_by_the_manual,
    size_of,
)
from support import (
    CLASSES,
    EYE_ROWS,
    ROOT,
    imputed_fit,
    made_up_eyes,
    model_of_eyes,
    only_warning,
)

from statsmodels_dallal import DataWarning
from statsmodels_dallal.data.formulas.gaps import Value
from statsmodels_dallal.data.formulas.rounding import close_points, rounding_misses

# logMAR in hundredths. Half of the eyes gain exactly 15 letters, which is 0.3.
BASE = 50 + 10 * (EYE_ROWS % 7)
CHANGE = np.array([-30, -30, -30, -40, -20, 0])[EYE_ROWS % 6]
DATA = made_up_eyes(base=BASE / 100, va=(BASE + CHANGE) / 100, goal=-0.3)
EXACT = made_up_eyes(chg=CHANGE / 100, goal=-0.3)
PUBLIC = ROOT.parent / "shared" / "data" / "pharmaverse_adbcva.csv"


def warned(call, *args, **options):
    return only_warning(
        lambda: call(*args, **options), DataWarning, "Rounding error decides"
    )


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


def followed(data, term, subject, threshold=None):
    """The responders once the warning's code stands in for the subject."""
    said = warned(model_of_eyes, data, f"I({term}) ~ arm")[1]
    first, *second = re.search(r"as in (.*)\.$", said)[1].split(" and ")
    mended = term.replace(subject, first)
    if second:
        mended = mended.replace(threshold, second[0])
    return model_of_eyes(data, f"I({mended}) ~ arm").endog


SINGLE = DATA.astype({"va": "float32", "base": "float32"})
READERS = {
    "64 bits": DATA,
    "32 bits": SINGLE,
    "nullable": DATA.astype({"va": "Float32", "base": "Float32"}),
    "widened": SINGLE.astype({"va": float, "base": float}),
    "mixed": DATA.astype({"va": "float32"}),
    "Arrow": SINGLE.astype({"va": "float32[pyarrow]", "base": "float32[pyarrow]"}),
    "objects": SINGLE.astype({"va": object, "base": object}),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    "subject",
    ["(va - base)", "(va - base).to_numpy()", "np.where(y < 5, va - base, 0)"],
)
@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("{} == -0.3", CHANGE == -30),
        ("pd.cut({}, [-9, -0.3, 9], labels=False) == 0", CHANGE <= -30),
        ("np.digitize({}, [-0.3])", CHANGE >= -30),
    ],
)
def test_the_code_in_the_warning_works_on_any_values(reader, subject, term, truth):
    data = READERS[reader]
    changes = (data["va"] - data["base"]).to_numpy(dtype=float)
    plain = eval(term.format("x"), {"x": changes, "np": np, "pd": pd})
    if np.array_equal(plain, truth):  # Every error happens to fall on the right side.
        found = model_of_eyes(data, f"I({term.format(subject)}) ~ arm").endog
    else:
        found = followed(data, term.format(subject), subject)
    assert_array_equal(found, truth)


@pytest.mark.parametrize("dtype", ["float32", float])
def test_a_small_change_of_a_large_value(dtype):
    """Axial lengths of about 24 mm, in hundredths, of which 0.2 is a response."""
    base = 2200 + 7 * EYE_ROWS
    change = np.array([20, 20, 19, 21])[EYE_ROWS % 4]
    lengths = {"base": base / 100, "va": (base + change) / 100}
    data = made_up_eyes(**{k: np.float32(v).astype(dtype) for k, v in lengths.items()})
    assert_array_equal(followed(data, "va - base >= 0.2", "va - base"), change >= 20)


def test_a_threshold_of_32_bits_is_rounded_too():
    data = SINGLE.assign(goal=np.float32(-0.3))
    for threshold in "goal", "goal.max()":
        found = followed(data, f"va - base <= {threshold}", "va - base", threshold)
        assert_array_equal(found, CHANGE <= -30)


@pytest.mark.parametrize(
    ("test", "truth"), [("<= -0.3", CHANGE <= -30), ("== -0.3", CHANGE == -30)]
)
def test_numbers_in_a_column_that_also_held_text(test, truth):
    data = DATA.assign(va=DATA["va"].astype(object).mask(EYE_ROWS == 5, "CF"))
    subject = "np.where(va == 'CF', 1.9, va) - base"
    assert_array_equal(followed(data, f"{subject} {test}", subject), truth)


def test_the_rule_is_that_of_the_manual():
    rng = np.random.default_rng(0)
    expected = []
    for threshold in rng.choice([0, -0.3, 25, 1e6], 200):
        offsets = rng.choice([-1, 1], 5) * 10.0 ** rng.integers(-11, 2, 5) * 1.7
        values = threshold + np.where(rng.random(5) < 0.2, np.rint(offsets), offsets)
        found = rounding_misses(Value(values), [Value(threshold)], threshold.__eq__)
        expected.append(errors_by_the_manual(values, threshold))
        assert found.rows == expected[-1], (values, threshold)
    assert len(set(expected)) > 4


@pytest.mark.parametrize("threshold", [0, 0.003, -0.3, 25])
@pytest.mark.parametrize("relative_error", [1.7e-15, 4e-10, 1.7e-7, 6e-6])
def test_the_decimals_are_those_of_the_manual(threshold, relative_error):
    values = threshold + (threshold or 0.02) * np.array([relative_error, 0.5, -1])
    found = rounding_misses(Value(values), [Value(threshold)], lambda x: x == threshold)
    assert found == (1, decimals_by_the_manual(values, threshold))
    assert values[0].round(found.decimals) == threshold


LETTERS = made_up_eyes(gain=np.array([15, 15, 14, 16, 0, 30])[EYE_ROWS % 6])


@pytest.mark.parametrize("dtype", [int, float, "float32", "Int64"])
@pytest.mark.parametrize(
    "term",
    [
        "gain > 14.9999",
        "14.9999 < gain",
        "gain > 15 - 1e-6",
        "~(gain <= 14.99999)",
        "gain.between(14.9999, 30.0001, inclusive='neither')",
        "pd.cut(gain, [-1, 14.9999, 99], labels=False)",
    ],
)
def test_a_threshold_that_is_set_beside_whole_numbers_is_quiet(term, dtype):
    found = model_of_eyes(LETTERS.astype({"gain": dtype}), f"I({term}) ~ arm").endog
    assert_array_equal(found, LETTERS["gain"] >= 15)


@pytest.mark.parametrize("reader", READERS)
def test_a_threshold_that_is_set_beside_decimals_is_quiet(reader):
    model = model_of_eyes(READERS[reader], "I(va - base < -0.3 + 1e-6) ~ arm")
    assert_array_equal(model.endog, CHANGE <= -30)


def test_a_threshold_that_32_bits_cannot_tell_from_the_values():
    rows = LETTERS.astype({"gain": "float32"})
    found = followed(rows, "gain > 15 - 1e-9", "gain")
    assert_array_equal(found, LETTERS["gain"] >= 15)


def test_a_threshold_beside_large_whole_numbers_is_quiet():
    rows = LETTERS.assign(gain=LETTERS["gain"] * 10**4)
    found = model_of_eyes(rows, "I(gain > 149999.5) ~ arm").endog
    assert_array_equal(found, LETTERS["gain"] >= 15)


def test_a_threshold_that_is_set_too_near_stays_as_it_was_written():
    data = READERS["widened"]
    term = "va - base < -0.3 + 1e-9"
    said = warned(model_of_eyes, data, f"I({term}) ~ arm")[1]
    assert said.endswith("as in round(va - base, 6).")
    assert_array_equal(followed(data, term, "va - base"), CHANGE <= -30)


@pytest.mark.parametrize(
    ("data", "threshold"),
    [
        (DATA, "0.4 - 0.7"),
        (READERS["widened"].assign(goal=float(np.float32(-0.3))), "goal.max()"),
    ],
)
def test_a_threshold_with_rounding_error_of_its_own_is_rounded(data, threshold):
    found = followed(data, f"va - base == {threshold}", "va - base", threshold)
    assert_array_equal(found, CHANGE == -30)


@pytest.mark.parametrize("dtype", ["float32", float])
def test_a_threshold_that_is_no_decimal_is_rounded_with_the_values(dtype):
    """Means of three readings, whose change is often exactly a third."""
    base, change = 40 + EYE_ROWS % 7, np.array([1, 1, 1, 0, 2, 1])[EYE_ROWS % 6]
    means = {"base": base / 3, "va": (base + change) / 3}
    data = made_up_eyes(**{k: v.astype(dtype) for k, v in means.items()})
    found = followed(data, "va - base >= 1 / 3", "va - base", "1 / 3")
    assert_array_equal(found, change >= 1)


def test_the_rule_for_a_threshold_beside_the_values_is_that_of_the_manual():
    rng = np.random.default_rng(0)
    expected = []
    for _ in range(300):
        centre = rng.choice([-0.3, 15.1, 1 / 3])
        threshold = centre + rng.choice([0, -1.3, 1.3]) * 10.0 ** rng.integers(-14, -5)
        errors = rng.uniform(-1, 1, 6) * 10.0 ** rng.integers(-14, -6)
        values = np.append(centre + errors, [centre - 1, centre + 1])
        found = rounding_misses(Value(values), [Value(threshold)], threshold.__lt__)
        expected.append(misses_by_the_manual(values, threshold, operator.gt))
        assert found.rows == expected[-1], (values, threshold)
    assert len(set(expected)) > 4


def test_the_remedy_keeps_the_fewest_decimals_of_several_thresholds():
    values = np.array([0.1 + 2e-12, 0.7 + 2e-6, 0.4])
    thresholds = [Value(0.1), Value(0.7)]
    found = rounding_misses(Value(values), thresholds, lambda x: np.isin(x, [0.1, 0.7]))
    assert found == (2, 4)


@pytest.mark.parametrize("edges", [(-1, -0.3), (-0.3, 1)])
def test_both_edges_of_an_interval_are_thresholds(edges):
    term = f"pd.cut(va - base, pd.IntervalIndex.from_tuples([{edges}])).notna()"
    truth = (100 * edges[0] < CHANGE) & (round(100 * edges[1]) >= CHANGE)
    assert_array_equal(followed(DATA, term, "va - base"), truth)


def misses(values, threshold):
    values = Value(np.array(values))
    return rounding_misses(values, [Value(threshold)], lambda x: x == threshold)


def test_the_constants_are_those_of_the_manual():
    # A distance is under 1e-4 of the threshold's size, whatever the values' sizes are.
    assert [misses([2 + 2 * x, 900], 2).rows for x in (0.99e-4, 1.01e-4)] == [1, 0]
    # The next distance is over 1,000 times as large, even if a later one is far larger.
    for factor, rows in (1000.5, 1), (999.5, 0):
        assert misses([2 + 1e-6, 2 + 1e-6 * factor, 900], 2).rows == rows
    # The unit of rounding is at least ten times the error.
    assert [misses([2 + x], 2).decimals for x in (0.95e-7, 1.05e-7)] == [6, 5]


def test_the_bounds_on_a_threshold_that_is_set_beside_the_values():
    def is_taken_to_be_set(threshold, value):
        return misses([value], threshold).rows == 0

    assert is_taken_to_be_set(2 + 2 * 1.5e-12, 2.0)
    assert not is_taken_to_be_set(2 + 2 * 0.9e-12, 2.0)
    # The threshold is 1e-7 from the decimal, and the value lies between the two.
    assert is_taken_to_be_set(2 + 1e-7, 2 + 0.45e-7)
    assert not is_taken_to_be_set(2 + 1e-7, 2 + 0.55e-7)


def test_only_two_whole_numbers_are_exact():
    assert misses([1e13 + 1], 1e13).rows == 0
    assert misses([1e13 + 0.5], 1e13).rows == 1
    assert misses([15.0], 15 + 1e-14).rows == 1


def test_the_points_of_a_table_that_a_value_nearly_equals():
    rng = np.random.default_rng(0)
    table = [-2.5, 0, 0.3, 0.7, 30.0, 31.5, 1e6]
    seen = set()
    for _ in range(200):
        offsets = rng.choice([0, 1e-9, -3e-6, 5e-4, -0.05, 1, -7], 3)
        values = rng.choice(table, 3) + offsets
        expected = {
            point
            for point in table
            for value in values
            if 0 < abs(value - point) < 1e-4 * size_of(values, point)
            if (value % 1 or point % 1)
            and point == min(table, key=lambda x: abs(x - value))
        }
        assert {x.data for x in close_points(Value(values), table)} == expected
        seen |= expected
    assert seen == set(table)


def test_sides_that_are_not_vectors_of_numbers_are_not_checked():
    rows = DATA.assign(flag=DATA["y"] == 1)
    for term in "(y > 0) == (0.1 + 0.2 > 0.3)", "1.0 * flag == flag", "eye > 'OD'":
        assert model_of_eyes(rows, f"I({term}) ~ arm").nobs == 24


def test_the_remedy_rounds_only_the_thresholds_that_it_can_write():
    rows = DATA.assign(flag=DATA["y"] == 1, goal=np.where(EYE_ROWS, -0.3, np.nan))
    for term in (
        "pd.cut(va - base, [-9, -3 * 0.1, 9], labels=False)",
        "(va - base).between(-0.3, flag)",
        "va - base <= goal",
    ):
        said = warned(model_of_eyes, rows, f"I({term}) ~ arm")[1]
        assert said.endswith("as in round(va - base, 8).")
