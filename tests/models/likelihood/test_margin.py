"""A margin under a model of the pair: the test's warning, and that of planning."""

import re

import pytest
from support import (
    family_model,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    summary_text,
)

from statsmodels_dallal import BilateralMantelHaenszel, DallalWarning, pool
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design

pytestmark = ignore_distrust
# Usual at rates of 0.85 and 0.765 with a correlation of 0.3, which is on the margin.
TABLE = [[[8, 26, 113], [12, 33, 102]]]
MARGIN = {"value": 0.9, "alternative": "larger"}
FREE = {"model": "mantel-haenszel"}
PLAN = {"alpha": 0.025, "null": 0.9, "alternative": "larger", "progress": False}


def followed(res, call):
    """The p-values of a call that warns, of its quotation, and of the call it names."""
    with pytest.warns(DallalWarning, match="rests on the model") as said:
        test = call()
    quoted, code = re.search(
        r"p = ([\d.]+)\. Report that, from (.*)\.", str(said[0].message)
    ).groups()
    names = {"res": res, "BilateralMantelHaenszel": BilateralMantelHaenszel}
    other = eval(code, names)
    assert test.pvalue < 0.025 < other.pvalue
    assert float(quoted) == pytest.approx(other.pvalue, abs=5e-4)
    assert other.null.split()[-2:] == test.null.split()[-2:]
    return other


@pytest.mark.parametrize("method", ["score", "profile", "wald", "weighted-wald"])
def test_the_papers_class_names_the_robust_test(method):
    res = paper_fit(TABLE)
    for call in res.test_effect, res.test_ratio:
        assert (
            followed(res, lambda c=call: c(method=method, **MARGIN)).method == "robust"
        )


def test_a_rejection_at_a_one_sided_5_percent():
    res = paper_fit([[[8, 26, 113], [16, 33, 98]]])
    with pytest.warns(DallalWarning, match="at 0.05 .* method='robust'"):
        assert 0.025 < res.test_effect(0.88, alternative="larger").pvalue < 0.05
    assert res.test_effect(0.88, "robust", "larger").pvalue > 0.05


@pytest.mark.parametrize(
    ("build", "line"),
    [
        (paper_fit, "Without equal gamma"),
        (lambda t: family_model(t).fit(), "Without a model"),
    ],
)
def test_the_summary_says_which_interval_to_hold_against_a_margin(build, line):
    summary = build(TABLE).summary()
    assert f'margin with the line "{line}"' in summary_text(summary)
    assert line in [row[0] for row in summary.tables[0].data]
    assert "margin" not in summary_text(
        build([[[0, 0, 0, 9, 11], [0, 0, 0, 7, 13]]]).summary()
    )


def test_the_other_side():
    res = paper_fit([TABLE[0][::-1]])
    assert followed(res, lambda: res.test_effect(1 / 0.9, alternative="smaller"))


@pytest.mark.parametrize(("effect", "value"), [("ratio", 0.9), ("difference", -0.09)])
def test_the_family_names_the_model_free_test(effect, value):
    res = family_model([[*TABLE[0], TABLE[0][0]]], effect, arms=["a", "b", "c"]).fit()
    assert followed(res, lambda: res.test_effect(value, "score", "larger", arm="b"))


@ignore_degenerate
def test_an_arm_without_a_response_has_no_robust_test():
    res = paper_fit([[[16, 4, 0], [20, 0, 0]]])
    other = followed(res, lambda: res.test_effect(0.9, alternative="smaller"))
    assert other.method == "score"


def test_other_tests_are_quiet():
    res = paper_fit(TABLE)
    assert res.test_effect(method="robust", **MARGIN).pvalue > 0.025
    assert res.test_effect(0.9).pvalue < 0.05
    assert res.test_effect(0.8, alternative="larger").pvalue < 0.025
    assert res.test_effect(0.97, alternative="larger").pvalue > 0.025
    fits = [res, paper_fit([[[8, 26, 113], [12, 34, 101]]])]
    assert pool(fits, method="score", **MARGIN)["pvalue"].item() < 0.025
    assert res.plot_profile(methods=["score"]) and res.summary()
    # Only the robust test fails to reject no effect here.
    small = paper_fit([[[5, 2, 2], [2, 2, 4]], [[4, 1, 2], [1, 2, 4]]])
    assert small.test_effect(1, alternative="larger").pvalue < 0.025
    assert small.test_effect(1, "robust", "larger").pvalue > 0.025


def test_planning_checks_the_model_at_the_margin():
    design = Design.from_rates([0.85, 0.85], correlation=0.3, n=1)
    with pytest.warns(
        DallalWarning, match="null value of 0.9.*model='mantel-haenszel'"
    ):
        assert sample_size(design, 0.9, **PLAN).n[0, 0] == 147
    n = sample_size(design, 0.9, **PLAN, **FREE).n[0, 0]
    at_margin = Design.from_rates([0.85, 0.765], correlation=0.3, n=n)
    assert n == 228 and power(at_margin, **PLAN, **FREE) == pytest.approx(
        0.025, abs=0.004
    )


@pytest.mark.parametrize(
    ("design", "holds"),
    [
        (Design(1, 0.6, 0.8, 30), {None, "dallal"}),
        (Design.from_rates([0.6, 0.6], 0.3, 30), {"donner"}),
        (Design.from_rates([0.6, 0.6], 0, 30), {"donner", "rosner"}),
    ],
)
@pytest.mark.parametrize("model", [None, "dallal", "rosner", "donner"])
def test_the_dependence_stays_as_it_was_stated(design, holds, model):
    def planned(**options):
        return power(design, model=model, replications=4, **PLAN | options)

    assert planned(null=1) < 1
    if model in holds:
        assert planned() < 1
    else:
        with pytest.warns(DallalWarning, match="at the null value"):
            planned()


def test_without_pairs_a_rejection_rests_on_no_model_of_the_pair():
    res = paper_fit([[[0, 0, 0, 10, 30], [0, 0, 0, 13, 27]]])
    score, robust = (res.test_effect(0.7, m, "larger") for m in ("score", "robust"))
    assert score.pvalue < 0.05 < robust.pvalue
