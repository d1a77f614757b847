"""Vectors, subsets and design matrices meet the right rows."""

from functools import partial

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_array_equal
from support import (
    CLASSES,
    EYE_RESPONSES,
    EYE_ROWS,
    error_message,
    made_up_eyes,
    model_of_eyes,
    only_warning,
)

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    DallalStratifiedRatio,
    DataWarning,
)

BY_SITE = model_of_eyes(made_up_eyes(), "y ~ arm + site").counts
WIDE = made_up_eyes()[::2].assign(os=EYE_RESPONSES[1::2]).reset_index(drop=True)


def test_a_series_of_another_length_than_the_arrays():
    matrices = patsy.dmatrices(
        "y ~ arm", made_up_eyes(y=np.where(EYE_ROWS == 9, np.nan, EYE_RESPONSES))
    )
    text = error_message(DallalStratifiedRatio, *matrices, groups=made_up_eyes()["id"])
    assert "48 values" in text and "47 rows" in text
    columns = made_up_eyes()[:47].to_dict("list")
    assert "48 values" in error_message(
        model_of_eyes, columns, groups=made_up_eyes()["id"]
    )


def test_a_series_beside_arrays_goes_by_position():
    data = made_up_eyes().sample(frac=1, random_state=0)
    model = DallalStratifiedRatio(
        data["y"].to_numpy(),
        data["arm"].to_numpy(),
        groups=data["id"],
        strata=data["site"],
    )
    assert_array_equal(model.counts, BY_SITE)


def test_repeated_labels_repeat_rows():
    rows = [20, 0, 0, 3, 3, 3, 7, 13, 13, 14]
    model = model_of_eyes(WIDE, "y + I(os == 1) ~ arm", groups=None, subset=rows)
    expected = model_of_eyes(WIDE.loc[rows], "y + os ~ arm", groups=None)
    assert_array_equal(model.counts, expected.counts)
    assert list(model.fit().predict().index) == rows
    assert "new id" in error_message(model_of_eyes, made_up_eyes(), subset=[0, 0, 30])


