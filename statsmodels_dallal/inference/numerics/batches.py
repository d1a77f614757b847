"""Named arrays over a batch, from which finished members can be dropped."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..tables import Array

#: A search drops the finished members of its batch once less than this share is left.
#: Dropping them sooner would cost more in copying than it saves.
SHRINK_BELOW = 0.6

Batch = TypeVar("Batch")


def take(batch: Batch, index: Array) -> Batch:
    """Return the members at `index`, which runs along the last axis of every array.

    `batch` is an array, another object with a ``take`` method, None, or a named tuple
    of these.
    """
    parts: Any = batch
    if isinstance(batch, tuple):
        return parts._make(take(part, index) for part in batch)
    return batch if batch is None else parts.take(index, axis=-1)


def put(batch: Any, index: Array, members: Any) -> None:
    """Overwrite the members at `index`; a batch is an array or a named tuple."""
    if isinstance(batch, tuple):
        for part, new in zip(batch, members, strict=True):
            put(part, index, new)
    else:
        batch[..., index] = members


def joined(batches: Sequence[Batch]) -> Batch:
    """Return one batch with the members of several, in order."""
    parts: Any = batches
    if isinstance(batches[0], tuple):
        return parts[0]._make(joined(same) for same in zip(*parts, strict=True))
    whole: Any = None if parts[0] is None else np.concatenate(parts, axis=-1)
    return whole
