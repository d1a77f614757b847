"""Imports of optional libraries, with an error that names the extra."""

from __future__ import annotations

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which the optional extra `extra` installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install it, or install the "
            f'"{extra}" extra: pip install ".[{extra}]" in a clone of the project.'
        ) from error
