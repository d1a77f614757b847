"""Habits from elsewhere, side=, and every remedy that a message spells out."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.contingency_tables import StratifiedTable
from support import (
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    error_message,
    made_up_eyes,
    model_of_eyes,
    paper_fit,
)

from statsmodels_dallal import DataWarning

CLEAN = model_of_eyes(made_up_eyes()).counts
BY_SITE = model_of_eyes(made_up_eyes(), "y ~ arm + site").counts
WIDE = made_up_eyes()[::2].assign(
    os=EYE_RESPONSES[1::2], n=EYE_RESPONSES[::2] + EYE_RESPONSES[1::2]
)


@pytest.mark.parametrize(
    ("formula", "spelling", "mended"),
    [
        ("y ~ arm | site", "write arm + site", "y ~ arm + site"),
        ("y ~ arm + site + (1 | id)", 'groups="id"', "y ~ arm + site"),
        ("y ~ arm + site + cluster(id)", 'groups="id"', "y ~ arm + site"),
        ("y ~ arm + strata(site)", "Write C(site)", "y ~ arm + C(site)"),
        ("y ~ factor(arm) + site", "Write C(arm)", "y ~ C(arm) + site"),
    ],
)
def test_r_formulas_get_their_spelling(formula, spelling, mended):
    assert spelling in error_message(model_of_eyes, made_up_eyes(), formula)
    assert_array_equal(model_of_eyes(made_up_eyes(), mended).counts, BY_SITE)


@pytest.mark.parametrize(
    ("formula", "step"),
    [
        ("C(y) ~ arm", 1),
        ("{y + 0} ~ {arm.map({'a': 1, 'b': 2})}", 1),
        ("y ~ C(arm, contr.treatment)", 1),
        ("y ~ C(arm, contr.treatment('b'))", -1),
        ("y ~ C(arm, contr.treatment(base='b'))", -1),
    ],
)
def test_formulaic_formulas_work(formula, step):
    assert_array_equal(model_of_eyes(made_up_eyes(), formula).counts, CLEAN[:, ::step])


def test_successes_and_failures():
    assert "write y + os" in error_message(model_of_eyes, WIDE, "cbind(y, os) ~ arm")
    assert_array_equal(model_of_eyes(WIDE, "y + os ~ arm").counts, CLEAN)
    data = WIDE.assign(failures=2 - WIDE["n"])
    for formula in "cbind(n, failures) ~ arm", "n + failures ~ arm":
        assert re.search(
            "write n alone.*organs=", error_message(model_of_eyes, data, formula)
        )
    model = model_of_eyes(data, "n ~ arm", organs=data["n"] + data["failures"])
    assert_array_equal(model.counts, CLEAN)
    with pytest.warns(DataWarning, match="successes and failures"):
        model_of_eyes(made_up_eyes(no=1 - EYE_RESPONSES), "y + no ~ arm", groups=None)


def test_a_stratified_table_maps_to_counts():
    table = np.array([[[9, 5], [4, 8]], [[3, 6], [7, 9]]])
    counts = np.pad(table[::-1, ::-1].transpose(2, 0, 1), [(0, 0), (0, 0), (3, 0)])
    robust = paper_fit(counts).conf_int_table().loc["robust", "estimate"]
    assert_allclose(robust, StratifiedTable(table).riskratio_pooled)


def test_side_changes_nothing_in_clean_data():
    for side in "eye", ["L", "r", "R", "l"] * 12, made_up_eyes()["eye"][::-1]:
        assert_array_equal(model_of_eyes(made_up_eyes(), side=side).counts, CLEAN)


def test_side_refuses_a_repeated_organ():
    data = made_up_eyes(
        eye=np.where(np.isin(EYE_ROWS, [7, 21]), "OD", made_up_eyes()["eye"])
    )
    text = error_message(model_of_eyes, data, side="eye")
    assert "2 patients of 'id' have more than one row for the side 'OD': 3, 10" in text
    visits = pd.concat(
        [made_up_eyes(visit=1), made_up_eyes(visit=2)], ignore_index=True
    )
    assert "subset=" in error_message(model_of_eyes, visits, side="eye")
    model = model_of_eyes(visits, side="eye", subset=visits["visit"] == 2)
    assert_array_equal(model.counts, CLEAN)


def test_sides_that_cannot_be_used():
    three = made_up_eyes(eye=np.where(EYE_ROWS == 0, "OU", made_up_eyes()["eye"]))
    assert "3 sides ('OD', 'OS', 'OU')" in error_message(
        model_of_eyes, three, side="eye"
    )
    assert "groups=" in error_message(
        model_of_eyes, made_up_eyes(), side="eye", groups=None
    )
    assert "leave out side=" in error_message(
        model_of_eyes, WIDE, "y + os ~ arm", side="eye"
    )
    with pytest.warns(DataWarning, match="5 with missing eye"):
        model_of_eyes(
            made_up_eyes(eye=np.where(EYE_GAPS, None, made_up_eyes()["eye"])),
            side="eye",
        )


@pytest.mark.parametrize("options", [{}, {"side": "eye"}, {"strata": "site"}])
def test_restarted_ids_get_advice_that_mends_them(options):
    data = made_up_eyes(id=made_up_eyes().groupby("site").cumcount() // 2)
    groups = eval(
        re.search(r"groups=(\[.*\])", error_message(model_of_eyes, data, **options))[1]
    )
    model = model_of_eyes(data, **options, groups=groups)
    assert_array_equal(model.counts, BY_SITE if "strata" in options else CLEAN)


@pytest.mark.parametrize(
    "data",
    [
        made_up_eyes(site=np.where(EYE_ROWS == 1, "north", made_up_eyes()["site"])),
        made_up_eyes(site=["north", "south"] * 24),
        made_up_eyes(arm=["a", "b"] * 24),
        pd.concat([made_up_eyes(), made_up_eyes()]),
        pd.concat([made_up_eyes(), made_up_eyes()[:2].assign(site="north")]),
        pd.concat([made_up_eyes(site="week 1"), made_up_eyes(site="week 2")]).rename(
            columns={"site": "visit"}
        ),
    ],
)
def test_real_patients_are_not_offered_a_split(data):
    assert "groups=[" not in error_message(model_of_eyes, data, strata=data.columns[3])


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize("arms", [[1, 2, 3], [0.5, 1.0, 2.0], [" a", "b ", "c"]])
def test_the_suggested_subset_selects_two_arms(arms, kind):
    data = kind(made_up_eyes(arm=np.repeat(arms, 16)).to_dict("list"))
    code = re.search(r"as in subset=(.*)\. The", error_message(model_of_eyes, data))[1]
    model = model_of_eyes(data, subset=eval(code, {"data": data}))
    assert model.counts.sum(axis=(0, 2)).tolist() == [8, 8]


@pytest.mark.parametrize(("no", "yes"), [(2, 1), (1, 2), ("same", "better")])
def test_recoding_advice_does_not_guess_the_response(no, yes):
    data = made_up_eyes(**{"the reply": np.where(EYE_RESPONSES, yes, no)})
    text = error_message(model_of_eyes, data, "Q('the reply') ~ arm")
    choices = {v: c for c, v in re.findall(r"(I\(.*?\)) if it is ('?\w+'?)", text)}
    assert set(choices) == {repr(no), repr(yes)}
    assert_array_equal(model_of_eyes(data, f"{choices[repr(yes)]} ~ arm").counts, CLEAN)


@pytest.mark.parametrize(
    "values",
    [np.where(EYE_GAPS, 9, EYE_RESPONSES), np.where(EYE_GAPS, "U", EYE_RESPONSES)],
)
def test_codes_for_unknown_can_be_made_missing(values):
    code = re.search(
        r"write (.*) in the formula",
        error_message(model_of_eyes, made_up_eyes(y=values)),
    )[1]
    assert_array_equal(
        model_of_eyes(made_up_eyes(y=values), f"{code} ~ arm").counts,
        model_of_eyes(made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES))).counts,
    )


def test_the_other_remedies():
    data = made_up_eyes(**{"site no": EYE_ROWS // 2 % 12 + 0.5})
    code = re.search(
        r"as (C.*) in the", error_message(model_of_eyes, data, strata="site no")
    )[1]
    assert len(model_of_eyes(data, f"y ~ arm + {code}").strata) == 12
    assert "organs=2" in error_message(model_of_eyes, WIDE, "n ~ arm")
    assert_array_equal(model_of_eyes(WIDE, "n ~ arm", organs=2).counts, CLEAN)
    assert "reset_index()" in error_message(
        model_of_eyes, made_up_eyes().set_index("id")
    )
    assert_array_equal(
        model_of_eyes(made_up_eyes().set_index("id").reset_index()).counts, CLEAN
    )
    assert ".astype(bool)" in error_message(
        model_of_eyes, made_up_eyes(), subset=np.ones(48, int)
    )
    assert_array_equal(
        model_of_eyes(made_up_eyes(), subset=np.ones(48).astype(bool)).counts, CLEAN
    )
    sites = made_up_eyes()["site"].set_axis(EYE_ROWS + 100)
    assert ".to_numpy()" in error_message(model_of_eyes, made_up_eyes(), strata=sites)
    assert_array_equal(
        model_of_eyes(made_up_eyes(), strata=sites.to_numpy()).counts, BY_SITE
    )
