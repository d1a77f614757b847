"""The paper's two simulation studies, at parameter settings of our own."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ..support import limits
from ..support.options import check_whole
from .at_random import random_designs
from .design import Design

SIZES = list(itertools.product((25, 50, 100), (2, 4, 6, 8)))


def grid_designs() -> tuple[list[Design], pd.DataFrame]:
    """Return the 144 designs of the first study, and a row of settings for each."""
    designs = []
    settings = []
    spreads = ("equal", "unequal")
    for (m, strata), ratio, pi, gamma in itertools.product(
        SIZES, (0.8, 1.0, 1.2), spreads, spreads
    ):
        step = np.linspace(-1, 1, strata)
        pis = 0.3 + 0.1 * step * (pi == "unequal")
        gammas = 0.6 + 0.2 * step * (gamma == "unequal")
        designs.append(Design(ratio, pis, gammas, m))
        settings.append({"m": m, "pi": pi, "gamma": gamma})
    return designs, pd.DataFrame(settings)


def sampled_designs(count: int) -> tuple[list[Design], pd.DataFrame]:
    """Return `count` random designs for each size, and a row of settings for each."""
    check_whole(count, "designs", most=limits.DESIGNS // len(SIZES))
    rng = np.random.default_rng(0)
    designs = [
        design
        for m, strata in SIZES
        for design in random_designs(count, strata, m, seed=rng)
    ]
    return designs, pd.DataFrame({"m": [design.n[0, 0] for design in designs]})


def condense(study: pd.DataFrame) -> pd.DataFrame:
    """Summarise a study over its designs, by size and method."""
    study = study.assign(
        error=(study["mcp"] - 0.95).abs(), balanced=study["rmncp"].between(0.4, 0.6)
    )
    study["mcp_defined"] = study["mcp"] / (1 - study["undefined"])
    nearest = study.groupby("design")["error"].transform("min")
    study["nearest"] = study["error"] == nearest
    return (
        study.groupby(["m", "n_strata", "method"], sort=False)
        .agg(
            designs=("mcp", "size"),
            mcp_min=("mcp", "min"),
            mcp_median=("mcp", "median"),
            mcp_max=("mcp", "max"),
            mcp_defined_median=("mcp_defined", "median"),
            mcp_error=("error", "mean"),
            nearest=("nearest", "mean"),
            miw_median=("miw", "median"),
            rmncp_median=("rmncp", "median"),
            balanced=("balanced", "mean"),
            undefined=("undefined", "mean"),
            unbounded=("unbounded", "mean"),
        )
        .reset_index()
    )
