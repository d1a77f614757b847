"""Terms that are missing, or present, in the wrong rows; each remedy is followed."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    CLASSES,
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    imputed_fit,
    made_up_eyes,
    model_of_eyes,
)
from trials import Visits

from statsmodels_dallal import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore:.* dropped")
HARMED = EYE_ROWS % 8 == 2
MOVED = EYE_ROWS % 8 == 5
MEASURED = np.where(EYE_GAPS | HARMED, np.nan, EYE_RESPONSES)
TRUTH = made_up_eyes(y=np.where(HARMED, 0, MEASURED))
REASON = np.select([HARMED, MOVED], ["AE", "Moved"], "")
DATA = made_up_eyes(
    y=MEASURED,
    reason=REASON,
    text=pd.Series(REASON).replace("", None),
    levels=pd.Categorical(pd.Series(REASON).replace("", None)),
    flag=np.select([HARMED, MOVED], [1, 0], np.nan),
    truth=pd.Series(HARMED, dtype="boolean").where(HARMED | MOVED),
    day=np.select([HARMED, MOVED], [30, 200], np.nan),
    date=pd.to_datetime(np.select([HARMED, MOVED], ["2020-01-30", "2021-01-01"], "")),
    never=False,
    **{"why left": REASON},
)


def counts(formula, data, model=CLASSES[0], **options):
    return model.from_formula(f"{formula} ~ arm", data, groups="id", **options).counts


@pytest.mark.parametrize(
    "formula",
    [
        'np.where(reason == "AE", 0, y)',
        'np.where(text != "AE", y == 1, False)',
        'np.where(levels.isin(["AE"]), 0, y)',
        'np.where(Q("why left") == "AE", 0, y)',
        'y.mask(text.str.startswith("A"), 0)',
        'y.where(reason != "AE", 0)',
        'np.select([never, reason == "AE"], [1, 0], y)',
        'np.where((reason == "AE") | never, 0, y)',
        'np.where(reason == "AE", 0, np.where(reason == "Moved", y, y))',
        'I(np.where(reason == "AE", 0, 10 * y) > 5)',
        "np.where(flag, 0, y)",
        "np.where(truth, 0, y)",
        "y.mask(truth, 0)",
        "np.where(day > 168, y, 0)",
        'np.where(date < "2020-06-01", 0, y)',
    ],
)
def test_a_choice_whose_condition_is_blank(formula):
    with pytest.warns(DataWarning, match="only because") as said:
        counts(formula, DATA)
    (text,) = [str(w.message) for w in said if "only because" in str(w.message)]
    assert f"in {(~(EYE_GAPS | HARMED | MOVED)).sum()} rows" in text
    assert text.endswith("fill it in the data first.") and "fillna" not in text
    fills = {"flag": 0, "truth": False, "day": 999, "date": pd.Timestamp("2099-01-01")}
    reasons = np.where(REASON == "", "Completed", REASON)
    filled = DATA.fillna(fills).assign(
        **dict.fromkeys(["reason", "text", "levels", "why left"], reasons)
    )
    assert_array_equal(counts(formula, filled), counts("y", TRUTH))


@pytest.mark.parametrize("model", CLASSES)
def test_every_class_counts_the_chosen_rows(model):
    with pytest.warns(DataWarning) as said:
        counts('np.where(reason == "AE", 0, y)', DATA, model, subset=EYE_ROWS % 16 < 8)
    number = (~(EYE_GAPS | HARMED | MOVED) & (EYE_ROWS % 16 < 8)).sum()
    assert f"missing in {number} rows only because 'reason'" in str(said[0].message)


@pytest.mark.parametrize(
    "formula",
    [
        "np.where(y > 0, 1, 0)",
        "y.where(y < 9)",
        'np.where(reason == "", y, 0)',
        "np.where(y.isna(), 0, y)",
        "np.where(never, 0, y)",
        "np.where(y > 0, id > 3, id - y > 9)",
        'np.where(eye == "OD", y, id % 2)',
    ],
)
def test_ordinary_choices_are_quiet(formula):
    assert counts(formula, DATA).sum() > 20


def status(gap):
    return made_up_eyes(
        v=np.where(EYE_GAPS, gap, np.where(EYE_RESPONSES, "CR", "PD")), best="CR"
    )


@pytest.mark.parametrize(
    "gap", ["NA", ".", "<Missing>", " N/A ", "ND", "Not Done", "MISSING"]
)
@pytest.mark.parametrize(
    "formula",
    [
        'I(v == "CR")',
        'I(v != "PD")',
        'v.isin(["CR"])',
        'I(v.str.lower() == "cr")',
        'v.str.contains("C")',
        'np.where(v == "CR", 1, 0)',
        "I(v == best)",
    ],
)
def test_a_gap_that_is_spelt_as_text(formula, gap):
    with pytest.warns(DataWarning, match=f"{gap.strip()}' in 5 rows") as said:
        before = counts(formula, status(gap))
    as_gap, as_value = re.findall(r"v\.replace\(.*?\)", str(said[0].message))
    expected = counts("y", made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES)))
    for mended, right in (as_gap, expected), (as_value, before):
        found = counts(re.sub(r"\bv\b", mended, formula), status(gap))
        assert_array_equal(found, right)


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("dtype", ["category", "string", "S"])
def test_it_is_found_in_every_class_and_dtype(model, dtype):
    with pytest.warns(DataWarning, match="'NA' in 5 rows"):
        counts('I(v == "CR")', status("NA").astype({"v": dtype}), model)


@pytest.mark.parametrize(
    "formula",
    [
        'I(v.replace("NA", "PD") == "CR")',
        "I(~v.isin(failures))",
        'v.map({"CR": 1, "PD": 0})',
        'I(v.str.replace("N.", "", regex=True) == "CR")',
        'I(pd.to_numeric(v.str.replace("CR", "9"), errors="coerce").fillna(0) > 1)',
    ],
)
@pytest.mark.filterwarnings("ignore:.*every organ")
def test_a_formula_that_deals_with_it_is_quiet(formula):
    names = {"failures": ["PD", "NA"]}
    assert counts(formula, status("NA"), eval_env=names).sum() == 24


def test_rows_that_are_not_analysed_are_quiet():
    assert (
        model_of_eyes(status("NA"), 'I(v == "CR") ~ arm', subset=~EYE_GAPS).nobs == 24
    )


ROWS = Visits(100).sample(np.random.default_rng(0))


@pytest.mark.parametrize(
    "term",
    [
        "v2.fillna(v2.mean())",
        "v2.fillna(v1)",
        "v2.combine_first(v1)",
        "np.nan_to_num(v2)",
        "v2.replace(np.nan, 0)",
        "C((v2 > 0).fillna('missing'))",
        "np.where(v2.isna(), v1, v2)",
        "v2.where(v2.notna(), 0)",
        "arm:center(v2.fillna(0))",
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_a_fill_among_the_auxiliaries(term):
    gaps = ROWS["v2"].isna().sum()
    # Some patients who stayed also lack it, so that a level for the gaps has donors.
    rows = ROWS.assign(y=ROWS["y"].fillna(ROWS["id"][ROWS["id"] % 3 == 0] % 2))
    with pytest.warns(DataWarning, match=f"fills in 'v2' in {gaps} rows.*Remove"):
        imputed_fit(rows, auxiliary=term)


FLAGGED = ROWS.assign(
    text=np.where(ROWS["v1"] > 1, "Y", None), number=np.where(ROWS["v1"] > 1, 1, np.nan)
)


@pytest.mark.parametrize(
    "term", ['text.fillna("N")', "number.fillna(0)", 'I((text == "Y").fillna(False))']
)
def test_a_flag_is_rightly_filled(term):
    expected = imputed_fit(ROWS, auxiliary="I(v1 > 1)").effects()
    assert_allclose(imputed_fit(FLAGGED, auxiliary=term).effects(), expected, 1e-9)


@pytest.mark.parametrize("term", ["text", "number", 'I(text == "Y")', "arm:number"])
@pytest.mark.parametrize("some_missing_have_it", [False, True])
def test_a_flag_that_is_left_unfilled(term, some_missing_have_it):
    rows = FLAGGED
    if not some_missing_have_it:
        rows = rows[rows["y"].notna() | rows["text"].isna()]
    with pytest.warns(DataWarning) as said:
        imputed_fit(rows, auxiliary=term)
    (warning,) = said
    assert "is only ever one value or blank" in str(warning.message)


def early(gap):
    """The second visit as Y or N, with `gap` for one that was missed."""
    return ROWS.assign(
        early=ROWS["v2"].gt(0).map({True: "Y", False: "N"}).mask(IS_GAP, gap)
    )


IS_GAP = ROWS["v2"].isna() | (ROWS["id"] % 9 == 0)


@pytest.mark.parametrize("gap", [".", "ND", "NOT DONE", "missing"])
@pytest.mark.parametrize("term", ["early", "C(early)", 'I(early == "Y")', "arm:early"])
def test_a_gap_that_is_spelt_in_an_auxiliary(term, gap):
    with pytest.warns(DataWarning, match=f"'early' has the text '{gap}'"):
        imputed_fit(early(gap), auxiliary=term)
    if "==" in term:
        mended = term.replace("early", f"early.replace([{gap!r}], np.nan)")
        expected = imputed_fit(early(None), auxiliary="early").effects()
        assert_allclose(
            imputed_fit(early(gap), auxiliary=mended).effects(), expected, 1e-9
        )


@pytest.mark.parametrize("formula", ['y ~ arm + I(v == "CR")', 'y ~ I(v == "CR")'])
@pytest.mark.parametrize("model", CLASSES[2:])
def test_at_baseline_only_the_common_spellings_are_gaps(model, formula):
    def at_baseline(gap):
        return made_up_eyes(v=np.array(["CR", "PD", gap])[EYE_ROWS // 2 % 3])

    with pytest.warns(DataWarning, match="'v' has the text '.' in 16 rows"):
        model.from_formula(formula, at_baseline("."), groups="id")
    assert model.from_formula(formula, at_baseline("Missing"), groups="id").nobs == 24


def test_a_baseline_covariate_may_have_a_level_for_its_gaps():
    rows = ROWS.assign(smoker=np.array(["Yes", "No", "Missing"])[ROWS["id"] % 3])
    assert (
        imputed_fit(rows, "y ~ arm + smoker", auxiliary="arm:smoker + v1").nobs == 200
    )


def test_a_fill_that_fills_nothing_is_quiet():
    found = imputed_fit(ROWS, auxiliary="v1.fillna(0) + np.where(v1 > 9, 0, v2)")
    assert_allclose(
        found.effects(), imputed_fit(ROWS, auxiliary="v1 + v2").effects(), 1e-9
    )


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize("formula", ["y", "I(y > 0)", "I(data.y > 0)"])
def test_the_missing_values_of_stata(model, formula, tmp_path):
    plain = made_up_eyes(
        y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES),
        site=np.where(EYE_ROWS < 2, np.nan, EYE_ROWS // 4 % 2),
    )
    plain.to_stata(tmp_path / "eyes.dta")
    data = pd.read_stata(tmp_path / "eyes.dta", convert_missing=True)
    data.loc[1, "y"] = pd.io.stata.StataMissingValue(102)  # .a
    found = counts(formula, data, model, strata="site", eval_env={"data": data})
    assert_array_equal(found, counts("y", plain, model, strata="site"))
    assert data["y"].notna().all()


@pytest.mark.parametrize(
    "gap", ["nd", "Na", "n/A", "Null", "NAN", "#VALUE!", "#div/0!"]
)
def test_an_assessment_spells_a_gap_in_any_case_or_as_a_spreadsheet_error(gap):
    with pytest.warns(DataWarning, match="in 5 rows") as said:
        counts('I(v == "CR")', status(gap))
    assert repr(gap) in str(said[0].message)
    rows = ROWS.assign(early=np.resize(["good", "poor", gap], len(ROWS)))
    with pytest.warns(DataWarning, match="'early' has the text .* kept as a level"):
        imputed_fit(rows, auxiliary="early")


def test_at_baseline_only_the_listed_spellings_are_gaps():
    sites = made_up_eyes(site=np.where(EYE_ROWS // 6 % 2, "Na", "nd"))
    assert model_of_eyes(sites, strata="site").strata == ["Na", "nd"]
