"""Rubin's rules, for the fits to imputed data sets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import (
    ConvergenceWarning,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
    warn,
)
from ..inference.pooling import PooledEffects, pool_estimates, pool_scores
from ..inference.tables import Array
from ..support.options import (
    check_alpha,
    check_alternative,
    check_effect_value,
    choose,
    few,
    refuse_keywords,
)
from .base.docstrings import substitute
from .base.results import ImputedFit, TrialResults
from .likelihood.messages import failure_note

# A value that lies exactly on a limit has the p-value alpha only to the precision of
# the search. A p-value must exceed alpha by this factor to contradict the interval.
_ROUNDED_LEVEL = 1.001


def _checked(results: Any) -> list[ImputedFit]:
    """Return what `pool` needs of each fit, and refuse fits that cannot be pooled."""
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
    return fits


def _first_caution(fits: list[ImputedFit]) -> str:
    """Return the first caution against any fit's own score test, or "" if none has one.

    A message gives that caution in place of recommending the pooled score test.
    """
    for k, fit in enumerate(fits):
        if cautions := fit.cautions():
            return f"In results[{k}]: {cautions[0]}"
    return ""


def _check_errors(fits: list[ImputedFit], method: str) -> None:
    """Refuse, or warn of, standard errors that are missing or too small."""
    first = fits[0].common
    for arm in first.others:
        errors = np.array([fit.common.analysis.link_error[arm - 1, 0] for fit in fits])
        for k in np.flatnonzero(~(errors > 0))[:1]:
            lacking = (
                f"results[{k}] has no standard error for {first.trial.arms[arm]!r}, "
                f"as {fits[k].common.cause(arm)}"
            )
            if method == "wald":
                remedy = _first_caution(fits) or "Pass method='score', which does not."
                raise ValueError(
                    f"{lacking}, and Rubin's rules on the estimates need one. {remedy}"
                )
            warn(
                f"{lacking}. The pooled limits and p-value need none, but do not "
                "report the se and the fmi.",
                DegenerateTableWarning,
            )
    notes = dict.fromkeys(note for fit in fits for note in fit.error_notes)
    if not notes:
        return
    if method == "score":
        advice = "With method='score', this concerns only the se and the fmi."
    else:
        advice = _first_caution(fits) or "To pool the score tests, pass method='score'."
    for note in notes:
        warn(f"{note} {advice}", DallalWarning)


def _warn_of_scores(
    fits: list[ImputedFit],
    found: PooledEffects,
    alpha: float,
    value: float,
    alternative: str,
) -> None:
    """Say if a search gave up, or if the test accepts a value beyond the limits."""
    if any(fit.common.analysis.failed.any() for fit in fits):
        warn(failure_note("the pooled results"), ConvergenceWarning)
    beyond = (value < found.lower) & (alternative != "smaller")
    beyond |= (value > found.upper) & (alternative != "larger")
    level = alpha if alternative == "two-sided" else alpha / 2
    accepted = found.pvalue > level * _ROUNDED_LEVEL
    if (beyond & accepted).any():
        warn(
            f"The pooled score test does not reject {value:g}, although the interval "
            "excludes it, because the imputations' statistics differ so much there. "
            "Use more imputations.",
            DallalWarning,
        )


def _contents(fit: ImputedFit) -> list[Array]:
    """Return the arrays in which two imputed data sets can differ."""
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
            "uncertainty about missing values. Check that each fit was given its own "
            "imputed data set, and not one frame that the imputer overwrites.",
            DataWarning,
        )


@substitute()
def pool(
    results: Iterable[Any],
    alpha: float = 0.05,
    *,
    method: str = "wald",
    value: float | None = None,
    alternative: str = "two-sided",
    **unknown: Any,
) -> pd.DataFrame:
    """Pool the fits to imputed data sets by Rubin's rules.

    Parameters
    ----------
    results : iterable of results
        Two or more fits of one class, with the same arms and effect.
    $alpha
    method : {"wald", "score"}, default "wald"
        With "wald", the rules are applied to the estimates, as R's mice applies them.
        With "score", they are applied to the fits' signed score statistics. That
        keeps the level better and needs no standard error, so it is recommended.
    $hypothesis
    $alternative

    Returns
    -------
    pandas.DataFrame
        The columns of ``effects()``, with the degrees of freedom ``df`` of the test,
        and ``fmi``, the fraction of missing information. ``pvalue`` tests `value`
        against `alternative`, and the limits are always two-sided.

    Raises
    ------
    ValueError
        If the fits differ in class, arms or effect. With "wald", also if one has no
        standard error.

    See Also
    --------
    BilateralGComputation : ``missing="impute"`` needs no imputed data sets.

    Notes
    -----
    Ratios and odds ratios are pooled on the log scale. Wald's intervals use a t
    distribution on Barnard and Rubin's degrees of freedom. ``estimate``, ``se`` and
    ``fmi`` are the same for both methods. If that estimate is not finite, "score"
    gives the value at which the pooled statistic is 0.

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
    >>> test = {"value": 0.9, "alternative": "larger"}
    >>> pool(fits, method="score", **test)["pvalue"].round(4).tolist()
    [0.0069]
    """
    refuse_keywords(unknown, ("alpha", "method", "value", "alternative"), "pool")
    alpha = check_alpha(alpha)
    method = choose(method, "method", ("wald", "score"))
    alternative = check_alternative(alternative)
    fits = _checked(results)
    common = fits[0].common
    value = check_effect_value(value, common.scale.name, "value")
    _check_errors(fits, method)
    _warn_of_data(fits)

    analyses = [fit.common.analysis for fit in fits]
    complete_df = max(min(fit.df_resid for fit in fits), 1)
    found = pool_estimates(analyses, complete_df, alpha, value, alternative)
    if method == "score":
        found = pool_scores(analyses, found, alpha, value, alternative)
        _warn_of_scores(fits, found, alpha, value, alternative)
    effect = common.analysis.effect
    columns = {
        "estimate": effect.value(found.link_effect),
        "se": found.link_error * effect.value_slope(found.link_effect),
        "lower": found.lower,
        "upper": found.upper,
        "pvalue": found.pvalue,
        "df": found.df,
        "fmi": found.missing_information,
    }
    return pd.DataFrame(columns, pd.Index(common.trial.arms[1:], name="arm"))
