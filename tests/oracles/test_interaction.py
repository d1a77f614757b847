"""The test of interaction against its second program."""

import pytest
from scipy import stats
from support import EFFECTS, adjusted_fit, model_free_fit_of_rows

from oracles import adjusted as oracle
from oracles import cases, interaction, model_free

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dallal.DallalWarning")


def level_of(rows):
    """A variable of the organ, so that levels share patients."""
    return 1 * (rows["x"] > -0.5) + (rows["x"] > 0.3)


def expected(rows, effect, compare):
    levels = []
    for _, own in rows.groupby(level_of(rows)):
        arms = {a: compare(own, a) for a in range(1, rows["arm"].max() + 1)}
        levels.append((len(own), own["id"].unique(), arms))
    return stats.chi2.sf(*interaction.statistic(levels, effect))


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("case", ["mixed", "weights", "infinite"])
def test_without_a_model(case, effect):
    rows = cases.trial("three arms" if case == "weights" else "mixed", 1)
    if case == "infinite":
        rows = rows.eval("y = y * ((x > -0.5) | (arm > 0))")
    res = model_free_fit_of_rows(
        rows, effect, freq_weights="n" if case == "weights" else None
    )
    pvalue = expected(
        cases.copied(rows) if case == "weights" else rows,
        effect,
        lambda own, arm: model_free.Comparison(cases.patients(own), effect, arm),
    )
    found = res.subgroups(level_of(rows))["interaction_pvalue"].iloc[0]
    assert found == pytest.approx(pvalue, 1e-6)


@pytest.mark.parametrize("effect", EFFECTS)
def test_with_covariates(effect):
    rows = cases.trial("three arms", 2, level=-0.5)

    def compare(own, arm):
        fit = oracle.Adjusted(
            own.to_dict("records"),
            lambda o: [1, o["arm"] == 1, o["arm"] == 2, o["age"]],
        )
        return oracle.Comparison(fit, effect, arm)

    res = adjusted_fit(rows, "y ~ arm + age", effect, freq_weights="n")
    found = res.subgroups(level_of(rows))["interaction_pvalue"].iloc[0]
    assert found == pytest.approx(expected(cases.copied(rows), effect, compare), 1e-6)
