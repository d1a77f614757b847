"""The worked example's own lines, on other files than those that it makes up."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, ignore_degenerate, python_blocks

DATA = ROOT.parent / "shared" / "data"
MAKE_UP, *ANALYSIS = python_blocks("worked.md")
# The page's names and labels, and those of the pharmaverse files.
RENAMED = {
    '"Sham"': '"Placebo"',
    '"Low dose"': '"Xanomeline Low Dose"',
    '"DCSREAS"': '"EOSSTT"',
    "== 300": "== 254",
}


@pytest.mark.skipif(not DATA.exists(), reason="The public data sets are absent.")
@ignore_degenerate
@pytest.mark.filterwarnings("ignore:No delta of arm 'Placebo'")
def test_the_pharmaverse_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adsl, adbcva = (
        pd.read_csv(
            DATA / f"pharmaverse_{name}.csv", keep_default_na=False, na_values=""
        )
        for name in ("adsl", "adbcva")
    )
    arms = ["Placebo", "Xanomeline High Dose", "Xanomeline Low Dose"]
    adsl["REGION1"] = adsl["REGION1"].replace("NA", "North America")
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
