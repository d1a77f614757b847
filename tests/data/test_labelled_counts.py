"""Labels on a table of counts are followed, or the user is told how they were read."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, error_message, only_warning

from statsmodels_dallal import BilateralMantelHaenszel, DataWarning

ARMS = ["placebo", "active"]
COUNTS = np.array([[22, 4, 14], [15, 4, 21]])
PATIENTS = pd.DataFrame(
    {"arm": np.repeat(ARMS, 40), "n": np.repeat([0, 1, 2] * 2, COUNTS.ravel())}
)
CROSSTAB = pd.crosstab(PATIENTS["arm"], PATIENTS["n"])
WORDS = {0: "neither", 1: "one", 2: "both"}
from_counts = BilateralMantelHaenszel.from_counts


def read(strata, **labels):
    return from_counts(strata, **labels).counts[..., :3]


def warned(strata, **labels):
    return only_warning(
        lambda: from_counts(strata, **labels), DataWarning, "read by position"
    )


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize(
    "stratum",
    [
        CROSSTAB,
        CROSSTAB[[2, 1, 0]],
        CROSSTAB[[1, 2, 0]].rename(columns=str, index=str.upper),
        CROSSTAB.rename(columns=float).astype("Int64"),
        [PATIENTS["n"][PATIENTS["arm"] == arm].value_counts() for arm in ARMS],
        [CROSSTAB.loc["active"], CROSSTAB.loc["placebo"][::-1]],
        [[22, 4, 14], pd.Series({2: 21, 0: 15, 1: 4}).rename_axis("n")],
        pl.DataFrame({"2": [14, 21], "0": [22, 15], "1": [4, 4]}),
        pa.table({"2": [14, 21], "0": [22, 15], "1": [4, 4]}),
        pa.record_batch(list(COUNTS.T), names=["0", "1", "2"]),
    ],
)
def test_labels_that_can_be_matched_are_followed(model, stratum):
    built = model.from_counts([stratum], arms=ARMS)
    assert_array_equal(built.counts[0, :, :3], COUNTS)
    assert built.fit().params.iloc[0] == pytest.approx(46 / 32, abs=0.05)


def by_labels(rng, counts, arms):
    """Build one stratum whose labels are what is meant, in any order."""
    rows, columns = rng.permutation(len(arms)), rng.permutation(3)
    labels = [arms[k] for k in rows]
    values = counts[np.ix_(rows, columns)]
    nested = {
        arm: dict(zip(columns.tolist(), row, strict=True))
        for arm, row in zip(labels, values, strict=True)
    }
    ways = [
        lambda: pd.DataFrame(values, labels, columns),
        lambda: pd.DataFrame(nested).T,
        lambda: pd.DataFrame.from_dict(nested, orient="index"),
        lambda: pd.DataFrame(values, labels, columns).sort_index().sort_index(axis=1),
        lambda: pd.DataFrame(values, labels, columns).rename_axis("arm"),
        lambda: pd.DataFrame(nested).T.rename_axis(index="arm", columns="n"),
        lambda: [pd.Series(row, name=arm) for arm, row in nested.items()],
        lambda: [pd.Series(np.repeat(range(3), row)).value_counts() for row in counts],
    ]
    return ways[rng.integers(len(ways))]()


def by_positions(rng, counts, first_row):
    """Build one stratum whose order is what is meant, under pandas' own numbers."""
    rows, columns = rng.permutation(len(counts)), rng.permutation(3)
    shuffled = pd.DataFrame(counts[np.ix_(rows, columns)])
    shuffled.index += first_row
    put_in_order = shuffled.iloc[np.argsort(rows)][list(np.argsort(columns))]
    ways = [
        lambda: counts,
        lambda: pd.DataFrame(counts),
        lambda: pd.DataFrame(np.vstack([counts, counts]))[len(counts) :],
        lambda: pd.DataFrame(counts[::-1])[::-1],
        lambda: put_in_order,
        lambda: put_in_order.reset_index(drop=True),
        lambda: [row for _, row in put_in_order.iterrows()],
    ]
    return ways[rng.integers(len(ways))]()


