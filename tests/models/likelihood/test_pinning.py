"""A stratum whose information is infinite at no effect outweighs the others."""

import numpy as np
import pytest
from support import (
    family_model,
    ignore_degenerate,
    model_free_fit,
    nine_models,
    only_warning,
    paper_fit,
)

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.inference.analysis import likelihood_analysis
from statsmodels_dallal.inference.effects import EFFECTS
from statsmodels_dallal.inference.likelihood.analysis import LikelihoodAnalysis
from statsmodels_dallal.inference.likelihood.pinning import (
    RULED_OUT,
    ruled_out_in_reference,
    unseen_outcomes,
)
from statsmodels_dallal.inference.likelihood.profile import ArmProfile
from statsmodels_dallal.inference.tables import Tables

TWO_SITES = [
    [[16, 5, 9, 0, 0], [9, 6, 15, 0, 0]],
    [[10, 5, 15, 0, 0], [4, 5, 21, 0, 0]],
]
SITES = ["Leeds", "York", "Hull"]
# In Hull, only a patient of the last arm has no response.
THREE_ARMS = [
    [[25, 8, 17], [14, 10, 26], [26, 8, 16]],
    [[22, 10, 18], [12, 10, 28], [24, 10, 16]],
    [[0, 1, 2], [0, 1, 2], [1, 1, 1]],
]
# The solver leaves a probability of up to 1e-4 on a flat bound, and a rate's variance
# is of that order. At a rate of 0.5, a logit's standard error is four times a rate's.
NO_ERROR = 4 * RULED_OUT**0.5


def with_a_site(counts):
    return [*TWO_SITES, [counts, counts]]


@pytest.mark.parametrize(
    ("site", "pvalue"),
    [([0, 0, 1, 0, 0], 0.071), ([0, 1, 2, 0, 0], 0.187), ([0, 1, 9, 0, 0], 0.62)],
)
def test_the_papers_class_names_the_stratum_and_the_robust_test(site, pvalue):
    res, said = only_warning(lambda: paper_fit(with_a_site(site), SITES))
    assert (
        "towards no effect, because every patient has a response in stratum 'Hull'"
        in said
    )
    assert "method='robust'" in said and said in res.cautions
    assert res.pvalues["ratio"] == pytest.approx(pvalue, abs=0.006)
    assert res.test_effect(method="robust").pvalue == pytest.approx(0.011, abs=0.002)


@pytest.mark.parametrize(
    ("site", "effect", "dependence", "cause"),
    [
        ([0, 1, 2, 0, 0], "ratio", "donner", "every patient has a response"),
        ([0, 1, 2, 0, 0], "odds-ratio", "dallal", "every patient has a response"),
        ([0, 0, 0, 0, 2], "ratio", "dallal", "every patient has a response"),
        ([3, 0, 0, 0, 0], "difference", "donner", "no patient has a response"),
        ([0, 2, 3, 1, 2], "ratio", "dallal", "every two-organ patient has a response"),
        ([4, 2, 0, 0, 0], "difference", "donner", "no patient has two responses"),
    ],
)
def test_the_family_names_the_model_free_test(site, effect, dependence, cause):
    model = family_model(with_a_site(site), effect, dependence, strata=SITES)
    res, said = only_warning(model.fit)
    assert f"{cause} in stratum 'Hull'" in said and "BilateralMantelHaenszel" in said
    assert said in res.cautions
    assert (
        model_free_fit(model.counts, effect).pvalues.item()
        < 0.015
        < 0.04
        < res.pvalues.iloc[0]
    )


@ignore_degenerate
@pytest.mark.parametrize(
    ("site", "effect"),
    [
        ([3, 0, 0, 0, 0], "ratio"),
        ([0, 0, 3, 0, 0], "odds-ratio"),
        ([1, 0, 1, 0, 0], "ratio"),
        ([0, 0, 3, 1, 0], "ratio"),
    ],
)
def test_a_stratum_that_does_no_harm_is_not_named(site, effect):
    assert family_model(with_a_site(site), effect).fit().pvalues.iloc[0] < 0.015


@ignore_degenerate
def test_a_stratum_with_one_arm_is_not_named():
    res = paper_fit([*TWO_SITES, [[0, 0, 3, 0, 0], [0] * 5]])
    assert res.cautions == []


def test_several_strata_share_one_warning_in_every_fit():
    counts = [*with_a_site([0, 0, 1, 0, 0]), [[0, 1, 1, 0, 0]] * 2]
    model = DallalStratifiedRatio.from_counts(counts, [*SITES, "Bath"])
    for call in model.fit, model.fit_constrained:
        assert "2 strata ('Hull', 'Bath')" in only_warning(call)[1]


@nine_models
def test_the_rule_marks_just_the_strata_whose_information_is_infinite(
    effect, dependence
):
    """With equal arms the estimate is no effect, so its variance is the one there."""
    rng = np.random.default_rng(0)
    cells = rng.integers(1, 4, (40, 1, 1, 5)) * (rng.random((40, 1, 1, 5)) < 0.6)
    cells = cells[cells[..., :3].any(axis=(1, 2, 3))].repeat(2, axis=2)
    analysis = likelihood_analysis(Tables.from_counts(cells), effect, dependence)
    has_no_variance = (analysis.link_error[0] < NO_ERROR) & analysis.informative[0]
    assert 0 < has_no_variance.sum() < len(cells)
    assert np.array_equal(analysis.pinning.any(axis=(0, 1)), has_no_variance)


