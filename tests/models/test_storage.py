"""Saved results are small, self-contained and readable by later releases."""

import copy
import pickle
import pickletools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from oracles import cases
from support import (
    AWKWARD_TABLE,
    FAMILY_REFERENCE,
    FIXTURES,
    OTITIS,
    ROOT,
    adjusted_fit,
    family_model,
    ignore_degenerate,
    imputed_fit,
    model_free_fit_of_rows,
    model_of_ears,
    ratio_limits,
    three_fits,
)

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    DallalStratifiedRatio,
    DallalStratifiedRatioResults,
)
from statsmodels_dallal.datasets import load_etrop
from statsmodels_dallal.models.g_computation import fitting
from statsmodels_dallal.simulation import Design


def reloaded(item):
    return pickle.loads(pickle.dumps(item))


def test_format_1(ears):
    """The file holds by_ear(ears).fit() after bootstrap(3). Never write it again."""
    res = DallalStratifiedRatioResults.load(FIXTURES / "format_1.pickle")
    assert_array_equal(res.model.counts, OTITIS)
    assert_allclose(
        [res.ratio, *ratio_limits(res)], [0.734966, 0.559551, 0.941785], atol=1e-6
    )
    assert str(res.summary()) == str(model_of_ears(ears).fit().summary())
    pd.testing.assert_series_equal(res.predict(), res.predict(ears))
    assert res.model.loglikeobs(res.params).size == 203
    assert res.bootstrap_results.shape == (3, 7)


def one_of_each(ears):
    three_arms = family_model(
        FAMILY_REFERENCE["brute_force"][-1]["table"], "difference", "rosner"
    )
    return [
        model_of_ears(ears).fit_global(),
        three_arms.fit_constrained({"arm 3": 0.1}),
        model_free_fit_of_rows(
            load_etrop(), "odds-ratio", "unfavourable ~ treatment", groups="infant"
        ),
    ]


def test_format_2(ears):
    """The file holds one_of_each(ears). Never write it again."""
    stored = sm.load(FIXTURES / "format_2.pickle")
    for back, res in zip(stored, one_of_each(ears), strict=True):
        assert type(back) is type(res) and str(back.summary()) == str(res.summary())
        assert_array_equal(back.endog, res.endog)
    pd.testing.assert_series_equal(stored[0].predict(), stored[0].predict(ears))


def with_organs(ears):
    ears = ears.assign(size=np.arange(len(ears)) % 7 / 2)[::-1]
    formula = "cured ~ treatment * center(size) + C(age_group, Sum)"
    return ears, [
        model_of_ears(ears).fit_constrained(0.8),
        model_free_fit_of_rows(ears, "ratio", "cured ~ treatment", groups="child"),
        adjusted_fit(ears, formula, groups="child"),
    ]


def test_format_3(ears):
    """The file holds the results of with_organs(ears). Never write it again."""
    ears, fits = with_organs(ears)
    stored = sm.load(FIXTURES / "format_3.pickle")
    for back, res in zip(stored, fits, strict=True):
        assert type(back) is type(res) and str(back.summary()) == str(res.summary())
        assert_allclose(*(r.subgroups(ears["child"] % 2) for r in (back, res)), 1e-6)
    assert_allclose(back.coefficients, res.coefficients, rtol=1e-6)
    assert_allclose(back.predict(ears[:9]), res.predict()[:9], rtol=1e-6)


def test_a_stored_fit_opens_although_its_formula_is_now_read_otherwise():
    """Release 0.3.0 saved it with a second spelling of the arm as a covariate."""
    res = sm.load(FIXTURES / "format_3_arm_spelt_twice.pickle")
    saved = [0.175693, 0.169775, -0.179363, 0.491838, 0.331464]
    assert_allclose(res.effects().iloc[0], saved, atol=1e-6)
    assert str(reloaded(res).summary()) == str(res.summary())


@pytest.mark.filterwarnings("ignore:The model overfits")
def test_a_limit_on_new_input_does_not_apply_to_a_stored_fit():
    """Release 0.3.0 saved y ~ arm + C(a):C(b) on 23 by 22 levels."""
    res = sm.load(FIXTURES / "format_3_many_coefficients.pickle")
    saved = [0.125494, 0.02198, 0.078914, 0.17153, 0]
    assert_allclose(res.effects().iloc[0], saved, atol=1e-6)
    assert len(res.model._analysis.fit.coefficients) == 507
    assert "C(a):C(b)" in str(res.summary()) and res.predict().size == 2024


