"""A table of counts as the user gives it, checked and made into a `Trial`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, warn
from ..inference.tables import RESPONSES, Array
from ..support import limits
from ..support.options import few
from .checks.count_frame import warn_of_labels, warn_of_organs
from .checks.totals import warn_of_totals
from .columns.plain import label_text
from .columns.term import Term
from .count_frame import TrialCounts, read_count_frame
from .count_labels import LabelledCounts
from .losses import Losses
from .organs import Organs
from .trial import Rows, SupportedDesigns, Trial, stratum_names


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


def _checked_labels(given: Any, default: list[str], role: str) -> list[str]:
    """Return a distinct label for each arm or stratum, or the `default` labels.

    `given` is the argument called `role`, as the user wrote it.
    """
    texts = _label_texts(given, role)
    if texts is None:
        return default
    size = len(default)
    if len(texts) != size or len(set(texts) - {""}) != size:
        raise ValueError(
            f"{role}={given!r:.80} must list {size} distinct labels, none blank, "
            "to match the counts."
        )
    return texts


def _shape_advice(shape: tuple[int, ...], is_labelled: bool) -> str:
    """Name a remedy for counts of a shape that was refused, if it has one reading.

    Three or five rows could be the outcomes as well as the arms, and more than two rows
    of a matrix could be several strata. So only two rows get a remedy in code.
    """
    if len(shape) not in (2, 3):
        return ""
    rows, outcomes = shape[-2:]
    if outcomes == 2 and is_labelled:  # Padding would discard the labels.
        return (
            " If the outcomes are 0 and 1, they could be those of one organ or of two. "
            "Pass one table that says which, as "
            "pd.crosstab([stratum, arm], [organs, responses]) does."
        )
    if outcomes == 2 and rows == 2:
        table = "counts" if len(shape) == 3 else "[counts]"
        return (
            " If each row is an arm's one-organ patients without and with a response, "
            f"use np.pad({table}, [(0, 0), (0, 0), (3, 0)])."
        )
    if outcomes not in (3, 5):
        return ""
    if len(shape) == 2:
        return " For one stratum, pass [counts]." if rows == 2 else ""
    if rows > limits.ARMS:
        return f" The limit is {limits.ARMS} arms."
    more_arms = " BilateralModel and BilateralMantelHaenszel take more arms."
    return more_arms if rows > 2 and shape[0] else ""


def _shape_rule(supported: SupportedDesigns) -> str:
    """Say what shape a class needs of a table of counts."""
    k = "arms" if supported.many_arms else 2
    return (
        f"counts must have shape (strata, {k}, 3) or (strata, {k}, 5): for each "
        "stratum and arm, patients with 0, 1 and 2 responses of two organs, then with "
        "0 and 1 of one."
    )


def _not_numbers(supported: SupportedDesigns) -> ValueError:
    """Return the error for counts that do not make an array of numbers."""
    return ValueError(f"{_shape_rule(supported)} These are ragged, or not numbers.")


def _in_shape(counts: Any, supported: SupportedDesigns, is_labelled: bool) -> Array:
    """Return counts as floats, shape (strata, arms, 5), or refuse their shape.

    `is_labelled` is True if the user's table had labels, which have been taken off.
    """
    try:
        given: Array = np.ma.filled(np.ma.array(counts, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise _not_numbers(supported) from None
    most = limits.ARMS if supported.many_arms else 2
    shaped = given.ndim == 3 and given.shape[2] in (3, 5) and given.size > 0
    if not (shaped and 2 <= given.shape[1] <= most):
        hint = _shape_advice(given.shape, is_labelled)
        raise ValueError(
            f"{_shape_rule(supported)} These have shape {given.shape}.{hint}"
        )
    return np.pad(given, [(0, 0), (0, 0), (0, 5 - given.shape[2])])


def _whole_numbers(given: Array, strata: list[str], arms: list[str]) -> Array:
    """Return counts as integers, or refuse those that are no numbers of patients."""
    is_whole = np.isfinite(given) & (given >= 0) & (given == np.round(given))
    limit = f"The limit is {limits.PATIENTS:,} patients for each count."
    for wrong, remedy in (
        (~is_whole, "Pass whole numbers of patients, with 0 for an empty cell."),
        (given > limits.PATIENTS, limit),
    ):
        for first in np.argwhere(wrong)[:1].tolist():
            raise ValueError(
                f"counts holds {few(given[wrong])}, first at {first}, which is in "
                f"stratum {strata[first[0]]!r} and arm {arms[first[1]]!r}. {remedy}"
            )
    return given.astype(np.int64, order="C")


def _trial(found: TrialCounts, arms: Any, supported: SupportedDesigns) -> Trial:
    """Make the trial of counts that are in shape, given the argument ``arms=``."""
    unnamed = [f"arm {k + 1}" for k in range(found.counts.shape[1])]
    labels = _checked_labels(arms, unnamed, "arms")
    table = _whole_numbers(found.counts, stratum_names(found.keys), labels)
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
        found.keys,
        "response",
        found.arm_term,
        found.strata_terms,
        rows=rows,
        organ_table=Organs.of_table(table),
        losses=Losses.none(len(labels)),
    ).require_comparison()
    if supported.covariates:
        trial.design.check_size(limits.COEFFICIENTS_FOR_COUNTS)
    if found.lacks_zero:
        warn(
            "No stratum has the outcome 0, and the outcomes 1 and 2 were read as "
            "numbers of responses of two organs. If they are codes for one organ's "
            "response, the counts have been misread.",
            DataWarning,
        )
    return trial


def _from_one_table(
    counts: pd.DataFrame, strata: Any, arms: Any, supported: SupportedDesigns
) -> Trial:
    """Make the trial of one table that has a label for every stratum, arm and count."""
    read = read_count_frame(counts, _label_texts(arms, "arms"), strata is not None)
    found = read.found
    names = stratum_names(found.keys)
    if _label_texts(strata, "strata") not in (None, names):
        raise ValueError(
            f"strata={strata!r:.80} is not the list of the table's own strata, which "
            f"are {few(names)}. Leave it out."
        )
    given = _in_shape(found.counts, supported, is_labelled=True)
    trial = _trial(found._replace(counts=given), arms, supported)
    warn_of_labels(read, trial, supported.many_arms)
    warn_of_totals(trial)
    warn_of_organs(counts, read, trial)
    return trial


def _from_strata(
    counts: Any, strata: Any, arms: Any, supported: SupportedDesigns
) -> Trial:
    """Make the trial of an array, or of a list with a table for each stratum."""
    arm_texts = _label_texts(arms, "arms")
    try:
        labelled = LabelledCounts(counts, arm_texts)
    except (TypeError, ValueError):
        raise _not_numbers(supported) from None
    given = _in_shape(labelled.counts, supported, labelled.is_labelled)
    numbered = [str(k + 1) for k in range(len(given))]
    names = _checked_labels(strata, numbered, "strata")
    keys: list[tuple[str, ...]] = [(name,) for name in names]
    found = TrialCounts(
        given, keys, Term("arm"), [Term("stratum")], labelled.lacks_zero
    )
    trial = _trial(found, arms, supported)
    labelled.warn_of_readings(trial.arms)
    warn_of_totals(trial)
    return trial


def trial_from_counts(
    counts: Any, strata: Any, arms: Any, supported: SupportedDesigns
) -> Trial:
    """Validate a table of counts, and label it."""
    read = _from_one_table if isinstance(counts, pd.DataFrame) else _from_strata
    # The labels are read more than once, which would use up an iterator.
    strata, arms = (list(x) if isinstance(x, Iterator) else x for x in (strata, arms))
    return read(counts, strata, arms, supported)
