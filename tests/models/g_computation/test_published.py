"""Agreement with other software, and with the definitions worked one at a time."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import (
    EFFECTS,
    OUTSIDE_REFERENCE,
    ROOT,
    adjusted_fit,
    model_free_fit,
    reversed_comparison,
)
from trials import Adjusted

from statsmodels_dallal import BilateralGComputation
from statsmodels_dallal.inference.adjusted.analysis import AdjustedAnalysis
from statsmodels_dallal.inference.effects import EFFECTS as DEFINITIONS


@pytest.mark.parametrize("case", OUTSIDE_REFERENCE["stdreg"])
@pytest.mark.parametrize("effect", EFFECTS)
def test_stdreg(case, effect):
    res = adjusted_fit(pd.DataFrame(case["rows"]), case["formula"], effect, side="side")
    p, covariance = np.array(case["rates"]), np.array(case["covariance"])
    assert_allclose(
        res.adjusted_rates()[["rate", "se"]].T,
        [p, np.diag(covariance) ** 0.5],
        rtol=1e-6,
    )
    link, slope, back = {
        "difference": (p, 1 + 0 * p, np.asarray),
        "ratio": (np.log(p), 1 / p, np.exp),
        "odds-ratio": (np.log(p / (1 - p)), 1 / (p * (1 - p)), np.exp),
    }[effect]
    gradient = (np.eye(p.size)[1:] - np.eye(p.size)[0]) * slope
    margin = stats.norm.isf(0.025) * np.diag(gradient @ covariance @ gradient.T) ** 0.5
    expected = back([link[1:] - link[0] - margin, link[1:] - link[0] + margin])
    assert_allclose(res.conf_int(method="wald").T, expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:1 row dropped")
@pytest.mark.parametrize(
    ("name", "formula", "expected"),
    [
        (
            "survival_retinopathy",
            "status ~ trt + risk + age + type",
            [0.510389, 0.276148, -0.234242, 0.041696],
        ),
        (
            "wesdr_eyes",
            "retinopathy ~ prot + diab + gh + dbp + iop",
            [0.612797, 0.712128, 0.099331, 0.043988],
        ),
        ("beeca_trial01", "aval ~ trtp + bl_cov", [0.487472, 0.419108, -0.068364]),
    ],
)
def test_public_data(name, formula, expected):
    path = ROOT.parent / "shared" / "data" / f"{name}.csv"
    if not path.exists():
        pytest.skip("The public data sets are not here.")
    data = pd.read_csv(path).rename(columns={"usubjid": "id"})
    res = adjusted_fit(data, formula)
    found = [*res.adjusted_rates()["rate"], res.params.item(), res.bse.item()]
    assert_allclose(found[: len(expected)], expected, atol=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        "C(arm) + bs(x0, 4) + C(stratum)",
        "C(arm) * x0 + C(stratum, Sum) + I(x1 > 0)",
        "C(arm) + x0:x1 + C(stratum, Treatment(2)):x1 + center(x0)",
        "C(arm) * C(stratum) + cr(x0, 3, constraints='center')",
    ],
)
def test_the_terms_mean_what_they_do_in_statsmodels(terms):
    rows = Adjusted((90, 90), strata=3).sample(np.random.default_rng(0))
    y, x = patsy.dmatrices(f"y ~ {terms}", rows, return_type="dataframe")
    glm = sm.GLM(y, x, sm.families.Binomial())
    glm = glm.fit(
        tol=1e-12,
        cov_type="cluster",
        cov_kwds={"groups": rows["id"], "use_correction": False},
    )
    res = adjusted_fit(rows, f"y ~ {terms}")
    names = x.columns.str.replace("C(arm)", "arm", regex=False)
    assert sorted(res.coefficients.index) == sorted(names)
    expected = [glm.params, glm.bse * np.sqrt(180 / 179)]
    assert_allclose(res.coefficients.loc[names].T, expected, rtol=1e-6)
    assert_allclose(res.predict(), glm.predict(), rtol=1e-7)
    assert_allclose(res.predict(rows[:30]), glm.predict()[:30], rtol=1e-7)
    for arm, rate in enumerate(res.adjusted_rates()["rate"]):
        assert rate == pytest.approx(res.predict(rows.assign(arm=arm)).mean())


@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_the_score_limits_by_their_definition(effect):
    rows = Adjusted((15, 15), paired=20, lone=5).sample(np.random.default_rng(1))
    x, y = np.c_[np.ones(len(rows)), rows[["arm", "x0", "x1"]]], rows["y"].to_numpy()
    glm = sm.GLM(y, x, sm.families.Binomial()).fit(tol=1e-12)
    p, assigned = (
        glm.predict(),
        [np.c_[x[:, 0], 0 * y + arm, x[:, 2:]] for arm in (0, 1)],
    )
    w, m = p * (1 - p), np.array([glm.predict(design) for design in assigned])
    bread = np.linalg.inv(x.T @ (x * w[:, None]))
    mu, d = (
        m.mean(axis=1),
        np.array([(a * (1 - a)) @ b for a, b in zip(m, assigned, strict=True)])
        / len(y),
    )
    v = np.zeros((2, 2))
    for at in rows.groupby("id").indices.values():
        r, own = (y - p)[at], x[at]
        left_out = np.linalg.solve(
            np.eye(at.size) - w[at, None] * own @ bread @ own.T, r
        )
        spread = (m[:, at] - mu[:, None]).sum(axis=1) / len(y)
        v += np.outer(*(spread + d @ bread @ own.T @ e for e in (r, left_out)))
    n, rho = (
        mu * (1 - mu) / np.diag(v),
        (v[0, 1] + v[1, 0]) / 2 / np.diag(v).prod() ** 0.5,
    )
    for limit in adjusted_fit(rows, "y ~ arm + x0 + x1", effect).conf_int().iloc[0]:
        a, b = (1, limit) if effect == "difference" else (limit, 0)

        def slope(p0, a=a, b=b):
            q = np.array([p0, a * p0 + b])
            return (n * (mu - q) / (q * (1 - q))) @ [1, a]

        p0 = optimize.brentq(slope, max(-b, 0) + 1e-9, min((1 - b) / a, 1) - 1e-9)
        q = np.array([p0, a * p0 + b])
        s0, s1 = np.sqrt(q * (1 - q) / n) * [a, 1]
        t = (mu[1] - a * mu[0] - b) / np.sqrt(s0**2 + s1**2 - 2 * rho * s0 * s1)
        assert abs(t) == pytest.approx(
            stats.t.isf(0.025, rows["id"].nunique() - 2), rel=1e-6
        )


@pytest.mark.parametrize("effect", EFFECTS)
def test_without_covariates_it_is_near_miettinen_and_nurminen(effect):
    counts = [[[0, 0, 0, 350, 50], [0, 0, 0, 80, 320]]]
    found = BilateralGComputation.from_counts(counts, effect=effect).fit().conf_int()
    assert_allclose(found, model_free_fit(counts, effect).conf_int(), rtol=1e-3)


@pytest.mark.parametrize("effect", EFFECTS)
def test_any_arm_may_be_the_reference(effect):
    design = Adjusted((30, 30, 30), paired=15, interaction=0.3)
    rows = design.sample(np.random.default_rng(2))
    first, last = (
        adjusted_fit(rows, design.formula, effect, reference=k) for k in (0, 2)
    )
    assert_allclose(
        first.conf_int().iloc[1], reversed_comparison(effect, last.conf_int().iloc[0])
    )
    assert_allclose(list(first.test_arms()), list(last.test_arms()))
    joint = first.effects(simultaneous=True)
    at_level = first.effects(joint["pvalue"].iloc[0], simultaneous=True).iloc[0]
    assert np.abs(at_level[["lower", "upper"]] - (effect != "difference")).min() < 1e-5


def test_coverage_in_a_small_trial():
    design, rng = Adjusted((30, 30), 3, 2), np.random.default_rng(0)
    p0, p1 = design.true_rates()
    truth = {
        "difference": p1 - p0,
        "ratio": p1 / p0,
        "odds-ratio": p1 * (1 - p0) / p0 / (1 - p1),
    }
    fits = [
        adjusted_fit(design.sample(rng), design.formula, strata="stratum")
        for _ in range(250)
    ]
    # The logistic fit is the same for every effect.
    for effect, value in truth.items():
        analyses = (
            AdjustedAnalysis(own.tables, DEFINITIONS[effect], own.fit, 60)
            for own in (res.model._analysis for res in fits)
        )
        pvalues = [one.test("score", value, "two-sided").pvalue for one in analyses]
        assert 0.92 < np.mean(np.greater(pvalues, 0.05)) < 0.985
