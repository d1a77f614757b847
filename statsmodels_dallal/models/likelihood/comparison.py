"""The table that sets the models of dependence side by side."""

from __future__ import annotations

import pandas as pd
from scipy import special

from ...exceptions import ConvergenceWarning, warn
from ...inference.comparison import compare_models
from ...inference.tables import Tables
from .messages import failure_note


def comparison_table(
    tables: Tables, effect: str, alpha: float, names: list[str]
) -> pd.DataFrame:
    """Fit every model; `names` are those of each arm's estimate and limits."""
    fits = compare_models(tables, effect, alpha)
    for name, fit in fits.items():
        if fit.failed:
            warn(failure_note(f"the row {name!r}"), ConvergenceWarning)
    table = pd.DataFrame(
        [[*f.effects.ravel(), f.llf, f.aic, f.deviance, f.df] for f in fits.values()],
        pd.Index(fits, name="model"),
        [*names, "llf", "aic", "deviance", "df"],
    )
    df = table["df"].where(table["df"] > 0)
    return table.assign(gof_pvalue=special.chdtrc(df, table["deviance"]))
