"""Rubin's rules, for the fits to imputed data sets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..exceptions import DallalWarning, DataWarning, warn
from ..inference.tables import Array
from ..support.options import check_alpha, few
from .base.results import ImputedFit, TrialResults


def _checked(results: Any) -> list[ImputedFit]:
    fits = list(results) if isinstance(results, Iterable) else [results]
    for k, fit in enumerate(fits):
        if not isinstance(fit, TrialResults):
            raise TypeError(
                f"results[{k}] is a {type(fit).__name__}. Pass a list of this "
                "package's results, as fit() returns them, one for each imputed data "
                "set."
            )
    if len(fits) < 2:
        raise ValueError(
            f"results has {len(fits)} fits, and pooling needs two or more. Fit the "
            "model to each of several imputed data sets."
        )
    fits = [fit._for_pooling() for fit in fits]
    shared: dict[str, list[Any]] = {
        what: [fit.analysis[what] for fit in fits] for what in fits[0].analysis
    }
    shared["arms"] = [fit.common.trial.arms for fit in fits]
    for what, found in shared.items():
        if len(set(found)) > 1:
            raise ValueError(
                f"The fits have different {what}: {few(dict.fromkeys(found))}. Make "
                "the same call, with the same reference=, on every imputed data set."
            )
    for k, fit in enumerate(fits):
        for arm in fit.common.others:
            if not fit.common.analysis.link_error[arm - 1, 0] > 0:
                raise ValueError(
                    f"results[{k}] has no standard error for "
                    f"{fit.common.trial.arms[arm]!r}, as {fit.common.cause(arm)}, and "
                    "Rubin's rules need one. Report each fit's score interval instead."
                )
    _warn_of_data(fits)
    return fits


def _contents(fit: ImputedFit) -> list[Array]:
    """Return all that tells one imputed data set from another."""
    trial = fit.common.trial
    arrays = [trial.counts, trial.split_pairs.counts, fit.common.analysis.link_effect]
    arrays += [] if trial.organ_table is None else [trial.organ_table.response]
    return arrays + [covariate.values for covariate in trial.adjustment.covariates]


def _warn_of_data(fits: list[ImputedFit]) -> None:
    """Say if the fits do not look like imputations of one trial."""
    sizes = {
        "patients": {fit.common.trial.patients for fit in fits},
        "organs": {int(fit.common.trial.organs.sum()) for fit in fits},
    }
    unequal = [f"{what} ({few(sorted(n))})" for what, n in sizes.items() if len(n) > 1]
    first, *others = map(_contents, fits)
    if unequal:
        warn(
            f"The fits have different numbers of {' and '.join(unequal)}. They are "
            "pooled all the same, so check that each is a complete imputation of one "
            "trial.",
            DataWarning,
        )
    elif all(
        np.array_equal(ours, theirs, equal_nan=True)
        for other in others
        for ours, theirs in zip(first, other, strict=False)
    ):
        warn(
            f"All {len(fits)} fits have the same data, so the intervals allow for no "
            "uncertainty about missing values. MICEData.next_sample() returns the same "
            "frame every time, so keep next_sample().copy() for each fit.",
            DataWarning,
        )


def pool(results: Iterable[Any], alpha: float = 0.05) -> pd.DataFrame:
    """Pool the fits to imputed data sets by Rubin's rules.

    Parameters
    ----------
    results : iterable of results
        Two or more fits of one class, with the same arms and effect.
    alpha : float, default 0.05

    Returns
    -------
    pandas.DataFrame
        The columns of ``effects()``, with the degrees of freedom ``df`` and ``fmi``,
        the fraction of missing information.

    Notes
    -----
    Ratios and odds ratios are pooled on the log scale. The intervals are Wald's, with
    a t distribution on Barnard and Rubin's degrees of freedom.

    References
    ----------
    Rubin (1987), *Multiple Imputation for Nonresponse in Surveys*, Wiley.

    Barnard and Rubin (1999), *Biometrika* 86, 948-955.

    Examples
    --------
    >>> from statsmodels_dallal import BilateralMantelHaenszel
    >>> tables = [[[20, 8, 12], [12, 9, 19]]], [[[21, 7, 12], [12, 8, 20]]]
    >>> fits = [BilateralMantelHaenszel.from_counts(t).fit() for t in tables]
    >>> pool(fits)["estimate"].round(2).tolist()
    [1.51]
    """
    alpha = check_alpha(alpha)
    fits = _checked(results)
    analyses = [fit.common.analysis for fit in fits]
    m = len(fits)
    for note in dict.fromkeys(note for fit in fits for note in fit.error_notes):
        warn(note, DallalWarning)
    link_effects = np.hstack([analysis.link_effect for analysis in analyses])
    within = np.mean([analysis.link_error[:, 0] ** 2 for analysis in analyses], axis=0)
    between = (1 + 1 / m) * link_effects.var(axis=1, ddof=1)
    link_effect = link_effects.mean(axis=1)
    error = np.sqrt(within + between)
    missing = between / error**2
    complete = max(min(fit.df_resid for fit in fits), 1)
    observed = (complete + 1) / (complete + 3) * complete * (1 - missing)
    df = 1 / (missing**2 / (m - 1) + 1 / observed)
    effect = analyses[0].effect
    margin = -special.stdtrit(df, alpha / 2) * error
    columns = {
        "estimate": effect.value(link_effect),
        "se": error * effect.value_slope(link_effect),
        "lower": effect.value(link_effect - margin),
        "upper": effect.value(link_effect + margin),
        "pvalue": 2 * special.stdtr(df, -np.abs(link_effect) / error),
        "df": df,
        "fmi": missing + (1 - missing) * 2 / (df + 3),
    }
    return pd.DataFrame(columns, pd.Index(fits[0].common.trial.arms[1:], name="arm"))
