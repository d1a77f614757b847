"""Where a batch of tables enters the core: one analysis for each model."""

from .dallal.analysis import DallalRatioAnalysis
from .likelihood.closed_form import analyse as likelihood_analysis
from .model_free.analysis import MantelHaenszelAnalysis

__all__ = ["DallalRatioAnalysis", "MantelHaenszelAnalysis", "likelihood_analysis"]
