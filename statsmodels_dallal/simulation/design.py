"""The true parameters and sample sizes of a trial."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.organ_rows import expand
from ..exceptions import DallalWarning, warn
from ..inference.tables import Array
from ..inference.tolerances import ROUNDING
from ..support import limits
from ..support.options import check_ratio, check_whole
from .arguments import numbers, per_arm, shortest, sizes, within
from .correlation import from_correlation
from .draws import Population


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Design:
    """A stratified trial with known parameters.

    This is the paper's trial, of two arms with a common ratio. `from_rates`
    describes any other.

    Parameters
    ----------
    ratio : float
        The risk ratio: the probability that an organ responds in the treatment arm,
        over that in the control arm.
    pi : float or array_like
        The control (reference) arm's probability, one per stratum.
    gamma : float or array_like
        The probability that an organ responds given that its fellow does.
    n : int or array_like
        Two-organ patients per arm and stratum.
    n_unilateral : int or array_like, default 0
        One-organ patients per arm and stratum.

    Notes
    -----
    `gamma`, `n` and `n_unilateral` are each a scalar, one value per stratum, or
    an array of shape (strata, 2) with the control arm first; a single row
    ``[[control, treatment]]`` serves every stratum. The attributes of the same
    names always have shape (strata, 2). A design cannot be changed; use
    ``dataclasses.replace`` for a variant.

    Examples
    --------
    >>> design = Design(ratio=1.2, pi=[0.2, 0.4], gamma=[0.5, 0.7], n=25)
    >>> design.patients
    100
    >>> design.sample(seed=0).shape
    (200, 4)
    """

    ratio: float
    pi: Array
    gamma: Array
    n: Array
    n_unilateral: Array

    def __init__(
        self,
        ratio: float,
        pi: ArrayLike,
        gamma: ArrayLike,
        n: ArrayLike,
        n_unilateral: ArrayLike = 0,
    ) -> None:
        rates = np.atleast_1d(numbers(pi, "pi"))
        if rates.ndim != 1 or not rates.size:
            raise ValueError(f"pi={pi!r} must be a number, or one per stratum.")
        shape = rates.size, 2
        self._freeze(
            pi=within("pi", rates),
            gamma=within("gamma", per_arm(gamma, "gamma", shape)),
            n=sizes(n, "n", shape),
            n_unilateral=sizes(n_unilateral, "n_unilateral", shape),
            ratio=check_ratio(ratio, "ratio"),
        )
        self._check_possible()

    @staticmethod
    def from_rates(
        rates: ArrayLike,
        correlation: ArrayLike,
        n: ArrayLike | None = None,
        n_unilateral: ArrayLike = 0,
        n_paired: ArrayLike = 0,
    ) -> Design:
        """Describe a trial of any number of arms, parallel, within-patient or mixed.

        Parameters
        ----------
        rates : array_like, shape (strata, arms) or (arms,)
            The probability that an organ responds, the control (reference) arm first.
        correlation : float or array_like
            The correlation between a patient's two organs. If it differs by arm, a
            patient with an organ in each arm has the mean of those arms' values.
        n : int or array_like, optional
            Patients with two organs in one arm, per arm and stratum. The default
            is 40 if the trial has no other patients, and otherwise 0.
        n_unilateral : int or array_like, default 0
            One-organ patients per arm and stratum.
        n_paired : int or array_like, default 0
            Per stratum and other arm, patients with one organ in that arm and one
            in the control arm.

        Returns
        -------
        Design
            Its attributes have the arguments' names, and ``dataclasses.replace``
            takes them. Its ``ratio`` is NaN unless two arms have a common one.

        Notes
        -----
        Each argument but `rates` is a scalar, one value per stratum, or an array
        by stratum and arm, of which a single row serves every stratum.

        Examples
        --------
        >>> design = Design.from_rates([[0.3, 0.4, 0.5]], 0.5, n=20, n_paired=10)
        >>> design.arms, design.patients
        (('control', 'treatment 1', 'treatment 2'), 80)
        """
        if n is None:
            others = (
                numbers(n_unilateral, "n_unilateral"),
                numbers(n_paired, "n_paired"),
            )
            n = 0 if others[0].any() or others[1].any() else 40
        return RatesDesign(rates, correlation, n, n_unilateral, n_paired)

    def _freeze(self, **values: Any) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def _check_possible(self) -> None:
        bound = 1 / (2 - self.gamma)
        for stratum, arm in np.argwhere(self.rates > bound + 1e-12)[:1]:
            rate = ("pi", "ratio * pi")[arm]
            raise ValueError(
                f"In stratum {stratum + 1}, {rate} = {self.rates[stratum, arm]:.4g} "
                f"breaks the bound {rate} <= 1 / (2 - gamma) = "
                f"{bound[stratum, arm]:.4g}: the probability of any response would "
                f"exceed 1. Lower {rate}, or raise gamma."
            )
        if not (self.n + self.n_unilateral).all(axis=1).any():
            raise ValueError(
                "No stratum has patients in both arms. Raise n or n_unilateral."
            )

    def _warn_of_low_gamma(self) -> None:
        """Warn if gamma is below an arm's rate, which means a negative correlation.

        That is rare in paired organs, so the user may have given a correlation as
        gamma.
        """
        is_low = (self.gamma < self.rates - ROUNDING) & (self.n > 0)
        for stratum, arm in np.argwhere(is_low)[:1]:
            warn(
                f"In stratum {stratum + 1}, gamma = {self.gamma[stratum, arm]:g} is "
                f"below the {self.arms[arm]} arm's rate of "
                f"{self.rates[stratum, arm]:g}, which means a negative correlation "
                "between a patient's organs. Gamma is the probability that an organ "
                "responds given that its fellow does. To state a correlation, use "
                "Design.from_rates.",
                DallalWarning,
            )

    def _arguments(self) -> dict[str, Any]:
        """Return the shortest arguments that rebuild this design."""
        arguments = {"ratio": self.ratio, "pi": self.pi.tolist()}
        names = "gamma", "n", "n_unilateral"
        return arguments | {name: shortest(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        listed = ", ".join(f"{k}={v!r}" for k, v in self._arguments().items())
        return f"Design({listed})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[type[Design], tuple[Any, ...]]:
        return type(self), tuple(self._arguments().values())

    @property
    def n_strata(self) -> int:
        """The number of strata."""
        return self.pi.size

    @property
    def patients(self) -> int:
        """The number of patients in the whole trial."""
        return int(self.n.sum() + self.n_unilateral.sum() + self.n_paired.sum())

    @property
    def rates(self) -> Array:
        """Each arm's probability of a response per organ, shape (strata, arms)."""
        return self.pi[:, None] * [1, self.ratio]

    @property
    def n_paired(self) -> Array:
        """Patients with an organ in the control arm and one in each other arm."""
        return np.zeros((self.n_strata, 1), dtype=np.int64)

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms' labels: "control", then "treatment" or "treatment 1" and so on."""
        others = self.n_paired.shape[1]
        numbered = (f"treatment {k}" for k in range(1, others + 1))
        return ("control", "treatment") if others == 1 else ("control", *numbered)

    @property
    def _cost(self) -> int:
        """A trial's work, in strata of two arms."""
        return self.n_strata * (len(self.arms) - 1) ** 2

    def _both_respond(self, rates: Array) -> Array:
        """Return the probability of two responses at any rates, with gamma kept."""
        return self.gamma * rates

    @property
    def _population(self) -> Population:
        nobody = self.n_paired
        return Population(
            self.rates, self.gamma, self.n, self.n_unilateral, nobody, nobody
        )

    def sample(self, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Simulate one trial.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        pandas.DataFrame
            A row per organ, with columns ``patient``, ``stratum`` (from 1),
            ``arm`` (as in `arms`) and ``response``.
        """
        check_whole(self.patients, "patients", most=limits.SAMPLED_PATIENTS)
        rng = np.random.default_rng(seed)
        trial = self._population.draw(1, rng, rng)
        patient, stratum, arm, response, _ = expand(trial.cells.T[0], trial.split_pairs)
        strata = range(1, self.n_strata + 1)
        arms = list(self.arms)
        return pd.DataFrame(
            {
                "patient": patient,
                "stratum": pd.Categorical.from_codes(stratum, strata),
                "arm": pd.Categorical.from_codes(arm, arms),
                "response": response,
            }
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class RatesDesign(Design):
    """What `Design.from_rates` returns."""

    ratio: float = field(init=False)
    pi: Array = field(init=False)
    gamma: Array = field(init=False)
    correlation: Array
    # These defaults only hide the properties of the same names.
    rates: Array = cast(Array, None)  # noqa: RUF009
    n_paired: Array = cast(Array, None)  # noqa: RUF009

    def __init__(
        self,
        rates: ArrayLike,
        correlation: ArrayLike,
        n: ArrayLike,
        n_unilateral: ArrayLike,
        n_paired: ArrayLike,
    ) -> None:
        table = np.atleast_2d(numbers(rates, "rates"))
        if table.ndim != 2 or not table.size or not 2 <= table.shape[1] <= limits.ARMS:
            raise ValueError(
                f"rates has shape {table.shape}. Pass a row per stratum, with a rate "
                f"for each of 2 to {limits.ARMS} arms, the control arm first."
            )
        shape = table.shape
        self._freeze(
            rates=within("rates", table),
            correlation=within(
                "correlation", per_arm(correlation, "correlation", shape), -1
            ),
            n=sizes(n, "n", shape),
            n_unilateral=sizes(n_unilateral, "n_unilateral", shape),
            n_paired=sizes(n_paired, "n_paired", (shape[0], shape[1] - 1)),
        )
        population = self._population
        for arm, meets in zip(self.arms[1:], population.has_both_arms(), strict=True):
            if not meets:
                raise ValueError(
                    f"No stratum has patients in both the control arm and {arm!r}. "
                    "Raise n, n_unilateral or n_paired."
                )
        pi = table[:, 0]
        ratio = table[:, 1].sum() / (table[:, 0].sum() or np.nan)
        common = shape[1] == 2 and np.allclose(table[:, 1], ratio * pi, 1e-9, 0)
        self._freeze(
            pi=pi, gamma=population.gamma, ratio=float(ratio if common else np.nan)
        )

    def _warn_of_low_gamma(self) -> None:
        """Say nothing, since this design states its correlation."""

    def _both_respond(self, rates: Array) -> Array:
        """Return the probability of two responses at any rates, by the correlation."""
        return rates**2 + self.correlation * rates * (1 - rates)

    @property
    def _population(self) -> Population:
        sizes = self.n, self.n_unilateral, self.n_paired
        return from_correlation(self.rates, self.correlation, *sizes)

    def _arguments(self) -> dict[str, Any]:
        names = "correlation", "n", "n_unilateral", "n_paired"
        shortened = {name: shortest(getattr(self, name)) for name in names}
        return {"rates": self.rates.tolist(), **shortened}

    def __repr__(self) -> str:
        return super().__repr__().replace("Design", "Design.from_rates")