@pytest.mark.parametrize("meant", ["labels", "positions"])
@pytest.mark.parametrize(
    "arms", [ARMS, [0, 1], [1, 0], [1, 2], [2, 1], [0, 1, 2], [3, 1, 2]], ids=str
)
def test_the_table_is_the_one_that_was_meant_or_there_is_a_warning(meant, arms):
    rng = np.random.default_rng(0)
    quiet = 0
    for _ in range(300):
        counts = rng.integers(1, 30, (rng.integers(1, 3), len(arms), 3))
        strata = [
            by_labels(rng, stratum, arms)
            if meant == "labels"
            else by_positions(rng, stratum, j * len(arms))
            for j, stratum in enumerate(counts)
        ]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = read(strata, arms=arms)
        assert len(caught) <= 1
        if not caught:
            assert_array_equal(found, counts)
            quiet += 1
    assert quiet > 10


@pytest.mark.parametrize("arms", [None, ARMS, [0, 1], [1, 0]])
def test_row_numbers_that_count_upwards_are_positions(arms):
    stacked = pd.DataFrame(np.vstack([COUNTS, COUNTS]))
    strata = [stacked[:2], stacked[2:], [stacked.loc[0], stacked.loc[1]], COUNTS]
    strata += [pl.DataFrame(COUNTS, orient="row"), pd.DataFrame(COUNTS, [4, 5])]
    assert_array_equal(read(strata, arms=arms), [COUNTS] * 6)
    five = np.c_[COUNTS, [[1, 2], [3, 4]]]
    assert_array_equal(from_counts([pd.DataFrame(five)]).counts, [five])
    assert_array_equal(read([pd.DataFrame(COUNTS, [4, 5], [1, 2, 3])]), [COUNTS])


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize(
    ("frame", "arms", "reading", "by_label"),
    [
        (pd.DataFrame(COUNTS), [1, 0], "rows 0, 1 were read by position", COUNTS[::-1]),
        (
            pd.DataFrame(COUNTS, np.array([0, 1])),
            [1, 0],
            "rows 0, 1 were read by position",
            COUNTS[::-1],
        ),
        (
            pd.DataFrame(COUNTS, pd.RangeIndex(1, 3)),
            [2, 1],
            "rows 1, 2 were read by position",
            COUNTS[::-1],
        ),
        (
            pd.DataFrame(COUNTS, pd.RangeIndex(1, -1, -1)),
            [0, 1],
            "rows 1, 0 were read as labels",
            COUNTS[::-1],
        ),
        (
            pd.DataFrame(COUNTS, pd.Index([0, 1], dtype=object)),
            [1, 0],
            "rows 0, 1 were read as labels",
            COUNTS[::-1],
        ),
        (
            pd.DataFrame(COUNTS[:, ::-1])[[2, 1, 0]],
            ARMS,
            "outcomes 2, 1, 0 were read as labels",
            COUNTS[:, ::-1],
        ),
    ],
)
def test_either_reading_of_integers_can_be_stated(
    model, frame, arms, reading, by_label
):
    def counts(stratum):
        return model.from_counts([stratum], arms=arms).counts[0, :, :3]

    found, said = only_warning(lambda: counts(frame), DataWarning, reading)
    assert_array_equal(found, by_label if "labels" in reading else COUNTS)
    assert ".to_numpy()" in said and "rename_axis" in said
    assert_array_equal(counts(frame.to_numpy()), COUNTS)
    axis = "index" if "rows" in reading else "columns"
    assert_array_equal(counts(frame.rename_axis("name", axis=axis)), by_label)


def test_the_names_of_series_may_be_row_numbers():
    series = [pd.Series(COUNTS[0], name=1), pd.Series(COUNTS[1], name=0)]
    found, said = only_warning(lambda: read([series], arms=[0, 1]), DataWarning)
    assert "the rows 1, 0 were read as labels" in said
    assert_array_equal(found, [COUNTS[::-1]])
    joined = pd.DataFrame(series).rename_axis("arm")
    assert_array_equal(read([joined], arms=[0, 1]), [COUNTS[::-1]])


