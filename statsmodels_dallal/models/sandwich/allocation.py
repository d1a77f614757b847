"""The check that the arms are alike in their patients' numbers of organs.

If two-organ patients always have one organ in the control arm, and one-organ patients
are randomised equally, the arms hold different mixtures of the two kinds. A
difference between the kinds then passes for an effect.
"""

from __future__ import annotations

from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.tables import Array
from ...support.options import few
from ..base.hypotheses import chi_square
from ..base.messages import CAUTION_LEVEL, WARNING_LEVEL, Caution


def allocation_check(test: tuple[Array, Array] | None) -> dict[str, HypothesisTest]:
    """Return the summary's row for a statistic and its df, if the design has one."""
    if test is None or not test[1][0]:
        return {}
    null = "the same share of two-organ patients in every arm"
    return {"Same numbers of organs in all arms": chi_square(test, "score", null, "")}


def allocation_cautions(
    trial: Trial, check: dict[str, HypothesisTest]
) -> list[Caution]:
    """Return a caution if the check rejects, which says how to mend the analysis."""
    of_ids = f" of {few(trial.id_names)}" if trial.id_names else ""
    cautions = []
    for test in check.values():
        is_grave = test.pvalue < WARNING_LEVEL
        level = WARNING_LEVEL if is_grave else CAUTION_LEVEL
        if test.pvalue < level:
            finding = (
                "The arms differ in their shares of one-organ and two-organ "
                f"patients{of_ids} (p < {level}), so the effect is biased if those "
                "respond at different rates. Stratify by the number of study organs, "
                "with or without a response."
            )
            cautions.append(Caution(finding, is_grave))
    return cautions
