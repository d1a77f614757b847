"""The inverse of the expected information, from (L10) of docs/spec-likelihood.md.

Given the ratio, the estimates of different strata are independent. The covariance is
therefore ``B + v b b'``, where B has a 2 x 2 block for each stratum's pi and gamma, v
is the variance of the log ratio, and b holds each parameter's regression coefficient on
the log ratio. The code writes q for the probability that a pair has any response, and
``share`` for 1 / (2 - gamma).
"""

from __future__ import annotations

import numpy as np

from ..tables import Array, Tables
from ..tolerances import TINY
from .estimates import Fit
from .information import expected_information

# On a boundary a covariance is 0, but the `TINY` in a denominator leaves a trace of it.
# An entry below this is set to 0.
_ZERO_COVARIANCE = 1e-40


class RatioCovariance:
    """The covariance of one table's estimates.

    Parameters
    ----------
    tables : Tables
        A batch of one.
    fit : Fit
    variance : ndarray
        The variance of each log ratio: 0 if it is fixed, NaN if undefined.
    """

    def __init__(self, tables: Tables, fit: Fit, variance: Array) -> None:
        on = expected_information(
            tables.pairs, tables.patients - tables.pairs, fit.q, fit.share
        )
        pairs = on.pairs[..., 0]
        singles = on.singles[..., 0]
        total = (pairs + singles).sum(axis=0) + TINY
        from_singles = singles.sum(axis=0) / total
        # These are the variance of log share at a fixed ratio, and the regression
        # coefficients of log share and of log pi on the log ratio.
        of_share = 1 / (on.split[:, 0] + pairs.sum(axis=0) * from_singles)
        share_on_ratio = of_share * (singles[0] * pairs[1] - singles[1] * pairs[0])
        share_on_ratio /= total
        pi_on_ratio = (1 - from_singles) * share_on_ratio - (
            pairs[1] + singles[1]
        ) / total

        ratio = fit.ratio[:, 0]
        pi = fit.pi[:, 0]
        per_share = 1 / fit.share[:, 0]
        blocks = np.zeros((tables.n_strata, 3, 3))
        blocks[:, 1, 1] = pi**2 * (1 / total + (1 - from_singles) ** 2 * of_share)
        blocks[:, 1, 2] = blocks[:, 2, 1] = (
            pi * per_share * (1 - from_singles) * of_share
        )
        blocks[:, 2, 2] = per_share**2 * of_share
        self._blocks = blocks

        strata = np.arange(tables.n_strata)
        self._stratum = np.concatenate([strata[: ratio.size], strata, strata])
        self._kind = np.repeat([0, 1, 2], [ratio.size, strata.size, strata.size])
        self._ratio = self._stratum % ratio.size
        self._undefined = ~np.isfinite(fit.params[:, 0])
        self._undefined[: ratio.size] |= np.isnan(variance)
        loading = np.concatenate([ratio, pi * pi_on_ratio, per_share * share_on_ratio])
        loading[self._undefined] = 0
        self._loading = loading * np.sqrt(np.nan_to_num(variance))[self._ratio]

    def entries(self, rows: Array, columns: Array) -> Array:
        """Return the covariances at these rows and columns, which are broadcast.

        An entry is NaN if either of its parameters is undefined.
        """
        stratum = self._stratum
        kind = self._kind
        ratio = self._ratio
        within = self._blocks[stratum[rows], kind[rows], kind[columns]]
        through_ratio = self._loading[rows] * self._loading[columns]
        values = np.where(stratum[rows] == stratum[columns], within, 0)
        values += through_ratio * (ratio[rows] == ratio[columns])
        values[np.abs(values) < _ZERO_COVARIANCE] = 0
        values[self._undefined[rows] | self._undefined[columns]] = np.nan
        return values

    def block(self, index: Array) -> Array:
        """Return the square submatrix of the parameters at `index`."""
        return self.entries(index[:, None], index[None, :])

    def standard_errors(self) -> Array:
        """Return the square roots of the diagonal."""
        index = np.arange(self._kind.size)
        return np.sqrt(self.entries(index, index))
