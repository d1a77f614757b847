"""80 patients must not be counted as 160 in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import CLASSES, error_message, only_warning, summary_text

from statsmodels_dallal import BilateralMantelHaenszel, DataWarning
from statsmodels_dallal.datasets import load_etrop

COUNTS = [[22, 4, 14, 0, 0], [15, 4, 21, 0, 0]]
PATIENTS = pd.DataFrame(
    {
        "id": range(80),
        "arm": np.repeat(["control", "treated"], 40),
        "n": np.repeat([0, 1, 2] * 2, [22, 4, 14, 15, 4, 21]),
    }
)
EYES = pd.concat(
    [PATIENTS.assign(eye=eye, y=1 * (PATIENTS["n"] > k)) for k, eye in enumerate("LR")],
    ignore_index=True,
)
EYES["key"] = EYES["id"].astype(str) + "-" + EYES["eye"]
EYES["left"] = EYES["y"].where(EYES["eye"] == "L")
EYES["right"] = EYES["y"].where(EYES["eye"] == "R")
STUDY_EYES = EYES[(EYES["eye"] == "L") == (EYES["id"] % 2 == 0)]
NOTE = "has two organs in the analysis"
every_class = pytest.mark.parametrize("model", CLASSES)


def warned(call, *args, **options):
    return only_warning(lambda: call(*args, **options), DataWarning)


def assert_is_the_trial(model):
    assert_array_equal(model.counts, [COUNTS])


@every_class
def test_the_side_among_the_groups(model):
    build = model.from_formula
    said = error_message(build, "y ~ arm", EYES, groups=["id", "eye"], side="eye")
    assert "'eye', so each organ of 80 patients" in said
    assert said.endswith("groups='id'.")
    assert_is_the_trial(build("y ~ arm", EYES, groups="id", side="eye"))
    arrays = {"groups": EYES[["eye", "id"]], "side": EYES["eye"]}
    assert "groups= holds the side" in error_message(
        model, EYES["y"], EYES["arm"], **arrays
    )


@every_class
def test_the_side_among_the_groups_is_harmless_with_one_eye_each(model):
    options = {"groups": ["id", "eye"], "side": "eye", "organs": 1}
    assert model.from_formula("y ~ arm", STUDY_EYES, **options).nobs == 80


@pytest.mark.parametrize("model", CLASSES[:2])
@pytest.mark.parametrize(
    ("response", "groups"),
    [("y", "key"), ("y", ["id", "eye"]), ("left + right", "key")],
)
def test_a_likelihood_warns_of_an_id_for_each_eye(model, response, groups):
    built, said = warned(model.from_formula, f"{response} ~ arm", EYES, groups=groups)
    assert built.nobs == 160
    assert "has two rows" in said and "organs=1" in said
    assert_is_the_trial(model.from_formula(f"{response} ~ arm", EYES, groups="id"))


@pytest.mark.parametrize("model", CLASSES[2:])
def test_the_other_classes_make_a_note(model, tmp_path):
    res = model.from_formula("y ~ arm", EYES, groups="key").fit()
    assert f"No id in 'key' {NOTE}" in summary_text(res.summary())
    assert res.cautions == []
    res.save(tmp_path / "saved", remove_data=True)
    assert NOTE in summary_text(res.load(tmp_path / "saved").summary())
    paired = model.from_formula("y ~ arm", EYES, groups="id").fit()
    assert NOTE not in summary_text(paired.summary())


@every_class
def test_one_organ_can_be_declared(model):
    for response in "y", "left.fillna(right)":
        built = model.from_formula(
            f"{response} ~ arm", STUDY_EYES, groups="id", organs=1
        )
        assert built.counts[..., 3:].sum() == 80
        assert NOTE not in summary_text(built.fit().summary())


@every_class
def test_a_column_per_side_with_a_row_per_eye(model):
    built, said = warned(model.from_formula, "left + right ~ arm", EYES)
    assert built.nobs == 160
    assert "No row has both 'left' and 'right'" in said and "groups=" in said
    assert_is_the_trial(model.from_formula("left + right ~ arm", EYES, groups="id"))
    assert "No row has both" in warned(model, EYES[["left", "right"]], EYES["arm"])[1]


def test_a_column_per_arm_with_a_row_per_eye():
    build = BilateralMantelHaenszel.from_formula
    assert "'response ~ arm'" in warned(build, "left + right ~ 1", EYES)[1]
    assert build("y ~ eye", EYES, groups="id").nobs == 80


@every_class
@pytest.mark.parametrize("organs", [2, np.full(160, 2)])
def test_two_organs_with_a_row_per_eye(model, organs):
    said = warned(model.from_formula, "y ~ arm", EYES, organs=organs)[1]
    assert "1 for 78 of 160 patients and never 2" in said and "groups=" in said
    assert_is_the_trial(model.from_formula("y ~ arm", EYES, groups="id"))
    assert_is_the_trial(model.from_formula("n ~ arm", PATIENTS, organs=2))


def test_the_probability_of_no_double_response():
    """(1 - (k / 200)^2)^100 is 0.0012 at k = 51, and 0.0009 at k = 52."""

    def build(responses):
        rows = {"arm": [0, 1, 0, 1], "y": [0, 0, 1, 1]}
        rows["n"] = [25, 75 - responses, 25, responses - 25]
        return BilateralMantelHaenszel.from_formula(
            "y ~ arm", rows, organs=2, freq_weights="n"
        )

    assert build(51).nobs == 100
    assert "never 2" in warned(build, 52)[1]


@every_class
@pytest.mark.parametrize(
    ("in_groups", "as_side"),
    [
        (EYES["eye"].astype("category"), EYES["eye"]),
        (EYES["eye"] == "L", (EYES["eye"] == "L").astype("Int64")),
        (EYES["eye"].astype(object), EYES["eye"].astype("string")),
        (1.0 * (EYES["eye"] == "L"), (1 * (EYES["eye"] == "L")).astype(str)),
        (EYES["eye"].to_numpy(dtype=str), EYES["eye"].where(EYES.index > 0)),
    ],
)
def test_the_side_among_the_groups_in_another_dtype(model, in_groups, as_side):
    groups = [EYES["id"], in_groups]
    said = error_message(
        model.from_formula, "y ~ arm", EYES, groups=groups, side=as_side
    )
    assert "groups= holds the side" in said


def test_the_remedy_keeps_every_other_column():
    rows = EYES.assign(site=EYES["id"] // 40, id=EYES["id"] % 40)
    build = BilateralMantelHaenszel.from_formula
    said = error_message(
        build, "y ~ arm", rows, groups=["site", "eye", "id"], side="eye"
    )
    assert said.endswith("groups=['site', 'id'].")
    assert_is_the_trial(build("y ~ arm", rows, groups=["site", "id"], side="eye"))
    said = error_message(build, "y ~ arm", rows, groups="eye", side="eye")
    assert "more than one row for the side" in said


@every_class
@pytest.mark.parametrize("side", ["eye", None])
@pytest.mark.parametrize("groups", [["id", "surgeon"], ["surgeon", "id"]])
def test_a_second_column_that_parts_some_pairs(model, side, groups):
    rows = EYES.assign(surgeon=EYES.index < 30)
    built, said = warned(model.from_formula, "y ~ arm", rows, groups=groups, side=side)
    assert built.nobs == 110
    assert "'id' has two rows that differ in 'surgeon' for 30 values" in said
    assert "pass groups='id'." in said
    assert_is_the_trial(model.from_formula("y ~ arm", rows, groups="id", side=side))


def test_the_arm_among_the_groups_of_a_within_patient_trial():
    def pvalue(groups):
        model = BilateralMantelHaenszel.from_formula(
            "unfavourable ~ treatment", load_etrop(), groups=groups
        )
        return round(model.fit().pvalues.iloc[0], 3)

    found, said = warned(pvalue, ["infant", "treatment"])
    assert found == 0.092 and "287 values" in said and "groups='infant'" in said
    assert pvalue("infant") == 0.008


@every_class
def test_arrays_of_groups_are_not_named_as_columns(model):
    said = warned(model, EYES["y"], EYES["arm"], groups=EYES[["id", "eye"]])[1]
    assert "pass 'id' alone as groups=." in said
    assert_is_the_trial(model(EYES["y"], EYES["arm"], groups=EYES["id"]))


@every_class
def test_crossed_groups_that_are_sound(model):
    def patients(rows, formula="y ~ arm", **options):
        rows = rows.assign(site=rows["id"] % 2, id=rows["id"] // 2)
        return model.from_formula(formula, rows, groups=["site", "id"], **options).nobs

    assert patients(EYES) == patients(EYES, side="eye") == 80
    # One id has three rows, and the others have two.
    one_pair = EYES[(EYES["eye"] == "L") | (EYES["id"] == 0)]
    assert patients(one_pair) == 80
    # Every id has two rows, but one of them has two rows for one side.
    two_left = pd.concat([STUDY_EYES, EYES[EYES["id"] == 0][1:]])
    two_left = two_left[two_left["id"] != 1].reset_index(drop=True)
    two_left.loc[two_left["id"] == 3, "eye"] = "L"
    assert patients(two_left, side="eye") == 79
    assert patients(STUDY_EYES, organs=1) == 80
    wide = PATIENTS.assign(left=1 * (PATIENTS["n"] > 0), right=PATIENTS["n"] // 2)
    assert patients(wide, "left + right ~ arm") == 80
    assert patients(wide, "n ~ arm", organs=2) == 80
    nested = model.from_formula("y ~ arm", EYES, groups=["arm", "id"], side="eye")
    assert_is_the_trial(nested)


@every_class
def test_counts_that_are_seldom_2_are_not_doubted_if_one_is(model):
    rows = PATIENTS.assign(n=[2] + [0, 1, 1, 1] * 19 + [0, 1, 1])
    built = model.from_formula("n ~ arm", rows, organs=2)
    assert built.counts[..., 2].sum() == 1


@every_class
def test_counts_of_one_organ_that_are_joined_by_groups_are_not_doubted(model):
    rows = EYES.assign(y=1 * (EYES["eye"] == "L") * (EYES["id"] % 4 > 0))
    built = model.from_formula("y ~ arm", rows, groups="id", organs=1)
    assert_array_equal(built.counts, [[[10, 30, 0, 0, 0]] * 2])


def test_one_id_with_two_rows_shows_that_groups_names_the_patient():
    rows = pd.concat([STUDY_EYES, EYES[80:81].assign(y=np.nan)])
    assert CLASSES[0].from_formula("y ~ arm", rows, groups="id").nobs == 80
