"""Each arm's common effect, with its intervals, its tests and their explanations.

This serves all four classes. It returns its messages as text, and issues no warning.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...data.checks.arms import find_arm
from ...data.columns.plain import label_text
from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...inference.effect_analysis import EffectAnalysis
from ...inference.methods import ROBUST, Test, name_of_test
from ...inference.tables import Array
from ...report.findings import Interval
from ...report.phrases import p_equals, stated
from ...report.scales import Scale
from ...support.options import did_you_mean, few
from .hypotheses import chi_square, effect_test
from .messages import CAUTION_LEVEL, name_strata


class SecondResult(NamedTuple):
    """A result that the summary shows under each arm's main result.

    Attributes
    ----------
    label : str
        The name of its row, such as "Without a model".
    intervals : ndarray, shape (others, 3)
        Each arm's estimate and limits.
    method : str
        The name of its interval.
    """

    label: str
    intervals: Array
    method: str


@dataclass(frozen=True)
class CommonEffects:
    """One trial, with the analysis of its effects that are common to the strata.

    The reference arm has the number 0, and the others are numbered from 1.
    """

    trial: Trial
    analysis: EffectAnalysis
    scale: Scale
    #: The effects' names in ``params``.
    names: list[str]
    #: A model's own explanation of why a method has no result, which replaces the
    #: general one in `why_undefined`.
    explain: Callable[[str], str] | None = None
    #: Given a method and an arm, this returns the reason that the method cannot be
    #: applied to that arm, or "" if it can.
    obstacle: Callable[[str, int], str] = lambda method, arm: ""

    @property
    def others(self) -> range:
        """The numbers of the arms other than the reference."""
        return range(1, len(self.trial.arms))

    @property
    def interval_names(self) -> list[str]:
        """The columns for each arm's estimate and limits."""
        named = zip(self.names, self.trial.arms[1:], strict=True)
        return [
            x for name, arm in named for x in (name, f"lower[{arm}]", f"upper[{arm}]")
        ]

    def arm(self, label: Any) -> int:
        """Return the number of the arm with this label.

        In a trial of two arms, None stands for the arm other than the reference.
        """
        reference, *others = arms = self.trial.arms
        if label is None and len(others) == 1:
            return 1
        position = find_arm(label_text(label) or "", arms)
        if not position:
            problem = (
                f"There are {len(arms)} arms, so arm= must name one."
                if label is None
                else f"arm={label!r} is not an arm to compare with the reference, "
                f"{reference!r}.{did_you_mean(label, others)}"
            )
            raise ValueError(f"{problem} Choose from {few(others, 12)}.")
        return position

    def interval(self, method: str, alpha: float, simultaneous: bool = False) -> Array:
        """Return each arm's estimate and limits, shape (others, 3)."""
        limits = self.analysis.limits(method, alpha, simultaneous)
        return np.hstack([self.analysis.estimate_by(method)[0], *limits])

    def table(self, method: str, alpha: float, simultaneous: bool) -> Array:
        """Return each arm's estimate, limits and p-value against no effect."""
        analysis = self.analysis
        if simultaneous and len(self.others) > 1:
            pvalues = analysis.pvalues(analysis.z(method, analysis.null), True)
        else:
            pvalues = analysis.test(method, analysis.null, "two-sided").pvalue
        return np.hstack([self.interval(method, alpha, simultaneous), pvalues])

    def stratum_intervals(self, method: str, alpha: float) -> Array:
        """Return each stratum's estimate and limits, shape (others, strata, 3)."""
        alone = self.analysis.strata
        estimate = alone.estimate_by(method)[0]
        return np.stack([estimate, *alone.limits(method, alpha)], axis=-1)

    def why_undefined(self, method: str, arm: int) -> str:
        """Give the reason that a method has no interval or test for an arm."""
        if self.explain:
            return self.explain(method)
        finite = np.isfinite(self.analysis.link_effect[arm - 1, 0])
        reason = "standard error is 0" if finite else "estimate has no standard error"
        reason = self.obstacle(method, arm) or f"its {reason}"
        return (
            f"The {method} interval and test of {self.trial.arms[arm]!r} are undefined "
            f"(NaN), as {reason}."
        )

    def test_effect(
        self, value: float, method: str, alternative: str, arm: int
    ) -> HypothesisTest:
        """Test a value of one arm's effect."""
        test = Test(
            *(x[arm - 1] for x in self.analysis.test(method, value, alternative))
        )
        why = self.why_undefined(method, arm) if np.isnan(test.pvalue[0]) else ""
        return effect_test(test, method, self.names[arm - 1], value, alternative, why)

    def test_arms(self, method: str) -> HypothesisTest:
        """Test that no arm differs."""
        why = "the responses do not vary."
        if method not in ("score", "profile"):
            obstacles = filter(None, (self.obstacle(method, k) for k in self.others))
            why = f"{next(obstacles, self._lacking_errors())}."
        test = self.analysis.test_arms(method)
        return chi_square(test, name_of_test(method), "no effect in any arm", why)

    def _lacking_errors(self) -> str:
        """Say why the estimates have no joint Wald test."""
        arms = self.trial.arms
        lacking = [k for k in self.others if not self.analysis.error[k - 1, 0] > 0]
        if not lacking:
            return "a contrast between the arms has no standard error"
        return (
            f"the {self.scale.name} of {few(arms[k] for k in lacking)} has no standard "
            f"error, as {self.cause(lacking[0])}"
        )

    def test_homogeneity(self, method: str) -> HypothesisTest:
        """Test that the strata share the effects."""
        test = self.for_parts(method).analysis.homogeneity(method)
        if not test[1][0]:
            why = f"it needs two strata that inform an arm's {self.scale.name}."
            if self.scale.name == "ratio" and len(self.others) == 1:
                why = "it needs two strata with both arms and a response."
        elif method == "wald":
            why = "a stratum's ratio has no standard error, which only this form needs."
        else:
            why = "the strata's responses are too closely tied to each other."
        name = name_of_test(method)
        return chi_square(test, name, f"one {self.scale.name} in all strata", why)

    def homogeneity_check(self, method: str) -> dict[str, HypothesisTest]:
        """Return the test of homogeneity for a summary by `method`.

        A trial of one stratum has none.
        """
        if len(self.trial.keys) == 1:
            return {}
        name = f"Homogeneity: one {self.scale.name} in all strata"
        return {name: self.test_homogeneity(ROBUST if method == ROBUST else "score")}

    def cause(self, arm: int) -> str:
        """Say what leaves an arm's effect without an ordinary estimate."""
        trial = self.trial
        shared = (trial.organs[:, [0, arm]] > 0).all(axis=1)
        if not shared.any():
            return "no stratum has both it and the reference arm"
        causes = []
        for k in arm, 0:
            responding = trial.responses[shared, k].sum()
            organs = trial.organs[shared, k].sum()
            if responding in (0, organs):
                what = "every organ responds" if responding else "there is no response"
                causes.append(f"{what} in arm {trial.arms[k]!r}")
        if causes:
            where = "" if shared.all() else " of the strata with both"
            return " and ".join(causes) + where
        split_pairs = trial.split_pairs
        paired = split_pairs.counts[
            :, :, (split_pairs.arms[0] == 0) & (split_pairs.arms[1] == arm)
        ]
        alone = (trial.counts[shared][:, [0, arm]].sum(axis=2) == 1).all()
        if alone and self.analysis.error[arm - 1, 0] == 0:
            cause = "no stratum has a second patient in either arm"
            if paired.any():
                cause += (
                    " (groups= does the pairing, so strata= must not name the patient)"
                )
            return cause
        if paired.any() and not (paired[0, 1].any() or paired[1, 0].any()):
            return "no pair is discordant"
        return "the strata's counts lie at the edge of what is possible"

    def estimate_notes(self, free: Array | None = None) -> list[str]:
        """Explain each estimate without a standard error, in the arms marked `free`."""
        analysis = self.analysis
        notes = []
        for arm in self.others:
            estimate = analysis.estimate[arm - 1, 0]
            error = analysis.error[arm - 1, 0]
            if error > 0 or (free is not None and not free[arm - 1]):
                continue
            found = self.scale.show(estimate)
            intervals = "The Wald interval is NaN."
            if np.isnan(estimate):
                found = "undefined (NaN)"
                intervals = "The score interval is the whole range."
            elif error == 0:
                found += " with a standard error of 0"
            notes.append(
                f"The {self.scale.name} of {self.trial.arms[arm]!r} is {found}, as "
                f"{self.cause(arm)}. {intervals}"
            )
        return notes

    def absence_notes(self, consequence: str) -> list[str]:
        """List the strata that lack an arm."""
        trial = self.trial
        return [
            f"Arm {arm!r} has no organ in {name_strata(trial, absent)}. {consequence}"
            for arm, absent in zip(trial.arms, trial.organs.T == 0, strict=True)
            if absent.any()
        ]

    def intervals(self, alpha: float, method: str) -> list[Interval]:
        """Return the summary's intervals, with simultaneous ones for several arms."""
        methods = dict.fromkeys([*self.analysis.methods, method])
        kinds = [(name, name, False) for name in methods]
        if len(self.others) > 1:
            kinds.append((f"simultaneous {method}", method, True))
        found = []
        for label, name, simultaneous in kinds:
            table = self.table(name, alpha, simultaneous)
            errors = self.analysis.estimate_by(name)[1][:, 0]
            for arm, row, error in zip(self.others, table, errors, strict=True):
                estimate, lower, upper, pvalue = row
                found.append(
                    Interval(label, estimate, lower, upper, pvalue, arm, error)
                )
        return sorted(found, key=lambda interval: interval.arm)

    def headline(
        self,
        intervals: list[Interval],
        method: str,
        alpha: float,
        second_result: SecondResult | None = None,
    ) -> list[tuple[str, str]]:
        """Return the rows that state each arm's effect by `method`, and its test."""
        scale = self.scale
        test = name_of_test(method)
        rows = []
        chosen = [interval for interval in intervals if interval.method == method]
        for k, interval in enumerate(chosen):
            name = scale.name.capitalize()
            text = stated(interval, scale, alpha)
            if len(chosen) > 1:
                name += f", {self.trial.shown_arms[interval.arm]}"
                if not np.isnan(interval.pvalue):
                    text += f", {p_equals(interval.pvalue)}"
            rows.append((name, text))
            if second_result:
                second = Interval(second_result.method, *second_result.intervals[k])
                rows.append((second_result.label, stated(second, scale, alpha)))
        if len(chosen) == 1:
            null = f"Test of {scale.name} = {scale.null}"
            return [*rows, (null, f"{p_equals(chosen[0].pvalue)} ({test}, two-sided)")]
        joint = self.test_arms(method)
        return [
            *rows,
            ("Test of no effect", f"{p_equals(joint.pvalue)} ({test}, {joint.df} df)"),
        ]

    def model_free(self) -> CommonEffects:
        """Return the same effects by Mantel and Haenszel's method."""
        analysis = MantelHaenszelAnalysis(self.analysis.tables, self.analysis.effect)
        return replace(self, analysis=analysis, explain=None)

    def for_parts(self, method: str) -> CommonEffects:
        """Return the analysis that compares strata or subgroups under a `method`.

        The robust method must not rest on equal gamma, so it takes the strata's
        effects, and the tests of homogeneity and of interaction, from Mantel and
        Haenszel's analysis. Every other method takes them from its own.
        """
        return self.model_free() if method == ROBUST else self

    def heterogeneity_cautions(self, check: dict[str, HypothesisTest]) -> list[str]:
        """Return a caution if the test of homogeneity rejects."""
        name = self.scale.name
        is_robust = any(test.method == ROBUST for test in check.values())
        table = "strata_table(method='robust')" if is_robust else "strata_table()"
        return [
            f"The strata's {name}s differ at the 5% level, so one {name} may mislead. "
            f"See {table}."
            for test in check.values()
            if test.pvalue < CAUTION_LEVEL
        ]

    def legend(self) -> list[str]:
        """Explain the intervals of a summary with several arms."""
        joint = (
            "Simultaneous intervals cover all arms' effects together, and their "
            "p-values are adjusted likewise. The others are for each arm alone."
        )
        return [joint] if len(self.others) > 1 else []
