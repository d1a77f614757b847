"""Every listed step, in the forms that pandas and NumPy document, and every dtype.

In a form, ``a`` and ``b`` are two columns of one dtype, and ``u < v < w`` are the three
values that they hold. ``{x}`` stands for ``a``, and also for the frame of both. The
column ``c`` is Boolean, and ``k`` holds whole numbers.
"""

import collections
import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa

A = [0, 1, 2, 2, 1, 0, 1, 2]
B = [1, 1, 0, 2, 2, 0, 0, 1]
# The rows are not in the order of their labels.
INDEX = [3, 0, 7, 1, 6, 2, 5, 4]

WHOLE = [0, 1, 4]
FRACTIONS = [0.1, 0.3, 1.25]
DECIMALS = [Decimal("0.10"), Decimal("0.30"), Decimal("1.25")]
FLAGS = [False, True, True]
TEXTS = ["a/b", "c/d e", "f/g"]
DAYS = [
    datetime.date(2020, 1, 31),
    datetime.date(2020, 2, 1),
    datetime.date(2021, 3, 9),
]
TIMES = list(pd.to_datetime(DAYS))
DURATIONS = list(pd.to_timedelta(WHOLE, "D"))
ARROW_TEXT = pd.ArrowDtype(pa.string())

# Each dtype's values, and the plainest dtype that holds the same values.
DTYPES = {
    "float64": (FRACTIONS, float, float),
    "float32": ([0.25, 0.5, 1.25], "float32", "float32"),
    "whole floats": ([0.0, 1.0, 4.0], float, float),
    "Float64": (FRACTIONS, "Float64", float),
    "object floats": (FRACTIONS, object, float),
    "Arrow floats": (FRACTIONS, "float64[pyarrow]", float),
    "sparse floats": (FRACTIONS, pd.SparseDtype(float), float),
    "decimals": (DECIMALS, object, float),
    "Arrow decimals": (DECIMALS, pd.ArrowDtype(pa.decimal128(5, 2)), float),
    "int64": (WHOLE, "int64", "int64"),
    "uint8": (WHOLE, "uint8", "uint8"),
    "Int64": (WHOLE, "Int64", "int64"),
    "object integers": (WHOLE, object, "int64"),
    "Arrow integers": (WHOLE, "int64[pyarrow]", "int64"),
    "bool": (FLAGS, bool, bool),
    "boolean": (FLAGS, "boolean", bool),
    "object Booleans": (FLAGS, object, bool),
    "Arrow Booleans": (FLAGS, "bool[pyarrow]", bool),
    "object text": (TEXTS, object, object),
    "str": (TEXTS, str, object),
    "string": (TEXTS, "string", object),
    "Arrow text": (TEXTS, ARROW_TEXT, object),
    "digits": (["0", "1", "4"], object, object),
    "bytes": ([text.encode() for text in TEXTS], object, object),
    "categories of text": (TEXTS, pd.CategoricalDtype(TEXTS), object),
    "ordered text": (TEXTS[::-1], pd.CategoricalDtype(TEXTS[::-1], True), object),
    "categories of numbers": (WHOLE, pd.CategoricalDtype(WHOLE), "int64"),
    "ordered numbers": (WHOLE, pd.CategoricalDtype(WHOLE, True), "int64"),
    "categories of decimals": (DECIMALS, pd.CategoricalDtype(DECIMALS, True), float),
    "Arrow dictionary": (
        TEXTS,
        pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string())),
        object,
    ),
    "dates": (DAYS, object, object),
    "times": (TIMES, "datetime64[ns]", "datetime64[ns]"),
    "zoned times": ([t.tz_localize("UTC") for t in TIMES], None, None),
    "Arrow times": (TIMES, pd.ArrowDtype(pa.timestamp("ns")), "datetime64[ns]"),
    "durations": (DURATIONS, None, None),
    "periods": ([t.to_period("D") for t in TIMES], None, None),
    "intervals": (list(pd.interval_range(0, 3)), None, None),
}


def as_read(value):
    """A decimal as its float, bytes as their text, and anything else as it is."""
    if isinstance(value, bytes):
        return value.decode()
    return float(value) if isinstance(value, Decimal) else value


