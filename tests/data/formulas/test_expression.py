"""Expressions keep track of missing values, whatever holds them."""

import operator
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from support import EYE_GAPS, EYE_RESPONSES, EYE_ROWS, made_up_eyes, model_of_eyes

from statsmodels_dallal import DataWarning

CLEAN = model_of_eyes(made_up_eyes()).counts
WITH_GAPS = model_of_eyes(
    made_up_eyes(y=np.where(EYE_GAPS, np.nan, EYE_RESPONSES))
).counts
FILLED = model_of_eyes(made_up_eyes(y=np.where(EYE_GAPS, 0, EYE_RESPONSES))).counts
DB = np.where(EYE_RESPONSES, 40.0, 10.0)


def audiometry():
    return made_up_eyes(
        coded=np.where(EYE_GAPS, 888, DB),
        db=np.where(EYE_GAPS, np.nan, DB),
        text=np.where(EYE_GAPS, "ND", DB.astype(int).astype(str)),
        word=np.where(EYE_GAPS, " ", np.where(EYE_RESPONSES, "loss", "normal")),
        other=np.where(EYE_ROWS % 5, 0, np.nan),
    )


@pytest.mark.parametrize(
    "response",
    [
        "I(coded.replace(888, np.nan) > 25)",
        "I(coded.replace({888: np.nan, 666: np.nan}).gt(25).astype(int))",
        "I(coded.where(coded < 800) > 25)",
        "I(coded.mask(coded == 888).between(26, 100))",
        "I(np.where(coded == 888, np.nan, coded) > 25)",
        "I(coded.map({10: 0, 40: 1}) == 1)",
        "I(pd.to_numeric(text, errors='coerce') > 25)",
        "I(pd.to_numeric(text, errors='coerce').isin([40]))",
        "I(pd.cut(coded, [0, 25, 100], labels=False) == 1)",
        "I(df.db > 25)",
        "I(df['db'].to_numpy() > 25)",
        "I(df.loc[:, 'word'] == 'loss')",
        "I((df[['db']] > 25).any(axis=1))",
        "I(db + other.fillna(0) > 25)",
        "I((db > 25) | (other.fillna(0) > 25))",
        "I(~(db <= 25))",
        "I(25 < db < 100)",
        "np.where(db > 25, 1, 0)",
        "np.select([db > 25, other.isna()], [1, 0], 0)",
        "above(db, 25)",
        "above(df.db, limits)",
        "I(db.astype(str) == '40.0')",
        "word.str.upper().str.startswith('L')",
        "word.map({'loss': 1, 'normal': 0})",
        "I(word != 'normal')",
        "I(center(db) > 0)",
        "I(db > db.mean())",
        "{db > 25}",
    ],
)
@pytest.mark.parametrize("shuffle", [False, True])
def test_a_lost_value_stays_missing(response, shuffle):
    df = audiometry()
    options = {}
    if shuffle:
        df = pd.concat([df, df[:4].assign(id=99)], ignore_index=True)
        df = df.sample(frac=1, random_state=0)
        options["subset"] = df["id"] != 99
    names = {"df": df, "above": lambda x, y: x > y, "limits": np.full(len(df), 25)}
    model = model_of_eyes(df, f"{response} ~ arm", eval_env=names, **options)
    assert_array_equal(model.counts, WITH_GAPS)


@pytest.mark.parametrize(
    "response",
    [
        "df.apply(lambda row: row.db > 25, axis=1)",
        "df.eval('db > 25')",
        "db.apply(lambda value: value > 25)",
        "db.apply(lambda value: 0 if pd.isna(value) else int(value > 25))",
        "I([value > 25 for value in db])",
        "I(np.fmax(db, 0) > 25)",
        "I(np.nanmax([db, 0 * y], axis=0) > 25)",
        "I((lambda frame: frame.db > 25)(df))",
        "db.mask(db == 888).gt(25).apply(int)",
    ],
)
def test_any_other_step_is_plain_pandas_and_warns_of_a_gap(response):
    df = audiometry()
    with pytest.warns(DataWarning, match="missing in .*db.*a column first"):
        assert_array_equal(model_of_eyes(df, f"{response} ~ arm").counts, FILLED)
    df = made_up_eyes(db=DB)
    assert_array_equal(model_of_eyes(df, f"{response} ~ arm").counts, CLEAN)


@pytest.mark.parametrize(
    "response",
    [
        "I(db.fillna(0) > 25)",
        "I((db > 25).fillna(False))",
        "I(np.nan_to_num(db) > 25)",
        "I(db.notna() & (db > 25))",
        "I(~(db.isna() | (db < 25)))",
        "np.where(db.isna(), 0, db > 25)",
        "I(db.where(db.notna(), 0) > 25)",
        "I(db.replace(np.nan, 0) > 25)",
        "db.map({10: 0, 40: 1, np.nan: 0})",
        "I(word.fillna('normal') == 'loss')",
        "I(~word.isin(['normal', '']))",
        "word.str.contains('loss', na=False)",
    ],
)
def test_a_formula_that_fills_gaps_is_taken_at_its_word(response):
    assert_array_equal(model_of_eyes(audiometry(), f"{response} ~ arm").counts, FILLED)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("flags", [("", "Y"), (" ", "Y "), (None, "Y"), (b"", b"Y")])
def test_flags_that_are_y_or_blank(flags, dtype):
    data = made_up_eyes(
        flag=pd.Series([flags[y] for y in EYE_RESPONSES], dtype=object).astype(dtype)
    )
    for response in "I(flag != '')", "flag.replace('', 'N')", "flag.fillna('N')":
        assert_array_equal(model_of_eyes(data, f"{response} ~ arm").counts, CLEAN)
    for response in "flag", "I(flag == 'Y')":
        with pytest.warns(DataWarning) as caught:
            model_of_eyes(data, f"{response} ~ arm")
        assert 'flag.fillna("N")' in str(caught[0].message)
        mended = response.replace("flag", 'flag.fillna("N")')
        assert_array_equal(model_of_eyes(data, f"{mended} ~ arm").counts, CLEAN)


