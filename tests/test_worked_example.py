"""The worked example's own lines, on other files than those that it makes up."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, ignore_degenerate, python_blocks

DATA = ROOT.parent / "shared" / "data"
MAKE_UP, READER, *ANALYSIS = python_blocks("worked.md")
# The page's names and labels, and those of the pharmaverse files.
RENAMED = {
    '"Sham"': '"Placebo"',
    '"Low dose"': '"Xanomeline Low Dose"',
    "(300, 414)": "(254, 254)",
}


def read_adam(path):
    scope = {"pd": pd}
    exec(READER, scope)
    return scope["read_adam"](path)


def test_a_region_named_na(tmp_path):
    scope = {}
    exec(MAKE_UP, scope)
    for name in "adsl", "adbcva":
        # NumPy 1.24.0 warns when it writes the NaN of a column of floats as text.
        frame = scope[name].replace("Americas", "NA").astype(object)
        frame.to_csv(tmp_path / name, index=False)
        scope[name] = read_adam(tmp_path / name)
    exec("\n".join(ANALYSIS[:2]), scope)
    assert scope["res"].model.strata == ["Europe", "North America"]


@pytest.mark.filterwarnings("ignore:.* dropped")
@pytest.mark.parametrize("loss", ["every row", "the baseline value"])
def test_one_of_a_patients_two_eyes_is_not_lost_in_silence(loss):
    scope = {}
    exec(MAKE_UP, scope)
    rows = scope["adbcva"]
    study_eyes = rows.query("PARAMCD == 'SBCVA'").groupby("USUBJID")["OELAT"].nunique()
    lost = (rows["USUBJID"] == study_eyes.idxmax()) & (rows["OELAT"] == "LEFT")
    without_baseline = rows.assign(BASE=rows["BASE"].mask(lost))
    scope["adbcva"] = rows[~lost] if loss == "every row" else without_baseline
    with pytest.raises(AssertionError):
        exec("\n".join(ANALYSIS[:2]), scope)
    assert scope["res"].nobs == 300


@pytest.mark.skipif(not DATA.exists(), reason="The public data sets are absent.")
@ignore_degenerate
@pytest.mark.filterwarnings("ignore:No delta of arm 'Placebo'")
def test_the_pharmaverse_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adsl, adbcva = (
        read_adam(DATA / f"pharmaverse_{name}.csv") for name in ("adsl", "adbcva")
    )
    arms = ["Placebo", "Xanomeline High Dose", "Xanomeline Low Dose"]
    scope = {"adsl": adsl, "adbcva": adbcva, "arms": arms}
    code = "\n".join(["import numpy as np, pandas as pd", *ANALYSIS])
    for ours, theirs in RENAMED.items():
        assert ours in code
        code = code.replace(ours, theirs)
    exec(code, scope)
    plt.close("all")
    counts = scope["res"].rates().loc[arms, ["responses", "organs"]]
    assert counts.to_numpy().tolist() == [[30, 60], [13, 28], [13, 25]]
    assert_allclose(scope["res"].params, [-0.034732, 0.015404], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.* dropped")
def test_a_patient_without_any_row_is_not_lost_in_silence():
    scope = {}
    exec(MAKE_UP, scope)
    scope["adbcva"] = scope["adbcva"].query("USUBJID != 'EYE-007'")
    with pytest.raises(AssertionError):
        exec("\n".join(ANALYSIS[:2]), scope)
    assert scope["res"].nobs == 299
