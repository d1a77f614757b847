"""``missing="impute"``: its numbers, what it says, and what it refuses."""

import pickle
import re

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import special
from support import (
    CLASSES,
    EFFECTS,
    adjusted_fit,
    error_message,
    imputed_fit,
    summary_text,
)
from trials import Dropout

from statsmodels_dallal import BilateralGComputation, DataWarning

ROWS = Dropout((40, 40, 40), paired=20, lost_alone=0.05).sample(
    np.random.default_rng(0)
)
ROWS = ROWS.assign(
    arm=np.array(["sham", "low", "high"])[ROWS["arm"]],
    site=ROWS["id"] % 2,
    n=1 + ROWS["id"] % 3,
)
ROWS["arm"] = pd.Categorical(ROWS["arm"], ["sham", "low", "high"])
MISSING = ROWS["y"].isna()


def everything(res):
    """The numbers of every call that does not concern the observed organs alone."""
    tables = [
        *(
            res.effects(method=m, simultaneous=s)
            for m in ("score", "wald")
            for s in (False, True)
        ),
        res.adjusted_rates(),
        res.coefficients,
        res.cov_params(),
        res.predict(ROWS[:5]),
        res.subgroups(ROWS["id"] % 4 < 2).loc[:, "estimate":],
        [res.test_arms().statistic, res.nobs, res.df_resid],
    ]
    return np.concatenate([np.ravel(table) for table in tables])


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize(
    "delta", [-np.inf, np.inf, {"sham": np.inf, "low": -np.inf, "high": np.inf}]
)
def test_an_infinite_delta_fills_the_responses_in(effect, delta):
    signs = ROWS["arm"].map(delta).astype(float) if isinstance(delta, dict) else delta
    filled = ROWS.assign(y=ROWS["y"].mask(MISSING, 1.0 * (signs > 0)))
    options = {"strata": "site", "freq_weights": "n"}
    res = imputed_fit(ROWS, effect=effect, auxiliary="early", delta=delta, **options)
    expected = adjusted_fit(filled, "y ~ arm + x", effect, **options)
    assert_allclose(everything(res), everything(expected), 1e-9)


@pytest.mark.parametrize("effect", EFFECTS)
def test_with_nothing_missing_it_is_the_ordinary_analysis(effect):
    rows = ROWS.assign(y=ROWS["y"].fillna(ROWS["early"]))
    with pytest.warns(DataWarning, match="nothing to impute"):
        res = imputed_fit(rows, effect=effect, auxiliary="early", delta=-1)
    assert_allclose(
        everything(res), everything(adjusted_fit(rows, "y ~ arm + x", effect)), 1e-9
    )
    assert "none, so nothing is imputed" in summary_text(res.summary())


def test_stata_rctmiss_on_the_quatro_trial():
    y = np.tile([0, 1, np.nan], 2)
    table = pd.DataFrame(
        {"arm": np.repeat([0, 1], 3), "y": y, "n": [88, 104, 13, 76, 99, 29]}
    )
    res = imputed_fit(
        table,
        "y ~ arm",
        "odds-ratio",
        groups=None,
        organs=1,
        freq_weights="n",
        delta=-5,
    )
    estimate, error = res.effects()[["estimate", "se"]].iloc[0]
    # Stata's 0.1984223 has another small-sample factor than G / (G - 1).
    assert_allclose(
        [np.log(estimate), error / estimate], [-0.0851639, 0.1984214], atol=5e-8
    )
    assert res.nobs == 409


def test_many_proper_imputations_agree():
    """One organ each, so that imputing the organs independently is proper."""
    rng = np.random.default_rng(0)
    rows = Dropout((500, 500), lost=0.35).sample(rng)[::2]
    deltas = np.array([0.5, -1])
    res = imputed_fit(rows, auxiliary="early", delta=dict(enumerate(deltas)))
    z = np.asarray(patsy.dmatrix("arm + x + early", rows))
    y, arm, missing = (
        rows["y"].to_numpy(copy=True),
        rows["arm"].to_numpy(),
        rows["y"].isna(),
    )
    model = sm.Logit(y[~missing], z[~missing]).fit(disp=0)
    found = []
    for beta in rng.multivariate_normal(model.params, model.cov_params(), 300):
        probability = special.expit(z @ beta + deltas[arm])
        filled = np.where(missing, rng.random(y.size) < probability, y)
        fit = BilateralGComputation(
            filled, rows[["arm", "x"]], organs=1, effect="difference"
        ).fit()
        found.append([fit.params.item(), fit.bse.item() ** 2])
    estimates, variances = np.transpose(found)
    between = estimates.var(ddof=1)
    assert abs(res.params.item() - estimates.mean()) < 3 * (between / 300) ** 0.5
    assert res.bse.item() == pytest.approx(
        (variances.mean() + between) ** 0.5, rel=0.04
    )
    assert res.bse.item() > 1.1 * variances.mean() ** 0.5


