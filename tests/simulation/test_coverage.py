import os
import re
import shutil

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from oracles import brute_force
from support import FIXTURES, ignore_degenerate, paper_fit

from statsmodels_dallal.simulation import (
    Design,
    coverage_study,
    planned,
    random_designs,
    replicates,
)
from statsmodels_dallal.simulation.__main__ import main

DESIGNS = [*random_designs(3, 2, 15), Design(1.2, [0.3], 0.5, 10, 5)]


def study(designs=DESIGNS, replications=500, **options):
    return coverage_study(designs, replications, progress=False, **options)


@ignore_degenerate
def test_simulated_indices_match_enumerated_ones():
    design = Design(1.3, [0.25, 0.45], [0.4, 0.7], [[3, 2], [2, 3]])
    outcomes = brute_force.all_outcomes(design.n)
    probability = brute_force.outcome_probabilities(
        outcomes, design.n, design.rates * (2 - design.gamma)
    )
    tables = np.array(
        [
            paper_fit(t).conf_int_table()
            for t in brute_force.as_counts(outcomes, design.n)
        ]
    )
    found = study(design, 200_000)
    assert list(found["method"]) == ["score", "profile", "wald", "weighted-wald"]
    for k, row in found.iterrows():
        lower, upper = tables[:, k, 1:].T
        events = {
            "mcp": (lower <= 1.3) & (upper >= 1.3),
            "mncp": lower > 1.3,
            "dncp": upper < 1.3,
            "undefined": np.isnan(lower),
            "unbounded": np.isinf(upper),
        }
        for name, event in events.items():
            exact = probability[event].sum()
            assert abs(row[name] - exact) <= 4 * np.sqrt(exact * (1 - exact) / 200_000)
        bounded = np.isfinite(upper)
        assert row["miw"] == pytest.approx(
            np.average((upper - lower)[bounded], weights=probability[bounded]), rel=0.01
        )
    assert_allclose(found[["mcp", "mncp", "dncp", "undefined"]].sum(axis=1), 1)
    assert_allclose(found["rmncp"], found["mncp"] / (found["mncp"] + found["dncp"]))
    assert_allclose(found["mcp_se"] ** 2 * 200_000, found["mcp"] * (1 - found["mcp"]))


def test_one_seed_gives_the_same_numbers():
    expected = study()
    assert study(n_jobs=2).equals(expected)
    assert not study(seed=1).equals(expected)
    with_robust = study(methods=["robust", "score"]).set_index("method")
    assert with_robust.loc["score"].equals(expected.set_index("method").loc["score"])


def test_a_design_is_split_between_workers(monkeypatch):
    monkeypatch.setattr(planned, "_PAPER_CELLS", 300)
    assert list(replicates.split_work(DESIGNS[:1], 500, 300).values()) == [
        150,
        150,
        150,
        50,
    ]
    assert study(n_jobs=2).equals(study())


def test_blocks_do_not_grow_with_replications():
    first = next(
        replicates.simulate(DESIGNS[0], 10**9, np.random.SeedSequence(0), ["score"])
    )
    assert first.tables.cells.nbytes < 2e6


def test_a_dask_cluster_runs_it_unchanged():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            found, modelled = (
                study(n_jobs=-1),
                study(n_jobs=-1, model="mantel-haenszel"),
            )
        done = client.run(
            lambda dask_worker: (dask_worker.state.executed_count, os.getpid())
        )
    assert sum(count for count, pid in done.values() if pid != os.getpid()) >= len(
        DESIGNS
    )
    assert found.equals(study()) and modelled.equals(study(model="mantel-haenszel"))


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    expected, path, calls = study(), tmp_path / "study.jsonl", []

    original = planned.PlannedPaperAnalysis.tally

    def tally(self, design, *args):
        calls.append(DESIGNS.index(design))
        if len(calls) == 3:
            raise KeyboardInterrupt
        return original(self, design, *args)

    monkeypatch.setattr(planned.PlannedPaperAnalysis, "tally", tally)
    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=path)
    path.write_text(path.read_text() + "[2, 0, [[47")
    for _ in range(2):
        assert study(checkpoint=path).equals(expected)
    assert calls == [0, 1, 2, 2, 3]
    with pytest.raises(ValueError, match="other designs, seed"):
        study(DESIGNS[:2], seed=3, checkpoint=path)


def test_another_file_is_left_alone(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("a,b\n1,2")
    with pytest.raises(ValueError, match="not a checkpoint"):
        study(checkpoint=path)
    assert path.read_text() == "a,b\n1,2"


@pytest.mark.parametrize(("name", "designs"), [("grid", 12), ("random", 3)])
def test_the_papers_studies(name, designs, tmp_path):
    main(
        [
            name,
            "--output",
            str(tmp_path),
            "--replications",
            "200",
            "--designs",
            "3",
            "--jobs",
            "1",
        ]
    )
    table = pd.read_csv(tmp_path / f"{name}.csv")
    assert len(table) == 48 and (table["designs"] == designs).all()
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"):
        assert study(n_jobs=2).equals(study())


def test_a_released_checkpoint_resumes(tmp_path):
    """The file holds the first of two designs. Never write it again."""
    path = shutil.copy(FIXTURES / "checkpoint_1.jsonl", tmp_path)
    designs = [Design(1.2, [0.3], 0.5, 10, 5), Design(1.5, [0.2, 0.4], 0.6, 20)]
    found = study(designs, checkpoint=path)
    assert found["mcp"][0] == 477 / 500
    assert found[4:].equals(study(designs)[4:])


@pytest.mark.parametrize("recorded", [True, False])
def test_another_split_of_the_work_is_refused(recorded, tmp_path, monkeypatch):
    path = tmp_path / "study.jsonl"
    study(checkpoint=path)
    if not recorded:
        path.write_text(re.sub(r', "split": "\w+"', "", path.read_text()))
    monkeypatch.setattr(planned, "_PAPER_CELLS", 300)
    with pytest.raises(ValueError, match="study.jsonl.*another split"):
        study(checkpoint=path)


def test_a_file_cut_anywhere_or_shared_by_two_runs_resumes(tmp_path):
    path = tmp_path / "study.jsonl"
    expected = study(DESIGNS[:2], 50, checkpoint=path)
    whole = path.read_text()
    header, first, _ = whole.splitlines(keepends=True)
    other = header.replace('"seed": 0', '"seed": 1')
    cuts = [whole[:k] for k in (1, 20, 80, len(header) - 1, len(header) + 9, -1)]
    shared = [2 * header + 2 * first, header + first[:9] + first, header + other]
    for content in cuts + shared:
        path.write_text(content)
        for _ in range(2):
            assert study(DESIGNS[:2], 50, checkpoint=path).equals(expected)
    path.write_text(re.sub(r', "split": "\w+"', "", header + other + first))
    with pytest.raises(ValueError, match="other seed"):
        study(DESIGNS[:2], 50, checkpoint=path)
