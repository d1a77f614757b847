"""Bad input is refused with the column, some values and the remedy."""

import numpy as np
import pandas as pd
import pytest
from support import CLASSES, OTITIS_PAIRS, error_message, model_of_ears, paper_fit

from statsmodels_dallal import DallalStratifiedRatio

from_formula = DallalStratifiedRatio.from_formula


def refused(*words, error=ValueError):
    return pytest.raises(error, match="(?s)" + ".*".join(words))


def changed(data, column, value, row=1):
    values = data[column].astype(object)
    values[row] = value
    return data.assign(**{column: values})


def test_organs_of_one_patient_that_disagree(ears):
    with refused("'child'", "different arms of 'treatment': 1", "paired-eye"):
        model_of_ears(changed(ears, "treatment", "amoxicillin"))
    with refused("different strata of 'age_group': 1", "correct it"):
        model_of_ears(changed(ears, "age_group", "2-5"))
    with refused("different weights in 'w'"):
        model_of_ears(ears.assign(w=ears.index), freq_weights="w")


def test_too_many_rows(ears, children):
    with refused(
        "75 patients of 'child' have more than two rows: 1, 2", "70 more", "subset="
    ):
        model_of_ears(pd.concat([ears, ears[:150].assign(cured=np.nan)]))
    with refused("'id'", r'groups=\["age_group", "id"\]'):
        model_of_ears(
            ears.assign(
                id=ears.groupby("age_group", observed=True)["child"].rank("dense")
            ),
            groups="id",
        )
    with refused("more than two organs: 1", "duplicated"):
        model_of_ears(pd.concat([children, children[:1]]), "left + right ~ treatment")


@pytest.mark.parametrize("value", [2, 9, -99, -1, 1.5, np.inf, "cured", "NA", "1,0"])
def test_responses_that_are_not_zero_or_one(ears, value):
    with refused(f"'cured' holds '?{value}", r"cured.replace\(", r"I\(cured == "):
        model_of_ears(changed(ears, "cured", value))


def test_ambiguous_layouts(ears, children):
    with refused("'cured' holds only 0, 1", "groups=", "organs="):
        model_of_ears(ears, groups=None)
    with refused("holds only 1, 2", r"I\(cured"):
        model_of_ears(ears.assign(cured=ears["cured"] + 1), groups=None)
    with refused("yes or no", "count"):
        model_of_ears(ears.astype({"cured": bool}), groups=None, organs=2)
    with refused("organs= does not go with a column per side"):
        from_formula("left + right ~ treatment", children, organs=2)


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("n_cured", 3, ["'n_cured' holds 3", "0, 1 or 2"]),
        ("n_cured", 2, ["'n_cured' counts 2", "'n_ears' gives 1", "rows 100"]),
        ("n_ears", 0, ["'n_ears' holds 0", "1 or 2"]),
        ("w", -1, ["'w' holds -1", "not negative"]),
        ("w", 1.5, ["'w' holds 1.5", "whole"]),
    ],
)
def test_impossible_counts(children, column, value, words):
    data = changed(children.assign(w=1), column, value, row=100)
    with refused(*words):
        from_formula("n_cured ~ treatment", data, organs="n_ears", freq_weights="w")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"formula": "cured ~ age_group"},
            ["'age_group' has 3 arms", "'<2'", "subset="],
        ),
        ({"subset": range(20)}, ["only the arm 'cefaclor'"]),
        ({"subset": [False] * 278}, ["No rows are left"]),
        ({"strata": [None] * 278}, ["No rows are left", "278 with missing stratum"]),
        ({"strata": "treatment"}, ["No stratum of 'treatment'", "coarser"]),
        (
            {"formula": "cured ~ treatment * age_group"},
            ["treatment:age_group", "fit_global"],
        ),
        (
            {"formula": "cured ~ treatment + child"},
            ["'child' looks continuous", "pd.cut", r"C\("],
        ),
        ({"formula": "cured ~ treatment + np.log(child)"}, ["looks continuous"]),
        (
            {"strata": np.repeat(np.arange(139) / 7, 2), "subset": range(150)},
            ["looks continuous"],
        ),
        ({"formula": "cured ~ 1"}, ["response ~ arm"]),
        ({"formula": "is cured ~ treatment"}, [r"Q\("]),
        ({"formula": "cured ~ C(treatment, Sum)"}, ["reference="]),
        (
            {"formula": "cured ~ C(treatment, levels=['cefaclor'])"},
            ["'amoxicillin'", "subset="],
        ),
        (
            {
                "formula": "cured ~ C(treatment, Treatment('cefaclor'))",
                "reference": "amoxicillin",
            },
            ["contradicts"],
        ),
        ({"formula": "cured ~ treatmnet"}, ["Did you mean 'treatment'"]),
        ({"formula": "Q('Cured') ~ treatment"}, ["Did you mean 'cured'"]),
        ({"strata": ["agegroup"]}, ["strata=", "Did you mean 'age_group'"]),
        ({"groups": "Child"}, ["groups=", "Did you mean 'child'"]),
        ({"reference": "cefaclr"}, ["Did you mean 'cefaclor'"]),
        ({"missing": "dorp"}, ["Did you mean 'drop'"]),
        ({"organs": 3}, ["organs=3"]),
        ({"strata": [1, 2, 3]}, ["3 values", "278 rows"]),
        (
            {"strata": pd.Series([1, 2])},
            ["no value for the rows labelled 2, 3", "to_numpy"],
        ),
        ({"subset": [1, 0] * 139}, ["astype.bool"]),
        ({"subset": [5, 999]}, ["999"]),
    ],
)
def test_unusable_arguments(ears, options, words):
    with refused(*words):
        model_of_ears(ears, **options)


