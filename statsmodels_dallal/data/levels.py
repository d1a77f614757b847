"""The variables of a subgroup analysis, matched to a fit's rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..support import limits
from ..support.options import few
from .checks.strata import check_labels, looks_continuous
from .columns.frame import Column, Frame
from .columns.labels import Factor, factor, keep_present
from .columns.term import Term
from .trial import Trial


def _columns(frame: Frame, by: Any) -> list[Column]:
    if isinstance(by, Mapping):
        found = {
            name: frame.argument(values, f"by[{name!r}]") for name, values in by.items()
        }
        return [Column(Term(str(name)), values) for name, values in found.items()]
    listed = isinstance(by, list | tuple) and len(by) != len(frame.all_labels)
    if isinstance(by, str) or (
        listed and by and all(isinstance(name, str) for name in by)
    ):
        raise ValueError(
            f"by={by!r:.60} is not one value per row, and the results do not keep the "
            f"data's other columns. Pass the values, as in by=data[{by!r:.60}]."
        )
    names = [part for part in by if isinstance(part, str)] if listed else []
    if names and any(np.ndim(part) for part in by):
        raise ValueError(
            f"by has the name {names[0]!r} beside other variables, and the results do "
            "not keep the data's other columns. Pass the values of each, as in "
            f"by=[data[{names[0]!r}], ...]."
        )
    return frame.columns(by, "by", "subgroup")


def read_levels(trial: Trial, by: Any) -> dict[str, Factor]:
    """Return each variable's level for each of the trial's organs, as codes.

    The code is -1 where the level is missing.
    """
    organs = trial.organ_table
    if organs is None or trial.source is None:
        raise ValueError(
            "Subgroups need the rows, and these results have none: they were removed, "
            "or the model came from counts, or was saved by an earlier release. Fit it "
            "again from the data."
        )
    columns = _columns(Frame.of_source(trial.source), by)
    found = {}
    names = [column.name for column in columns]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"by has the variables [{few(names)}]. Pass one or more, each with a name "
            "of its own."
        )
    for column in columns:
        coded = factor(column)
        coded = coded._replace(codes=coded.codes[organs.row])
        codes, labels = keep_present(coded, coded.codes[organs.present])
        if looks_continuous(replace(column, discrete=False), labels):
            raise ValueError(
                f"{column.name!r} looks continuous, with {len(labels):,} distinct "
                f"numbers ({few(labels)}). Group it with pd.cut, or if every value is "
                "a subgroup, give it the dtype 'category'."
            )
        if len(labels) > limits.LEVELS:
            raise ValueError(
                f"{column.name!r} has {len(labels):,} levels ({few(labels)}), past the "
                f"limit of {limits.LEVELS:,}. Merge them, or group numbers with pd.cut."
            )
        check_labels(column.name, labels, "level", "Levels")
        found[column.name] = Factor(codes, labels)
    return found
