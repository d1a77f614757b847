"""Rubin's rules, in the textbook's form of the equations in docs/spec-missing.md."""

import numpy as np


def of_estimates(estimates, errors, n):
    """(I4): the estimate, its standard error, the degrees of freedom and the fmi."""
    m, within = len(estimates), np.mean(errors**2)
    r = (1 + 1 / m) * np.var(estimates, ddof=1) / within
    old, observed = (m - 1) * (1 + 1 / r) ** 2, (n + 1) / (n + 3) * n / (1 + r)
    df = old * observed / (old + observed)
    fmi = (r + 2 / (df + 3)) / (r + 1)
    return np.mean(estimates), np.sqrt(within * (1 + r)), df, fmi


def of_statistics(z):
    """(I5): the t statistic and its degrees of freedom."""
    m = len(z)
    r = (1 + 1 / m) * np.var(z, ddof=1)
    return np.mean(z) / np.sqrt(1 + r), (m - 1) * (1 + 1 / r) ** 2
