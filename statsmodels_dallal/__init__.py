"""Dallal."""
__version__ = "0.1.0"
from .exceptions import DallalWarning
