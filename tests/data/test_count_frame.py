"""One labelled table of a whole trial goes in and comes out, and only by its labels."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import (
    AGES,
    CLASSES,
    OTITIS,
    error_message,
    made_up_eyes,
    only_warning,
    summary_text,
)

from statsmodels_dallal import BilateralMantelHaenszel, DataWarning
from statsmodels_dallal.datasets import load_etrop

ARMS = ["placebo", "active"]
SITES = ["Leeds", "York"]
COUNTS = np.array([[[22, 4, 14], [15, 4, 21]], [[12, 6, 8], [7, 5, 14]]])
PATIENTS = pd.DataFrame(
    [
        (SITES[site], ARMS[arm], n)
        for (site, arm, n), size in np.ndenumerate(COUNTS)
        for _ in range(size)
    ],
    columns=["site", "arm", "n"],
)
DRUGS = ["cefaclor", "amoxicillin"]
from_counts = BilateralMantelHaenszel.from_counts
every_class = pytest.mark.parametrize("model", CLASSES)


def crosstab(rows=PATIENTS, levels=("site", "arm"), **options):
    return pd.crosstab([rows[level] for level in levels], rows["n"], **options)


CROSSTAB = crosstab()


def read(table, arms=ARMS):
    return from_counts(table, arms=arms).counts[..., :3]


def refusal(table, arms=ARMS, **options):
    return error_message(from_counts, table, arms=arms, **options)


@every_class
def test_a_model_gives_its_table(model, ears):
    built = model.from_formula(
        "cured ~ treatment", ears, strata="age_group", groups="child"
    )
    table = built.counts_table()
    assert table.index.names == ["stratum", "arm"]
    assert table.columns.names == ["organs", "responses"]
    assert list(table.index) == [(age, drug) for age in AGES for drug in DRUGS]
    assert list(table.columns) == [(2, 0), (2, 1), (2, 2), (1, 0), (1, 1)]
    assert_array_equal(table, OTITIS.reshape(6, 5))
    assert list(table.T.loc[2].loc[0]) == [8, 11, 6, 3, 0, 1]  # The paper's Table 18.
    table.iloc[0, 0] = 99
    assert_array_equal(built.counts, OTITIS)

    again = model.from_counts(built.counts_table(), arms=built.arms)
    assert (again.strata, again.arms) == (AGES, built.arms)
    assert again.fit().params.to_numpy() == pytest.approx(built.fit().params.to_numpy())


@every_class
def test_the_table_survives_saving_without_the_data(model):
    built = model.from_formula("y ~ arm", made_up_eyes(), strata="site", groups="id")
    res = built.fit()
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(loaded.model.counts_table(), built.counts_table())


@pytest.mark.parametrize("model", CLASSES[2:])
def test_there_is_no_table_if_a_patients_organs_lie_in_two_cells(model):
    paired = model.from_formula(
        "unfavourable ~ treatment", load_etrop(), groups="infant"
    )
    assert "287 of them lie in different arms" in error_message(paired.counts_table)
    by_eye = model.from_formula("y ~ arm", made_up_eyes(), strata="eye", groups="id")
    assert "24 of them" in error_message(by_eye.counts_table)


@every_class
@pytest.mark.parametrize(
    "table",
    [
        CROSSTAB,
        crosstab(levels=["arm", "site"]),
        CROSSTAB[[2, 0, 1]],
        CROSSTAB.rename(columns=float).astype("Int64"),
        CROSSTAB.rename(index=str.upper, level="arm"),
        CROSSTAB.rename_axis(index=[None, None], columns=None),
        crosstab(PATIENTS.astype("category")),
        pd.read_csv(io.StringIO(CROSSTAB.to_csv()), index_col=[0, 1]),
    ],
)
def test_a_crosstab_is_read_by_its_labels(model, table):
    before = table.copy()
    built = model.from_counts(table, arms=ARMS)
    assert_array_equal(built.counts, np.pad(COUNTS, [(0, 0), (0, 0), (0, 2)]))
    assert built.strata == SITES
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize("dropna", [True, False])
def test_a_crosstab_of_organs_and_responses(children, dropna):
    table = pd.crosstab(
        [children["age_group"], children["treatment"]],
        [children["n_ears"], children["n_cured"]],
        dropna=dropna,
    )
    assert_array_equal(from_counts(table, arms=DRUGS).counts, OTITIS)
    assert_array_equal(
        from_counts(table[[1]], arms=DRUGS).counts, OTITIS * [0, 0, 0, 1, 1]
    )
    table[1, 2] = [0, 0, 0, 0, 0, 1]
    assert "the column (1, 2)" in refusal(table, DRUGS)


def test_the_strata_keep_their_order_and_may_be_crossed_or_absent():
    backwards = from_counts(CROSSTAB[::-1], arms=ARMS)
    assert backwards.strata == SITES[::-1]
    assert_array_equal(backwards.counts[..., :3], COUNTS[::-1])

    rows = pd.concat([PATIENTS.assign(sex=sex) for sex in "FM"], ignore_index=True)
    crossed = from_counts(crosstab(rows, ["sex", "arm", "site"]), arms=ARMS)
    assert crossed.strata == ["F, Leeds", "F, York", "M, Leeds", "M, York"]
    assert_array_equal(crossed.counts[..., :3], [*COUNTS, *COUNTS])

    pooled = from_counts(crosstab(levels=["arm"]), arms=ARMS)
    assert pooled.strata == ["all"]
    assert_array_equal(pooled.counts[0, :, :3], COUNTS.sum(axis=0))


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["sex", "site", "drug"], ["sex", "site", "drug"]),
        ([None, None, None], ["stratum1", "stratum2", "arm"]),
        ([None, None], ["stratum", "arm"]),
    ],
)
def test_the_levels_name_the_columns_of_new_rows(names, columns):
    table = pd.concat({"F": CROSSTAB}) if len(names) == 3 else CROSSTAB
    res = CLASSES[0].from_counts(table.rename_axis(names), arms=ARMS).fit()
    row = dict(zip(columns[::-1], ["placebo", "York", "F"], strict=False))
    assert res.predict(row).iloc[0] == res.params.iloc[2]
    assert f"active over placebo ({columns[-1]})" in summary_text(res.summary())


def test_a_row_or_an_outcome_that_is_absent_has_no_patients():
    expected = COUNTS * [1, 0, 1]
    expected[1, 0] = 0
    assert_array_equal(read(CROSSTAB.drop(("York", "placebo"))[[0, 2]]), expected)


def test_outcomes_of_0_and_1_alone_must_say_their_number_of_organs():
    rows = PATIENTS[PATIENTS["n"] < 2]
    said = refusal(crosstab(rows))
    assert "pd.crosstab([stratum, arm], [organs, responses])" in said
    for organs, outcomes in (2, slice(0, 2)), (1, slice(3, 5)):
        stated = rows.assign(organs=organs)
        table = pd.crosstab([rows["site"], rows["arm"]], [stated["organs"], rows["n"]])
        counts = from_counts(table, arms=ARMS).counts
        assert_array_equal(counts[..., outcomes], COUNTS[..., :2])
        assert counts.sum() == len(rows)


def test_outcomes_of_1_and_2_alone_may_be_codes():
    built, said = only_warning(
        lambda: from_counts(CROSSTAB[[1, 2]], arms=ARMS), DataWarning
    )
    assert "No stratum has the outcome 0" in said
    assert_array_equal(built.counts[..., :3], COUNTS * [0, 1, 1])
    assert_array_equal(read(CROSSTAB * [0, 1, 1]), COUNTS * [0, 1, 1])


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (crosstab(margins=True), "the row ('All', '')"),
        (crosstab(levels=["arm", "site"], margins=True), "the row ('All', '')"),
        (crosstab(margins=True)[:-1], "the column 'All'"),
        (CROSSTAB.rename(columns={2: 3}), "the column 3"),
        (CROSSTAB.rename(index={"active": "actve"}), "the row ('Leeds', 'actve')"),
        (CROSSTAB.rename(index={"York": " "}), "(' ', 'placebo'), but its stratum"),
        (CROSSTAB.iloc[[0, 1, 2, 3, 0]], "('Leeds', 'active'), but that label is rep"),
        (CROSSTAB.rename(index={"York": "Leeds "}), "('Leeds ', 'placebo'), but that"),
        (CROSSTAB[[0, 1, 2, 1]], "the column 1, but that label is repeated"),
        (CROSSTAB.droplevel("arm"), "'active']. The rows are 'Leeds'"),
        (CROSSTAB[:0], "counts has no rows"),
        (CROSSTAB.where(CROSSTAB != 5), "in stratum 'York' and arm 'active'"),
        (CROSSTAB.astype("Int64").where(CROSSTAB != 5), "holds nan"),
        (CROSSTAB.astype(object).where(CROSSTAB != 5, "five"), "'five' in the row ('Y"),
        (CROSSTAB[[]], "counts has no columns"),
        (CROSSTAB * 0, "counts has no patients"),
        (
            CROSSTAB.rename(index={"placebo": "Active"}),
            "the row ('Leeds', 'Active'), ('York', 'Active'), but that label is rep",
        ),
    ],
)
def test_what_fits_nothing_is_named(table, named):
    said = refusal(table)
    assert named in said and "counts.T" not in said


@pytest.mark.parametrize("arms", [None, "placebo"])
def test_the_table_needs_its_arms(arms):
    assert "needs arms=" in refusal(CROSSTAB, arms)


def test_strata_can_only_repeat_the_tables_own():
    assert from_counts(CROSSTAB, iter(SITES), iter(ARMS)).strata == SITES
    assert "'Leeds', 'York'. Leave it out" in refusal(CROSSTAB, strata=SITES[::-1])


def test_two_levels_that_could_be_the_arm():
    table = CROSSTAB.rename(index={"Leeds": 0, "York": 1, "placebo": 1, "active": 0})
    said = refusal(table, [1, 0])
    assert "The levels 'site', 'arm'" in said
    assert "levels 0, 1" in refusal(table.rename_axis([None, None]), [1, 0])
    assert "could each" in refusal(table.rename_axis(["stratum", "arm"]), [1, 0])
    remedy = said.partition("with ")[2].rstrip(".").replace("...", "'site'")
    assert_array_equal(read(eval(remedy, {"counts": table}), [1, 0]), COUNTS)
    assert_array_equal(read(table.rename(index={0: 2}, level="site"), [1, 0]), COUNTS)


def test_a_models_table_is_read_back_if_strata_and_arms_share_their_labels():
    table = from_counts(COUNTS, arms=[1, 2]).counts_table()
    assert_array_equal(read(table, [1, 2]), COUNTS)
    assert "could each" in refusal(table.rename_axis(["a", "b"]), [1, 2])


@every_class
@pytest.mark.parametrize(
    "table", [CROSSTAB, from_counts(COUNTS, SITES, ARMS).counts_table()]
)
def test_the_transposed_table_is_told_so(model, table):
    said = error_message(model.from_counts, table.T, arms=ARMS)
    assert said.endswith("Pass counts.T.")
    assert_array_equal(model.from_counts(table.T.T, arms=ARMS).counts[..., :3], COUNTS)


def test_row_numbers_are_not_taken_for_arms():
    counts = pd.DataFrame(COUNTS[0])
    assert "[counts.to_numpy()]" in refusal(counts, [1, 0])
    assert_array_equal(read([counts.to_numpy()], [1, 0]), COUNTS[:1])
    flat = CROSSTAB.reset_index()
    assert "set_index" in refusal(flat)
    assert_array_equal(read(flat.set_index(["site", "arm"])), COUNTS)


def test_more_arms():
    rows = pd.concat([PATIENTS, PATIENTS[:40].assign(arm="low")], ignore_index=True)
    arms = ["placebo", "low", "active"]
    expected = np.insert(COUNTS, 1, [COUNTS[0, 0], [0, 0, 0]], axis=1)
    assert_array_equal(read(crosstab(rows), arms), expected)
    said = error_message(CLASSES[0].from_counts, crosstab(rows), arms=arms)
    assert "take more arms" in said


def test_crossed_strata_whose_joined_labels_would_be_the_same():
    one = crosstab(levels=["arm"])
    table = pd.concat({("a, b", "c"): one, ("a", "b, c"): one})
    built = from_counts(table, arms=ARMS)
    assert built.strata == ["'a, b', 'c'", "'a', 'b, c'"]
    assert from_counts(built.counts_table(), arms=ARMS).strata == built.strata


@every_class
def test_a_fit_of_crossed_strata_is_saved_with_its_labels(model):
    table = pd.concat({"F": CROSSTAB, "M": CROSSTAB + 1}, names=["sex"])
    res = model.from_counts(table, arms=ARMS).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert "4 (sex, site)" in summary_text(res.summary())
    assert str(loaded.summary()) == str(res.summary())