def test_there_is_no_doubt_if_both_readings_give_one_table():
    assert_array_equal(read([pd.DataFrame(COUNTS, [1, 0])], arms=[1, 0]), [COUNTS])
    same = COUNTS[[0, 0]]
    assert_array_equal(read([pd.DataFrame(same)], arms=[1, 0]), [same])


def test_there_is_no_doubt_if_positions_give_no_table():
    lacking = [pd.Series({2: 14, 0: 22}), pd.Series({0: 15, 2: 21})]
    assert_array_equal(read([lacking]), [COUNTS * [1, 0, 1]])
    one_arm = pd.DataFrame(COUNTS[1:], np.array([2]))
    found = read([one_arm, COUNTS], arms=[1, 2])
    assert_array_equal(found, [COUNTS * [[0], [1]], COUNTS])


def test_integer_rows_are_labels_only_if_they_match_in_every_stratum():
    strata = [pd.DataFrame(COUNTS, [1, 0]), pd.DataFrame(COUNTS, [3, 2])]
    strata.append(pd.DataFrame(COUNTS[::-1], [1, 0]).rename_axis("arm"))
    model, said = warned(strata, arms=[0, 1])
    assert_array_equal(model.counts[..., :3], [COUNTS] * 3)
    assert "the row '1' as the reference arm '0'" in said and ".to_numpy()" in said


def test_only_a_few_readings_are_quoted():
    strata = [pd.DataFrame(COUNTS, [k + 1, k]) for k in range(4)]
    assert "and so on" not in warned(strata[:3], arms=ARMS)[1]
    said = warned(strata, arms=ARMS)[1]
    assert said.count("the row '") == 3 and "and so on" in said


@pytest.mark.parametrize("model", CLASSES)
def test_a_response_that_is_coded_1_and_2(model):
    coded = CROSSTAB[[1, 2]]
    only_warning(
        lambda: model.from_counts([coded, coded], arms=ARMS),
        DataWarning,
        "No stratum has the outcome 0",
    )
    for other in CROSSTAB, COUNTS:
        counts = model.from_counts([coded, other], arms=ARMS).counts
        assert_array_equal(counts[..., :3], [COUNTS * [0, 1, 1], COUNTS])


def test_arms_that_are_numbers_are_labels_in_a_crosstab():
    coded = pd.crosstab(1 * (PATIENTS["arm"] == "placebo"), PATIENTS["n"])
    assert_array_equal(read([coded], arms=[1, 0]), [COUNTS])
    assert "'0' as the reference arm 'placebo'" in warned([coded], arms=ARMS)[1]


def test_what_a_crosstab_leaves_out_has_no_patients():
    few = PATIENTS[(PATIENTS["arm"] == "active") & (PATIENTS["n"] != 1)]
    strata = [pd.crosstab(few["arm"], few["n"]), CROSSTAB]
    assert_array_equal(read(strata, arms=ARMS), [[[0, 0, 0], [15, 0, 21]], COUNTS])


def test_outcomes_of_0_and_1_alone_are_not_taken_for_pairs():
    for counts in [CROSSTAB[[0, 1]]], CROSSTAB[[0, 1]]:
        said = error_message(from_counts, counts, arms=ARMS)
        assert "must have shape" in said and "np.pad" not in said


def test_without_arms_the_first_stratum_gives_the_order():
    strata = [CROSSTAB, CROSSTAB[::-1]]
    model, said = warned(strata)
    assert model.arms == ("arm 1", "arm 2")
    assert_array_equal(model.counts[..., :3], [COUNTS[::-1]] * 2)
    assert "'active' as the reference arm 'arm 1', 'placebo' as 'arm 2'" in said
    assert "arms=, the reference first" in said
    assert_array_equal(read(strata, arms=ARMS), [COUNTS] * 2)


