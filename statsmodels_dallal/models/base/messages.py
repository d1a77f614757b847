"""What the messages of every model share.

A message states what was found, and recommends no result itself. Which result to use is
decided once for a fit, by ``TrialModel._advice``, from its `Caution`s.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from ...data.trial import Trial
from ...exceptions import DallalWarning
from ...hypothesis_test import HypothesisTest
from ...inference.methods import MethodRefused
from ...inference.tables import Array
from ...support.options import counted, few

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

#: A check of an assumption that rejects at this usual level is a caution in the
#: summary.
CAUTION_LEVEL = 0.05
#: A check that rejects at this level also makes ``fit()`` warn. The level is so low
#: because a warning must be rare in sound trials.
WARNING_LEVEL = 0.001


class Caution(NamedTuple):
    """A reason not to trust a fit's default result.

    The summary shows its `finding`. If it `is_grave`, then ``fit()`` also issues a
    warning of its `category`.
    """

    finding: str
    is_grave: bool = True
    category: type[Warning] = DallalWarning


def name_strata(trial: Trial, chosen: Array) -> str:
    """Count and name the strata of a mask."""
    names = [trial.strata[k] for k in np.flatnonzero(chosen)]
    if len(names) == 1:
        return f"stratum {names[0]!r}"
    return f"{counted(len(names), 'stratum', 'strata')} ({few(names, 3)})"


def check_notes(checks: Iterable[HypothesisTest]) -> list[str]:
    """Say why checks cannot be computed, once for each hypothesis."""
    notes: dict[str, str] = {}
    for test in checks:
        if test.note:
            notes.setdefault(test.null, test.note)
    return list(notes.values())


def advising_on_refusal(
    method: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Decorate a call of the results, so that a refusal ends in the fit's advice."""

    @functools.wraps(method)
    def call(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return method(*args, **options)
        except MethodRefused as refusal:
            results: Any = args[0]
            advice = results.model._advice() or "Choose another method."
            raise ValueError(f"{refusal} {advice}") from None

    return call


def advised(finding: str, advice: str) -> str:
    """Follow a finding with the fit's advice, if it has any."""
    return f"{finding} {advice}".rstrip()
