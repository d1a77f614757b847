"""The options that statsmodels' users pass to ``fit``."""

from __future__ import annotations

from typing import Any

from ...support.options import check_whole, did_you_mean, refuse_keywords

_OPTIMISERS = (
    *("newton", "nm", "bfgs", "lbfgs", "powell"),
    *("cg", "ncg", "basinhopping", "minimize"),
)
# Options of statsmodels' optimisers, which cannot change an exact maximum.
_WITHOUT_EFFECT = (
    *("start_params", "method", "full_output", "disp", "callback", "retall"),
    *("skip_hessian", "tol", "gtol", "xtol", "ftol", "maxfun"),
)


def check_fit_options(options: dict[str, Any], function: str, robust: str) -> None:
    """Accept what can have no effect, and refuse the rest; `robust` is the remedy."""
    refuse_keywords(
        options, ("maxiter", *_WITHOUT_EFFECT, "cov_type", "use_t"), function
    )
    method = options.get("method") or "newton"
    if str(method).lower() not in _OPTIMISERS:
        raise ValueError(
            f"{function}(method={method!r}) names no optimiser, and none is needed."
            f"{did_you_mean(method, _OPTIMISERS)} Choose an interval afterwards, with "
            "conf_int(method=...) or summary(method=...)."
        )
    for name, usual in ("cov_type", "nonrobust"), ("use_t", False):
        if (options.get(name) or usual) != usual:
            raise ValueError(
                f"{name}={options[name]!r} is not supported. For a patient-level "
                f"variance, use {robust}."
            )
    if options.get("maxiter") is not None:
        check_whole(options["maxiter"], "maxiter", 0)
