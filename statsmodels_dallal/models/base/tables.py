"""The results' tables of rates and strata, and the parts of a covariance matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.trial import Trial
from ...inference.rates import ArmRates
from ...inference.tables import Array
from .common_effects import CommonEffects
from .contrasts import sandwich


def rates_table(trial: Trial, alpha: float) -> pd.DataFrame:
    """Return each arm's observed counts and rate, with its limits."""
    found = ArmRates.of(trial.tables())
    lower, upper = found.limits(alpha)[..., 0]
    columns = {
        "patients": found.patients[:, 0].astype("int64"),
        "organs": trial.organs.sum(axis=0),
        "responses": trial.responses.sum(axis=0),
        "rate": found.rate[:, 0],
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(columns, pd.Index(trial.arms, name="arm"))


def table_by_stratum(
    common: CommonEffects, fitted: dict[str, Array], alpha: float
) -> pd.DataFrame:
    """Return each stratum's counts, a model's `fitted` columns, and its own effects."""
    trial = common.trial
    columns = {}
    for k, arm in enumerate(trial.arms):
        columns[f"responses[{arm}]"] = trial.responses[:, k]
        columns[f"organs[{arm}]"] = trial.organs[:, k]
    columns |= fitted
    values = (
        common.stratum_intervals("score", alpha)
        .swapaxes(1, 2)
        .reshape(-1, len(trial.keys))
    )
    columns |= zip(common.interval_names, values, strict=True)
    return pd.DataFrame(columns, pd.Index(trial.strata, name="stratum"))


def covariance_of_contrasts(
    block: Callable[[Array], Array], size: int, left: ArrayLike, right: ArrayLike | None
) -> Any:
    """Return ``left @ covariance @ right.T``, for `size` parameters."""
    left = np.asarray(left, dtype=float)
    right = left if right is None else np.asarray(right, dtype=float)
    if {left.shape[-1:], right.shape[-1:]} != {(size,)}:
        raise ValueError(f"r_matrix needs {size} columns, as params.")
    product = sandwich(np.atleast_2d(left), block, np.atleast_2d(right))
    return product.reshape(left.shape[:-1] + right.shape[:-1])[()]


def covariance_table(
    block: Callable[[Array], Array], names: pd.Index, column: Any
) -> Any:
    """Return the covariance of all parameters, of a list of them, or of one."""
    index = np.arange(names.size)
    if column is not None:
        chosen = np.ravel(column)
        by_name = chosen.dtype.kind in "UO"
        index = pd.Series(index, names)[chosen].to_numpy() if by_name else index[chosen]
        if np.ndim(column) == 0:
            return float(block(index)[0, 0])
    return pd.DataFrame(block(index), names[index], names[index])


def losses_table(trial: Trial) -> pd.DataFrame:
    """Return each arm's patients and organs, in all and without a response."""
    columns: dict[str, Any] = {}
    for name, observed, missing in (
        ("patients", trial.observed_patients, trial.losses.patients),
        ("organs", trial.organs.sum(axis=0), trial.losses.organs),
    ):
        lost = pd.array(missing or [pd.NA] * len(trial.arms), dtype="Int64")
        columns |= {name: lost + observed, f"{name}_missing": lost}
    return pd.DataFrame(columns, pd.Index(trial.arms, name="arm"))
