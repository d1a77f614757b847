"""The three fits, degenerate tables, the summary and statsmodels' habits."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import brute_force
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support import (
    EYE_ROWS,
    FAMILY_REFERENCE,
    OTITIS,
    OTITIS_PAIRS,
    error_message,
    family_model,
    ignore_degenerate,
    ignore_distrust,
    made_up_eyes,
    model_free_fit,
    nine_models,
    summary_text,
    three_fits,
)

from statsmodels_dallal import (
    BilateralModel,
    ConvergenceWarning,
    DegenerateTableWarning,
)
from statsmodels_dallal.inference.likelihood import solver

THREE_ARMS = np.array(FAMILY_REFERENCE["brute_force"][-1]["table"])


def fits(model):
    value = 0.1 if model.effect == "difference" else 1.2
    return (
        model.fit(),
        model.fit_constrained({model.arms[1]: value}),
        model.fit_global(),
    )


def test_every_layout(ears, children):
    expected = family_model(OTITIS, "difference", "rosner").fit()
    options = {"strata": "age_group", "effect": "difference", "dependence": "Rosner"}
    build = BilateralModel.from_formula
    for model in (
        build("cured ~ treatment", ears, groups="child", **options),
        build("left + right ~ treatment", children, **options),
        build("n_cured ~ treatment", children, organs="n_ears", **options),
    ):
        assert isinstance(model, GenericLikelihoodModel)
        assert_allclose(model.fit().params, expected.params)
    assert model.exog_names[::3] == ["difference[amoxicillin]", "pi[>=6]", "R[>=6]"]
    assert model.fit_global().params.index[0] == "difference[amoxicillin, <2]"
    split = made_up_eyes(arm=EYE_ROWS % 2)
    assert "BilateralMantelHaenszel" in error_message(
        build, "y ~ arm", split, groups="id"
    )
    assert "Did you mean 'donner'" in error_message(
        family_model, OTITIS, "ratio", "doner"
    )
    assert "limit of 1,000,000,000" in error_message(family_model, OTITIS * 10**7)


@nine_models
def test_derivatives_and_covariance(effect, dependence):
    model = family_model(THREE_ARMS, effect, dependence)
    for res in fits(model):
        params = res.params.to_numpy()
        free_, nearby = res.bse.to_numpy() > 0, params * 0.98
        assert model.loglike(params) == pytest.approx(res.llf)
        assert model.loglikeobs(nearby).sum() == pytest.approx(model.loglike(nearby))
        assert_allclose(model.score(params)[free_], 0, atol=1e-6)
        numerical = approx_fprime(nearby, model.loglikeobs, centered=True)
        assert_allclose(model.score_obs(nearby), numerical, atol=1e-6)
        assert_allclose(
            model.hessian(nearby),
            approx_hess(nearby, model.loglike),
            rtol=1e-4,
            atol=1e-2,
        )
        at = np.ix_(free_, free_)
        assert_allclose(
            res.cov_params().to_numpy()[at],
            np.linalg.inv(model.information(params)[at]),
            atol=1e-9,
        )
        assert res.df_model == free_.sum()
        limits = res.conf_int()
        assert ((limits[0] < params) & (params < limits[1]))[free_].all()


@nine_models
def test_the_tests_are_those_of_the_three_fits(effect, dependence):
    model = family_model(THREE_ARMS, effect, dependence)
    common, partial, own = fits(model)
    none = model.fit_constrained()
    for test, larger, smaller in (
        (
            common.test_effect(partial.params.iloc[0], "lr", arm="arm 2"),
            common,
            partial,
        ),
        (common.test_arms("lr"), common, none),
        (common.test_homogeneity("lr"), own, common),
    ):
        assert test.statistic == pytest.approx(2 * (larger.llf - smaller.llf))
        assert test.df == larger.df_model - smaller.df_model
    at_common = np.append(np.repeat(common.params.iloc[:2], 2), common.params.iloc[2:])
    score = model.score(at_common)
    expected = score @ np.linalg.solve(model.information(at_common), score)
    assert common.test_homogeneity().statistic == pytest.approx(expected)
    alone = family_model(THREE_ARMS[1:], effect, dependence).fit()
    assert_allclose(own.conf_int().iloc[1::2], alone.conf_int(), rtol=1e-6)
    joint = common.effects(simultaneous=True)
    assert (joint["lower"] < common.effects()["lower"]).all()


@ignore_degenerate
@nine_models
@ignore_distrust
def test_hard_tables_keep_the_contract(effect, dependence):
    rng = np.random.default_rng(5)
    for counts in [
        *brute_force.hard_arms(rng, 4, 2, 2),
        *brute_force.hard_arms(rng, 2, 2, 3),
    ]:
        for res in fits(family_model(counts, effect, dependence)):
            assert res.converged
            assert res.model.loglike(res.params) == pytest.approx(res.llf, abs=1e-6)
            assert res.predict().between(0, 1).all()
            limits = res.conf_int()
            assert limits.notna().all(axis=None)
            assert not ((limits[0] > res.params) | (limits[1] < res.params)).any()
        assert max(map(len, str(res.summary()).splitlines())) <= 80


@pytest.mark.parametrize("dependence", ["dallal", "rosner", "donner"])
@pytest.mark.parametrize(
    ("counts", "effect", "estimate", "words"),
    [
        ([[[4, 3, 3], [9, 0, 0]]], "ratio", 0, "no response in arm 'arm 2'"),
        ([[[9, 0, 0], [4, 3, 3]]], "odds-ratio", np.inf, "no response in arm 'arm 1'"),
        (
            [[[0, 0, 0, 4, 3], [0, 0, 0, 0, 9]]],
            "odds-ratio",
            np.inf,
            "every organ responds",
        ),
        ([[[9, 0, 0], [9, 0, 0]]], "ratio", np.nan, "whole range"),
        ([[[9, 0, 0], [9, 0, 0]]], "difference", 0, "standard error of 0"),
        ([[[9, 0, 0], [0, 0, 9]]], "difference", 1, "standard error of 0"),
        ([[[0, 0, 9], [0, 0, 9]]], "ratio", 1, "held at exactly 1"),
    ],
)
def test_degenerate_arms(counts, effect, estimate, words, dependence):
    with pytest.warns(DegenerateTableWarning) as caught:
        res = family_model(counts, effect, dependence).fit()
    assert words in str(caught[0].message) and words in summary_text(res.summary())
    assert_allclose(res.params.iloc[0], estimate)
    for method in "score", "profile":
        lower, upper = res.conf_int(method=method).iloc[0]
        assert upper - lower > 0.1 and not (estimate < lower or estimate > upper)
    with pytest.warns(DegenerateTableWarning, match="Use BilateralMantelHaenszel"):
        assert res.conf_int(method="wald").iloc[0].isna().all()


@nine_models
def test_a_stratum_that_lacks_an_arm(effect, dependence):
    counts = np.concatenate([THREE_ARMS, THREE_ARMS[:1]])
    counts[0, 0] = counts[2, 1:] = 0
    with pytest.warns(DegenerateTableWarning, match="has no organ in stratum"):
        res, expected = (
            family_model(c, effect, dependence).fit() for c in (counts, counts[:2])
        )
    assert_allclose(res.effects(), expected.effects(), rtol=1e-6)
    assert res.llf == pytest.approx(
        brute_force.optimise_family(counts, effect, dependence), abs=1e-4
    )
    assert res.test_homogeneity().df == 1


def test_differences_that_no_rates_can_have():
    low, high, none = [20, 2, 1], [2, 2, 20], [0, 0, 0]
    chain = family_model([[low, high, none], [none, low, high]], "difference")
    assert "adds up to 1.45" in error_message(chain.fit)
    model = family_model(THREE_ARMS, "difference")
    assert "1.2 apart" in error_message(model.fit_constrained, [0.6, -0.6])


@ignore_degenerate
@pytest.mark.parametrize("dependence", ["dallal", "rosner", "donner"])
def test_arms_that_never_meet_do_not_limit_each_other(dependence):
    low, high, none = [20, 2, 1], [2, 2, 20], [0, 0, 0]
    model = family_model(
        [[low, high, none], [high, none, low]], "difference", dependence
    )
    alone = family_model([[high, low]], "difference", dependence).fit()
    for res in model.fit(), model.fit_constrained({"arm 2": 0.7}):
        assert_allclose(res.conf_int().iloc[1], alone.conf_int().iloc[0], rtol=1e-5)
    assert model.fit_constrained(model.fit().params.iloc[:2]).llf == pytest.approx(
        model.fit().llf
    )


@ignore_degenerate
def test_rates_that_the_parameters_cannot_express():
    counts = [
        [[0, 0, 1], [0] * 3, [0] * 3, [0] * 3],
        [[0] * 3, [1, 1, 0], [0, 0, 1], [1, 0, 0]],
    ]
    model = family_model(counts)
    for res in model.fit(), model.fit_constrained({"arm 2": 0.3}), model.fit_global():
        assert model.loglike(res.params) == pytest.approx(res.llf)
        assert model.score(res.params).size == len(model.hessian(res.params))


@ignore_degenerate
def test_fixing_an_arm_without_patients_changes_nothing():
    counts = [[[8, 4, 0, 0, 0], [0] * 5, [1, 3, 0, 0, 4], [5, 3, 4, 1, 0]]]
    model = family_model(counts, "difference")
    res = model.fit_constrained({"arm 2": 0.3})
    assert_allclose(res.conf_int()[1:], model.fit().conf_int()[1:], rtol=1e-5)


def test_ways_to_write_a_constraint():
    model = family_model(THREE_ARMS, arms=["sham", "low", "high"])
    for ways in (
        [
            {"high": 1.5},
            {"ratio[high]": 1.5},
            "2 * ratio[high] = 3",
            ["ratio[high] = 1.5"],
        ],
        [
            None,
            1,
            [1, 1],
            (1, 1),
            "ratio[low] = 1, ratio[high] = 1",
            (np.eye(2, 6), [1, 1]),
        ],
    ):
        first, *rest = (model.fit_constrained(way).params for way in ways)
        assert all(first.equals(params) for params in rest)
    for way, words in [
        ("ratio[low] = ratio[high]", "wald_test"),
        ("pi[1] = 0.5", "only effects"),
        ({"hihg": 2}, "Did you mean 'high'"),
        ([1, 2, 3], "3 values"),
        ({"high": 2, "ratio[high]": 3}, "twice"),
        ({}, "empty"),
        (0, "positive"),
    ]:
        assert words in error_message(model.fit_constrained, way)


def test_a_search_never_stops_in_silence(monkeypatch):
    model = family_model(THREE_ARMS, "difference", "rosner")
    with pytest.warns(ConvergenceWarning, match="maxiter=1"):
        res = model.fit(maxiter=1)
    assert not res.converged and res.llf < model.fit(maxiter=100).llf
    assert "did not converge" in summary_text(pickle.loads(pickle.dumps(res)).summary())

    sound = family_model(THREE_ARMS, "difference", "rosner").fit()
    monkeypatch.setattr(solver, "_TOLERANCE", -1.0)
    monkeypatch.setattr(solver.maximise_locally, "__defaults__", (3,))
    for call in (
        sound.test_arms,
        sound.effects,
        sound.strata_table,
        sound.compare_dependence,
    ):
        with pytest.warns(ConvergenceWarning, match="may be wrong"):
            call()
    assert "Caution A search" in summary_text(sound.summary())


def test_the_summary_sets_the_model_free_result_and_cautions_first():
    text = summary_text(family_model(OTITIS, "odds-ratio", "donner").fit().summary())
    estimate, _, lower, upper, _ = (
        model_free_fit(OTITIS, "odds-ratio").effects().iloc[0]
    )
    shown = f"{estimate:.3f} (95% score interval {lower:.3f} to {upper:.3f})"
    assert f") Without a model {shown}" in text and "Caution" not in text
    badly = family_model(OTITIS, "odds-ratio", "rosner").fit()
    deviance = badly.compare_dependence().loc["rosner", "deviance"]
    assert f"Goodness of fit deviance {deviance:.3f} 11" in summary_text(
        badly.summary()
    )
    assert "Caution The data reject the model's fit" in summary_text(badly.summary())
    assert "too sparse" in summary_text(
        family_model(OTITIS_PAIRS // 4 + 1, "difference").fit().summary()
    )
    assert "ratio[arm 2] = 0.9" in summary_text(
        three_fits(family_model(OTITIS))[1].summary()
    )


def test_statsmodels_habits(tmp_path):
    model = family_model(THREE_ARMS, "odds-ratio", "donner")
    for res in fits(model):
        assert res.aic == pytest.approx(2 * res.df_model - 2 * res.llf)
        assert "rho[2]" in str(summary_col([res], stars=True))
        z = (res.params["rho[1]"] - 0.5) / res.bse["rho[1]"]
        assert res.t_test("rho[1] = 0.5").tvalue == pytest.approx(z)
        mean, deviation, _ = res.bootstrap(200, rng=0)
        assert_allclose(deviation, res.bse, rtol=0.45, atol=1e-12)
        assert_allclose(mean, res.params, rtol=0.15)
        res.save(tmp_path / "res.pickle", remove_data=True)
        back = res.load(tmp_path / "res.pickle")
        assert str(back.summary()) == str(res.summary())
        assert (
            back.conf_int().equals(res.conf_int()) and back.model.dependence == "donner"
        )
    res = model.fit()
    assert_allclose(res.bsejhj, res.bse, rtol=0.15)
    assert res.wald_test(
        ["odds_ratio[arm 2] = 1", "odds_ratio[arm 3] = 1"]
    ).statistic == pytest.approx(res.test_arms("wald").statistic)
    rows = {"arm": ["arm 3"], "stratum": [2]}
    rate = brute_force.other_rate(
        "odds-ratio", *res.params[["pi[2]", "odds_ratio[arm 3]"]]
    )
    assert res.predict(rows).item() == pytest.approx(rate)


def test_the_strata_of_three_arms_have_each_arms_own_interval():
    table = np.concatenate([OTITIS, OTITIS[::-1, :1]], axis=1)[:2]
    found = (
        family_model(table)
        .fit()
        .strata_table()
        .loc["2", ["lower[arm 3]", "upper[arm 3]"]]
    )
    assert_allclose(found, family_model(table[1:]).fit().conf_int().iloc[1], 1e-6)


@ignore_degenerate
def test_a_rate_of_1_has_wilsons_limits_for_the_reference_arms_patients():
    res = family_model([[[0, 0, 4], [3, 2, 4]]], "difference", "donner").fit()
    assert_allclose(res.conf_int().loc["pi[1]"], [4 / (4 + 1.959964**2), 1], 1e-6)
