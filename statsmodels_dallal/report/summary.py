"""What the summary says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..data.collapse import describe_dropped
from ..hypothesis_test import HypothesisTest
from ..inference.dallal.methods import DEFAULT_METHODS, METHODS
from ..inference.tables import Array
from ..models.dallal import notes as diagnostics
from .numbers import show_level, show_number, show_pvalue, show_ratio
from .render import ReportSummary, ReportTable

if TYPE_CHECKING:
    from ..models.dallal.results import DallalStratifiedRatioResults as Results

# With more strata than the first number, the second number of them are listed.
_MOST_STRATA, _LARGEST_STRATA = 20, 10

Intervals = dict[str, tuple[Array, HypothesisTest]]


def _p_equals(test: HypothesisTest) -> str:
    shown = show_pvalue(test.pvalue)
    return f"p < {shown[1:]}" if shown.startswith("<") else f"p = {shown}"


def _stated(interval: Array, method: str, alpha: float) -> str:
    estimate, lower, upper = interval
    found = "undefined" if np.isnan(estimate) else show_ratio(estimate)
    if np.isnan(lower):
        return f"{found} (no {method} interval; see the notes)"
    limits = f"{show_ratio(lower)} to {show_ratio(upper)}"
    return f"{found} ({show_level(alpha)} {method} interval {limits})"


def _headline(
    results: Results, intervals: Intervals, method: str, alpha: float
) -> list[list[str]]:
    """Return the rows that state the fit's ratio."""
    interval, test = intervals[method]
    found = _stated(interval, method, alpha)
    robust = ["Without equal gamma", _stated(intervals["robust"][0], "robust", alpha)]
    against = ["Test of ratio = 1", f"{_p_equals(test)} ({test.method}, two-sided)"]
    if results._kind == "common":
        return [["Ratio", found], robust, against]
    fitted = "one per stratum (global fit)"
    if results._kind == "constrained":
        fitted = f"fixed at {results.ratio:g} (constrained fit)"
    return [["Ratio", fitted], ["Common ratio", found], robust, against]


def _overview(
    results: Results, yname: str | None
) -> tuple[list[list[str]], list[list[str]]]:
    """Return the rows that go above the ratio, and those that go below it."""
    trial = results.model._trial
    reference, other = trial.arms

    def by_arm(counts: Array) -> str:
        first, second = counts.sum(axis=0)
        return f"{first + second:,} ({other} {second:,}, {reference} {first:,})"

    strata = ", ".join(term.name for term in trial.strata_terms)
    dropped = f"{sum(trial.dropped.values()):,} ({describe_dropped(trial.dropped)})"
    above = [
        ["Response", yname or trial.response],
        ["Comparison", f"{other} over {reference} ({trial.arm_term.name})"],
    ]
    below = [
        ["Patients", by_arm(trial.counts.sum(axis=2))],
        ["Organs", by_arm(trial.organs)],
        ["One-organ patients", f"{trial.counts[..., 3:].sum():,}"],
        ["Dropped rows", dropped if trial.dropped else "0"],
        ["Strata", f"{len(trial.keys):,} ({strata or 'unstratified'})"],
        [
            "Log-likelihood",
            f"{results.llf:.3f} (AIC {results.aic:.2f}, BIC {results.bic:.2f})",
        ],
    ]
    return above, below


def _interval_table(intervals: Intervals, alpha: float) -> ReportTable:
    rows = [
        [name, *map(show_ratio, interval), show_pvalue(test.pvalue)]
        for name, (interval, test) in intervals.items()
    ]
    headers = ["Method", "Estimate", "Lower", "Upper", "p (ratio = 1)"]
    return ReportTable(
        f"{show_level(alpha)} intervals for the common ratio", headers, rows
    )


def _listed_strata(results: Results) -> Array:
    patients = results.model.counts.sum(axis=(1, 2))
    most = patients.size if patients.size <= _MOST_STRATA else _LARGEST_STRATA
    return np.sort(np.argsort(-patients, kind="stable")[:most])


