"""The summary states the test that the trial was planned for."""

import csv
import html
import io

import numpy as np
import pytest
from support import (
    CLASSES,
    OTITIS,
    error_message,
    ignore_degenerate,
    ignore_distrust,
    only_warning,
    paper_fit,
)

from statsmodels_dallal.report.phrases import p_equals

MARGIN = {"null": 0.6, "alternative": "larger"}
# The likelihood rejects a ratio of 0.9 here, and the test without a model does not.
ON_THE_MARGIN = [[[8, 26, 113], [12, 33, 102]]]
THREE_ARMS = np.concatenate([OTITIS, OTITIS[::-1, :1]], axis=1)


def head(summary):
    return [tuple(row) for row in summary.tables[0].data]


def added(res, method="score", **options):
    """The rows that the options add, which stand under the test of no effect."""
    plain, rows = (head(res.summary(method=method, **o)) for o in ({}, options))
    (below,) = (k + 1 for k, row in enumerate(plain) if row[0].startswith("Test of"))
    end = below + len(rows) - len(plain)
    assert rows[:below] + rows[end:] == plain
    return rows[below:end]


@pytest.mark.parametrize("model", CLASSES)
@pytest.mark.parametrize(
    ("null", "alternative", "hypothesis", "sides"),
    [
        (0.6, "larger", "<= 0.6", "one"),
        (0.85, "smaller", ">= 0.85", "one"),
        (0.6, "two-sided", "= 0.6", "two"),
        (None, "smaller", ">= 1", "one"),
    ],
)
@pytest.mark.filterwarnings("ignore:The rejection of")
def test_the_line_is_the_test_by_the_headlines_method(
    model, null, alternative, hypothesis, sides
):
    res = model.from_counts(OTITIS).fit()
    for method in res.conf_int_table().index:
        test = res.test_effect(null, method, alternative)
        rows = added(res, method, null=null, alternative=alternative)
        text = f"{p_equals(test.pvalue)} ({test.method}, {sides}-sided)"
        assert rows[0] == (f"Test of ratio {hypothesis}", text)
        assert all(label == "Caution" for label, _ in rows[1:])


def test_the_test_of_no_effect_is_not_repeated():
    assert added(paper_fit(OTITIS), null=1) == []


def test_every_fit_tests_the_free_common_effect():
    model = CLASSES[0].from_counts(OTITIS)
    for res in model.fit_global(), model.fit_constrained(2):
        assert added(res, **MARGIN) == added(model.fit(), **MARGIN)


@pytest.mark.parametrize("model", CLASSES[1:])
@ignore_distrust
def test_each_of_several_arms_has_its_test(model):
    arms = ["sham", "low", "high"]
    res = model.from_counts(THREE_ARMS, arms=arms, effect="difference").fit()
    pvalues = (res.test_effect(-0.1, "wald", "larger", arm=a).pvalue for a in arms[1:])
    assert added(res, "wald", null=-0.1, alternative="larger") == [
        (f"Test of difference <= -0.1, {arm}", f"{p_equals(p)} (wald, one-sided)")
        for arm, p in zip(arms[1:], pvalues, strict=True)
    ]


def test_the_line_is_in_every_export():
    res = paper_fit(OTITIS)
    summary = res.summary(**MARGIN)
    ((label, text),) = added(res, **MARGIN)
    assert f"{label}  {text}" in summary.as_text()
    assert html.escape(label) in summary.as_html() and text in summary.as_html()
    assert r"Test of ratio \textless{}= 0.6" in summary.as_latex()
    assert text in summary.as_latex()
    assert [label, text] in csv.reader(io.StringIO(summary.as_csv()))


@pytest.mark.parametrize("model", CLASSES[:2])
def test_the_warning_on_a_margin_is_a_caution(model):
    res = model.from_counts(ON_THE_MARGIN).fit()
    _, warning = only_warning(lambda: res.test_effect(0.9, alternative="larger"))
    assert added(res, null=0.9, alternative="larger")[1:] == [("Caution", warning)]
    assert len(added(res, null=0.7, alternative="larger")) == 1


@ignore_degenerate
def test_a_test_that_is_undefined_has_its_reason_once():
    res = CLASSES[2].from_counts([[[5, 0, 0], [2, 2, 1]]]).fit()
    reason = res.test_effect(0.6, "wald", "larger").note
    assert (
        " ".join(str(res.summary(method="wald", **MARGIN)).split()).count(reason) == 1
    )
    res = paper_fit([[[0, 0, 5], [0, 0, 5]]])
    reason = res.test_effect(0.6, "wald", "larger").note
    assert (
        " ".join(str(res.summary(method="wald", **MARGIN)).split()).count(reason) == 1
    )


@pytest.mark.parametrize(
    ("effect", "null", "alternative"),
    [
        ("ratio", -0.1, "larger"),
        ("ratio", "0.8", "larger"),
        ("difference", 10, "larger"),
        ("ratio", 0.8, "upwards"),
    ],
)
def test_a_bad_value_gets_the_error_of_test_effect(effect, null, alternative):
    res = CLASSES[2].from_counts(OTITIS, effect=effect).fit()
    expected = error_message(res.test_effect, null, alternative=alternative)
    found = error_message(res.summary, null=null, alternative=alternative)
    assert found == expected.replace("value=", "null=")
