"""Each remedy that changes the data or the analysis, followed in a large made-up trial.

A remedy must give the true effect under the assumption that it states. Where it states
one, the test also breaks it, to show that the statement is needed.
"""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.discrete.conditional_models import ConditionalLogit
from support import (
    adjusted_fit,
    error_message,
    imputed_fit,
    manual_block,
    model_free_fit_of_rows,
    paired_rows,
)
from trials import Fellows, pairs_and_single_organs

from statsmodels_dallal import (
    BilateralGComputation,
    DallalStratifiedRatio,
    DallalWarning,
    DataWarning,
)
from statsmodels_dallal.inference.analysis import MantelHaenszelAnalysis
from statsmodels_dallal.inference.effects import EFFECTS
from statsmodels_dallal.planning import sample_size
from statsmodels_dallal.simulation import Design

SIZE = 60_000
# Four standard errors of a risk difference in such a trial.
ERROR = 0.02


def trial(seed=0, allocation=0.0, dropout=0.0):
    """One organ each. The log odds of treatment, and of leaving it, grow with x.

    `site` has four levels, of which the last two have the higher x. The true risk
    difference is in the frame's attributes.
    """
    rng = np.random.default_rng(seed)
    site = rng.integers(4, size=SIZE)
    x = 2.0 * (site > 1) - 1 + rng.normal(0, 0.5, SIZE)
    arm = 1 * (rng.logistic(size=SIZE) < allocation * np.sign(site - 1.5))
    p = special.expit(1.5 * x + np.array([[0], [0.8]]))
    y = 1.0 * (rng.random(SIZE) < np.where(arm, p[1], p[0]))
    leaves = rng.logistic(size=SIZE) < -1.5 - dropout * arm * x
    rows = pd.DataFrame({"id": range(SIZE), "arm": arm, "site": site, "x": x, "y": y})
    rows["y"] = rows["y"].mask(leaves & (dropout > 0))
    rows.attrs["truth"] = np.diff(p.mean(axis=1)).item()
    return rows


def separated(rows):
    """A few of the rows, in which x predicts every observed response."""
    rows = rows[:60]
    return rows.assign(y=(1.0 * (rows["x"] > 0)).where(rows["y"].notna()))


def bias(res, rows):
    return abs(res.params.item() - rows.attrs["truth"])


