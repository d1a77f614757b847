"""What a fit's messages recommend exists, and no other message disowns it."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from support import CLASSES, error_message, ignore_degenerate, summary_text

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
    DallalWarning,
    pool,
)

NAME = r"(method='[\w-]+'|BilateralMantelHaenszel)"
RECOMMENDS = re.compile(rf"(?:[Uu]se|[Pp]refer|[Rr]eport)[^.]*?{NAME}")
# The words by which a message speaks against the class's own default result.
AGAINST_SCORE = re.compile("pulled towards|too sparse|biased|separate the responses")


def small_table(rng, arms):
    """A few patients in each cell; whole outcomes, arms and strata are often empty."""
    shape = rng.integers(1, 4), arms, 5
    counts = rng.poisson(rng.choice([0.7, 2, 6]), shape)
    if rng.random() < 0.25:  # Large enough, but for an arm without a response.
        return (counts + 6) * np.where(np.arange(arms)[:, None], [1, 0, 0, 1, 0], 1)
    for empty in (1, 1, 5), (shape[0], 1, 5), (1, arms, 5), (shape[0], arms, 1):
        counts = counts * (rng.random(empty) > 0.15)
    return counts


def refusals(res):
    """The errors of the methods that a fit cannot apply, and of its Wald test."""
    methods = set(res.model._analysis.aliases().values())
    calls = [partial(res.wald_test, np.eye(len(res.params))[0], use_f=False)]
    if "tango" in methods:
        calls.append(partial(res.conf_int, method="tango"))
    # The exact interval is slow where it is not refused.
    if "exact" in methods and (res.model.counts[..., 3:].any(axis=2).all(axis=1)).any():
        calls.append(partial(res.conf_int, method="exact"))
    said = []
    for call in calls:
        try:
            call()
        except ValueError as error:
            # The method that is refused is not one that is recommended.
            said.append(str(error).removeprefix("method="))
    return said


def all_that_is_said(model):
    """The results, and every warning, caution, note and refusal on the effects."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DallalWarning)
        res = model.fit()
        for method in sorted(
            set(model._analysis.aliases().values()) - {"exact", "tango"}
        ):
            if method not in ("score", "profile"):
                res.effects(method=method)
                res.test_arms(method)
        summary = summary_text(res.summary(method="wald"))
        refused = refusals(res)
    return res, " ".join(
        [summary, *refused, *(str(warning.message) for warning in caught)]
    )


def has_an_interval(res, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DallalWarning)
        if name != "BilateralMantelHaenszel":
            return (
                res.effects(method=name[8:-1])[["lower", "upper"]]
                .notna()
                .all(axis=None)
            )
        model = res.model
        other = BilateralMantelHaenszel.from_counts(
            model.counts, effect=model.effect
        ).fit()
        is_lost = other.params.isna().to_numpy() & res.effects()["estimate"].notna()
        is_disowned = AGAINST_SCORE.search(" ".join(other.cautions))
        return has_an_interval(other, "method='score'") and not (
            is_lost.any() or is_disowned
        )


@pytest.mark.parametrize("model", CLASSES)
def test_one_result_is_recommended_and_it_exists(model):
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(12 if model is BilateralModel else 40):
        is_paper = model is DallalStratifiedRatio
        effect = rng.choice(["ratio", "difference", "odds-ratio"])
        counts = small_table(rng, 2 if is_paper else rng.choice([2, 2, 3]))
        try:
            built = model.from_counts(
                counts, **({} if is_paper else {"effect": effect})
            )
        except ValueError:
            continue
        res, said = all_that_is_said(built)
        named = set(RECOMMENDS.findall(said))
        assert len(named) <= 1, (counts, said)
        assert "valid" not in said
        for name in named:
            assert has_an_interval(res, name), (counts, said)
            assert name != "method='score'" or not AGAINST_SCORE.search(said), said
        if is_paper and "margin" in said:
            is_named = 'margin with the line "Without equal gamma"' in said
            assert is_named == has_an_interval(res, "method='robust'")
        seen |= named
    assert "method='score'" in seen and (
        len(seen) > 1 or model is BilateralMantelHaenszel
    )


@ignore_degenerate
def test_a_refusal_ends_in_the_advice_of_the_fit():
    sound = [[[16, 5, 9, 1, 1], [9, 6, 15, 1, 1]]]
    pinned = [*sound, [[0, 0, 30, 0, 1]] * 2]
    for counts, advice in (sound, "method='score'"), (pinned, "method='robust'"):
        res = DallalStratifiedRatio.from_counts(counts).fit()
        said = error_message(res.conf_int, method="exact")
        assert re.findall("method='[a-z]+'", said) == ["method='exact'", advice]
    assert res.bse["ratio"] == 0
    assert "method='robust'" in error_message(res.wald_test, "ratio = 1")
    said = error_message(pool, [res, res])
    assert "method='robust'" in said and "method='score'" not in said


def test_an_arm_without_a_response_in_sparse_strata():
    model = DallalStratifiedRatio.from_counts([[[5, 2, 2], [9, 0, 0]]])
    res, said = all_that_is_said(model)
    assert set(RECOMMENDS.findall(said)) == {"BilateralMantelHaenszel"}
    assert summary_text(res.summary()).count("cannot be computed") == 1


def test_nothing_is_recommended_for_an_arm_that_only_a_likelihood_can_compare():
    some, none = [2, 1, 2], [0, 0, 0]
    model = BilateralModel.from_counts([[some, some, none], [none, some, some]])
    said = all_that_is_said(model)[1]
    assert "too sparse" in said and not RECOMMENDS.findall(said)


@pytest.mark.parametrize("empty", [0, 1, 2])
def test_an_adjustment_refuses_an_arm_without_patients(empty):
    counts = np.insert([[[3, 1, 2], [2, 1, 3]]], empty, 0, axis=1)
    said = error_message(BilateralGComputation.from_counts, counts)
    assert f"no patient in 'arm {empty + 1}'" in said
