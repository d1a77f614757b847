"""The tipping-point grid, the point and the figure."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import EFFECTS, adjusted_fit, error_message, imputed_fit
from trials import Dropout

from statsmodels_dallal import DallalWarning, DegenerateTableWarning

ROWS = Dropout((90, 90)).sample(np.random.default_rng(1))
RESULTS = ["estimate", "lower", "upper", "pvalue"]


@pytest.fixture(scope="module")
def res():
    return imputed_fit(ROWS, auxiliary="early")


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_point_of_the_grid_is_the_fit_at_its_deltas(effect):
    grid = imputed_fit(ROWS, effect=effect, auxiliary="early", delta=3).tipping_grid()
    assert len(grid) == 22 * 22
    for _, row in grid.iloc[[0, 21, 100, 250, 483]].iterrows():
        delta = {1: row["delta"], 0: row["reference_delta"]}
        alone = imputed_fit(
            ROWS, effect=effect, auxiliary="early", delta=delta
        ).effects()
        assert_allclose(row[RESULTS], alone[RESULTS].iloc[0], 1e-7)


def test_the_tipping_point_is_the_nearest_crossing():
    rows = Dropout((200, 200), lost=0.55).sample(np.random.default_rng(0))
    points = [
        imputed_fit(rows, delta={1: own}).tipping_point()
        for own in (-np.inf, -3, 0, np.inf)
    ]
    assert_allclose([point["pvalue"] for point in points], 0.05, 1e-7)
    assert_allclose(points[0], points[1], 1e-7)
    assert_allclose(points[2], points[3], 1e-7)
    assert_allclose([points[0]["upper"], points[2]["lower"]], 0, atol=1e-7)


def test_the_reference_arm_keeps_its_delta():
    point = imputed_fit(ROWS, delta={0: -0.5}).tipping_point()
    assert point["reference_delta"] == -0.5 and point["pvalue"] == pytest.approx(0.05)


def test_nothing_tips(res):
    point = res.tipping_point(value=-0.3, alternative="larger")
    assert point.isna().all() and point.index.equals(res.tipping_grid(0, 0).columns)
    legend = (
        res.plot_tipping_point(value=-0.3, alternative="larger").axes[0].get_legend()
    )
    assert "The conclusion never changes" in [
        text.get_text() for text in legend.get_texts()
    ]


def test_an_arm_with_nothing_missing():
    rows = ROWS.assign(
        y=ROWS["y"].mask(ROWS["y"].isna() & (ROWS["arm"] == 0), ROWS["early"])
    )
    res = imputed_fit(rows)
    grid = res.tipping_grid()
    assert len(grid) == 22 and grid["reference_missing_rate"].isna().all()
    assert (
        res.plot_tipping_point().axes[0].get_xlabel().startswith("arm=0: none of 180")
    )
    with pytest.warns(DallalWarning, match="vary='reference'"):
        assert imputed_fit(rows, reference=1).tipping_point().isna().all()


def test_the_figure_draws_the_tipping_point(res):
    options = {"value": 0.02, "alternative": "larger", "alpha": 0.025}
    ax = res.plot_tipping_point(**options).axes[0]
    assert ax.get_xlim() == ax.get_ylim() == (0, 100)
    assert "the margin (0.02), one-sided at 0.025" in ax.get_title()
    lost = ROWS["y"].isna().groupby(ROWS["arm"]).sum()
    assert f"arm=1: {lost[1]} of 180 organs missing" in ax.get_ylabel()
    (mark,) = [line for line in ax.lines if line.get_label() == "Fitted assumption"]
    fitted = res.tipping_grid(0, 0)[["reference_missing_rate", "missing_rate"]]
    assert_allclose(mark.get_xydata(), 100 * fitted)
    (edge,) = [c for c in ax.collections if list(c.get_linewidth()) == [2]]
    x, y = edge.get_paths()[0].vertices.T
    point = 100 * res.tipping_point(**options)
    drawn = np.interp(point["reference_missing_rate"], np.sort(x), y[np.argsort(x)])
    assert drawn == pytest.approx(point["missing_rate"], abs=0.2)


def test_labels_stay_text():
    rows = ROWS.assign(arm=np.array(["$a_$", r"b $\x$"])[ROWS["arm"]])
    figure = imputed_fit(rows).plot_tipping_point()
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel().startswith(r"b $\x$")


def counted_rows(*kinds):
    """One organ each, from (how many, arm, response)."""
    return pd.DataFrame(
        [row for n, *row in kinds for _ in range(n)], columns=["arm", "y"]
    ).reset_index(names="id")


CONTROLS_LEAVE = counted_rows(
    *((21, 0, 1), (49, 0, 0), (30, 0, np.nan), (50, 1, 1), (47, 1, 0), (3, 1, np.nan))
)
ALL_RESPOND = counted_rows(
    (48, 0, 1), (3, 0, 0), (6, 0, np.nan), (20, 1, 1), (4, 1, np.nan)
).loc[lambda rows: rows.index.repeat(2)]


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize(
    "test", [{}, {"value": -0.02, "alternative": "larger", "alpha": 0.01}]
)
def test_the_warning_names_the_call_that_finds_the_other_tipping_point(arms, test):
    third = CONTROLS_LEAVE.query("arm == 1 and @arms == 3").eval("id = id + 999")
    rows = pd.concat([CONTROLS_LEAVE, third.assign(arm=2)], ignore_index=True)
    res = imputed_fit(rows, "y ~ arm")
    with pytest.warns(DallalWarning, match="No delta of arm '1'") as said:
        assert res.tipping_point(arm=1, **test).isna().all()
    point = eval("res." + re.search(r"with (tipping.*)\.", str(said[0].message))[1])
    refit = imputed_fit(rows, "y ~ arm", delta={0: point["reference_delta"]})
    hypothesis = {name: test[name] for name in test if name != "alpha"}
    pvalue = refit.test_effect(arm=1, **hypothesis).pvalue
    assert point["delta"] == 0 and pvalue == pytest.approx(test.get("alpha", 0.05))


def test_the_warning_leads_back_to_the_arm():
    res = imputed_fit(CONTROLS_LEAVE, "y ~ arm", reference=1)
    with pytest.warns(DallalWarning, match=r"tipping_point\(vary='arm'\)"):
        assert res.tipping_point(vary="reference").isna().all()
    assert "Did you mean 'reference'" in error_message(
        res.tipping_point, vary="referenc"
    )


@pytest.mark.parametrize("flip", [False, True])
def test_a_delta_moves_an_arm_whose_observed_organs_all_agree(flip):
    rows = ALL_RESPOND.assign(y=(ALL_RESPOND["y"] - flip).abs())
    sign = -1 if flip else 1
    for delta, pvalue in (3, 0.2711), (0, 0.2711), (-2, 0.3986), (-10, 0.1593):
        with pytest.warns(DegenerateTableWarning, match="variance of one arm only"):
            res = imputed_fit(rows, "y ~ arm", delta={1: sign * delta})
        assert res.pvalues.item() == pytest.approx(pvalue, abs=1e-4)
    grid = res.tipping_grid(None, 0)
    assert grid["pvalue"].min() > 0.1
    assert_allclose(np.unique(grid["missing_rate"].round(9)), np.arange(21) / 20)
    # At a delta of -2 the odds are 81 / e^2, for 40 observed organs.
    rate = res.tipping_grid(-2 * sign, 0)["missing_rate"].item()
    assert abs(rate - flip) == pytest.approx(82 / (81 + np.exp(2)))
    assert res.plot_tipping_point().axes[0].get_ylim() == (0, 100)


@pytest.mark.filterwarnings("ignore::statsmodels_dallal.DegenerateTableWarning")
def test_certainty_does_not_depend_on_where_the_solver_stops():
    """The missing organs lie far beyond the observed ones in a strong covariate."""
    rows = Dropout((300, 300)).sample(np.random.default_rng(0))
    missing = rows["y"].isna()
    rows["y"] = rows["y"].mask(~missing & (rows["arm"] == 1), 1)
    rows["x"] -= 25 * (missing & (rows["arm"] == 1))
    observed = (~missing & (rows["arm"] == 1)).sum()
    res = imputed_fit(rows, "y ~ arm", auxiliary="x")
    odds = 2 * observed + 1
    expected = [1, (odds + 1) / (odds + np.exp(5))]
    assert_allclose(res.tipping_grid([0, -5], 0)["missing_rate"], expected)


def test_a_tipping_point_is_at_alpha_or_infinite_or_warned_of():
    rng, finite = np.random.default_rng(0), 0
    for k in range(24):
        rows = Dropout((14, 14), lost=0.3, level=(1.5, -3)[k % 2]).sample(rng)
        vary, name = (("arm", "delta"), ("reference", "reference_delta"))[k // 12]
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            point = imputed_fit(rows).tipping_point(vary=vary, alpha=0.2)
        if np.isfinite(point[name]):
            finite += 1
            jumps = any("jumps past" in str(w.message) for w in said)
            assert (point["pvalue"] == pytest.approx(0.2, 1e-6)) != jumps
    assert finite > 10


def test_deltas_in_a_frame(res):
    expected = res.tipping_grid([-3, -2, -1], 0)
    column = np.array([[-3], [-2], [-1]])
    for deltas in pd.DataFrame(column), column:
        assert res.tipping_grid(deltas, 0).equals(expected)
    assert "reference_deltas has 2 columns" in error_message(
        res.tipping_grid, 0, pd.DataFrame([[1, 2]])
    )


@pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")
def test_the_limit_of_a_grid_counts_the_coefficients():
    rows = Dropout((1500, 1500), lost=0.05).sample(np.random.default_rng(0))
    res = imputed_fit(rows, "y ~ arm", strata=rows["id"] % 101)
    assert "past the limit" in error_message(res.tipping_grid, range(300), range(300))


def test_points_that_overfit_warn():
    """Three coefficients need 15 responses, which only the missing organs make up."""
    y = np.tile([1, 0, 0, 1, 0, 0, 0, 0, np.nan, 0], 6)
    rows = ROWS[:60].assign(y=y, arm=np.arange(60) // 30)
    res = imputed_fit(rows, delta=np.inf)
    with pytest.warns(DallalWarning, match="overfits at") as caught:
        res.tipping_grid([np.inf, -np.inf], [np.inf, -np.inf])
    assert any("overfits at 1 of the 4 points" in str(w.message) for w in caught)


def test_refusals(res):
    ordinary = adjusted_fit(ROWS.fillna(0), "y ~ arm")
    for call in "tipping_grid", "tipping_point", "plot_tipping_point":
        assert f"{call}() concerns imputed" in error_message(getattr(ordinary, call))
    assert "deltas holds nan" in error_message(res.tipping_grid, [0, np.nan])
    assert "reference_deltas is empty" in error_message(res.tipping_grid, 0, [])
    assert "arm=" in error_message(res.tipping_grid, {1: 0})
    assert "limit of 100,000" in error_message(res.tipping_grid, range(400), range(400))
    assert "limit of 100,000" in error_message(res.tipping_grid, range(10**12))
    assert "not an arm to compare" in error_message(res.tipping_point, arm=0)
    with pytest.raises(TypeError, match="margin"):
        res.tipping_point(margin=0.1)
