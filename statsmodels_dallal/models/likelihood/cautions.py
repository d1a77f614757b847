"""Why a likelihood's score interval may not be the result to report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from ...data.trial import Trial
from ...exceptions import DegenerateTableWarning
from ...hypothesis_test import HypothesisTest
from ...inference.likelihood.analysis import LikelihoodAnalysis
from ...inference.sparseness import is_biased, is_sparse
from ...inference.tables import Array, Outcomes, Tables
from ...support.options import few
from ..base.common_effects import CommonEffects
from ..base.messages import CAUTION_LEVEL, WARNING_LEVEL, Caution, name_strata

#: Three checks at 5% would caution one sound trial in six, so the liberal
#: likelihood-ratio test of equal gamma has a level of its own.
LIKELIHOOD_RATIO_LEVEL = 0.01


def _pinning_causes(trial: Trial, pinning: Array, arms: list[int]) -> str:
    """Say what these arms' patients have in common in each stratum that pins them.

    `pinning` has the shape (5 outcomes, strata). The result is "" if no stratum does.
    """
    ruled_out = Outcomes(*pinning)
    counts = trial.counts[:, arms].sum(axis=1).T
    responders = Outcomes(*counts).responders
    causes = {
        "every patient has a response": responders == counts.sum(axis=0),
        "no patient has a response": responders == 0,
        "every two-organ patient has a response": ruled_out.neither,
        "no patient's two organs differ": ruled_out.one,
        "no patient has two responses": ruled_out.both,
    }
    unnamed = pinning.any(axis=0)
    found = []
    for cause, holds in causes.items():
        if (unnamed & holds).any():
            found.append(f"{cause} in {name_strata(trial, unnamed & holds)}")
        unnamed &= ~holds
    return ", and ".join(found)


def _pinning_findings(trial: Trial, analysis: LikelihoodAnalysis) -> list[str]:
    """Return a sentence on each default test that a stratum pulls to no effect."""
    every_arm = list(range(len(trial.arms)))
    in_all_arms = _pinning_causes(trial, analysis.pinning[..., 0], every_arm)
    pulled = "is pulled towards no effect, because"
    if len(trial.arms) == 2:
        return [f"The score interval {pulled} {in_all_arms}."] if in_all_arms else []
    arms_by_cause = defaultdict(list)
    for arm, pinning in enumerate(analysis.pinning_by_arm[..., 0], 1):
        if cause := _pinning_causes(trial, pinning, [0, arm]):
            arms_by_cause[cause].append(trial.arms[arm])
    findings = [
        f"For {few(arms)}, the score interval {pulled} in that arm and the reference "
        f"arm, {cause}."
        for cause, arms in arms_by_cause.items()
    ]
    if in_all_arms:
        findings.append(f"The joint score test of all arms {pulled} {in_all_arms}.")
    return findings


def pinning_cautions(
    common: CommonEffects, analysis: LikelihoodAnalysis
) -> list[Caution]:
    """Name the strata whose information is infinite in a default test of no effect."""
    findings = _pinning_findings(common.trial, analysis)
    if not findings:
        return []
    finding = " ".join(findings)
    finding += " However small, such a stratum can outweigh all the others."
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

    `shown` are the checks in the summary, which give a caution. `of_fit` are the checks
    of the model that was fitted, which can also give a warning. The two differ for a
    global fit, which does not assume a common effect.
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
