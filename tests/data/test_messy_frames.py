"""Frames as analysts have them give the same table as clean ones."""

import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from support import OTITIS, model_of_ears, summary_text

from statsmodels_dallal import DallalStratifiedRatio, DataWarning

PAIRS = OTITIS * [1, 1, 1, 0, 0]


def check(data, *args, counts=OTITIS, **options):
    before = data.copy() if isinstance(data, pd.DataFrame) else None
    model = model_of_ears(data, *args, **options)
    assert_array_equal(model.counts, counts)
    if before is not None:
        pd.testing.assert_frame_equal(data, before)
    return model


def vary(series, *spellings):
    """Spell each code of a column in several ways, in turn."""
    codes = series.cat.codes if hasattr(series, "cat") else series
    return pd.Series(
        [spellings[c][k % len(spellings[c])] for k, c in enumerate(codes)], dtype=object
    )


@pytest.mark.parametrize(
    "dtype",
    [
        bool,
        float,
        "float32",
        "uint8",
        "Int64",
        "Float64",
        "boolean",
        "category",
        object,
        str,
        "string",
        "int64[pyarrow]",
        "bool[pyarrow]",
        "double[pyarrow]",
    ],
)
def test_response_dtypes(ears, dtype):
    check(
        ears.assign(
            cured=ears["cured"]
            .astype(bool if "bool" in str(dtype) else int)
            .astype(dtype)
        )
    )


@pytest.mark.parametrize(
    "dtype", [object, "string", "category", pd.ArrowDtype(pa.string())]
)
def test_response_words(ears, dtype):
    words = vary(
        ears["cured"],
        ["no", " N", "FALSE\t", "0", "0.0"],
        ["Yes ", "y", "True", " 1", "\xa0YES"],
    )
    check(ears.assign(cured=words.astype(dtype)))


def test_true_is_the_response_whatever_the_category_order(ears):
    check(
        ears.assign(
            cured=pd.Categorical.from_codes(1 - ears["cured"], ["yes", "no", "unused"])
        )
    )


@pytest.mark.parametrize(
    "labels",
    [
        [2, 10, 11],
        [0.5, 2.0, 10.25],
        ["a", "\xe9", "\u4e2d\u6587"],
        pd.array([2, 10, 11], "Int64"),
        pd.array(["a", "b", "c"], "string[pyarrow]"),
        pd.arrays.ArrowExtensionArray(pa.array(["a", "b", "c"]).dictionary_encode()),
        pd.to_datetime(["2020-01-01", "2020-02-01", "2021-01-01"]),
        pd.to_timedelta([2, 10, 11], "D"),
        pd.cut([1, 3, 20], [-5, 0, 2, 10, 30]),
        pd.IntervalIndex.from_breaks([0, 2, 10, 30]),
        pd.Categorical(["z", "y", "x"], ["unused", "z", "y", "x"]),
    ],
)
def test_label_dtypes(ears, labels):
    labels = pd.Series(labels).array
    data = ears.assign(
        **{
            name: labels.take(ears[name].cat.codes.to_numpy())
            for name in ("treatment", "age_group")
        }
    )
    model = check(data, "cured ~ treatment + age_group", strata=None)
    res = model.fit()
    pd.testing.assert_series_equal(res.predict(data), res.predict())


def test_boolean_arms(ears):
    data = ears.assign(treatment=ears["treatment"] == "amoxicillin")
    assert check(data).arms == ("False", "True")
    check(data, reference=1, counts=OTITIS[:, ::-1])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_padding_and_unicode_forms(ears, dtype):
    accents = [unicodedata.normalize(form, "\xe9") for form in ("NFC", "NFD")]
    ids = [
        f"{' ' * (k % 2)}{accents[k % 2]}{child}"
        for k, child in enumerate(ears["child"])
    ]
    data = ears.assign(
        treatment=vary(ears["treatment"], ["a", " a", "\ufeffa"], ["b ", "b\xa0"]),
        age_group=vary(ears["age_group"], ["1", 1, 1.0, " 1"], ["2"], accents),
        child=ids,
    )
    check(data.astype({"treatment": dtype, "child": dtype}))


