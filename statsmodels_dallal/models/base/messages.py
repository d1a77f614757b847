"""Sentences that every model needs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.sparseness import is_biased
from ...inference.tables import Array, Tables
from ...support.options import counted, few

#: A check that rejects at the first level is a caution in the summary. At the second,
#: which a sound trial seldom meets, ``fit()`` warns too.
CAUTION_LEVEL = 0.05
WARNING_LEVEL = 0.001


def name_strata(trial: Trial, chosen: Array) -> str:
    """Count and name the strata of a mask."""
    names = [trial.strata[k] for k in np.flatnonzero(chosen)]
    if len(names) == 1:
        return f"stratum {names[0]!r}"
    return f"{counted(len(names), 'stratum', 'strata')} ({few(names, 3)})"


def unconverged_note(iterations: int, what: str = "ratio") -> str:
    """Say that the estimates are not the maximum."""
    return (
        f"The {what} did not converge in maxiter={iterations} steps, so params is not "
        "the maximum. Raise maxiter, or leave it out."
    )


def failure_note(what: str) -> str:
    """Say that a search gave up."""
    return (
        f"A search of the likelihood did not converge, so {what} may be wrong. Use "
        "BilateralMantelHaenszel, or another model of dependence."
    )


def for_the_average(wald: str) -> str:
    """Name the interval that covers the average of effects that differ."""
    return (
        "See strata_table(). The score interval assumes a common effect; for their "
        f"weighted average, use {wald}."
    )


def distrust_notes(tables: Tables, checks: Iterable[HypothesisTest]) -> list[str]:
    """Say why a likelihood's estimate is not to be reported, if it is not."""
    if is_biased(tables)[0]:
        return [
            "The strata are too sparse for a likelihood: with a rate to estimate in "
            "each, its effect is biased and its intervals miss. Use "
            "BilateralMantelHaenszel."
        ]
    failed = [test.null for test in checks if test.pvalue < WARNING_LEVEL]
    if not failed:
        return []
    return [
        f"The data reject {' and '.join(dict.fromkeys(failed))} (p < {WARNING_LEVEL}), "
        "so this model's effect may be biased. Use BilateralMantelHaenszel, which "
        "needs no model."
    ]
