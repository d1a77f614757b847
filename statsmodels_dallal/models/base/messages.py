"""What the messages of every model share.

A message states what was found, and recommends no result itself. Which result to use is
decided once for a fit, by ``TrialModel._advice``, from its `Caution`s.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...data.trial import Trial
from ...exceptions import DallalWarning
from ...hypothesis_test import HypothesisTest
from ...inference.tables import Array
from ...support.options import counted, few

#: A check that rejects at the first level is a caution in the summary. At the second,
#: which a sound trial seldom meets, ``fit()`` warns too.
CAUTION_LEVEL = 0.05
WARNING_LEVEL = 0.001


class Caution(NamedTuple):
    """A reason not to trust a fit's default result.

    Each is a caution in the summary. ``fit()`` warns of one that `is_grave`, with a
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


def advised(finding: str, advice: str) -> str:
    """Follow a finding with the fit's advice, if it has any."""
    return f"{finding} {advice}".rstrip()
