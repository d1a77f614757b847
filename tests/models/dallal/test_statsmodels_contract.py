"""What the model and results inherit is right, or names an alternative."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tools.sm_exceptions import ValueWarning
from support import (
    AWKWARD_TABLE,
    INTERIOR_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    model_of_ears,
    paper_fit,
    ratio_limits,
    three_fits,
)

from statsmodels_dallal import (
    DallalStratifiedRatio,
    DallalStratifiedRatioResults,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)

pytestmark = ignore_degenerate
from_counts = DallalStratifiedRatio.from_counts
TABLES = {
    "interior": INTERIOR_TABLE,
    "boundary": OTITIS_PAIRS,
    "awkward": AWKWARD_TABLE,
}


@pytest.fixture(params=[(t, k) for t in TABLES for k in range(3)], ids=str)
def res(request):
    table, kind = request.param
    return three_fits(from_counts(TABLES[table]))[kind]


def close(a, b):
    return np.allclose(a, b, equal_nan=True)


def refuses(call):
    with pytest.raises((NotImplementedError, ValueError), match="Use [a-z]"):
        call()
    return True


def test_every_inherited_name(res, tmp_path):
    model, p, path = res.model, res.params, tmp_path / "res.pickle"
    first, k = f"{p.index[0]} = 1", res.df_model
    regular = model.counts.shape[0] == 2 and res.bse.all()
    gamma = (p["gamma[1]"] - 0.5) / res.bse["gamma[1]"]

    def sandwich(name, expected):
        return (
            close(getattr(res, name), expected())
            if regular
            else refuses(lambda: getattr(res, name))
        )

    def jac():
        return np.linalg.inv(model.score_obs(p).T @ model.score_obs(p))

    def jhj():
        return np.linalg.inv(model.hessian(p) @ jac() @ model.hessian(p))

    of_model = {
        "endog_names": lambda: model.endog_names == "response",
        "exog_names": lambda: model.exog_names == list(p.index),
        "expandparams": lambda: refuses(lambda: model.expandparams(p)),
        "reduceparams": lambda: refuses(lambda: model.reduceparams(p)),
        "hessian_factor": lambda: refuses(lambda: model.hessian_factor(p)),
        "fit": lambda: (
            model.fit(disp=0, maxiter=100, method="bfgs").ratio
            == paper_fit(model.counts).ratio
        ),
        "from_formula": lambda: (
            model.from_formula("y ~ x", {"y": [0, 2], "x": [0, 1]}).nobs == 2
        ),
        "initialize": lambda: (
            model.initialize() is None and model.nobs == model.counts.sum()
        ),
        "loglike": lambda: model.loglike(p) == model.loglike(p[::-1]) == res.llf,
        "nloglike": lambda: model.nloglike(p) == -res.llf,
        "loglikeobs": lambda: close(model.loglikeobs(p).sum(), res.llf),
        "nloglikeobs": lambda: model.nloglikeobs(p).size == res.nobs,
        "score": lambda: not regular or close(model.score(p), 0),
        "score_obs": lambda: close(model.score_obs(p).sum(axis=0), model.score(p)),
        "hessian": lambda: (
            not regular
            or np.allclose(
                model.hessian(p), approx_hess(p.to_numpy(), model.loglike), atol=1e-3
            )
        ),
        "information": lambda: (
            not regular or close(np.linalg.inv(model.information(p)), res.cov_params())
        ),
        "predict": lambda: model.predict(p).iloc[0] == p["pi[1]"],
    }
    of_results = {
        "aic": lambda: close(res.aic, 2 * k - 2 * res.llf),
        "bic": lambda: close(res.bic, np.log(model.counts.sum()) * k - 2 * res.llf),
        "df_modelwc": lambda: res.df_modelwc == k == res.nobs - res.df_resid <= p.size,
        "llf": lambda: res.llf <= model.fit_global().llf,
        "bse": lambda: close(res.bse**2, np.diag(res.cov_params())),
        "cov_params": lambda: res.cov_params().index.equals(p.index),
        "normalized_cov_params": lambda: close(
            res.normalized_cov_params, res.cov_params()
        ),
        "tvalues": lambda: close(2 * stats.norm.sf(res.tvalues.abs()), res.pvalues),
        "pvalues": lambda: res.pvalues.filter(regex="^pi|^gamma").isna().all(),
        "conf_int": lambda: (
            not ((res.conf_int()[0] > p) | (res.conf_int()[1] < p)).any()
        ),
        "use_t": lambda: res.use_t is False,
        "t_test": lambda: close(res.t_test("gamma[1] = 0.5").tvalue, gamma),
        "wald_test": lambda: close(res.wald_test("gamma[1] = 0.5").statistic, gamma**2),
        "f_test": lambda: close(
            res.f_test("gamma[1] = 0.5").pvalue, stats.f.sf(gamma**2, 1, res.df_resid)
        ),
        "wald_test_terms": lambda: refuses(res.wald_test_terms),
        "t_test_pairwise": lambda: refuses(lambda: res.t_test_pairwise("arm")),
        "get_prediction": lambda: refuses(res.get_prediction),
        "get_nlfun": lambda: refuses(lambda: res.get_nlfun(np.exp)),
        "initialize": lambda: refuses(lambda: res.initialize(model, p)),
        "hessv": lambda: close(res.hessv, model.hessian(p)),
        "score_obsv": lambda: close(res.score_obsv, model.score_obs(p)),
        "covjac": lambda: sandwich("covjac", jac),
        "covjhj": lambda: sandwich("covjhj", jhj),
        "bsejac": lambda: sandwich("bsejac", lambda: np.sqrt(np.diag(jac()))),
        "bsejhj": lambda: sandwich("bsejhj", lambda: np.sqrt(np.diag(jhj()))),
        "bootstrap": lambda: res.bootstrap(5, rng=0)[2].shape == (5, p.size),
        "predict": lambda: res.predict().between(0, 1).all(),
        "summary": lambda: "Patients" in str(res.summary()),
        "save": lambda: res.save(path) is None,
        "load": lambda: res.load(path).params.equals(p),
        "remove_data": lambda: res.remove_data() is None and refuses(res.predict),
    }
    for base, checks in (
        (GenericLikelihoodModel, of_model),
        (GenericLikelihoodModelResults, of_results),
    ):
        assert {name for name in dir(base) if not name.startswith("_")} <= set(checks)
        for name, check in checks.items():
            assert check(), name
    if res.bse.iloc[0] == 0:
        with pytest.warns(DegenerateTableWarning, match="test_ratio"):
            assert np.isnan(res.t_test(first).pvalue)
        assert refuses(lambda: res.wald_test(first))


@pytest.mark.parametrize("table", TABLES.values())
def test_wald_tests_of_the_ratio_agree(table):
    res = paper_fit(table)
    expected = res.test_ratio(method="wald").pvalue
    row = np.eye(res.params.size)[0]
    for test in (
        res.t_test("ratio = 1"),
        res.t_test((row, 1)),
        res.wald_test("2 * ratio = 2"),
    ):
        assert test.pvalue == pytest.approx(expected)
    assert_allclose(res.t_test("ratio = 1").conf_int()[0], ratio_limits(res, "wald"))
    assert res.pvalues["ratio"] == res.test_ratio().pvalue
    assert (
        res.cov_params(column="ratio")
        == res.cov_params(row)
        == pytest.approx(res.bse["ratio"] ** 2)
    )
    with pytest.warns(DallalWarning, match="ratio = 1"):
        assert_allclose(res.t_test(np.eye(row.size)).sd, res.bse)


def test_constraints_may_name_any_stratum(ears):
    own = model_of_ears(ears).fit_global()
    test = own.wald_test("ratio[<2] = ratio[2-5], ratio[2-5] = ratio[>=6]")
    assert test.pvalue == pytest.approx(own.test_homogeneity("wald").pvalue)
    alone = [paper_fit([stratum]) for stratum in OTITIS]
    assert_allclose(own.conf_int()[:3], [ratio_limits(res) for res in alone])
    assert_allclose(own.pvalues[:3], [res.pvalues["ratio"] for res in alone])


@pytest.mark.parametrize("table", [OTITIS_PAIRS, AWKWARD_TABLE])
def test_summary_col(table):
    fits = three_fits(from_counts(table))
    shown = summary_col(list(fits), stars=True).tables[0]
    assert list(shown.loc["ratio"])[:2] == [f"{fits[0].ratio:.4f}", "0.9000"]
    assert shown.loc["ratio[1]"].iloc[2] == "0.4800*"


def test_predict_on_new_rows(ears):
    new = pd.DataFrame(
        {
            "age_group": [">=6 ", "<2", None],
            "treatment": ["Amoxicillin", "cefaclor", "cefaclor"],
        },
        [7, 3, 5],
    )
    for res in three_fits(model_of_ears(ears)):
        ratio = res.params.filter(like="ratio").iloc[-1]
        expected = pd.Series(
            [ratio * res.params["pi[>=6]"], res.params["pi[<2]"], np.nan], new.index
        )
        pd.testing.assert_series_equal(res.predict(new), expected)
        assert_array_equal(
            res.predict(new[["treatment", "age_group"]].to_numpy()), expected
        )
        assert (
            res.predict(new.loc[3]).item()
            == res.predict(dict(new.loc[3])).item()
            == expected[3]
        )
    with pytest.raises(ValueError, match="'age_group' holds 'adult'"):
        res.predict(new.assign(age_group="adult"))
    with pytest.raises(ValueError, match="'treatment'"):
        res.predict(new[["age_group"]])


def test_predict_warns_of_cut_points_that_move_with_the_rows(ears):
    res = model_of_ears(
        ears, "cured ~ treatment + pd.qcut(child, 2, labels=False)"
    ).fit()
    with pytest.warns(DataWarning, match="fixed cut points"):
        res.predict(ears[:50])
    res = model_of_ears(ears, "cured ~ treatment + pd.cut(child, [0, 75, 203])").fit()
    assert res.predict(ears[:50]).equals(res.predict()[:50])


def test_predict_where_the_reference_rate_is_zero():
    res = paper_fit([[[5, 0, 0], [2, 0, 3]]])
    assert res.predict(
        {"arm": ["arm 1", "arm 2"], "stratum": [1, 1]}
    ).tolist() == pytest.approx([0, 0.6])


@ignore_distrust
def test_bootstrap_resamples_patients_within_arm_and_stratum():
    res = paper_fit(np.array(INTERIOR_TABLE) * 20)
    mean, std, draws = res.bootstrap(2000, rng=0)
    assert_allclose(mean, res.params, rtol=0.01)
    assert_allclose(std, res.bsejhj, rtol=0.1)
    assert_array_equal(res.bootstrap_results, draws)
    # Patients who are alike within each arm and stratum leave nothing to vary.
    alike = paper_fit([[[0, 0, 7], [0, 4, 0]], [[0, 3, 0], [5, 0, 0]]])
    assert_allclose(alike.bootstrap(20)[2], np.tile(alike.params, (20, 1)))


def test_bootstrap_follows_the_global_seed_and_counts_infinite_ratios():
    res, draws = paper_fit([[[5, 1, 0], [3, 2, 1]]]), []
    for _ in range(2):
        np.random.seed(0)
        with pytest.warns(DegenerateTableWarning, match=r"In \d+ of 50 resamples"):
            mean, _, results = res.bootstrap(50)
        draws.append(results)
    assert_array_equal(*draws)
    assert np.isinf(results[:, 0]).any() and np.isfinite(mean).all()


def test_remove_data_keeps_the_analysis(ears):
    model = model_of_ears(ears)
    res, other = model.fit(), model.fit()
    res.remove_data()
    assert res.model.endog is None and res.exog is None
    assert str(res.summary()) == str(other.summary())
    pd.testing.assert_series_equal(res.predict(ears), other.predict())
    assert_array_equal(res.bootstrap(3, rng=1)[2], other.bootstrap(3, rng=1)[2])


def test_multiple_imputation_runs_and_says_that_it_tests_zero(children):
    data = children[:75].assign(arm=children["treatment"].cat.codes)
    data = data[["left", "right", "arm"]].astype(float)
    complete = DallalStratifiedRatio.from_formula("left + right ~ arm", data).fit()
    data.loc[::9, "right"] = np.nan
    np.random.seed(0)
    mice = sm.MICE("left + right ~ arm", DallalStratifiedRatio, sm.MICEData(data))
    mi = sm.MI(
        sm.BayesGaussMI(data.copy()),
        DallalStratifiedRatio,
        formula="left + I(right > 0.5) ~ arm",
        model_args_fn=lambda rows: [rows],
        burn=5,
        nrep=5,
        skip=1,
    )
    for pool in lambda: mice.fit(2, 5), mi.fit:
        with pytest.warns(ValueWarning, match="ignore their p-values"):
            pooled = pool()
        assert pooled.params[0] == pytest.approx(complete.ratio, abs=0.1)
        assert "ratio" in str(pooled.summary())


def test_results_take_both_of_their_released_forms(ears):
    model, build = model_of_ears(ears), DallalStratifiedRatioResults
    for kind, res in zip(
        ("common", "constrained", "global"), three_fits(model), strict=True
    ):
        ratio, fixed = np.ravel(res.ratio), [0.9] if kind == "constrained" else None
        for built in (
            build(model, kind, ratio, 3, True),
            build(model=model, kind=kind, ratio=ratio, iterations=3, converged=True),
            build(model, kind, fixed, None),
            build(model, kind, fixed=fixed, maxiter=None),
        ):
            assert built.params.equals(res.params) and built.bse.equals(res.bse)
    with pytest.raises(ValueError, match="fit_constrained"):
        build(model, "common", [0.9], 0, True)
