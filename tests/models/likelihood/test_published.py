"""The family against outside programs, and against the paper's model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import (
    AWKWARD_TABLE,
    DEPENDENCES,
    EFFECTS,
    FAMILY_REFERENCE,
    OTITIS,
    OTITIS_PAIRS,
    family_model,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    random_tables,
)

from statsmodels_dallal import DallalStratifiedRatio


def assert_arms_tests(res, case, tolerance):
    for method, statistic in case["test_arms"].items():
        assert res.test_arms(method).statistic == pytest.approx(statistic, tolerance)
    assert res.llf == pytest.approx(case["llf"], abs=tolerance)


@pytest.mark.parametrize("case", FAMILY_REFERENCE["brute_force"])
def test_brute_force(case):
    res = family_model(case["table"], case["effect"], case["dependence"]).fit()
    assert_arms_tests(res, case, 1e-6)
    for method in "score", "profile":
        expected = np.column_stack([case["estimate"], case["se"], case[method]])
        assert_allclose(res.effects(method=method).iloc[:, :4], expected, rtol=1e-6)
    margin = np.multiply.outer(case["se"], [-1.959964, 1.959964])
    wald = res.effects(method="wald")[["lower", "upper"]]
    assert_allclose(wald, np.array(case["estimate"])[:, None] + margin, atol=1e-6)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("case", FAMILY_REFERENCE["zhou"])
def test_zhou(case, effect):
    res = family_model(case["table"], effect, case["dependence"]).fit()
    assert_arms_tests(res, case, 1e-5)
    assert_allclose(
        res.strata_table().filter(like="pi[").iloc[0], case["rates"], atol=1e-5
    )


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("case", FAMILY_REFERENCE["ratesci_one_organ"])
def test_ratesci_with_one_organ(case, dependence):
    res = family_model(case["table"], case["effect"], dependence).fit()
    found = res.effects().iloc[0][["estimate", "lower", "upper"]]
    assert_allclose(found, [case["estimate"], *case["score"]], atol=1e-6)
    assert res.params.iloc[-len(case["table"]) :].isna().all()


@ignore_degenerate
@pytest.mark.parametrize(
    "table", [OTITIS_PAIRS, OTITIS, AWKWARD_TABLE, *random_tables(12, seed=3)]
)
@ignore_distrust
def test_the_papers_cell_has_the_papers_numbers(table):
    ours, papers = family_model(table), DallalStratifiedRatio.from_counts(table)
    for name, *arguments in ["fit"], ["fit_constrained", 0.9], ["fit_global"]:
        res, expected = (getattr(m, name)(*arguments) for m in (ours, papers))
        for value in "params", "bse", "pvalues", "llf", "aic", "df_resid":
            assert_allclose(getattr(res, value), getattr(expected, value), atol=1e-12)
        assert_allclose(res.predict(), expected.predict())
        assert_allclose(res.cov_params(), expected.cov_params(), atol=1e-12)
        for method in "score", "profile", "wald":
            assert_allclose(
                res.conf_int(method=method), expected.conf_int(method=method)
            )
    for method in "score", "lr":
        assert_allclose(
            list(res.test_effect(0.8, method)), list(expected.test_ratio(0.8, method))
        )
        assert_allclose(
            list(res.test_homogeneity(method)), list(expected.test_homogeneity(method))
        )


def test_each_row_of_the_comparison_is_a_model():
    assert_allclose(
        family_model(OTITIS).fit().compare_dependence(),
        paper_fit(OTITIS).compare_dependence(),
    )
    counts = FAMILY_REFERENCE["brute_force"][-1]["table"]
    table = family_model(counts, "difference").fit().compare_dependence()
    assert list(table)[3:6] == ["difference[arm 3]", "lower[arm 3]", "upper[arm 3]"]
    for dependence in DEPENDENCES:
        res = family_model(counts, "difference", dependence).fit()
        effects = res.effects(method="profile")[["estimate", "lower", "upper"]]
        assert_allclose(
            table.loc[dependence].iloc[:8],
            [*effects.to_numpy().ravel(), res.llf, res.aic],
        )