def test_a_likelihood_that_is_flat_at_its_bound():
    counts = [*TWO_SITES, [[0, 0, 4, 0, 0], [0, 3, 0, 3, 0]]]
    res, said = only_warning(family_model(counts, "difference", strata=SITES).fit)
    assert "every two-organ patient has a response in stratum 'Hull'" in said
    assert res.pvalues.iloc[0] == pytest.approx(0.22, abs=0.005)


def test_a_site_that_pins_one_of_three_arms():
    res, said = only_warning(family_model(THREE_ARMS, strata=SITES).fit)
    assert said.startswith("For 'arm 2', the score interval is pulled")
    assert "every patient has a response in stratum 'Hull'" in said
    assert "'arm 3'" not in said and "joint" not in said and said in res.cautions
    assert res.pvalues.iloc[0] == pytest.approx(0.071, abs=0.001)
    assert family_model(THREE_ARMS[:2]).fit().pvalues.iloc[0] < 0.003
    assert model_free_fit(THREE_ARMS).pvalues.iloc[0] < 0.003


def test_a_site_that_pins_all_arms_names_the_joint_test():
    counts = [*THREE_ARMS[:2], [[0, 1, 2]] * 3]
    said = only_warning(family_model(counts, strata=SITES).fit)[1]
    assert "For 'arm 2'," in said and "The joint score test of all arms" in said


def test_nothing_is_fitted_where_the_counts_rule_pinning_out(monkeypatch):
    monkeypatch.delattr(ArmProfile, "probabilities_at_no_effect")
    monkeypatch.delattr(LikelihoodAnalysis, "constrained")
    counts = [*THREE_ARMS[:2], [[1, 1, 2], [0, 1, 2], [0, 1, 1]]]
    assert family_model(counts).fit().converged


@nine_models
def test_with_three_arms_the_rule_marks_just_the_arms_without_a_variance(
    effect, dependence
):
    """An arm with the reference arm's counts is usually estimated at no effect."""
    rng = np.random.default_rng(0)
    cells = rng.integers(1, 4, (40, 2, 2, 5))
    cells[:, 1] *= rng.random((40, 2, 5)) < 0.55
    tables = Tables.from_counts(cells[:, :, [0, 0, 1]])
    analysis = likelihood_analysis(tables, effect, dependence)
    at_no_effect = np.abs(analysis.link_effect[0]) < 1e-5
    has_no_variance = analysis.link_error[0, at_no_effect] < NO_ERROR
    assert 0 < has_no_variance.sum() < at_no_effect.sum()
    pinned = analysis.pinning_by_arm[0].any(axis=(0, 1))
    assert np.array_equal(pinned[at_no_effect], has_no_variance)


@ignore_degenerate
@pytest.mark.parametrize("absent", [0, 1])
def test_a_stratum_that_lacks_one_of_the_two_arms_does_not_pin_them(absent):
    """Hull is informative through the last arm, and all its patients respond."""
    hull = np.array([[0, 1, 9], [0, 1, 9], [0, 2, 8]])
    hull[absent] = 0
    tables = Tables.from_counts(
        np.pad([*THREE_ARMS[:2], hull], [(0, 0), (0, 0), (0, 2)])
    )
    analysis = likelihood_analysis(tables, "difference", "dallal")
    assert not analysis.pinning_by_arm[0].any()


def test_a_stratum_without_pairs_has_no_outcome_of_a_pair_to_rule_out():
    tables = Tables.from_counts(np.array([[[0, 0, 0, 2, 3], [0, 0, 0, 1, 4]]]))
    specification = likelihood_analysis(tables, "ratio", "donner").specification
    assert not unseen_outcomes(specification, tables, [0, 1]).any()


@pytest.mark.parametrize(
    ("effect", "rate_of_0_pins", "rate_of_1_pins"),
    [("difference", True, True), ("ratio", False, True), ("odds-ratio", False, False)],
)
def test_a_rate_whose_link_is_infinite_pins_nothing(
    effect, rate_of_0_pins, rate_of_1_pins
):
    """The reference arm's rate is 0 in one stratum and 1 in the other."""
    probabilities = np.full((5, 2, 2, 1), 0.3)
    probabilities[:, 0, :, 0] = np.transpose([[1, 0, 0, 1, 0], [0, 0, 1, 0, 1]])
    found = ruled_out_in_reference(EFFECTS[effect], probabilities).any(axis=(0, 2))
    assert found.tolist() == [rate_of_0_pins, rate_of_1_pins]


def test_the_probability_that_counts_as_0_is_that_of_the_manual():
    for probability, is_ruled_out in (0.99e-4, True), (1.01e-4, False):
        probabilities = np.full((5, 2, 1, 1), probability)
        found = ruled_out_in_reference(EFFECTS["difference"], probabilities)
        assert found.all() == is_ruled_out
