"""Designs of any shape, and coverage studies of every model."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import (
    EFFECTS,
    error_message,
    family_model,
    ignore_degenerate,
    model_free_fit,
    model_free_fit_of_rows,
)

from statsmodels_dallal import BilateralMantelHaenszel, BilateralModel
from statsmodels_dallal.simulation import Design, coverage_study, planned, replicates

RATES = np.array([[0.2, 0.3, 0.45], [0.5, 0.6, 0.75]])
MIXED = Design.from_rates(RATES, [0.3, 0.5], 10, [[2, 3, 4]], [[5, 6], [7, 0]])
PARALLEL = replace(MIXED, n=25, n_paired=0)


def study(designs, replications=400, model="mantel-haenszel", **options):
    return coverage_study(designs, replications, progress=False, model=model, **options)


def test_a_design_is_a_value():
    assert isinstance(MIXED, Design) and MIXED.patients == 60 + 18 + 18
    assert eval(repr(MIXED)) == pickle.loads(pickle.dumps(MIXED)) == MIXED != PARALLEL
    assert Design.from_rates([0.2, 0.3], 0.5).n.tolist() == [[40, 40]]
    assert Design.from_rates([0.2, 0.3], 0.5, n_paired=9).patients == 9
    with pytest.raises(ValueError, match="read-only"):
        MIXED.rates[0, 0] = 0.9
    assert RATES.flags.writeable


def test_samples_have_the_rates_and_the_correlation():
    design = replace(MIXED, n=20_000, n_paired=20_000)
    rows = design.sample(0).sort_values(["patient", "arm"], kind="stable")
    rates = rows.groupby(["stratum", "arm"], observed=True)["response"].mean().unstack()
    assert_allclose(rates, RATES, atol=0.01)
    second = rows.duplicated("patient")
    pairs = rows[~second].merge(rows[second], on=["patient", "stratum"])
    kinds = pairs.groupby(["stratum", "arm_x", "arm_y"], observed=True)
    assert kinds.size().tolist() == [20_000] * 10
    found = [kind["response_x"].corr(kind["response_y"]) for _, kind in kinds]
    assert_allclose(found, np.repeat([0.3, 0.5], 5), atol=0.025)


def test_samples_go_straight_into_the_models():
    for design, model in (MIXED, BilateralMantelHaenszel), (PARALLEL, BilateralModel):
        res = model.from_formula(
            "response ~ arm + stratum", design.sample(1), groups="patient"
        ).fit()
        assert res.nobs == design.patients and res.model.arms == design.arms


@pytest.mark.parametrize(
    ("rates", "correlation", "size", "bound"),
    [
        ([0.2, 0.5], -0.5, "n", "at least -0.25"),
        ([0.2, 0.5], 0.6, "n_paired", "at most 0.5"),
        ([0.1, 0.7], 0.9, "n_paired", "at most 0.2182"),
        ([0.1, 0.7], -0.9, "n_paired", "at least -0.5091"),
    ],
)
def test_an_impossible_correlation_is_refused_with_its_bound(
    rates, correlation, size, bound
):
    assert f"{bound}." in error_message(
        Design.from_rates, rates, correlation, **{size: 5}
    )
    assert Design.from_rates(rates, float(bound.split()[-1]), **{size: 5}).patients


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rates": [[0.2], [0.3]]}, "2 to 100 arms"),
        ({"rates": [20, 30]}, "between 0 and 1, not 20"),
        ({"correlation": np.nan}, "between -1 and 1"),
        ({"n_paired": [[1, 2, 3]]}, "per arm but the reference"),
        ({"n_paired": 0.5}, "whole"),
        ({"n": 0, "n_unilateral": 0, "n_paired": [[4, 0]]}, "'treatment 2'"),
    ],
)
def test_other_refusals(change, words):
    assert words in error_message(replace, MIXED, **change)


@ignore_degenerate
@pytest.mark.parametrize("model", ["mantel-haenszel", "rosner"])
def test_a_study_counts_what_fit_gives(model):
    design = replace(PARALLEL, n=8)
    seed = np.random.SeedSequence(0, spawn_key=(0, 0))
    (tables,) = replicates.trials(design, 12, seed)
    fits = [
        model_free_fit(t, "difference")
        if model[0] == "m"
        else family_model(t, "difference", model).fit()
        for t in tables.cells.T
    ]
    lower, upper = np.array([res.effects(0.4)[["lower", "upper"]] for res in fits]).T
    found = study(design, 12, model, effect="difference", methods="score", alpha=0.4)
    assert_allclose(found["truth"], [0.1, 0.25])
    covered = (lower <= [[0.1], [0.25]]) & (upper >= [[0.1], [0.25]])
    assert_allclose(found["mcp"], covered.mean(axis=1))
    assert_allclose(found["joint"], covered.all(axis=0).mean())
    assert_allclose(found["miw"], (upper - lower).mean(axis=1))


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.filterwarnings("ignore:The arms differ in their shares")
def test_the_truth_is_what_a_huge_trial_estimates(effect):
    huge = replace(
        MIXED,
        n=MIXED.n * 3000,
        n_unilateral=MIXED.n_unilateral * 3000,
        n_paired=MIXED.n_paired * 3000,
    )
    found = study(MIXED, 2000, effect=effect, methods="score", simultaneous=True)
    estimates = model_free_fit_of_rows(
        huge.sample(0), effect, "response ~ arm + stratum", groups="patient"
    ).params
    assert_allclose(found["truth"], estimates, rtol=0.03)
    assert found["common"].tolist() == [effect == "difference"] * 2
    assert 0.935 < found["joint"].iloc[0] < 0.965 < found["mcp"].min()


def test_the_papers_model_by_any_name():
    papers = Design(1.5, [0.2, 0.4], [[0.6, 0.65], [0.7, 0.8]], 25, 3)
    same = Design.from_rates(papers.rates, 0.5, 25, 3)
    expected = study(papers, model=None).loc[:2, "method":]
    for found in study(same, model=None), study(papers, model="Dallal"):
        pd.testing.assert_frame_equal(found.loc[:2, "method":"unbounded"], expected)


def test_what_a_model_cannot_take():
    assert "n_paired" in error_message(study, MIXED, model="donner")
    assert "model='mantel-haenszel'" in error_message(study, PARALLEL, model=None)
    assert "needs a model" in error_message(
        study, PARALLEL, model=None, effect="difference"
    )
    assert "'wald'" in error_message(study, MIXED, methods=["profile"])
    assert "no true odds-ratio" in error_message(
        study, Design.from_rates([1, 1], 0), effect="odds-ratio"
    )


def test_workers_and_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(planned, "_MODEL_FREE_CELLS", 1000)
    designs, path = [MIXED, Design(1.2, 0.3, 0.5, 10)], tmp_path / "study.jsonl"
    expected = study(designs, checkpoint=path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:3]))
    assert study(designs, checkpoint=path, n_jobs=2).equals(expected)
    assert "other effect" in error_message(
        study, designs, checkpoint=path, effect="odds-ratio"
    )