def data_of(name, plain=False):
    """A frame without gaps, and the variables that the forms use beside it."""
    values, dtype, plainest = DTYPES[name]
    if plain:
        dtype = plainest
        values = list(map(as_read, values))
    df = pd.DataFrame(
        {
            "a": pd.Series([values[k] for k in A], INDEX, dtype),
            "b": pd.Series([values[k] for k in B], INDEX, dtype),
            "c": pd.Series(A, INDEX) > B,
            "k": pd.Series(B, INDEX),
        }
    )
    u, v, w = values
    names = {"np": np, "pd": pd, "collections": collections, "df": df}
    names |= {"u": u, "v": v, "w": w, "listed": [u, w], "coded": {u: 1, v: 0, w: 2}}
    # A table may have as many entries as the data have rows.
    names |= {"long": [u, w] * 4, "own": df["b"].sort_index(), "Decimal": Decimal}
    names |= {"looked_up": pd.Series([5, 7], [u, w]), "recode": lambda x: x == v}
    return df, names


def each(template, **choices):
    """The template with every combination of the choices, which ``;`` separates."""
    forms = [template]
    for name, text in choices.items():
        options = [option.strip() for option in text.split(";")]
        forms = [f.replace(f"<{name}>", option) for f in forms for option in options]
    return forms


COLLECTIONS = """[u, w]; (u, w); {u, w}; frozenset([u, w]); listed; long; []; [v];
    iter([u, w]); (z for z in listed); coded; {u: 5, w: 7}.keys(); {5: u}.values();
    np.array([u, w]); np.array([u, w], dtype=object); pd.Series([u, w]); looked_up;
    pd.Index([u, w]); pd.array([u, w]); pd.Categorical([u, w]); range(1, 5);
    collections.deque([u, w]); b[c]; b[c].unique(); b; own"""
OPERANDS = "v; b; b.to_numpy(); list(b); 1; 0.5; True"
ORDERS = "lt; le; eq; ne; ge; gt"

