"""The progress bar of work that can take long."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A bar appears only after this many seconds, so that quick work prints nothing.
_QUIET_SECONDS = 2

#: A function that is called with the amount of work that has just been done.
Advance = Callable[[int], object]


def unseen(amount: int) -> None:
    """Stand in for a bar that is not shown."""


@contextmanager
def progress_bar(
    unit: str, total: int | None = None, initial: int = 0, show: bool = True
) -> Iterator[Advance]:
    """Show tqdm's bar, if that is installed, once two seconds have passed."""
    try:
        from tqdm import tqdm
    except ImportError:
        show = False
    # A program without a console, as under pythonw, has no standard error.
    if not show or sys.stderr is None:
        yield unseen
        return
    with tqdm(
        total=total, initial=initial, unit=unit, unit_scale=True, delay=_QUIET_SECONDS
    ) as bar:
        yield bar.update