def test_the_effect_is_that_of_all_the_randomised():
    """The effect is 0.1 in mild eyes and 0.4 in severe ones, which are mostly lost."""
    cells = [(0, 0, 50, 50, 0), (1, 0, 40, 60, 0), (0, 1, 16, 4, 80), (1, 1, 8, 12, 80)]
    table = pd.DataFrame(
        [
            (arm, severe, y, n)
            for arm, severe, *ns in cells
            for y, n in zip([0, 1, np.nan], ns, strict=True)
            if n
        ],
        columns=["arm", "severe", "y", "n"],
    )
    options = {
        "formula": "y ~ arm * severe",
        "groups": None,
        "organs": 1,
        "freq_weights": "n",
    }
    assert imputed_fit(table, **options).params.item() == pytest.approx(0.25)
    with pytest.warns(
        DataWarning, match="only the organs that have a response.*impute"
    ):
        assert adjusted_fit(table, **options).params.item() == pytest.approx(0.15)


def test_the_observed_results_stay_observed():
    res = imputed_fit(ROWS, strata="site", delta=-1)
    with pytest.warns(DataWarning):
        dropped = adjusted_fit(ROWS, "y ~ arm + x", strata="site")
    assert res.rates().equals(dropped.rates())
    assert res.strata_table().equals(dropped.strata_table())
    assert res.nobs == 140 > dropped.nobs
    assert any(
        "(observed)" in text.get_text() for text in res.plot_forest().findobj(Text)
    )
    assert np.array_equal(np.isnan(res.endog), MISSING) and res.predict().index.equals(
        ROWS.index
    )


def test_a_subgroup_is_the_analysis_of_its_rows():
    options = {"auxiliary": "early", "delta": {"low": -1}}
    table = imputed_fit(ROWS, **options).subgroups(ROWS["site"])
    alone = imputed_fit(ROWS[ROWS["site"] == 1], **options)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(table.loc["site", "1"][columns], alone.effects()[columns], 1e-9)
    assert (
        table.loc["site", "1"]["organs"].tolist()
        == alone.rates()["organs"][1:].tolist()
    )


def test_arrays_and_formulas_agree_and_the_data_are_left_alone():
    before = ROWS.copy()
    res = imputed_fit(
        ROWS, auxiliary="early + arm:early", delta=pd.Series({"HIGH": -1})
    )
    products = pd.get_dummies(ROWS["arm"]).mul(ROWS["early"], axis=0)
    arrays = BilateralGComputation(
        ROWS["y"],
        ROWS[["arm", "x"]],
        groups=ROWS["id"],
        effect="difference",
        missing="impute",
        auxiliary=products,
        delta={"high": -1},
    ).fit()
    assert_allclose(arrays.effects(), res.effects(), 1e-9)
    assert ROWS.equals(before)


def test_the_summary_states_the_assumption():
    res = imputed_fit(ROWS, auxiliary="early", delta={"low": -1.5, "high": -np.inf})
    said = summary_text(res.summary())
    assert (
        "imputed: in low, with log odds of response 1.5 lower than if missing at "
        "random; in high, counted as non-responses; in sham, missing at random"
    ) in said
    assert "Imputed from arm, x, early" in said
    lost = MISSING[ROWS["arm"] == "low"]
    rate = res.tipping_grid(-1.5, 0, arm="low")["missing_rate"].item()
    assert (
        f"low {(~lost).sum()} observed, {lost.sum()} missing, imputed at a rate of "
        f"{rate:.3f}" in said
    )
    assert max(map(len, str(res.summary()).splitlines())) <= 80
    assert "imputed: missing at random" in summary_text(imputed_fit(ROWS).summary())
    assert "Imputed from" not in summary_text(imputed_fit(ROWS, delta=np.inf).summary())


