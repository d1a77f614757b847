"""The package's warning and error classes."""

from __future__ import annotations

import re
import sys
import warnings
from types import FrameType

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


def _module_of(frame: FrameType) -> str:
    """Return the name of the module whose code a frame runs, as `warnings` finds it."""
    return str(frame.f_globals.get("__name__", "<string>"))


def _has_filter(message: str, category: type[Warning], module: str, line: int) -> bool:
    """Tell whether any of Python's filters says what to do with a warning."""
    return any(
        issubclass(category, of_category)
        and re.match(of_text or "", message)
        and re.match(of_module or "", module)
        and of_line in (0, line)
        for _, of_text, of_category, of_module, of_line in warnings.filters
    )


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first line outside this package.

    Python shows a warning only once for each line, so in a loop over trials the later
    fits would seem sound. It is therefore shown every time, as statsmodels' own are,
    unless one of the user's filters says otherwise.
    """
    frame = sys._getframe()
    while frame.f_back and _module_of(frame).partition(".")[0] == __package__:
        frame = frame.f_back
    module = _module_of(frame)
    already_shown = None
    if _has_filter(message, category, module, frame.f_lineno):
        already_shown = frame.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(
        message,
        category,
        frame.f_code.co_filename,
        frame.f_lineno,
        module,
        already_shown,
    )
