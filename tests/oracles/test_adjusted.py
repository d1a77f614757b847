"""Covariate adjustment against its second program."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import EFFECTS, adjusted_fit, paired_rows, summary_text

from oracles import adjusted as oracle
from oracles import cases
from oracles.binomials import to_link
from oracles.test_model_free import check_wald_t

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
BASE = cases.trial("every kind")
TRIALS = {
    "every kind": BASE,
    "three arms": cases.trial("three arms"),
    "weights": cases.trial("three arms", 1),
    "interaction": cases.trial("mixed", 1),
    "paired": cases.trial("paired", 1, effect=0.2, correlation=0.9),
    "few responses": cases.trial("mixed", 2, level=-1.2),
    "tiny strata": cases.trial("tiny strata", 1),
    "a stratum that agrees": BASE.eval("y = y * (stratum > 0)"),
    "no response in an arm": BASE.eval("y = y * arm"),
    "every organ of an arm": BASE.eval("y = 1 - y * arm"),
    "separation": BASE.eval("x = y * (id % 3 == 0)"),
    "no covariate": cases.trial("paired", 2, level=-1.6).assign(x=0, age=0),
    "no discordant pair": paired_rows(7, 0, 0, 9).assign(x=0, age=0),
    "a stratum of one patient": BASE.eval(
        "stratum = stratum % 2 + (2 - stratum % 2) * (id == 0)"
    ),
    "collinear": BASE.eval("age = 2 * x + 1"),
}
VALUES = {"ratio": (0.7, 2.5), "difference": (-0.1, 0.45), "odds-ratio": (1, 9)}
every_trial = pytest.mark.parametrize("name", TRIALS)


def design_of(rows, interaction=False):
    arms, strata = (sorted(set(rows[name]))[1:] for name in ("arm", "stratum"))

    def design(organ):
        dummies = [organ["arm"] == a for a in arms]
        products = [organ["x"] * dummy for dummy in dummies] * interaction
        levels = [organ["stratum"] == j for j in strata]
        return [1.0, *dummies, *levels, organ["x"], *products, organ["age"]]

    return design


@cache
def by_oracle(name):
    rows = cases.copied(TRIALS[name]) if name == "weights" else TRIALS[name]
    design = design_of(rows, name == "interaction")
    return oracle.Adjusted(rows.to_dict("records"), design, ["stratum"])


@cache
def by_package(name, effect):
    formula = "y ~ arm * x + age" if name == "interaction" else "y ~ arm + x + age"
    weights = "n" if name == "weights" else None
    return adjusted_fit(
        TRIALS[name], formula, effect, strata="stratum", freq_weights=weights
    )


def test_the_trials_reach_each_floor():
    shares = [by_oracle(name).share for name in TRIALS]
    assert 0 in shares and 1 in shares and any(0 < share < 1 for share in shares)


@every_trial
def test_the_rates(name):
    res, ours = by_package(name, "difference"), by_oracle(name)
    expected = np.c_[ours.rates, np.sqrt(np.diag(ours.wald)), ours.rate_limits(0.1)]
    assert_allclose(res.adjusted_rates(0.1), expected, 1e-6, 1e-9)
    assert ("separate" in " ".join(res.cautions)) == ours.separated
    too_few = "of the rarer outcome" in summary_text(res.summary())
    assert too_few == (ours.share > 0 and not ours.separated)
    assert_allclose(res.predict(), ours.fit.p[: len(TRIALS[name])], 1e-6, 1e-9)


@pytest.mark.parametrize("name", ["every kind", "weights", "interaction"])
def test_the_coefficients(name):
    found, ours = by_package(name, "difference").coefficients, by_oracle(name)
    assert_allclose(found, np.c_[ours.fit.beta, ours.coefficient_errors()], 1e-7)


def test_coefficients_that_are_infinite_or_left_out():
    found = by_package("no response in an arm", "ratio").coefficients
    assert found["estimate"][:2].tolist() == [-np.inf, np.inf]
    assert found["se"].isna().tolist() == [True] * 2 + [False] * 4
    assert by_package("collinear", "ratio").coefficients.index[-1] == "x"


@pytest.mark.parametrize("effect", EFFECTS)
@every_trial
def test_the_effects(name, effect):
    res, fit = by_package(name, effect), by_oracle(name)
    for arm, row in res.effects(0.1).iterrows():
        ours = oracle.Comparison(fit, effect, int(arm))
        expected = [ours.estimate, *ours.interval(0.1)]
        assert_allclose(row[["estimate", "lower", "upper"]], expected, 1e-6, 1e-9)
        for value in VALUES[effect]:
            z = res.test_effect(value, alternative="larger", arm=arm).statistic
            assert z == pytest.approx(ours.z(value), 1e-6, 1e-8)
        error = np.sqrt(abs(ours.gradient() @ fit.wald @ ours.gradient()))
        error *= 1 if effect == "difference" else ours.estimate
        assert_allclose(row["se"], error, 1e-6, 1e-8)


def check_mancl_derouen(res, fit):
    arms = [oracle.Comparison(fit, res.model.effect, a) for a in range(1, fit.n_arms)]
    influence = np.array([fit.psi @ arm.gradient() for arm in arms])
    if fit.has_full_leverage():
        influence[:] = np.nan
    df = len(fit.patients) - fit.fit.rank
    check_wald_t(res, [arm.estimate for arm in arms], influence @ influence.T, df)


@pytest.mark.parametrize("effect", EFFECTS)
@every_trial
def test_mancl_and_derouens_interval(name, effect):
    check_mancl_derouen(by_package(name, effect), by_oracle(name))


@pytest.mark.parametrize("responses", [(0, 1), (1, 1), (1, 2)])
@pytest.mark.parametrize("sizes", [[(5, 5)], [(5, 5), (5, 0), (3, 7)]])
def test_a_variance_that_is_only_rounding_error(sizes, responses):
    """All the patients of an arm have the same number of responses."""
    organs = [
        {"id": f"{j} {a} {i}", "stratum": j, "arm": a, "y": int(eye < responses[a])}
        for j, patients in enumerate(sizes)
        for a in range(2)
        for i in range(patients[a])
        for eye in range(2)
    ]

    def design(organ):
        return [organ["arm"], *(organ["stratum"] == j for j in range(len(sizes)))]

    fit = oracle.Adjusted(organs, design, ["stratum"])
    res = adjusted_fit(pd.DataFrame(organs), "y ~ arm", strata="stratum")
    # There is no absolute tolerance, so a variance of 0 must be exactly that.
    assert_allclose(res.adjusted_rates()["se"] ** 2, np.diag(fit.wald), 1e-6)
    corrected = fit.without_rounding_error(fit.psi.T @ fit.psi)
    error = res.effects(method="mancl-derouen")["se"]
    assert_allclose(error**2, [-1, 1] @ corrected @ [-1, 1], 1e-6)
    # If no control responds, the data leave open the treated rate in a stratum that has
    # only controls. The two programs' intervals are compared at the same rates.
    fit.rates = res.adjusted_rates().iloc[:, 0].tolist()
    limits = oracle.Comparison(fit, "difference", 1).interval(0.05)
    assert_allclose(res.effects()[["lower", "upper"]], [limits], 1e-6, 1e-8)


@every_trial
def test_the_test_of_no_effect(name):
    res, fit = by_package(name, "ratio"), by_oracle(name)
    arms = [oracle.Comparison(fit, "ratio", a) for a in range(1, fit.n_arms)]
    expected = fit.arms_statistic() if len(arms) > 1 else (arms[0].z(1) ** 2, 1)
    test = res.test_arms()
    assert_allclose([test.statistic, test.df], expected, 1e-6, 1e-12)
    if len(arms) > 1:
        links = [to_link("ratio", arm.estimate) for arm in arms]
        gradient = np.array([arm.gradient() for arm in arms])
        wald = links @ np.linalg.solve(gradient @ fit.wald @ gradient.T, links)
        assert res.test_arms("wald").statistic == pytest.approx(wald)
