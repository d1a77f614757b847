"""Vectors, subsets and design matrices meet the right rows."""

import numpy as np
import patsy
import pytest
from numpy.testing import assert_array_equal
from support import EYE_RESPONSES, EYE_ROWS, error_message, made_up_eyes, model_of_eyes

from statsmodels_dallal import DallalStratifiedRatio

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
