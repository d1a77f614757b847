"""With ``method="robust"``, no effect or test rests on equal gamma."""

import inspect
import re
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import (
    OTITIS,
    error_message,
    family_model,
    ignore_degenerate,
    ignore_distrust,
    model_free_fit,
    paper_fit,
    summary_text,
)

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    DallalStratifiedRatio,
    DallalStratifiedRatioResults,
    DallalWarning,
)
from statsmodels_dallal.data.organ_rows import expand

pytestmark = ignore_distrust
# In each stratum the arms have the same rate per organ, and only gamma differs. Every
# effect that does not assume equal gamma is exactly 1, and so is every p-value.
SAME_RATES = np.array([[[28, 4, 8], [21, 18, 1]], [[14, 12, 14], [11, 18, 11]]])
# In the first stratum 12 of 26 organs respond against 14 of 26.
UNEQUAL = np.array(
    [[[5, 1, 6, 1, 1], [3, 6, 3, 2, 0]], [[12, 3, 5, 7, 1], [12, 5, 8, 2, 4]]]
)


def organ_rows(counts):
    padded = np.pad(counts, [(0, 0), (0, 0), (0, 5 - counts.shape[2])])
    return pd.DataFrame(expand(padded)._asdict())


def fit_of_rows(rows, model=DallalStratifiedRatio, formula="response ~ arm + stratum"):
    return model.from_formula(formula, rows, groups="patient").fit()


def texts(figure):
    found = [text.get_text() for text in figure.axes[0].texts]
    plt.close(figure)
    return found


def drawn(figure):
    """The estimates of a forest plot, and its p-values."""
    found = (re.fullmatch(r"(\d\.\d+)( \(.*\))?", text) for text in texts(figure))
    return [float(match[1]) for match in found if match]


def summarised(summary):
    """The result, its p-value, the strata's ratios and the test of homogeneity."""
    overview, _, strata, checks = (table.data for table in summary.tables)
    rows = dict(overview)
    cells = [rows["Ratio"].split()[0], rows["Test of ratio = 1"].split()[2]]
    return [float(x) for x in (*cells, *(row[-1] for row in strata[1:]), checks[1][-1])]


def peak(figure):
    """The ratio at which the one curve of a profile plot is highest."""
    ratios, pvalues = max((x.get_data() for x in figure.axes[0].lines), key=np.size)
    plt.close(figure)
    return [ratios[np.argmax(pvalues)]]


ROWS = organ_rows(SAME_RATES)
BY = ROWS["stratum"]
# For each call, the effects and the p-values that it gives by a method.
CALLS = {
    "effects": lambda call, m: call(method=m)[["estimate", "pvalue"]],
    "conf_int": lambda call, m: call(0.5, method=m).iloc[0].prod() ** 0.5,
    "conf_int_table": lambda call, m: call(methods=[m])["estimate"],
    "test_effect": lambda call, m: call(method=m).pvalue,
    "test_ratio": lambda call, m: call(method=m).pvalue,
    "test_arms": lambda call, m: call(m).pvalue,
    "test_homogeneity": lambda call, m: call(m).pvalue,
    "strata_table": lambda call, m: call(method=m)["ratio"],
    "subgroups": lambda call, m: call(BY, method=m)[["estimate", "interaction_pvalue"]],
    "summary": lambda call, m: summarised(call(method=m)),
    "plot_forest": lambda call, m: drawn(call(method=m)),
    "plot_subgroups": lambda call, m: drawn(call(BY, method=m)),
    "plot_profile": lambda call, m: peak(call(methods=[m])),
}


def test_every_call_with_a_method_is_listed():
    members = inspect.getmembers(DallalStratifiedRatioResults, inspect.isfunction)
    with_method = {
        name
        for name, function in members
        if {"method", "methods"} & set(inspect.signature(function).parameters)
        if not name.startswith("_")
    }
    # In these two, `method` is an optimiser and a form of the test of equal gamma.
    assert with_method - {"bootstrap", "test_equal_gamma"} == set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_no_effect_or_test_rests_on_equal_gamma(name):
    call = getattr(fit_of_rows(ROWS), name)
    robust = np.ravel(CALLS[name](call, "robust"))
    assert robust.size > 0
    assert_allclose(robust, 1, atol=2e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DallalWarning)
        by_model = np.ravel(CALLS[name](call, "score"))
    assert by_model.size == robust.size and (np.abs(by_model - 1) > 0.05).all()