@pytest.mark.parametrize(
    "ids",
    [
        lambda c: c * 10**15,
        lambda c: (c - 102).astype("int8"),
        lambda c: c.astype("uint64") + 2**63,
        lambda c: c / 2,
        lambda c: c.astype("Int32"),
        lambda c: pd.to_datetime(c, unit="D"),
        lambda c: c.astype(object).where(c.index % 2 == 0, c.astype(str)),
    ],
)
def test_id_dtypes(ears, ids):
    check(ears.assign(child=ids(ears["child"])))


def test_ids_that_would_split_a_patient(ears):
    ids = "p" + ears["child"].astype(str)
    check(ears.assign(child=ids.where(ears.index != 1, "p\uff11")))
    with pytest.warns(DataWarning, match="differ only in case: 'p1', 'P1'"):
        assert (
            model_of_ears(ears.assign(child=ids.where(ears.index != 1, "P1"))).nobs
            == 204
        )


def test_names_with_spaces(ears):
    data = ears.rename(
        columns={"cured": "is cured", "treatment": "the drug", "age_group": "\xe2ge"}
    )
    for formula in (
        "Q('is cured') ~ C(Q('the drug')) + \xe2ge",
        "`is cured` ~ `the drug` + \xe2ge",
    ):
        assert check(data, formula, strata=None).endog_names == "is cured"


@pytest.mark.parametrize(
    "index",
    [
        lambda d: d.index,
        lambda d: d["child"].to_numpy(),
        lambda d: "row" + d.index.astype(str),
        lambda d: pd.MultiIndex.from_arrays([d["child"].to_numpy(), d.index]),
    ],
)
def test_shuffled_rows_and_odd_indexes(ears, index):
    shuffled = ears.sample(frac=1, random_state=0)
    data = shuffled.set_axis(index(shuffled))
    check(data)
    two = data["child"] <= 75
    check(data, strata=data["age_group"], subset=two, counts=PAIRS)
    check(data, groups=data["child"].to_numpy(), subset=two.to_numpy(), counts=PAIRS)
    model = check(data, subset=data.index[two], counts=PAIRS)
    assert model.fit().predict().index.equals(data.index[two])


def test_a_series_aligns_by_index(ears):
    other = ears.sample(frac=1, random_state=0)
    check(ears, strata=other["age_group"], groups=other["child"])
    check(ears, strata=other["age_group"], subset=other["child"] <= 75, counts=PAIRS)
    check(ears, strata=ears["age_group"][:150], subset=range(150), counts=PAIRS)
    check(
        ears.set_index(ears["child"].to_numpy()),
        strata=ears.groupby("child")["age_group"].first(),
    )


def test_polars_and_dicts(ears):
    columns = {name: values.tolist() for name, values in ears.items()}
    columns["age_group"] = ears["age_group"].cat.codes.tolist()
    check(columns, reference="cefaclor")
    frame = pl.DataFrame(columns)
    check(
        frame,
        reference="cefaclor",
        subset=frame["child"] <= 75,
        groups=frame["child"],
        counts=PAIRS,
    )
    check(
        frame.cast(
            {"treatment": pl.Enum(["cefaclor", "amoxicillin"]), "cured": pl.Boolean}
        )
    )
    check(frame.cast({"treatment": pl.Categorical}), counts=OTITIS[:, ::-1])


def test_the_callers_functions_and_variables(ears):
    def above(values, limit):
        return values > limit

    threshold, outside = 0.5, ears["cured"].to_numpy()
    options = {"strata": "age_group", "groups": "child"}
    for formula in (
        "above(cured, threshold) ~ treatment",
        "I(outside * cured) ~ treatment",
    ):
        model = DallalStratifiedRatio.from_formula(
            formula, ears, ears["child"] <= 75, **options
        )
        assert_array_equal(model.counts, PAIRS)
    check(ears, "I(cured > threshold) ~ treatment", eval_env=2)
    check(ears, "I(cured > t) ~ treatment", eval_env={"t": threshold})
    check(ears, "y ~ treatment", eval_env={"y": outside})
    with pytest.raises(ValueError, match="'threshold'"):
        DallalStratifiedRatio.from_formula(
            "I(cured > threshold) ~ treatment", ears, eval_env=-1
        )