def test_format_3_is_refitted_only_for_a_result_that_needs_it(ears, monkeypatch):
    expected = with_organs(ears)[1][-1].effects(method="mancl-derouen")
    refits = []
    adjust = fitting.adjust
    monkeypatch.setattr(
        fitting, "adjust", lambda *args: refits.append(1) or adjust(*args)
    )
    res = sm.load(FIXTURES / "format_3.pickle")[-1]
    assert res.summary() and res.effects(method="wald").size and not refits
    for back in res, reloaded(res):
        assert_allclose(back.effects(method="mancl-derouen"), expected, 1e-6)
    assert len(refits) == 1


def test_the_import_that_the_first_manuals_showed():
    from statsmodels_dallal.inference.analysis import Analysis
    from statsmodels_dallal.inference.tables import Tables

    analysis = Analysis(
        Tables.from_counts(np.array([[[8, 2, 8, 0, 0], [11, 2, 2, 0, 0]]]))
    )
    margin = 1.959964 * np.sqrt(analysis.variance)
    limits = np.exp([analysis.log_ratio - margin, analysis.log_ratio + margin])
    assert limits.round(3).tolist() == [[0.188], [1.223]]


def with_imputation():
    """Imputed responses, with their rows and without, and a check of allocation."""
    rows = cases.with_dropout(cases.trial("three arms"))
    options = {"auxiliary": "early + arm:early", "delta": {1: -1, 2: np.inf}}
    fits = [imputed_fit(rows, freq_weights="n", **options) for _ in range(2)]
    fits[1].remove_data()
    return [*fits, model_free_fit_of_rows(rows.dropna(), "difference")]


def test_format_4():
    """The file holds with_imputation(). Never write it again."""
    stored, fits = sm.load(FIXTURES / "format_4.pickle"), with_imputation()
    for back, res in zip(stored, fits, strict=True):
        assert type(back) is type(res)
        assert str(back.summary(method="mancl-derouen")) == str(
            res.summary(method="mancl-derouen")
        )
    grids = (res.tipping_grid([-2, 1], 0, arm=1) for res in (stored[0], fits[0]))
    assert_allclose(*grids, 1e-6)


def with_patterns():
    """Auxiliaries with gaps, with their rows and without, and lost study organs."""
    rows = cases.with_gaps(cases.with_dropout(cases.trial("three arms")))
    options = {"auxiliary": "early + later", "delta": {1: -1}}
    fits = [imputed_fit(rows, freq_weights="n", **options) for _ in range(2)]
    fits[1].remove_data()
    return [
        *fits,
        model_free_fit_of_rows(rows[rows.groupby("id")["y"].transform("count") > 0]),
    ]


def test_format_5():
    """The file holds with_patterns(). Never write it again."""
    stored, fits = sm.load(FIXTURES / "format_5.pickle"), with_patterns()
    for back, res in zip(stored, fits, strict=True):
        # The format does not record the losses of each arm.
        expected = re.sub("Missing (patients|organs) .*\n", "", str(res.summary()))
        assert type(back) is type(res) and str(back.summary()) == expected
    assert stored[2].model.missing_table().isna().all(axis=None)
    assert str(stored[1].summary()).count("Imputed from") == 4
    assert_array_equal(*(r.model._trial.study.counts for r in (stored[2], fits[2])))
    grids = (res.tipping_grid([-2, 1], 0, arm=1) for res in (stored[0], fits[0]))
    assert_allclose(*grids, 1e-6)


def with_losses():
    """Dropped responses, with their rows and without, and in a column per side."""
    rows = cases.with_dropout(cases.trial("three arms"))
    fits = [model_free_fit_of_rows(rows, freq_weights="n") for _ in range(2)]
    fits[1].remove_data()
    sides = {"left": [1, 0, None, None, 1, 0] * 5, "right": [1, 1, 0, None, 0, 0] * 5}
    sides["arm"] = ["a"] * 12 + ["b"] * 18
    return [
        *fits,
        BilateralMantelHaenszel.from_formula("left + right ~ arm", sides).fit(),
    ]


