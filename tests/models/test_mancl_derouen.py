"""Mancl and DeRouen's interval: against GEE, in every call, and where it fails."""

import pickle
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import cases
from support import (
    EFFECTS,
    FIXTURES,
    OTITIS,
    adjusted_fit,
    error_message,
    family_model,
    imputed_fit,
    model_free_fit,
    model_free_fit_of_rows,
    paired_rows,
    summary_text,
)

from statsmodels_dallal import DallalWarning, DegenerateTableWarning
from statsmodels_dallal.inference.analysis import MantelHaenszelAnalysis
from statsmodels_dallal.inference.effects import EFFECTS as DEFINITIONS
from statsmodels_dallal.inference.tables import Tables
from statsmodels_dallal.simulation import Design, coverage_study

METHOD = "mancl-derouen"
ROWS = cases.trial("three arms")
both_classes = pytest.mark.parametrize(
    "fit",
    [
        lambda rows, effect="ratio": model_free_fit_of_rows(rows, effect),
        lambda rows, effect="ratio": adjusted_fit(
            rows, "y ~ arm", effect, strata="stratum"
        ),
    ],
    ids=["model-free", "adjusted"],
)


@both_classes
@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("shape", ["one organ or two", "paired", "three arms"])
@pytest.mark.parametrize("effect", EFFECTS)
def test_statsmodels_gee(fit, shape, effect):
    rows = cases.trial(shape).assign(stratum=0)
    links = sm.families.links
    link = {"ratio": links.Log, "difference": links.Identity, "odds-ratio": links.Logit}
    model = sm.GEE.from_formula(
        "y ~ C(arm)", "id", rows, family=sm.families.Binomial(link[effect]())
    )
    start = [link[effect]()(0.5)] + [0] * rows["arm"].max()
    gee = model.fit(cov_type="bias_reduced", start_params=start, ctol=1e-10)
    table = fit(rows, effect).effects(method=METHOD)
    slope = 1 if effect == "difference" else table["estimate"]
    assert_allclose(table["se"] / slope, gee.bse[1:], 1e-6)


@both_classes
@pytest.mark.filterwarnings("ignore:.*overfits")
def test_every_call_takes_it_and_only_when_asked(fit):
    res = fit(ROWS)
    table = res.effects(method=METHOD)
    limits = table[["lower", "upper"]].to_numpy()
    assert_allclose(res.conf_int(method="Mancl-DeRouen"), limits)
    assert_allclose(res.conf_int_table(methods=METHOD, arm=2).iloc[0, 1:], limits[1])
    assert res.test_effect(limits[0, 0], METHOD, arm=1).pvalue == pytest.approx(0.05)
    assert f"95% {METHOD} interval {limits[0, 0]:.3f}" in summary_text(
        res.summary(method=METHOD)
    )
    assert max(map(len, str(res.summary(method=METHOD)).splitlines())) <= 80
    assert METHOD not in str(res.summary()) + str(res.conf_int_table(arm=1))
    assert res.plot_forest(method=METHOD) and res.plot_subgroups(
        ROWS["id"] % 2, method=METHOD
    )
    level = res.subgroups(ROWS["id"] % 2, method=METHOD).loc["id", "1"]
    alone = fit(ROWS[ROWS["id"] % 2 == 1]).effects(method=METHOD)
    assert_allclose(level["lower"], alone["lower"])

    joint = res.effects(method=METHOD, simultaneous=True)
    assert (joint["lower"] < table["lower"]).all()
    at_edge = res.conf_int(joint["pvalue"].iloc[0], method=METHOD, simultaneous=True)
    assert at_edge.iloc[0, 0] == pytest.approx(1, 1e-4)
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).effects(method=METHOD).equals(table)


def test_a_likelihood_does_not_take_it():
    assert "Choose from" in error_message(
        family_model(OTITIS).fit().conf_int, method=METHOD
    )


