"""The summary's rows for the hypothesis that a trial was planned to test."""

from __future__ import annotations

from dataclasses import replace

from ...report.findings import Findings
from ...report.phrases import p_equals
from .hypotheses import NULL_SIGN
from .model import TrialModel


def with_planned_test(
    found: Findings, model: TrialModel, value: float, alternative: str
) -> Findings:
    """Add each arm's test of `value` under the test of no effect.

    What ``test_effect`` would warn of is added to the cautions or to the notes.
    """
    common = model._common
    name = f"Test of {common.scale.name} {NULL_SIGN[alternative]} {value:g}"
    sides = "two-sided" if alternative == "two-sided" else "one-sided"
    rows = []
    cautions = []
    notes = list(found.notes)
    for arm in common.others:
        test = common.test_effect(value, found.method, alternative, arm)
        of_arm = f", {common.trial.shown_arms[arm]}" if len(common.others) > 1 else ""
        rows.append(
            (name + of_arm, f"{p_equals(test.pvalue)} ({test.method}, {sides})")
        )
        cautions += model._margin_notes(test, value, alternative, arm)
        if test.note and test.note not in notes:
            notes.append(test.note)
    headline = list(found.headline)
    below = 1 + [label.startswith("Test of") for label, _ in headline].index(True)
    headline[below:below] = [row for row in rows if row not in headline]
    return replace(
        found, headline=headline, cautions=cautions + found.cautions, notes=notes
    )
