"""What ``missing="impute"`` needs of a class and of a layout."""

from __future__ import annotations

from typing import Any

from ...support.options import choose
from .layouts import Columns


def read_missing(missing: Any, can_impute: bool) -> str:
    """Return "drop", "raise" or "impute"."""
    if str(missing).strip().lower() == "impute" and not can_impute:
        raise ValueError(
            "missing='impute' is an option of BilateralGComputation only. Use that "
            "class, with or without covariates; or impute the data yourself, and "
            "combine this class's fits with pool()."
        )
    known = ["drop", "raise", "none"] + ["impute"] * can_impute
    missing = choose(missing, "missing", known)
    # In statsmodels' formulas "none" raises too: no number is right with NaN in it.
    return "raise" if missing == "none" else missing


def needs_imputation(what: str) -> ValueError:
    """Return the error for an option or a call that concerns imputed responses."""
    return ValueError(
        f"{what} concerns imputed responses, and this model drops the organs that have "
        "none. Build a BilateralGComputation from a row per organ, with "
        "missing='impute'."
    )


def check_layout(columns: Columns) -> None:
    """Refuse rows in which a missing organ cannot be told from an absent one."""
    if columns.has_row_per_organ:
        return
    one_response = len(columns.responses) == 1
    layout = (
        "is a count of responding organs" if one_response else "has a column per organ"
    )
    if one_response and columns.organs is None:
        layout = "comes with neither groups= nor organs=1"
    raise ValueError(
        f"missing='impute' needs a row per organ, and {columns.response!r} {layout}, "
        "so a missing response cannot be told from an organ that is not in the study. "
        "Give every study organ a row, with NaN for a missing response, and name the "
        "patient with groups=. If each patient has one organ, pass organs=1."
    )
