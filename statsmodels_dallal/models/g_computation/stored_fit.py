"""The estimates of a covariate adjustment in a saved file.

The counts do not determine this fit, so the file holds it. Its keys are fixed, whatever
the fields are called.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...inference.adjusted.fit import AdjustedFit

#: The field that each stored key holds.
_FIELDS = {
    "rates": "rates",
    "sizes": "sizes",
    "covariance": "covariance",
    "correlation": "correlation",
    "centre": "centre",
    "slopes": "slopes",
    "coefficients": "coefficients",
    "errors": "errors",
    "rarer": "rarer",
    "estimated": "estimated",
    "separated": "separated",
    "overfitted": "overfitted",
}


def encode_fit(fit: AdjustedFit) -> dict[str, Any]:
    """Return a fit in built-in types."""
    return {
        key: np.asarray(getattr(fit, name)).tolist() for key, name in _FIELDS.items()
    }


def decode_fit(stored: dict[str, Any]) -> AdjustedFit:
    """Invert `encode_fit`."""
    fields: dict[str, Any] = {
        _FIELDS[key]: np.array(value) if isinstance(value, list) else value
        for key, value in stored.items()
    }
    return AdjustedFit(**fields)
