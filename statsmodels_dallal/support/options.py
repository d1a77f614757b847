"""Checks of users' options, with errors that quote the value and the remedy."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..exceptions import DallalWarning, warn


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """Return a sentence naming the nearest known word, or nothing."""
    spellings = {str(option).strip().casefold(): option for option in known}
    close = difflib.get_close_matches(str(word).strip().casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def few(values: Iterable[Any], most: int = 5) -> str:
    """Quote the first few values, and count the rest."""
    items = list(values)
    shown = (
        v.item() if isinstance(v, np.number | np.str_) else v for v in items[:most]
    )
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(repr, shown)) + rest


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun, singular or plural."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def choose(value: object, name: str, options: Iterable[str]) -> str:
    """Return the option that `value` spells, in any case."""
    known = list(options)
    word = str(value).strip().lower().replace("_", "-")
    if word not in known:
        raise ValueError(
            f"{name}={value!r} is not known.{did_you_mean(value, known)} "
            f"Choose from {few(known, 20)}."
        )
    return word


def check_method(method: object, aliases: Mapping[str, str]) -> str:
    """Return the interval method that `method` or its alias spells."""
    return aliases[choose(method, "method", aliases)]


def check_methods(
    methods: Iterable[str] | None, default: Iterable[str], aliases: Mapping[str, str]
) -> list[str]:
    """Return the distinct methods named, in order."""
    given = [methods] if isinstance(methods, str) else methods
    names = [
        check_method(name, aliases) for name in (default if given is None else given)
    ]
    if not names:
        raise ValueError("methods is empty. Name at least one, or pass None.")
    return list(dict.fromkeys(names))


def check_alternative(alternative: object) -> str:
    """Return "two-sided", "larger" or "smaller"."""
    return choose(alternative, "alternative", ("two-sided", "larger", "smaller"))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_alpha(alpha: Any) -> float:
    """Return a significance level, and warn if it looks like a confidence level."""
    if not (_is_number(alpha) and 0 < alpha < 1):
        raise ValueError(
            f"alpha={alpha!r} must be a number strictly between 0 and 1. "
            "For a 95% interval use alpha=0.05."
        )
    if alpha > 0.5:
        warn(
            f"alpha={float(alpha):g} asks for a confidence level of only "
            f"{100 * (1 - float(alpha)):g}%. For a level of {100 * float(alpha):g}%, "
            f"pass alpha={1 - float(alpha):g}.",
            DallalWarning,
        )
    return float(alpha)


def check_ratio(value: Any, name: str) -> float:
    """Return a positive, finite ratio."""
    if not (_is_number(value) and 1e-20 <= value <= 1e20):
        raise ValueError(
            f"{name}={value!r} must be a positive, finite ratio (1e-20 to 1e20). "
            "Equal response rates are a ratio of 1, not 0."
        )
    return float(value)


def check_effect_value(value: Any, effect: str, name: str) -> float:
    """Return a value that the effect can have; None stands for no effect."""
    if value is None:
        return float(effect != "difference")
    if effect != "difference":
        return check_ratio(value, name)
    if not (_is_number(value) and -1 < value < 1):
        raise ValueError(
            f"{name}={value!r} must be a difference of rates, strictly between -1 and "
            "1. For 10 percentage points use 0.1."
        )
    return float(value)


def check_flag(value: Any, name: str) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} must be True or False.")
    return bool(value)


def check_whole(value: Any, name: str, least: int = 1, most: float = np.inf) -> int:
    """Return a whole number from `least` to `most`."""
    if not (_is_number(value) and least <= value < np.inf and value == int(value)):
        raise ValueError(f"{name}={value!r} must be a whole number, {least} or more.")
    if value > most:
        raise ValueError(f"{name}={value!r} is past the limit of {most:,}. Pass less.")
    return int(value)


def refuse_keywords(
    given: Mapping[str, Any], known: Iterable[str], function: str
) -> None:
    """Raise TypeError for the first keyword that is not known."""
    names = list(known)
    for keyword in given:
        if keyword not in names:
            takes = f"It takes {', '.join(names)}." if names else "It needs none."
            raise TypeError(
                f"{function}() got an unexpected keyword {keyword!r}."
                f"{did_you_mean(keyword, names)} {takes}"
            )
