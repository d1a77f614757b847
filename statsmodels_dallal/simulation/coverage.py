"""Coverage, width and balance of the intervals, by simulation."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..inference.dallal.methods import ALIASES
from ..inference.numerics.progress import progress_bar
from ..inference.tables import Array
from ..support import limits
from ..support.extras import require
from ..support.options import check_alpha, check_whole
from .checkpoint import Checkpoint
from .design import Design
from .own_interval import IntervalFunction, StudyMethod, name_of, with_own_intervals
from .planned import PlannedAnalysis, plan_analysis
from .replicates import split_work


def _in_order(jobs: Iterator[Any], n_jobs: int | None) -> Iterator[Array]:
    """Run joblib's delayed calls, and yield each result as soon as may be."""
    joblib = require("joblib", "simulation")
    if joblib.parallel.get_active_backend()[0].supports_return_generator:
        yield from joblib.Parallel(n_jobs, return_as="generator", batch_size=1)(jobs)
        return
    # The multiprocessing backend returns only whole lists.
    with joblib.Parallel(n_jobs, batch_size=1) as parallel:
        while some := list(islice(jobs, 8 * joblib.effective_n_jobs(n_jobs))):
            yield from parallel(some)


def coverage_study(
    designs: Design | Iterable[Design],
    replications: int = 50_000,
    methods: Iterable[str | IntervalFunction] | None = None,
    alpha: float = 0.05,
    seed: int | None = 0,
    n_jobs: int | None = 1,
    progress: bool = True,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    model: str | None = None,
    effect: str = "ratio",
    simultaneous: bool = False,
) -> pd.DataFrame:
    """Measure how the intervals behave in simulated trials.

    Needs the ``simulation`` extra.

    Parameters
    ----------
    designs : Design or iterable of Design
    replications : int, default 50000
        Simulated trials per design. Every method sees the same trials.
    methods : list of str or callable, optional
        Any that ``conf_int`` takes. The default is the paper's four, or those
        that the summary of `model` shows.

        Without `model` and `checkpoint`, a method may be an interval of your own,
        ``f(counts, alpha)``, whose row is named ``f.__name__``. It is called for a
        batch of trials at a time. ``counts`` is a copy of their tables as floats, with
        the shape (trials, strata, 2, 5); each table is as ``from_counts`` takes it.
        The function returns the lower and the upper limits of the ratio, as two arrays
        with an entry for each trial. If either limit is NaN, the interval is undefined.
    alpha : float, default 0.05
    seed : int or None, default 0
        With a design's position in the list, this fixes its trials, whatever
        `n_jobs` is. None draws a fresh seed.
    n_jobs : int or None, default 1
        Worker processes, as in joblib; -1 uses every core.
    progress : bool, default True
        Show a progress bar once the work has taken two seconds.
    checkpoint : str or path-like, optional
        A file that receives each finished design. Repeating the call resumes
        from it.
    model : {"mantel-haenszel", "dallal", "rosner", "donner"}, optional
        `BilateralMantelHaenszel`, or `BilateralModel` with this dependence. The
        default is `DallalStratifiedRatio`.
    effect : {"ratio", "difference", "odds-ratio"}
    simultaneous : bool, default False
        Use the intervals that hold for all arms together.

    Returns
    -------
    pandas.DataFrame
        A row per design and method: ``design`` (its position), ``ratio``,
        ``n_strata``, ``patients``, ``method``, ``replications`` and

        ``mcp``, ``mcp_se``
            The share of all trials whose interval holds the true effect, and
            its Monte Carlo standard error.
        ``miw``
            The mean width of the intervals that are defined and bounded.
        ``mncp``, ``dncp``
            The shares with the true effect below the lower limit, and above the
            upper limit.
        ``rmncp``
            ``mncp / (mncp + dncp)``, or NaN if no interval missed.
        ``undefined``
            The share with no interval. These do not cover and are in neither
            tail, so ``mcp + mncp + dncp + undefined`` is 1.
        ``unbounded``
            The share with an infinite upper limit. These cover or miss like
            any other.

        With a `model` there is a row per design, arm and method, and in place
        of ``ratio`` stand

        ``arm``, ``truth``, ``common``
            The arm, its true effect, and whether every stratum has that effect.
            If not, the truth is their Mantel-Haenszel average, whatever the
            model: the estimate that the true rates would give.
        ``joint``
            In the last column, the share of trials in which all arms' intervals
            hold their truths.

    Examples
    --------
    >>> design = Design(ratio=1.2, pi=[0.2, 0.4], gamma=[0.5, 0.7], n=25)
    >>> study = coverage_study(design, replications=2000).set_index("method")
    >>> bool(abs(study.loc["score", "mcp"] - 0.95) < 0.02)
    True
    """
    given = designs if isinstance(designs, Iterable) else [designs]
    listed = list(islice(given, limits.DESIGNS + 1))
    if len(listed) > limits.DESIGNS:
        raise ValueError(
            f"designs is past the limit of {limits.DESIGNS:,}. Pass fewer."
        )
    if not listed or not all(isinstance(design, Design) for design in listed):
        raise TypeError(
            f"designs must be a Design or a list of them, not {designs!r:.80}."
        )
    replications = check_whole(replications, "replications", most=limits.REPLICATIONS)
    planned = plan_analysis(model, effect, simultaneous)
    alpha = check_alpha(alpha)
    chosen = _methods(methods, planned, model, checkpoint)
    names = [name_of(method) for method in chosen]
    entropy = np.random.SeedSequence(
        None if seed is None else check_whole(seed, "seed", 0)
    ).entropy
    joblib = require("joblib", "simulation")

    sizes = split_work(listed, replications, planned.task_cells)
    rows = _rows(listed, names, planned)
    store = None
    if checkpoint is not None:
        if seed is None:
            raise ValueError("seed=None cannot be resumed. Pass a whole number.")
        settings = {
            "designs": hashlib.sha256(repr(listed).encode()).hexdigest(),
            "replications": replications,
            "methods": names,
            "alpha": alpha,
            "seed": entropy,
            **planned.checkpoint_settings,
        }
        store = Checkpoint(checkpoint, settings, sizes)
    finished = store.finished if store else {}
    pending = [task for task in sizes if task not in finished]
    jobs = (
        joblib.delayed(planned.tally)(
            listed[task[0]],
            sizes[task],
            np.random.SeedSequence(entropy, spawn_key=task),
            chosen,
            alpha,
        )
        for task in pending
    )
    done = sum(sizes[task] for task in finished)
    with progress_bar("trial", sum(sizes.values()), done, progress) as advance:
        for task, tallies in zip(pending, _in_order(jobs, n_jobs), strict=True):
            finished[task] = tallies
            if store:
                store.record(task, tallies)
            advance(sizes[task])

    totals = dict.fromkeys(range(len(listed)), np.zeros(1))
    for task in sizes:
        totals[task[0]] = totals[task[0]] + finished[task]
    return _indices(rows, replications, np.vstack(list(totals.values())))


