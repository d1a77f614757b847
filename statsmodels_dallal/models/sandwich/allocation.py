"""The check that the arms are alike in their patients' numbers of organs.

If two-organ patients always have one organ in the control arm, and one-organ patients
are randomised equally, the arms hold different mixtures of the two kinds. A
difference between the kinds then passes for an effect.
"""

from __future__ import annotations

from ...data.trial import Trial
from ...hypothesis_test import HypothesisTest
from ...inference.tables import Array
from ..base.hypotheses import chi_square
from ..base.messages import CAUTION_LEVEL, WARNING_LEVEL, Doubt


def allocation_check(test: tuple[Array, Array] | None) -> dict[str, HypothesisTest]:
    """Return the summary's row for a statistic and its df, if the design has one."""
    if test is None or not test[1][0]:
        return {}
    null = "the same share of two-organ patients in every arm"
    return {"Same numbers of organs in all arms": chi_square(test, "score", null, "")}


def _remedy(trial: Trial) -> str:
    named = [term.name for term in trial.strata_terms if term.code is None]
    strata = [*named, "n_organs"] if named else "n_organs"
    if sorted(trial.response.split(" + ")) == sorted(trial.arms):
        return (
            "With a column per arm, a blank counts as an organ outside the study. If "
            "it is a lost response, give each study organ a row instead. Otherwise "
            f"set data['n_organs'] = data[{list(trial.arms)!r}].count(axis=1), and "
            f"pass strata={strata!r}."
        )
    ids = list(trial.id_names or ["patient"])
    keys = ids[0] if len(ids) == 1 else ids
    return (
        "Stratify by the number of study organs. In data that have one row for each, "
        "with or without a response, set data['n_organs'] = "
        f"data.groupby({keys!r})[{ids[0]!r}].transform('size'), and pass "
        f"strata={strata!r}."
    )


def allocation_doubts(trial: Trial, check: dict[str, HypothesisTest]) -> list[Doubt]:
    """Say so if the check rejects, and how to mend the analysis."""
    doubts = []
    for test in check.values():
        is_grave = test.pvalue < WARNING_LEVEL
        if test.pvalue < CAUTION_LEVEL:
            finding = (
                "The arms differ in their shares of one-organ and two-organ patients "
                f"(p < {WARNING_LEVEL if is_grave else CAUTION_LEVEL}), so the effect "
                f"is biased if those respond at different rates. {_remedy(trial)}"
            )
            doubts.append(Doubt(finding, is_grave))
    return doubts
