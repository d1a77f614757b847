"""Ratios of response rates in stratified trials of paired organs."""

from .exceptions import (
    ConvergenceWarning,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)
from .models.base.storage import _restore as _restore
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