def test_nan_beside_blanks_is_missing():
    data = made_up_eyes(flag=np.where(EYE_GAPS, None, np.where(EYE_RESPONSES, "Y", "")))
    for response in "I(flag != '')", "flag.replace('', 'N')":
        assert_array_equal(model_of_eyes(data, f"{response} ~ arm").counts, WITH_GAPS)


NUMBERS = [
    lambda v: pd.Series(v, dtype=float),
    lambda v: pd.Series(v, dtype="Int64"),
    lambda v: pd.Series(v, dtype="Float64"),
    lambda v: pd.Series(v, dtype="int64[pyarrow]"),
    lambda v: pd.Series(v, dtype=object),
    lambda v: pd.Series([x if x is None else Decimal(x) for x in v]),
    lambda v: pd.Series([5.397605346934028e-79 if x == 0 else x for x in v]),
    lambda v: pd.Series(
        [("" if x is None else str(x)) if k % 2 else x for k, x in enumerate(v)]
    ),
]
WORDS = [
    lambda v: pd.Series(v, dtype=object),
    lambda v: pd.Series(v, dtype="string"),
    lambda v: pd.Series(v, dtype="category"),
    lambda v: pd.Series([f" {x or ''}" for x in v]),
    lambda v: pd.Series([(x or "").encode() for x in v]),
    lambda v: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(v).dictionary_encode())),
]
OPERATORS = {">": operator.gt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}


def strict(function, *parts):
    """Apply a function to a row's values; None if any is."""

    def of_row(row):
        values = [part(row) for part in parts]
        return None if None in values else function(*values)

    return of_row


def either(condition, first, second):
    return lambda row: {None: None, True: first(row), False: second(row)}[
        condition(row)
    ]


def number(rng, depth):
    """A random numeric expression, as code and as a function of one row."""
    kind, k = rng.integers(8) if depth else 0, int(rng.integers(4))
    if kind == 0:
        name = rng.choice(["u", "v"])
        return name, lambda row: row[name]
    (a, f), (b, g) = number(rng, depth - 1), number(rng, 0)
    c, h = condition(rng, depth - 1)
    return [
        (f"({a} + {b})", strict(operator.add, f, g)),
        (f"np.abs({a} - {k})", strict(lambda x: abs(x - k), f)),
        (f"{a}.fillna({k})", lambda row: k if f(row) is None else f(row)),
        (f"{a}.replace({k}, np.nan)", lambda row: None if f(row) == k else f(row)),
        (f"{a}.where({c})", either(h, f, lambda row: None)),
        (f"{a}.mask({c}, {k})", either(h, lambda row: k, f)),
        (f"{a}.map({{0: 3, 1: 2, 2: 0}})", strict({0: 3, 1: 2, 2: 0}.get, f)),
    ][kind - 1]


def condition(rng, depth):
    """A random condition, likewise."""
    kind, k = rng.integers(7 if depth else 4), int(rng.integers(4))
    sign, word = rng.choice(list(OPERATORS)), str(rng.choice(list("pqr")))
    a, f = number(rng, depth)
    if kind < 4:
        b, g = number(rng, 0)
        return [
            (f"({a} {sign} {k})", strict(OPERATORS[sign], f, lambda row: k)),
            (f"({a} {sign} {b})", strict(OPERATORS[sign], f, g)),
            (f"{a}.isin([{k}, 1])", strict(lambda x: x in (k, 1), f)),
            (f"(w != {word!r})", strict(word.__ne__, lambda row: row["w"])),
        ][kind]
    (c, h), (d, i) = condition(rng, depth - 1), condition(rng, depth - 1)
    if kind == 4 or "fillna" in c + d:
        return f"(~{c})", strict(operator.not_, h)
    join = operator.and_ if kind == 5 else operator.or_
    return f"({c} {'&|'[kind - 5]} {d})", strict(join, h, i)


@pytest.mark.parametrize("seed", range(300))
def test_random_expressions_against_a_row_by_row_count(seed):
    rng = np.random.default_rng(seed)
    pools = {"u": [0, 1, 2, 3] * 3, "v": [0, 1, 2, 3] * 3, "w": list("pqr") * 3}
    values = {
        name: [[*pool, None][k] for k in rng.integers(len(pool) + 1, size=48)]
        for name, pool in pools.items()
    }
    code, of_row = condition(rng, 2)
    responses = [of_row({n: v[k] for n, v in values.items()}) for k in EYE_ROWS]
    expected = np.zeros((1, 2, 5), dtype=int)
    for patient in range(24):
        seen = [r for r in responses[2 * patient : 2 * patient + 2] if r is not None]
        if seen:
            expected[0, patient // 12, sum(seen) + 3 * (len(seen) == 1)] += 1
    data = made_up_eyes(
        u=rng.choice(NUMBERS)(values["u"]),
        v=rng.choice(NUMBERS)(values["v"]),
        w=rng.choice(WORDS)(values["w"]),
    )
    if seed % 10 == 0:
        data = pl.DataFrame(made_up_eyes().to_dict("list") | values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        if expected.any(axis=2).all():
            assert_array_equal(
                model_of_eyes(data, f"I({code}) ~ arm").counts, expected, code
            )
        else:
            with pytest.raises(ValueError, match="No rows|only the arm"):
                model_of_eyes(data, f"I({code}) ~ arm")
