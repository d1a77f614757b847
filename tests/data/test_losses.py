"""The table of losses is a plain groupby of the rows, in every layout."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import CLASSES, OTITIS

from statsmodels_dallal import BilateralGComputation, BilateralMantelHaenszel

pytestmark = pytest.mark.filterwarnings("ignore:.* dropped:", "ignore:.* dropped for")
ARMS = ["sham", "laser"]
COLUMNS = ["patients", "patients_missing", "organs", "organs_missing"]
seeds = pytest.mark.parametrize("seed", range(4))


def eyes(seed, paired=0.0, single=0.3, size=150):
    """A row per eye. The shares `paired` and `single` have both arms, or one eye."""
    rng = np.random.default_rng(seed)
    patient, side = np.divmod(np.arange(2 * size), 2)

    def of_patient(share):
        return (rng.random(size) < share)[patient]

    rows = pd.DataFrame(
        {
            "id": patient,
            "side": np.array(["left", "right"])[side],
            "arm": np.array(ARMS)[(patient + side * of_patient(paired)) % 2],
            "site": rng.choice(["north", "south"], size)[patient],
            "n": rng.integers(0, 4, size)[patient],
            "x": rng.normal(size=2 * size),
            "y": 1.0 * (rng.random(2 * size) < 0.4),
        }
    )
    rows["y"] = rows["y"].mask(of_patient(0.15) | (rng.random(2 * size) < 0.1))
    return rows[~(of_patient(single) & (side == 1))].sample(frac=1, random_state=seed)


def by_groupby(rows, weights=None):
    rows = rows.assign(lost=rows["y"].isna(), weight=rows[weights] if weights else 1)
    patients = rows.groupby(["arm", "id"]).agg(
        patients_missing=("lost", "all"),
        organs=("lost", "size"),
        organs_missing=("lost", "sum"),
        weight=("weight", "first"),
    )
    counts = patients.assign(patients=1)[COLUMNS].astype(int)
    return counts.mul(patients["weight"], axis=0).groupby("arm").sum().loc[ARMS]


def build(formula, rows, model=BilateralMantelHaenszel, **options):
    return model.from_formula(formula, rows, **{"reference": "sham", **options})


def check(model, expected):
    found = model.missing_table()
    assert (list(found.index), found.index.name) == (ARMS, "arm")
    pd.testing.assert_frame_equal(
        found, expected.astype("Int64"), check_index_type=False
    )


def lines(model):
    return dict(map(tuple, model.fit().summary().tables[0].data))


@seeds
@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("weights", [None, "n"])
def test_a_row_per_organ(seed, model, weights):
    rows = eyes(seed)
    options = {"groups": "id", "strata": "site", "freq_weights": weights}
    check(build("y ~ arm", rows, model, **options), by_groupby(rows, weights))


@seeds
@pytest.mark.parametrize("paired", [0, 0.5, 1])
@pytest.mark.parametrize("strata", ["site", "side"])
@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_an_organ_in_each_arm_or_stratum(seed, paired, strata, missing):
    rows = eyes(seed, paired)
    options = {"groups": "id", "strata": strata, "freq_weights": "n"}
    model = build("y ~ arm", rows, BilateralGComputation, missing=missing, **options)
    check(model, by_groupby(rows, "n"))


@seeds
@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_rows_that_lack_more_than_a_response_are_not_counted(seed, missing):
    rows = eyes(seed, 0.3)
    for k, name in enumerate(["arm", "site", "x", "id"]):
        rows[name] = rows[name].mask(rows.index % 23 == k)
    options = {"groups": "id", "strata": "site", "subset": rows.index % 23 != 5}
    model = build(
        "y ~ arm + x", rows, BilateralGComputation, missing=missing, **options
    )
    kept = rows[options["subset"]].dropna(subset=["arm", "site", "x", "id"])
    check(model, by_groupby(kept))


def test_an_eye_that_lacks_a_covariate_does_not_keep_its_patient_in_the_analysis():
    rows = eyes(0, single=0)
    rows["x"] = rows["x"].mask((rows["side"] == "left") & (rows["id"] < 100))
    model = build("y ~ arm + x", rows, BilateralGComputation, groups="id")
    check(model, by_groupby(rows.dropna(subset="x")))


def test_a_row_of_two_arms_that_lacks_its_stratum_is_not_counted():
    rows = eyes(0, paired=1, single=0)
    rows["site"] = rows["site"].mask(rows["id"] < 40)
    wide = rows.pivot(index="id", columns="arm", values="y")
    model = build("sham + laser ~ 1", wide, strata=rows.groupby("id")["site"].first())
    check(model, by_groupby(rows.dropna(subset="site")))


def test_a_stratum_without_a_response_is_counted_and_a_further_label_is_not():
    rows = eyes(0)
    rows.loc[rows["id"] < 10, ["site", "y"]] = "east", np.nan
    rows.loc[rows["id"] > 145, ["arm", "y"]] = "screen failure", np.nan
    check(build("y ~ arm + site", rows, groups="id"), by_groupby(rows))


@seeds
@pytest.mark.parametrize("weights", [None, "n"])
@pytest.mark.parametrize(
    ("single", "organs"), [(0.3, "eyes"), (0, 2), (0, None), (1, 1)]
)
def test_a_count_per_patient(seed, weights, single, organs):
    rows = eyes(seed, single=single)
    rows["y"] = rows["y"].mask(rows["y"].isna().groupby(rows["id"]).transform("any"))
    by_id = rows.groupby("id")
    patients = by_id[["arm", "n"]].first().assign(eyes=by_id.size())
    patients["y"] = by_id["y"].sum(min_count=1)
    model = build("y ~ arm", patients, organs=organs, freq_weights=weights)
    check(model, by_groupby(rows, weights))


@seeds
def test_a_column_per_side_knows_only_the_patients(seed):
    rows = eyes(seed)
    wide = rows.pivot(
        index=["id", "arm", "n"], columns="side", values="y"
    ).reset_index()
    expected = by_groupby(rows, "n").assign(organs=np.nan, organs_missing=np.nan)
    model = build("left + right ~ arm", wide, freq_weights="n")
    check(model, expected)
    assert "Missing patients" in lines(model) and "Missing organs" not in lines(model)


@seeds
@pytest.mark.parametrize("formula", ["sham + laser ~ 1", "laser + sham ~ 1"])
@pytest.mark.parametrize("weights", [None, "n"])
def test_a_column_per_arm(seed, formula, weights):
    rows = eyes(seed, paired=1, single=0)
    wide = rows.pivot(index=["id", "n"], columns="arm", values="y").reset_index()
    model = build(formula, wide, freq_weights=weights)
    check(model, by_groupby(rows, weights))
    by_organ = lines(build("y ~ arm", rows, groups="id", freq_weights=weights))
    for name in "Missing patients", "Missing organs":
        assert lines(model)[name] == by_organ[name]
    lost = wide[ARMS].isna().any(axis=1) * (wide["n"] if weights else 1)
    assert by_organ["Missing patients"].startswith(f"{lost.sum()} (")


def test_arrays():
    rows = eyes(0)
    model = CLASSES[0](rows["y"], rows["arm"], groups=rows["id"], reference="sham")
    check(model, by_groupby(rows))


@pytest.mark.parametrize("model", CLASSES)
def test_a_table_of_counts_has_no_losses(model):
    built = model.from_counts(OTITIS)
    assert built.missing_table().to_numpy().tolist() == [
        [106, 0, 150, 0],
        [97, 0, 128, 0],
    ]
    assert not any(name.startswith("Missing") for name in lines(built))


@pytest.mark.parametrize("model", CLASSES)
def test_the_summary_and_the_table_survive_saving_without_the_data(model):
    rows = eyes(1)
    expected = by_groupby(rows)
    res = build("y ~ arm", rows, model, groups="id").fit()
    res.remove_data()
    loaded = pickle.loads(pickle.dumps(res))
    check(loaded.model, expected)
    shown = dict(map(tuple, loaded.summary().tables[0].data))
    for what in "patients", "organs":
        sham, laser = expected[f"{what}_missing"]
        assert (
            shown[f"Missing {what}"] == f"{sham + laser} (laser {laser}, sham {sham})"
        )


def test_the_summary_has_these_lines_only_if_responses_were_dropped():
    rows = eyes(0)
    options = {"model": BilateralGComputation, "groups": "id"}
    assert "Missing organs" not in lines(build("y ~ arm", rows.dropna(), **options))
    imputed = build("y ~ arm", rows, missing="impute", **options)
    assert "Missing organs" not in lines(imputed)
    with_a_fellow = rows[rows.groupby("id")["y"].transform("count") > 0]
    shown = lines(build("y ~ arm", with_a_fellow, **options))
    assert shown["Missing patients"] == "0 (laser 0, sham 0)"


def as_format_5(model):
    restore, (state,) = model.__reduce__()
    del state["losses"]
    return restore(state | {"format": 5})


def test_an_older_file_gives_na_for_what_it_cannot_know():
    rows = eyes(0, paired=0.3)
    dropped = as_format_5(build("y ~ arm", rows, groups="id"))
    check(dropped, by_groupby(rows) * np.nan)
    assert "Missing patients" not in lines(dropped)
    check(
        as_format_5(build("y ~ arm", rows.dropna(), groups="id")),
        by_groupby(rows.dropna()),
    )
    options = {"groups": "id", "missing": "impute"}
    imputed = build("y ~ arm", rows, BilateralGComputation, **options)
    check(as_format_5(imputed), by_groupby(rows))


def test_an_older_file_of_two_response_columns():
    sides = eyes(0).pivot(index=["id", "arm"], columns="side", values="y")
    arms = eyes(0, paired=1, single=0).pivot(index="id", columns="arm", values="y")
    for formula, wide in ("left + right ~ arm", sides), ("laser + sham ~ 1", arms):
        model = build(formula, wide.dropna(how="all").reset_index())
        check(as_format_5(model), model.missing_table())
        assert str(as_format_5(model).fit().summary()) == str(model.fit().summary())
