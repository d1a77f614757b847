"""The summary's tables, from any model's findings."""

from __future__ import annotations

import numpy as np

from ..hypothesis_test import HypothesisTest
from ..inference.tables import Array
from .findings import Census, Findings, Strata
from .numbers import show_error, show_level, show_number, show_pvalue
from .phrases import by_arm
from .render import ReportSummary, ReportTable

# This many strata are listed when there are too many for all.
_LARGEST_STRATA = 10


def _overview(census: Census, found: Findings) -> list[list[str]]:
    reference, *others = census.arms

    def shared(total: int, counts: Array | list[int]) -> str:
        return f"{total:,} ({by_arm(census.arms, map('{:,}'.format, counts))})"

    comparison = f"{', '.join(others)} {found.scale.relation} {reference}"
    if not reference.startswith(f"{census.arm_name}="):
        comparison += f" ({census.arm_name})"
    patients = shared(census.total, census.arm_patients)
    if len(others) == 1 and census.in_two_arms == census.total:
        patients = f"{census.total:,}, each with an organ in both arms"
    organs = census.organs.sum(axis=0) + census.missing
    rows = [
        ("Response", census.response),
        ("Comparison", comparison),
        *found.headline,
        *(("Caution", caution) for caution in found.cautions),
        ("Patients", patients),
        ("Organs", shared(organs.sum(), organs)),
        ("One-organ patients", f"{census.one_organ:,}"),
        *((f"Missing {what}", shared(*lost)) for what, lost in census.losses.items()),
        ("Dropped rows", census.dropped),
        ("Strata", f"{len(census.strata):,} ({census.strata_name or 'unstratified'})"),
        *found.about_fit,
    ]
    return [list(row) for row in rows]


def _interval_table(census: Census, found: Findings) -> ReportTable:
    scale = found.scale
    rows = [
        [
            i.method,
            scale.show(i.estimate),
            show_error(i.error),
            scale.show(i.lower),
            scale.show(i.upper),
            show_pvalue(i.pvalue),
        ]
        for i in found.intervals
    ]
    headers = [
        "Method",
        "Estimate",
        "Std. error",
        "Lower",
        "Upper",
        f"p ({scale.name} = {scale.null})",
    ]
    title = f"{show_level(found.alpha)} intervals for the {found.overall} {scale.name}"
    if len(census.arms) > 2:
        headers.insert(0, "Arm")
        for row, interval in zip(rows, found.intervals, strict=True):
            row.insert(0, census.arms[interval.arm])
    return ReportTable(title, headers, rows)


def _marked(value: float, bounded: bool) -> str:
    return show_number(value) + ("*" if bounded else " ")


def _strata_table(census: Census, found: Findings) -> ReportTable:
    strata = found.strata
    patients = census.patients.sum(axis=1)
    most = patients.size if Strata.all_listed(patients.size) else _LARGEST_STRATA
    listed = np.sort(np.argsort(-patients, kind="stable")[:most])

    def of_arm(j: int, arm: int) -> list[str]:
        rate = _marked(strata.rates[j, arm], strata.rates_bounded[j, arm])
        return [f"{census.responses[j, arm]}/{census.organs[j, arm]}", rate]

    def dependence(j: int) -> list[str]:
        if strata.dependence is None or strata.dependence_bounded is None:
            return []
        return [_marked(strata.dependence[j], strata.dependence_bounded[j])]

    named = [strata.dependence_name] if strata.dependence_name else []
    estimate = f"{strata.estimates_name} {found.scale.name}"
    show = found.scale.show
    rows = []
    if len(census.arms) == 2:
        headers = ["Stratum", census.arms[1], "Rate", census.arms[0], "Rate"]
        for j in listed:
            counts = [census.strata[j], *of_arm(j, 1), *of_arm(j, 0)]
            rows.append([*counts, *dependence(j), show(strata.estimates[0, j])])
    else:
        headers = ["Stratum", "Arm", "Organs", "Rate"]
        for j in listed:
            rows.append(
                [
                    census.strata[j],
                    census.arms[0],
                    *of_arm(j, 0),
                    *dependence(j),
                    "ref.",
                ]
            )
            for arm, name in enumerate(census.arms[1:], 1):
                blank = [""] * len(named)
                rows.append(
                    [
                        "",
                        name,
                        *of_arm(j, arm),
                        *blank,
                        show(strata.estimates[arm - 1, j]),
                    ]
                )
    headers += [*named, estimate]
    title = "Strata: responding/observed organs" + ", and fitted rates" * len(named)
    if listed.size < patients.size:
        title += f" ({listed.size} largest of {patients.size:,})"
    return ReportTable(title, headers, rows)


def _stratum_interval_tables(census: Census, found: Findings) -> list[ReportTable]:
    scale = found.scale
    intervals = found.strata.intervals
    title = (
        f"{show_level(found.alpha)} {found.method} intervals for the strata's "
        f"{scale.name}s"
    )
    return [
        ReportTable(
            title if len(census.arms) == 2 else f"{title}: {arm}",
            ["Stratum", "Estimate", "Lower", "Upper"],
            [
                [name, *map(scale.show, row)]
                for name, row in zip(census.strata, values, strict=True)
            ],
        )
        for arm, values in zip(
            census.arms[1:], [] if intervals is None else intervals, strict=False
        )
    ]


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


def summarise(census: Census, found: Findings, title: str | None) -> ReportSummary:
    """Build the summary of a fit; `title` replaces its own."""
    tables = [
        ReportTable(title or found.title, None, _overview(census, found)),
        _interval_table(census, found),
        _strata_table(census, found),
        *_stratum_interval_tables(census, found),
    ]
    if found.checks:
        tables.append(_check_table(found.checks))
    notes = list(found.notes)
    if not Strata.all_listed(len(census.strata)):
        notes.append("strata_table() lists every stratum.")
    return ReportSummary(tables, notes + found.legend)