def _strata_tables(results: Results, method: str, alpha: float) -> list[ReportTable]:
    trial, fit = results.model._trial, results._fit
    own = np.exp(results.model._analysis.strata.log_ratio)
    rates = results.model._fitted_rates(fit.params[:, 0])
    listed, responses, organs = _listed_strata(results), trial.responses, trial.organs
    rows = []
    for j in listed:
        row = [trial.strata[j]]
        for arm in 1, 0:
            row.append(f"{responses[j, arm]}/{organs[j, arm]}")
            row.append(
                show_number(rates[j, arm]) + ("*" if fit.q[arm, j, 0] == 1 else " ")
            )
        gamma = fit.gamma[j, 0]
        rows.append(
            [
                *row,
                show_number(gamma) + ("*" if gamma in (0, 1) else " "),
                show_ratio(own[j]),
            ]
        )
    title = "Strata: responding/observed organs, and fitted rates"
    headers = [
        "Stratum",
        trial.arms[1],
        "Rate",
        trial.arms[0],
        "Rate",
        "Gamma",
        "Own ratio",
    ]
    if listed.size < own.size:
        title += f" ({listed.size} largest of {own.size:,})"
        return [ReportTable(title, headers, rows)]
    tables = [ReportTable(title, headers, rows)]
    if results._kind == "global":
        alone, chosen = results.model._analysis.strata, METHODS[method]
        limits = np.vstack([chosen.estimate(alone), chosen.limits(alone, alpha)]).T
        rows = [
            [name, *map(show_ratio, row)]
            for name, row in zip(trial.strata, limits, strict=True)
        ]
        title = f"{show_level(alpha)} {method} intervals for the strata's ratios"
        tables.append(
            ReportTable(title, ["Stratum", "Estimate", "Lower", "Upper"], rows)
        )
    return tables


def _check_table(checks: dict[str, HypothesisTest]) -> ReportTable:
    rows = [
        [
            name,
            test.method,
            show_number(test.statistic),
            f"{test.df:,}",
            show_pvalue(test.pvalue),
        ]
        for name, test in checks.items()
    ]
    return ReportTable(
        "Checks of the model", ["Hypothesis", "Test", "Chi-square", "df", "p"], rows
    )


def _boundary_notes(results: Results) -> list[str]:
    trial, fit = results.model._trial, results._fit
    bounds = {
        "an arm's fitted chance of any response is 1": (fit.q == 1).any(axis=0),
        "gamma is 0 or 1": (fit.gamma == 0) | (fit.gamma == 1),
    }
    return [
        f"On the boundary (*) in {diagnostics.name_strata(trial, chosen)}: "
        f"{what}. The intervals allow for this."
        for what, chosen in bounds.items()
        if chosen.any()
    ]


def _notes(
    results: Results, intervals: Intervals, checks: dict[str, HypothesisTest]
) -> list[str]:
    trial, analysis = results.model._trial, results.model._analysis
    notes = diagnostics.estimate_notes(trial, analysis, per_stratum=False)
    notes += diagnostics.uninformative_notes(trial, analysis)
    for name, (interval, _) in intervals.items():
        if np.isnan(interval[1]) and (
            name == "robust" or np.isfinite(analysis.log_ratio[0])
        ):
            notes.append(diagnostics.why_undefined(name, trial, analysis))
    notes += [test.note for test in checks.values() if test.note]
    notes += _boundary_notes(results)
    if len(trial.keys) > _MOST_STRATA:
        notes.append("strata_table() lists every stratum.")
    notes.append(
        "Gamma is the chance that an organ responds given that its fellow does."
    )
    return notes


def summarise(
    results: Results, alpha: float, method: str, title: str | None, yname: str | None
) -> ReportSummary:
    """Build the summary of a fit."""
    intervals = {
        name: (
            results._interval(name, alpha),
            results._test_ratio(1.0, name, "two-sided"),
        )
        for name in dict.fromkeys([*DEFAULT_METHODS, method])
    }
    same_ratio = results._test_homogeneity("score")
    any_way, one_way = map(results._test_equal_gamma, ("lr", "directed"))
    checks = {
        "Homogeneity: one ratio in all strata": same_ratio,
        "Equal gamma in both arms": any_way,
        "Equal gamma, against a steady shift": one_way,
    }
    # Three checks at 5% would caution one sound trial in six, so the weaker
    # evidence of the liberal likelihood-ratio test goes into the notes.
    gamma_differs = one_way.pvalue < 0.05 or any_way.pvalue < 0.01
    cautions = diagnostics.robust_advice(results.model._analysis, gamma_differs)
    if same_ratio.pvalue < 0.05 and results._kind != "global":
        cautions.append(
            "The strata's ratios differ at the 5% level, so one ratio may mislead. "
            "See fit_global()."
        )
    if not results.converged:
        cautions.insert(
            0, diagnostics.unconverged_note(results.mle_retvals["iterations"])
        )
    above, below = _overview(results, yname)
    rows = above + _headline(results, intervals, method, alpha)
    rows += [["Caution", caution] for caution in cautions] + below
    tables = [
        ReportTable(
            title or "Ratio of response rates under Dallal's model", None, rows
        ),
        _interval_table(intervals, alpha),
        *_strata_tables(results, method, alpha),
        _check_table(checks),
    ]
    notes = _notes(results, intervals, checks)
    if any_way.pvalue < 0.05 and not gamma_differs:
        notes.insert(0, diagnostics.robust_advice(results.model._analysis, True)[0])
    return ReportSummary(tables, notes)
