"""From the core's arrays of statistics to the `HypothesisTest` that users get."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ...exceptions import DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.methods import Test, name_of_test
from ...inference.tables import Array
from .messages import advised

#: How the null hypothesis relates the effect to its value, under each alternative.
NULL_SIGN = {"two-sided": "=", "larger": "<=", "smaller": ">="}


def chi_square(
    test: tuple[Array, Array], method: str, null: str, why: str
) -> HypothesisTest:
    """Return a chi-square test from its statistic and df; `why` explains a NaN."""
    statistic = float(test[0][0])
    df = int(test[1][0])
    note = (
        f"The test of {null} cannot be computed: {why}" if np.isnan(statistic) else ""
    )
    pvalue = np.nan if note else float(special.chdtrc(df, statistic))
    return HypothesisTest(statistic, pvalue, df, method, null, note)


def warn_if_undefined(
    test: HypothesisTest, advice: Callable[[], str] = lambda: ""
) -> HypothesisTest:
    """Return a test, with a warning and any `advice` if it could not be computed."""
    if test.note:
        warn(advised(test.note, advice()), DegenerateTableWarning)
    return test


def effect_test(
    test: Test, method: str, parameter: str, value: float, alternative: str, why: str
) -> HypothesisTest:
    """Return the test that an interval inverts; `why` explains a NaN."""
    statistic, pvalue, df = (float(part[0]) for part in test)
    return HypothesisTest(
        statistic,
        pvalue,
        int(df) if df == 1 else df,
        name_of_test(method),
        f"{parameter} {NULL_SIGN[alternative]} {value:g}",
        why if np.isnan(pvalue) else "",
    )
