"""Vectors, subsets and design matrices meet the right rows."""

import numpy as np
import patsy
import pytest
from numpy.testing import assert_array_equal
from support import ROW, Y, by_eye, eyes, message

from statsmodels_dallal import DallalStratifiedRatio

BY_SITE = by_eye(eyes(), "y ~ arm + site").counts
WIDE = eyes()[::2].assign(os=Y[1::2]).reset_index(drop=True)


def test_a_series_of_another_length_than_the_arrays():
    matrices = patsy.dmatrices("y ~ arm", eyes(y=np.where(ROW == 9, np.nan, Y)))
    text = message(DallalStratifiedRatio, *matrices, groups=eyes()["id"])
    assert "48 values" in text and "47 rows" in text
    columns = eyes()[:47].to_dict("list")
    assert "48 values" in message(by_eye, columns, groups=eyes()["id"])


def test_a_series_beside_arrays_goes_by_position():
    data = eyes().sample(frac=1, random_state=0)
    model = DallalStratifiedRatio(
        data["y"].to_numpy(),
        data["arm"].to_numpy(),
        groups=data["id"],
        strata=data["site"],
    )
    assert_array_equal(model.counts, BY_SITE)


def test_repeated_labels_repeat_rows():
    rows = [20, 0, 0, 3, 3, 3, 7, 13, 13, 14]
    model = by_eye(WIDE, "y + I(os == 1) ~ arm", groups=None, subset=rows)
    expected = by_eye(WIDE.loc[rows], "y + os ~ arm", groups=None)
    assert_array_equal(model.counts, expected.counts)
    assert list(model.fit().predict().index) == rows
    assert "new id" in message(by_eye, eyes(), subset=[0, 0, 30])


@pytest.mark.parametrize("kind", ["matrix", "dataframe"])
@pytest.mark.parametrize("right", ["treated + site", "arm + north", "arm + site"])
def test_a_design_matrix_keeps_the_formulas_order(right, kind):
    data = eyes(treated=ROW // 24, north=1 - ROW // 6 % 2)
    matrices = patsy.dmatrices(f"y ~ {right}", data, return_type=kind)
    model = DallalStratifiedRatio(*matrices, groups=data["id"])
    assert_array_equal(model.counts, BY_SITE)


@pytest.mark.parametrize(
    "formula", ["y ~ treated + site", "y ~ C(id % 3)", "I(y > 0) ~ arm", "y ~ 0 + arm"]
)
def test_a_design_matrix_that_cannot_be_read_is_refused(formula):
    data = eyes(treated=ROW // 24)
    endog, exog = patsy.dmatrices(formula, data, return_type="dataframe")
    assert "from_formula" in message(DallalStratifiedRatio, endog, exog.copy())


def test_treatment_of_a_number_on_text_labels():
    data = eyes(arm=np.repeat(["1", "2"], 24))
    text = message(by_eye, data, "y ~ C(arm, Treatment(1))")
    assert "ambiguous" in text and "Treatment('1') or Treatment('2')" in text
    assert by_eye(data, "y ~ C(arm, Treatment('2'))").arms == ("2", "1")
    numbers = data.astype({"arm": int})
    assert by_eye(numbers, "y ~ C(arm, Treatment(1))").arms == ("1", "2")
