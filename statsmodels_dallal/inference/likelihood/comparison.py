"""One table under Dallal's, Rosner's and Donner's models, and independence.

In Rosner's and Donner's models the chance of two responses is
``pi^2 + d * unit(pi)``, with ``d = R - 1`` or rho. The parameter space is every
d, negative too, that leaves both arms' chances at or above zero. The likelihood
is concave in d but not in pi or the ratio, so those two are searched on grids.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..dallal.analysis import Analysis
from ..dallal.assumptions import stratum_loglike
from ..dallal.estimates import common_fit, count_parameters
from ..dallal.likelihood_methods import profile_interval
from ..dallal.nuisance import arm_weights
from ..methods import critical_value
from ..numerics.grid_search import refine_maximum
from ..numerics.roots import find_roots
from ..tables import ORGANS, RESPONSES, TINY, Array, Tables

Unit = Callable[[Array], Array]
UNITS: dict[str, Unit] = {"rosner": np.square, "donner": lambda pi: pi * (1 - pi)}

# The larger pi is sin(angle)^2, which spaces the grid by information.
_ANGLES = np.linspace(0, np.pi / 2, 41)
# The log ratio is searched this far; a maximum out there is a ratio of 0 or inf.
_REACH = 30.0
_MAX_POINTS = 1000


class Comparison(NamedTuple):
    """One model's fit to one table."""

    ratio: float
    lower: float
    upper: float
    llf: float
    aic: float
    deviance: float
    df: int


def _imbalance(place: Array, terms: Array) -> tuple[Array, Array]:
    """Compare the pulls down and up on d, which is at `place` in its range.

    The difference over the sum has the log-likelihood's root without its poles.
    """
    counts, start, change = terms
    rate = change / np.maximum(start + change * place, TINY)
    pull = counts * rate
    bend = (pull * rate).sum(axis=1)
    pull = pull.sum(axis=1)
    down, up = -pull[1], pull[0] + pull[2]
    total = down + up + TINY
    slope = 2 * (bend[1] * up + (bend[0] + bend[2]) * down) / total**2
    return (down - up) / total, slope


def _best_over_dependence(cells: Array, pi: Array, unit: Unit) -> Array:
    """Maximise over d; `cells` is (5, 2, points) and `pi` is (2, points)."""
    scale = unit(pi)
    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.fmax(*(-(np.minimum(pi, 1 - pi) ** 2) / scale))
        high = np.fmin(*(pi * (1 - pi) / scale))
    low, high = np.nan_to_num(low), np.nan_to_num(high)
    shift = np.array([1.0, -2, 1])[:, None, None] * scale
    start = np.array([(1 - pi) ** 2, 2 * pi * (1 - pi), pi**2]) + low * shift
    terms = np.array([cells[:3], np.maximum(start, 0), (high - low) * shift])
    middle = np.full(low.size, 0.5)
    place = find_roots(
        _imbalance, middle, (terms,), floor=1e-13, ceiling=1 - 1e-13, tolerance=1e-6
    ).x
    chances = np.concatenate([terms[1] + terms[2] * place, [1 - pi, pi]])
    return special.xlogy(cells, np.maximum(chances, 0)).sum(axis=(0, 1))


def _best_over_rates(cells: Array, weights: Array, unit: Unit) -> Array:
    """Maximise over pi and d; `cells` is (5, 2, cases) and `weights` (2, cases)."""

    def height(angles: Array) -> Array:
        case = np.arange(angles.size) % angles.shape[-1]
        pi = weights[:, case] * np.sin(angles.ravel()) ** 2
        return _best_over_dependence(cells[..., case], pi, unit).reshape(angles.shape)

    values = height(np.repeat(_ANGLES[:, None], cells.shape[-1], axis=1))
    return refine_maximum(height, _ANGLES, values)[1]


