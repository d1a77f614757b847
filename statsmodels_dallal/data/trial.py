"""The validated count table, with its labels and its link to the caller's rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..inference.tables import ORGANS, RESPONSES, Array
from ..support.options import few
from .intake import label_text
from .term import Term


@dataclass(frozen=True)
class Rows:
    """The rows that were used, and the patients that they make up.

    Attributes
    ----------
    index : pandas.Index
    group : ndarray
        Each row's ``2 * stratum + arm``.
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


@dataclass(frozen=True)
class Trial:
    """Everything that the model keeps of the data.

    Attributes
    ----------
    counts : ndarray, shape (strata, 2, 5)
        Patients with 0, 1 and 2 responses of two organs, then 0 and 1 of one.
    arms : tuple of str
        The reference arm, then the other.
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

    def __post_init__(self) -> None:
        self.counts.flags.writeable = False

    @cached_property
    def strata(self) -> list[str]:
        """A distinct name for each stratum."""
        names = [", ".join(key) or "all" for key in self.keys]
        if len(set(names)) < len(names):
            return [", ".join(map(repr, key)) for key in self.keys]
        return names

    @property
    def patients(self) -> int:
        """The number of patients."""
        return int(self.counts.sum())

    @property
    def organs(self) -> Array:
        """Organs observed, shape (strata, 2)."""
        return self.counts @ ORGANS

    @property
    def responses(self) -> Array:
        """Organs responding, shape (strata, 2)."""
        return self.counts @ RESPONSES

    def anonymous(self) -> Trial:
        """Return this trial without anything that is about single patients."""
        return replace(
            self,
            rows=None,
            arm_term=self.arm_term.anonymous(),
            strata_terms=[term.anonymous() for term in self.strata_terms],
        )

    def require_comparison(self) -> Trial:
        """Return this trial if some stratum holds both arms."""
        if not np.all(self.counts.sum(axis=2), axis=1).any():
            names = few(term.name for term in self.strata_terms)
            raise ValueError(
                f"No stratum of {names or 'the counts'} has patients in both arms of "
                f"{self.arm_term.name!r}, so the arms cannot be compared within "
                f"strata ({few(self.strata)}). Use coarser strata, or none, and "
                "check that they are not the arm or the patient under another name."
            )
        return self


def _given_labels(labels: Any, size: int, role: str) -> list[str]:
    listed = isinstance(labels, Iterable) and not isinstance(labels, str)
    texts = [label_text(label) or "" for label in labels] if listed else []
    if len(texts) != size or len(set(texts) - {""}) != size:
        raise ValueError(
            f"{role}={labels!r:.80} must list {size} distinct labels, none blank, "
            "to match the counts."
        )
    return texts


def trial_from_counts(counts: Any, strata: Any, arms: Any) -> Trial:
    """Validate a table of counts, and label it."""
    shape_rule = (
        "counts must have shape (strata, 2, 3) or (strata, 2, 5): for each stratum "
        "and arm, patients with 0, 1 and 2 responses of two organs, then with 0 "
        "and 1 of one."
    )
    try:
        given: Array = np.ma.filled(np.ma.array(counts, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{shape_rule} These are ragged, or not numbers.") from None
    if given.shape[1:] not in ((2, 3), (2, 5)) or not given.size:
        hint = " For one stratum, pass [counts]." if given.ndim == 2 else ""
        raise ValueError(f"{shape_rule} These have shape {given.shape}.{hint}")
    wrong = ~((given >= 0) & (given <= 1e12) & (given == np.round(given)))
    if wrong.any():
        raise ValueError(
            f"counts holds {few(given[wrong])}, first at "
            f"{np.argwhere(wrong)[0].tolist()}. Pass whole numbers of patients, "
            "with 0 for an empty cell."
        )
    table = np.zeros((len(given), 2, 5), dtype=np.int64)
    table[..., : given.shape[2]] = given
    numbered = range(1, len(table) + 1)
    names = _given_labels(numbered if strata is None else strata, len(table), "strata")
    first, second = _given_labels(
        ("arm 1", "arm 2") if arms is None else arms, 2, "arms"
    )
    cells = np.flatnonzero(table)
    rows = Rows(
        pd.RangeIndex(cells.size),
        cells // 5,
        RESPONSES[cells % 5],
        cells,
        table.flat[cells],
    )
    return Trial(
        table,
        (first, second),
        [(name,) for name in names],
        "response",
        Term("arm"),
        [Term("stratum")],
        rows=rows,
    ).require_comparison()
