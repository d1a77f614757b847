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
# The options that statsmodels documents for ``fit`` and for its optimisers. They cannot
# change an exact maximum.
_WITHOUT_EFFECT = (
    *("start_params", "method", "full_output", "disp", "fargs", "callback", "retall"),
    *("skip_hessian", "warn_convergence", "tol", "gtol", "xtol", "ftol", "maxfun"),
    *("norm", "epsilon", "m", "factr", "pgtol", "fhess_p", "avextol", "start_direc"),
    *("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "min_method"),
)


def _check_optimiser(options: dict[str, Any], function: str) -> None:
    """Refuse a name that is no optimiser's, since it may be that of an interval.

    Such a name may also be given first, in the place of ``start_params``, or as
    ``interval=``, which is a number for one of the optimisers.
    """
    misplaced = (options.get(name) for name in ("start_params", "interval"))
    texts = [value for value in misplaced if isinstance(value, str)]
    for method in options.get("method") or "newton", *texts:
        if str(method).lower() not in _OPTIMISERS:
            raise ValueError(
                f"{function}(method={method!r}) names no optimiser, and none is needed."
                f"{did_you_mean(method, _OPTIMISERS)} Choose an interval afterwards, "
                "with conf_int(method=...) or summary(method=...)."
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
    acting: tuple[str, ...] = (),
) -> None:
    """Accept the options that cannot change the result, and refuse all others.

    `function` is the name of the call, and `acting` lists the keywords that have an
    effect on it, which are the only ones that an error offers. `cov_type` is the
    model's covariance. `robust` names what the user can call to get a variance over
    patients.
    """
    _check_covariance(options, cov_type, robust)
    accepted = "maxiter", *_WITHOUT_EFFECT, "bounds", "cov_type", "cov_kwds", "use_t"
    others = {name: value for name, value in options.items() if name not in accepted}
    refuse_keywords(others, acting, function)
    _check_optimiser(options, function)
    if options.get("bounds") is not None:
        raise ValueError(
            "bounds= is not supported, because the estimates are never restricted "
            "beyond the range of the parameters. Leave it out."
        )
    if options.get("use_t"):
        raise ValueError(
            "use_t=True is not supported, so leave it out. For a Wald test with the t "
            "distribution, use t_test(..., use_t=True)."
        )
    if options.get("maxiter") is not None:
        check_whole(options["maxiter"], "maxiter", 0)
