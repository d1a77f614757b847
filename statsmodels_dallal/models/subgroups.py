"""A trial's analysis, repeated in each subgroup, and the tests of interaction."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..data.columns.labels import Factor, index_in_order
from ..data.levels import read_levels
from ..data.organs import Organs
from ..data.trial import Trial
from ..exceptions import DallalWarning, DegenerateTableWarning, warn
from ..inference.interaction import LevelEstimate, interaction
from ..inference.tables import Array
from ..report.findings import Level, Variable
from .base.common_effects import CommonEffects

# The label of the last level, which holds the organs whose level is not known.
_MISSING = "(missing)"


class SubgroupFit(NamedTuple):
    """A model's analysis of one subgroup.

    Attributes
    ----------
    common : CommonEffects
    influence : ndarray, shape (others, patients)
    concerns : list of str
        Why the effects or their intervals may mislead.
    """

    common: CommonEffects
    influence: Array
    concerns: list[str]


class Subgroups(NamedTuple):
    """What a subgroup analysis needs.

    `whole` holds the effects of the whole trial, and `analyse` makes the same analysis
    of a part of it, by the interval `method`.
    """

    whole: CommonEffects
    analyse: Callable[[Trial, str], SubgroupFit]
    alpha: float
    method: str


def _counts(organs: Organs, n_arms: int) -> tuple[Array, Array]:
    """Return each arm's number of responses, and its number of observed organs."""
    organs = organs.observed()
    weight = 1 if organs.weight is None else organs.weight
    arm = (organs.cell % n_arms).ravel()
    responses, total = (
        np.bincount(arm, (chosen * weight).ravel(), n_arms).astype(np.int64)
        for chosen in (organs.response == 1, organs.present)
    )
    return responses, total


def _alone(task: Subgroups, organs: Organs) -> SubgroupFit | str:
    """Return the analysis of some organs, or the reason that they have none."""
    try:
        return task.analyse(
            task.whole.trial.part(organs).require_comparison(), task.method
        )
    except ValueError as error:
        reason = re.split(r", so |\. ", str(error))[0]
        return reason[0].lower() + reason[1:]


def _level(
    task: Subgroups, label: str, chosen: Array
) -> tuple[Level, list[LevelEstimate], list[str]]:
    """Analyse the organs that the mask `chosen` selects, as a trial of their own.

    The results are the level's row of the table, its estimates for the test of
    interaction, and any reasons that those estimates may mislead.
    """
    trial = task.whole.trial
    organs, patients = trial.required_organs.only(chosen)
    responses, total = _counts(organs, len(trial.arms))
    level = Level(label, responses, total, np.full((total.size - 1, 3), np.nan), [])
    level.why.extend(
        f"no {'observed ' * trial.imputes}organ in arm "
        f"{arm if total[0] else trial.arms[0]!r}"
        for arm in trial.arms[1:]
    )
    arms = np.flatnonzero((total[1:] > 0) & (total[0] > 0)).tolist()
    fit = _alone(task, organs) if arms else ""
    if isinstance(fit, str):
        for arm in arms:
            level.why[arm] = fit
        return level, [], []
    level.values[arms] = fit.common.interval(task.method, task.alpha)
    influence = fit.influence
    if organs.weight is not None:
        influence = influence * np.sqrt(organs.weight, dtype=float)
    size = fit.common.trial.as_randomised.organs.sum()
    analysis = fit.common.for_parts(task.method).analysis
    estimates = []
    for k, arm in enumerate(arms):
        estimate = LevelEstimate(analysis, k, arm, size, patients, influence[k])
        estimates.append(estimate)
        has_limits = not np.isnan(level.values[arm, 1])
        ordinary = np.isfinite(estimate.link_effect) and has_limits
        if ordinary:
            level.why[arm] = ""
        elif np.isfinite(estimate.link_effect):
            level.why[arm] = fit.common.obstacle(
                task.method, k + 1
            ) or fit.common.cause(k + 1)
        else:
            level.why[arm] = fit.common.cause(k + 1)
    return level, estimates, fit.concerns


def _warn_of_level(
    whole: CommonEffects, name: str, level: Level, concerns: list[str]
) -> None:
    scale = whole.scale
    where = f"Where {name} is {level.label!r}"
    for concern in concerns:
        warn(f"{where}: {concern}", DallalWarning)
    for arm, row, reason in zip(
        whole.trial.arms[1:], level.values, level.why, strict=True
    ):
        found = "has no estimate" if np.isnan(row[0]) else f"is {scale.show(row[0])}"
        if np.isnan(row[1]) and not np.isnan(row[0]):
            found += ", with no interval by this method"
        if reason:
            warn(
                f"{where}, the {scale.name} of {arm!r} {found}: {reason}.",
                DegenerateTableWarning,
            )


def _variable(task: Subgroups, name: str, coded: Factor) -> Variable:
    """Analyse each level of one variable, and test for an interaction with it."""
    levels = []
    estimates = []
    for k, label in enumerate(coded.labels):
        level, own, concerns = _level(task, label, coded.codes == k)
        _warn_of_level(task.whole, name, level, concerns)
        levels.append(level)
        estimates += own
    unknown = task.whole.trial.required_organs.only(coded.codes < 0)[0]
    others = len(task.whole.others)
    if unknown.response.size:
        counts = _counts(unknown, others + 1)
        values = np.full((others, 3), np.nan)
        levels.append(Level(_MISSING, *counts, values, ["level not known"] * others))
    statistic, df = interaction(estimates)
    if not df:
        warn(
            f"{name!r} has no test of interaction, which needs an estimate in two "
            "levels.",
            DegenerateTableWarning,
        )
    return Variable(name, levels, float(special.chdtrc(df, statistic)))


def analyse_subgroups(task: Subgroups, by: Any) -> list[Variable]:
    """Return the effects in each level of each variable, with tests of interaction."""
    variables = read_levels(task.whole.trial, by)
    return [_variable(task, name, coded) for name, coded in variables.items()]


def subgroup_table(variables: list[Variable], arms: tuple[str, ...]) -> pd.DataFrame:
    """Return a row per variable, level and arm."""
    keys = []
    rows = []
    for name, levels, pvalue in variables:
        for label, responses, organs, values, _ in levels:
            for k, arm in enumerate(arms[1:], 1):
                keys.append((name, label, arm))
                counts = responses[k], organs[k], responses[0], organs[0]
                rows.append([*counts, *values[k - 1], pvalue])
    columns = ["responses", "organs", "reference_responses", "reference_organs"]
    columns += ["estimate", "lower", "upper", "interaction_pvalue"]
    index = index_in_order(keys, ["variable", "level", "arm"])
    return pd.DataFrame(rows, index, columns)
