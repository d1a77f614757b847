"""The score test that a trial is planned for, and its power under a design."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..exceptions import DallalWarning, warn
from ..inference.methods import interval_alpha
from ..inference.sparseness import is_sparse
from ..inference.tables import Array, Tables
from . import score_power
from .design import Design
from .planned import MODEL_FREE, Planned, check_papers_trial
from .quadrature import POINTS, quadrature
from .replicates import simulate, trials

# For analyses that take long. The quadrature's error is then about 0.004.
_FEWER_POINTS = 2**12


class PlannedTest(NamedTuple):
    """A test of each arm's effect; `planned` is None for the paper's."""

    planned: Planned | None
    alpha: float
    null: float
    alternative: str

    @property
    def analysis(self) -> Planned:
        """The analysis, with the paper's as the family's first."""
        return self.planned or Planned("dallal", "ratio", False)

    def check(self, design: Design) -> None:
        """Refuse a design that the test cannot take."""
        (self.planned.check if self.planned else check_papers_trial)(design)

    def is_papers(self, design: Design) -> bool:
        """Tell whether this is the paper's test, by either name."""
        return self.analysis[:2] == ("dallal", "ratio") and len(design.arms) == 2

    def warn_if_invalid(self, design: Design) -> None:
        """Warn where the test does not keep its level, so that power misleads."""
        model = self.analysis.model
        if not self.analysis.holds_in(design):
            cause = f"The design does not follow {model.capitalize()}'s model"
            cause = cause if self.planned else "Gamma differs by arm"
        elif model != MODEL_FREE and is_sparse(design._population.expected())[0]:
            cause = "The strata are sparse"
        else:
            return
        warn(
            f"{cause}, so the score test can reject a true null hypothesis too often, "
            "and its power is no guide. Plan a robust analysis, with "
            f"model={MODEL_FREE!r}.",
            DallalWarning,
        )

    def _rejection_rate(self, blocks: Iterable[Tables]) -> Array:
        """Return the share of trials whose interval lies beyond the null value."""
        level = interval_alpha(self.alpha, self.alternative)
        rejected, total = np.zeros(1), 0
        for analysis in map(self.analysis.analyse, blocks):
            z = analysis.z("score", self.null)
            rejects = analysis.pvalues(z, self.analysis.simultaneous) < level
            if self.alternative != "two-sided":
                rejects &= (z > 0) == (self.alternative == "larger")
            rejected = rejected + (rejects & ~analysis.failed).sum(axis=1)
            total += analysis.tables.size
        return rejected / total

    def computed(self, design: Design) -> Array:
        """Return each arm's power, the same on every call."""
        if self.is_papers(design):
            return np.array([score_power.computed_power(design, *self[1:])])
        adjusted = self.analysis.simultaneous and len(design.arms) > 2
        slow = adjusted or self.analysis.model != MODEL_FREE
        return self._rejection_rate(
            quadrature(design, True, _FEWER_POINTS if slow else POINTS)
        )

    def simulated(
        self, design: Design, replications: int, seed: np.random.SeedSequence
    ) -> Array:
        """Return each arm's power in random trials."""
        if self.is_papers(design):
            analyses = simulate(design, replications, seed, ["score"])
            return np.array([score_power.rejection_rate(analyses, *self[1:])])
        return self._rejection_rate(trials(design, replications, seed))