@both_classes
@pytest.mark.filterwarnings("ignore:.*(overfits|no test of interaction)")
def test_a_cell_of_one_patient(fit):
    rows = cases.trial("paired in strata")
    rows["stratum"] = rows["stratum"].mask(rows["id"] == 3, 9)
    res = fit(rows)
    said = "only one patient in stratum '9'|one patient alone determines"
    with pytest.warns(DegenerateTableWarning, match=said):
        assert res.effects(method=METHOD).iloc[0, 1:].isna().all()
    for test in res.test_effect, res.test_arms:
        with pytest.warns(DegenerateTableWarning, match=said):
            assert np.isnan(test(method=METHOD).pvalue)
    with pytest.warns(DegenerateTableWarning, match=said):
        res.subgroups(0 * rows["id"], method=METHOD)
    assert "one patient" in summary_text(res.summary(method=METHOD))


def test_a_lone_patient_in_one_arm_leaves_the_other_arms_their_intervals():
    res = model_free_fit(
        [[[3, 2, 4], [2, 2, 5], [0, 1, 0]], [[5, 2, 4], [2, 3, 5], [4, 1, 2]]]
    )
    with pytest.warns(DegenerateTableWarning, match="'arm 3'.*stratum '1'"):
        assert res.conf_int(method=METHOD)[0].isna().tolist() == [False, True]
    with pytest.warns(DegenerateTableWarning, match="one patient"):
        assert np.isnan(res.test_arms(METHOD).pvalue)


@both_classes
def test_no_degrees_of_freedom(fit):
    with pytest.warns(DegenerateTableWarning, match="no degrees of freedom"):
        limits = fit(paired_rows(0, 1, 1, 0), "difference").conf_int(method=METHOD)
    assert limits.isna().all(axis=None)


def test_a_lone_patient_in_the_imputation_model():
    rows = cases.with_dropout(cases.trial("every kind"))
    rows["rare"] = rows["id"].isin([4, rows.dropna()["id"].iloc[0]])
    with pytest.warns(DegenerateTableWarning, match="one patient alone"):
        imputed_fit(rows, auxiliary="rare").conf_int(method=METHOD)
    filled = imputed_fit(rows, auxiliary="rare", delta=-np.inf).conf_int(method=METHOD)
    assert_allclose(
        filled, adjusted_fit(rows.fillna(0), "y ~ arm + x").conf_int(method=METHOD)
    )


def test_small_strata_warn_of_the_plain_sandwich_only():
    res = model_free_fit([[[1, 1, 1], [0, 2, 1]]] * 20)
    assert res.effects(method=METHOD).notna().all(axis=None)
    with pytest.warns(DallalWarning, match="too small"):
        res.effects(method="wald")


def test_a_file_of_format_3_needs_its_rows():
    res = sm.load(FIXTURES / "format_3.pickle")[-1]
    assert res.effects(method=METHOD)["se"].item() > res.bse.item()
    res.remove_data()
    restore, (state,) = res.__reduce__()
    del state["settings"]["fitted"]["corrected"]
    with pytest.warns(DegenerateTableWarning, match="without their rows"):
        restore(state).conf_int(method=METHOD)


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_coverage_study(effect):
    options = {
        "model": "mantel-haenszel",
        "effect": effect,
        "methods": ["wald", METHOD],
    }
    design = Design(1.2, [0.3, 0.4, 0.5], 0.7, 8)
    wald, corrected = coverage_study(design, 4000, **options)["mcp"]
    assert wald < 0.94 and corrected > 0.95
    lone = coverage_study(Design(1.2, [0.3, 0.4, 0.5], 0.7, 1), 50, **options)
    assert lone["undefined"].iloc[1] == 1


def test_each_table_of_a_batch_has_its_own_degrees_of_freedom():
    counts = np.random.default_rng(0).poisson(0.9, (12, 2, 2, 5))
    counts[0, 1] = 0
    batch = MantelHaenszelAnalysis(
        Tables.from_counts(counts), DEFINITIONS["difference"]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegenerateTableWarning)
        alone = [
            model_free_fit(table, "difference").conf_int(method=METHOD)
            for table in counts
        ]
    assert_allclose(batch.limits(METHOD, 0.05).T, alone)
