"""The model-free analysis."""
