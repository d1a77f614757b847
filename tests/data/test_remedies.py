"""Each remedy works when it is followed, in every class and layout that gives it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import (
    CLASSES,
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    error_message,
    made_up_eyes,
)

pytestmark = pytest.mark.parametrize("model", CLASSES)
COUNTS = EYE_RESPONSES[::2] + EYE_RESPONSES[1::2]
WIDE = (
    made_up_eyes()[::2].assign(os=EYE_RESPONSES[1::2], n=COUNTS).reset_index(drop=True)
)


def replacement(text):
    return re.search(r"\w+\.replace\(.*?np\.nan\)", text)[0]


@pytest.mark.parametrize("code", [9, -99, 3, "info", -np.inf])
@pytest.mark.parametrize("options", [{}, {"organs": 2}, {"organs": 2, "groups": "id"}])
def test_a_code_for_unknown_among_counts(model, code, options):
    data = pd.concat([WIDE, WIDE[:1].assign(n=code, id=99)], ignore_index=True)
    mended = replacement(error_message(model.from_formula, "n ~ arm", data, **options))
    with pytest.warns(UserWarning, match="1 row dropped"):
        found = model.from_formula(f"{mended} ~ arm", data, **options)
    assert_array_equal(found.counts, model.from_formula("n ~ arm", WIDE).counts)


def test_counts_that_were_read_as_organs_are_not_deleted(model):
    data = WIDE.assign(n=np.append(COUNTS[:-1], 9))
    text = error_message(model.from_formula, "n ~ arm", data, groups="id")
    assert "pass organs=2" in text and "replace" not in text
    text = error_message(model.from_formula, "n ~ arm", data, groups="id", organs=2)
    assert replacement(text) == "n.replace([9], np.nan)"
    twos = made_up_eyes(y=np.where(EYE_GAPS, 2, EYE_RESPONSES))
    assert "organs=" not in error_message(
        model.from_formula, "y ~ arm", twos, groups="id"
    )


def test_arrays_get_advice_for_arrays(model):
    data = made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES + 1))
    text = error_message(model, data["y"], data["arm"], groups=data["id"])
    code = re.search(r"or (\(y == 2.*?notna\(\)\))", text)[1]
    found = model(eval(code, {"y": data["y"]}), data["arm"], groups=data["id"])
    expected = model.from_formula("I(y == 2) ~ arm", data, groups="id")
    assert_array_equal(found.counts, expected.counts)
    twice = pd.concat([made_up_eyes(), made_up_eyes()], ignore_index=True)
    for text in (
        error_message(model, twice["y"], twice["arm"], groups=twice["id"]),
        error_message(model, EYE_RESPONSES, ["a"] * 48, groups=EYE_ROWS // 2),
        error_message(model, EYE_RESPONSES, EYE_ROWS // 2 * 0.5, groups=EYE_ROWS // 2),
        error_message(model, COUNTS, WIDE["arm"], organs=COUNTS),
    ):
        assert not re.search(r"subset=|formula|C\(", text), text


def test_numbers_that_are_strata(model):
    sites = EYE_ROWS // 2 % 12 + 0.5
    build = model.from_formula
    text = error_message(build, "y ~ arm", made_up_eyes(), groups="id", strata=sites)
    assert "pd.Categorical(values)" in text
    found = build("y ~ arm", made_up_eyes(), groups="id", strata=pd.Categorical(sites))
    assert len(found.strata) == 12


def test_a_keyword_that_was_not_passed_is_not_blamed(model):
    twice = pd.concat([WIDE, WIDE])
    build = model.from_formula
    assert "organs=" not in error_message(build, "y + os ~ arm", twice, groups="id")
    assert "leave out organs=" in error_message(
        build, "n ~ arm", twice, groups="id", organs=2
    )
    text = error_message(build, "y ~ arm", made_up_eyes(), side="eye")
    assert "groups=" in text and "organs=" not in text
    text = error_message(build, "I(y > 0) ~ arm", made_up_eyes())
    assert "organs=1" in text and "organs=2" not in text
    assert build("I(y > 0) ~ arm", made_up_eyes(), organs=1).nobs == 48


def test_more_than_two_units(model):
    teeth, build = (
        made_up_eyes(id=EYE_ROWS // 3, tooth=EYE_ROWS % 3),
        model.from_formula,
    )
    for text in (
        error_message(build, "y ~ arm", teeth, groups="id"),
        error_message(build, "y ~ arm", teeth, groups="id", side="tooth"),
        error_message(build, "y + os + I(1 - y) ~ arm", WIDE),
        error_message(build, "n ~ arm", WIDE, organs=3),
        error_message(build, "n ~ arm", WIDE, organs=[3] * 24),
        error_message(build, "I(n + 1) ~ arm", WIDE, organs=2),
        error_message(model, np.ones((24, 3)), WIDE["arm"]),
    ):
        assert "GEE" in text


@pytest.mark.parametrize("shape", [(2, 2), (3, 2, 2), (2, 3), (2, 5), (2, 4), (7,)])
def test_a_suggested_shape_is_accepted(model, shape):
    counts = np.full(shape, 6)
    code = re.search(
        r"(?:pass|use) (\[counts\]|np.pad.*\))\.",
        error_message(model.from_counts, counts),
    )
    assert bool(code) == (shape[-1] in (2, 3, 5))
    if code:
        mended = eval(code[1], {"np": np, "counts": counts})
        assert model.from_counts(mended).nobs == counts.sum()


def test_every_method_that_a_message_names_exists(model):
    built = model.from_formula("y ~ arm + site", made_up_eyes(), groups="id")
    res, texts = built.fit(), []
    for call in (
        lambda: model.from_formula("y ~ arm * site", made_up_eyes(), groups="id"),
        lambda: built.fit(method="score"),
        lambda: built.fit(cov_type="HC0"),
        lambda: built.fit(use_t=True),
        res.summary2,
        res.get_prediction,
        res.initialize,
    ):
        try:
            call()
        except (ValueError, NotImplementedError) as error:
            texts.append(str(error))
    named = set(re.findall(r"(\w+)\(", " ".join(texts))) - {"fit"}
    assert len(named) > 3
    assert [n for n in named if not (hasattr(res, n) or hasattr(built, n))] == []