COLUMNS = each(
    "<column>",
    column="""I(a); I(Q("a")); df.a; df["a"]; df.loc[:, "a"]; df[["a", "b"]];
    df.loc[:, ["a", "b"]]; df.loc[:, "a":"b"]; df[["a", "b"]].a; recode(a);
    a.apply(recode); a.apply(lambda z: z in listed); [z == v for z in a]""",
)
OPERATORS = [
    *each("{x} <op> <y>", op="+; -; *; /; //; %; **; &; |; ^", y="v; {y}; 2"),
    *each("v <op> {x}", op="+; -; *; &; |"),
    *each("<op>{x}", op="-; +; ~"),
    *each("(a == v) <op> <y>", op="&; |; ^", y="c; True; c.to_numpy(); k; list(c)"),
    *each("np.logical_<op>({x}, <y>)", op="and; or", y="{y}; True; 0"),
    *each("np.logical_<op>(a == v, c, dtype=bool)", op="and; or"),
    *each("np.logical_<op>.reduce([a == v, c])", op="and; or"),
    "np.logical_not({x})",
    *each(
        "<frame>.<op>(<options>)",
        frame="df[['a', 'b']]; (df[['a', 'b']] == v)",
        op="any; all",
        options="axis=1; axis='columns'; axis=1, skipna=False; axis=1, bool_only=True",
    ),
    *each("c & {x}.<op>(<options>)", op="any; all", options="axis=None"),
]
COMPARISONS = [
    *each("a <op> <y>", op="<; <=; ==; !=; >=; >", y=OPERANDS),
    *each("df[['a', 'b']] <op> <y>", op="<; ==; !=", y="v; [u, v]; (u, v); {y}"),
    *each("df[['a', 'b']] <op> np.array([u, v])", op="<; ==; +; &"),
    *each("u <op> {x} <= <y>", op="<; ==; !=", y="v; {y}"),
    *each("<y> <op> a", op="<; ==; !=", y="v; b.to_numpy()"),
    *each("a.to_numpy() <op> <y>", op="<; ==", y="v; b; b.to_numpy()"),
    *each("{x}.<op>(<y>)", op=ORDERS, y="v; other=v; {y}"),
    *each(
        "a.<op>(<y>)",
        op="lt; eq; ne",
        y="own; list(b); tuple(b); b, fill_value=v; b, axis=0; b, None, v; b[c]",
    ),
    *each(
        "df[['a', 'b']].<op>(<y>)",
        op="lt; eq; ne",
        y="""[u, v]; b, axis=0; b, 'index'; own, axis=0; [u, v], axis='columns';
        pd.Series({'b': u, 'a': v}); {'b': u, 'a': v}; df[['b', 'a']]""",
    ),
    *each(
        "np.<op>({x}, <y>)",
        op="less; less_equal; equal; not_equal; greater_equal; greater",
        y="v; {y}",
    ),
    *each("np.<op>(<y>)", op="less; equal", y="v, a; a, list(b); a, v, dtype=bool"),
    *each(
        "a.between(<bounds>)",
        bounds="""u, v; v, w, 'neither'; u, v, inclusive='left'; u, v, 'right';
        left=v, right=w; right=w, left=v, inclusive='both'; b, w; u, list(b); w, u""",
    ),
    *each("a.isin(<table>)", table=COLLECTIONS),
    *each("np.isin(a, <table>)", table=COLLECTIONS),
    *each(
        "df[['a', 'b']].isin(<table>)",
        table="""[u, w]; {u, w}; iter([u, w]); np.array([u, w]); {'a': [u, w]}; long;
        {'a': [u], 'b': {v}}; {'a': iter([u])}; values={'b': listed}; b; own; {y};
        collections.OrderedDict(a=[v]); df[['a']]; pd.Series([u, w])""",
    ),
    *each("a.isin(<table>)", table="values=[u, w]; [u, None]; [v, np.nan]; v; [[u]]"),
    *each(
        "np.isin({x}, <table>)",
        table="""v; [[u], [w]]; np.array([[u], [w]]); test_elements=[u, w];
        [u, w], invert=True; [u, w], False, True; [u, w], kind='sort';
        invert=True, test_elements=[u, w]; df[['a', 'b']][c]""",
    ),
    *each("np.isin(<both>)", both="element=a, test_elements=[v]; a.to_numpy(), [v]"),
    "c & np.isin(v, a)",
]
NUMBERS = [
    *each("<f>({x})", f="abs; round; np.abs; np.round; np.floor; np.ceil; np.sign"),
    *each("np.<f>({x} + 1)", f="sqrt; exp; log; log2; log10; log1p"),
    *each("np.sqrt(a, <option>)", option="dtype=float; out=None; where=True"),
    "{x}.abs()",
    *each("<f>({x}, <n>)", f="round; np.round", n="1; -1"),
    "round({x}, ndigits=1)",
    "np.round({x}, decimals=1)",
    *each("{x}.round(<n>)", n="; 1; decimals=1; {'a': 1}; pd.Series({'b': 0, 'a': 1})"),
    *each(
        "{x}.clip(<bounds>)",
        bounds="""u, v; lower=v; upper=v; None, v; v, None; np.nan, v; ; {y}; v, u;
        b, axis=0; lower=u, upper=own, axis=0; list(b), axis=0; [u, v], [v, w]""",
    ),
    *each(
        "np.clip({x}, <bounds>)", bounds="u, v; None, v; a_min=v, a_max=None; {y}, w"
    ),
    *each("np.<f>(<both>)", f="minimum; maximum", both="{x}, v; v, {x}; {x}, {y}"),
]
CONVERSIONS = [
    *each(
        "{x}.astype(<dtype>)",
        dtype="""float; int; bool; str; object; 'Int64'; 'Float64'; 'boolean'; 'string';
        'category'; 'float32'; dtype=float; {'a': object}; float, errors='ignore';
        pd.CategoricalDtype([w, u]); 'datetime64[ns]'""",
    ),
    *each("{x}.to_numpy(<options>)", options="; float; dtype=object; copy=True"),
    *each("{x}.to_numpy(<options>)", options="dtype=float, na_value=0"),
    "{x}.values",
    *each(
        "pd.to_numeric(<options>)",
        options="""a; arg=a; a, errors='coerce'; a, 'coerce'; a, downcast='integer';
        a, downcast='float'; a.to_numpy(); list(a);
        a, dtype_backend='numpy_nullable'""",
    ),
    *each(
        "pd.to_datetime(<options>)",
        options="""a; a, errors='coerce'; a, utc=True; k, unit='D'; arg=a;
        k, unit='D', origin='2020-01-01'; a.astype(str), format='%Y-%m-%d';
        pd.DataFrame({'year': k + 2000, 'month': 1, 'day': k + 1})""",
    ),
    *each(
        "a.dt.<field>", field="year; dayofweek; date; days; is_month_end; components"
    ),
    *each(
        "pd.cut(a, <options>)",
        options="""[u, v, w]; (u, v, w); np.array([u, v, w]); bins=[u, v, w]; 2;
        pd.Series([u, v, w]); pd.Index([u, v, w]); range(-1, 6, 2); [u, v, w], False;
        [u, v, w], include_lowest=True; [u, v, w], labels=False; [u, v, w], precision=0;
        [u, v, w], labels=['low', 'high']; [u, v, w], labels=('low', 'high');
        [u, v, w], labels=range(2); [u, v, w], labels=['x', 'x'], ordered=False;
        [u, v, v, w], duplicates='drop'; [-np.inf, v, np.inf]; [u, v, w], retbins=False;
        pd.IntervalIndex.from_breaks([u, v, w])""",
    ),
    *each(
        "pd.cut(a, [u, v, w], <options>)[0]", options="retbins=True; True, None, True"
    ),
    *each("pd.cut(<x>, bins=[u, v, w])", x="x=a; a.to_numpy(); list(a)"),
    *each(
        "np.digitize({x}, <options>)",
        options="""[u, v]; (w, v); np.array([u, v]); [u, v], True; bins=[v], right=True;
        range(3); pd.Series([u, v])""",
    ),
]
TEXT = [
    *each("a.str[<key>]", key="0; -1; 9; :2; ::-1"),
    *each("a.str.<f>()", f="lower; upper; casefold; title; strip; lstrip; rstrip; len"),
    *each("a.str.<f>(<chars>)", f="strip; lstrip; rstrip", chars="'ag'; to_strip='ag'"),
    *each(
        "a.str.replace(<options>)",
        options="""'/', '-'; pat='/', repl=''; '[ac]', '', regex=True; '/', '', n=0;
        'A', 'z', case=False; '.', lambda m: m[0] * 2, regex=True; {'a': 'z'}""",
    ),
    *each("a.str.split(<options>).str[-1]", options="; '/'; pat='/', n=1; '[/ ]'"),
    *each("a.str.split(<options>, expand=True)", options="'/'; ' '"),
    *each("a.str.split(<sign>, expand=True)[<n>]", sign="'/'; ' '", n="0; 1"),
    *each("a.str.slice(<options>)", options="1; 0, 2; stop=1; step=2"),
    *each("a.str.get(<options>)", options="0; i=4"),
    *each("a.str.decode(<options>)", options="'utf-8'; encoding='ascii'"),
    *each(
        "a.str.<f>(<options>)",
        f="contains; match; fullmatch",
        options="""'a.b'; pat='c.*'; 'A/B', case=False; 'A/B', False; 'a/b', flags=2;
        'a/b', na=False; 'a/b', na=True; 'a/b', na=np.nan; 'a/b', True, 0, False""",
    ),
    "a.str.contains('/b', regex=False)",
    *each(
        "a.str.<f>(<options>)",
        f="startswith; endswith",
        options="'a/b'; ('a', 'g'); pat='f/g'; 'a/b', na=False; 'a/b', True",
    ),
]
RECODINGS = [
    *each(
        "a.map(<table>)",
        table="""coded; {u: 1}; {u: 'x', v: 'y', w: 'z'}; {u: w, w: u}; {}; looked_up;
        {u: 1, np.nan: 0}; {u: None, w: 1}; coded, 'ignore'; coded, na_action='ignore';
        arg=coded; func=coded; collections.defaultdict(int, {u: 1}); recode; str;
        collections.OrderedDict(coded); collections.Counter([u, u, w]); own;
        coded.get; lambda z: z in listed""",
    ),
    "df[['a', 'b']].map(recode)",
    *each(
        "{x}.replace(<options>)",
        options="""u, w; u, 7; u, 'x'; u, np.nan; u, None; u, pd.NA; [u, v], w;
        (u, v), w; {u, v}, w; [u, v], [v, w]; [u, v], (w, u); listed, [w, u]; long, v;
        np.array([u, v]), w; np.array([u, v]), np.array([v, u]); pd.Index([u, v]), w;
        pd.Series([u, v]), w; pd.Series([w], [u]); {u: w, w: u}; coded; {u: None}; {};
        to_replace=u, value=w; value=w, to_replace=[u]; u, value=w; to_replace={u: v};
        {'a': u}, w; {'a': [u, v]}, w; {'a': {u: w}}; {'a': u}, {'a': w}; u, {'a': w};
        {u: v}, w; u, w, regex=False; '^a.*', 'z', regex=True; regex='^a.*', value='z';
        regex={'^a.*': 'z'}; regex=['^a', '^c'], value='z'; {'^a': 'z'}, regex=True;
        [u, u], [v, w]; [u, v], [w]; u, [w]; collections.OrderedDict({u: w}); [], w""",
    ),
]
CHOICES = [
    *each(
        "np.where(<condition>, <both>)",
        condition="c; a == v; a; k; c.to_numpy(); list(c); True",
        both="a, b; a, v; 1, 0; list(a), b.to_numpy()",
    ),
    *each("np.where({x} == v, <both>)", both="{x}, {y}; 'yes', 'no'; u, np.nan"),
    *each(
        "np.select(<options>)",
        options="""[c, a == v], [1, 2]; [c, a == v], [a, b], w; (c, a == v), (1, 2), 3;
        [c, a == v], [u, v], default=b; [a == v], choicelist=[b], default=a;
        condlist=[c], choicelist=[a], default=b; [c, True], [a, b], u;
        [c, a == v], np.array([1, 2]); np.array([c, a == v]), [1, 2]; [a], [1]""",
    ),
    *each(
        "{x}.<f>(<options>)",
        f="where; mask",
        options="""c; c, v; c, {y}; c, other=v; cond=c, other=v; other=v, cond=c; a, v;
        {x} == v, w; c.to_numpy(), v; list(c), v; lambda z: z == v, w;
        c.sort_index(), v; c, lambda z: z[::-1]; c, b, axis=0; c, own, axis=0;
        c, 'x'; c, None; c[c], v""",
    ),
]
FILLS = [
    *each("{x}.<f>()", f="isna; isnull; notna; notnull"),
    *each("pd.<f>(<x>)", f="isna; isnull; notna; notnull", x="{x}; obj=a; list(a)"),
    *each("np.isnan(<x>)", x="{x}; a.to_numpy()"),
    *each(
        "<x>.fillna(<options>)",
        x="{x}; {x}.where(c)",
        options="""v; value=v; 0; 'x'; {y}; own; {'a': v}; {3: v, 0: w}; v, limit=1;
        v, axis=0; method='ffill'; pd.Series({'a': v}); b[~c]""",
    ),
    *each("{x}.where(c).combine_first(<y>)", y="{y}; other={y}; own; b[~c]"),
    *each(
        "np.nan_to_num(<x><options>)",
        x="{x}; {x}.where(c)",
        options="; , nan=v; , True, v; , posinf=9, neginf=-9; , copy=False",
    ),
]
SUMMARIES = [
    *each(
        "{x} >= {x}.<f>",
        f="""mean(); median(); std(); var(); min(); max(); sum(); quantile();
        std(ddof=0); mean(skipna=False); max(axis=0); sum(min_count=1); quantile(q=0.3);
        quantile(0.3, interpolation='lower'); mean(numeric_only=True);
        min(axis=None)""",
    ),
    *each(
        "df[['a', 'b']].<f>(axis=1)",
        f="mean; median; std; var; min; max; sum; quantile",
    ),
    *each(
        "<call>",
        call="a >= np.<nan><f>(a); np.<nan><f>(df[['a', 'b']], axis=1)",
        nan="; nan",
        f="mean; median; std; var; min; max; sum",
    ),
    *each("np.<f>([a, b], axis=0)", f="mean; max; nanmin; sum"),
    *each(
        "a >= np.<nan><call>",
        nan="; nan",
        call="""quantile(a, 0.3); percentile(a, q=30); std(a, ddof=1); mean(a=a);
        percentile(a, 30, method='lower'); quantile(a, [0.3, 0.5])[1];
        max(a, initial=v)""",
    ),
    "pd.cut(a, a.quantile([0, 0.5, 1]), include_lowest=True, labels=False)",
]


def on_series_and_frame(forms):
    """Each form on a Series, and on a frame if it has a place for one."""
    frames = "df[['a', 'b']]", "df[['b', 'a']].set_axis(['a', 'b'], axis=1)"
    return list(
        dict.fromkeys(
            form.replace("{x}", x).replace("{y}", y)
            for form in forms
            for x, y in (("a", "b"), frames)
        )
    )


FORMS = on_series_and_frame(
    COLUMNS
    + OPERATORS
    + COMPARISONS
    + NUMBERS
    + CONVERSIONS
    + TEXT
    + RECODINGS
    + CHOICES
    + FILLS
    + SUMMARIES
)
