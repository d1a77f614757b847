"""The analysis that a simulation applies, and the true effect that it aims at."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..inference.analysis import MantelHaenszelAnalysis, likelihood_analysis
from ..inference.dallal.methods import ALIASES, METHODS, PAPER_METHODS
from ..inference.effect_analysis import EffectAnalysis
from ..inference.effects import EFFECTS
from ..inference.likelihood.analysis import LikelihoodAnalysis
from ..inference.likelihood.dependence import DEPENDENCES
from ..inference.model_free.contrast import weights
from ..inference.tables import Array, Tables
from ..support import limits
from ..support.options import check_flag, check_methods, choose
from .design import Design
from .own_interval import StudyMethod, name_of
from .replicates import simulate, trials

MODEL_FREE = "mantel-haenszel"
# Strata times trials in a task of each analysis. They are part of what a seed means.
_PAPER_CELLS = 2_000_000
_MODEL_FREE_CELLS = 200_000
_LIKELIHOOD_CELLS = 10_000
#: What is added up for each method and arm; the paper's analysis lacks the last.
TALLIES = ("covered", "below", "above", "undefined", "unbounded", "width", "joint")


class Truth(NamedTuple):
    """Each arm's true effect, and whether every stratum has it."""

    value: Array
    common: Array


def true_effects(design: Design, effect: str) -> Truth:
    """Solve the Mantel-Haenszel equation at the true rates."""
    rates = design.rates.T
    definition = EFFECTS[effect]
    weight = weights(np.rint(design._population.expected().organs[..., 0]))
    numerator, denominator = (
        weight * part for part in definition.contrast(rates[0], rates[1:])
    )
    total_numerator = numerator.sum(axis=1)
    total_denominator = denominator.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = total_numerator / total_denominator
    for k in np.flatnonzero(np.isnan(value))[:1]:
        raise ValueError(
            f"The design has no true {effect} for {design.arms[k + 1]!r}: its rates "
            "and the control arm's are all 0, or all 1. Change the rates."
        )
    crossed = (
        numerator * total_denominator[:, None],
        denominator * total_numerator[:, None],
    )
    return Truth(value, np.all(np.isclose(*crossed, rtol=1e-9, atol=1e-12), axis=1))


def count_outcomes(lower: Array, upper: Array, truth: float) -> list[float]:
    """Return the sums of `TALLIES`, but for the last, over a batch of intervals."""
    bounded = np.isfinite(upper)
    return [
        np.count_nonzero((lower <= truth) & (truth <= upper)),
        np.count_nonzero(truth < lower),
        np.count_nonzero(truth > upper),
        np.count_nonzero(np.isnan(lower) | np.isnan(upper)),
        np.count_nonzero(np.isinf(upper)),
        (upper[bounded] - lower[bounded]).sum(),
    ]


