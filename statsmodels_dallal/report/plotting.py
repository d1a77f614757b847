"""Figures of a fit. matplotlib is imported only when one is drawn."""

from .axes import METHOD_COLOURS
from .forest_plot import forest
from .profile_plot import profile

__all__ = ["METHOD_COLOURS", "forest", "profile"]
