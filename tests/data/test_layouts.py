"""Every layout of the otitis trial gives its one table of counts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from support import AGES, OTITIS, OTITIS_PAIRS, model_of_ears, paper_fit

from statsmodels_dallal import DallalStratifiedRatio

from_formula = DallalStratifiedRatio.from_formula


def same(model, counts=OTITIS):
    expected = paper_fit(counts)
    assert_array_equal(model.counts, expected.model.counts)
    res = model.fit()
    assert (res.llf, res.nobs) == (expected.llf, counts.sum())
    assert_array_equal(res.conf_int_table(), expected.conf_int_table())
    assert model.loglikeobs(res.params).sum() == pytest.approx(res.llf)


def test_organ_rows(ears):
    same(model_of_ears(ears))
    same(model_of_ears(ears, organs=1))
    same(model_of_ears(ears, "cured ~ treatment + age_group"))
    same(model_of_ears(ears, "cured ~ 0 + C(treatment) + C(age_group)", strata=None))
    same(model_of_ears(ears, strata=ears["age_group"], groups=ears["child"].tolist()))
    same(model_of_ears(ears, strata=None), OTITIS.sum(axis=0, keepdims=True))


def test_patient_rows(children):
    same(from_formula("n_cured ~ treatment + age_group", children, organs="n_ears"))
    same(
        model_of_ears(
            children, "n_cured ~ treatment", organs=children["n_ears"].to_numpy()
        )
    )
    same(from_formula("left + right ~ treatment + age_group", children))
    same(
        from_formula("right + left ~ treatment + age_group", children, missing="raise")
    )
    for organs in None, 2:
        same(
            from_formula(
                "n_cured ~ treatment + age_group", children[:75], organs=organs
            ),
            OTITIS_PAIRS,
        )
    same(
        from_formula("n_cured ~ treatment + age_group", children[75:], organs=1),
        OTITIS * [0, 0, 0, 1, 1],
    )


def test_frequency_tables(children):
    keys = ["age_group", "treatment"]
    # The full cross has impossible cells, such as 2 of 1, with a weight of zero.
    counts = (
        children.groupby([*keys, "n_cured", "n_ears"], observed=False)
        .size()
        .reset_index(name="n")
    )
    same(
        from_formula(
            "n_cured ~ treatment + age_group", counts, organs="n_ears", freq_weights="n"
        )
    )
    sides = children.groupby(
        [*keys, "left", "right"], observed=True, dropna=False
    ).size()
    same(
        from_formula(
            "left + right ~ treatment + age_group",
            sides.reset_index(name="n"),
            freq_weights="n",
        )
    )


def test_weights_on_organ_rows(ears):
    weights = np.where(ears["child"] <= 75, 3, 0)
    same(model_of_ears(ears, freq_weights=weights), OTITIS_PAIRS * 3)


def test_arrays(ears, children):
    arm, age = ears["treatment"].cat.codes.to_numpy(), ears["age_group"]
    cured, child = ears["cured"].to_numpy(), ears["child"].to_numpy()
    for exog in (
        arm,
        arm[:, None],
        sm.add_constant(arm),
        arm.tolist(),
        ears["treatment"],
    ):
        same(DallalStratifiedRatio(cured, exog, strata=age, groups=child))
    same(
        DallalStratifiedRatio(
            ears["cured"], ears[["treatment", "age_group"]][::-1], groups=child
        )
    )
    same(
        DallalStratifiedRatio(
            children[["left", "right"]],
            children["treatment"],
            strata=children["age_group"],
        )
    )


def test_crossed_strata_and_ids_that_restart(ears):
    ears["old"], ears["young"] = ears["age_group"] == ">=6", ears["age_group"] != "<2"
    ears["id"] = ears.groupby("age_group", observed=True)["child"].rank("dense")
    for strata in ["old", "young"], ears[["old", "young"]], [ears["old"], "young"]:
        model = model_of_ears(ears, strata=strata, groups=["age_group", "id"])
        same(model)
        assert model.strata == ["False, False", "False, True", "True, True"]


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "amoxicillin"},
        {"reference": " Amoxicillin"},
        {"formula": "cured ~ C(treatment, Treatment('amoxicillin'))"},
        {"formula": "cured ~ C(treatment, Treatment(reference=1))"},
        {"formula": "cured ~ C(treatment, levels=['amoxicillin', 'cefaclor'])"},
        {"formula": "cured ~ np.asarray(treatment)"},
    ],
)
def test_the_reference_arm(ears, options):
    model = model_of_ears(ears, **options)
    assert model.arms == ("amoxicillin", "cefaclor")
    same(model, OTITIS[:, ::-1])


def test_labels_and_rows(ears):
    res = model_of_ears(ears).fit()
    assert list(res.params.index) == [
        "ratio",
        *(f"{p}[{a}]" for p in ("pi", "gamma") for a in AGES),
    ]
    assert list(res.model.fit_global().ratio.index) == AGES
    first = pd.Series(res.model.loglikeobs(res.params))[0]
    pi, gamma = res.params[["pi[<2]", "gamma[<2]"]]
    assert_allclose(first, np.log(1 - (2 - gamma) * pi))
