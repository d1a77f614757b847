"""What is known to be wrong is said where the number is handed out."""

import itertools
import subprocess
import sys
import warnings

import numpy as np
import pytest
from support import (
    CLASSES,
    EYE_RESPONSES,
    OTITIS,
    ROOT,
    family_model,
    ignore_degenerate,
    ignore_distrust,
    made_up_eyes,
    model_free_fit,
    model_free_fit_of_rows,
    model_of_eyes,
    paired_rows,
    paper_fit,
    summary_text,
)

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)

LOW, HIGH = [28, 1, 1], [2, 2, 26]


def said(call):
    with pytest.warns(DallalWarning) as caught:
        call()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("kind", ["fit", "fit_constrained", "fit_global"])
@pytest.mark.parametrize(
    ("model", "pairs", "options"),
    [
        (BilateralModel, (0, 60, 20, 0), {"effect": "odds-ratio"}),
        (BilateralModel, (40, 40, 20, 0), {}),
        (DallalStratifiedRatio, (40, 40, 20, 0), {}),
    ],
)
def test_matched_sets_bias_a_likelihood(model, pairs, options, kind):
    built = model.from_formula(
        "y ~ arm + C(id)", paired_rows(*pairs), organs=1, **options
    )
    text = said(getattr(built, kind))
    instead = (
        "BilateralMantelHaenszel" if model is BilateralModel else "method='robust'"
    )
    assert "too sparse" in text and f"Use {instead}" in text


def test_a_model_that_is_grossly_rejected():
    counts = [[[595, 210, 195], [280, 240, 480]]]
    assert "BilateralMantelHaenszel" in said(
        family_model(counts, dependence="rosner").fit
    )
    assert "method='robust'" in said(lambda: paper_fit(counts))
    crossed = family_model([[LOW, HIGH], [HIGH, LOW]], dependence="donner")
    assert "the model's fit" in said(crossed.fit)
    assert crossed.fit_global().params.max() > 10


def test_milder_cautions_stay_in_the_summary():
    small = [[[3, 1, 2], [2, 1, 3]]] * 4
    for res in paper_fit(small), family_model(small, "difference", "donner").fit():
        assert "too sparse" in summary_text(res.summary())


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.effects(),
        lambda res: res.bse,
        lambda res: res.cov_params(),
        lambda res: res.t_test([1]),
        lambda res: res.conf_int(method="wald"),
        lambda res: res.test_arms("wald"),
    ],
)
def test_a_standard_error_that_is_too_small(call):
    kinds = np.repeat([[1, 0], [1, 1], [0, 1], [0, 2]], [24, 20, 10, 4], axis=0)
    sets = [[[0, 0, 0, 2 - b, b], [0, 0, 0, 1 - a, a]] for a, b in kinds]
    res = model_free_fit(sets, "odds-ratio")
    assert res.conf_int().notna().all(axis=None) and res.summary()
    assert "standard errors" in said(lambda: call(res))


def test_the_patient_as_the_stratum():
    rows = paired_rows(20, 10, 30, 40)
    text = said(lambda: model_free_fit_of_rows(rows, formula="y ~ arm", strata="id"))
    assert "strata= must not name the patient" in text and "edge" not in text


@pytest.mark.parametrize("model", CLASSES)
@ignore_distrust
def test_the_caution_on_heterogeneity_names_a_table_that_every_fit_has(model):
    res = model.from_counts([[LOW, HIGH], [HIGH, LOW]]).fit()
    assert res.cautions[-1].endswith("may mislead. See strata_table().")
    first, second = res.strata_table().filter(regex="^ratio").iloc[:, 0]
    assert first > 10 and second < 0.1


def test_what_the_model_free_class_lacks():
    model = BilateralMantelHaenszel.from_counts(OTITIS)
    res = model.fit(cov_type="cluster")
    for other in "nonrobust", "HC0":
        with pytest.raises(ValueError, match="always 'cluster', so leave out cov_type"):
            model.fit(cov_type=other)
    for call in res.predict, res.get_prediction, res.summary2, model.predict:
        with pytest.raises(NotImplementedError, match=r"Use \w+\(\)"):
            call()


def one_organ_each(*responding):
    return [[[0, 0, 0, 20 - y, y] for y in responding]]


WALD_FORMS = [
    (BilateralModel, "wald"),
    *itertools.product(CLASSES[2:], ["wald", "mancl-derouen"]),
]


