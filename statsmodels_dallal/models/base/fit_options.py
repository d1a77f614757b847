"""The options that statsmodels' users pass to ``fit``."""

from __future__ import annotations

from typing import Any

from ...support.options import check_whole, did_you_mean, refuse_keywords

# The names that statsmodels accepts as ``fit(method=...)``. They have no effect here.
# Any other name is refused, since the user may have meant a method for an interval.
_OPTIMISERS = (
    *("newton", "nm", "bfgs", "lbfgs", "powell"),
    *("cg", "ncg", "basinhopping", "minimize"),
)
# Options of statsmodels' optimisers, which cannot change an exact maximum.
_WITHOUT_EFFECT = (
    *("start_params", "method", "full_output", "disp", "callback", "retall"),
    *("skip_hessian", "tol", "gtol", "xtol", "ftol", "maxfun"),
)


def _check_covariance(options: dict[str, Any], cov_type: str, robust: str) -> None:
    """Refuse a covariance other than the model's own, and name a robust alternative."""
    given = options.get("cov_type") or cov_type
    if given == cov_type and not options.get("cov_kwds"):
        return
    option = "cov_kwds" if given == cov_type else f"cov_type={given!r}"
    remedy = f"For a robust interval, which clusters by patient, use {robust}."
    if cov_type == "cluster":
        remedy = (
            "This class already clusters by patient, as groups= names them when the "
            "model is built. It cannot cluster by anything else."
        )
    raise ValueError(
        f"{option} is not supported: the covariance is always {cov_type!r}, so leave "
        f"out cov_type and cov_kwds. {remedy}"
    )


def check_fit_options(
    options: dict[str, Any],
    function: str,
    robust: str = "",
    cov_type: str = "nonrobust",
    own: tuple[str, ...] = (),
) -> None:
    """Accept the options that cannot change the result, and refuse all others.

    `function` is the name of the call, and `own` lists its own parameters, which an
    error names first. `cov_type` is the model's covariance. `robust` names what the
    user can call to get a variance over patients.
    """
    _check_covariance(options, cov_type, robust)
    known = *own, "maxiter", *_WITHOUT_EFFECT, "cov_type", "cov_kwds", "use_t"
    refuse_keywords(options, known, function)
    method = options.get("method") or "newton"
    if str(method).lower() not in _OPTIMISERS:
        raise ValueError(
            f"{function}(method={method!r}) names no optimiser, and none is needed."
            f"{did_you_mean(method, _OPTIMISERS)} Choose an interval afterwards, with "
            "conf_int(method=...) or summary(method=...)."
        )
    if options.get("use_t"):
        raise ValueError(
            "use_t=True is not supported, so leave it out. For a Wald test with the t "
            "distribution, use t_test(..., use_t=True)."
        )
    if options.get("maxiter") is not None:
        check_whole(options["maxiter"], "maxiter", 0)
