"""The table of interval methods. A new method is one entry in `METHODS`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..methods import ROBUST, Test, normal_test, tail
from ..tables import Array
from . import exact, likelihood_methods, robust, wald
from .analysis import DallalRatioAnalysis


@dataclass(frozen=True)
class Method:
    """An interval for the ratio, with the test that it inverts.

    Attributes
    ----------
    limits : callable
        ``limits(analysis, alpha)``, shape (2, tables).
    test : callable
        ``test(analysis, value, alternative)``, a `Test`.
    estimate : callable
        ``estimate(analysis)``, the point that the interval belongs to, and its
        standard error.
    aliases : tuple of str
        Other names, in lower case.
    any_response_only : bool
        Whether the method needs to know only if a two-organ patient has any response. A
        simulation then need not draw which of those patients have two.
    """

    limits: Callable[[DallalRatioAnalysis, float], Array]
    test: Callable[[DallalRatioAnalysis, float, str], Test]
    estimate: Callable[[DallalRatioAnalysis], tuple[Array, Array]] = wald.common_ratio
    aliases: tuple[str, ...] = ()
    any_response_only: bool = False


def _normal_test(
    signed: Callable[[DallalRatioAnalysis, float], Array],
) -> Callable[[DallalRatioAnalysis, float, str], Test]:
    """Make a test from a signed statistic."""
    return lambda analysis, value, side: normal_test(signed(analysis, value), side)


def _wald(
    centre: Callable[[DallalRatioAnalysis], tuple[Array, Array]], alias: str
) -> Method:
    """Make a Wald method from a function that gives its centre and standard error."""
    return Method(
        lambda analysis, alpha: wald.wald_limits(*centre(analysis), alpha),
        _normal_test(lambda analysis, at: wald.wald_statistic(*centre(analysis), at)),
        centre,
        (alias,),
        any_response_only=True,
    )


def _robust_test(analysis: DallalRatioAnalysis, value: float, alternative: str) -> Test:
    t, df = robust.robust_statistic(analysis, value)
    return Test(t, tail(lambda x: special.stdtr(df, x), t, alternative), df)


def _exact_test(analysis: DallalRatioAnalysis, value: float, alternative: str) -> Test:
    """Return the exact p-value, with the score statistic that orders the tables."""
    pvalue = exact.exact_pvalue(analysis, value, alternative)
    statistic = METHODS["score"].test(analysis, value, alternative).statistic
    return Test(statistic, pvalue, np.full(pvalue.size, np.nan))


#: The interval and the test that each value of ``method=`` names.
METHODS = {
    "score": Method(
        likelihood_methods.score_interval,
        _normal_test(likelihood_methods.score_statistic),
        aliases=("cs",),
        any_response_only=True,
    ),
    "profile": Method(
        likelihood_methods.profile_interval,
        _normal_test(likelihood_methods.profile_statistic),
        aliases=("bi", "lr"),
        any_response_only=True,
    ),
    "wald": _wald(wald.common_ratio, "cw"),
    "weighted-wald": _wald(wald.weighted_ratio, "sgw"),
    ROBUST: Method(robust.robust_interval, _robust_test, robust.robust_estimate),
    "exact": Method(exact.exact_interval, _exact_test, any_response_only=True),
}

#: The method that each name or alias means.
ALIASES = {
    alias: name for name, method in METHODS.items() for alias in (name, *method.aliases)
}
#: The paper's four methods.
PAPER_METHODS = ("score", "profile", "wald", "weighted-wald")
#: What a report shows unless told otherwise.
DEFAULT_METHODS = (*PAPER_METHODS, ROBUST)
