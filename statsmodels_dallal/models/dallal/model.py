"""The model: ways to build it, and the paper's three fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.formulas.scope import caller_namespace
from ...data.inputs import trial_from_arrays, trial_from_formula
from ...data.trial import Trial, trial_from_counts
from ...exceptions import ConvergenceWarning, DegenerateTableWarning, warn
from ...inference.dallal.analysis import Analysis
from ...support.options import check_ratio, check_whole, did_you_mean, refuse_keywords
from ..base.contrasts import parse_constraints
from .likelihood import DallalLikelihood, parameter_names
from .notes import estimate_notes, unconverged_note, uninformative_notes
from .results import DallalStratifiedRatioResults

_DATA_OPTIONS = (
    "strata",
    "groups",
    "side",
    "organs",
    "freq_weights",
    "reference",
    "missing",
)
_OPTIMISERS = (
    *("newton", "nm", "bfgs", "lbfgs", "powell"),
    *("cg", "ncg", "basinhopping", "minimize"),
)
# Options of statsmodels' optimisers, which cannot change an exact maximum.
_WITHOUT_EFFECT = (
    *("start_params", "method", "full_output", "disp", "callback", "retall"),
    *("skip_hessian", "tol", "gtol", "xtol", "ftol", "maxfun"),
)


def _check_fit_options(options: dict[str, Any], function: str) -> None:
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
                "variance with t quantiles, use conf_int(method='robust')."
            )
    if options.get("maxiter") is not None:
        check_whole(options["maxiter"], "maxiter", 0)


class DallalStratifiedRatio(DallalLikelihood):
    """Dallal's model for the ratio of two arms' response rates across strata.

    In stratum j an organ responds with chance ``pi[j]`` in the reference arm
    and ``ratio * pi[j]`` in the other. In both, it responds with chance
    ``gamma[j]`` given that its fellow does. Most users start from
    `from_formula` or `from_counts`.

    Parameters
    ----------
    endog : array_like
        Each organ's response (with `groups`), each patient's count of
        responding organs, or two columns, one per side.
    exog : array_like
        Each row's arm. A constant column is ignored, and further columns are
        strata.
    strata, groups, side, organs, freq_weights : array_like, optional
        As in `from_formula`, but arrays rather than names.
    reference : object, optional
        The reference arm.
    missing : {"drop", "raise"}
        As in `from_formula`.

    Attributes
    ----------
    nobs : int
        The number of patients.

    References
    ----------
    Tian and Ma, "Confidence Intervals for Ratios of Proportions in Stratified
    Bilateral Correlated Data", arXiv:2303.13557.

    Examples
    --------
    >>> model = DallalStratifiedRatio([0, 1, 0, 2, 0, 1, 2, 2], list("aaaabbbb"))
    >>> round(model.fit().ratio, 3)
    1.5
    """

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        refuse_keywords(unknown, _DATA_OPTIONS, type(self).__name__)
        trial = trial_from_arrays(
            endog,
            exog,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
        )
        super().__init__(trial)

    @classmethod
    def _from_trial(
        cls, trial: Trial, per_stratum: bool = False, analysis: Analysis | None = None
    ) -> DallalStratifiedRatio:
        model = cls.__new__(cls)
        DallalLikelihood.__init__(model, trial, per_stratum, analysis)
        return model

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        **unknown: Any,
    ) -> DallalStratifiedRatio:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        formula : str
            ``"response ~ arm"``, or ``"left + right ~ arm"`` with a column per
            side. Further terms on the right are strata.
        data : DataFrame, polars frame or dict
            It is never modified.
        subset : array_like, optional
            A Boolean mask or index labels of the rows to use.
        strata : str, list of str or array_like, optional
            The strata; several columns are crossed. The default is one stratum.
        groups : str, list of str or array_like, optional
            The patient, when there is a row per organ.
        side : str or array_like, optional
            Which organ a row is. With it, an organ that has two rows is refused.
        organs : {2, 1}, str or array_like, optional
            Each patient's number of organs, when the response is their count.
        freq_weights : str or array_like, optional
            The number of patients that a row stands for.
        reference : object, optional
            The arm in the ratio's denominator. The default is the one named by
            ``C(arm, Treatment(...))``, or else the first level present.
        missing : {"drop", "raise"}
            With "drop", a missing response leaves a one-organ patient, and a
            missing arm, stratum or id drops the row with a warning.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where the formula finds functions and variables. The default is the
            caller's scope, and -1 is nowhere.

        Returns
        -------
        DallalStratifiedRatio

        Notes
        -----
        A Series is matched to the rows by its index, and any other array by
        position before `subset` applies.

        Examples
        --------
        >>> from statsmodels_dallal.datasets import load_otitis_media
        >>> ears = load_otitis_media()
        >>> model = DallalStratifiedRatio.from_formula(
        ...     "cured ~ treatment", ears, strata="age_group", groups="child"
        ... )
        >>> model.arms, model.nobs
        (('cefaclor', 'amoxicillin'), 75)
        """
        refuse_keywords(unknown, ("subset", *_DATA_OPTIONS, "eval_env"), "from_formula")
        trial = trial_from_formula(
            formula,
            data,
            subset,
            caller_namespace(eval_env),
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
        )
        return cls._from_trial(trial)

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        strata: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        **unknown: Any,
    ) -> DallalStratifiedRatio:
        """Build the model from a table of patient counts.

        Parameters
        ----------
        counts : array_like, shape (strata, 2, 3) or (strata, 2, 5)
            For each stratum, the reference arm and then the other: patients
            with 0, 1 and 2 responses of two organs, then with 0 and 1 of one.
        strata : sequence, optional
            A label per stratum. The default numbers them from 1.
        arms : sequence, optional
            Two labels. The default is "arm 1" and "arm 2".

        Returns
        -------
        DallalStratifiedRatio

        Examples
        --------
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> DallalStratifiedRatio.from_counts(counts, ["<2", "2-5"]).exog_names
        ['ratio', 'pi[<2]', 'pi[2-5]', 'gamma[<2]', 'gamma[2-5]']
        """
        refuse_keywords(unknown, ("counts", "strata", "arms"), "from_counts")
        return cls._from_trial(trial_from_counts(counts, strata, arms))

    def _results(
        self, kind: str, ratio: ArrayLike, iterations: int = 0, converged: bool = True
    ) -> DallalStratifiedRatioResults:
        """Return results whose model names the parameters of this kind of fit."""
        model, per_stratum = self, kind == "global"
        if per_stratum != self._per_stratum:
            model = self._from_trial(self._trial, per_stratum, self._analysis)
        notes = uninformative_notes(self._trial, self._analysis)
        if kind != "constrained":
            notes += estimate_notes(self._trial, self._analysis, per_stratum)
        for note in notes:
            warn(note, DegenerateTableWarning)
        if not converged:
            warn(unconverged_note(iterations), ConvergenceWarning)
        return DallalStratifiedRatioResults(model, kind, ratio, iterations, converged)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        maxiter: int | None = None,
        **options: Any,
    ) -> DallalStratifiedRatioResults:
        """Estimate one ratio for all strata: the paper's unconstrained fit.

        Parameters
        ----------
        start_params, method
            Accepted for statsmodels' sake, and without effect: the profile
            likelihood is concave, and its maximum is found by a root search.
        maxiter : int, optional
            A cap on that search's steps. Reaching it gives a
            `ConvergenceWarning`.
        **options
            ``disp`` and statsmodels' other optimiser options, without effect.

        Returns
        -------
        DallalStratifiedRatioResults

        Warns
        -----
        DegenerateTableWarning
            If a stratum says nothing about the ratio, or the ratio is 0,
            infinite, undefined or not unique.
        """
        _check_fit_options({"method": method, "maxiter": maxiter, **options}, "fit")
        analysis = self._analysis
        estimate = analysis.solution
        if maxiter is not None and maxiter < estimate.iterations:
            estimate = analysis.estimate(int(maxiter))
        return self._results("common", np.exp(estimate.log_ratio), *estimate[1:])

    def fit_constrained(
        self, constraints: float | str = 1.0, **options: Any
    ) -> DallalStratifiedRatioResults:
        """Estimate pi and gamma at a fixed ratio: the paper's constrained fit.

        Parameters
        ----------
        constraints : float or str, default 1.0
            The ratio, as a number or as text such as ``"ratio = 1"``.
        **options
            As in `fit`.

        Returns
        -------
        DallalStratifiedRatioResults
            The ratio stays in ``params``, with a standard error of 0.
        """
        _check_fit_options(options, "fit_constrained")
        value = constraints
        if isinstance(constraints, str | tuple):
            names = parameter_names(self._trial.strata, per_stratum=False)
            matrix, values = parse_constraints(constraints, names)
            if len(matrix) != 1 or not matrix[0, 0] or matrix[0, 1:].any():
                raise ValueError(
                    f"The constraint {constraints!r} cannot be fitted: only the ratio "
                    "can be fixed, as in 'ratio = 1'. Test others with wald_test."
                )
            value = float(values[0] / matrix[0, 0])
        return self._results("constrained", [check_ratio(value, "ratio")])

    def fit_global(self, **options: Any) -> DallalStratifiedRatioResults:
        """Estimate a ratio for each stratum: the paper's global fit.

        Parameters
        ----------
        **options
            As in `fit`.

        Returns
        -------
        DallalStratifiedRatioResults
            With a parameter ``ratio[<stratum>]`` for each stratum.
        """
        _check_fit_options(options, "fit_global")
        estimate = self._analysis.strata.solution
        return self._results("global", np.exp(estimate.log_ratio), estimate.iterations)
