"""The estimates of a covariate adjustment in a saved file.

The counts do not determine this fit, so the file holds it. Its keys are fixed, whatever
the fields are called.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from ...inference.adjusted.fit import AdjustedFit
from ...inference.adjusted.imputation import ImputationFit

Fit = TypeVar("Fit", AdjustedFit, ImputationFit)

_OVERFITTING = {
    "rarer": "rarer",
    "estimated": "estimated",
    "separated": "separated",
    "overfitted": "overfitted",
}
#: The field that each stored key holds.
_FIELDS: dict[type, dict[str, str]] = {
    AdjustedFit: {
        "rates": "rates",
        "sizes": "sizes",
        "covariance": "covariance",
        "correlation": "correlation",
        "corrected": "corrected",
        "centre": "centre",
        "slopes": "slopes",
        "coefficients": "coefficients",
        "errors": "errors",
        **_OVERFITTING,
    },
    ImputationFit: {
        "missing_rates": "missing_rates",
        "left_out": "left_out",
        **_OVERFITTING,
    },
}


def encode_fit(fit: AdjustedFit | ImputationFit) -> dict[str, Any]:
    """Return a fit in built-in types."""
    fields = _FIELDS[type(fit)].items()
    return {key: np.asarray(getattr(fit, name)).tolist() for key, name in fields}


def decode_fit(kind: type[Fit], stored: dict[str, Any]) -> Fit:
    """Invert `encode_fit`."""
    fields: dict[str, Any] = {
        _FIELDS[kind][key]: np.array(value) if isinstance(value, list) else value
        for key, value in stored.items()
    }
    return kind(**fields)
