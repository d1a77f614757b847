"""A table of counts as the user gives it, checked and made into a `Trial`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..inference.tables import RESPONSES, Array
from ..support import limits
from ..support.options import few
from .columns.plain import label_text
from .columns.term import Term
from .count_labels import LabelledCounts
from .organs import Organs
from .trial import Rows, SupportedDesigns, Trial


def _label_texts(labels: Any, role: str) -> list[str] | None:
    """Return the labels in ``arms=`` or ``strata=``, or None if it was left out."""
    if labels is None:
        return None
    if isinstance(labels, set | frozenset):
        raise ValueError(
            f"{role}={labels!r:.80} is a set, which has no order. Pass a list, in the "
            f"order of the counts{', with the reference first' * (role == 'arms')}."
        )
    listed = isinstance(labels, Iterable) and not isinstance(labels, str)
    return [label_text(label) or "" for label in labels] if listed else []


def _checked_labels(
    given: Any, texts: list[str] | None, default: list[str], role: str
) -> list[str]:
    """Return a distinct label for each arm or stratum, or the `default` labels.

    `given` is the argument as the user wrote it, which an error quotes. `texts` holds
    its labels as text, and is None if the argument was left out.
    """
    if texts is None:
        return default
    size = len(default)
    if len(texts) != size or len(set(texts) - {""}) != size:
        raise ValueError(
            f"{role}={given!r:.80} must list {size} distinct labels, none blank, "
            "to match the counts."
        )
    return texts


def _shape_advice(shape: tuple[int, ...], most_arms: int, is_labelled: bool) -> str:
    """Name a remedy for counts of this shape, if one would be accepted."""
    if len(shape) not in (2, 3) or not 2 <= shape[-2] <= limits.ARMS:
        return (
            f" The limit is {limits.ARMS} arms." if shape[-2:] > (limits.ARMS,) else ""
        )
    advice = ""
    table = "counts" if len(shape) == 3 else "[counts]"
    if shape[-1] == 2 and not is_labelled:  # Padding would discard the labels.
        advice = (
            " If each row is an arm's one-organ patients without and with a response, "
            f"use np.pad({table}, [(0, 0), (0, 0), (3, 0)])."
        )
    elif len(shape) == 2 and shape[-1] in (3, 5):
        advice = " For one stratum, pass [counts]."
    if shape[-2] > most_arms:
        advice += " BilateralModel and BilateralMantelHaenszel take more arms."
    return advice


def trial_from_counts(
    counts: Any, strata: Any, arms: Any, supported: SupportedDesigns
) -> Trial:
    """Validate a table of counts, and label it."""
    k = "arms" if supported.many_arms else 2
    shape_rule = (
        f"counts must have shape (strata, {k}, 3) or (strata, {k}, 5): for each "
        "stratum and arm, patients with 0, 1 and 2 responses of two organs, then with "
        "0 and 1 of one."
    )
    arm_texts = _label_texts(arms, "arms")
    stratum_texts = _label_texts(strata, "strata")
    try:
        labelled = LabelledCounts(counts, arm_texts)
        given: Array = np.ma.filled(np.ma.array(labelled.counts, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{shape_rule} These are ragged, or not numbers.") from None
    most = limits.ARMS if supported.many_arms else 2
    shaped = given.ndim == 3 and given.shape[2] in (3, 5) and given.size > 0
    if not (shaped and 2 <= given.shape[1] <= most):
        is_labelled = labelled.is_labelled or isinstance(counts, pd.DataFrame)
        hint = _shape_advice(given.shape, most, is_labelled)
        raise ValueError(f"{shape_rule} These have shape {given.shape}.{hint}")
    wrong = ~((given >= 0) & (given <= limits.PATIENTS) & (given == np.round(given)))
    if wrong.any():
        raise ValueError(
            f"counts holds {few(given[wrong])}, first at "
            f"{np.argwhere(wrong)[0].tolist()}. Pass whole numbers of patients, "
            "with 0 for an empty cell."
        )
    table = np.zeros((*given.shape[:2], 5), dtype=np.int64)
    table[..., : given.shape[2]] = given
    numbered = [str(k + 1) for k in range(len(table))]
    names = _checked_labels(strata, stratum_texts, numbered, "strata")
    unnamed = [f"arm {k + 1}" for k in range(table.shape[1])]
    labels = _checked_labels(arms, arm_texts, unnamed, "arms")
    cells = np.flatnonzero(table)
    rows = Rows(
        pd.RangeIndex(cells.size),
        cells // 5,
        RESPONSES[cells % 5],
        cells,
        table.flat[cells],
    )
    trial = Trial(
        table,
        tuple(labels),
        [(name,) for name in names],
        "response",
        Term("arm"),
        [Term("stratum")],
        rows=rows,
        organ_table=Organs.of_table(table),
    ).require_comparison()
    if supported.covariates:
        trial.design.check_size(limits.COEFFICIENTS_FOR_COUNTS)
    labelled.warn_of_positions(trial.arms)
    return trial
