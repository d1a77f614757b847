"""Sentences that every model needs."""

from __future__ import annotations

import numpy as np

from ...data.trial import Trial
from ...inference.tables import Array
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


def for_the_average(wald: str) -> str:
    """Name the interval that covers the average of effects that differ."""
    return (
        "See strata_table(). The score interval assumes a common effect; for their "
        f"weighted average, use {wald}."
    )
