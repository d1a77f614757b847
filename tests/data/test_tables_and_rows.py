"""One labelled table gives the result and the messages that its rows give."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, error_message, only_warning
from table_routes import (
    ARMS,
    FAULTS,
    by_crosstab,
    by_groupby,
    patients,
    tables_of,
    through_csv,
    with_messages,
)

from statsmodels_dallal import BilateralMantelHaenszel, DataWarning

ROWS = patients(0)
TABLE = by_crosstab(ROWS, ["site", "arm"], ["eyes", "n"])
from_counts = partial(BilateralMantelHaenszel.from_counts, arms=ARMS)
COUNTS = from_counts(TABLE).counts


def from_rows(rows, strata=("site",), model=BilateralMantelHaenszel, **options):
    options |= {"strata": list(strata), "organs": "eyes", "reference": "placebo"}
    return model.from_formula("n ~ arm", rows, **options)


def by_stratum(model):
    return dict(zip(model.strata, model.counts.tolist(), strict=True))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("seed", "strata"), [(1, ["site"]), (2, ["site"]), (3, ["sex", "site"]), (4, [])]
)
def test_every_table_agrees_with_its_rows(fault, seed, strata):
    change, words = FAULTS[fault]
    rows = change(patients(seed))
    expected, said = with_messages(lambda: from_rows(rows, strata))
    if strata:
        assert [words in text for text in said] == [True] * bool(words)
    for route, table in tables_of(rows, strata):
        call = partial(from_counts, table, arms=expected.arms)
        if fault == "an arm in two cases" and not strata:
            assert "repeated" in error_message(call), route
            continue
        found, told = with_messages(call)
        assert by_stratum(found) == by_stratum(expected), route
        assert told == said, route


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("fault", ["none", "an unused site", "a site with one arm"])
def test_the_fits_agree_in_every_class(model, fault):
    rows = FAULTS[fault][0](patients(5))
    table = by_groupby(rows, ["site", "arm"], ["eyes", "n"])
    found, told = with_messages(lambda: model.from_counts(table, arms=ARMS).fit())
    expected, said = with_messages(lambda: from_rows(rows, model=model).fit())
    assert told == said
    pd.testing.assert_series_equal(found.params, expected.params)
    pd.testing.assert_frame_equal(found.effects(), expected.effects())


def test_a_missing_response_makes_floats_of_the_labels():
    rows = ROWS.assign(n=ROWS["n"].mask(ROWS["id"] % 9 == 0))
    table = through_csv(by_crosstab(rows, ["site", "arm"], ["eyes", "n"]))
    assert ("2", "1.0") in table
    assert_array_equal(from_counts(table).counts, from_rows(rows.dropna()).counts)
    pairs = through_csv(table["2"]).iloc[:, ::-1]
    strata = [pairs.loc[site] for site in ("Bath", "Leeds", "York")]
    assert_array_equal(from_counts(strata).counts, from_counts(pairs).counts)


def test_a_stratum_without_patients_stays_if_it_is_listed_or_a_models_own():
    table = TABLE.mul([0, 0, 1, 1, 1, 1], axis=0)
    assert from_counts(table).strata == ["Leeds", "York"]
    listed = from_counts(table, ["Bath", "Leeds", "York"])
    assert from_counts(listed.counts_table()).strata == ["Bath", "Leeds", "York"]


@pytest.mark.parametrize("gap", [np.nan, ""])
def test_what_has_neither_a_place_nor_patients_is_ignored(gap):
    text = TABLE.to_csv() + ",,,,,,\n,active,0,0,0,0,0\nYork,none,0,,0,0,0\n"
    lines = [line.split(",") for line in text.splitlines()[3:]]
    table = pd.DataFrame(lines).replace("", gap).set_index([0, 1])
    table = table.set_axis(TABLE.columns, axis=1)
    table[3, 3] = gap
    assert_array_equal(from_counts(table).counts, COUNTS)
    table.iloc[0] = gap
    assert "holds nan" in error_message(from_counts, table)


def test_the_arm_is_the_level_that_fits_every_row_that_has_patients():
    two = TABLE.drop("York").rename(index={"Bath": 0, "Leeds": 1, "placebo": 0})
    two = two.rename(index={"active": 1})
    empty = two.iloc[:1] * 0
    further_site = pd.concat([two, empty.rename(index={0: 2}, level="site")])
    assert_array_equal(from_counts(further_site, arms=[0, 1]).counts, COUNTS[:2])
    both = pd.concat([two, empty.rename(index={0: 2, 1: 2})])
    assert "could each be the arm" in error_message(from_counts, both, arms=[0, 1])


def with_margins(name):
    keys = [ROWS["site"], ROWS["arm"]], [ROWS["eyes"], ROWS["n"]]
    return pd.crosstab(*keys, margins=True, margins_name=name)


@pytest.mark.parametrize(
    ("table", "could_be_totals"),
    [
        (with_margins("All"), True),
        (with_margins("Gesamt"), True),
        (with_margins("Gesamt")[:-1], True),
        (TABLE.rename(index={"active": "Subtotal"}), True),
        (TABLE.rename(index={"active": "Both arms"}), True),
        (TABLE.rename(index={"active": "allopurinol"}), False),
        (TABLE.rename(index={"active": "actve", "York": "All Saints"}), False),
        (TABLE.rename(columns={0: 3}), False),
        (TABLE.rename(index={"active": "actve"})[:2], False),
    ],
)
def test_totals_are_named_only_where_a_label_could_be_one(table, could_be_totals):
    assert ("totals" in error_message(from_counts, table)) == could_be_totals


@pytest.mark.parametrize(
    "label", [(0, 0), (2, np.nan), (1, np.nan), (np.nan, 0), (np.nan, np.nan)]
)
@pytest.mark.parametrize("save", [lambda table: table, through_csv])
def test_patients_without_an_observed_organ(label, save):
    lost = TABLE.iloc[:, :1].set_axis(pd.MultiIndex.from_tuples([label]), axis=1)
    table = save(pd.concat([TABLE, lost], axis=1))
    said = error_message(from_counts, table)
    assert "no organ with a known response" in said and "totals" not in said
    assert_array_equal(from_counts(table.iloc[:, :-1]).counts, COUNTS)


def test_empty_columns_are_neither_unobserved_patients_nor_exchanged_levels():
    table = TABLE[[(2, 1), (2, 2)]].copy()
    for label in (0, 0), (0, 1), (0, 2), (1, 2):
        table[label] = 0
    assert_array_equal(from_counts(table).counts, COUNTS * [0, 1, 1, 0, 0])


@pytest.mark.parametrize("label", [(1, 2), ("yes", 1), (2, "yes")])
def test_a_column_that_is_no_outcome_is_given_the_rule(label):
    table = TABLE.set_axis(
        pd.MultiIndex.from_tuples([*TABLE.columns[:4], label]), axis=1
    )
    assert "a column must be labelled" in error_message(from_counts, table)


def test_the_levels_of_the_columns_in_the_other_order():
    counts = by_crosstab(ROWS, ["site", "arm"], ["n", "eyes"])
    remedy = error_message(from_counts, counts).partition("Pass ")[2].rstrip(".")
    assert_array_equal(from_counts(eval(remedy)).counts, COUNTS)


@pytest.mark.parametrize("header", [0, 1])
@pytest.mark.parametrize("table", [TABLE, TABLE.rename(columns=float)])
def test_a_file_that_was_read_with_one_header_row(table, header):
    said = error_message(from_counts, through_csv(table, header=header))
    assert said.endswith("header=[0, 1].")
    assert_array_equal(from_counts(through_csv(table, header=[0, 1])).counts, COUNTS)


@pytest.mark.parametrize("labels", [["0", "1.1", "2"], ["x", "x.1", "2"]])
def test_other_columns_are_not_blamed_on_the_header(labels):
    assert "header" not in error_message(from_counts, TABLE[2].set_axis(labels, axis=1))


def test_a_count_with_a_separator_of_thousands():
    table = TABLE.astype(object)
    table.loc[("York", "placebo"), (2, 1)] = "1,005"
    said = error_message(from_counts, through_csv(table))
    assert "'1,005' in the row ('York', 'placebo') and the column ('2', '1')" in said
    assert 'thousands=","' in said
    assert from_counts(through_csv(table, thousands=",")).counts[2, 0, 1] == 1005


def test_an_arm_that_is_listed_twice():
    said = error_message(from_counts, TABLE, arms=[*ARMS, "placebo"])
    assert "repeats 'placebo'" in said


WITH_TOTAL = np.array([*COUNTS, COUNTS.sum(axis=0)])


@pytest.mark.parametrize("model", CLASSES)
def test_a_block_of_totals_by_every_route(model):
    table = pd.concat([TABLE, pd.concat({"4": TABLE.groupby("arm").sum()})])
    kinds = table.rename_axis(["site", "arm"]).melt(ignore_index=False).reset_index()
    for call in (
        lambda: model.from_counts(WITH_TOTAL),
        lambda: model.from_counts(WITH_TOTAL.tolist()),
        lambda: model.from_counts([pd.DataFrame(one) for one in WITH_TOTAL]),
        lambda: model.from_counts(table, arms=ARMS),
        lambda: from_rows(kinds, model=model, freq_weights="value"),
    ):
        built, _ = only_warning(call, DataWarning, "the stratum '4' are the sum")
        assert built.counts.sum() == 2 * len(ROWS)


def test_the_totals_of_two_strata():
    counts = [*COUNTS[:2], COUNTS[:2].sum(axis=0)]
    only_warning(lambda: from_counts(counts), DataWarning, "the stratum '3'")


def test_strata_that_are_not_totals_of_two_others_are_quiet():
    nearly = WITH_TOTAL.copy()
    nearly[3, 1, 4] += 1
    twins = [COUNTS[0], COUNTS[0] * 0, COUNTS[0]]
    for counts in nearly, twins:
        assert_array_equal(from_counts(counts).counts, counts)


def follow(message, marker, counts):
    return eval(re.search(rf"{marker} (.*?axis=1\))", message)[1], {"pd": pd} | vars())


@pytest.mark.parametrize("index", [["site", "arm", "eyes"], ["eyes", "arm", "site"]])
@pytest.mark.parametrize(
    "prepare", [through_csv, lambda table: table.rename_axis([None] * 3)]
)
def test_the_number_of_organs_among_the_strata(index, prepare):
    table = prepare(by_groupby(ROWS, index, ["n"]))
    _, said = only_warning(lambda: from_counts(table), DataWarning, "only 1 and 2")
    assert_array_equal(from_counts(follow(said, "pass", table)).counts, COUNTS)


def test_two_strata_that_really_are_numbered_1_and_2():
    counts = np.array([[[5, 1, 0], [4, 2, 0]], [[3, 2, 4], [1, 2, 6]]])
    index = pd.MultiIndex.from_product([[1, 2], ARMS], names=["site", "arm"])
    table = pd.DataFrame(counts.reshape(4, 3), index)
    built, said = only_warning(lambda: from_counts(table), DataWarning, "'site'")
    assert_array_equal(built.counts[..., :3], counts)
    assert_array_equal(from_counts(follow(said, "so with", table)).counts, built.counts)
    # Each of these lacks one of the signs.
    for quiet in (
        table.rename(index={2: 3}),
        table.rename(index={1: 2, 2: 1}),
        table.where(table > 2, 0),
    ):
        assert from_counts(quiet).counts.sum() == quiet.sum().sum()
