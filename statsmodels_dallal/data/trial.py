"""The validated count table, with its labels and its link to the caller's rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.tables import ORGANS, RESPONSES, Array, SplitPairs, Tables
from ..support.options import few
from .columns.frame import Source
from .columns.plain import as_number
from .columns.term import Term
from .covariates import Adjustment, Covariate, DesignMatrix
from .losses import Losses
from .organs import Organs
from .study_organs import StudyOrgans


class SupportedDesigns(NamedTuple):
    """The designs that a class supports, beyond two arms of whole patients.

    Attributes
    ----------
    many_arms : bool
        More than two arms.
    split_pairs : bool
        Patients whose two organs lie in different arms or strata.
    covariates : bool
        Covariates, and with them the imputation of missing responses.
    """

    many_arms: bool = False
    split_pairs: bool = False
    covariates: bool = False


class Randomised(NamedTuple):
    """The counts of all the organs, with a missing response counted as none."""

    counts: Array
    split_pairs: SplitPairs

    @classmethod
    def of(cls, organs: Organs, n_strata: int, n_arms: int) -> Randomised | None:
        """Count the organs, or return None if missing responses are not imputed."""
        if organs.missing is None:
            return None
        counts = organs.count(n_strata, n_arms)
        return cls(counts.table, counts.split_pairs)


@dataclass(frozen=True)
class Rows:
    """The rows that were used, and the patients that they make up.

    Attributes
    ----------
    index : pandas.Index
    group : ndarray
        Each row's ``arms * stratum + arm``.
    responses : ndarray
        Each row's responding organs.
    cells : ndarray
        Each patient's position in the flattened table, in order of first row.
    weights : ndarray or None
        How many patients each entry of `cells` stands for.
    """

    index: pd.Index
    group: Array
    responses: Array
    cells: Array
    weights: Array | None

    def patients(self) -> Array:
        """Return the table position of every patient, with weights expanded."""
        cells = self.cells.astype(np.intp)
        return cells if self.weights is None else np.repeat(cells, self.weights)


def stratum_names(keys: list[tuple[str, ...]]) -> list[str]:
    """Return a distinct name for each stratum, from its label in each variable."""
    names = [", ".join(key) or "all" for key in keys]
    if len(set(names)) < len(names):
        return [", ".join(map(repr, key)) for key in keys]
    return names


@dataclass(frozen=True)
class Trial:
    """Everything that the model keeps of the data.

    Attributes
    ----------
    counts : ndarray, shape (strata, arms, 5)
        Patients with 0, 1 and 2 responses of two organs, then 0 and 1 of one. Only
        observed responses are counted.
    arms : tuple of str
        The reference arm, then the others.
    keys : list of tuple of str
        Each stratum's label in each of `strata_terms`.
    response : str
    arm_term : Term
    strata_terms : list of Term
    dropped : dict
        Numbers of rows left out, by reason.
    rows : Rows or None
        None once the data have been removed.
    formula : str or None
    split_pairs : SplitPairs
        The patients whose organs `counts` has in two cells.
    organ_table : Organs or None
        None once the data have been removed, and in a file of format 1 or 2.
    source : Source or None
        The rows that `organ_table` points to. It is None whenever that table is, and
        also for a trial that was built from counts.
    adjustment : Adjustment
        The covariates, with a value for each row of `source`.
    id_names : tuple of str
        The columns that join the rows into patients, which messages quote. There are
        none if ``organs=`` says that each row is a whole patient.
    randomised : Randomised or None
        The counts that include the organs without a response. It is None unless those
        responses are imputed.
    auxiliary : Adjustment
        The further terms of the imputation model.
    study : StudyOrgans or None
        What the check of allocation needs. It is None unless the design has that check.
    losses : Losses
        The patients and organs without a response, whether they are dropped or imputed.
    """

    counts: Array
    arms: tuple[str, ...]
    keys: list[tuple[str, ...]]
    response: str
    arm_term: Term
    strata_terms: list[Term]
    dropped: dict[str, int] = field(default_factory=dict)
    rows: Rows | None = None
    formula: str | None = None
    split_pairs: SplitPairs = field(default_factory=SplitPairs.none)
    organ_table: Organs | None = None
    source: Source | None = None
    adjustment: Adjustment = field(default_factory=Adjustment)
    id_names: tuple[str, ...] = ()
    randomised: Randomised | None = None
    auxiliary: Adjustment = field(default_factory=Adjustment)
    study: StudyOrgans | None = None
    losses: Losses = field(default_factory=Losses)

    def __post_init__(self) -> None:
        self.counts.flags.writeable = False

    @cached_property
    def strata(self) -> list[str]:
        """A distinct name for each stratum."""
        return stratum_names(self.keys)

    @property
    def shown_arms(self) -> tuple[str, ...]:
        """The arms' labels for display, such as "dose=1" for a number or a Boolean."""
        numbers = not any(np.isnan(as_number(arm)) for arm in self.arms)
        if numbers or set(self.arms) == {"False", "True"}:
            return tuple(f"{self.arm_term.name}={arm}" for arm in self.arms)
        return self.arms

    @property
    def patients(self) -> int:
        """The number of patients who are analysed."""
        everyone = self.as_randomised
        return int(everyone.counts.sum() - everyone.split_pairs.counts.sum())

    @property
    def observed_patients(self) -> Array:
        """The number of patients in each arm who have an observed response in it."""
        arms = self.split_pairs.arms
        in_two_strata = self.split_pairs.patients[:, 0] * (arms[0] == arms[1])
        twice = np.bincount(arms[0], in_two_strata, len(self.arms))
        return self.counts.sum(axis=(0, 2)) - twice.astype(np.int64)

    @property
    def has_pairs(self) -> bool:
        """Whether any patient is analysed with two organs."""
        return bool(self.as_randomised.organs.sum() > self.patients)

    @property
    def imputes(self) -> bool:
        """Whether organs without a response are analysed."""
        return self.randomised is not None

    @property
    def as_randomised(self) -> Trial:
        """The trial with its imputed organs counted, for its sizes and its design."""
        if self.randomised is None:
            return self
        counts, split_pairs = self.randomised
        return replace(self, counts=counts, split_pairs=split_pairs, randomised=None)

    @property
    def missing_organs(self) -> Array:
        """The number of organs in each arm whose responses are imputed."""
        return (self.as_randomised.organs - self.organs).sum(axis=0)

    def tables(self) -> Tables:
        """Return the counts as a batch of one."""
        return Tables.from_counts(self.counts, self.split_pairs)

    @property
    def organs(self) -> Array:
        """Organs observed, shape (strata, arms)."""
        return self.counts @ ORGANS

    @property
    def responses(self) -> Array:
        """Organs responding, shape (strata, arms)."""
        return self.counts @ RESPONSES

    @cached_property
    def design(self) -> DesignMatrix:
        """The design matrix of the arm, the strata and the covariates."""
        return self._design_of(self.adjustment)

    @cached_property
    def imputation_design(self) -> DesignMatrix:
        """The design of the analysis model, with the auxiliary terms added."""
        if not self.auxiliary.products:
            return self.design
        return self._design_of(self.adjustment.joined(self.auxiliary))

    def _design_of(self, adjustment: Adjustment) -> DesignMatrix:
        no_codes = np.zeros(0, dtype=int)
        name = ":".join(term.name for term in self.strata_terms) or "strata"
        arm = Covariate(self.arm_term.name, self.arm_term, no_codes, list(self.arms))
        strata = Covariate(name, self.arm_term, no_codes, self.strata)
        return DesignMatrix(arm, strata, adjustment)

    def anonymous(self) -> Trial:
        """Return this trial without anything that is about single patients."""
        return replace(
            self,
            rows=None,
            organ_table=None,
            source=None,
            adjustment=self.adjustment.anonymous(),
            auxiliary=self.auxiliary.anonymous(),
            study=self.study and self.study._replace(organs=None),
            arm_term=self.arm_term.anonymous(),
            strata_terms=[term.anonymous() for term in self.strata_terms],
        )

    @property
    def required_organs(self) -> Organs:
        """The table of organs, for work that cannot be done without it."""
        if self.organ_table is None:
            raise ValueError(
                "The rows were deleted by remove_data(). Fit the model again."
            )
        return self.organ_table

    def part(self, organs: Organs) -> Trial:
        """Return the trial of some organs, with only their own arms and strata."""
        n_arms = len(self.arms)
        stratum, arm = np.divmod(organs.cell[organs.present], n_arms)
        strata = np.unique(stratum)
        arms = np.unique(arm)
        new = np.zeros((len(self.keys), n_arms), dtype=np.int64)
        new[np.ix_(strata, arms)] = np.arange(strata.size * arms.size).reshape(
            -1, arms.size
        )
        organs = replace(organs, cell=new.ravel()[organs.cell])
        counts = organs.observed().count(strata.size, arms.size)
        study = None
        if self.study and self.study.organs:
            whole = self.study.organs
            chosen = whole.only(np.isin(whole.row, organs.row[organs.present]))[0]
            chosen = replace(chosen, cell=new.ravel()[chosen.cell])
            study = StudyOrgans.of(chosen, strata.size, arms.size)
        return replace(
            self,
            counts=counts.table,
            arms=tuple(self.arms[k] for k in arms),
            keys=[self.keys[k] for k in strata],
            rows=None,
            split_pairs=counts.split_pairs,
            organ_table=organs,
            randomised=Randomised.of(organs, strata.size, arms.size),
            study=study,
            losses=Losses(),
        )

    def require_comparison(self) -> Trial:
        """Return this trial, or refuse it if no stratum holds two arms."""
        if np.count_nonzero(self.as_randomised.organs, axis=1).max() < 2:
            names = few(term.name for term in self.strata_terms)
            raise ValueError(
                f"No stratum of {names or 'the counts'} has patients in "
                f"{'both' if len(self.arms) == 2 else 'two'} arms of "
                f"{self.arm_term.name!r}, so the arms cannot be compared within "
                f"strata ({few(self.strata)}). Check that they are not the arm or the "
                "patient under another name. Use coarser strata, or none, only if "
                "patients were randomised in the same ratio in all of them."
            )
        return self
