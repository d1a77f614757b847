"""Simulated trials in blocks of bounded size, each with a seed of its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..inference.dallal.analysis import Analysis
from ..inference.dallal.methods import METHODS
from ..inference.tables import Array, batch_sizes
from ..support import limits
from .design import Design, draw

# Strata times trials in the share of a design that one worker takes.
_TASK_CELLS = 2_000_000

#: What `tally` adds up for each method.
TALLIES = ("covered", "below", "above", "undefined", "unbounded", "width")


def task_sizes(design: Design, replications: int) -> list[int]:
    """Split a design's replications into tasks, whatever the number of workers."""
    return batch_sizes(replications, design.n_strata, _TASK_CELLS)


def split_work(designs: list[Design], replications: int) -> dict[tuple[int, int], int]:
    """Return the replications of each task, by (design, part)."""
    cells = sum(min(design.n_strata, _TASK_CELLS) for design in designs) * replications
    if cells > limits.TASKS * _TASK_CELLS:
        raise ValueError(
            f"The designs' strata times the replications are {cells:,}, past the limit "
            f"of {limits.TASKS * _TASK_CELLS:,}. Pass fewer of either."
        )
    return {
        (index, part): size
        for index, design in enumerate(designs)
        for part, size in enumerate(task_sizes(design, replications))
    }


def simulate(
    design: Design, replications: int, seed: np.random.SeedSequence, methods: list[str]
) -> Iterator[Analysis]:
    """Yield simulated trials a block at a time, in the detail that `methods` need."""
    stream = np.random.PCG64(seed)
    rng, split_rng = np.random.Generator(stream), np.random.Generator(stream.jumped())
    split = design.n_unilateral.any() or not all(
        METHODS[method].any_response_only for method in methods
    )
    for size in batch_sizes(replications, design.n_strata):
        yield Analysis(draw(design, size, rng, split_rng if split else None))


def tally(
    design: Design,
    replications: int,
    seed: np.random.SeedSequence,
    methods: list[str],
    alpha: float,
) -> Array:
    """Count each method's outcomes; a row per method and a column per tally."""
    totals = np.zeros((len(methods), len(TALLIES)))
    for analysis in simulate(design, replications, seed, methods):
        for row, method in zip(totals, methods, strict=True):
            lower, upper = METHODS[method].limits(analysis, alpha)
            row += (
                np.count_nonzero((lower <= design.ratio) & (design.ratio <= upper)),
                np.count_nonzero(design.ratio < lower),
                np.count_nonzero(design.ratio > upper),
                np.count_nonzero(np.isnan(lower) | np.isnan(upper)),
                np.count_nonzero(np.isinf(upper)),
                (upper - lower)[np.isfinite(upper)].sum(),
            )
    return totals
