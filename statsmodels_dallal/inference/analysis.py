"""Where a batch of tables enters the core: one analysis for each model."""

from .dallal.analysis import Analysis

__all__ = ["Analysis"]
