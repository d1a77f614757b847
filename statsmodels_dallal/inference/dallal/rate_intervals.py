"""Intervals for pi and gamma that stay in [0, 1] and keep a width on its edge."""

from __future__ import annotations

import numpy as np

from ..methods import critical_value
from ..tables import Array, Tables
from .estimates import Fit


def _wilson(chance: Array, error: Array, patients: Array, alpha: float) -> Array:
    """Return Wilson limits at the sample size that would give this error.

    Where the error vanishes, on a boundary, the size is the number of patients.
    """
    spread = chance * (1 - chance)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where((error > 0) & (spread > 0), spread / error**2, patients)
        pull = critical_value(alpha) ** 2 / size
        margin = np.sqrt(pull * spread + pull**2 / 4)
        limits = (chance + pull / 2 + np.array([-margin, margin])) / (1 + pull)
    limits = np.where(np.isnan(limits), [[0.0], [1.0]], np.clip(limits, 0, 1))
    return np.array([np.fmin(limits[0], chance), np.fmax(limits[1], chance)])


def rate_intervals(tables: Tables, fit: Fit, errors: Array, alpha: float) -> Array:
    """Return limits for one table's pis, then its gammas, given their errors.

    Gamma's are found for gamma / (2 - gamma), the chance of two responses
    given at least one, which is a plain proportion.
    """
    pi_error, gamma_error = errors.reshape(2, -1)
    gamma = fit.gamma[:, 0]
    pi_limits = _wilson(fit.pi[:, 0], pi_error, tables.patients[0, :, 0], alpha)
    both = _wilson(
        gamma / (2 - gamma),
        gamma_error * 2 / (2 - gamma) ** 2,
        tables.cells[1:3, :, :, 0].sum(axis=(0, 1)),
        alpha,
    )
    return np.concatenate([pi_limits, 2 * both / (1 + both)], axis=1)
