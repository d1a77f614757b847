"""A paired trial with a row per patient, and a column per arm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import error_message, model_free_fit_of_rows

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
)

build = BilateralMantelHaenszel.from_formula
rng = np.random.default_rng(0)
WIDE = pd.DataFrame(
    1.0 * (rng.random((80, 3)) < 0.5), columns=["sham", "active", "site"]
)
WIDE = WIDE.assign(id=WIDE.index, active=WIDE["active"].mask(WIDE.index % 9 == 0))
LONG = WIDE.melt(["id", "site"], var_name="arm", value_name="y")


@pytest.mark.parametrize("reference", [None, "active"])
@pytest.mark.parametrize("options", [{}, {"strata": "site"}, {"groups": "id"}])
def test_it_is_the_trial_of_its_organs(reference, options):
    res = build("sham + active ~ 1", WIDE, reference=reference, **options).fit()
    long = model_free_fit_of_rows(
        LONG, "ratio", "y ~ arm", reference=reference or "sham", **options
    )
    assert res.effects().equals(long.effects()) and res.rates().equals(long.rates())
    assert res.nobs == 80 and res.endog.size == LONG["y"].count()
    assert_allclose(res.subgroups(WIDE["site"]), long.subgroups(LONG["site"]))


def test_tangos_example_as_four_rows():
    table = {"control": [1, 1, 0, 0], "treated": [1, 0, 1, 0], "n": [4, 9, 3, 16]}
    res = build(
        "control + treated ~ 1", table, freq_weights="n", effect="difference"
    ).fit()
    assert res.test_effect(method="tango").statistic == pytest.approx(6**2 / 12)
    assert res.params["difference[treated]"] == -6 / 32


def test_pairs_that_all_disagree_are_no_mistake():
    data = {"a": [0, 1] * 9, "b": [1, 0] * 9}
    assert build("a + b ~ 1", data).fit().correlation == pytest.approx(-1)


def test_what_is_refused():
    for model in DallalStratifiedRatio, BilateralModel:
        text = error_message(model.from_formula, "sham + active ~ 1", WIDE)
        assert "use BilateralMantelHaenszel" in text
    assert "Choose from 'sham', 'active'" in error_message(
        build, "sham + active ~ 1", WIDE, reference="x"
    )
    twice = pd.concat([WIDE, WIDE[:1]])
    assert "two rows" in error_message(build, "sham + active ~ 1", twice, groups="id")
    assert "control + treated ~ 1" in error_message(build, "sham ~ 1", WIDE)
