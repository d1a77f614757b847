"""An interval that the user writes as a function, for a study of the paper's design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..inference.dallal.analysis import DallalRatioAnalysis
from ..inference.tables import Array
from ..support.options import check_method, counted

#: Takes the counts of a batch of trials and alpha; returns the lower and upper limits.
IntervalFunction = Callable[[Array, float], Any]


class OwnInterval(NamedTuple):
    """A user's function, with the name of its row in a study."""

    function: IntervalFunction
    name: str

    def limits(self, analysis: DallalRatioAnalysis, alpha: float) -> Array:
        """Return the limits, shape (2, tables); both are NaN if either is."""
        trials = analysis.tables.size
        # The function gets a copy, so that it cannot alter the other methods' trials.
        found = self.function(np.array(analysis.tables.cells.T), alpha)
        rule = (
            f"The method {self.name!r} must return the lower and the upper limits, as "
            "two arrays with an entry for each trial."
        )
        try:
            limits: Array = np.ma.filled(np.ma.array(found, dtype=float), np.nan)
        except (TypeError, ValueError):
            raise ValueError(f"{rule} It returned {found!r:.80}.") from None
        if limits.shape != (2, trials):
            raise ValueError(
                f"{rule} For {counted(trials, 'trial')} its result has the shape "
                f"{limits.shape}, and not {(2, trials)}."
            )
        for lower, upper in limits.T[limits[0] > limits[1]][:1]:
            raise ValueError(
                f"{rule} It gave a lower limit of {lower:g} with an upper limit of "
                f"{upper:g}. Return NaN where there is no interval."
            )
        return np.where(np.isnan(limits).any(axis=0), np.nan, limits)


#: One of a study's methods: the name of one of ours, or the user's own.
StudyMethod = str | OwnInterval


def name_of(method: StudyMethod) -> str:
    """Return the name of a method's row in a study."""
    return method if isinstance(method, str) else method.name


def _own_interval(function: IntervalFunction) -> OwnInterval:
    """Name a user's function, or refuse one that has no name."""
    name = getattr(function, "__name__", None)
    if name is None:
        raise ValueError(
            f"The method {function!r:.80} has no __name__ for its row. Call it from a "
            "function that you define with def."
        )
    return OwnInterval(function, name)


def with_own_intervals(
    methods: Iterable[str | IntervalFunction], aliases: Mapping[str, str]
) -> list[StudyMethod]:
    """Check a list of names and functions, and return the distinct methods in order."""
    checked: list[StudyMethod] = []
    for method in methods:
        if callable(method):
            checked.append(_own_interval(method))
        elif (name := check_method(method, aliases)) not in checked:
            checked.append(name)
    for name, times in Counter(map(name_of, checked)).items():
        if times > 1:
            raise ValueError(
                f"{times} of the methods are called {name!r}, so their rows could not "
                "be told apart. Give each function a name of its own, with def."
            )
    return checked
