"""Named arrays over a batch, from which finished members can be dropped."""

from __future__ import annotations

from typing import Any, TypeVar

from ..tables import Array

Batch = TypeVar("Batch")


def take(batch: Batch, index: Array) -> Batch:
    """Return the members at `index`, which runs along the last axis of every array.

    `batch` is an array, anything else with its ``take``, None, or a named tuple
    of these.
    """
    parts: Any = batch
    if isinstance(batch, tuple):
        return parts._make(take(part, index) for part in batch)
    return batch if batch is None else parts.take(index, axis=-1)
