"""Values from the paper, from other software and from real trials."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import (
    FIXTURES,
    OTITIS,
    ROOT,
    ignore_degenerate,
    model_of_ears,
    paper_fit,
    ratio_limits,
    summary_text,
)

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.datasets import load_otitis_media

CASES = json.loads((FIXTURES / "reference_cases.json").read_text())
DATA = ROOT.parent / "shared" / "data"


@pytest.fixture(scope="module")
def model():
    return model_of_ears(load_otitis_media())


def test_table_19(model):
    gamma = [0.833, 0.811, 0.947]
    own = [0.480, 0.917, 0.857, 0.476, 0.612, 0.950, *gamma]
    assert_allclose(model.fit_global().params, own, atol=5e-4)
    assert_allclose(
        model.fit().params, [0.8174, 0.404, 0.625, 0.950, *gamma], atol=5e-4
    )
    assert_allclose(
        model.fit_constrained(1).params, [1, 0.364, 0.597, 0.864, *gamma], atol=5e-4
    )


def test_estimate_and_likelihoods(model):
    res = model.fit()
    assert_allclose([res.ratio, res.bse["ratio"]], [0.817391, 0.117158], atol=1e-6)
    heights = [res.llf, model.fit_constrained("ratio = 1").llf, model.fit_global().llf]
    assert_allclose(heights, [-68.787694, -69.907665, -67.941849], atol=1e-6)


def test_intervals(model):
    table = model.fit().conf_int_table(methods=["SGW", "bi", "Cw", "CS"])
    assert list(table.index) == ["weighted-wald", "profile", "wald", "score"]
    expected = [
        [0.715803, 0.432056, 0.999550],
        [0.817391, 0.548485, 1.080460],
        [0.817391, 0.587766, 1.047016],
        [0.817391, 0.528801, 1.112970],
    ]
    assert_allclose(table, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("test_ratio", {}, (1.891600, 0.169022, 1)),
        ("test_ratio", {"method": "lr"}, (2.239944, 0.134486, 1)),
        ("test_homogeneity", {}, (1.639151, 0.440619, 2)),
        ("test_homogeneity", {"method": "lr"}, (1.691689, 0.429195, 2)),
        ("test_equal_gamma", {}, (4.146163, 0.246108, 3)),
    ],
)
def test_tests(model, name, options, expected):
    test = getattr(model.fit(), name)(**options)
    assert_allclose([*test, test.df], expected, atol=1e-6)


def test_one_eared_children_change_the_conclusion(ears):
    res = model_of_ears(ears).fit()
    assert np.array_equal(res.model.counts, OTITIS)
    assert (res.nobs, res.ratio) == (203, pytest.approx(0.734966, abs=1e-6))
    assert_allclose(ratio_limits(res), [0.559551, 0.941785], atol=1e-6)
    assert_allclose(ratio_limits(res, "profile"), [0.561761, 0.937317], atol=1e-6)
    assert_allclose(ratio_limits(res, "wald"), [0.553347, 0.916584], atol=1e-6)


@ignore_degenerate
@pytest.mark.parametrize("case", CASES)
def test_reference_case(case):
    res = paper_fit(case["table"])
    found = [res.ratio, res.llf, res.bse["ratio"]]
    assert_allclose(found, [case["ratio"], case["llf"], case["se"]], rtol=1e-6)
    for method in "score", "profile", "wald":
        assert_allclose(
            ratio_limits(res, method, case["alpha"]), case[method], rtol=1e-6
        )
    if "ratesci_score" in case:
        assert_allclose(
            ratio_limits(res, alpha=case["alpha"]), case["ratesci_score"], rtol=1e-7
        )


@ignore_degenerate
@pytest.mark.skipif(not DATA.exists(), reason="the public data sets are not here")
class TestPublicData:
    @staticmethod
    def check(name, formula, expected, **options):
        data = pd.read_csv(DATA / f"{name}.csv")
        res = DallalStratifiedRatio.from_formula(formula, data, **options).fit()
        assert_allclose([res.ratio, *ratio_limits(res)], expected, atol=1e-6)
        return res

    def test_pigmentosa(self):
        expected, strata = (
            [0.996897, 0.837605, 1.189836],
            ["aut_dom", "aut_rec", "sex_link"],
        )
        res = self.check(
            "rosner_pigmentosa", "va ~ sex", expected, groups="ID", strata=strata
        )
        assert "one arm only" in summary_text(res.summary())

    def test_macular_degeneration(self):
        formula, expected = "I(CARMS >= 4) ~ Variant", [1.314145, 1.008057, 1.707972]
        res = self.check(
            "clusrank_amd", formula, expected, groups="ID", strata="Age_group"
        )
        assert res.model.counts[..., 3:].sum() == 3

    def test_retinopathy(self):
        expected, options = (
            [0.894101, 0.708205, 1.133145],
            {"groups": "id", "strata": "type"},
        )
        self.check("survival_retinopathy", "status ~ laser", expected, **options)
        with pytest.raises(ValueError, match="paired-eye"):
            self.check("survival_retinopathy", "status ~ trt", expected, **options)


def test_the_score_test_of_equal_gamma_has_the_name_that_the_summary_prints():
    res = paper_fit(OTITIS[..., :3])
    test = res.test_equal_gamma("score")
    assert [*test] == [*res.test_equal_gamma("directed")]
    assert test.method == "score" and test.statistic == pytest.approx(0.229, abs=5e-4)
