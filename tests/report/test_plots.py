import itertools
import sys
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import (
    AGES,
    AWKWARD_TABLE,
    EFFECTS,
    OTITIS_PAIRS,
    error_message,
    ignore_degenerate,
    ignore_distrust,
    model_free_fit,
    model_free_fit_of_rows,
    model_of_ears,
    paper_fit,
    ratio_limits,
)
from trials import subgroup_trial

pytestmark = ignore_degenerate
SILENT = [[[5, 0, 0], [2, 2, 1]], [[6, 0, 0], [0, 2, 3]]]
MANY = np.random.default_rng(0).poisson([3, 1, 1], (30, 2, 3))
FITS = [
    (OTITIS_PAIRS, AGES, ["cefaclor", "amoxicillin"]),
    (
        AWKWARD_TABLE,
        ["<b>", r"$\oops$", "a_b", "x" * 60, "=1"],
        [r"$\bad$", "a long name " * 4],
    ),
    (SILENT,),
    ([[[3, 0, 0], [3, 0, 0]]],),
    (OTITIS_PAIRS * 10**5,),
    (
        MANY,
        [
            f"University Hospital, Department of Ophthalmology, site {k}"
            for k in range(30)
        ],
    ),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("arguments", FITS)
@pytest.mark.parametrize("name", ["plot_forest", "plot_profile"])
@ignore_distrust
def test_text_neither_overlaps_nor_leaves_the_figure(arguments, name):
    figure = getattr(paper_fit(*arguments), name)()
    (ax,) = figure.axes
    assert ax.get_xscale() == "log" and ax.get_xlim()[0] < 1 < ax.get_xlim()[1]
    check_text(figure)


def check_text(figure):
    figure.canvas.draw()
    (ax,) = figure.axes
    boxes = [
        text.get_window_extent()
        for text in (*ax.texts, *ax.get_xticklabels(), ax.xaxis.label)
    ]
    assert all(
        figure.bbox.contains(*corner) for box in boxes for corner in box.corners()
    )
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_forest_shows_each_stratum_and_the_common_ratio():
    res = paper_fit(*FITS[0])
    figure, ax = plt.subplots()
    assert res.plot_forest(ax=ax) is figure
    texts = {text.get_text() for text in ax.texts}
    assert {"<2", "6/30", "18/36", "0.82 (0.53 to 1.11)"} <= texts
    assert "amoxicillin over cefaclor" in ax.get_xlabel()
    spans = [line.get_xdata() for line in ax.lines[1:] if len(line.get_xdata()) == 2]
    assert_allclose(
        spans, [ratio_limits(paper_fit([stratum])) for stratum in OTITIS_PAIRS]
    )
    assert_allclose(ax.patches[0].get_xy()[[0, 2], 0], ratio_limits(res))


def test_open_limits_become_arrows():
    for table, arrow in (SILENT, ">"), (np.array(SILENT)[:, ::-1], "<"):
        markers = [
            line.get_marker() for line in paper_fit(table).plot_forest().axes[0].lines
        ]
        assert markers.count(arrow) == 3


def test_the_curves_cross_alpha_at_the_limits():
    res = paper_fit(OTITIS_PAIRS)
    figure, ax = plt.subplots()
    assert res.plot_profile(0.1, ["score", "robust"], ax=ax) is figure
    curves = {line.get_label().split()[0]: line.get_data() for line in ax.lines}
    for method in "score", "robust":
        assert_allclose(
            np.interp(ratio_limits(res, method, 0.1), *curves[method]), 0.1, atol=1e-6
        )


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        paper_fit(OTITIS_PAIRS).plot_profile()


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("strata", [1, 3])
def test_a_forest_of_several_arms(effect, strata):
    counts = np.random.default_rng(0).poisson(5, (strata, 4, 3))
    counts[:, 3, 1:] = 0
    res = model_free_fit(
        counts, effect, arms=["sham", r"$\bad$", "a long name " * 3, "none"]
    )
    figure = res.plot_forest(simultaneous=True)
    check_text(figure)
    (ax,) = figure.axes
    assert ax.get_xscale() == ("linear" if effect == "difference" else "log")
    diamonds = [patch.get_xy()[[0, 2], 0] for patch in ax.patches]
    assert_allclose(diamonds[:2], res.conf_int(simultaneous=True)[:2])


def three_arms(effect):
    rows = subgroup_trial(np.random.default_rng(0), 450, arms=3)
    rows["arm"] = rows["arm"].map({0: "Sham", 1: r"$\bad$", 2: "a long name " * 3})
    rows["region"] = rows["region"].replace(
        "A", "University Hospital, Ophthalmology " * 2
    )
    rows["region"] = rows["region"].mask(rows["id"] < 9).mask(rows["id"] == 9, "<one>")
    return rows, model_free_fit_of_rows(rows, effect, "y ~ arm", reference="Sham")


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_subgroups_plot_shows_their_table(effect):
    rows, res = three_arms(effect)
    by = rows[["sex", "region", "severe"]]
    figure, table = res.plot_subgroups(by), res.subgroups(by)
    check_text(figure)
    (ax,) = figure.axes
    spans = [line.get_xdata() for line in ax.lines[1:] if len(line.get_xdata()) == 2]
    expected = pd.concat([table.xs(arm, level="arm") for arm in res.model.arms[1:]])
    assert_allclose(spans, expected[["lower", "upper"]].dropna())
    assert_allclose([p.get_xy()[[0, 2], 0] for p in ax.patches], res.conf_int())
    texts = {text.get_text().strip() for text in ax.texts}
    assert {"(missing)", "<one>", f"{table.iloc[0, -1]:.3f}"} <= texts
    assert any(text.startswith("no organ in arm") for text in texts)


@pytest.mark.parametrize("effect", ["ratio", "difference"])
@pytest.mark.parametrize("order", [1, -1])
def test_forests_on_shared_axes_do_not_spoil_each_other(effect, order):
    fits = [
        model_free_fit(OTITIS_PAIRS, effect),
        model_free_fit([[[90, 5, 5], [50, 20, 30]]], effect),
    ][::order]
    _, axes = plt.subplots(2, sharex=True, sharey=True, layout="constrained")
    for res, ax in zip(fits, axes, strict=True):
        res.plot_forest(ax=ax)
    for res, ax in zip(fits, axes, strict=True):
        (low, high), corners = ax.get_xlim(), ax.patches[0].get_xy()
        assert_allclose(corners[[0, 2], 0], res.conf_int().iloc[0])
        for x, y in np.vstack([corners, *(line.get_xydata() for line in ax.lines[1:])]):
            assert low <= x <= high and min(ax.get_ylim()) < y < max(ax.get_ylim())
    other = model_free_fit(
        OTITIS_PAIRS, "ratio" if effect == "difference" else "difference"
    )
    assert "sharex=False" in error_message(other.plot_forest, ax=axes[0])


@pytest.mark.parametrize(
    ("effect", "null", "label"),
    [
        ("ratio", 0.85, "Margin 0.85"),
        ("ratio", 0.002, "Margin 0.002"),
        ("odds-ratio", 500, "Margin 500"),
        ("difference", -0.125, "Margin \N{MINUS SIGN}0.125"),
        ("difference", 0, "Margin 0"),
        ("difference", 0.99, "Margin 0.99"),
    ],
)
def test_a_margin_is_a_labelled_line_clear_of_the_other_text(effect, null, label):
    rows = subgroup_trial(np.random.default_rng(0), 200)
    res = model_free_fit_of_rows(rows, effect, "y ~ arm + region")
    for plot in res.plot_forest, partial(res.plot_subgroups, rows["sex"]):
        (plain,) = plot().axes
        assert not any("Margin" in text.get_text() for text in plain.texts)
        figure = plot(null=null)
        check_text(figure)
        (ax,) = figure.axes
        (line,) = (line for line in ax.lines if line.get_linestyle() == "--")
        low, high = ax.get_xlim()
        assert list(line.get_xdata()) == [null, null] and low < null < high
        (text,) = (text for text in ax.texts if text.get_text() == label)
        box, frame = text.get_window_extent(), ax.get_window_extent()
        assert frame.x0 <= box.x0 and box.x1 <= frame.x1 and box.y1 <= frame.y1
        assert "null=-2" in error_message(plot, null=-2)


def test_each_heading_names_the_interval_below_it(ears):
    res = model_of_ears(ears).fit()
    by = ears["age_group"]

    def youngest(figure):
        texts = [text.get_text() for text in figure.axes[0].texts]
        return texts[3], texts[texts.index("8/42") + 2]

    assert youngest(res.plot_forest(method="robust")) == (
        "Ratio (95% score CI)\nby Mantel-Haenszel",
        "0.44 (0.18 to 0.98)",
    )
    assert youngest(res.plot_subgroups(by, method="robust")) == (
        "Ratio (95% robust CI)\nby Mantel-Haenszel",
        "0.44 (0.09 to 1.005)",
    )
    # Without strata, only the common effect stands below the heading.
    alone = model_free_fit(OTITIS_PAIRS[:1]).plot_forest(method="wald")
    assert "Ratio (95% wald CI)" in [text.get_text() for text in alone.axes[0].texts]
