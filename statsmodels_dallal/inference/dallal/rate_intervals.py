"""The limits (L15) of pi and gamma, which are not degenerate on a boundary."""

from __future__ import annotations

import numpy as np

from ..methods import wilson
from ..tables import Array, Tables
from .estimates import Fit


def rate_intervals(tables: Tables, fit: Fit, errors: Array, alpha: float) -> Array:
    """Return limits for one table's pis, then its gammas, given their errors.

    Gamma's are found for gamma / (2 - gamma), the probability of two responses
    given at least one, which is a plain proportion.
    """
    pi_error, gamma_error = errors.reshape(2, -1)
    gamma = fit.gamma[:, 0]
    pi_limits = wilson(fit.pi[:, 0], pi_error, tables.patients[0, :, 0], alpha)
    both = wilson(
        gamma / (2 - gamma),
        gamma_error * 2 / (2 - gamma) ** 2,
        tables.cells[1:3, :, :, 0].sum(axis=(0, 1)),
        alpha,
    )
    return np.concatenate([pi_limits, 2 * both / (1 + both)], axis=1)
