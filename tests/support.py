"""Data and shorthand for the tests."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles.brute_force import random_table

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
    DallalWarning,
)

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
FAMILY_REFERENCE = json.loads((FIXTURES / "reference_family.json").read_text())
OUTSIDE_REFERENCE = json.loads((FIXTURES / "reference_outside.json").read_text())
EFFECTS = ["ratio", "difference", "odds-ratio"]
DEPENDENCES = ["dallal", "rosner", "donner"]
CLASSES = [
    DallalStratifiedRatio,
    BilateralModel,
    BilateralMantelHaenszel,
    BilateralGComputation,
]
AGES = ["<2", "2-5", ">=6"]
OTITIS = np.array(
    [
        [[8, 2, 8, 9, 3], [11, 2, 2, 10, 2]],
        [[6, 6, 10, 7, 24], [3, 1, 5, 22, 14]],
        [[0, 1, 3, 8, 11], [1, 0, 6, 7, 11]],
    ]
)
OTITIS_PAIRS = OTITIS[..., :3]
INTERIOR_TABLE = [[[8, 4, 8], [11, 3, 4]], [[6, 6, 10], [5, 4, 7]]]
# A boundary stratum, one with no response, and one for each lone arm.
AWKWARD_TABLE = [
    [[8, 2, 8], [11, 2, 2]],
    [[0, 0, 4], [1, 0, 6]],
    [[5, 0, 0], [4, 0, 0]],
    [[0, 0, 0], [0, 2, 3]],
    [[1, 2, 3], [0, 0, 0]],
]
EYE_ROWS = np.arange(48)
EYE_RESPONSES = np.array([0, 0, 1, 0, 0, 0, 1, 1] * 3 + [1, 1, 0, 1, 0, 0, 1, 1] * 3)
# One eye each of five patients.
EYE_GAPS = np.isin(EYE_ROWS, [1, 6, 10, 19, 33])

ignore_degenerate = pytest.mark.filterwarnings(
    "ignore::statsmodels_dallal.DegenerateTableWarning"
)
# For tables that are not drawn from the model that is fitted to them.
ignore_distrust = pytest.mark.filterwarnings(
    "ignore:The (data reject|strata are too sparse for a likelihood)"
)
nine_models = pytest.mark.parametrize(
    ("effect", "dependence"), [(e, d) for e in EFFECTS for d in DEPENDENCES]
)


def family_model(counts, effect="ratio", dependence="dallal", **labels):
    return BilateralModel.from_counts(
        counts, effect=effect, dependence=dependence, **labels
    )


def paper_fit(counts, *labels):
    return DallalStratifiedRatio.from_counts(counts, *labels).fit()


def three_fits(model):
    return model.fit(), model.fit_constrained(0.9), model.fit_global()


def ratio_limits(res, method="score", alpha=0.05):
    return res.conf_int(alpha, method=method).loc["ratio"].to_numpy()


def model_of_ears(data, formula="cured ~ treatment", **options):
    options = {"strata": "age_group", "groups": "child", **options}
    return DallalStratifiedRatio.from_formula(formula, data, **options)


def random_tables(count, seed=0, singles=None):
    rng = np.random.default_rng(seed)
    return [random_table(rng, singles) for _ in range(count)]


def python_blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)


def manual_block(page, mark):
    """The first Python block of a page of the manual that holds this text."""
    return next(block for block in python_blocks(page) if mark in block)


def summary_text(summary):
    """A summary's text without its line breaks."""
    return " ".join(str(summary).split())


def made_up_eyes(**columns):
    """24 made-up patients, a row per eye, with further or other columns."""
    frame = pd.DataFrame(
        {
            "id": EYE_ROWS // 2,
            "eye": ["OD", "OS"] * 24,
            "arm": np.repeat(["a", "b"], 24),
            "site": np.where(EYE_ROWS // 6 % 2, "north", "south"),
            "y": EYE_RESPONSES,
        }
    )
    return frame.assign(**columns)


def eyes_with_covariates(patients=300):
    """A row per eye, with an effect that grows with x; `t` is the arm as 0 and 1."""
    rng, patient = np.random.default_rng(0), np.arange(2 * patients) // 2
    t, x = patient % 2, rng.normal(55, 10, patient.size).round()
    columns = {
        "id": patient,
        "eye": ["L", "R"] * patients,
        "arm": np.array(["ctl", "trt"])[t],
        "t": t,
        "x": x,
        "age": rng.integers(40, 85, patients)[patient],
        "rescue": 1.0 * (rng.random(patient.size) < 0.4),
        "y": 1.0 * (rng.logistic(size=patient.size) < 0.12 * t * (x - 45) - 0.3),
    }
    return pd.DataFrame(columns)


def model_of_eyes(data, formula="y ~ arm", **options):
    options = {"groups": "id", "eval_env": 1, **options}
    return DallalStratifiedRatio.from_formula(formula, data, **options)


def error_message(call, *args, **options):
    """The text of the error that a call raises."""
    with pytest.raises(ValueError) as caught:
        call(*args, **options)
    return str(caught.value)


def only_warning(call, category=DallalWarning, match=None):
    """The result of a call that must give exactly one warning, and that text."""
    with pytest.warns(category, match=match) as caught:
        result = call()
    (warning,) = caught
    return result, str(warning.message)


def model_free_fit(counts, effect="ratio", **labels):
    return BilateralMantelHaenszel.from_counts(counts, effect=effect, **labels).fit()


def model_free_fit_of_rows(
    data, effect="ratio", formula="y ~ arm + stratum", **options
):
    options = {"groups": "id", "effect": effect, **options}
    return BilateralMantelHaenszel.from_formula(formula, data, **options).fit()


def adjusted_fit(data, formula, effect="difference", **options):
    options = {"groups": "id", "effect": effect, **options}
    return BilateralGComputation.from_formula(formula, data, **options).fit()


def imputed_fit(data, formula="y ~ arm + x", effect="difference", **options):
    return adjusted_fit(data, formula, effect, **{"missing": "impute", **options})


def paired_rows(both, treated, reference, neither):
    """A row per eye of a paired trial, in one stratum."""
    pairs = np.repeat(
        [[1, 1], [0, 1], [1, 0], [0, 0]], [both, treated, reference, neither], 0
    )
    ids = np.arange(pairs.size)
    return pd.DataFrame(
        {"id": ids // 2, "arm": ids % 2, "stratum": 0, "y": pairs.ravel()}
    )


def scrambled_rows(seed, patients=120, arms=3, strata=3):
    """A trial in which a patient's organs may lie in any arms and strata."""
    rng = np.random.default_rng(seed)
    shape = patients, 2

    def labels(number):
        drawn = rng.integers(number, size=shape)
        return np.where(rng.random((patients, 1)) < 0.5, drawn[:, :1], drawn).ravel()

    y = rng.normal(size=shape) + rng.normal(size=(patients, 1)) < rng.normal(0, 0.7)
    columns = {"arm": labels(arms), "stratum": labels(strata), "y": y.ravel() * 1}
    rows = pd.DataFrame({"id": np.arange(y.size) // 2, **columns})
    return rows.sample(frac=0.9, random_state=seed)


def reversed_comparison(effect, values):
    """An interval, or the same of the exchanged comparison."""
    values = np.asarray(values, dtype=float)[..., ::-1]
    with np.errstate(divide="ignore"):
        return -values if effect == "difference" else 1 / values
