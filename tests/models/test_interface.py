"""One script runs on every class."""

import inspect
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import CLASSES, OTITIS, PAIRS, family, fit, free, message, prose

from statsmodels_dallal import BilateralModel, DallalStratifiedRatio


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
    res = fit([[[5, 2, 2], [2, 2, 4]]])
    for method in "score", "BI", "wald", "sgw", "robust", "exact":
        test = res.test_ratio(method=method)
        assert res.effects(method=method)["pvalue"].item() == test.pvalue
        assert res.test_arms(method).pvalue == pytest.approx(test.pvalue)
    inverse = DallalStratifiedRatio.from_counts(PAIRS[:, ::-1]).fit()
    assert_allclose(list(inverse.test_arms()), list(fit(PAIRS).test_arms()))


def test_a_table_of_intervals_needs_an_arm_beyond_two():
    counts = np.concatenate([OTITIS, OTITIS[:, :1] + 1], axis=1)
    for res in free(counts), family(counts).fit():
        assert "arm= must name one" in message(res.conf_int_table)
        row = res.conf_int_table(arm="arm 3").loc["score"]
        assert_allclose(row, res.effects().loc["arm 3", row.index])


@pytest.mark.parametrize("model", CLASSES)
def test_cautions_are_the_summarys(model):
    res = model.from_counts([[[12, 4, 4], [4, 4, 12]], [[4, 4, 12], [9, 4, 7]]]).fit()
    assert res.cautions and all(text in prose(res.summary()) for text in res.cautions)


@pytest.mark.parametrize("model", CLASSES)
def test_one_stratum_has_no_test_of_homogeneity(model):
    text = prose(model.from_counts(OTITIS[:1], arms=[0, 1]).fit().summary())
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
