"""One table under each model of dependence, and under independence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .analysis import likelihood_analysis
from .likelihood import checks
from .likelihood.dependence import DEPENDENCES
from .tables import ORGANS, RESPONSES, Array, Tables


class Comparison(NamedTuple):
    """One model's fit; `effects` has each arm's estimate and profile limits."""

    effects: Array
    llf: float
    aic: float
    deviance: float
    df: int
    failed: bool


def compare_models(tables: Tables, effect: str, alpha: float) -> dict[str, Comparison]:
    """Fit the four models to a batch of one table."""
    # Under independence, each organ can be counted as a one-organ patient. That
    # likelihood lacks only a factor of 2 for each pair with one response, since either
    # organ may be the one that responded.
    organs = np.zeros_like(tables.cells)
    organs[3:] = np.tensordot([ORGANS - RESPONSES, RESPONSES], tables.cells, 1)
    orders = np.log(2) * tables.outcomes.one.sum(axis=0)
    fits = {
        name: (likelihood_analysis(tables, effect, name), 0 * orders)
        for name in DEPENDENCES
    }
    fits["independence"] = likelihood_analysis(Tables(organs), effect, "dallal"), orders
    rows = {}
    for name, (fit, constant) in fits.items():
        loglikes = fit.loglikes + constant
        used = fit.informative
        deviance, df = checks.deviance(
            tables, used, loglikes, fit.count_parameters(used)
        )
        llf = float(loglikes.sum())
        rows[name] = Comparison(
            np.hstack([fit.estimate, *fit.limits("profile", alpha)]),
            llf,
            2 * int(fit.count_parameters()[0]) - 2 * llf,
            float(deviance[0]),
            int(df[0]),
            bool(fit.failed[0]),
        )
    return rows
