"""The estimates of a covariate adjustment in a saved file.

The counts do not determine this fit, so the file holds it. The stored keys are spelt
out here, so that renaming a field does not change the format.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...data.trial import Trial
from ...inference.adjusted.fit import AdjustedFit
from .imputing import ImputationFit, ImputationModel, ImputationModels

# The stored keys of the fields of `Overfitting`, in their order.
_OVERFITTING_KEYS = "rarer", "estimated", "separated", "overfitted"
# The stored keys of the fields of `ImputationModel`, in their order.
_MODEL_KEYS = "terms", "organs", *_OVERFITTING_KEYS
# The stored keys of the fields of `AdjustedFit`, in their order.
_FIT_KEYS = (
    *("rates", "sizes", "covariance", "correlation", "corrected"),
    *("centre", "slopes", "coefficients", "errors"),
    *_OVERFITTING_KEYS,
)


def encode_fit(fit: AdjustedFit) -> dict[str, Any]:
    """Return a fit in built-in types."""
    fields = zip(_FIT_KEYS, fit, strict=True)
    return {key: np.asarray(value).tolist() for key, value in fields}


def decode_fit(stored: dict[str, Any]) -> AdjustedFit:
    """Invert `encode_fit`."""
    fields: list[Any] = [
        np.array(stored[key]) if isinstance(stored[key], list) else stored[key]
        for key in _FIT_KEYS
    ]
    return AdjustedFit(*fields)


def encode_imputation(imputed: ImputationFit) -> dict[str, Any]:
    """Return the record of an imputation in built-in types."""
    models, left_out = imputed.fitted
    return {
        "missing_rates": imputed.missing_rates.tolist(),
        "models": [dict(zip(_MODEL_KEYS, model, strict=True)) for model in models],
        "left_out": left_out,
    }


def _from_format_4(stored: dict[str, Any], trial: Trial) -> dict[str, Any]:
    """Convert the record of an imputation from format 4 to the present one.

    Format 4 had one model with all the terms, and gave the columns that were left out
    by their positions.
    """
    design = trial.imputation_design
    model = stored | {"terms": design.terms, "organs": int(trial.missing_organs.sum())}
    left_out = [design.info.column_names[k] for k in stored["left_out"]]
    return stored | {"models": [model], "left_out": left_out}


def decode_imputation(stored: dict[str, Any], trial: Trial) -> ImputationFit:
    """Invert `encode_imputation`."""
    if "models" not in stored:
        stored = _from_format_4(stored, trial)
    models = [
        ImputationModel(*(model[key] for key in _MODEL_KEYS))
        for model in stored["models"]
    ]
    fitted = ImputationModels(models, stored["left_out"])
    return ImputationFit(np.array(stored["missing_rates"]), fitted)