def test_ambiguous_frames(ears):
    stacked = pd.concat([ears[:150], ears[150:].reset_index(drop=True)])
    with refused("cannot be aligned", "to_numpy"):
        model_of_ears(stacked, strata=ears["age_group"])
    with refused("2 columns called 'cured'"):
        model_of_ears(pd.concat([ears, ears["cured"]], axis=1))
    with refused("reset_index"):
        model_of_ears(ears.set_index("child"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([OTITIS_PAIRS[0]], [r"shape \(2, 3\)", r"\[counts\]"]),
        ([np.ones((3, 3, 2))], [r"\(3, 3, 2\)"]),
        ([[[[1, 2, 3], [1, 2]]]], ["ragged"]),
        ([OTITIS_PAIRS - 1], [r"-1.0, first at \[2, 0, 0\]"]),
        ([OTITIS_PAIRS / 2], ["5.5", "whole"]),
        ([OTITIS_PAIRS * np.nan], ["nan"]),
        ([OTITIS_PAIRS * [[1], [0]]], ["No stratum"]),
        ([OTITIS_PAIRS, ["a", "b", "a "]], ["3 distinct labels"]),
        ([OTITIS_PAIRS, None, "ab"], ["2 distinct labels"]),
    ],
)
def test_bad_counts(arguments, words):
    with refused(*words):
        DallalStratifiedRatio.from_counts(*arguments)


def test_misspelt_keywords(ears):
    res = paper_fit(OTITIS_PAIRS)
    for call, meant in [
        (lambda: model_of_ears(ears, group="child"), "groups"),
        (lambda: DallalStratifiedRatio([0, 2], [0, 1], stata=[1, 1]), "strata"),
        (lambda: DallalStratifiedRatio.from_counts(OTITIS_PAIRS, arm="ab"), "arms"),
        (lambda: res.model.fit(maxitr=5), "maxiter"),
        (lambda: res.conf_int(methd="wald"), "method"),
        (lambda: res.conf_int_table(method="wald"), "methods"),
        (lambda: res.summary(alhpa=0.1), "alpha"),
    ]:
        with refused(f"Did you mean '{meant}'", error=TypeError):
            call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda res: res.conf_int(method="profle"), ["Did you mean 'profile'"]),
        (lambda res: res.test_homogeneity("scor"), ["Did you mean 'score'"]),
        (lambda res: res.test_ratio(alternative="greater"), ["'larger'"]),
        (lambda res: res.conf_int(95), ["alpha=95", "0.05"]),
        (lambda res: res.conf_int("profile"), ["alpha='profile'"]),
        (lambda res: res.summary(alpha=0), ["alpha=0"]),
        (lambda res: res.test_ratio(0), ["value=0", "positive"]),
        (lambda res: res.test_ratio(np.nan), ["positive"]),
        (lambda res: res.model.fit_constrained("ratio = -1"), ["positive"]),
        (lambda res: res.model.fit_constrained("pi[1] = 0.5"), ["only the ratio"]),
        (lambda res: res.model.fit(method="profile"), [r"conf_int\(method"]),
        (lambda res: res.model.fit(cov_type="HC0"), ["robust"]),
    ],
)
def test_bad_options(call, words):
    with refused(*words):
        call(paper_fit(OTITIS_PAIRS))


@pytest.mark.parametrize("model", CLASSES)
def test_the_arguments_in_the_order_of_gee(model, ears):
    formula = "cured ~ treatment"
    with pytest.raises(TypeError, match=r"\(formula, data, groups='child'\)"):
        model.from_formula(formula, "child", ears)
    with pytest.raises(TypeError, match="groups="):
        model.from_formula(formula, ears["child"], ears)
    assert model.from_formula(formula, ears, groups="child").nobs == 203


def test_columns_in_a_set(ears):
    said = error_message(model_of_ears, ears, strata={"age_group"})
    assert "strata={'age_group'} is a set" in said