@pytest.mark.parametrize(("model", "method"), WALD_FORMS)
@pytest.mark.parametrize(
    ("effect", "responding"),
    [
        ("ratio", (10, 0, 10)),
        ("odds-ratio", (10, 0, 10)),
        ("odds-ratio", (10, 20, 10)),
        ("difference", (20, 0, 19)),
        ("difference", (10, 0, 20)),
    ],
)
@ignore_degenerate
def test_a_wald_test_never_loses_an_arm(model, method, effect, responding):
    res = model.from_counts(one_organ_each(*responding), effect=effect).fit()
    with pytest.warns(
        DegenerateTableWarning, match="no standard error.*method='score'"
    ):
        assert np.isnan(res.test_arms(method).pvalue)
    followed = res.test_arms(method="score")
    assert followed.df == 2 and followed.pvalue < 0.002


@pytest.mark.parametrize(("model", "method"), WALD_FORMS)
@ignore_degenerate
def test_a_wald_test_leaves_out_an_arm_that_equals_the_reference(model, method):
    res = model.from_counts(one_organ_each(0, 0, 10), effect="difference").fit()
    test = res.test_arms(method)
    assert test.df == 1
    assert test.pvalue == pytest.approx(res.effects(method=method)["pvalue"].iloc[1])


@pytest.mark.parametrize("model", CLASSES)
@ignore_degenerate
@ignore_distrust
def test_the_other_omnibus_tests_keep_a_stratum_without_a_response(model):
    counts = one_organ_each(10, 0) + one_organ_each(10, 15) + one_organ_each(10, 15)
    res = model.from_counts(counts).fit()
    for method in res.model._analysis.homogeneity_methods:
        test = res.test_homogeneity(method)
        assert test.df == 2 and (test.pvalue < 0.01 or "only this form" in test.note)


@pytest.mark.parametrize("model", CLASSES[2:])
def test_a_method_that_is_listed_but_not_written_gives_no_interval(model, monkeypatch):
    res = model.from_counts(one_organ_each(10, 12)).fit()
    monkeypatch.setattr(type(res.model._analysis), "further_methods", ("new",))
    for call in res.conf_int, res.test_effect, res.test_arms:
        with pytest.raises(KeyError, match="new"):
            call(method="new")


@pytest.mark.parametrize(
    ("users_filter", "times"),
    [
        (None, 6),
        ({"action": "ignore"}, 0),
        ({"action": "once"}, 1),
        ({"action": "module", "category": DallalWarning}, 1),
        ({"action": "default", "message": "the score", "module": __name__}, 1),
        ({"action": "default", "category": FutureWarning}, 6),
        ({"action": "default", "message": "another text"}, 6),
        ({"action": "default", "module": "another_module"}, 6),
        ({"action": "default", "lineno": 1}, 6),
    ],
)
def test_every_fit_of_a_loop_warns_unless_a_filter_says_otherwise(users_filter, times):
    model = DallalStratifiedRatio.from_counts([[[9, 4, 9]] * 2, [[0, 5, 9]] * 2])
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        if users_filter:
            warnings.filterwarnings(**users_filter)
        filters = list(warnings.filters)
        for _ in range(6):
            model.fit()
        assert warnings.filters == filters
    assert [warning.filename for warning in caught] == [__file__] * times


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_the_filters_that_the_manual_offers_work_in_a_loop_over_formulas(action):
    rows = made_up_eyes(y=np.r_[np.nan, np.nan, EYE_RESPONSES[2:]])
    stopped = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        warnings.simplefilter(action, DataWarning)
        for _ in range(3):
            try:
                model_of_eyes(rows, "I(y > 0) ~ arm")
            except DataWarning:
                stopped += 1
    assert (caught, stopped) == ([], 3 * (action == "error"))


def test_a_filter_on_convergence_must_be_set_after_the_import():
    code = f"""
import warnings
from statsmodels_dallal import ConvergenceWarning, DallalStratifiedRatio
model = DallalStratifiedRatio.from_counts({OTITIS.tolist()})
model.fit(maxiter=1)
warnings.simplefilter("ignore", ConvergenceWarning)
model.fit(maxiter=1)
"""
    command = [sys.executable, "-W", "ignore", "-c", code]
    run = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert run.stderr.count("ConvergenceWarning: ") == 1