def _methods(
    methods: Any, planned: PlannedAnalysis, model: str | None, checkpoint: Any
) -> Sequence[StudyMethod]:
    """Check the argument ``methods=``, which may hold functions of the user's own."""
    if methods is None:
        return planned.methods(None)
    given = [methods] if isinstance(methods, str) or callable(methods) else [*methods]
    if not any(map(callable, given)):
        return planned.methods(given)
    if model is not None:
        raise ValueError(
            "A function in methods= gives limits for the ratio in the paper's design, "
            f"so it does not go with model={model!r}. Leave out model=."
        )
    if checkpoint is not None:
        raise ValueError(
            "A function in methods= does not go with checkpoint=, since the file "
            "cannot tell whether the function has changed. Leave out checkpoint=."
        )
    return with_own_intervals(given, ALIASES)


def _rows(
    designs: list[Design], methods: list[str], planned: PlannedAnalysis
) -> pd.DataFrame:
    """Check the designs, and return the columns that say what each row is about."""
    rows: list[tuple[Any, ...]] = []
    for index, design in enumerate(designs):
        planned.check(design)
        aims = planned.truths(design)
        size = design.n_strata, design.patients
        rows += [(index, *aim, *size, method) for aim in aims for method in methods]
    return pd.DataFrame(
        rows,
        columns=["design", *planned.truth_columns, "n_strata", "patients", "method"],
    )


def _indices(rows: pd.DataFrame, replications: int, totals: Array) -> pd.DataFrame:
    """Turn the sums of `planned.TALLIES` into the paper's indices."""
    covered, below, above, undefined, unbounded, width, *joint = totals.T
    mcp = covered / replications
    with np.errstate(invalid="ignore"):
        miw = width / (replications - undefined - unbounded)
        rmncp = below / (below + above)
    indices = rows.assign(
        replications=replications,
        mcp=mcp,
        mcp_se=np.sqrt(mcp * (1 - mcp) / replications),
        miw=miw,
        mncp=below / replications,
        dncp=above / replications,
        rmncp=rmncp,
        undefined=undefined / replications,
        unbounded=unbounded / replications,
    )
    return indices.assign(joint=joint[0] / replications) if joint else indices
