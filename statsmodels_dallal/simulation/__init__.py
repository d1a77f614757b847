"""Simulate trials, and measure the intervals on the code that ``fit()`` uses."""

from .at_random import random_designs
from .coverage import coverage_study
from .design import Design

__all__ = ["Design", "coverage_study", "random_designs"]
