"""A file of finished tasks, so that an interrupted study can go on."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..inference.tables import Array

_FORMAT = "statsmodels_dallal coverage checkpoint 1"
_OPENING = json.dumps({"format": _FORMAT}).encode()[:-4]
_SPLIT = "split of the work into tasks"

Task = tuple[int, int]


def _parsed(line: bytes) -> Any:
    """Return a line's record, or None if a write was cut short in it."""
    try:
        return json.loads(line)
    except ValueError:
        return None


class Checkpoint:
    """JSON lines: the study's settings, then a task's tallies on each line.

    The file is only ever appended to, so that runs which share it cannot
    spoil each other's lines. It belongs to the study of its first header.

    Parameters
    ----------
    path : str or path-like
    settings : dict
        Everything that determines the study's numbers.
    sizes : dict
        The replications of each task, by (design, part).

    Attributes
    ----------
    finished : dict
        The tallies that the file held when opened, by (design, part).
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: dict[str, Any],
        sizes: dict[Task, int],
    ) -> None:
        self._path = Path(path)
        split = hashlib.sha256(repr(list(sizes.values())).encode()).hexdigest()
        header = {"format": _FORMAT, **settings, "split": split}
        records = self._read()
        if not any(isinstance(record, dict) for record in records):
            if records:
                self._refuse("has lost its header")
            self._append(header)
            records = self._read()  # Another run may have been first.
        first, *others = (record for record in records if isinstance(record, dict))
        self._check(first, header)
        for other in others:
            # A run that records the split stops when it finds that it came second.
            if "split" not in other:
                self._check(other, header)
        self.finished: dict[Task, Array] = {}
        for record in records:
            if isinstance(record, list):
                self._take(record, sizes)

    def _refuse(self, problem: str) -> NoReturn:
        raise ValueError(
            f"checkpoint={str(self._path)!r} {problem}. Pass another path, or "
            "repeat the call that wrote it."
        )

    def _read(self) -> list[Any]:
        content = self._path.read_bytes() if self._path.exists() else b""
        opening = content.partition(b"\n")[0][: len(_OPENING)]
        if content and not (opening and _OPENING.startswith(opening)):
            self._refuse("is not a checkpoint of a coverage study")
        return [r for r in map(_parsed, content.split(b"\n")) if r is not None]

    def _check(self, stored: dict[str, Any], header: dict[str, Any]) -> None:
        stored = {"split": header["split"], **stored}
        changed = [key for key in header | stored if stored.get(key) != header.get(key)]
        if "format" in changed:
            self._refuse(f"has the format {stored.get('format')!r}, which is not known")
        if changed == ["split"]:
            self._refuse(f"is of a study with another {_SPLIT}")
        if changed:
            names = ", ".join(key for key in changed if key != "split")
            self._refuse(f"is of a study with other {names}")

    def _take(self, record: list[Any], sizes: dict[Task, int]) -> None:
        """Accept a task's tallies if they count as many trials as it has."""
        try:
            design, part, rows = record
            tallies = np.array(rows, dtype=float)
            size = sizes.get((design, part))
            trials = tallies[:, :4].sum(axis=1)
        except (TypeError, ValueError, IndexError):
            self._refuse(f"has a line that is no task, {record!r:.40}")
        if not (trials == size).all():
            self._refuse(f"is of a study with another {_SPLIT}")
        self.finished[design, part] = tallies

    def _append(self, record: object) -> None:
        with self._path.open("a+b", buffering=0) as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            unfinished = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * unfinished + json.dumps(record).encode() + b"\n")

    def record(self, task: Task, tallies: Array) -> None:
        """Store a finished task."""
        self._append([*task, tallies.tolist()])