def test_saving():
    res = imputed_fit(
        ROWS, auxiliary="early + C(site)", delta={"low": -1, "high": np.inf}
    )
    back = pickle.loads(pickle.dumps(res))
    assert_allclose(everything(back), everything(res), 1e-12)
    assert back.tipping_grid(1, [0, 2], arm="low").equals(
        res.tipping_grid(1, [0, 2], arm="low")
    )
    back.remove_data()
    bare = pickle.loads(pickle.dumps(back))
    assert str(bare.summary()) == str(res.summary())
    assert "remove_data()" in error_message(bare.tipping_point, arm="low")
    assert res.tipping_grid(0, 0, arm="low")["estimate"].notna().all()


def test_remove_data_leaves_nothing_of_single_patients():
    def size(patients):
        rows = Dropout((patients, patients)).sample(np.random.default_rng(0))
        res = imputed_fit(rows, auxiliary="early + I(x**2)")
        res.remove_data()
        held = vars(res.model._estimates)
        assert (
            set(held) == {"trial", "deltas", "_stored", "fit"}
            and held["trial"].organ_table is None
        )
        return len(pickle.dumps(res))

    assert size(3000) < size(100) + 50


def test_an_auxiliary_matrix_may_have_an_intercept_and_dummies():
    expected = imputed_fit(ROWS, auxiliary="early").effects()
    for kind in "dataframe", "matrix":
        matrix = patsy.dmatrix("early", ROWS, return_type=kind)
        assert_allclose(imputed_fit(ROWS, auxiliary=matrix).effects(), expected, 1e-9)
    matrix = patsy.dmatrix("arm + early", ROWS, return_type="dataframe")
    with pytest.warns(DataWarning, match=r"Left out.*arm\[T.low\]"):
        assert_allclose(imputed_fit(ROWS, auxiliary=matrix).effects(), expected, 1e-9)
    named = imputed_fit(ROWS.assign(Intercept=ROWS["early"]), auxiliary="Intercept")
    assert_allclose(named.effects(), expected, 1e-9)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"y": ROWS["y"].mask(ROWS["site"] == 1)}, {"strata": "site"}),
        ({"y": ROWS["y"].mask(ROWS["id"] % 4 == 0)}, {"strata": ROWS["id"] % 4}),
        ({"y": ROWS["y"].mask(ROWS["arm"] == "high")}, {}),
        ({"lost": 2.5 * MISSING}, {"auxiliary": "lost"}),
        ({"a": ROWS["id"] % 30, "b": ROWS["id"] % 31}, {"auxiliary": "C(a):C(b)"}),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels_dallal.DegenerateTableWarning")
def test_infinite_deltas_need_no_imputation_model(changes, options):
    rows = ROWS.assign(**changes)
    res = imputed_fit(rows, delta=-np.inf, **options)
    filled = adjusted_fit(
        rows.fillna({"y": 0}), "y ~ arm + x", strata=options.get("strata")
    )
    for method in "score", "mancl-derouen":
        assert_allclose(res.effects(method=method), filled.effects(method=method), 1e-9)
    assert str(pickle.loads(pickle.dumps(res)).summary()) == str(res.summary())
    extremes = res.tipping_grid([-np.inf, np.inf], [-np.inf, np.inf], arm="low")
    assert extremes["estimate"][0] == pytest.approx(filled.params.iloc[0])
    refusal = error_message(imputed_fit, rows, **options)
    assert error_message(res.tipping_grid, 0, -np.inf, arm="low") == refusal


def test_rows_for_missed_visits_are_added_as_the_warning_says():
    rows = ROWS.assign(eye=ROWS.index % 2)
    data, randomised = rows.dropna(), rows[["id", "eye", "arm", "x"]]
    with pytest.warns(DataWarning, match="nothing to impute") as said:
        imputed_fit(data, delta=-np.inf)
    code = re.search(r"add the rows with (.*?\)),", str(said[0].message))[1]
    mended = imputed_fit(
        eval(code, {"data": data, "randomised": randomised}), delta=-np.inf
    )
    expected = adjusted_fit(rows.fillna({"y": 0}), "y ~ arm + x")
    assert_allclose(mended.effects(), expected.effects(), 1e-9)