def test_other_labels_are_read_by_position_with_one_warning():
    in_words = pd.crosstab(PATIENTS["arm"], PATIENTS["n"].map(WORDS))
    model, said = warned([in_words] * 3, arms=["control", "active"])
    assert_array_equal(model.counts[..., :3], [in_words.to_numpy()] * 3)
    assert said.count("'both', 'neither', 'one' as 0, 1 and 2 responses") == 1
    assert "'active' as the reference arm 'control', 'placebo' as 'active'" in said
    numbered = in_words.rename(columns={word: k for k, word in WORDS.items()})
    assert_array_equal(read([numbered], arms=ARMS), [COUNTS])


def test_five_labelled_outcomes_and_repeated_labels():
    five = pd.DataFrame(np.c_[COUNTS, COUNTS[:, :2]], ["a", "a"], list("vwxyz"))
    model, said = warned([five], arms=["a", "b"])
    assert_array_equal(model.counts, [five.to_numpy()])
    assert "'v', 'w', 'x' as 0, 1 and 2 responses of two organs, and 'y', 'z'" in said
    assert "'y', 'z' as 0 and 1 of one" in said and "'a' as 'b'" in said
    assert "The only outcome labels that are followed are 0, 1 and 2." in said
    four = error_message(from_counts, [five.iloc[:, :4]], arms=["a", "b"])
    assert four.endswith("These have shape (1, 2, 4).")


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("role", ["arms", "strata"])
@pytest.mark.parametrize("kind", [set, frozenset])
def test_a_set_is_refused(model, role, kind):
    said = error_message(model.from_counts, [COUNTS] * 2, **{role: kind(ARMS)})
    assert f"{role}=" in said and "no order" in said
    keys = dict.fromkeys(ARMS).keys()
    assert list(getattr(model.from_counts([COUNTS] * 2, **{role: keys}), role)) == ARMS


def test_frames_in_an_array_of_objects():
    strata = np.empty(1, dtype=object)
    strata[0] = CROSSTAB
    assert_array_equal(read(strata, arms=ARMS), [COUNTS])


def test_a_series_of_polars_is_no_stratum():
    assert "shape (2, 3)" in error_message(from_counts, list(map(pl.Series, COUNTS)))


def test_series_are_labelled_by_their_names_only_if_each_has_one():
    one_named = [pd.Series(COUNTS[0], name="active"), pd.Series(COUNTS[1])]
    assert_array_equal(read([one_named], arms=ARMS), [COUNTS])
    of_two_levels = [pd.Series(COUNTS[0], name=("a", 1)), pd.Series(COUNTS[1], name=2)]
    assert "the row \"('a', 1)\"" in warned([of_two_levels], arms=ARMS)[1]


def test_a_missing_label_is_no_row_number():
    frame = pd.DataFrame(COUNTS, pd.Index([1, None], dtype="Int64"))
    assert "'' as 'active'" in warned([frame], arms=ARMS)[1]


def test_default_row_numbers_do_not_stand_in_for_arms():
    model, said = warned([pd.DataFrame(COUNTS), pd.DataFrame(COUNTS, [1, 0])])
    assert_array_equal(model.counts[..., :3], [COUNTS] * 2)
    assert "the row '1' as the reference arm" in said


def test_rows_of_text_do_not_decide_how_integer_rows_are_read():
    strata = [pd.DataFrame(COUNTS[::-1], [1, 0]), pd.DataFrame(COUNTS, ["a", "b"])]
    model, said = warned(strata, arms=[0, 1])
    assert_array_equal(model.counts[..., :3], [COUNTS] * 2)
    assert "the rows 1, 0 were read as labels" in said and "the row 'a'" in said


def test_an_arrow_table_is_read_by_its_columns():
    """With three arms, a table that is transposed has a shape that would pass."""
    counts = np.array([*COUNTS, [9, 2, 30]])
    table = pa.table(list(counts.T), names=["0", "1", "2"])

    class OfArrow12:
        columns, column_names = table.columns, table.column_names

        def __array__(self, dtype=None, copy=None):
            return counts.T

    for stratum in table, OfArrow12():
        built = CLASSES[2].from_counts([stratum], arms=[*ARMS, "high"])
        assert_array_equal(built.counts[0, :, :3], counts)
