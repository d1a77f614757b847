"""One likelihood model in a batch of tables, with its intervals and tests."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from scipy import special

from ..effect_analysis import EffectAnalysis, wald_form
from ..methods import with_df
from ..tables import Array, Tables
from ..tolerances import ROUNDING, SAME_VALUE
from . import checks
from .derivatives import outcome_probabilities
from .estimates import ParameterCovariance, Parameters, nuisance_limits, read_parameters
from .maximum import Maximum, Optimum, first_maximum
from .pinning import RULED_OUT, ruled_out_in_reference, unseen_outcomes
from .probabilities import ModelSpecification


class CovarianceSource(Protocol):
    """A covariance matrix that need not be formed whole."""

    def block(self, index: Array) -> Array:
        """Return the square submatrix of the parameters at `index`."""

    def standard_errors(self) -> Array:
        """Return the square roots of the diagonal."""


class LikelihoodAnalysis(EffectAnalysis):
    """The maximum-likelihood analysis of a batch of tables.

    Parameters
    ----------
    tables : Tables
    specification : ModelSpecification
    fixed : ndarray, optional
        The fixed effect of each arm other than the reference, or NaN if it is
        estimated.
    maxiter : int, optional
        Stop the first maximisation after this many steps. `parameters` then gives the
        point that was reached, and intervals and tests should not be used.
    """

    methods: ClassVar[tuple[str, ...]] = "score", "profile", "wald"
    homogeneity_methods: ClassVar[tuple[str, ...]] = "score", "profile"
    optimizer = "interior-point Newton"

    def __init__(
        self,
        tables: Tables,
        specification: ModelSpecification,
        fixed: Array | None = None,
        maxiter: int | None = None,
    ) -> None:
        super().__init__(tables, specification.effect)
        self.specification = specification
        self._maxiter = maxiter
        self.fixed = np.full(self.shape[0], np.nan) if fixed is None else fixed
        self._free = 1 + np.flatnonzero(np.isnan(self.fixed))
        self._null_failed = np.zeros(tables.size, dtype=bool)

    def constrained(self, fixed: Array) -> LikelihoodAnalysis:
        """Return the analysis with these effects fixed; a NaN leaves an effect free."""
        return type(self)(self.tables, self.specification, fixed)

    def stopped(self, maxiter: int) -> LikelihoodAnalysis:
        """Return the analysis whose search stops after `maxiter` steps."""
        return type(self)(self.tables, self.specification, self.fixed, maxiter)

    @cached_property
    def strata(self) -> LikelihoodAnalysis:
        """The analysis of every stratum alone, which is the global fit."""
        return type(self)(self.tables.split_strata(), self.specification)

    @cached_property
    def _search(self) -> Maximum:
        return Maximum(
            self.specification,
            self.tables,
            np.append(0, self.effect.to_link(self.fixed)),
        )

    @cached_property
    def _optimum(self) -> Optimum:
        if self._maxiter is None:
            return self._search.optimum
        fixed = np.append(0, self.effect.to_link(self.fixed))
        return first_maximum(self.specification, self.tables, fixed, self._maxiter)

    @property
    def iterations(self) -> int:
        """The most steps that a table's last maximisation took."""
        return int(self._optimum.found.iterations.max())

    @property
    def converged(self) -> Array:
        """Whether the search for each table's maximum converged."""
        return self._optimum.found.converged

    @property
    def failed(self) -> Array:
        """Mark the tables in which any search made so far did not converge."""
        marks = [~self.converged, self._null_failed]
        marks += [profile.failed for profile in self._search.profiles.values()]
        if "strata" in vars(self):
            marks += list(self.by_stratum(self.strata.failed))
        return np.any(marks, axis=0)

    @property
    def flat(self) -> Array:
        """Whether other values are as likely as an arm's estimate."""
        flat = np.zeros(self.shape, dtype=bool)
        for arm, profile in self._search.profiles.items():
            flat[arm - 1] = profile.flat
        return flat & np.isfinite(self.link_effect)

    @property
    def link_effect(self) -> Array:
        """The estimates on the link's scale; they may be infinite, or NaN."""
        return self._optimum.link_effect

    @property
    def link_covariance(self) -> Array:
        """The covariance of `link_effect`, from the inverse expected information."""
        return self._optimum.covariance

    @cached_property
    def parameters(self) -> Parameters:
        """The estimates of the effects, the pis and the dependence parameters."""
        found = read_parameters(self.specification, self.tables, self._optimum)
        given = self.fixed[:, None]
        return found._replace(effects=np.where(np.isnan(given), found.effects, given))

    @cached_property
    def parameter_covariance(self) -> CovarianceSource:
        """The covariance of all the estimates, for one table or for its global fit."""
        return ParameterCovariance(
            self.specification, self.tables, self._optimum, self.parameters
        )

    def nuisance_limits(self, alpha: float) -> Array:
        """Return the limits (L15) of the pis, and then of the dependence parameters."""
        errors = self.parameter_covariance.standard_errors()[self.link_effect.size :]
        return nuisance_limits(
            self.specification, self.tables, self.parameters, errors, alpha
        )

    @cached_property
    def probabilities(self) -> Array:
        """The fitted probabilities of the outcomes, laid out as the tables' cells."""
        found = self.parameters
        probabilities = outcome_probabilities(
            self.specification.dependence,
            np.nan_to_num(found.rates),
            found.any_dependence,
        )
        return np.maximum(np.moveaxis(probabilities, -1, 0), 0)

    @cached_property
    def loglikes(self) -> Array:
        """Each stratum's log-likelihood, shape (strata, tables)."""
        return special.xlogy(self.tables.cells, self.probabilities).sum(axis=(0, 1))

    def _ruled_out(self, below: float) -> Array:
        """Mark the outcomes of probability 0 in some arm, shape (5, strata, tables)."""
        tables = self.tables
        ruled_out = self.probabilities < below
        ruled_out[:3] &= tables.pairs.any(axis=0)
        return np.asarray(np.any(ruled_out & (tables.patients > 0), axis=1))

    @cached_property
    def bounded(self) -> Array:
        """Whether an outcome has probability 0 in a stratum, by stratum and table."""
        return np.any(self._ruled_out(ROUNDING), axis=0)

    @cached_property
    def pinning(self) -> Array:
        """Mark the outcomes by which a stratum pins all its arms together.

        This concerns the fit with no effect in any arm, which `test_arms` uses. The
        shape is (5, strata, tables), and the module `pinning` explains the term.
        """
        every_arm = list(range(self.tables.n_arms))
        unseen = unseen_outcomes(self.specification, self.tables, every_arm)
        unseen &= self.informative
        if not unseen.any():
            return unseen
        null = self.constrained(np.full(self.shape[0], self.null))
        return unseen & null._ruled_out(RULED_OUT)

    @cached_property
    def pinning_by_arm(self) -> Array:
        """Mark the outcomes by which a stratum pins each arm to the reference arm.

        An arm's own test holds only that arm at no effect, and leaves the other effects
        free. The shape is (others, 5, strata, tables).
        """
        if self.shape[0] == 1:
            return self.pinning[None]
        by_arm = np.zeros((self.shape[0], *self.tables.cells[:, 0].shape), dtype=bool)
        for arm, profile in self._search.profiles.items():
            unseen = unseen_outcomes(self.specification, self.tables, [0, arm])
            unseen &= self.informative
            at = np.flatnonzero(unseen.any(axis=(0, 1)))
            if at.size:
                fitted = profile.probabilities_at_no_effect(at)
                ruled_out = ruled_out_in_reference(self.effect, fitted)
                by_arm[arm - 1][..., at] = unseen[..., at] & ruled_out
        return by_arm

    @cached_property
    def is_pinned(self) -> Array:
        """Mark the estimates that a stratum holds at no effect, with no variance."""
        held = (np.abs(self.link_effect) < SAME_VALUE) & (self.link_error == 0)
        if not held.any():
            return held
        return held & (self.pinning | self.pinning_by_arm).any(axis=(1, 2))

    @cached_property
    def informative(self) -> Array:
        """Whether a stratum says anything about the effects."""
        return checks.informative(self.effect, self.tables)

    @cached_property
    def free_effects(self) -> Array:
        """The number of effects that each table determines."""
        return checks.count_effects(self.effect, self.tables, self._free)

    def count_parameters(self, strata: Array | bool = True) -> Array:
        """Count the free effects, and the nuisance parameters of these strata."""
        nuisance = (1 + self.tables.has_gamma) * strata
        return self.free_effects + nuisance.sum(axis=0)

    @property
    def _wald_error(self) -> Array:
        return np.where(self.error > 0, self.error, np.nan)

    def limits_at(self, method: str, critical: Array) -> Array:
        """Return the limits, shape (2, others, tables), for each table's critical z."""
        limits = np.broadcast_to(self.fixed[:, None], (2, *self.shape)).copy()
        if method == "wald":
            margin = critical * self._wald_error
            ends = self.effect.value(np.array([-np.inf, np.inf]))
            wald = np.clip(self.estimate + np.array([-margin, margin]), *ends)
            return np.where(np.isnan(limits), wald, limits)
        for arm, profile in self._search.profiles.items():
            limits[:, arm - 1] = profile.limits(method, critical)
        return limits

    def _deciding_z(self, value: float, enough: float) -> Array:
        return self.z("score", value, enough)

    def z(self, method: str, value: float, enough: float = np.inf) -> Array:
        """Return the signed statistics that the intervals invert, against `value`."""
        if method == "wald":
            return (self.estimate - value) / self._wald_error
        z = np.full(self.shape, np.nan)
        for arm, profile in self._search.profiles.items():
            z[arm - 1] = profile.z(method, value, enough)
        return z

    def test_arms(self, method: str) -> tuple[Array, Array]:
        """Test that no arm has an effect, and return the chi-square and its df."""
        if method == "wald":
            return with_df(*wald_form(self.estimate - self.null, self.covariance))
        if self.shape[0] == 1:
            return with_df(self.z(method, self.null)[0] ** 2, self.free_effects)
        null = self.constrained(np.full(self.shape[0], self.null))
        statistic = 2 * (self.loglikes - null.loglikes).sum(axis=0)
        if method == "score":
            statistic = checks.arms_score(
                self.specification,
                self.tables,
                null._optimum,
                self.link_effect,
                statistic,
            )
        self._null_failed = ~null.converged
        return with_df(statistic, self.free_effects)

    def homogeneity(self, method: str) -> tuple[Array, Array]:
        """Test that all strata have the same effects; return the chi-square and df."""
        effects_by_stratum = (
            (self.tables.patients > 0).sum(axis=0) - 1
        ) * self.informative
        df = effects_by_stratum.sum(axis=0) - self.free_effects
        gains = self.by_stratum(self.strata.loglikes[0]) - self.loglikes
        statistic = 2 * gains.sum(axis=0) * (df > 0)
        if method == "score":
            stratum_effects = self.by_stratum(self.strata.link_effect)
            statistic = checks.homogeneity_score(
                self.specification,
                self.tables,
                self._optimum,
                stratum_effects,
                statistic,
            )
        return with_df(statistic, df)

    def deviance(self) -> tuple[Array, Array]:
        """Return the informative strata's deviance, and its df."""
        used = self.informative
        parameters = self.count_parameters(used)
        return with_df(*checks.deviance(self.tables, used, self.loglikes, parameters))
