"""A formula gives pandas' own values with gaps where the list says, or a message."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import (
    EYE_GAPS,
    EYE_RESPONSES,
    EYE_ROWS,
    ROOT,
    error_message,
    made_up_eyes,
    model_of_eyes,
)

from statsmodels_dallal import DataWarning
from statsmodels_dallal.data.columns.frame import Frame
from statsmodels_dallal.data.formulas.expression import evaluate
from statsmodels_dallal.data.formulas.scope import Scope
from statsmodels_dallal.data.formulas.steps import STEPS, SUMMARIES

CLEAN = model_of_eyes(made_up_eyes()).counts
# Numbers from numbers, which pandas leaves missing where the list says.
LISTED = [
    "({x} + {y})",
    "({x} * 2 - 1)",
    "np.abs({x} - 2)",
    "np.maximum({x}, {y})",
    "{x}.clip(1, 2)",
    "{x}.fillna(1)",
    "{x}.replace(1, np.nan)",
    "{x}.map({{0: 3, 1: 2, 2: 0}})",
    "({x} - {x}.median())",
    "({x} + own)",
    "({x} - (own * 2).mean())",
]
UNLISTED = [
    "np.fmax({x}, {y})",
    "{x}.ffill()",
    "{x}.shift()",
    "{x}.rank()",
    "{x}.cumsum()",
    "{x}.groupby(arm).transform('mean')",
    "{x}.apply(lambda v: v + 1)",
    "{x}.apply(lambda x: float(x > 1))",
    "pd.Series({x}.to_numpy())",
    "{x}.sort_values()",
    "pd.concat([{x}, {y}], axis=1).max(axis=1)",
]
CONDITIONS = ["({x} > 1)", "({x} != {y})", "{x}.isin([0, 2])", "{x}.between(1, 2)"]


def expression(rng, steps, depth):
    if not depth:
        return rng.choice(["u", "v"])
    x, y = expression(rng, steps, depth - 1), expression(rng, steps, 0)
    return rng.choice(steps).format(x=x, y=y)


@pytest.mark.parametrize("seed", range(400))
def test_against_plain_pandas(seed):
    rng = np.random.default_rng(seed)
    gaps, listed = seed % 3 > 0, seed % 2 == 0
    pool = [0.0, 1, 2, 3] * 2 + [np.nan] * gaps
    df = made_up_eyes(u=rng.choice(pool, 48), v=rng.choice(pool, 48))
    df = df.sample(frac=1, random_state=seed) if rng.random() < 0.6 else df
    subset = (df["id"] % 4 > 0) if rng.random() < 0.5 else None
    rows = df if subset is None else df[subset]
    own = pd.Series(rng.integers(3, size=48) * 1.0)
    steps = LISTED if listed else LISTED[:-2] + UNLISTED
    x, y = expression(rng, steps, 2), expression(rng, steps, 1)
    template = rng.choice(CONDITIONS)
    code = template.format(x=x, y=y)

    def by_pandas(code):
        # A Series of the caller's is matched to the rows where it meets them.
        code = code.replace("+ own", "+ own.loc[u.index]")
        return eval(code, {"np": np, "pd": pd, "own": own, **rows})

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = Frame(df, subset)
            found = evaluate(code, frame, Scope(frame, {"own": own}))
        except ValueError as error:
            assert not listed and "index" in str(error), code
            assert "pd.Series" in code or "sort_values" in code
            return
    said = [w for w in caught if w.category is DataWarning]
    assert not (said and listed), code
    assert not said or gaps or re.search("nan|map|shift", code), code
    missing = by_pandas(x).isna() | ("{y}" in template and by_pandas(y).isna())
    expected = by_pandas(code)
    assert expected.index.equals(rows.index), code
    assert_array_equal(found.unknown, missing, code)
    assert_array_equal(found.values[~missing], expected[~missing], code)
    if not (said or re.search("fillna", code)):
        read = [name for name in "uv" if re.search(rf"\b{name}\b(?!:| \+ 1)", code)]
        assert missing[rows[read].isna().any(axis=1)].all(), code


def test_the_manual_gives_the_whole_list():
    page = (ROOT / "docs" / "spec-input.md").read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    names = {name.rpartition(".")[2].removeprefix("nan") for name in SUMMARIES}
    assert names | {name.rpartition(".")[2] for name in STEPS} <= words


@pytest.mark.parametrize("sign", "&|")
def test_the_order_of_the_sides_does_not_matter(sign):
    data = made_up_eyes(
        va=np.where(EYE_GAPS, np.nan, EYE_RESPONSES),
        b=np.where(EYE_ROWS % 5, EYE_RESPONSES, np.nan),
    )
    guard = "va.notna()" if sign == "&" else "va.isna()"
    truth = np.where(EYE_GAPS, sign == "|", data["b"])
    for a, b, c in itertools.permutations([guard, "(va > 0)", "(b > 0)"]):
        for term in f"{a} {sign} {b} {sign} {c}", f"{a} {sign} ({b} {sign} {c})":
            with pytest.warns(DataWarning, match="1 row without a value of 'b'"):
                found = model_of_eyes(data, f"I({term}) ~ arm").counts
            assert_array_equal(found, model_of_eyes(made_up_eyes(y=truth)).counts)


def test_a_new_index_is_refused_unless_it_is_the_rows():
    names = {"good": lambda x: pd.Series(list(x))}
    assert_array_equal(
        model_of_eyes(made_up_eyes(), "good(y) ~ arm", eval_env=names).counts, CLEAN
    )
    for data in made_up_eyes()[::-1], made_up_eyes().set_axis(EYE_ROWS + 1):
        assert ".to_numpy()" in error_message(
            model_of_eyes, data, "good(y) ~ arm", eval_env=names
        )
        mended = model_of_eyes(data, "good(y).to_numpy() ~ arm", eval_env=names)
        assert_array_equal(mended.counts, CLEAN)


def test_the_callers_series_goes_by_label_unless_told_otherwise():
    names = {"own": made_up_eyes()["y"][::-1]}
    for term in "own", "np.where(own > 0, 1, 0)", "np.asarray(own)":
        assert_array_equal(
            model_of_eyes(made_up_eyes(), f"{term} ~ arm", eval_env=names).counts, CLEAN
        )
    by_position = model_of_eyes(made_up_eyes(), "own.to_numpy() ~ arm", eval_env=names)
    assert_array_equal(
        by_position.counts, model_of_eyes(made_up_eyes(y=EYE_RESPONSES[::-1])).counts
    )


def test_a_column_that_is_not_read_drops_nothing():
    df = made_up_eyes(x=np.where(EYE_GAPS, np.nan, EYE_RESPONSES))
    assert_array_equal(
        model_of_eyes(df, "y.apply(lambda x: x > 0) ~ arm").counts, CLEAN
    )
    df = df.rename(columns={"x": "axis"})
    with pytest.warns(DataWarning):
        model = model_of_eyes(df, "df.apply(lambda r: r.y > 0, axis=1) ~ arm")
    assert_array_equal(model.counts, CLEAN)


def test_a_step_is_run_once():
    calls = []
    names = {"seen": lambda x: calls.append(1) or x}
    model_of_eyes(
        made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES)),
        "I(seen(y) > 0) ~ arm",
        eval_env=names,
    )
    assert len(calls) == 1


def test_categories_without_an_order():
    grades = pd.Categorical(
        np.where(EYE_RESPONSES, "severe", "none"), ["none", "mild", "severe"]
    )
    assert "'g' is a Categorical" in error_message(
        model_of_eyes, made_up_eyes(g=grades), "I(g >= 'mild') ~ arm"
    )
    with pytest.warns(DataWarning, match="compared by its numbers"):
        model = model_of_eyes(
            made_up_eyes(g=pd.Categorical(EYE_RESPONSES)), "I(g >= 1) ~ arm"
        )
    assert_array_equal(model.counts, CLEAN)


@pytest.mark.parametrize(
    ("term", "no", "yes"),
    [
        ("I(s.str.split('/').str[1].astype(float) <= 40)", "20/200", "20/20"),
        ("s.between('H35.0', 'H35.9')", "H40.1", "H35.31"),
    ],
)
def test_what_pandas_accepts(term, no, yes):
    assert_array_equal(
        model_of_eyes(
            made_up_eyes(s=np.where(EYE_RESPONSES, yes, no)), f"{term} ~ arm"
        ).counts,
        CLEAN,
    )


@pytest.mark.parametrize("name", ["lost.eye", "y.12"])
def test_dotted_names_get_their_spelling(name):
    data = made_up_eyes(**{name: EYE_RESPONSES})
    spelling = re.search(
        r"Q\(.*?\)", error_message(model_of_eyes, data, f"{name} ~ arm")
    )[0]
    assert_array_equal(model_of_eyes(data, f"{spelling} ~ arm").counts, CLEAN)


@pytest.mark.parametrize(
    "term",
    [
        "I(id > id.agg('median'))",
        "I(id.rank() > 24)",
        "old(id)",
        "pd.cut(id, 2, labels=False)",
    ],
)
def test_predict_warns_of_a_step_that_may_look_at_other_rows(term):
    data = made_up_eyes(arm=np.where(EYE_ROWS // 2 % 2, "a", "b"))
    res = model_of_eyes(
        data, f"y ~ arm + {term}", eval_env={"old": lambda x: x > x.mean()}
    ).fit()
    assert res.predict(data).equals(res.predict())
    with pytest.warns(DataWarning, match="may depend on all the rows"):
        res.predict(data[24:])
