"""A file of finished tasks, so that an interrupted study can go on."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..inference.tables import Array

_FORMAT = "statsmodels_dallal coverage checkpoint 1"


class Checkpoint:
    """JSON lines: the study's settings, then a task's tallies on each line.

    Parameters
    ----------
    path : str or path-like
    settings : dict
        Everything that determines the study's numbers.

    Attributes
    ----------
    finished : dict
        The tallies that the file held when opened, by (design, part).
    """

    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        self._path = Path(path)
        self.finished: dict[tuple[int, int], Array] = {}
        header = {"format": _FORMAT, **settings}
        content = self._path.read_bytes() if self._path.exists() else b""
        if not content:
            self._append(header)
            return
        first, *lines = content.split(b"\n")
        self._check(first, header)
        # What follows the last newline was cut short by the interruption.
        os.truncate(self._path, content.rfind(b"\n") + 1)
        if not lines:
            self._append(header)
        for design, part, tallies in map(json.loads, lines[:-1]):
            self.finished[design, part] = np.array(tallies)

    def _check(self, line: bytes, header: dict[str, Any]) -> None:
        try:
            stored = dict(json.loads(line))
        except (TypeError, ValueError):
            stored = {}
        changed = [key for key in header if stored.get(key) != header[key]]
        if changed:
            problem = (
                "is not a checkpoint of a coverage study"
                if "format" in changed
                else f"is of a study with other {', '.join(changed)}"
            )
            raise ValueError(
                f"checkpoint={str(self._path)!r} {problem}. Pass another path, or "
                "repeat the call that wrote it."
            )

    def _append(self, record: object) -> None:
        with self._path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(record) + "\n")

    def record(self, task: tuple[int, int], tallies: Array) -> None:
        """Store a finished task."""
        self._append([*task, tallies.tolist()])
