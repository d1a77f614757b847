"""Risk ratios, risk differences and odds ratios in trials of paired organs."""

from .exceptions import (
    ConvergenceWarning,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)
from .models.dallal.model import DallalStratifiedRatio
from .models.dallal.results import DallalStratifiedRatioResults
from .models.g_computation.model import BilateralGComputation
from .models.g_computation.results import BilateralGComputationResults
from .models.likelihood.bilateral import BilateralModel, BilateralModelResults
from .models.mantel_haenszel.model import BilateralMantelHaenszel
from .models.mantel_haenszel.results import BilateralMantelHaenszelResults
from .models.pooling import pool
from .models.storage.state import _restore as _restore

__version__ = "0.6.0"

__all__ = [
    "BilateralGComputation",
    "BilateralGComputationResults",
    "BilateralMantelHaenszel",
    "BilateralMantelHaenszelResults",
    "BilateralModel",
    "BilateralModelResults",
    "ConvergenceWarning",
    "DallalStratifiedRatio",
    "DallalStratifiedRatioResults",
    "DallalWarning",
    "DataWarning",
    "DegenerateTableWarning",
    "pool",
]
