"""The joining of rows into patients, and the checks that they belong together."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support.options import counted, few
from ..columns.frame import Column
from ..columns.labels import Factor, pair, present, recode
from ..columns.numbers import MORE_UNITS
from .restarts import SITE


def two_sides(column: Column, side: Factor, rows: Array) -> Factor:
    """Code the two sides, in whatever case they are spelt."""
    found = [side.labels[k] for k in present(side.codes[rows], len(side.labels))]
    names = {label.casefold(): label for label in found[::-1]}
    if len(names) > 2:
        raise ValueError(
            f"{column.name!r} has {len(names)} sides ({few(found, 8)}), and a patient "
            "has two. Spell each in one way, and give a row that is about both "
            f"organs as a row for each. {MORE_UNITS}"
        )
    place = {key: k for k, key in enumerate(names)}
    new = [place.get(label.casefold(), -1) for label in side.labels]
    return Factor(recode(side.codes, new), list(names.values()))


class Pairing:
    """Each patient's first row, and the second row of those who have one.

    Parameters
    ----------
    ids : list of Column
        The columns of ``groups=``, by which an error names the patients.
    codes : ndarray
        Each row's patient.
    rows : ndarray
        A mask of the rows to pair.
    side : Factor or None
        Each row's organ.
    contents : list of ndarray
        Each row's responses, arm and strata, as codes. Rows that agree in all of these
        may be duplicates.
    restart : callable
        Returns advice to add to an error, if the ids seem to restart in each site.
    by_subset : str
        The words that tell the user how to leave rows out, such as "with subset=".

    Attributes
    ----------
    first, second : ndarray
        The positions of the two rows of each patient with two.
    """

    def __init__(
        self,
        ids: Sequence[Column],
        codes: Array,
        rows: Array,
        side: Factor | None,
        contents: Sequence[Array],
        restart: Callable[[], str],
        by_subset: str,
    ) -> None:
        self._ids = ids
        self._restart = restart
        self._contents = contents
        self._by_subset = by_subset
        if side is not None:
            self._check_sides(codes, rows, side)
        position = np.arange(codes.size, dtype=np.min_scalar_type(-codes.size - 1))
        if not rows.all():
            position = position[rows]
            codes = codes[rows]
        earliest = np.full(int(codes.max()) + 1, rows.size, dtype=position.dtype)
        np.minimum.at(earliest, codes, position)
        later = np.ones(rows.size + 1, dtype=bool)
        later[earliest] = False
        later = later[position]
        self.second = position[later]
        del position
        self.first = earliest[codes[later]]
        paired = np.zeros(rows.size, dtype=bool)
        paired[self.first] = True
        if np.count_nonzero(paired) < self.first.size:
            too_many = np.bincount(self.first) > 1
            remedy = self._fewer_rows(*self._pairs(too_many[self.first]))
            self._refuse(
                np.flatnonzero(too_many),
                "more than two rows",
                f"The model takes one row per organ. {remedy} {MORE_UNITS}",
            )

    def _pairs(self, chosen: Array) -> tuple[Array, Array]:
        """Return the positions of the first and the second rows that a mask chooses."""
        return self.first[chosen], self.second[chosen]

    def _fewer_rows(self, earlier: Array, later: Array) -> str:
        """Say how to do without the `later` rows, each of which repeats an `earlier`.

        To remove them as duplicates would lose responses, unless they agree.
        """
        agree = all(np.array_equal(x[earlier], x[later]) for x in self._contents)
        if agree:
            return f"Keep one visit {self._by_subset}, or remove duplicated rows."
        return (
            f"Keep one visit {self._by_subset}, or combine the rows so that each organ "
            "has one response."
        )

    def _check_sides(self, codes: Array, rows: Array, side: Factor) -> None:
        """Refuse an organ that has two rows."""
        organ = pair(codes, side.codes, 2)[rows]
        repeated = np.bincount(organ)[organ] > 1
        if repeated.any():
            at = np.flatnonzero(rows)[repeated]
            sides = few(side.labels[k] for k in np.unique(side.codes[at]))
            _, earliest, of_row = np.unique(
                organ[repeated], return_index=True, return_inverse=True
            )
            self._refuse(
                np.sort(at[np.unique(codes[at], return_index=True)[1]]),
                f"more than one row for the side {sides}",
                f"{self._fewer_rows(at[earliest][of_row], at)} {MORE_UNITS}",
            )

    def _describe(self, rows: Array, problem: str, remedy: str) -> str:
        parts = [column.values.iloc[rows].tolist() for column in self._ids]
        patients = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        return (
            f"{counted(rows.size, 'patient')} of "
            f"{few(column.name for column in self._ids)} "
            f"{'has' if rows.size == 1 else 'have'} {problem}: {few(patients)}. "
            f"{remedy}{self._restart()}"
        )

    def _refuse(self, rows: Array, problem: str, remedy: str) -> None:
        if rows.size:
            raise ValueError(self._describe(rows, problem, remedy))

    def _query(self, rows: Array, problem: str, suspect: bool = False) -> None:
        """Warn of patients whose organs lie apart, if that looks like a mistake.

        It does if they are few among the patients with two rows, or if the caller says
        that it is `suspect`.
        """
        rare = (
            rows.size <= max(2, self.first.size / 50)
            and 4 * rows.size < self.first.size
        )
        if rows.size and (rare or suspect):
            remedy = (
                "They are analysed as they stand; if that is a mistake, correct it."
            )
            warn(self._describe(rows, problem, remedy), DataWarning)

    def _differing(self, values: Array) -> Array:
        return self.first[values[self.first] != values[self.second]]

    def check_stratum(self, name: str, codes: Array, allowed: bool) -> None:
        """Refuse a stratum that differs between a patient's rows, unless `allowed`."""
        rows = self._differing(codes)
        problem = f"organs in different strata of {name!r}"
        if allowed:
            self._query(rows, problem, suspect=bool(SITE.search(name)))
            return
        self._refuse(
            rows,
            problem,
            "A stratum belongs to the patient here: correct it, or if it is a "
            "property of the organ, use BilateralMantelHaenszel.",
        )

    def check_arm(self, name: str, codes: Array, allowed: bool) -> None:
        """Refuse an arm that differs between a patient's rows, unless `allowed`."""
        rows = self._differing(codes)
        problem = f"organs in different arms of {name!r}"
        if allowed:
            self._query(rows, problem)
            return
        self._refuse(
            rows,
            problem,
            "That is a paired-eye (within-patient) design, which this model does not "
            "cover; use BilateralMantelHaenszel.",
        )

    def check_one_row(self) -> None:
        """Refuse a patient's second row, in the layout with a column for each arm."""
        remedy = self._fewer_rows(self.first, self.second)
        self._refuse(self.first, "two rows, each with a column per arm", remedy)

    def check_weights(self, name: str, weights: Array) -> None:
        """Refuse a weight that differs between a patient's rows."""
        self._refuse(
            self._differing(weights),
            f"rows with different weights in {name!r}",
            "freq_weights counts patients, so give both rows the same.",
        )

    def check_organs(self, organs: Array, given: bool) -> None:
        """Refuse a patient whose two rows hold more than two organs.

        `organs` has each row's number of organs, and `given` says whether the user
        passed ``organs=``.
        """
        first, second = self._pairs(organs[self.first] + organs[self.second] > 2)
        remedy = self._fewer_rows(first, second)
        if given:
            remedy += " With a row per organ, leave out organs=."
        self._refuse(first, "two rows, which make more than two organs", remedy)
