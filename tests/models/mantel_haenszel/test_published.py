"""Agreement with published values and with other software."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.proportion import confint_proportions_2indep
from support import (
    EFFECTS,
    FAMILY_REFERENCE,
    OTITIS,
    OUTSIDE_REFERENCE,
    ROOT,
    error_message,
    ignore_degenerate,
    model_free_fit,
    model_free_fit_of_rows,
    paired_rows,
    scrambled_rows,
)

from statsmodels_dallal.datasets import load_etrop, load_retinitis_pigmentosa

FAMILIES = {
    "ratio": sm.families.Poisson(),
    "difference": sm.families.Gaussian(),
    "odds-ratio": sm.families.Binomial(),
}


def pigmentosa(effect):
    eyes = load_retinitis_pigmentosa()
    return model_free_fit_of_rows(
        eyes, effect, "affected ~ genetic_type", groups="patient"
    )


def test_the_otitis_estimates():
    found = [model_free_fit(OTITIS, effect).params.item() for effect in EFFECTS]
    assert_allclose(found, [0.724249, -0.163151, 0.490590], atol=1e-6)


def test_geepack_on_the_retinitis_groups():
    res = pigmentosa("difference")
    assert_allclose(res.params, [0.190476, 0.432331, 0.109073], atol=1e-6)
    assert_allclose(res.bse, [0.123486, 0.116829, 0.087715], atol=1e-6)


@pytest.mark.parametrize(
    ("effect", "critical"), list(zip(EFFECTS, [2.268, 2.338, 2.346], strict=True))
)
def test_multcomps_critical_values(effect, critical):
    res = pigmentosa(effect)
    scale = np.asarray if effect == "difference" else np.log
    alone, joint = (
        np.ptp(scale(res.conf_int(method="wald", simultaneous=s).to_numpy()), axis=1)
        for s in (False, True)
    )
    assert_allclose(joint / alone * stats.norm.isf(0.025), critical, atol=2e-3)


def test_etrop_gives_mcnemars_statistic():
    eyes = load_etrop()
    both = eyes[eyes.duplicated("infant", keep=False)]
    assert (eyes["infant"].nunique(), len(both)) == (366, 2 * 287)
    for effect in EFFECTS:
        res = model_free_fit_of_rows(
            both, effect, "unfavourable ~ treatment", groups="infant"
        )
        assert res.test_effect().statistic == pytest.approx(15**2 / 31)


@pytest.mark.parametrize("case", FAMILY_REFERENCE["ratesci_paired"])
@pytest.mark.parametrize(
    ("effect", "scale"), [("difference", np.asarray), ("ratio", np.log)]
)
def test_near_tangos_and_tangs_intervals(case, effect, scale):
    found = (
        model_free_fit_of_rows(paired_rows(*case["pairs"]), effect)
        .conf_int()
        .to_numpy()[0]
    )
    expected = scale(case[effect])
    assert_allclose(scale(found), expected, atol=0.05 * np.ptp(expected), rtol=0)


def test_the_diabetic_retinopathy_study():
    path = ROOT.parent / "shared" / "data" / "survival_retinopathy.csv"
    if not path.exists():
        pytest.skip("The public data sets are not here.")
    res = model_free_fit_of_rows(pd.read_csv(path), "difference", "status ~ trt")
    expected = model_free_fit_of_rows(
        paired_rows(*FAMILY_REFERENCE["ratesci_paired"][0]["pairs"]), "difference"
    )
    assert_allclose(res.effects(), expected.effects())


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("seed", range(3))
def test_wald_errors_are_those_of_gee_in_one_stratum(effect, seed):
    rows = scrambled_rows(seed, strata=1)
    gee = sm.GEE.from_formula("y ~ C(arm)", "id", rows, family=FAMILIES[effect])
    gee, res = gee.fit(ctol=1e-12), model_free_fit_of_rows(rows, effect)
    back = np.asarray if effect == "difference" else np.exp
    slope = 1 if effect == "difference" else np.outer(res.params, res.params)
    assert_allclose(res.params, back(gee.params[1:]), rtol=1e-7)
    assert_allclose(res.cov_params(), slope * gee.cov_params().iloc[1:, 1:], rtol=1e-6)
    assert_allclose(res.conf_int(method="wald"), back(gee.conf_int()[1:]), rtol=1e-6)
    joint = gee.wald_test(np.eye(3)[1:], scalar=True).statistic
    assert res.test_arms("wald").statistic == pytest.approx(joint, rel=1e-6)


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_sandwich_is_the_infinitesimal_jackknife(effect):
    """With each cell's rate a mean over patients, and the weights held fixed."""
    rows = scrambled_rows(5)
    res, cells = (
        model_free_fit_of_rows(rows, effect),
        rows.groupby(["stratum", "arm"])["y"],
    )
    n = cells.size().unstack().to_numpy()
    w = n[:, :1] * n[:, 1:] / (n[:, :1] + n[:, 1:])

    def estimate(mass):
        sums = (
            rows.assign(m=mass, my=mass * rows["y"]).groupby(["stratum", "arm"]).sum()
        )
        p = (sums["my"] / sums["m"]).unstack().to_numpy()
        p0, p1 = p[:, :1], p[:, 1:]
        a, b = {
            "ratio": (p1, p0),
            "difference": (p1 - p0, 1),
            "odds-ratio": (p1 * (1 - p0), p0 * (1 - p1)),
        }[effect]
        return (w * a).sum(axis=0) / (w * b).sum(axis=0)

    centre = estimate(np.ones(len(rows)))
    moves = [estimate(1 + 1e-6 * (rows["id"] == k)) for k in rows["id"].unique()]
    moves = (np.array(moves) - centre) / 1e-6
    assert_allclose(res.params, centre)
    assert_allclose(res.cov_params(), moves.T @ moves, rtol=1e-5)


