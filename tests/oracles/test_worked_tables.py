"""The manual's tables of intermediate values are those of the second programs.

The pages also print the results of the package, which test_manual.py checks.
"""

import re

import numpy as np
import pandas as pd
import pytest
from support import OTITIS_PAIRS, ROOT

from oracles import adjusted, imputed, likelihood, model_free


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def example(name):
    """Run the first code of a page's worked table, which makes the data."""
    section = page(name).partition("## A worked table")[2]
    scope = {"pd": pd}
    exec(re.search(r"```python\n(.*?)```", section, re.S)[1], scope)
    return scope


def row(label, *numbers):
    return f"| {label} | " + " | ".join(f"{x:.6f}" for x in numbers) + " |"


def model_free_rows():
    kinds = example("spec-model-free.md")["kinds"]
    patients = [organs for organs, number in kinds for _ in range(number)]
    trial = model_free.Trial(patients)
    found = model_free.score(trial, "difference", 0.1)
    for (a, j), cell in trial.cells.items():
        fitted = (part[a, j] for part in (found.rates, found.c, found.rho, found.cell))
        yield row(f"{a}, {j}", cell.p, cell.v, cell.u, cell.largest, *fitted)
    for (x, y), covariance in found.pair.items():
        yield row("{}, {} and {}, {}".format(*x, *y), covariance)
    yield row(0.1, found.total, found.variance, found.z)


def adjusted_rows():
    organs = example("spec-adjusted.md")["eyes"].to_dict("records")
    yield from rate_rows(adjusted.Adjusted(organs, lambda o: [1, o["arm"], o["x"]]))


def imputed_rows():
    organs = example("spec-missing.md")["eyes"].to_dict("records")
    fit = imputed.Imputed(
        organs, lambda o: [1, o["arm"], o["x"]], {("w",): lambda o: [o["w"]]}, (0, -1)
    )
    for k in fit.missing:
        yield row(k, fit.logits[k], fit.organs[k]["y"], fit.fit.p[k])
    yield from rate_rows(fit)


def rate_rows(fit):
    t, restricted = fit.statistic("difference", 1, 0.1)
    plain = np.diag(fit.phi.T @ fit.psi)
    for a in 0, 1:
        variances = plain[a], fit.unadjusted[a, a], fit.score[a, a]
        first = fit.phi[0, a], fit.psi[0, a]
        yield row(a, fit.rates[a], *first, *variances, fit.sizes[a], restricted[a])
    yield row(0.1, fit.share, fit.correlation[0, 1], t)


def likelihood_rows():
    for name, effect, value in ("dallal", "ratio", 1), ("donner", "difference", 0.1):
        for j, counts in enumerate([[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]):
            assert counts == OTITIS_PAIRS[j].tolist()
            table = np.pad([counts], [(0, 0), (0, 0), (0, 2)])
            params, *parts = likelihood.efficient_score(table, value, effect, name)
            yield row(
                f"{name.title()}, {effect} {value} | {j + 1}", *params[1:], *parts
            )


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("spec-model-free.md", model_free_rows),
        ("spec-adjusted.md", adjusted_rows),
        ("spec-missing.md", imputed_rows),
        ("spec-likelihood.md", likelihood_rows),
    ],
)
def test_the_page_has_the_oracles_values(name, rows):
    assert [line for line in rows() if line not in page(name)] == []
