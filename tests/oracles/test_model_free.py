"""The model-free analysis against its second program."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import EFFECTS, model_free_fit_of_rows, paired_rows, scrambled_rows

from oracles import cases, model_free
from oracles.binomials import to_link

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
TRIALS = {name: cases.trial(name) for name in cases.SHAPES} | {
    "nearly all respond": cases.trial("parallel", 1, level=1.6),
    "rare": cases.trial("mixed", 2, level=-2.2),
    "one-way pairs": cases.trial("paired in strata", 3, -0.5, 1.2, 0.97),
    "opposed organs": cases.trial("every kind", 4, -0.3, correlation=-0.95),
    "opposed blocks": cases.trial("blocks", 5, -0.8, 0.1, -0.9),
    "opposed in strata": cases.trial("strata by organ", 6, -0.3, correlation=-0.99),
    "alike organs": cases.trial("strata by organ", 7, correlation=1),
    "no discordant pair": paired_rows(7, 0, 0, 9),
    "no response in an arm": cases.trial("mixed").eval("y = y * arm"),
    "a third arm without one": cases.trial("three arms").eval("y = y * (arm < 2)"),
}
VALUES = {
    "ratio": (0.6, 1, 2.5),
    "difference": (-0.2, 0, 0.45),
    "odds-ratio": (0.4, 1, 9),
}
every_trial = pytest.mark.parametrize("name", TRIALS)
every_effect = pytest.mark.parametrize("effect", EFFECTS)


def check_wald_t(res, estimates, covariance, df):
    """Hold Mancl and DeRouen's results to a covariance on the link's scale."""
    effect, method = res.model.effect, "mancl-derouen"
    links = np.array([to_link(effect, estimate) for estimate in estimates])
    errors = np.where(np.isfinite(links), np.sqrt(np.diag(covariance)), np.nan)
    usable = np.where(errors > 1e-7, errors, np.nan)
    back = (lambda t: t.clip(-1, 1)) if effect == "difference" else np.exp
    slope = 1 if effect == "difference" else estimates
    margin = stats.t.isf(0.05, df) * usable
    pvalues = 2 * stats.t.sf(abs(links / usable), df)
    expected = (
        estimates,
        errors * slope,
        back(links - margin),
        back(links + margin),
        pvalues,
    )
    assert_allclose(res.effects(0.1, method=method).T, expected, 1e-6, 1e-7)
    value = VALUES[effect][0]
    test = res.test_effect(value, method, "smaller", arm=res.model.arms[1])
    t = (links[0] - to_link(effect, value)) / usable[0]
    assert_allclose([*test, test.df], [t, stats.t.cdf(t, df), df], 1e-6)
    if np.isfinite(usable).all():
        f = links @ np.linalg.solve(covariance, links) / links.size
        assert res.test_arms(method).pvalue == pytest.approx(
            stats.f.sf(f, links.size, df), 1e-6
        )


def check_score(res, patients, effect):
    for arm, row in res.effects(0.1).iterrows():
        ours = model_free.Comparison(patients, effect, int(arm))
        expected = [ours.estimate, *ours.interval(stats.norm.isf(0.05))]
        assert_allclose(row[["estimate", "lower", "upper"]], expected, 1e-6, 1e-9)
        for value in VALUES[effect]:
            z = res.test_effect(value, alternative="larger", arm=arm).statistic
            assert z == pytest.approx(ours.z(value), 1e-6, 1e-9)


@every_effect
@every_trial
def test_the_score_interval_and_its_test(name, effect):
    check_score(
        model_free_fit_of_rows(TRIALS[name], effect),
        cases.patients(TRIALS[name]),
        effect,
    )


@every_effect
def test_frequency_weights(effect):
    rows = TRIALS["mixed"]
    res = model_free_fit_of_rows(rows, effect, freq_weights="n")
    check_score(res, cases.patients(cases.copied(rows)), effect)


@every_effect
@every_trial
def test_the_sandwich(name, effect):
    res, patients = (
        model_free_fit_of_rows(TRIALS[name], effect),
        cases.patients(TRIALS[name]),
    )
    arms = [model_free.Comparison(patients, effect, int(a)) for a in res.model.arms[1:]]
    links = np.array([to_link(effect, arm.estimate) for arm in arms])
    influence = np.array([arm.influence() for arm in arms])
    influence[~np.isfinite(links)] = np.nan
    slope = np.ones(len(arms)) if effect == "difference" else np.exp(links)
    covariance = influence @ influence.T
    assert_allclose(res.cov_params(), covariance * np.outer(slope, slope), 1e-9, 1e-14)
    if np.all(np.diag(covariance) > 1e-14):
        wald = links @ np.linalg.solve(covariance, links)
        assert res.test_arms("wald").statistic == pytest.approx(wald)
        margins = np.outer(np.sqrt(np.diag(covariance)), [-1, 1]) * stats.norm.isf(
            0.025
        )
        limits = links[:, None] + margins
        expected = limits.clip(-1, 1) if effect == "difference" else np.exp(limits)
        assert_allclose(res.conf_int(method="wald"), expected)


@every_effect
@every_trial
def test_mancl_and_derouens_interval(name, effect):
    rows = TRIALS[name]
    res, patients = (
        model_free_fit_of_rows(
            rows, effect, freq_weights="n" if name == "mixed" else None
        ),
        cases.patients(cases.copied(rows) if name == "mixed" else rows),
    )
    arms = [model_free.Comparison(patients, effect, int(a)) for a in res.model.arms[1:]]
    influence = np.array([arm.corrected_influence() for arm in arms])
    df = len(patients) - len({organ[:2] for organs in patients for organ in organs})
    check_wald_t(res, [arm.estimate for arm in arms], influence @ influence.T, df)


@pytest.mark.parametrize("effect", EFFECTS[:2])
@pytest.mark.parametrize(
    "name", ["paired", "paired in strata", "one-way pairs", "no discordant pair"]
)
def test_tangos_statistic(name, effect):
    res, patients = (
        model_free_fit_of_rows(TRIALS[name], effect),
        cases.patients(TRIALS[name]),
    )
    for value in VALUES[effect]:
        z = res.test_effect(value, "tango", "larger").statistic
        if value != res.params.item():
            assert z == pytest.approx(
                model_free.tango_statistic(patients, effect, value), 1e-6
            )


@every_trial
def test_the_measures_of_small_strata(name):
    analysis = model_free_fit_of_rows(TRIALS[name], "odds-ratio").model._analysis
    patients = cases.patients(TRIALS[name])
    for arm in range(1, TRIALS[name]["arm"].max() + 1):
        found = analysis.sandwich_shortfall[arm - 1], analysis.pairing_bias[arm - 1]
        assert_allclose(np.ravel(found), model_free.small_strata(patients, arm))


@every_trial
def test_the_test_of_no_effect(name):
    test, patients = (
        model_free_fit_of_rows(TRIALS[name]).test_arms(),
        cases.patients(TRIALS[name]),
    )
    if TRIALS[name]["arm"].max() > 1:
        expected = model_free.arms_statistic(patients)
    else:
        expected = model_free.Comparison(patients, "ratio").z(1) ** 2, 1
    assert_allclose([test.statistic, test.df], expected, 1e-7, 1e-12)


@every_effect
@pytest.mark.parametrize("name", [k for k, t in TRIALS.items() if t["stratum"].any()])
def test_the_test_of_homogeneity(name, effect):
    res = model_free_fit_of_rows(TRIALS[name], effect)
    test = res.test_homogeneity()
    if not any(np.isfinite(to_link(effect, value)) for value in res.params):
        assert np.isnan(test.statistic) and test.df == 0
        return
    expected = model_free.homogeneity_statistic(cases.patients(TRIALS[name]), effect)
    assert_allclose([test.statistic, test.df], expected, 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_homogeneity_with_pairs_in_many_strata_keeps_its_digits(seed):
    rows, effect = scrambled_rows(seed, 200, 3, 8), EFFECTS[seed % 3]
    expected = model_free.homogeneity_statistic(cases.patients(rows), effect)[0]
    found = model_free_fit_of_rows(rows, effect).test_homogeneity().statistic
    assert found == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize("name", cases.SHAPES)
def test_the_correlation(name):
    expected = model_free.correlation(cases.patients(TRIALS[name]))
    assert model_free_fit_of_rows(TRIALS[name]).correlation == pytest.approx(expected)
