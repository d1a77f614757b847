"""One script runs on every class."""

import inspect
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import (
    CLASSES,
    INTERIOR_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    error_message,
    family_model,
    model_free_fit,
    paper_fit,
    summary_text,
)

from statsmodels_dallal import BilateralModel, DallalStratifiedRatio, DallalWarning


@pytest.mark.parametrize("model", CLASSES)
def test_the_calls_agree_with_each_other(model, ears):
    res = model.from_formula(
        "cured ~ treatment + age_group", ears, groups="child"
    ).fit()
    table = res.conf_int_table(0.1)
    assert table.index[0] == "score" and res.cautions == []
    for method, row in table.iterrows():
        found = res.effects(0.1, method=method).loc["amoxicillin"]
        assert_allclose(found[table.columns], row)
        assert_allclose(res.conf_int(0.1, method=method).iloc[0], row[1:])
        assert res.test_effect(row["lower"], method).pvalue == pytest.approx(0.1, 1e-3)
        assert res.test_arms(method).pvalue == pytest.approx(found["pvalue"])
        assert found["se"] == pytest.approx(res.bse.iloc[0], rel=0.1)
    assert res.effects(simultaneous=True).equals(res.effects())


def test_the_papers_class_has_its_six_methods():
    res = paper_fit([[[5, 2, 2], [2, 2, 4]]])
    for method in "score", "BI", "wald", "sgw", "robust", "exact":
        test = res.test_ratio(method=method)
        assert res.effects(method=method)["pvalue"].item() == test.pvalue
        assert res.test_arms(method).pvalue == pytest.approx(test.pvalue)
    inverse = DallalStratifiedRatio.from_counts(OTITIS_PAIRS[:, ::-1]).fit()
    assert_allclose(
        list(inverse.test_arms()), list(paper_fit(OTITIS_PAIRS).test_arms())
    )


def test_a_table_of_intervals_needs_an_arm_beyond_two():
    counts = np.concatenate([OTITIS, OTITIS[:, :1] + 1], axis=1)
    for res in model_free_fit(counts), family_model(counts).fit():
        assert "arm= must name one" in error_message(res.conf_int_table)
        row = res.conf_int_table(arm="arm 3").loc["score"]
        assert_allclose(row, res.effects().loc["arm 3", row.index])


@pytest.mark.parametrize("model", CLASSES)
def test_cautions_are_the_summarys(model):
    res = model.from_counts([[[12, 4, 4], [4, 4, 12]], [[4, 4, 12], [9, 4, 7]]]).fit()
    assert res.cautions and all(
        text in summary_text(res.summary()) for text in res.cautions
    )


@pytest.mark.parametrize("model", CLASSES)
def test_one_stratum_has_no_test_of_homogeneity(model):
    text = summary_text(model.from_counts(OTITIS[:1], arms=[0, 1]).fit().summary())
    assert "omogeneity" not in text and "two strata" not in text
    assert "arm=1 over arm=0" in text and "(arm=1: 27, arm=0: 30)" in text


@pytest.mark.parametrize("model", CLASSES)
def test_every_parameter_is_in_the_signature_and_in_the_help(model):
    own = {"effect", "dependence"} if model is BilateralModel else {"effect"}
    for call in model, model.from_formula, model.from_counts:
        parameters = inspect.signature(call).parameters.values()
        names = {p.name for p in parameters if p.kind is not p.VAR_KEYWORD}
        documented = re.findall(r"^(\w+) : ", inspect.getdoc(call), re.MULTILINE)
        assert names <= set(documented) and "$" not in call.__doc__
        assert own & names == (set() if model is DallalStratifiedRatio else own)


@pytest.mark.parametrize("model", CLASSES)
def test_the_classes_are_at_most_three_deep(model):
    res = model.from_counts(OTITIS).fit()
    for kind in model, type(res):
        ours = [
            c for c in kind.__mro__ if c.__module__.startswith("statsmodels_dallal")
        ]
        assert len(ours) <= 3
    members = inspect.getmembers(type(res), inspect.isroutine)
    assert [name for name, member in members if "$" in (member.__doc__ or "")] == []


@pytest.mark.parametrize("model", CLASSES)
def test_clustered_errors_by_habit(model):
    built = model.from_counts(INTERIOR_TABLE)
    said = error_message(built.fit, cov_type="cluster", cov_kwds={"groups": [1]})
    pointers = ["conf_int(method='robust')", "BilateralMantelHaenszel"]
    assert [*pointers, *["already clusters by patient"] * 2][
        CLASSES.index(model)
    ] in said
    assert built.fit(cov_kwds=None).params.equals(built.fit().params)


