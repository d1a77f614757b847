"""Ratios of response rates in stratified trials of paired organs."""

from __future__ import annotations

from typing import Any

from .exceptions import (
    ConvergenceWarning,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)
from .models.base.storage import decode_trial
from .models.dallal.model import DallalStratifiedRatio
from .models.dallal.results import DallalStratifiedRatioResults

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DallalStratifiedRatio",
    "DallalStratifiedRatioResults",
    "DallalWarning",
    "DataWarning",
    "DegenerateTableWarning",
]


def _restore(state: dict[str, Any]) -> Any:
    """Rebuild a pickled model or result.

    This is the only name that saved files refer to, so it can never move.
    """
    model = DallalStratifiedRatio._from_trial(decode_trial(state), state["global"])
    if state["fit"] is None:
        return model
    return DallalStratifiedRatioResults._from_state(model, state["fit"])
