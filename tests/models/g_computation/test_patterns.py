"""Auxiliaries with gaps: one imputation model for each pattern."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support import ROOT, error_message, imputed_fit, summary_text
from trials import Visits, many_visits

from statsmodels_dallal import DataWarning
from statsmodels_dallal.inference.adjusted import sequential
from statsmodels_dallal.support import limits

DESIGN = Visits(150, visits=3, skipped=0.08)
ROWS = DESIGN.sample(np.random.default_rng(0))
MISSING = ROWS["y"].isna()


@pytest.fixture(scope="module")
def res():
    return imputed_fit(ROWS, auxiliary=DESIGN.auxiliary)


def test_the_interferon_trial():
    path = ROOT.parent / "shared" / "data" / "nlmeu_armd.csv"
    if not path.exists():
        pytest.skip("The public data sets are not beside the clone.")
    res = imputed_fit(
        pd.read_csv(path),
        "I(visual52 - visual0 > -15) ~ arm + visual0",
        groups=None,
        organs=1,
        reference="Placebo",
        auxiliary="visual4 + visual12 + visual24",
    )
    assert_allclose(res.adjusted_rates()["rate"], [0.652329, 0.511953], atol=1e-6)
    expected = [0.065635, -0.267164, -0.009372]
    assert_allclose(res.effects().iloc[0, 1:4], expected, atol=1e-6)
    assert summary_text(res.summary()).count("Imputed from") == 5


def test_monotone_dropout_is_sequential_regression_by_statsmodels():
    rows = Visits(200).sample(np.random.default_rng(1))
    completed = rows["y"].copy()
    for terms in ["v1", "v2"], ["v1"]:
        z = sm.add_constant(rows[["arm", "x", *terms]].dropna())
        known = completed.dropna()
        fit = sm.GLM(known, z.loc[known.index], sm.families.Binomial()).fit()
        completed = completed.fillna(fit.predict(z))
    res = imputed_fit(rows, "y ~ arm + x", auxiliary="v1 + v2")
    for arm in 0, 1:
        expected = completed[rows["y"].isna() & (rows["arm"] == arm)].mean()
        assert res.tipping_grid(0, 0).iloc[0, 3 - arm] == pytest.approx(expected)


def test_the_variance_is_near_the_jackknife_over_patients():
    rows = Visits(40).sample(np.random.default_rng(2))
    options = {"auxiliary": "v1 + v2", "delta": {1: -1}}
    left_out = [
        imputed_fit(rows[rows["id"] != k], **options).params.item() for k in range(80)
    ]
    error = imputed_fit(rows, **options).effects(method="mancl-derouen")["se"].item()
    assert error == pytest.approx(np.sqrt(80 * np.var(left_out)), rel=0.02)


def test_each_pattern_codes_its_own_terms():
    """Without a, the term b:c must still span the main effect of b."""
    rng = np.random.default_rng(0)
    rows = ROWS.assign(
        a=pd.Series(rng.choice(["p", "q"], len(ROWS))).mask(MISSING),
        b=np.where(ROWS["x"] + rng.normal(size=len(ROWS)) > 0, "up", "down"),
        c=rng.choice(["r", "s"], len(ROWS)),
    )
    with pytest.warns(DataWarning, match="No organ without a response.*'a:b'"):
        res = imputed_fit(rows, auxiliary="a:b + b:c")
    assert_allclose(res.effects(), imputed_fit(rows, auxiliary="b * c").effects(), 1e-9)


@pytest.mark.parametrize("values", [np.nan, "", ROWS["x"].mask(MISSING) ** 2])
def test_an_auxiliary_that_no_missing_organ_has(res, values):
    with pytest.warns(DataWarning, match="has a value of 'late'.*does nothing"):
        found = imputed_fit(ROWS.assign(late=values), auxiliary="v1 + v2 + v3 + late")
    assert_allclose(found.effects(), res.effects(), 1e-9)


def test_the_summary_counts_the_organs_of_each_set_of_terms(res):
    patterns = ROWS.loc[MISSING, ["v1", "v2", "v3"]].notna().value_counts()
    rows = [row[1] for row in res.summary().tables[0].data if row[0] == "Imputed from"]
    assert len(patterns) == 7 and len(rows) == 6
    terms = ", ".join(np.array(["v1", "v2", "v3"])[list(patterns.index[0])])
    assert rows[0] == f"arm, x, {terms} ({patterns.iloc[0]} organs)"
    assert rows[5] == f"2 other sets of terms ({patterns.iloc[5:].sum()} organs)"


def test_the_note_counts_only_the_organs_of_models_that_overfit():
    rare = ROWS["x"].pow(2).where(ROWS["id"] % 12 == 0)
    res = imputed_fit(ROWS.assign(rare=rare), auxiliary="v1 + rare")
    organs = (ROWS["y"].isna() & rare.notna()).sum()
    assert f"overfits for {organs} organs" in " ".join(str(res.summary()).split())


def test_a_subgroup_has_patterns_of_its_own(res):
    half = ROWS["id"] % 4 < 2
    alone = imputed_fit(ROWS[half], auxiliary=DESIGN.auxiliary).effects()
    columns = ["estimate", "lower", "upper"]
    assert_allclose(res.subgroups(half)[columns][1:], alone[columns], 1e-9)


def test_the_models_are_fitted_once_for_a_grid(monkeypatch):
    fits, fit_logistic = [], sequential.fit_logistic
    monkeypatch.setattr(
        sequential, "fit_logistic", lambda *args: fits.append(1) or fit_logistic(*args)
    )
    res = imputed_fit(ROWS, auxiliary=DESIGN.auxiliary)
    assert res.plot_tipping_point() and res.tipping_point()["pvalue"] > 0
    assert len(fits) == 7


def test_saving(res):
    back = pickle.loads(pickle.dumps(res))
    assert back.tipping_grid(1, [0, 2]).equals(res.tipping_grid(1, [0, 2]))
    back.remove_data()
    assert str(pickle.loads(pickle.dumps(back)).summary()) == str(res.summary())


def test_the_limit_on_patterns(monkeypatch):
    assert limits.PATTERNS > 2**12
    monkeypatch.setattr(limits, "PATTERNS", 6)
    said = error_message(imputed_fit, ROWS, auxiliary=DESIGN.auxiliary)
    assert "7 patterns of gaps in auxiliary=, past the limit of 6" in said


def test_a_fit_keeps_no_influence_for_each_coefficient():
    """Each model keeps two residuals per organ, however many terms it has."""
    rows = many_visits(np.random.default_rng(0), 400, visits=6)
    res = imputed_fit(rows, auxiliary=" + ".join(f"v{k}" for k in range(1, 7)))
    found = res.model._estimates.imputation.predictions(np.zeros(2))
    kept = found.columns.size + sum(x.size for step in found.steps for x in step)
    assert len(found.columns) == 9 and len(found.steps) > 8
    assert kept < found.n_coefficients * 400