def said(category, call, *args, **options):
    with pytest.warns(category) as caught:
        call(*args, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("covariate", ["x", "level"])
def test_filling_and_flagging_a_covariate(covariate):
    def followed(rows, unknown, fit):
        rows["level"] = np.where(rows["site"] > 1, "high", "low")
        rows[covariate] = rows[covariate].mask(unknown)
        text = said(DataWarning, fit, rows, f"y ~ arm + {covariate}")
        assert "before randomisation, and dropout does not depend on the values" in text
        return bias(
            fit(rows, "y ~ arm + " + re.search(r", as (.*) does\.", text)[1]), rows
        )

    rows = trial()
    assert followed(rows, rows["x"] > 0.8, adjusted_fit) < ERROR
    rows = trial(dropout=2)
    assert followed(rows, rows["id"] % 10 < 7, imputed_fit) > 2 * ERROR
    rows = trial()
    assert (
        followed(rows, (rows["y"] == rows["arm"]) & (rows["x"] > 0), adjusted_fit)
        > 2 * ERROR
    )


def test_imputing_in_place_of_dropping():
    rows = trial(dropout=2)
    text = said(DataWarning, adjusted_fit, rows, "y ~ arm")
    assert "missing='impute', which assumes that dropout depends only on" in text
    assert bias(imputed_fit(rows, "y ~ arm + x"), rows) < ERROR
    assert bias(imputed_fit(rows, "y ~ arm"), rows) > 2 * ERROR


@pytest.mark.filterwarnings("ignore:.* dropped")
def test_adjusting_for_less():
    text = said(DallalWarning, adjusted_fit, separated(trial()), "y ~ arm + x")
    assert "neither allocation nor dropout depends on the terms" in text
    for options in {}, {"allocation": 1}, {"dropout": 2}:
        rows = trial(**options)
        for res in (
            adjusted_fit(rows, "y ~ arm"),
            model_free_fit_of_rows(rows, "difference", "y ~ arm"),
        ):
            assert bias(res, rows) > 2 * ERROR if options else bias(res, rows) < ERROR


def test_adjusting_for_less_under_imputation():
    rows = trial(dropout=2)
    text = said(DallalWarning, imputed_fit, separated(rows), "y ~ arm + x")
    assert "move covariates from the formula to auxiliary=" in text
    assert bias(imputed_fit(rows, "y ~ arm", auxiliary="x + I(x**2)"), rows) < ERROR


def test_separation_leaves_the_estimate_open():
    """Both coefficients separate these responses, and give other rates."""
    rows = pd.DataFrame({"id": range(8), "arm": [0, 1] * 4, "y": [0] * 4 + [1] * 4})
    rows["x"] = [0, 2, 1, 3, 5, 7, 6, 8]
    rows["x"] -= 2 * (rows["arm"] == 1) * (rows["y"] == 0) - (rows["id"] == 2) * 2
    assert "one of many" in said(DallalWarning, adjusted_fit, rows, "y ~ arm + x")
    treated_rates = []
    for threshold in 2, 6.5:
        predicted = rows["x"] > np.where(rows["arm"], threshold, 4)
        assert predicted.equals(rows["y"] == 1)
        treated_rates.append((rows["x"] > threshold).mean())
    assert treated_rates[0] - treated_rates[1] > 0.3


@pytest.mark.parametrize("allocation", [0, 1])
def test_coarser_strata_and_leaving_out_what_determines_the_arm(allocation):
    rows = trial(allocation=allocation).eval("block = 2 * site + arm")
    text = error_message(
        model_free_fit_of_rows, rows, formula="y ~ arm", strata="block"
    )
    assert "only if patients were randomised in the same ratio" in text
    text = error_message(adjusted_fit, rows, "y ~ arm + C(block)")
    assert "assumes that allocation did not depend on it" in text
    for res in (
        adjusted_fit(rows, "y ~ arm"),
        model_free_fit_of_rows(rows, "difference", "y ~ arm"),
    ):
        assert bias(res, rows) > 2 * ERROR if allocation else bias(res, rows) < ERROR


def test_merging_a_level_without_a_response():
    rows = trial(allocation=1)
    rows["y"] = rows["y"].mask(rows["site"] == 0)
    rate = special.expit(1.5 * rows["x"]).mean()
    text = error_message(imputed_fit, rows, "y ~ arm", strata="site")
    assert "respond alike, provided that both were randomised in the same ratio" in text
    alike, unlike = (rows["site"].replace(0, other) for other in (1, 2))
    assert bias(imputed_fit(rows, "y ~ arm", strata=alike), rows) < ERROR
    for merged, is_right in (alike, True), (unlike, False):
        found = (
            imputed_fit(rows, "y ~ arm", strata=merged).adjusted_rates()["rate"].iloc[0]
        )
        assert abs(found - rate) < ERROR if is_right else abs(found - rate) > 2 * ERROR


def test_leaving_out_an_arm_without_a_response():
    rows = trial()
    rows.loc[::3, ["arm", "y"]] = 2, np.nan
    assert "Leave that arm out with subset=" in error_message(imputed_fit, rows)
    assert bias(adjusted_fit(rows, "y ~ arm + x", subset=rows["arm"] < 2), rows) < ERROR


def test_counting_gaps_as_failures_estimates_a_composite():
    rows = trial()
    rows["y"] = rows["y"].mask((rows["arm"] == 1) & (rows["id"] % 5 == 0))
    rows["flag"] = np.where(rows["y"] == 1, "Y", "")
    text = said(DallalWarning, model_free_fit_of_rows, rows, "difference", "flag ~ arm")
    assert "counts an organ that was never assessed as a failure" in text
    formula = re.search(r"write (.*) in its place", text)[1] + " ~ arm"
    composite = np.diff((rows["y"] == 1).groupby(rows["arm"]).mean())
    for res in adjusted_fit(rows, formula), imputed_fit(rows, "y ~ arm", delta=-np.inf):
        assert_allclose(res.params, composite)
        assert bias(res, rows) > 2 * ERROR


def test_a_composite_whose_event_and_dropout_accrue():
    """After each visit an eye may be rescued, or else leave, by its value there.

    Rescued eyes go on being measured, and do better for it. A rescue at the last visit
    comes too late to count.
    """
    rng, arm = np.random.default_rng(0), np.arange(SIZE) % 2
    value = rng.normal(6, 6, SIZE)
    gone, rescued = np.zeros((2, SIZE), dtype=bool)
    rescue_week = np.full(SIZE, np.nan)
    visits = []
    for week in 8, 16, 24:
        value = value + rng.normal(0.5 + arm + 5 * rescued, 3)
        columns = {"week": week, "arm": arm, "study_eyes": 1}
        columns |= dict.fromkeys(["eye", "patient"], np.arange(SIZE))
        visits.append(pd.DataFrame(columns | {"gain": np.where(gone, np.nan, value)}))
        truth = pd.Series((value >= 10) & ~rescued).groupby(arm).mean().to_numpy()
        # Rescue becomes more common as the trial goes on.
        now = ~rescued & (rng.logistic(size=SIZE) < week / 8 - 1 - 0.12 * value - arm)
        rescue_week[now & ~gone] = week
        rescued |= now
        gone |= ~rescued & (rng.logistic(size=SIZE) < 0.2 - 0.08 * value)

    scope = {
        "visits": pd.concat(one.assign(rescue_week=rescue_week) for one in visits),
        "BilateralGComputation": BilateralGComputation,
    }
    exec(manual_block("estimands.md", "formula = "), scope)
    code = manual_block("estimands.md", '"unrescued"')
    errors = []
    with_the_event = code.replace("w8 + w16", "w8 + w16 + rescued")
    blank_too_late = code.replace("<=", "<")
    for lines in code, with_the_event, blank_too_late:
        exec(lines, scope)
        errors.append(np.abs(scope["res"].adjusted_rates()["rate"].to_numpy() - truth))
    # A rate's standard error is about 0.003.
    assert errors[0].max() < 0.009 and errors[1].min() > 0.015
    assert errors[2].max() > 0.009


def test_pooling_stacked_imputations():
    """Each imputation draws from the true model, in a trial too large to need more."""
    rng, rows = np.random.default_rng(1), trial(dropout=2)
    probability = special.expit(1.5 * rows["x"] + 0.8 * rows["arm"])
    stacked = pd.concat(
        rows.assign(
            gained=rows["y"].fillna(1.0 * (rng.random(SIZE) < probability)),
            patient=rows["id"],
            **{".imp": k},
        )
        for k in range(1, 6)
    )
    scope = {"stacked": stacked}
    exec(manual_block("missing.md", "pool("), scope)
    assert abs(scope["pooled"]["estimate"].item() - rows.attrs["truth"]) < ERROR / 2


def test_the_odds_ratio_with_a_stratum_for_each_pair():
    rows = paired_rows(130, 40, 20, 10)
    with pytest.warns(DallalWarning) as caught:
        res = model_free_fit_of_rows(rows, "odds-ratio", "y ~ arm", strata="id")
        assert res.effects().notna().all(axis=None)
    (warning,) = caught
    assert res.cautions == [str(warning.message)]
    assert "Leave out the strata" in res.cautions[0] and "valid" not in str(
        res.summary()
    )
    marginal = model_free_fit_of_rows(rows, "odds-ratio", "y ~ arm")
    assert marginal.params.item() == pytest.approx((170 / 30) / (150 / 50))
    informative = rows[rows.groupby("id")["y"].transform("sum") == 1]
    conditional = ConditionalLogit(
        informative["y"], informative[["arm"]], groups=informative["id"]
    ).fit(method="newton")
    assert np.exp(conditional.params.item()) == pytest.approx(40 / 20)
    assert conditional.bse.item() == pytest.approx(np.sqrt(1 / 40 + 1 / 20), rel=1e-4)


def test_leaving_out_small_strata_of_pairs():
    """The odds ratio is 3 in every stratum; alternate ones have far higher rates."""
    rates = special.expit(np.tile([[-2.0], [1.0]], (2000, 1)) + np.log([1, 3]))
    rows = Design.from_rates(rates, 0.4, n_paired=2).sample(0)
    rows = rows.rename(columns={"patient": "id", "response": "y"})
    assert "Leave out the strata" in said(
        DallalWarning, model_free_fit_of_rows, rows, "odds-ratio"
    )
    marginal = np.exp(np.diff(special.logit(rates.mean(axis=0)))).item()
    found = model_free_fit_of_rows(rows, "odds-ratio", "y ~ arm").params.item()
    assert found == pytest.approx(marginal, abs=0.1)


def test_analysing_sides_with_different_rates_separately():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"id": np.arange(SIZE) // 2, "side": np.arange(SIZE) % 2})
    rows["arm"] = rows["id"] % 2
    rate = (0.3 + 0.3 * rows["side"]) * (1 + 0.5 * rows["arm"])
    rows["y"] = rng.random(SIZE // 2).repeat(2) < rate
    for _, side in rows.groupby("side"):
        res = DallalStratifiedRatio.from_formula("y ~ arm", side, organs=1).fit()
        assert res.ratio == pytest.approx(1.5, abs=0.08)


def test_removing_a_fill_from_the_auxiliaries():
    """Patients leave completely at random, most of them before the early visit."""
    rng, rows = np.random.default_rng(1), trial()
    rows["early"] = rows["x"] + 0.8 / 1.5 * rows["arm"]
    leaving = rng.random(SIZE)
    rows["y"] = rows["y"].mask(leaving < 0.6)
    rows["early"] = rows["early"].mask(leaving < 0.55)
    with pytest.warns(DataWarning, match="Remove the fill"):
        filled = imputed_fit(rows, "y ~ arm", auxiliary="early.fillna(early.mean())")
    assert bias(filled, rows) > 2 * ERROR
    assert bias(imputed_fit(rows, "y ~ arm", auxiliary="early"), rows) < ERROR


@pytest.mark.parametrize("either", [False, True])
def test_the_fellows_response_as_an_auxiliary(either):
    rows = Fellows(SIZE // 2, either).sample(np.random.default_rng(0))
    rows.attrs["truth"] = 0.15
    # Some patients have one study eye, and the rows are in no order.
    rows = rows.query("id % 10 != arm").sample(frac=1, random_state=0)
    single = rows["id"] % 10 < 2
    responds = np.random.default_rng(1).random(len(rows)) < 0.4 + 0.15 * rows["arm"]
    rows["y"] = rows["y"].mask(single, 1.0 * responds).mask(rows["id"] % 50 < 2)
    expected = rows.pop("fellow").mask(single)
    eyes = rows.rename(columns={"id": "patient", "y": "gained"})
    exec(manual_block("missing.md", '"fellow"'), {"eyes": eyes})
    assert_allclose(eyes["fellow"], expected)
    res = imputed_fit(rows.assign(fellow=eyes["fellow"]), auxiliary="arm * fellow")
    rates = res.adjusted_rates()["rate"].to_numpy()
    assert (np.abs(rates - [0.4, 0.55]).max() > 2 * ERROR) == either
    assert either or bias(res, rows) < ERROR / 2


def test_planning_for_lost_eyes():
    """Trials of the planned size, each eye of which is lost with probability 0.1."""
    scope = {"Design": Design, "sample_size": sample_size, "np": np}
    exec(manual_block("planning.md", "free = ").partition("\nprint")[0], scope)
    exec(manual_block("planning.md", "lost = "), scope)
    rng, n, trials = np.random.default_rng(0), round(scope["enrol"]), 4000
    both = 0.7**2 + 0.4 * 0.7 * 0.3
    pair = np.array([1 - 1.4 + both, 0.7 - both, 0.7 - both, both])
    shares = [*0.81 * pair, *0.09 * np.array([0.3, 0.7] * 2), 0.01]
    drawn = rng.multinomial(n, shares, trials).T * 1.0
    z = MantelHaenszelAnalysis(
        pairs_and_single_organs(drawn[:-1]), EFFECTS["difference"]
    ).z("score", -0.1)
    assert (z > 1.959964).mean() == pytest.approx(0.9, abs=0.015)
