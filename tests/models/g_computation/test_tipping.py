"""The tipping-point grid, the point and the figure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import EFFECTS, adjusted, imputed, message
from trials import Dropout

from statsmodels_dallal import DallalWarning, DegenerateTableWarning

ROWS = Dropout((90, 90)).sample(np.random.default_rng(1))
RESULTS = ["estimate", "lower", "upper", "pvalue"]


@pytest.fixture(scope="module")
def res():
    return imputed(ROWS, auxiliary="early")


@pytest.mark.parametrize("effect", EFFECTS)
def test_a_point_of_the_grid_is_the_fit_at_its_deltas(effect):
    grid = imputed(ROWS, effect=effect, auxiliary="early", delta=3).tipping_grid()
    assert len(grid) == 22 * 22
    for _, row in grid.iloc[[0, 21, 100, 250, 483]].iterrows():
        delta = {1: row["delta"], 0: row["reference_delta"]}
        alone = imputed(ROWS, effect=effect, auxiliary="early", delta=delta).effects()
        assert_allclose(row[RESULTS], alone[RESULTS].iloc[0], 1e-7)


def test_the_tipping_point_is_the_nearest_crossing():
    rows = Dropout((200, 200), lost=0.55).sample(np.random.default_rng(0))
    points = [
        imputed(rows, delta={1: own}).tipping_point()
        for own in (-np.inf, -3, 0, np.inf)
    ]
    assert_allclose([point["pvalue"] for point in points], 0.05, 1e-7)
    assert_allclose(points[0], points[1], 1e-7)
    assert_allclose(points[2], points[3], 1e-7)
    assert_allclose([points[0]["upper"], points[2]["lower"]], 0, atol=1e-7)


def test_the_reference_arm_keeps_its_delta():
    point = imputed(ROWS, delta={0: -0.5}).tipping_point()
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
    res = imputed(rows)
    grid = res.tipping_grid()
    assert len(grid) == 22 and grid["reference_missing_rate"].isna().all()
    assert (
        res.plot_tipping_point().axes[0].get_xlabel().startswith("arm=0: none of 180")
    )
    assert imputed(rows, reference=1).tipping_point().isna().all()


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
    figure = imputed(rows).plot_tipping_point()
    figure.canvas.draw()
    assert figure.axes[0].get_ylabel().startswith(r"b $\x$")


@pytest.mark.filterwarnings("ignore:The (standard error|responses are too few)")
def test_imputed_probabilities_of_0_warn():
    res = imputed(ROWS.eval("y = y * arm"))
    with pytest.warns(DegenerateTableWarning, match="arm '0' a probability of 0 or 1"):
        grid = res.tipping_grid(0)
    assert grid["reference_missing_rate"].max() == 1


def test_points_that_overfit_warn():
    """Three coefficients need 15 responses, which only the missing organs make up."""
    y = np.tile([1, 0, 0, 1, 0, 0, 0, 0, np.nan, 0], 6)
    rows = ROWS[:60].assign(y=y, arm=np.arange(60) // 30)
    res = imputed(rows, delta=np.inf)
    with pytest.warns(DallalWarning, match="imputation model|overfits at") as caught:
        res.tipping_grid([np.inf, -np.inf], [np.inf, -np.inf])
    assert any("overfits at 1 of the 4 points" in str(w.message) for w in caught)


def test_refusals(res):
    ordinary = adjusted(ROWS.fillna(0), "y ~ arm")
    for call in "tipping_grid", "tipping_point", "plot_tipping_point":
        assert f"{call}() concerns imputed" in message(getattr(ordinary, call))
    assert "deltas holds nan" in message(res.tipping_grid, [0, np.nan])
    assert "reference_deltas is empty" in message(res.tipping_grid, 0, [])
    assert "arm=" in message(res.tipping_grid, {1: 0})
    assert "limit of 100,000" in message(res.tipping_grid, range(400), range(400))
    assert "limit of 100,000" in message(res.tipping_grid, range(10**12))
    assert "not an arm to compare" in message(res.tipping_point, arm=0)
    with pytest.raises(TypeError, match="margin"):
        res.tipping_point(margin=0.1)
