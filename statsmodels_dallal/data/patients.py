"""Rows into patients, with the checks that make a row per organ trustworthy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..inference.tables import Array
from ..options import counted, few
from .frame import Column

_RESTART = (
    "If ids restart in each site or stratum, name both columns, as in "
    'groups=["site", "id"].'
)


class Pairing:
    """Each patient's first row, and the second row of those who have one.

    Parameters
    ----------
    ids : list of Column
        For naming patients in errors.
    codes : ndarray
        Each row's patient.
    rows : ndarray
        A mask of the rows to pair.

    Attributes
    ----------
    first, second : ndarray
        The positions of the two rows of each patient with two.
    """

    def __init__(self, ids: Sequence[Column], codes: Array, rows: Array) -> None:
        self._ids = ids
        position = np.arange(codes.size, dtype=np.min_scalar_type(-codes.size - 1))
        if not rows.all():
            position, codes = position[rows], codes[rows]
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
            self._refuse(
                np.flatnonzero(np.bincount(self.first) > 1),
                "more than two rows",
                "The model takes one row per organ. Keep one visit with subset=, or "
                f"remove duplicated rows. {_RESTART}",
            )

    def _refuse(self, rows: Array, problem: str, remedy: str) -> None:
        if rows.size:
            parts = [column.values.iloc[rows].tolist() for column in self._ids]
            patients = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
            raise ValueError(
                f"{counted(rows.size, 'patient')} of "
                f"{few(column.name for column in self._ids)} "
                f"{'has' if rows.size == 1 else 'have'} {problem}: {few(patients)}. "
                f"{remedy}"
            )

    def _differing(self, values: Array) -> Array:
        return self.first[values[self.first] != values[self.second]]

    def check_stratum(self, name: str, codes: Array) -> None:
        """Refuse a stratum that differs between a patient's rows."""
        self._refuse(
            self._differing(codes),
            f"organs in different strata of {name!r}",
            "A stratum belongs to the patient: correct it, or stratify by something "
            f"that both organs share. {_RESTART}",
        )

    def check_arm(self, name: str, codes: Array) -> None:
        """Refuse an arm that differs between a patient's rows."""
        self._refuse(
            self._differing(codes),
            f"organs in different arms of {name!r}",
            "That is a paired-eye (within-patient) design, which this model does not "
            f"cover; use a paired method such as McNemar's test or GEE. {_RESTART}",
        )

    def check_weights(self, name: str, weights: Array) -> None:
        """Refuse a weight that differs between a patient's rows."""
        self._refuse(
            self._differing(weights),
            f"rows with different weights in {name!r}",
            "freq_weights counts patients, so give both rows the same.",
        )

    def check_organs(self, organs: Array) -> None:
        """Refuse rows that add up to more than two organs."""
        self._refuse(
            self.first[organs[self.first] + organs[self.second] > 2],
            "two rows, which make more than two organs",
            "With a row per patient, keep one visit with subset=, or remove "
            f"duplicated rows. With a row per organ, leave out organs=. {_RESTART}",
        )
