"""The package's warning and error classes."""

from __future__ import annotations

import inspect
import warnings

from statsmodels.tools import sm_exceptions


class DallalWarning(UserWarning):
    """Base class of every warning that this package issues."""


class DataWarning(DallalWarning):
    """Rows were dropped, labels were merged, or the input looks mistaken."""


class DegenerateTableWarning(DallalWarning):
    """The counts leave an estimate, an interval or a test without its usual value."""


class ConvergenceWarning(DallalWarning, sm_exceptions.ConvergenceWarning):
    """A search of the likelihood reached ``maxiter``, or did not converge."""


class MissingDataError(sm_exceptions.MissingDataError, ValueError):
    """A value is missing, and ``missing="raise"`` was asked for."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first line outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