class _Profile:
    """The profile log-likelihood of the informative strata."""

    def __init__(self, cells: Array, unit: Unit) -> None:
        self._cells, self._repeats = np.unique(cells, axis=-1, return_counts=True)
        self._unit = unit

    def __call__(self, log_ratio: Array) -> Array:
        weights = arm_weights(log_ratio.ravel())
        cases = np.arange(log_ratio.size * self._repeats.size)
        heights = [
            _best_over_rates(self._cells[..., stratum], weights[:, point], self._unit)
            for part in np.array_split(cases, -(-cases.size // _MAX_POINTS))
            for point, stratum in [np.divmod(part, self._repeats.size)]
        ]
        by_stratum = np.concatenate(heights).reshape(*log_ratio.shape, -1)
        return by_stratum @ self._repeats


def _search(
    profile: _Profile, guide: Analysis, alpha: float
) -> tuple[float, Array, float]:
    """Return the ratio, the outermost profile limits, and the maximum."""
    centre = float(np.clip(guide.anchor[0], -5, 5))
    width = float(np.clip(np.nan_to_num(np.sqrt(guide.variance[0]), nan=1), 1e-3, 0.5))
    offsets = width * np.sinh(np.linspace(-1, 1, 81) * np.arcsinh(2 * _REACH / width))
    grid = np.unique(np.clip(np.append(centre + offsets, 0), -_REACH, _REACH))
    values = profile(grid)
    best, peak = map(float, refine_maximum(profile, grid, values))
    ends = values[[0, -1]] > peak - 1e-9
    ratio = 0.0 if ends[0] else np.inf if ends[1] else float(np.exp(best))

    at = np.searchsorted(grid, best)
    grid, values = np.insert(grid, at, best), np.insert(values, at, peak)
    critical = critical_value(alpha)
    inside = np.flatnonzero(2 * (peak - values) <= critical**2)[[0, -1]]
    limits = np.array([0, np.inf])
    closed = inside != [0, grid.size - 1]
    if closed.any():
        side = np.array([-1, 1])[closed]
        inner, outer = side * grid[inside[closed]], side * grid[inside[closed] + side]

        def excess(x: Array, side: Array) -> tuple[Array, None]:
            return np.sqrt(2 * np.maximum(peak - profile(side * x), 0)) - critical, None

        outward = find_roots(
            excess,
            (inner + outer) / 2,
            (side,),
            floor=inner,
            ceiling=outer,
            tolerance=1e-6,
            slope=np.full(side.size, 1 / width),
        ).x
        limits[closed] = np.exp(side * outward)
    return ratio, limits, peak


def _fit_rival(
    tables: Tables, unit: Unit, guide: Analysis, alpha: float
) -> tuple[float, Array, float, float]:
    """Return the ratio, its limits, and the informative and other log-likelihoods."""
    cells, informative = tables.cells[..., 0], tables.informative[:, 0]
    ratio, limits, peak, rest = np.nan, np.array([0, np.inf]), 0.0, 0.0
    if informative.any():
        ratio, limits, peak = _search(
            _Profile(cells[..., informative], unit), guide, alpha
        )
    if not informative.all():
        present = (tables.patients[:, ~informative, 0] > 0).astype(float)
        rest = _best_over_rates(cells[..., ~informative], present, unit).sum()
    return ratio, limits, peak, rest


def _fit_concave(
    analysis: Analysis, alpha: float, constant: Array | float
) -> tuple[float, Array, float, float]:
    """Return what `_fit_rival` does, from the package's own solver."""
    fit, informative = common_fit(analysis), analysis.tables.informative
    heights = stratum_loglike(analysis.tables, fit) + constant
    limits = profile_interval(analysis, alpha)[:, 0]
    return (
        fit.ratio[0, 0],
        limits,
        heights[informative].sum(),
        heights[~informative].sum(),
    )


def compare_models(analysis: Analysis, alpha: float) -> dict[str, Comparison]:
    """Fit the four models to a batch of one table.

    The deviance is against a free distribution for each arm, stratum and
    number of organs, over the informative strata.
    """
    tables = analysis.tables
    cells, informative = tables.cells, tables.informative
    # Independent organs are one-organ patients, but for the order within a pair.
    organs = np.zeros_like(cells)
    organs[3:] = np.tensordot([ORGANS - RESPONSES, RESPONSES], cells, 1)
    unpaired = Analysis(Tables(organs))
    fits = {"dallal": _fit_concave(analysis, alpha, 0)}
    for name, unit in UNITS.items():
        fits[name] = _fit_rival(tables, unit, unpaired, alpha)
    fits["independence"] = _fit_concave(
        unpaired, alpha, np.log(2) * cells[1].sum(axis=0)
    )

    groups = np.array([tables.pairs, tables.patients - tables.pairs]) * informative
    saturated = special.xlogy(cells, cells)[..., informative].sum()
    saturated -= special.xlogy(groups, groups).sum()
    free_cells = 2 * np.count_nonzero(groups[0]) + np.count_nonzero(groups[1])
    ratios = int(informative.any())
    rows = {}
    for name, (ratio, limits, peak, rest) in fits.items():
        fitted = unpaired.tables if name == "independence" else tables
        used = ratios + informative.sum() + (fitted.has_gamma & informative).sum()
        llf = float(peak + rest)
        aic = 2 * count_parameters(fitted, ratios) - 2 * llf
        deviance = max(2 * float(saturated - peak), 0.0)
        df = max(int(free_cells - used), 0)
        rows[name] = Comparison(ratio, limits[0], limits[1], llf, aic, deviance, df)
    return rows