@pytest.mark.filterwarnings("ignore:.* rows dropped")
def test_format_6():
    """The file holds with_losses(). Never write it again."""
    for back, res in zip(
        sm.load(FIXTURES / "format_6.pickle"), with_losses(), strict=True
    ):
        assert "Missing patients" in str(back.summary())
        assert type(back) is type(res) and str(back.summary()) == str(res.summary())
        assert back.model.missing_table().equals(res.model.missing_table())


def test_earlier_formats_give_the_losses_that_their_counts_imply(ears):
    first = sm.load(FIXTURES / "format_1.pickle")
    assert first.model.missing_table().equals(model_of_ears(ears).missing_table())
    for name, fits in ("format_4", with_imputation()), ("format_5", with_patterns()):
        stored = sm.load(FIXTURES / f"{name}.pickle")
        for back, res in zip(stored[:2], fits, strict=False):
            assert back.model.missing_table().equals(res.model.missing_table())


@ignore_degenerate
def test_round_trips(ears, tmp_path):
    for model in model_of_ears(ears), DallalStratifiedRatio.from_counts(AWKWARD_TABLE):
        assert reloaded(model).fit().params.equals(model.fit().params)
        for res in three_fits(model):
            res.protocol = "v2"
            res.save(tmp_path / "res")
            for back in sm.load(tmp_path / "res"), copy.deepcopy(res):
                assert str(back.summary()) == str(res.summary())
                assert back.cov_params().equals(res.cov_params())
                assert back.predict().equals(res.predict())
                assert (back.protocol, back.model.formula) == ("v2", model.formula)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"r{k}" for k in range(278)], name="row"),
        pd.MultiIndex.from_product([range(139), ["l", "r"]], names=["pair", "side"]),
        pd.date_range("2020", periods=278, tz="Europe/Paris"),
        pd.Index(np.arange(278) / 3),
    ],
)
def test_the_index_survives(ears, index):
    back = reloaded(model_of_ears(ears.set_axis(index)).fit()).predict().index
    assert back.equals(index) and back.names == index.names


def test_only_one_public_module_is_named(ears):
    def recode(values):
        return values > 0

    cut = np.float64(0.5)
    ears["age"] = ears["age_group"].cat.codes
    formula = "recode(cured) ~ treatment + I(age > cut)"
    res = DallalStratifiedRatio.from_formula(formula, ears, groups="child").fit()
    assert res.summary() and res.aic and res.bootstrap(2)
    imports = [
        arg
        for op, arg, _ in pickletools.genops(pickle.dumps(res, 3))
        if op.name == "GLOBAL"
    ]
    assert imports == ["statsmodels_dallal _restore"]
    del recode, cut
    assert reloaded(res).predict(ears).equals(res.predict())


def test_files_are_small(tmp_path):
    trial = Design(1.2, [0.2, 0.4], 0.5, 25_000).sample(seed=0)
    res = DallalStratifiedRatio.from_formula(
        "response ~ arm + stratum", trial, groups="patient"
    ).fit()
    for remove, most in (False, 10_000), (True, 1000):
        res.save(tmp_path / "res", remove_data=remove)
        assert (tmp_path / "res").stat().st_size < most
        assert sm.load(tmp_path / "res").llf == res.llf


def test_a_newer_format_is_refused(ears):
    restore, (state,) = model_of_ears(ears).fit().__reduce__()
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        restore({**state, "format": 99})


def test_the_stored_keys_are_those_of_the_manual(ears):
    def keys(state):
        nested = state["covariates"][0], state["terms"][0], state["settings"]["fitted"]
        return [set(part) for part in (state, *nested)]

    class Raw(pickle.Unpickler):
        def find_class(self, module, name):
            return dict

    with (FIXTURES / "format_3.pickle").open("rb") as file:
        released = Raw(file).load()[-1]
    _, (state,) = with_organs(ears)[1][-1].__reduce__()
    assert all(old <= new for old, new in zip(keys(released), keys(state), strict=True))
    manual = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    assert [key for key in state if f"`{key}`" not in manual] == []
