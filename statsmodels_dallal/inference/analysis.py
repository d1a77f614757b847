"""Where a batch of tables enters the core: one analysis for each model."""

from .dallal.analysis import DallalRatioAnalysis
from .likelihood.closed_form import analyse as likelihood_analysis
from .model_free.analysis import MantelHaenszelAnalysis

#: The name under which the manuals of releases 0.1.0 and 0.2.0 import it.
Analysis = DallalRatioAnalysis

__all__ = [
    "Analysis",
    "DallalRatioAnalysis",
    "MantelHaenszelAnalysis",
    "likelihood_analysis",
]