@dataclass(frozen=True)
class PlannedAnalysis:
    """`BilateralMantelHaenszel`, or `BilateralModel` with a dependence."""

    model: str
    effect: str
    simultaneous: bool

    #: The columns of a coverage study that describe the true effect.
    truth_columns: ClassVar[tuple[str, ...]] = "arm", "truth", "common"
    #: The argument that holds the null value.
    null_name: ClassVar[str] = "null"
    #: Why the effect that the test estimates may differ from the true one.
    cause_of_bias: ClassVar[str] = "by its own weights and model"

    @property
    def task_cells(self) -> int:
        """Strata times trials in the share of a design that one worker takes."""
        return _MODEL_FREE_CELLS if self.model == MODEL_FREE else _LIKELIHOOD_CELLS

    @property
    def checkpoint_settings(self) -> dict[str, Any]:
        """What identifies the analysis in a checkpoint, under its stored keys."""
        return {
            "model": self.model,
            "effect": self.effect,
            "simultaneous": self.simultaneous,
        }

    @property
    def misfit(self) -> str:
        """What is wrong with a design in which the model does not hold."""
        return f"The design does not follow {self.model.capitalize()}'s model"

    def methods(self, given: Iterable[str] | None) -> list[str]:
        """Return the interval methods that were asked for, or the default ones."""
        kind = (
            MantelHaenszelAnalysis if self.model == MODEL_FREE else LikelihoodAnalysis
        )
        return check_methods(given, kind.methods, kind.aliases())

    def truths(self, design: Design) -> list[tuple[Any, ...]]:
        """Return the values of `truth_columns` for each arm."""
        truth = true_effects(design, self.effect)
        return list(zip(design.arms[1:], truth.value, truth.common, strict=True))

    def check(self, design: Design) -> None:
        """Refuse a design that this analysis cannot take."""
        if self.model == MODEL_FREE:
            return
        if design.n_paired.any():
            raise ValueError(
                f"model={self.model!r} needs both of a patient's organs in one arm, "
                f"and the design has n_paired. Pass model={MODEL_FREE!r}."
            )
        if design.patients > limits.LIKELIHOOD_PATIENTS:
            raise ValueError(
                f"The design's {design.patients:,} patients are past the limit of "
                f"{limits.LIKELIHOOD_PATIENTS:,} for a likelihood. Pass "
                f"model={MODEL_FREE!r}."
            )

    def analyse(self, tables: Tables) -> EffectAnalysis:
        """Return the analysis that ``fit()`` makes of each table."""
        if self.model == MODEL_FREE:
            return MantelHaenszelAnalysis(tables, EFFECTS[self.effect])
        return likelihood_analysis(tables, self.effect, self.model)

    def tally(
        self,
        design: Design,
        replications: int,
        seed: np.random.SeedSequence,
        methods: Sequence[StudyMethod],
        alpha: float,
    ) -> Array:
        """Simulate trials; return a row per arm and method, and a column per tally."""
        truth = true_effects(design, self.effect).value[:, None]
        totals = np.zeros((len(truth), len(methods), len(TALLIES)))
        for analysis in map(self.analyse, trials(design, replications, seed)):
            for k, method in enumerate(methods):
                found = analysis.limits(name_of(method), alpha, self.simultaneous)
                lower, upper = np.where(analysis.failed, np.nan, found)
                covered = (lower <= truth) & (truth <= upper)
                joint = np.count_nonzero(covered.all(axis=0))
                for arm, value in enumerate(truth[:, 0]):
                    outcomes = count_outcomes(lower[arm], upper[arm], value)
                    totals[arm, k] += [*outcomes, joint]
        return totals.reshape(-1, len(TALLIES))

    def holds_in(self, design: Design, effect: float | None = None) -> bool:
        """Tell whether the arms share each stratum's dependence parameter.

        With an `effect`, every other arm has that against the control arm, and the
        dependence stays as the design states it.
        """
        if self.model == MODEL_FREE:
            return True
        dependence = DEPENDENCES[self.model]
        p = design.rates.copy()
        if effect is not None:
            other = EFFECTS[self.effect].other(p[:, :1], np.asarray(effect))
            p[:, 1:] = np.clip(other.p, 0, 1)
        unit = np.ma.masked_equal(dependence.unit(p, 1 - p) * (design.n > 0), 0)
        d = (design._both_respond(p) - dependence.base(p, 1 - p)[2]) / unit
        return bool((d.max(axis=1) - d.min(axis=1)).filled(0).max() < 1e-9)


@dataclass(frozen=True)
class PlannedPaperAnalysis(PlannedAnalysis):
    """`DallalStratifiedRatio`, whose studies have the paper's methods and columns."""

    truth_columns = ("ratio",)
    null_name = "null_ratio"
    cause_of_bias = "with gamma unequal by arm"

    @property
    def task_cells(self) -> int:
        """Strata times trials in a task; the closed forms are quick."""
        return _PAPER_CELLS

    @property
    def checkpoint_settings(self) -> dict[str, Any]:
        """Nothing, as this is the analysis of a checkpoint that names none."""
        return {}

    @property
    def misfit(self) -> str:
        """What is wrong with a design in which the model does not hold."""
        return "Gamma differs by arm"

    def methods(self, given: Iterable[str] | None) -> list[str]:
        """Return the interval methods that were asked for, or the paper's four."""
        return check_methods(given, PAPER_METHODS, ALIASES)

    def truths(self, design: Design) -> list[tuple[Any, ...]]:
        """Return the true ratio."""
        return [(design.ratio,)]

    def check(self, design: Design) -> None:
        """Refuse a design that is not the paper's."""
        if design.n_paired.any() or len(design.arms) > 2 or not design.ratio > 0:
            raise ValueError(
                "Without model=, the design must be the paper's: two arms with a "
                "common, positive ratio, and no paired patients. Pass "
                f"model={MODEL_FREE!r}."
            )

    def tally(
        self,
        design: Design,
        replications: int,
        seed: np.random.SeedSequence,
        methods: Sequence[StudyMethod],
        alpha: float,
    ) -> Array:
        """Simulate trials; return a row per method, and a column per tally."""
        totals = np.zeros((len(methods), len(TALLIES) - 1))
        for analysis in simulate(design, replications, seed, methods):
            for row, method in zip(totals, methods, strict=True):
                interval = METHODS[method] if isinstance(method, str) else method
                lower, upper = interval.limits(analysis, alpha)
                row += count_outcomes(lower, upper, design.ratio)
        return totals


def plan_analysis(
    model: str | None, effect: str, simultaneous: bool
) -> PlannedAnalysis:
    """Check the options, and return the analysis; without a model it is the paper's."""
    effect = choose(effect, "effect", EFFECTS)
    simultaneous = check_flag(simultaneous, "simultaneous")
    if model is not None:
        model = choose(model, "model", (MODEL_FREE, *DEPENDENCES))
        return PlannedAnalysis(model, effect, simultaneous)
    if effect != "ratio":
        raise ValueError(
            f"effect={effect!r} needs a model, as the paper's has only the ratio. "
            f"Pass model={MODEL_FREE!r}, or the name of a dependence."
        )
    return PlannedPaperAnalysis("dallal", "ratio", False)
