"""What a formula and plain pandas make of each of the forms in `formula_forms`."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from formula_forms import INDEX, as_read, data_of

from statsmodels_dallal import DallalWarning
from statsmodels_dallal.data.columns.frame import Frame
from statsmodels_dallal.data.formulas.expression import evaluate
from statsmodels_dallal.data.formulas.scope import Scope


class Outcome(NamedTuple):
    """The values row by row, or None after an error, and all that was said."""

    values: np.ndarray | None
    said: str


def rows_of(data):
    """An object matrix in the order of the rows, or None if these are not the rows."""
    if np.shape(data)[:1] != (len(INDEX),):
        return None
    if isinstance(data, pd.Series | pd.DataFrame):
        if list(data.index) != INDEX and sorted(data.index) == sorted(INDEX):
            data = data.loc[INDEX]
        return data.astype(object).to_numpy().reshape(len(INDEX), -1)
    return pd.DataFrame(data).astype(object).to_numpy()


def outcome(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = rows_of(call())
        except Exception as error:
            return Outcome(None, f"{type(error).__name__}: {error}")
    ours = [w for w in caught if issubclass(w.category, DallalWarning)]
    return Outcome(values, " ".join(str(w.message) for w in ours))


def same_entry(first, second):
    first, second = as_read(first), as_read(second)
    gaps = [pd.api.types.is_scalar(x) and pd.isna(x) for x in (first, second)]
    if any(gaps):
        return all(gaps)
    if isinstance(first, float) and isinstance(second, float):
        return first == second or abs(first - second) < 1e-12
    return bool(np.all(first == second))


def same(first, second):
    if first is None or second is None:
        return first is second
    return first.shape == second.shape and all(map(same_entry, first.flat, second.flat))


class Sweep:
    """The forms on the data of one dtype."""

    def __init__(self, dtype):
        self.df, self.names = data_of(dtype)
        self.plainest = data_of(dtype, plain=True)
        self.frame = Frame(self.df)

    def by_formula(self, form):
        scope = Scope(self.frame, self.names)
        return outcome(lambda: evaluate(form, self.frame, scope, wide=True).values)

    def by_pandas(self, form, plainest=False):
        df, names = self.plainest if plainest else (self.df, self.names)
        # Some forms let NumPy write into its argument.
        df = df.copy() if "copy=False" in form else df
        helpers = {"I": lambda x: x, "Q": df.get, "df": df}
        return outcome(lambda: eval(form, {**names, **df, **helpers})).values
