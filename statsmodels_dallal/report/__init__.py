"""Summaries and plots, from plain findings. Nothing here knows a model.

matplotlib is imported only when a figure is drawn.
"""
