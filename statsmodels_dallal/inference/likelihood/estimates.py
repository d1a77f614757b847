"""A fit's parameters as they are reported, with their covariance and intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..methods import wilson
from ..tables import Array, Tables
from ..tolerances import FIXED_BY_BOUND
from .arrow import expected
from .dependence import allowed
from .maximum import Optimum
from .probabilities import ModelSpecification, evaluate_point

#: The solver stays inside the parameter space, and stops within this distance of a
#: bound on which the maximum lies. An estimate that is this near is put on the bound.
NEAR = 1e-8
# An intercept is cut off here before a rate's slope is taken, to keep that finite.
_LARGEST_INTERCEPT = 100


class Parameters(NamedTuple):
    """The estimates of a batch.

    Attributes
    ----------
    effects : ndarray, shape (others, tables)
        On their own scale.
    pi, dependence : ndarray, shape (strata, tables)
        NaN where the data do not determine them.
    rates : ndarray, shape (arms, strata, tables)
        NaN in a cell without patients.
    any_dependence : ndarray, shape (strata, tables)
        The dependence, or where that is NaN a value that the rates allow.
    """

    effects: Array
    pi: Array
    dependence: Array
    rates: Array
    any_dependence: Array


def snapped(tables: Tables, rates: Array) -> Array:
    """Set a rate that is almost 0 or 1 to that value, if all its organs agree."""
    rates = np.where((np.abs(rates) < NEAR) & (tables.responses == 0), 0, rates)
    return np.where(
        (np.abs(rates - 1) < NEAR) & (tables.responses == tables.organs), 1, rates
    )


def dependence_range(
    specification: ModelSpecification, tables: Tables, rates: Array
) -> tuple[Array, Array]:
    """Return the least and the most dependence that the rates allow."""
    p = np.nan_to_num(rates)
    unit = specification.dependence.unit(p, 1 - p)
    return allowed(
        specification.dependence.base(p, 1 - p),
        unit,
        (tables.patients > 0) & (unit > 0),
    )


def read_parameters(
    specification: ModelSpecification, tables: Tables, optimum: Optimum
) -> Parameters:
    """Return the estimates at a maximum, moved onto any bound that they have neared."""
    effect = specification.effect
    point = optimum.found.point
    kept = optimum.cells.any(axis=0)
    present = tables.patients > 0
    link_effects = np.vstack([np.zeros(tables.size), optimum.link_effect])
    finite_effect = np.isfinite(link_effects)
    offsets = np.where(finite_effect, link_effects, point.link_effects)[:, None]
    rates = snapped(
        tables, effect.rate(np.minimum(point.intercepts + offsets, effect.ends[1])).p
    )
    # Where a rate has been put on 0 or 1, the intercept moves there with it.
    intercepts = point.intercepts
    for rate, end in enumerate(effect.ends):
        if np.isfinite(end):
            at_end = kept & (rates == rate)
            moved = (np.min if rate else np.max)(
                np.where(at_end, end - offsets, np.inf if rate else -np.inf), axis=0
            )
            intercepts = np.where(at_end.any(axis=0), moved, intercepts)
    predictors = intercepts + offsets
    rates = snapped(tables, effect.rate(np.minimum(predictors, effect.ends[1])).p)
    # Where the reference arm has no patient, another arm may imply its rate.
    possible = (intercepts >= effect.ends[0]) & (intercepts <= effect.ends[1])
    implied = np.where(
        (kept & finite_effect[:, None]).any(axis=0) & possible, rates[0], np.nan
    )
    rates = np.where(present, np.where(kept, rates, tables.responses > 0), np.nan)

    # The dependence is put on a bound that it has all but reached, if an outcome
    # without patients allows that.
    low, high = dependence_range(specification, tables, rates)
    p = np.nan_to_num(rates)
    known = (tables.pairs * specification.dependence.unit(p, 1 - p) > 0).any(axis=0)
    _, _, d = evaluate_point(specification, optimum.cells, point)
    outcomes = tables.outcomes
    rarer = ((outcomes.neither == 0) | (outcomes.both == 0)) & present
    d = np.where((d - low < NEAR) & rarer.any(axis=0), low, d)
    d = np.where(
        (high - d < NEAR) & ((outcomes.one == 0) & present).any(axis=0), high, d
    )
    d = np.minimum(np.maximum(d, low), high) + specification.dependence.origin
    pi = np.where(present[0], rates[0], implied)
    return Parameters(
        effect.value(optimum.link_effect), pi, np.where(known, d, np.nan), rates, d
    )


class ParameterCovariance:
    """The inverse of the expected information, without forming the matrix.

    Given the effects, the estimates of different strata are independent. The covariance
    is therefore ``B + L' V L``, where B has a 2 x 2 block for each stratum, V is the
    covariance of the effects, and L holds each parameter's regression coefficients on
    the effects. The batch is one table for a common fit, and a table for each stratum
    for the global fit. The effects come first, then the pis, and then the dependence
    parameters. Within each of these, the table's index changes fastest.

    Parameters
    ----------
    specification : ModelSpecification
    tables : Tables
    optimum : Optimum
    found : Parameters
    """

    def __init__(
        self,
        specification: ModelSpecification,
        tables: Tables,
        optimum: Optimum,
        found: Parameters,
    ) -> None:
        effect = specification.effect
        point = optimum.found.point
        arrow = expected(specification, optimum.cells, point)[1]
        others = len(optimum.link_effect)
        inside = (found.pi > 0) & (found.pi < 1)
        slope = np.where(
            inside,
            effect.rate(np.minimum(point.intercepts, _LARGEST_INTERCEPT)).slope,
            0,
        )
        # Given the effects, a stratum has two independent sources of error, which are
        # its intercept and its d. `_local` holds how much of each reaches pi and d.
        of_intercept = arrow.on_intercept**-0.5
        of_dependence = arrow.on_d**-0.5
        of_intercept = np.where(optimum.cells.any(axis=(0, 1)), of_intercept, 0)
        of_dependence = np.where(optimum.cells[:3].any(axis=(0, 1)), of_dependence, 0)
        none = np.zeros((others, tables.size))
        self._local = np.array(
            [
                np.concatenate(
                    [none, slope * of_intercept, arrow.d_per_intercept * of_intercept]
                ).ravel(),
                np.concatenate([none, 0 * of_dependence, of_dependence]).ravel(),
            ]
        )
        finite = np.isfinite(optimum.link_effect)
        on_value = np.eye(others)[..., None] * effect.value_slope(
            np.where(finite, optimum.link_effect, 0)
        )
        self._loading = np.concatenate(
            [on_value, slope * arrow.intercept_per_effect, arrow.d_per_effect], axis=1
        ).reshape(others, -1)
        self._effects = np.nan_to_num(optimum.covariance)
        strata = np.arange(tables.n_strata * tables.size)
        self._stratum = np.concatenate([np.full(none.size, -1), strata, strata])
        self._table = np.arange(self._stratum.size) % tables.size
        known = finite, np.isfinite(found.pi), np.isfinite(found.dependence)
        self._undefined = ~np.concatenate(known).ravel()
        self._local[:, self._undefined] = self._loading[:, self._undefined] = 0
        # An estimate on a bound has no variance, so the trace that the solver leaves is
        # set to 0.
        held = (
            self._variances() * tables.patients.sum(axis=(0, 1))[self._table]
            < FIXED_BY_BOUND
        )
        held &= np.concatenate([none > 0, ~inside, np.ones_like(inside)]).ravel()
        self._local[:, held] = self._loading[:, held] = 0

    def _passed_on(self, index: Array | slice) -> Array:
        effects = self._effects[..., self._table[index]]
        return np.einsum("efp,fp->ep", effects, self._loading[:, index])

    def _variances(self) -> Array:
        through = (self._passed_on(slice(None)) * self._loading).sum(axis=0)
        return np.maximum((self._local**2).sum(axis=0) + through, 0)

    def block(self, index: Array) -> Array:
        """Return the square submatrix at `index`; NaN for undefined parameters."""
        stratum = self._stratum[index]
        table = self._table[index]
        local = self._local[:, index]
        values = local.T @ local * (stratum == stratum[:, None])
        values += (
            self._passed_on(index).T
            @ self._loading[:, index]
            * (table == table[:, None])
        )
        values[self._undefined[index]] = values[:, self._undefined[index]] = np.nan
        return values

    def standard_errors(self) -> Array:
        """Return the square roots of the diagonal."""
        return np.where(self._undefined, np.nan, np.sqrt(self._variances()))


def nuisance_limits(
    specification: ModelSpecification,
    tables: Tables,
    found: Parameters,
    errors: Array,
    alpha: float,
) -> Array:
    """Return the limits (L15) of the pis and the dependences, given their errors."""
    pi_error, error = errors.reshape(2, -1)
    p = np.nan_to_num(found.rates)
    d = found.dependence.ravel()
    a, b, c, e = specification.dependence.as_probability
    probability = (a * d + b) / (c * d + e)
    slope = (a * e - b * c) / (c * d + e) ** 2
    # On a bound there is no standard error, so the sample size comes from the counts.
    # It is the expected number of patients that a unit change in the parameter would
    # move into the empty outcome.
    size = (tables.pairs * specification.dependence.unit(p, 1 - p)).sum(axis=0).ravel()
    limits = wilson(
        probability, error * slope, size * (1 + (probability > 0.5)) / slope, alpha
    )
    with np.errstate(divide="ignore"):
        limits = (e * limits - b) / (a - c * limits)
    rates = wilson(found.pi.ravel(), pi_error, tables.patients[0].ravel(), alpha)
    return np.hstack([rates, [np.fmin(limits[0], d), np.fmax(limits[1], d)]])
