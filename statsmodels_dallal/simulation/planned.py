"""The analysis that a simulation applies, and the true effect that it aims at."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..inference.analysis import MantelHaenszelAnalysis, likelihood_analysis
from ..inference.effect_analysis import EffectAnalysis
from ..inference.effects import EFFECTS
from ..inference.likelihood.analysis import LikelihoodAnalysis
from ..inference.likelihood.dependence import DEPENDENCES
from ..inference.model_free.contrast import weights
from ..inference.tables import Array, Tables
from ..support import limits
from ..support.options import check_flag, choose
from .design import Design

MODEL_FREE = "mantel-haenszel"


class Truth(NamedTuple):
    """Each arm's true effect, and whether every stratum has it."""

    value: Array
    common: Array


def true_effects(design: Design, effect: str) -> Truth:
    """Solve the Mantel-Haenszel equation at the true rates."""
    rates, definition = design.rates.T, EFFECTS[effect]
    weight = weights(np.rint(design._population.expected().organs[..., 0]))
    above, below = (weight * part for part in definition.contrast(rates[0], rates[1:]))
    total_above, total_below = above.sum(axis=1), below.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = total_above / total_below
    for k in np.flatnonzero(np.isnan(value))[:1]:
        raise ValueError(
            f"The design has no true {effect} for {design.arms[k + 1]!r}: its rates "
            "and the control arm's are all 0, or all 1. Change the rates."
        )
    crossed = above * total_below[:, None], below * total_above[:, None]
    return Truth(value, np.all(np.isclose(*crossed, rtol=1e-9, atol=1e-12), axis=1))


def check_papers_trial(design: Design) -> None:
    """Refuse a design that is not one for `DallalStratifiedRatio`."""
    if design.n_paired.any() or len(design.arms) > 2 or not design.ratio > 0:
        raise ValueError(
            "Without model=, the design must be the paper's: two arms with a common, "
            f"positive ratio, and no paired patients. Pass model={MODEL_FREE!r}."
        )


class Planned(NamedTuple):
    """`BilateralMantelHaenszel`, or `BilateralModel` with a dependence."""

    model: str
    effect: str
    simultaneous: bool

    @classmethod
    def of(cls, model: str | None, effect: str, simultaneous: bool) -> Planned | None:
        """Check the options; None stands for `DallalStratifiedRatio`."""
        effect = choose(effect, "effect", EFFECTS)
        simultaneous = check_flag(simultaneous, "simultaneous")
        if model is not None:
            return cls(
                choose(model, "model", (MODEL_FREE, *DEPENDENCES)), effect, simultaneous
            )
        if effect != "ratio":
            raise ValueError(
                f"effect={effect!r} needs a model, as the paper's has only the ratio. "
                f"Pass model={MODEL_FREE!r}, or the name of a dependence."
            )
        return None

    @property
    def kind(self) -> type[EffectAnalysis]:
        """The class of the analysis."""
        return (
            MantelHaenszelAnalysis if self.model == MODEL_FREE else LikelihoodAnalysis
        )

    def check(self, design: Design) -> None:
        """Refuse a design that this analysis cannot take."""
        if self.model == MODEL_FREE:
            return
        if design.n_paired.any():
            raise ValueError(
                f"model={self.model!r} needs both of a patient's organs in one arm, "
                f"and the design has n_paired. Pass model={MODEL_FREE!r}."
            )
        if design.patients > limits.FAMILY_PATIENTS:
            raise ValueError(
                f"The design's {design.patients:,} patients are past the limit of "
                f"{limits.FAMILY_PATIENTS:,} for a likelihood. Pass "
                f"model={MODEL_FREE!r}."
            )

    def analyse(self, tables: Tables) -> EffectAnalysis:
        """Return the analysis that ``fit()`` makes of each table."""
        if self.model == MODEL_FREE:
            return MantelHaenszelAnalysis(tables, EFFECTS[self.effect])
        return likelihood_analysis(tables, self.effect, self.model)

    def holds_in(self, design: Design) -> bool:
        """Tell whether the arms share each stratum's dependence parameter."""
        if self.model == MODEL_FREE:
            return True
        dependence, p = DEPENDENCES[self.model], design.rates
        unit = np.ma.masked_equal(dependence.unit(p, 1 - p) * (design.n > 0), 0)
        d = (design.gamma * p - dependence.base(p, 1 - p)[2]) / unit
        return bool((d.max(axis=1) - d.min(axis=1)).filled(0).max() < 1e-9)
