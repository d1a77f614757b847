"""The same analysis in each level of some variables, and the tests of interaction."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy import special

from ..data.columns.labels import Factor
from ..data.levels import read_levels
from ..data.organs import Organs
from ..exceptions import DallalWarning, DegenerateTableWarning, warn
from ..inference.interaction import LevelEstimate, interaction
from ..inference.tables import Array
from ..report.findings import Level, Variable
from .base.effect_model import EffectModel

_MISSING = "(missing)"


def _counts(organs: Organs, n_arms: int) -> tuple[Array, Array]:
    """Return each arm's responses and organs."""
    weight = 1 if organs.weight is None else organs.weight
    arm = (organs.cell % n_arms).ravel()
    responses, total = (
        np.bincount(arm, (chosen * weight).ravel(), n_arms).astype(np.int64)
        for chosen in (organs.response == 1, organs.present)
    )
    return responses, total


def _alone(model: EffectModel, organs: Organs) -> EffectModel | str:
    """Return the model of some organs, or the reason that they have none."""
    try:
        part = model._trial.part(organs).require_comparison()
        alone = model._from_trial(part, model._settings() | {"per_stratum": False})
        alone._check_estimates()
    except ValueError as error:
        reason = re.split(r", so |\. ", str(error))[0]
        return reason[0].lower() + reason[1:]
    return alone


def _level(
    model: EffectModel,
    whole: Organs,
    label: str,
    chosen: Array,
    alpha: float,
    method: str,
) -> tuple[Level, list[LevelEstimate], list[str]]:
    """Analyse the organs of a mask alone; the last result is what may mislead."""
    organs, patients = whole.only(chosen)
    responses, total = _counts(organs, len(model.arms))
    level = Level(label, responses, total, np.full((total.size - 1, 3), np.nan), [])
    level.why.extend(
        f"no organ in arm {arm if total[0] else model.arms[0]!r}"
        for arm in model.arms[1:]
    )
    arms = np.flatnonzero((total[1:] > 0) & (total[0] > 0)).tolist()
    alone = _alone(model, organs) if arms else ""
    if isinstance(alone, str):
        for arm in arms:
            level.why[arm] = alone
        return level, [], []
    common = alone._common
    estimates = []
    level.values[arms] = common.interval(method, alpha)
    influence = alone._influence() * (
        1 if organs.weight is None else np.sqrt(organs.weight, dtype=float)
    )
    for k, arm in enumerate(arms):
        estimates.append(LevelEstimate(common.analysis, k, arm, patients, influence[k]))
        ordinary = np.isfinite(estimates[k].link_effect) and not np.isnan(
            level.values[arm, 1]
        )
        level.why[arm] = "" if ordinary else common.cause(k + 1)
    errors = alone._error_notes() if method == "wald" else []
    return level, estimates, alone._concerns() + errors


def _announce(model: EffectModel, name: str, level: Level, concerns: list[str]) -> None:
    scale = model._common.scale
    where = f"Where {name} is {level.label!r}"
    for concern in concerns:
        warn(f"{where}: {concern}", DallalWarning)
    for arm, row, reason in zip(model.arms[1:], level.values, level.why, strict=True):
        found = "has no estimate" if np.isnan(row[0]) else f"is {scale.show(row[0])}"
        if np.isnan(row[1]) and not np.isnan(row[0]):
            found += ", with no interval by this method"
        if reason:
            warn(
                f"{where}, the {scale.name} of {arm!r} {found}: {reason}.",
                DegenerateTableWarning,
            )


def _variable(
    model: EffectModel,
    organs: Organs,
    name: str,
    coded: Factor,
    alpha: float,
    method: str,
) -> Variable:
    levels = []
    estimates = []
    for k, label in enumerate(coded.labels):
        level, own, concerns = _level(
            model, organs, label, coded.codes == k, alpha, method
        )
        _announce(model, name, level, concerns)
        levels.append(level)
        estimates += own
    unknown = organs.only(coded.codes < 0)[0]
    others = len(model.arms) - 1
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


def analyse_subgroups(
    model: EffectModel, by: Any, alpha: float, method: str
) -> list[Variable]:
    """Return what each variable's levels show."""
    organs, variables = read_levels(model._trial, by)
    return [
        _variable(model, organs, name, coded, alpha, method)
        for name, coded in variables.items()
    ]