@pytest.mark.parametrize("counts", [UNEQUAL, OTITIS])
@pytest.mark.parametrize("kind", ["fit", "fit_constrained", "fit_global"])
def test_the_strata_are_those_of_the_model_free_class(counts, kind):
    res = getattr(DallalStratifiedRatio.from_counts(counts), kind)()
    free = model_free_fit(counts)
    table = res.strata_table(0.1, method="robust")
    assert_allclose(table.iloc[:, -3:], free.strata_table(0.1).iloc[:, -3:])
    pd.testing.assert_frame_equal(table.iloc[:, :-3], res.strata_table().iloc[:, :-3])
    test, expected = res.test_homogeneity("robust"), free.test_homogeneity()
    assert (test.statistic, test.df) == (expected.statistic, expected.df)
    assert test.method == "robust"
    assert_allclose(
        res.strata_table(method="robust")["lower"], free.strata_table().iloc[:, -2]
    )
    assert res.test_arms("robust").pvalue == pytest.approx(
        res.test_ratio(method="robust").pvalue
    )
    assert "'score', 'robust'" in error_message(res.strata_table, method="wald")


def test_the_interaction_is_that_of_the_model_free_class(ears):
    by = pd.DataFrame({"odd": ears["child"] % 2, "first": ~ears["child"].duplicated()})
    rows = ears.rename(columns={"child": "patient"})
    fit = partial(fit_of_rows, rows, formula="cured ~ treatment + age_group")
    columns = ["estimate", "interaction_pvalue"]
    assert_allclose(
        fit().subgroups(by, method="robust")[columns],
        fit(BilateralMantelHaenszel).subgroups(by)[columns],
    )


def test_robust_subgroups_do_not_warn_of_the_likelihood():
    rows = organ_rows(SAME_RATES * 10)
    res = fit_of_rows(rows)
    with pytest.warns(DallalWarning, match="Where stratum is .* reject equal gamma"):
        res.subgroups(rows["stratum"])
    assert_allclose(res.subgroups(rows["stratum"], method="robust")["estimate"], 1)


def test_a_forest_says_whose_ratios_it_shows():
    res = paper_fit(UNEQUAL)
    default, robust = texts(res.plot_forest()), texts(res.plot_forest(method="robust"))
    assert {"Ratio (95% score CI)\nunder Dallal's model", "1.17 (0.63 to 2.23)"} <= {
        *default
    }
    assert {"Ratio (95% score CI)\nby Mantel-Haenszel", "0.86 (0.45 to 1.74)"} <= {
        *robust
    }
    donner = family_model(UNEQUAL, "difference", "donner").fit()
    assert "Difference (95% score CI)\nunder Donner's model" in texts(
        donner.plot_forest()
    )
    assert "Ratio (95% score CI)" in texts(model_free_fit(UNEQUAL).plot_forest())
    rows = organ_rows(UNEQUAL)
    subgroups = fit_of_rows(rows).plot_subgroups(rows["stratum"])
    assert "Ratio (95% score CI)\nunder Dallal's model" in texts(subgroups)


def test_the_robust_summary_gives_its_result_once_and_says_what_it_shows():
    res = paper_fit(UNEQUAL * 6)
    text = summary_text(res.summary(method="robust"))
    assert text.count("robust interval 1.0003 to 1.467") == 1
    assert "Without equal gamma" not in text and "Use method" not in text
    assert "may be biased. That does not affect the robust result." in text
    assert "Mantel-Haenszel ratio" in text and "of BilateralMantelHaenszel" in text
    assert "See strata_table(method='robust')" in text
    default = summary_text(res.summary())
    assert "Use method='robust'" in default and "Stratum-specific ratio" in default
    assert "of BilateralMantelHaenszel" not in default


@ignore_degenerate
def test_without_a_robust_interval_the_caution_still_names_another():
    text = summary_text(paper_fit([[[5, 2, 2], [9, 0, 0]]]).summary(method="robust"))
    assert "Use BilateralMantelHaenszel" in text and "does not affect" not in text


def exchanged(counts):
    return counts[..., [2, 1, 0, 4, 3]]


def test_the_robust_test_does_not_depend_on_the_coding():
    as_coded, other = (paper_fit(x) for x in (OTITIS, exchanged(OTITIS)))
    assert as_coded.test_ratio(method="robust").pvalue == pytest.approx(
        other.test_ratio(method="robust").pvalue
    )
    pairs = OTITIS * [1, 1, 1, 0, 0]
    pvalues = [paper_fit(x).test_ratio().pvalue for x in (pairs, exchanged(pairs))]
    assert_allclose(pvalues, [0.169, 0.188], atol=5e-4)


@pytest.mark.parametrize("effect", ["ratio", "difference", "odds-ratio"])
@pytest.mark.parametrize("dependence", ["dallal", "rosner", "donner"])
def test_which_likelihoods_depend_on_the_coding(effect, dependence):
    as_coded, other = (
        family_model(x, effect, dependence).fit().test_effect().pvalue
        for x in (OTITIS, exchanged(OTITIS))
    )
    is_symmetric = dependence == "donner" and effect != "ratio"
    assert np.isclose(as_coded, other, rtol=1e-4) == is_symmetric
