"""What is known to be wrong is said where the number is handed out."""

import numpy as np
import pytest
from support import OTITIS, degenerate, family, fit, free, free_rows, paired_rows, prose

from statsmodels_dallal import (
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
    DallalWarning,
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
    assert "too sparse" in text and "BilateralMantelHaenszel" in text
    assert "intervals remain valid" not in text and "interval remains valid" not in text


def test_a_model_that_is_grossly_rejected():
    counts = [[[595, 210, 195], [280, 240, 480]]]
    for call in family(counts, dependence="rosner").fit, lambda: fit(counts):
        assert "BilateralMantelHaenszel" in said(call)
    crossed = family([[LOW, HIGH], [HIGH, LOW]], dependence="donner")
    assert "the model's fit" in said(crossed.fit)
    assert crossed.fit_global().params.max() > 10


def test_milder_cautions_stay_in_the_summary():
    small = [[[3, 1, 2], [2, 1, 3]]] * 4
    for res in fit(small), family(small, "difference", "donner").fit():
        assert "too sparse" in prose(res.summary())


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
    res = free(sets, "odds-ratio")
    assert res.conf_int().notna().all(axis=None) and res.summary()
    assert "standard errors" in said(lambda: call(res))


def test_the_patient_as_the_stratum():
    rows = paired_rows(20, 10, 30, 40)
    text = said(lambda: free_rows(rows, formula="y ~ arm", strata="id"))
    assert "strata= must not name the patient" in text and "edge" not in text


@degenerate
def test_the_caution_on_heterogeneity_names_the_interval_for_the_average():
    assert "use method='wald'" in prose(free([[LOW, HIGH], [HIGH, LOW]]).summary())


def test_what_the_model_free_class_lacks():
    model = BilateralMantelHaenszel.from_counts(OTITIS)
    res = model.fit(cov_type="cluster")
    for other in "nonrobust", "HC0":
        with pytest.raises(ValueError, match="always 'cluster', so leave it out.$"):
            model.fit(cov_type=other)
    for call in res.predict, res.get_prediction, res.summary2, model.predict:
        with pytest.raises(NotImplementedError, match=r"Use \w+\(\)"):
            call()
