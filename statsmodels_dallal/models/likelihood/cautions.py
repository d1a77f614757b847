"""Why a likelihood's score interval may not be the result to report."""

from __future__ import annotations

from collections.abc import Iterable

from ...exceptions import DegenerateTableWarning
from ...hypothesis_test import HypothesisTest
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.sparseness import is_biased, is_sparse
from ...inference.tables import Tables
from ...support.options import few
from ..base.common_effects import CommonEffects
from ..base.messages import CAUTION_LEVEL, WARNING_LEVEL, Caution, name_strata

#: Three checks at 5% would caution one sound trial in six, so the liberal
#: likelihood-ratio test of equal gamma has a level of its own.
LIKELIHOOD_RATIO_LEVEL = 0.01


def pinning_cautions(
    common: CommonEffects, analysis: LikelihoodAnalysis
) -> list[Caution]:
    """Name the strata whose information is infinite at no effect."""
    pinning = analysis.pinning[..., 0]
    responders = analysis.tables.responders[..., 0].sum(axis=0)
    patients = analysis.tables.patients[..., 0].sum(axis=0)
    causes = {
        "every patient has a response": responders == patients,
        "no patient has a response": responders == 0,
        "every two-organ patient has a response": pinning[0],
        "no patient's two organs differ": pinning[1],
        "no patient has two responses": pinning[2],
    }
    unnamed = pinning.any(axis=0)
    found = []
    for cause, holds in causes.items():
        if (unnamed & holds).any():
            found.append(f"{cause} in {name_strata(common.trial, unnamed & holds)}")
        unnamed &= ~holds
    if not found:
        return []
    finding = (
        "The score interval is pulled towards no effect, because "
        f"{', and '.join(found)}. However small, such a stratum can outweigh all the "
        "others."
    )
    held = [common.trial.arms[k] for k in common.others if analysis.is_pinned[k - 1, 0]]
    if held:
        finding += (
            f" The {common.scale.name} of {few(held)} is held at exactly "
            f"{common.scale.null}, with a standard error of 0."
        )
    return [Caution(finding, category=DegenerateTableWarning)]


def sparseness_cautions(tables: Tables) -> list[Caution]:
    """Say if the strata are too sparse, which is grave if they bias the estimate."""
    if not is_sparse(tables)[0]:
        return []
    biased = bool(is_biased(tables)[0])
    harm = "effect is then biased" if biased else "checks are then unreliable"
    return [
        Caution(
            f"The strata are too sparse for a likelihood, whose {harm} and whose "
            "intervals can undercover.",
            biased,
        )
    ]


def _caution_level(check: HypothesisTest) -> float:
    return LIKELIHOOD_RATIO_LEVEL if check.method == "lr" else CAUTION_LEVEL


def misfit_cautions(
    shown: Iterable[HypothesisTest], of_fit: Iterable[HypothesisTest]
) -> list[Caution]:
    """Say which checks reject the model of the pair.

    `shown` are the checks in the summary, and `of_fit` those that can be grave. They
    differ for a global fit, which does not assume a common effect.
    """
    grave = [test for test in of_fit if test.pvalue < WARNING_LEVEL]
    failed = grave or [test for test in shown if test.pvalue < _caution_level(test)]
    if not failed:
        return []
    rejected = " and ".join(dict.fromkeys(test.null for test in failed))
    level = WARNING_LEVEL if grave else CAUTION_LEVEL
    return [
        Caution(
            f"The data reject {rejected} (p < {level}), so this model's effect may be "
            "biased.",
            bool(grave),
        )
    ]