@pytest.mark.parametrize("model", CLASSES)
def test_a_wald_test_of_a_ratio_of_0_warns(model):
    effect = {"effect": "odds-ratio"} if model is BilateralModel else {}
    res = model.from_counts(INTERIOR_TABLE, **effect).fit()
    name, estimate, error = res.params.index[0], res.params.iloc[0], res.bse.iloc[0]
    for call in res.t_test, res.wald_test, res.f_test:
        for constraint in name, f"2 * {name} = 0", np.eye(res.params.size)[0]:
            with pytest.warns(DallalWarning, match="is 0") as said:
                statistic = float(np.ravel(call(constraint).statistic)[0])
            assert statistic == pytest.approx(
                (estimate / error) ** (1 + (call != res.t_test))
            )
    mended = res.t_test(re.search('write "(.*)"', str(said[0].message))[1])
    assert mended.tvalue.item() == pytest.approx((estimate - 1) / error)


def test_other_wald_tests_against_0_are_quiet():
    res = BilateralModel.from_counts(INTERIOR_TABLE, effect="difference").fit()
    assert res.t_test(np.eye(5)).pvalue.size == 5
    by_stratum = DallalStratifiedRatio.from_counts(INTERIOR_TABLE).fit_global()
    assert by_stratum.t_test("ratio[1] - ratio[2], pi[1]").pvalue.size == 2
    with pytest.warns(DallalWarning, match=r"ratio\[2\] = 1"):
        by_stratum.wald_test("ratio[1] = 1, ratio[2]")


@pytest.mark.parametrize("model", CLASSES)
def test_the_summary_has_each_methods_standard_error(model):
    res = model.from_counts(INTERIOR_TABLE).fit()
    headers, *rows = res.summary().tables[1].data
    assert headers[1:3] == ["Estimate", "Std. error"]
    for method, _, error, *_ in rows:
        assert error == f"{res.effects(method=method)['se'].item():.3f}"


def test_the_fixed_ratio_in_every_form():
    model = DallalStratifiedRatio.from_counts(INTERIOR_TABLE)
    expected = model.fit_constrained(1.2).params
    assert expected["ratio"] == 1.2
    assert model.fit_constrained(ratio=1.2).params.equals(expected)
    for form in {"ratio": 1.2}, "ratio = 1.2":
        assert model.fit_constrained(form).params.equals(expected)
    assert model.fit_constrained().ratio == 1
    for first in 1, 1.2, {"ratio": 1.2}:
        with pytest.raises(TypeError, match="the ratio twice"):
            model.fit_constrained(first, ratio=1.2)
    assert "Did you mean 'ratio'?" in error_message(
        model.fit_constrained, {"ration": 1}
    )
    assert "ratio=0 must be a positive" in error_message(model.fit_constrained, ratio=0)


@pytest.mark.parametrize(
    ("model", "own"),
    [(DallalStratifiedRatio, "constraints, ratio"), (BilateralModel, "constraints")],
)
def test_an_unknown_keyword_is_told_the_calls_own_parameters_first(model, own):
    with pytest.raises(TypeError, match=f"It takes {own}, warn_convergence.$"):
        model.from_counts(INTERIOR_TABLE).fit_constrained(value=1)


@pytest.mark.parametrize("model", CLASSES)
def test_a_model_and_its_results_at_the_prompt(model):
    built = model.from_counts(INTERIOR_TABLE, arms=["old", "new\ndrug"])
    trial = "new drug over old, 76 patients"
    assert repr(built) == f"<{model.__name__}: {trial}>"
    res = built.fit()
    expected = f"<{model.__name__}Results: {trial}, ratio {res.params.iloc[0]:.3f}>"
    assert repr(res) == expected
    res.remove_data()
    assert repr(res) == expected


def test_the_other_fits_at_the_prompt():
    model = family_model(
        [[*INTERIOR_TABLE[0], [5, 5, 5]]], "difference", arms=["a", "b", "c"]
    )
    assert repr(model.fit_constrained([0.1, -0.2])).endswith(
        "b, c minus a, 53 patients, difference 0.100, -0.200 (constrained fit)>"
    )
    assert repr(model.fit_global()).endswith("differences by stratum (global fit)>")


@pytest.mark.parametrize("model", CLASSES)
def test_a_repr_neither_warns_nor_searches(model, monkeypatch):
    built = model.from_counts([[[20, 0, 0], [20, 0, 0]]])
    with pytest.warns(DallalWarning):
        res = built.fit()
    monkeypatch.setattr(built, "_analysis", None)
    assert "40 patients" in repr(built) and repr(res).endswith("ratio NaN>")


@pytest.mark.parametrize("model", CLASSES)
def test_the_help_defines_this_classs_methods_and_no_others(model):
    res = model.from_counts(INTERIOR_TABLE).fit()
    defined = re.findall(r'^ +- "([\w-]+)".*: \w', res.conf_int.__doc__, re.MULTILINE)
    assert sorted(defined) == sorted(set(res.model._analysis.aliases().values()))
