"""A reader's own interval is measured on the same trials as the paper's."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import error_message, ignore_degenerate, ignore_distrust

from statsmodels_dallal import DallalStratifiedRatio
from statsmodels_dallal.simulation import Design, coverage_study

DESIGN = Design(1.2, [0.3, 0.4, 0.5], 0.6, [[20, 30]])


def study(methods, replications=400, design=DESIGN, **options):
    found = coverage_study(design, replications, methods, progress=False, **options)
    return found.set_index("method")


def constant(lower, upper):
    def fixed(counts, alpha):
        return np.resize(lower, len(counts)), np.resize(upper, len(counts))

    return fixed


@ignore_degenerate
@ignore_distrust
@pytest.mark.parametrize("method", ["score", "robust"])
@pytest.mark.parametrize("singles", [0, 4])
def test_a_function_that_fits_each_trial_gets_the_indices_of_ours(method, singles):
    def one_by_one(counts, alpha):
        fits = (DallalStratifiedRatio.from_counts(table).fit() for table in counts)
        return np.transpose([x.conf_int(alpha, method=method).iloc[0] for x in fits])

    design = Design(1.2, [0.3, 0.4], 0.6, [[20, 30]], singles)
    found = study([one_by_one, method], 30, design, alpha=0.3)
    assert list(found.index) == ["one_by_one", method]
    assert_allclose(found.iloc[0], found.iloc[1], rtol=1e-6)


def test_the_function_gets_whole_tables_in_batches_and_cannot_alter_them():
    seen = []

    def vandal(counts, alpha):
        seen.append(counts.copy())
        counts += 0.5
        return constant(0, 2)(counts, alpha)

    def witness(counts, alpha):
        assert_array_equal(counts, seen[-1])
        return constant(0, 2)(counts, alpha)

    found = study([vandal, witness, "cs", "score", "wald"], 10_000)
    pd.testing.assert_frame_equal(found[2:], study(["score", "wald"], 10_000))
    counts = np.concatenate(seen)
    assert len(seen) == 2 and counts.shape == (10_000, 3, 2, 5)
    assert (counts.sum(axis=-1) == [20, 30]).all()
    both = DESIGN.n * DESIGN.rates * DESIGN.gamma
    assert_allclose(counts[..., 2].mean(axis=0), both, rtol=0.03)


def test_the_indices_of_known_intervals():
    lower = [1, 1.3, 0.5, np.nan, 1.3, 1, np.inf, 1.2]
    upper = [2, 1.5, 1.0, 1.0, np.nan, np.inf, np.inf, 1.2]
    (found,) = study(constant(lower, upper)).to_dict("records")
    shares = [found[x] for x in ("mcp", "mncp", "dncp", "undefined", "unbounded")]
    assert_allclose(shares, np.array([3, 2, 1, 2, 2]) / 8)
    assert found["miw"] == pytest.approx((1 + 0.2 + 0.5 + 0) / 4)


def test_a_masked_limit_is_undefined():
    def masked(counts, alpha):
        return np.ma.masked_all(len(counts)), np.ones(len(counts))

    assert study([masked])["undefined"].tolist() == [1]


def test_workers_give_the_same_numbers():
    def by_counts(counts, alpha):
        return counts[:, 0, 0, 1] / 4, counts[:, 0, 1, 2] + 6

    one, two = (
        study(["score", by_counts], design=[DESIGN] * 2, n_jobs=jobs) for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(
    ("result", "said"),
    [
        (np.ones((400, 2)), "the shape (400, 2), and not (2, 400)"),
        ((0.5, 2), "the shape (2,)"),
        (None, "the shape ()"),
        ((0, np.ones(400)), "It returned (0, array("),
        ({"lower": 1}, "It returned {'lower': 1}"),
        (np.ones((2, 400)) * [[3], [2]], "lower limit of 3 with an upper limit of 2"),
    ],
)
def test_a_result_that_is_no_pair_of_limits(result, said):
    def mine(counts, alpha):
        return result

    message = error_message(study, [mine])
    assert "'mine' must return" in message and said in message


def test_each_method_needs_a_name_of_its_own():
    def score(counts, alpha):
        return constant(0, 2)(counts, alpha)

    assert "2 of the methods are called 'score'" in error_message(study, ["CS", score])
    assert "called 'fixed'" in error_message(study, [constant(0, 1), constant(0, 2)])
    assert "no __name__" in error_message(study, [partial(score)])
    assert study([score, "wald"]).loc["score", "miw"] == 2
    assert "Did you mean 'wald'" in error_message(study, [score, "walt"])


def test_a_function_goes_with_neither_a_model_nor_a_checkpoint(tmp_path):
    methods = ["score", constant(0, 2)]
    assert "Leave out model=" in error_message(study, methods, model="dallal")
    file = tmp_path / "study.jsonl"
    assert "Leave out checkpoint=" in error_message(study, methods, checkpoint=file)
    assert not file.exists()


def test_a_function_does_not_change_the_trials_of_the_robust_interval():
    beside_a_function = study(["robust", constant(0, 2)])
    pd.testing.assert_frame_equal(beside_a_function[:1], study(["robust"]))


def test_one_method_needs_no_list_and_names_go_with_a_model():
    assert list(study("cs").index) == ["score"]
    assert list(study(constant(0, 2)).index) == ["fixed"]
    assert list(study(["wald"], model="mantel-haenszel").index) == ["wald"]
