"""The score test that a trial is planned for, and its power under a design."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..exceptions import DallalWarning, warn
from ..inference.methods import interval_alpha
from ..inference.numerics.progress import Advance, unseen
from ..inference.sparseness import is_sparse
from ..inference.tables import Array, Tables
from . import score_power
from .design import Design
from .planned import MODEL_FREE, PlannedAnalysis
from .quadrature import POINTS, quadrature
from .replicates import simulate, trials

# For analyses that take long. The quadrature's error is then about 0.004.
_FEWER_POINTS = 2**12


@dataclass(frozen=True)
class PlannedTest:
    """The score test of each arm's effect in an analysis."""

    analysis: PlannedAnalysis
    alpha: float
    null: float
    alternative: str

    #: Power rises in a sawtooth, so a sample size is the least only if this many
    #: smaller designs all fall short.
    smaller_designs: ClassVar[int] = 5
    #: Whether a power takes so little time that a search need not spare its steps.
    is_quick: ClassVar[bool] = False

    def warn_if_invalid(self, design: Design) -> None:
        """Warn where the test does not keep its level, so that power misleads."""
        model = self.analysis.model
        if not self.analysis.holds_in(design):
            cause = self.analysis.misfit
        elif not self.analysis.holds_in(design, self.null):
            cause = f"{self.analysis.misfit} at the null value of {self.null:g}"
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

    def _rejects(self, tables: Tables) -> Array:
        """Mark each arm's trials whose interval lies beyond the null value."""
        level = interval_alpha(self.alpha, self.alternative)
        analysis = self.analysis.analyse(tables)
        signs = analysis.rejections(self.null, level, self.analysis.simultaneous)
        return self._towards(signs) > 0

    def _towards(self, z: Array) -> Array:
        return {"larger": z, "smaller": -z}.get(self.alternative, np.abs(z))

    def _rejection_rate(self, blocks: Iterable[Tables]) -> Array:
        counts = [(self._rejects(b).sum(axis=1), b.size) for b in blocks]
        return sum(count for count, _ in counts) / np.sum([size for _, size in counts])

    def _points(self, design: Design, advance: Advance = unseen) -> Iterator[Tables]:
        adjusted = self.analysis.simultaneous and len(design.arms) > 2
        slow = adjusted or self.analysis.model != MODEL_FREE
        return quadrature(design, True, _FEWER_POINTS if slow else POINTS, advance)

    def computed(self, design: Design, advance: Advance = unseen) -> Array:
        """Return each arm's power, the same on every call."""
        return self._rejection_rate(self._points(design, advance))

    def lost(
        self, design: Design, arms: Array, share: float, weak: bool, advance: Advance
    ) -> Array:
        """Return the part of 1 - power, in `arms`, that is lost in some of the trials.

        They are the `weak` ones or the others. The weak are the `share` of the weakest
        arm's with the least model-free statistic, and any as low in another arm.
        """
        lost = np.zeros(arms.size)
        total = 0
        for block in self._points(design):
            free = replace(self.analysis, model=MODEL_FREE).analyse(block)
            z = np.nan_to_num(self._towards(free.z("score", self.null)[arms]))
            low = (z <= np.quantile(z, share, axis=1, method="higher").min()).any(
                axis=0
            )
            chosen = np.flatnonzero(low == weak)
            if chosen.size:
                lost += (~self._rejects(Tables(block.cells[..., chosen]))[arms]).sum(
                    axis=1
                )
            advance(chosen.size)
            total += block.size
        return lost / total

    def simulated(
        self,
        design: Design,
        replications: int,
        seed: np.random.SeedSequence,
        advance: Advance = unseen,
    ) -> Array:
        """Return each arm's power in random trials."""
        return self._rejection_rate(trials(design, replications, seed, True, advance))


@dataclass(frozen=True)
class PlannedPaperTest(PlannedTest):
    """The score test of Dallal's ratio of two arms, which has closed forms."""

    smaller_designs = 20
    is_quick = True

    def computed(self, design: Design, advance: Advance = unseen) -> Array:
        """Return the power, the same on every call."""
        advance(POINTS)
        test = self.alpha, self.null, self.alternative
        return np.array([score_power.computed_power(design, *test)])

    def simulated(
        self,
        design: Design,
        replications: int,
        seed: np.random.SeedSequence,
        advance: Advance = unseen,
    ) -> Array:
        """Return the power in random trials."""
        analyses = simulate(design, replications, seed, ["score"], advance)
        test = self.alpha, self.null, self.alternative
        return np.array([score_power.rejection_rate(analyses, *test)])


def plan_test(
    analysis: PlannedAnalysis,
    design: Design,
    alpha: float,
    null: float,
    alternative: str,
) -> PlannedTest:
    """Check a design, and return the test whose power is wanted.

    Dallal's ratio of two arms gets the paper's test, which has closed forms. It does so
    whether the user left ``model=`` out, or passed "dallal".
    """
    analysis.check(design)
    papers = (analysis.model, analysis.effect, len(design.arms)) == (
        "dallal",
        "ratio",
        2,
    )
    kind = PlannedPaperTest if papers else PlannedTest
    return kind(analysis, alpha, null, alternative)
