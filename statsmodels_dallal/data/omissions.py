"""The rows that are left out, and what the user is told of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, MissingDataError, warn
from ..inference.tables import Array
from ..support.options import counted, few
from .covariates import Covariate


def describe_dropped(dropped: dict[str, int]) -> str:
    """List the numbers of rows left out, by reason."""
    return ", ".join(f"{number:,} with {reason}" for reason, number in dropped.items())


class Omissions:
    """The rows left out, each under the first reason that applies to it."""

    def __init__(self, index: pd.Index, strict: bool) -> None:
        self._index = index
        self._strict = strict
        self.kept = np.ones(len(index), dtype=bool)
        self.counts: dict[str, int] = {}
        self._covariates: list[Covariate] = []
        self._uncovered: Array | bool = False

    def drop(self, name: str, missing: Array | bool) -> None:
        """Leave out the rows in which the column `name` is missing."""
        rows = missing & self.kept
        number = int(np.count_nonzero(rows))
        if not number:
            return
        if self._strict:
            raise MissingDataError(
                f"{name!r} is missing in {counted(number, 'row')}: "
                f"{few(self._index[rows])}. Enter the true values if they are known, "
                "or pass missing='drop' to leave those rows out."
            )
        self.kept = self.kept & ~rows
        self.counts[f"missing {name}"] = number

    def drop_covariate(self, covariate: Covariate, missing: Array) -> None:
        """Leave out the rows that lack nothing but a covariate; this comes last."""
        rows = missing & self.kept
        if rows.any():
            self.drop(covariate.term.name, rows)
            self._covariates.append(covariate)
            self._uncovered = rows | self._uncovered

    def _warn_of_covariates(
        self, first: Array, second: Array, weights: Array | None
    ) -> None:
        affected = np.array(self._uncovered)
        stays = self.kept.copy()
        for mask in affected, stays:
            mask[first] |= mask[second]
            mask[second] = False
        patients, lost = (
            int(np.sum(mask if weights is None else mask * weights))
            for mask in (affected, affected & ~stays)
        )
        term = self._covariates[0].term
        name = term.code or term.name
        if self._covariates[0].levels is not None:
            remedy = f"make it a level, as C({name}.fillna('missing')) does"
        elif self._covariates[0].width == 1:
            terms = f"{name}.fillna({name}.mean()) + {name}.isna()"
            remedy = f"fill and flag it, as {terms} does"
        else:
            remedy = "fill and flag it, as x.fillna(x.mean()) and x.isna() do"
        warn(
            f"{counted(int(np.sum(self._uncovered)), 'row')} of "
            f"{counted(patients, 'patient')} dropped for a missing covariate "
            f"({few(c.term.name for c in self._covariates)}), which leaves out "
            f"{lost:,} of them altogether. To keep them, {remedy}. That is right if it "
            "was measured before randomisation, and dropout does not depend on the "
            "values that are missing.",
            DataWarning,
        )

    def warn_of_dropped_rows(
        self, first: Array, second: Array, weights: Array | None, imputable: str | None
    ) -> None:
        """Warn of them, given the two rows of each patient who has two.

        A missing organ whose fellow was seen loses no patient, and is routine.
        `imputable` is the response's name, if the model could impute it.
        """
        observed = self.kept | self._uncovered
        lost = ~observed
        seen = observed[first] | observed[second]
        lost[first[seen]] = lost[second[seen]] = False
        if lost.any():
            counts = dict(
                list(self.counts.items())[: len(self.counts) - len(self._covariates)]
            )
            advice = ""
            if f"missing {imputable}" in counts:
                advice = (
                    " The effect describes only the organs that have a response; for "
                    "the effect in all who were randomised, pass missing='impute', "
                    "which assumes that dropout depends only on the model's terms."
                )
            warn(
                f"{counted(sum(counts.values()), 'row')} dropped: "
                f"{describe_dropped(counts)}. Enter the true values if they are known, "
                f"or pass missing='raise' to stop instead.{advice}",
                DataWarning,
            )
        if self._covariates:
            self._warn_of_covariates(first, second, weights)
