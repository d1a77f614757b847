import csv
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary
from support import (
    AGES,
    AWKWARD_TABLE,
    OTITIS,
    OTITIS_PAIRS,
    ignore_degenerate,
    ignore_distrust,
    paper_fit,
    random_tables,
    summary_text,
    three_fits,
)

from statsmodels_dallal import DallalStratifiedRatio

pytestmark = ignore_degenerate
LABELS = ["<2", "<b>x</b>", "a_b & {c}", "a,b", "=1+1"]


@pytest.fixture(scope="module")
def hostile():
    return paper_fit(AWKWARD_TABLE, LABELS, ["@SUM(A1)", "$50% ^~\\"]).summary()


def test_what_a_clinician_needs():
    summary = paper_fit(OTITIS, AGES, ["cefaclor", "amoxicillin"]).summary()
    assert isinstance(summary, Summary)
    for phrase in [
        "amoxicillin over cefaclor",
        "0.735 (95% score interval 0.560 to 0.942)",
        "p = 0.014",
        "Patients 203 (amoxicillin 97, cefaclor 106)",
        "Organs 278",
        "One-organ patients 128",
        "profile 0.735 0.093 0.562 0.937",
        "robust 0.724",
        "<2 8/42",
        "Homogeneity",
        "Equal gamma",
    ]:
        assert phrase in summary_text(summary)
    assert "Caution" not in summary_text(summary)


def test_the_headline_follows_the_method_and_the_fit():
    common, constrained, own = three_fits(
        DallalStratifiedRatio.from_counts(OTITIS_PAIRS)
    )
    assert "0.716 (95% weighted-wald interval 0.432 to 0.9996)" in summary_text(
        common.summary(method="sgw")
    )
    assert "90% profile interval" in summary_text(common.summary(0.1, "profile"))
    assert "fixed at 0.9" in summary_text(constrained.summary())
    assert "intervals for the strata's ratios" in summary_text(own.summary())


def test_differing_ratios_are_pointed_out():
    assert "ratios differ" in summary_text(
        paper_fit([[[40, 5, 5], [10, 20, 20]], [[10, 20, 20], [40, 5, 5]]]).summary()
    )


@pytest.mark.parametrize("table", random_tables(25, seed=9))
@ignore_distrust
def test_eighty_columns_whatever_the_labels(table):
    strata = ["long " * 30, "x" * 100, "\u4e2d" * 50][: len(table)]
    for res in three_fits(
        DallalStratifiedRatio.from_counts(table * 10**6, strata, ["y" * 90, "a\nb"])
    ):
        lines = str(res.summary()).splitlines()
        assert max(len(line) + line.count("\u4e2d") for line in lines) <= 80


@ignore_distrust
def test_it_stays_short_with_500_strata():
    counts = np.random.default_rng(0).poisson(0.7, (500, 2, 3))
    for res in three_fits(DallalStratifiedRatio.from_counts(counts)):
        assert len(str(res.summary()).splitlines()) < 85
        assert "10 largest of 500" in summary_text(res.summary())
        assert len(res.strata_table()) == 500


def test_labels_stay_text_in_html(hostile):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(hostile._repr_html_() + hostile.tables[2]._repr_html_())
    assert tags == {"table", "caption", "tr", "th", "td", "p", "span"}
    assert set(LABELS) <= set(texts)


def test_labels_stay_text_in_latex(hostile):
    latex = hostile.as_latex()
    assert r"\textless{}b\textgreater{}x" in latex and r"a\_b \& \{c\}" in latex
    assert r"\$50\% \textasciicircum{}\textasciitilde{}\textbackslash{}" in latex
    assert not set("<>^~") & set(latex)


def test_labels_stay_text_in_csv(hostile):
    rows = list(csv.reader(io.StringIO(hostile.as_csv())))
    assert [row[0] for row in rows if len(row) == 7][1:] == [*LABELS[:4], "'=1+1"]
    assert not any(cell.startswith(("=", "@", "+")) for row in rows for cell in row)


def test_the_robust_result_stands_under_the_ratio():
    for res in three_fits(DallalStratifiedRatio.from_counts(OTITIS)):
        rows = res.summary().tables[0].data
        at = [row[1] for row in rows].index("0.735 (95% score interval 0.560 to 0.942)")
        robust = "0.724 (95% robust interval 0.544 to 0.943)"
        assert rows[at + 1] == ["Without equal gamma", robust]
    assert "no robust interval" in summary_text(
        paper_fit([[[3, 0, 0], [1, 1, 1]]]).summary()
    )


def test_a_consistent_difference_in_gamma_is_cautioned_against():
    res = paper_fit([[[10, 11, 9], [10, 7, 13]]] * 6)
    assert (
        res.test_equal_gamma().pvalue > 0.05 > res.test_equal_gamma("directed").pvalue
    )
    assert "Caution The data reject equal gamma" in summary_text(res.summary())


@pytest.mark.parametrize("label", ["a\r=1+1", "a\n=1+1", "\r=1", "a\r\n@b"])
def test_a_line_break_starts_no_row_in_csv(label):
    text = (
        paper_fit(OTITIS_PAIRS, [label, "b", "c"], ["x", label])
        .summary(title=label)
        .as_csv()
    )
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert len(rows) == len(paper_fit(OTITIS_PAIRS).summary().as_csv().splitlines())
    assert not any(cell.lstrip().startswith(("=", "@")) for r in rows for cell in r)


def test_edits_to_the_tables_are_written_out():
    summary = paper_fit(OTITIS_PAIRS).summary()
    table = summary.tables[1]
    table.title, table[0][0].data, table[1][1].data = "Mine", "Way", 12345
    del table[3]
    table.append(["a<b", "extra"])
    for form in "as_text", "as_html", "as_latex", "as_csv":
        text = getattr(summary, form)()
        assert all(word in text for word in ("Mine", "Way", "12345", "extra"))
        assert "0.588" not in text
    assert "a<b" not in summary.as_html()