@pytest.mark.parametrize("kind", ["matrix", "dataframe"])
@pytest.mark.parametrize("right", ["treated + site", "arm + north", "arm + site"])
def test_a_design_matrix_keeps_the_formulas_order(right, kind):
    data = made_up_eyes(treated=EYE_ROWS // 24, north=1 - EYE_ROWS // 6 % 2)
    matrices = patsy.dmatrices(f"y ~ {right}", data, return_type=kind)
    model = DallalStratifiedRatio(*matrices, groups=data["id"])
    assert_array_equal(model.counts, BY_SITE)


@pytest.mark.parametrize(
    "formula", ["y ~ treated + site", "y ~ C(id % 3)", "I(y > 0) ~ arm", "y ~ 0 + arm"]
)
def test_a_design_matrix_that_cannot_be_read_is_refused(formula):
    data = made_up_eyes(treated=EYE_ROWS // 24)
    endog, exog = patsy.dmatrices(formula, data, return_type="dataframe")
    assert "from_formula" in error_message(DallalStratifiedRatio, endog, exog.copy())


def test_treatment_of_a_number_on_text_labels():
    data = made_up_eyes(arm=np.repeat(["1", "2"], 24))
    text = error_message(model_of_eyes, data, "y ~ C(arm, Treatment(1))")
    assert "ambiguous" in text and "Treatment('1') or Treatment('2')" in text
    assert model_of_eyes(data, "y ~ C(arm, Treatment('2'))").arms == ("2", "1")
    numbers = data.astype({"arm": int})
    assert model_of_eyes(numbers, "y ~ C(arm, Treatment(1))").arms == ("1", "2")


EYES = made_up_eyes()
BY_SIDE = EYES.sort_values(["eye", "id"])
PATIENTS = WIDE.assign(n=WIDE["y"] + WIDE["os"])


def doubted(call, *args, **options):
    """The result of a call, and its one warning of a match by index."""
    return only_warning(lambda: call(*args, **options), DataWarning, "by its index")


@pytest.mark.parametrize("model", CLASSES)
def test_a_series_of_the_eyes_beside_numbered_patients(model):
    build = partial(model.from_formula, "n ~ arm", PATIENTS, organs=2)
    built, said = doubted(build, strata=EYES["site"])
    assert said.startswith("strata=") and "48 values, and the 24 rows" in said
    assert_array_equal(built.counts, build(strata=EYES["site"][:24]).counts)
    assert_array_equal(build(strata=PATIENTS["site"]).counts, BY_SITE)


@pytest.mark.parametrize("model", CLASSES)
def test_an_index_with_a_name_beside_row_numbers(model):
    shuffled = PATIENTS.sample(frac=1, random_state=0)
    by_id = PATIENTS.set_index("id")
    numbered = shuffled.reset_index(drop=True)
    said = doubted(model, shuffled.set_index("id")["n"], numbered["arm"], organs=2)[1]
    assert "it is only numbered, and the index of the rows is 'id'" in said
    said = doubted(model, numbered["n"], shuffled.set_index("id")["arm"], organs=2)[1]
    assert "its index is 'id', and the rows are only numbered" in said
    # Equal indexes leave no doubt, and neither do two with names.
    for arm in PATIENTS["arm"], shuffled.set_index("id")["arm"]:
        built = model(by_id["n"], arm, organs=2)
        assert_array_equal(built.counts[0], BY_SITE.sum(axis=0))


@pytest.mark.parametrize("model", CLASSES)
def test_a_new_series_beside_sorted_rows(model):
    y = pd.Series(np.where(BY_SIDE["y"], 1, 0))
    columns = {"groups": BY_SIDE["id"], "strata": BY_SIDE["site"]}
    built, said = doubted(model, y, BY_SIDE["arm"], **columns)
    assert said.startswith("exog") and "the first Series, which has no name" in said
    assert not np.array_equal(built.counts, BY_SITE)
    arrays = {name: column.to_numpy() for name, column in columns.items()}
    by_position = model(y.to_numpy(), BY_SIDE["arm"].to_numpy(), **arrays)
    assert_array_equal(by_position.counts, BY_SITE)
    same_index = model(y.set_axis(BY_SIDE.index), BY_SIDE["arm"], **columns)
    assert_array_equal(same_index.counts, BY_SITE)


def test_every_argument_that_is_a_new_series_is_doubted():
    new = pd.Series(EYES["site"].to_numpy())
    said = doubted(model_of_eyes, BY_SIDE, strata=new)[1]
    assert "it has no name and is only numbered" in said
    assert doubted(model_of_eyes, BY_SIDE, subset=new == "north")[1].startswith(
        "subset"
    )
    res = BilateralMantelHaenszel.from_formula("y ~ arm", BY_SIDE, groups="id").fit()
    for by in new, {"site": new}:
        assert doubted(res.subgroups, by)[1].startswith("by")
    arrays = EYES["y"].to_numpy(), EYES["arm"].to_numpy()
    said = doubted(DallalStratifiedRatio, *arrays, strata=new, groups=BY_SIDE["id"])[1]
    assert said.startswith("groups=")


@pytest.mark.parametrize(
    "rows",
    [BY_SIDE, EYES[EYES["id"] % 5 > 0], EYES[:40], BY_SIDE[BY_SIDE["id"] > 1]],
    ids=["sorted", "filtered", "cut short", "both"],
)
def test_a_column_from_before_a_filter_or_a_sort_is_quiet(rows):
    built = model_of_eyes(rows, strata=EYES["site"], groups=EYES["id"])
    assert_array_equal(built.counts, model_of_eyes(rows, strata="site").counts)


def test_other_series_that_are_quiet():
    nameless = EYES["site"].rename(None)
    # The first Series has a name, or is not numbered; the other is not numbered.
    for y, site in (
        (EYES["y"], BY_SIDE["site"].rename(None)),
        (BY_SIDE["y"].rename(None), EYES["site"][::-1]),
    ):
        built = DallalStratifiedRatio(y, EYES["arm"], groups=EYES["id"], strata=site)
        assert_array_equal(built.counts, BY_SITE)
    # The rows were filtered, in the data or by subset=.
    chosen = EYES["id"] > 1
    expected = model_of_eyes(EYES[chosen], strata="site").counts
    for built in (
        model_of_eyes(EYES[chosen], strata=nameless),
        model_of_eyes(EYES, subset=chosen, strata=nameless),
        model_of_eyes(EYES, subset=chosen, strata=nameless[chosen].rename_axis("k")),
    ):
        assert_array_equal(built.counts, expected)


def test_a_series_in_a_formula_is_quiet():
    names = {"north": (EYES["site"] == "north").rename(None)}
    built = model_of_eyes(BY_SIDE, "y ~ arm + I(~north)", eval_env=names)
    assert_array_equal(built.counts, BY_SITE)


def test_the_rows_of_a_frame_are_not_those_of_a_series_without_a_name():
    built = model_of_eyes(EYES, strata=BY_SIDE["site"].rename("centre"))
    assert_array_equal(built.counts, BY_SITE)


def test_a_series_with_the_index_of_the_subset_is_quiet():
    chosen = EYES["id"] > 1
    site = EYES["site"][chosen].rename("centre").rename_axis("row")
    built = model_of_eyes(EYES, subset=chosen, strata=site)
    assert_array_equal(built.counts, model_of_eyes(EYES[chosen], strata="site").counts)


@pytest.mark.parametrize("name", ["site", pd.NA])
def test_odd_names_of_other_columns_do_not_matter(name):
    other = pd.DataFrame(0, BY_SIDE.index, pd.Index([name], dtype=object))
    built = model_of_eyes(pd.concat([BY_SIDE, other], axis=1), strata=EYES["site"])
    assert_array_equal(built.counts, BY_SITE)
