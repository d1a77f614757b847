"""Simulate trials, and measure the intervals on the code that ``fit()`` uses."""

from .coverage import coverage_study
from .design import Design, random_designs

__all__ = ["Design", "coverage_study", "random_designs"]
