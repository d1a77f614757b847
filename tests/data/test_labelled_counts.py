"""Labels on a table of counts are followed, or the user is told how they were read."""

import numpy as np
import pandas as pd
import polars as pl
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
        [[22, 4, 14], pd.Series({2: 21, 0: 15, 1: 4})],
        pl.DataFrame({"2": [14, 21], "0": [22, 15], "1": [4, 4]}),
    ],
)
def test_labels_that_can_be_matched_are_followed(model, stratum):
    built = model.from_counts([stratum], arms=ARMS)
    assert_array_equal(built.counts[0, :, :3], COUNTS)
    assert built.fit().params.iloc[0] == pytest.approx(46 / 32, abs=0.05)


@pytest.mark.parametrize("arms", [None, ARMS, [1, 0]])
def test_default_labels_are_positions(arms):
    stacked = pd.DataFrame(np.vstack([COUNTS, COUNTS]))
    strata = [stacked[:2], stacked[2:], [stacked.loc[0], stacked.loc[1]], COUNTS]
    strata.append(pl.DataFrame(COUNTS, orient="row"))
    assert_array_equal(read(strata, arms=arms), [COUNTS] * 5)
    five = np.c_[COUNTS, [[1, 2], [3, 4]]]
    assert_array_equal(from_counts([pd.DataFrame(five)], arms=arms).counts, [five])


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
    assert "'y', 'z' as 0 and 1 of one" in said and "'a' as 'b'" in said


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("role", ["arms", "strata"])
@pytest.mark.parametrize("kind", [set, frozenset])
def test_a_set_is_refused(model, role, kind):
    said = error_message(model.from_counts, [COUNTS] * 2, **{role: kind(ARMS)})
    assert f"{role}=" in said and "no order" in said
    keys = dict.fromkeys(ARMS).keys()
    assert list(getattr(model.from_counts([COUNTS] * 2, **{role: keys}), role)) == ARMS
