"""Tables with empty cells, and searches that fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from scipy import stats
from support import (
    AWKWARD_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    ratio_limits,
    summary_text,
)

from statsmodels_dallal import (
    ConvergenceWarning,
    DallalStratifiedRatio,
    DegenerateTableWarning,
)

SILENT = np.array([[[5, 2, 3], [9, 0, 0]], [[4, 1, 1], [7, 0, 0]]])
SATURATED = [[0, 1, 3], [0, 2, 2]]


def warned(match):
    return pytest.warns(DegenerateTableWarning, match=match)


@pytest.mark.parametrize("exchanged", [False, True])
def test_no_response_in_one_arm(exchanged):
    table, end = (SILENT[:, ::-1], np.inf) if exchanged else (SILENT, 0)
    with warned(f"no response in arm 'arm {2 - exchanged}'"):
        res = paper_fit(table)
    assert (
        res.ratio
        == end
        == ratio_limits(res)[int(exchanged)]
        == ratio_limits(res, "profile")[int(exchanged)]
    )
    z = brute_force.gart_nam_z(
        table[..., 1:].sum(axis=2), table.sum(axis=2), ratio_limits(res)[1 - exchanged]
    )
    assert abs(z) == pytest.approx(stats.norm.isf(0.025))
    at_limit = brute_force.optimise(
        table, ratio=ratio_limits(res, "profile")[1 - exchanged]
    )
    assert 2 * (res.llf - at_limit) == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-5)
    for method in "wald", "weighted-wald", "robust":
        with warned("no response in arm"):
            assert np.isnan(ratio_limits(res, method)).all()


def test_no_response_at_all():
    with warned("undefined|Uninformative"):
        res = paper_fit([[[4, 0, 0], [6, 0, 0]]])
    assert np.isnan(res.ratio)
    assert (res.llf, res.pvalues["ratio"]) == (0, 1)
    for method in "score", "profile", "exact":
        assert ratio_limits(res, method).tolist() == [0, np.inf]
    assert "no response in either arm" in summary_text(res.summary())


def test_uninformative_strata_are_left_out_and_listed():
    with warned("Uninformative") as record:
        res = paper_fit(AWKWARD_TABLE, list("abcde"))
    assert (
        len(record) == 2
        and record[0].filename != DallalStratifiedRatio.fit.__code__.co_filename
    )
    assert_allclose(res.conf_int_table(), paper_fit(AWKWARD_TABLE[:2]).conf_int_table())
    assert (res.test_homogeneity().df, res.test_equal_gamma().df) == (1, 2)
    assert res.params["pi[c]"] == 0 and np.isnan(res.params["gamma[c]"])
    text = summary_text(res.summary())
    assert (
        "one arm only: 2 strata ('d', 'e')" in text
        and "no response: stratum 'c'" in text
    )


def test_responses_in_the_second_arm_only_of_one_stratum():
    res = paper_fit([*OTITIS_PAIRS, [[5, 0, 0], [3, 1, 1]]])
    with warned("ratio in stratum '4' is infinite"):
        table = res.conf_int_table()
    assert table.loc["weighted-wald", ["lower", "upper"]].isna().all()
    assert np.isfinite(table.drop("weighted-wald")).all(axis=None)
    with warned("no standard error"):
        assert np.isnan(res.test_homogeneity("wald").pvalue)


def test_an_estimate_on_the_kink():
    with warned("held at exactly 1"):
        res = paper_fit([SATURATED, [[5, 2, 3], [4, 3, 3]]])
    assert (res.ratio, res.bse["ratio"], res.pvalues["ratio"]) == (1, 0, 1)
    for method in "score", "profile":
        lower, upper = ratio_limits(res, method)
        assert 0.5 < lower < 0.9 and 1.1 < upper < 2
    with warned("standard error is 0"):
        assert np.isnan(ratio_limits(res, "wald")).all()


def test_a_saturated_stratum_does_not_hide_a_clear_effect():
    table = np.array([[[0, 1, 0], [0, 0, 1]], [[80, 10, 10], [40, 30, 30]]])
    x, n = table[..., 1:].sum(axis=2), table.sum(axis=2)
    assert abs(brute_force.gart_nam_z(x, n, 1 + 1e-6)) < 0.1
    with warned("pulled towards no effect"):
        res = paper_fit(table)
    assert brute_force.gart_nam_z(x, n, ratio_limits(res)[0]) == pytest.approx(
        stats.norm.isf(0.025)
    )
    assert ratio_limits(res)[0] > 1.5
    highest = max(
        brute_force.gart_nam_z(x, n, ratio) for ratio in np.linspace(1.001, 2, 2000)
    )
    assert res.tvalues["ratio"] == pytest.approx(highest, abs=1e-4)


def test_a_bound_in_an_arm_of_one_organ_patients_leaves_the_interval_its_width():
    with warned("held at exactly 1"):
        lower, upper = ratio_limits(paper_fit([[[0, 0, 0, 2, 15], [0, 10, 3, 0, 0]]]))
    assert lower < 0.9 and upper > 1


@ignore_distrust
def test_a_flat_maximum():
    with warned("not unique"):
        res = paper_fit([[[1, 0, 0], [0, 1, 0]], [[0, 1, 0], [1, 0, 0]]])
    assert res.model.fit_constrained(1.5).llf == pytest.approx(res.llf)


@pytest.mark.parametrize(("row", "gamma"), [([5, 4, 0], 0), ([5, 0, 4], 1)])
def test_gamma_on_its_boundary(row, gamma):
    res = paper_fit([[row, row]])
    assert (res.params["gamma[1]"], res.bse["gamma[1]"]) == (gamma, 0)
    wilson = np.array(stats.binomtest(8 * gamma, 8).proportion_ci(method="wilson"))
    assert_allclose(
        res.conf_int().loc["gamma[1]"], 2 * wilson / (1 + wilson), atol=1e-12
    )
    assert f"{gamma}.000*" in summary_text(res.summary())


def test_one_organ_patients_alone_give_the_ordinary_risk_ratio():
    res = paper_fit(OTITIS * [0, 0, 0, 1, 1])
    assert_allclose(
        ratio_limits(res), ratio_limits(paper_fit(OTITIS[..., [3, 4, 0]] * [1, 1, 0]))
    )
    assert res.params.filter(like="gamma").isna().all()
    assert res.df_model == 4


@ignore_degenerate
def test_tests_without_degrees_of_freedom_say_why():
    test = paper_fit(OTITIS_PAIRS[:1]).test_homogeneity()
    assert np.isnan(test.pvalue) and test.df == 0
    assert "two strata" in repr(test)


def test_too_few_iterations_are_never_silent():
    model = DallalStratifiedRatio.from_counts(OTITIS_PAIRS)
    with pytest.warns(ConvergenceWarning, match="maxiter=1"):
        res = model.fit(maxiter=1)
    assert not res.mle_retvals["converged"]
    assert "did not converge" in summary_text(res.summary())
    assert model.fit(maxiter=35).converged


@ignore_degenerate
def test_a_reference_rate_that_the_other_arm_cannot_imply_is_nan():
    """The first stratum has only the second arm, whose q over the ratio exceeds 1."""
    res = paper_fit([[[0, 0, 0], [2, 3, 5]], [[3, 3, 4], [5, 2, 3]]])
    assert 1 < 0.8 / res.ratio < 2 and np.isnan(res.params["pi[1]"])
    undefined = res.params.isna().to_numpy()
    assert (res.cov_params().isna() == (undefined | undefined[:, None])).all(axis=None)
