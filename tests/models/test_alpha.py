"""A confidence level in the place of alpha gets one warning, wherever it is passed."""

import inspect
import warnings

import matplotlib.pyplot as plt
import pytest
from support import CLASSES, OTITIS, eyes_with_covariates, imputed_fit, model_free_fit

from statsmodels_dallal import DallalWarning, pool
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design, coverage_study

ROWS = eyes_with_covariates(100)


def warnings_of_alpha(call, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DallalWarning)
        call(**options)
    plt.close("all")
    said = [str(warning.message) for warning in caught]
    return [text for text in said if text.startswith("alpha=")]


@pytest.mark.parametrize("model", CLASSES)
def test_every_call_of_the_results_that_takes_alpha(model):
    if model is CLASSES[-1]:
        res = imputed_fit(ROWS.assign(y=ROWS["y"].mask(ROWS.index % 9 == 0)))
    else:
        res = model.from_formula("y ~ arm", ROWS, groups="id").fit()
    calls = {
        name: inspect.signature(function).parameters
        for name, function in inspect.getmembers(type(res), inspect.isfunction)
        if not name.startswith("_")
        and "alpha" in inspect.signature(function).parameters
    }
    assert {"conf_int", "summary", "plot_forest", "subgroups"} < set(calls)
    for name, parameters in calls.items():
        by = {"by": ROWS["eye"]} if "by" in parameters else {}
        (said,) = warnings_of_alpha(getattr(res, name), alpha=0.95, **by)
        assert "only 5%" in said and said.endswith("alpha=0.05."), name


def test_pooling_planning_and_coverage():
    design = Design(1.5, [0.2, 0.4], 0.6, 25)
    fits = [model_free_fit(OTITIS), model_free_fit(OTITIS[::-1])]
    for call in (
        lambda: pool(fits, 0.9),
        lambda: power(design, 0.9, replications=10),
        lambda: sample_size(design, 0.95, 0.9),
        lambda: coverage_study(design, 10, alpha=0.9),
    ):
        (said,) = warnings_of_alpha(call)
        assert said.endswith("For a level of 90%, pass alpha=0.1.")


def test_the_interval_is_still_the_one_that_was_asked_for():
    res = model_free_fit(OTITIS)
    assert not warnings_of_alpha(res.conf_int, alpha=0.5)
    with pytest.warns(DallalWarning, match="alpha=0.05"):
        lower = res.conf_int(0.95).iloc[0, 0]
    assert res.test_effect(lower).pvalue == pytest.approx(0.95)
