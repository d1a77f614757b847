"""The likelihood family's coverage, and what its short search misses.

python tests/benchmarks/family.py [--quick]
"""

from unittest import mock

import numpy as np
from common import QUICK, SHRINK, heading, row
from trials import random_trials

from statsmodels_dallal.inference.analysis import likelihood_analysis
from statsmodels_dallal.inference.effects import EFFECTS
from statsmodels_dallal.inference.likelihood import maximum
from statsmodels_dallal.inference.likelihood.dependence import DEPENDENCES
from statsmodels_dallal.inference.tables import Tables

MODELS = [(effect, dependence) for effect in EFFECTS for dependence in DEPENDENCES]
TWO_ARMS = [(2, [25, 25], 0), (4, [25, 25], 0), (3, [40, 25], 10), (2, [100, 100], 0)]
THREE_ARMS = [(2, [25] * 3, 0), (3, [50] * 3, 10)]


def coverage(rng, shape, size, effect, dependence):
    """The share of trials in which no arm's true effect is rejected."""
    values, tables = random_trials(rng, size, (*shape, 0, 0), effect, dependence)
    analysis = likelihood_analysis(tables, effect, dependence)
    z = np.array([analysis.z("score", value)[k] for k, value in enumerate(values)])
    accepted = (analysis.pvalues(z, True) >= 0.05).all(axis=0)
    return (accepted & ~analysis.failed).mean(), analysis.failed.sum()


def own_data():
    heading("Effect", "Dependence", "Two arms", "Three arms, jointly", "Not converged")
    for model in MODELS:
        rng, cells, failed = np.random.default_rng(0), [], 0
        for shapes, size in (TWO_ARMS, 10_000), (THREE_ARMS, 4000):
            found = np.array([coverage(rng, s, size // SHRINK, *model) for s in shapes])
            cells.append(f"{found[:, 0].min():.3f} to {found[:, 0].max():.3f}")
            failed += int(found[:, 1].sum())
        row(*model, *cells, failed)


def short_search():
    """Give the full search to tables that the screen passes, and compare."""
    rng, counts = np.random.default_rng(1), np.zeros(3, dtype=int)
    for model in MODELS[1:]:
        for k in range(1 if QUICK else 30):
            m, arms = rng.choice([6, 12, 25, 60]), 2 + (k % 5 == 4)
            shape = rng.choice([1, 2, 3]), [m] * arms, 5 * (k % 2), 0, 0
            truth = rng.choice([*DEPENDENCES, "latent"])
            size = (20 if QUICK else 200) // (arms - 1) ** 2
            tables = random_trials(rng, size, shape, model[0], truth)[1]
            plain = ~likelihood_analysis(tables, *model)._search.scanned
            if not plain.any():
                continue
            tables = Tables(tables.cells[..., plain])
            short, full = (likelihood_analysis(tables, *model) for _ in range(2))
            with mock.patch.object(
                maximum, "needs_full_search", return_value=plain[plain]
            ):
                higher = full.loglikes.sum(axis=0)
            limits = (
                np.array([a.limits(name, 0.05) for name in ("score", "profile")])
                for a in (short, full)
            )
            counts += (
                tables.size,
                (higher > short.loglikes.sum(axis=0) + 1e-6).sum(),
                (~np.isclose(*limits, rtol=1e-4, atol=1e-6)).any(axis=(0, 1, 2)).sum(),
            )
    heading("Tables with the short search", "A higher maximum", "Another limit")
    row(*counts)


if __name__ == "__main__":
    own_data()
    short_search()