def test_an_imputation_model_that_overfits_is_one_note():
    noise = {f"z{k}": np.cos(np.arange(len(ROWS)) * (k + 1.0)) for k in range(22)}
    rows = ROWS.assign(**noise, copy=ROWS["y"].fillna(0) + ROWS["x"] / 9)
    note = (
        f"imputation model overfits for {MISSING.sum()} organs, so the standard error"
    )
    for terms in " + ".join(noise), "copy":
        res = imputed_fit(rows, auxiliary=terms)
        assert summary_text(res.summary()).count(note) == 1 and res.cautions == []
    assert "overfits" not in summary_text(imputed_fit(rows).summary())
    unused = imputed_fit(rows, auxiliary="copy", delta=-np.inf)
    assert "overfits" not in summary_text(unused.summary())
    assert unused.tipping_grid(0, 0, arm="low").notna().all(axis=None)


def test_a_redundant_auxiliary_is_named():
    with pytest.warns(DataWarning, match=r"Left out of the imputation model.*2 \* x"):
        res = imputed_fit(ROWS, auxiliary="I(2 * x)")
    assert_allclose(res.effects(), imputed_fit(ROWS).effects(), 1e-9)
    assert_allclose(imputed_fit(ROWS, auxiliary="x").effects(), res.effects(), 1e-9)


WIDE = pd.DataFrame(
    {"left": [1, 0, np.nan, 1], "right": [1, 0, 0, 1], "arm": list("aabb")}
)


@pytest.mark.parametrize(
    ("changes", "options", "said"),
    [
        (
            {"early": ROWS["early"].where(MISSING)},
            {"auxiliary": "early"},
            "'arm' is 'sham'.* among the organs that have 'early'.*Or leave out",
        ),
        ({}, {"auxiliary": "y ~ early"}, "has a response"),
        ({}, {"auxiliary": "erly"}, "erly.*early"),
        ({}, {"groups": None}, "needs a row per organ.*organs=1"),
        ({}, {"groups": None, "organs": 2}, "is a count of responding organs"),
        ({}, {"delta": {"hgih": 1}}, "'hgih', which is not an arm.*'high'"),
        ({}, {"delta": {"low": 1, "LOW": 2}}, "'low' twice"),
        ({}, {"delta": np.nan}, "delta holds nan.*-np.inf"),
        ({}, {"delta": {"low": None}}, r"delta\['low'\] holds None"),
        ({}, {"delta": "1"}, "must be a number"),
        ({}, {"delta": [0, 1]}, "tipping_grid"),
        ({}, {"missing": "drop", "delta": -1}, "delta= concerns.*missing='impute'"),
        (
            {},
            {"missing": "drop", "auxiliary": "early"},
            "auxiliary= concerns.*missing='impute'",
        ),
        (
            {"y": ROWS["y"].mask(ROWS["arm"] == "high")},
            {},
            "where 'arm' is 'high'.*subset=",
        ),
        (
            {"y": ROWS["y"].mask(ROWS["site"] == 1)},
            {"strata": "site"},
            "where 'site' is '1'.*Merge",
        ),
        ({"lost": MISSING}, {"auxiliary": "lost"}, "where 'lost' is 'True'"),
        (
            {"lost": 2.5 * MISSING},
            {"auxiliary": "lost"},
            "'lost' has a level or a value",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.* dropped")
def test_refusals(changes, options, said):
    with pytest.raises(ValueError, match=said):
        imputed_fit(ROWS.assign(**changes), **options)


def test_layouts_and_classes_that_cannot_impute():
    assert "has a column per organ" in error_message(
        imputed_fit, WIDE, "left + right ~ arm", groups=None
    )
    counts = [[[8, 2, 8], [11, 2, 2]]]
    assert "row per organ" in error_message(
        BilateralGComputation.from_counts, counts, missing="impute"
    )
    for model in CLASSES[:-1]:
        for option in {"missing": "impute"}, {"delta": -1}, {"auxiliary": "x"}:
            said = error_message(
                model.from_formula, "y ~ arm", ROWS, groups="id", **option
            )
            assert "BilateralGComputation" in said
