"""Wald tests of linear constraints on the parameters.

A parameter that is NaN or infinite affects only the constraints that involve it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import patsy
from statsmodels.stats.contrast import ContrastResults

from ...exceptions import DallalWarning, DegenerateTableWarning, warn
from ...inference.tables import Array
from ...report.scales import Scale
from ...support.options import few


def parse_constraints(constraints: Any, names: list[str]) -> tuple[Array, Array]:
    """Return R and q of ``R params = q``, from any form that statsmodels takes.

    patsy's parser is used because it reads names such as ``pi[<2]``.
    """
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(constraints)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"The constraint {constraints!r:.80} cannot be read. Write it in the "
            f"parameters {few(names, 7)}, as in '{names[0]} = 1'.\n{error}"
        ) from None
    return parsed.coefs, parsed.constants[:, 0]


def warn_of_zero_ratios(
    matrix: Array, values: Array, names: list[str], scale: Scale
) -> None:
    """Warn of each constraint that sets one ratio or odds ratio to 0."""
    alone = (np.count_nonzero(matrix, axis=1) == 1) & (values == 0)
    tested = dict.fromkeys(names[k] for k in np.nonzero(matrix[alone])[1])
    effects = [name for name in tested if name.partition("[")[0] == scale.parameter]
    if effects and scale.null == 1:
        warn(
            f"This tests that {few(effects)} is 0, as a constraint without a value "
            "does. Its value under no effect is 1; to test that, write "
            f'"{effects[0]} = 1".',
            DallalWarning,
        )


def sandwich(left: Array, block: Callable[[Array], Array], right: Array) -> Array:
    """Return ``left @ covariance @ right.T``, NaN only where a NaN takes part."""
    used = np.flatnonzero(left.any(axis=0) | right.any(axis=0))
    left = left[:, used]
    right = right[:, used]
    covariance = block(used)
    undefined = np.isnan(np.diag(covariance))
    product = left @ np.nan_to_num(covariance) @ right.T
    product[left[:, undefined].any(axis=1)] = np.nan
    product[:, right[:, undefined].any(axis=1)] = np.nan
    return product


def _effects(matrix: Array, params: Array) -> Array:
    """Return ``matrix @ params``, with NaN in the rows that use a non-finite value."""
    finite = np.isfinite(params)
    effect = matrix[:, finite] @ params[finite]
    return np.where(matrix[:, ~finite].any(axis=1), np.nan, effect)


_NO_VARIANCE = (
    "involves a parameter that is fixed, on a boundary or not estimated, so it has "
    "no Wald test."
)


def t_test(
    matrix: Array,
    values: Array,
    params: Array,
    covariance: Array,
    df: float | None,
    remedy: Callable[[], str],
) -> ContrastResults:
    """Test each constraint alone; `covariance` is that of ``matrix @ params``."""
    effect = _effects(matrix, params)
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    if not (error > 0).all():
        rows = few(np.flatnonzero(~(error > 0)))
        warn(f"Constraint {rows} {_NO_VARIANCE} {remedy()}", DegenerateTableWarning)
    statistic = (effect - values) / np.where(error > 0, error, np.nan)
    if df is not None:
        return ContrastResults(effect=effect, t=statistic, sd=error, df_denom=df)
    return ContrastResults(
        effect=effect, statistic=statistic, sd=error, distribution="norm"
    )


def wald_statistic(
    matrix: Array,
    values: Array,
    params: Array,
    covariance: Array,
    remedy: Callable[[], str],
) -> tuple[float, int]:
    """Return the joint chi-square statistic and its degrees of freedom."""
    rank = int(np.linalg.matrix_rank(matrix))
    error = np.sqrt(np.maximum(np.diag(covariance), 0))
    if (error > 0).all():
        correlation = covariance / np.outer(error, error)
        if np.linalg.matrix_rank(correlation, 1e-10, hermitian=True) == rank:
            gap = (_effects(matrix, params) - values) / error
            return float(gap @ np.linalg.pinv(correlation, 1e-10, True) @ gap), rank
    raise ValueError(f"The hypothesis {_NO_VARIANCE} {remedy()}")
