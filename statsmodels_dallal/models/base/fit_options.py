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


def check_fit_options(
    options: dict[str, Any],
    function: str,
    robust: str = "",
    cov_type: str = "nonrobust",
) -> None:
    """Accept what can have no effect, and refuse the rest.

    `cov_type` is the one that the model has, and `robust` the remedy for asking another.
    """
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
    if (options.get("cov_type") or cov_type) != cov_type:
        remedy = f"For a variance over patients, use {robust}." if robust else ""
        raise ValueError(
            f"cov_type={options['cov_type']!r} is not supported: the covariance is "
            f"always {cov_type!r}, so leave it out. {remedy}".strip()
        )
    if options.get("use_t"):
        raise ValueError(
            "use_t=True is not supported, so leave it out. For a Wald test with the t "
            "distribution, use t_test(..., use_t=True)."
        )
    if options.get("maxiter") is not None:
        check_whole(options["maxiter"], "maxiter", 0)