@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, "", "  "])
@pytest.mark.parametrize(
    "response", ["cured", "I(cured == 'yes')", "np.where(cured == 'yes', 1, 0)"]
)
def test_a_missing_response_leaves_a_one_organ_patient(ears, blank, response):
    data = ears.assign(cured=vary(ears["cured"], ["no"], ["yes", " yes"]))
    fellows = data[150:].assign(
        cured=pd.Series([blank] * 128, data.index[150:], dtype=object)
    )
    data = pd.concat([fellows[:60], data, fellows[60:]])
    model = check(data, f"{response} ~ treatment")
    assert "Dropped rows 128 (128 with missing" in summary_text(model.fit().summary())
    with pytest.raises(ValueError, match="missing in 128 rows"):
        model_of_ears(data, f"{response} ~ treatment", missing="raise")


def test_an_expression_may_fill_in_missing_values(ears):
    check(
        ears.assign(cured=ears["cured"].where(ears["cured"] == 1)),
        "cured.fillna(0) ~ treatment",
    )


@pytest.mark.parametrize("column", ["treatment", "age_group", "child", "cured"])
@pytest.mark.parametrize("blank", [None, " "])
def test_rows_that_cannot_be_placed_are_dropped_aloud(ears, column, blank):
    extra = (
        ears[:6]
        .assign(child=ears["child"] + 1000)
        .astype(object)
        .assign(**{column: blank})
    )
    data = pd.concat([extra, ears.astype(object)], ignore_index=True)
    with pytest.warns(
        DataWarning, match=f"6 rows dropped: 6 with missing {column}"
    ) as record:
        model = check(data, reference="cefaclor", counts=OTITIS[[1, 0, 2]])
    assert record[0].filename.endswith("support.py")
    assert f"Dropped rows 6 (6 with missing {column})" in summary_text(
        model.fit().summary()
    )
    with pytest.raises(ValueError, match=f"'{column}' is missing in 6 rows: 0, 1"):
        model_of_ears(data, missing="raise")


def test_wholly_empty_rows(ears):
    with pytest.warns(DataWarning, match="3 rows dropped"):
        check(ears.reindex(range(-1, 280)))


def test_a_missing_value_in_an_expression_is_not_a_stratum(ears):
    ears["age"] = ears["age_group"].cat.codes.where(ears["age_group"] != ">=6")
    with pytest.warns(DataWarning, match="missing I"):
        check(ears, "cured ~ treatment + I(age > 0)", strata=None, counts=OTITIS[:2])


def test_arms_merge_across_case_but_strata_do_not(ears):
    arms = vary(ears["treatment"], ["a", "a", "A"], ["B", "B", "b"])
    with pytest.warns(DataWarning, match="merged, and the ratio is 'B' over 'a'"):
        check(ears.assign(treatment=arms))
    check(ears.assign(treatment=vary(ears["treatment"], ["A"], ["a"])))
    with pytest.warns(DataWarning, match="'AA', 'Aa', 'aa'"):
        check(ears.assign(age_group=vary(ears["age_group"], ["AA"], ["Aa"], ["aa"])))


def test_text_that_looks_mistaken_is_pointed_out(ears):
    with pytest.warns(DataWarning, match="'nan', which is kept as a stratum"):
        check(ears.assign(age_group=vary(ears["age_group"], ["a"], ["b"], ["nan"])))
    data = ears.assign(status=vary(ears["cured"], ["ill"], ["cured", "Cured"]))
    with pytest.warns(DataWarning, match="'Cured'"):
        model_of_ears(data, "I(status == 'cured') ~ treatment")
    check(data, "I(status.str.lower() == 'cured') ~ treatment")


def test_later_changes_to_the_frame_do_not_reach_the_model(ears):
    model = model_of_ears(ears)
    ears.loc[:, "cured"] = 0
    assert model.endog.sum() == 145
    assert_array_equal(model.counts, OTITIS)