def test_the_wald_odds_ratio_is_near_robins_breslow_and_greenland_in_large_strata():
    def limits(counts):
        table = StratifiedTable(list(counts[:, ::-1, :2:-1]))
        res = model_free_fit(counts, "odds-ratio")
        assert res.params.iloc[0] == pytest.approx(table.oddsratio_pooled)
        return res.conf_int(method="wald").iloc[0], table.oddsratio_pooled_confint()

    ours, theirs = limits(OTITIS * [0, 0, 0, 1, 1])
    assert not np.allclose(ours, theirs, rtol=0.01)
    one_odds_ratio = [[[200, 100], [150, 150]], [[80, 120], [50, 150]]]
    ours, theirs = limits(np.pad(one_odds_ratio, [(0, 0), (0, 0), (3, 0)]))
    assert_allclose(ours, theirs, rtol=1e-3)


def test_one_organ_each_gives_the_classical_methods():
    counts = OTITIS * [0, 0, 0, 1, 1]
    table = StratifiedTable(list(counts[:, ::-1, :2:-1]))
    res = model_free_fit(counts, "odds-ratio")
    assert res.test_arms().statistic == pytest.approx(table.test_null_odds().statistic)
    tarone = table.test_equal_odds(adjust=True).statistic
    assert res.test_homogeneity().statistic == pytest.approx(tarone, rel=0.02)
    expected = confint_proportions_2indep(14, 36, 24, 31, "score", "ratio")
    assert_allclose(model_free_fit(counts[1:2]).conf_int().iloc[0], expected, rtol=1e-3)


@ignore_degenerate
@pytest.mark.parametrize("case", OUTSIDE_REFERENCE["miettinen_nurminen"])
def test_miettinen_and_nurminens_intervals(case):
    for effect in set(EFFECTS) & set(case):
        expected = [np.inf if limit is None else limit for limit in case[effect]]
        found = model_free_fit(case["table"], effect).conf_int().iloc[0]
        assert_allclose(found, expected, rtol=1e-6, atol=1e-8)


def test_the_odds_ratio_of_9_and_3_of_10():
    found = model_free_fit(
        [[[0, 0, 0, 7, 3], [0, 0, 0, 1, 9]]], "odds-ratio"
    ).conf_int()
    assert_allclose(found, [[2.021589, 189.6218]], rtol=1e-6)


@ignore_degenerate
@pytest.mark.parametrize(
    "case", OUTSIDE_REFERENCE["tango"] + FAMILY_REFERENCE["ratesci_paired"]
)
@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_tangos_and_tangs_intervals(case, effect):
    rows = paired_rows(*case["pairs"])
    expected = [np.inf if limit is None else limit for limit in case[effect]]
    for strata in 0, rows["id"] % 2:
        res = model_free_fit_of_rows(rows.assign(stratum=strata), effect)
        found = res.conf_int(method="tango").iloc[0]
        assert_allclose(found, expected, rtol=1e-6, atol=1e-8)
    assert res.test_effect(found[0], "tango").pvalue == pytest.approx(0.05)


def test_tango_is_refused_outside_a_paired_trial():
    rows = paired_rows(9, 5, 3, 8)
    assert "tango" not in str(model_free_fit_of_rows(rows).summary())
    assert "tango interval" in str(model_free_fit_of_rows(rows).summary(method="tango"))
    for res, words in [
        (model_free_fit_of_rows(rows, "odds-ratio"), "not the odds ratio"),
        (model_free_fit_of_rows(rows[1:]), "1 of the organs"),
        (model_free_fit_of_rows(rows.assign(arm=rows.index % 3)), "two arms"),
        (
            model_free_fit_of_rows(rows.assign(stratum=rows.index % 3 // 2)),
            "one stratum",
        ),
    ]:
        assert words in error_message(res.effects, method="tango")
