"""The true parameters and sample sizes of a trial."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.organ_rows import expand
from ..inference.dallal.estimates import outcome_chances
from ..inference.tables import Array, Tables
from ..support import limits
from ..support.options import check_ratio, check_whole
from .arguments import check, numbers, per_arm

_PER_ARM = ("gamma", "n", "n_unilateral")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Design:
    """A two-arm stratified trial with known parameters.

    Parameters
    ----------
    ratio : float
        The treatment arm's chance of a response per organ, over the control arm's.
    pi : float or array_like
        The control (reference) arm's chance, one per stratum.
    gamma : float or array_like
        The chance that an organ responds given that its fellow does.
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
        check("pi", rates, (rates >= 0) & (rates <= 1), "between 0 and 1")
        fields = {"pi": rates}
        for name, given in zip(_PER_ARM, (gamma, n, n_unilateral), strict=True):
            values = per_arm(numbers(given, name), name, rates.size)
            if name == "gamma":
                check(name, values, (values >= 0) & (values <= 1), "between 0 and 1")
            else:
                whole = np.isfinite(values) & (values == np.round(values))
                check(name, values, whole & (values >= 0), "whole and not negative")
                within = f"within the limit of {limits.PATIENTS:,} per arm and stratum"
                check(name, values, values <= limits.PATIENTS, within)
                values = values.astype(np.int64)
            fields[name] = values
        for name, values in fields.items():
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        object.__setattr__(self, "ratio", check_ratio(ratio, "ratio"))
        self._check_possible()

    def _check_possible(self) -> None:
        bound = 1 / (2 - self.gamma)
        for stratum, arm in np.argwhere(self.rates > bound + 1e-12)[:1]:
            rate = ("pi", "ratio * pi")[arm]
            raise ValueError(
                f"In stratum {stratum + 1}, {rate} = {self.rates[stratum, arm]:.4g} "
                f"breaks the bound {rate} <= 1 / (2 - gamma) = "
                f"{bound[stratum, arm]:.4g}: the chance of any response would "
                f"exceed 1. Lower {rate}, or raise gamma."
            )
        if not (self.n + self.n_unilateral).all(axis=1).any():
            raise ValueError(
                "No stratum has patients in both arms. Raise n or n_unilateral."
            )

    def _arguments(self) -> dict[str, Any]:
        """Return the shortest arguments that rebuild this design."""
        arguments = {"ratio": self.ratio, "pi": self.pi.tolist()}
        for name in _PER_ARM:
            values = getattr(self, name)
            if (values[:, 0] == values[:, 1]).all():
                values = values[:, 0] if np.ptp(values) else values[0, 0]
            arguments[name] = values.tolist()
        return arguments

    def __repr__(self) -> str:
        listed = ", ".join(f"{k}={v!r}" for k, v in self._arguments().items())
        return f"Design({listed})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __reduce__(self) -> tuple[type[Design], tuple[Any, ...]]:
        return Design, tuple(self._arguments().values())

    @property
    def n_strata(self) -> int:
        """The number of strata."""
        return self.pi.size

    @property
    def patients(self) -> int:
        """The number of patients in the whole trial."""
        return int(self.n.sum() + self.n_unilateral.sum())

    @property
    def rates(self) -> Array:
        """Each arm's chance of a response per organ, shape (strata, 2)."""
        return self.pi[:, None] * [1, self.ratio]

    def sample(self, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Simulate one trial.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional

        Returns
        -------
        pandas.DataFrame
            A row per organ, with columns ``patient``, ``stratum`` (from 1),
            ``arm`` (``"control"`` or ``"treatment"``) and ``response``.
        """
        check_whole(self.patients, "patients", most=limits.SAMPLED_PATIENTS)
        rng = np.random.default_rng(seed)
        patient, stratum, arm, response, _ = expand(draw(self, 1, rng, rng).cells.T[0])
        strata, arms = range(1, self.n_strata + 1), ["control", "treatment"]
        return pd.DataFrame(
            {
                "patient": patient,
                "stratum": pd.Categorical.from_codes(stratum, strata),
                "arm": pd.Categorical.from_codes(arm, arms),
                "response": response,
            }
        )


class BinomialSource(Protocol):
    """The part of a random generator that `draw` uses."""

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """Return binomial counts."""


def _stage_chances(design: Design) -> tuple[Array, Array, Array]:
    """Return the chances of any response, of two given any, and of one alone.

    Each has shape (2, strata, 1), to broadcast over a batch of tables.
    """
    chances = np.clip(outcome_chances(design.rates, design.gamma), 0, 1).T[..., None]
    both = design.gamma / (2 - design.gamma)
    return 1 - chances[0], both.T[..., None], chances[4]


def draw(
    design: Design,
    size: int,
    rng: BinomialSource,
    split_rng: BinomialSource | None,
) -> Tables:
    """Simulate the count tables of `size` trials.

    `split_rng` decides which responders have two responses. With None, none has.
    """
    any_response, both, alone = _stage_chances(design)
    pairs, singles = design.n.T[..., None], design.n_unilateral.T[..., None]
    cells = np.zeros((5, 2, design.n_strata, size))
    responders = rng.binomial(pairs, any_response, cells.shape[1:])
    cells[0] = pairs - responders
    if split_rng is not None:
        cells[2] = split_rng.binomial(responders, both)
    cells[1] = responders - cells[2]
    if singles.any():
        cells[4] = rng.binomial(singles, alone, cells.shape[1:])
        cells[3] = singles - cells[4]
    return Tables(cells)
