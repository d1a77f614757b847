"""Simulated trials in blocks of bounded size, each with a seed of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..inference.dallal.analysis import DallalRatioAnalysis
from ..inference.dallal.methods import METHODS
from ..inference.numerics.progress import Advance, unseen
from ..inference.tables import Tables, batch_sizes
from ..support import limits
from .design import Design
from .own_interval import StudyMethod


def split_work(
    designs: list[Design], replications: int, most: int
) -> dict[tuple[int, int], int]:
    """Return the replications of each task, by (design, part).

    A task has at most `most` strata times trials, whatever the number of workers.
    """
    cells = sum(min(design._cost, most) for design in designs) * replications
    if cells > limits.TASKS * most:
        raise ValueError(
            f"The designs' strata times the replications are {cells:,}, past the limit "
            f"of {limits.TASKS * most:,}. Pass fewer of either."
        )
    return {
        (index, part): size
        for index, design in enumerate(designs)
        for part, size in enumerate(batch_sizes(replications, design._cost, most))
    }


def trials(
    design: Design,
    replications: int,
    seed: np.random.SeedSequence,
    split: bool = True,
    advance: Advance = unseen,
) -> Iterator[Tables]:
    """Yield simulated trials a block at a time; `split` is as in `quadrature`."""
    stream = np.random.PCG64(seed)
    population = design._population
    rng = np.random.Generator(stream)
    split_rng = np.random.Generator(stream.jumped())
    for size in batch_sizes(replications, design._cost):
        yield population.draw(size, rng, split_rng if split else None)
        advance(size)


def simulate(
    design: Design,
    replications: int,
    seed: np.random.SeedSequence,
    methods: Sequence[StudyMethod],
    advance: Advance = unseen,
) -> Iterator[DallalRatioAnalysis]:
    """Yield the paper's analysis of them, in the detail that `methods` need."""
    split = design.n_unilateral.any() or not all(
        isinstance(method, str) and METHODS[method].any_response_only
        for method in methods
    )
    return map(
        DallalRatioAnalysis, trials(design, replications, seed, bool(split), advance)
    )
