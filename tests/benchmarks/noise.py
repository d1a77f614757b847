"""The share of sound, ordinary trials in which an analysis gives any warning or error.

python tests/benchmarks/noise.py [--quick]
"""

import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from common import QUICK, heading, row
from trials import Ordinary

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
    DataWarning,
)

SIZES = 60, 150, 300, 600
DIFFERENCE = {"effect": "difference"}
DONNER = DIFFERENCE | {"dependence": "donner"}
IMPUTED = DIFFERENCE | {"missing": "impute", "auxiliary": "v1 + v2 + v3 + v4 + v5"}
# The class, its options and the design.
ANALYSES = {
    "The paper's, two eyes": (DallalStratifiedRatio, {}, {"dependence": "dallal"}),
    "The paper's, 30% with two": (
        DallalStratifiedRatio,
        {},
        {"dependence": "dallal", "bilateral": 0.3},
    ),
    "Donner's, two eyes": (BilateralModel, DONNER, {}),
    "Donner's, 30% with two": (BilateralModel, DONNER, {"bilateral": 0.3}),
    "Mantel-Haenszel, 30% with two": (
        BilateralMantelHaenszel,
        DIFFERENCE,
        {"bilateral": 0.3},
    ),
    "Mantel-Haenszel, within-patient": (
        BilateralMantelHaenszel,
        DIFFERENCE,
        {"paired": True},
    ),
    "Adjusted, 30% with two": (BilateralGComputation, DIFFERENCE, {"bilateral": 0.3}),
    "Imputed from five visits": (
        BilateralGComputation,
        IMPUTED,
        {"bilateral": 0.3, "visits": 5},
    ),
}


def analyse(model, rows, options):
    """The usual calls; return the results, and the first words of each warning."""
    formula = "y ~ arm + x" if model is BilateralGComputation else "y ~ arm"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = model.from_formula(
                formula, rows, strata="stratum", groups="id", **options
            ).fit()
        except ValueError:  # A small trial can leave a pattern without a donor.
            return None, {"Refused"}
        res.effects()
    return res, {" ".join(str(one.message).split()[:5]) for one in caught}


def powers(fits):
    """How often these likelihoods find the benefit, and the test without a model."""
    pvalues = []
    for res in fits:
        free = BilateralMantelHaenszel.from_counts(
            res.model.counts, effect=res.model.effect
        )
        pvalues.append(
            [one.test_effect(alternative="larger").pvalue for one in (res, free.fit())]
        )
    return "{:.2f} against {:.2f}".format(*np.mean(np.less(pvalues, 0.025), axis=0))


def main():
    sizes = [f"{size} patients" for size in SIZES]
    heading("Analysis", *sizes, "Power if warned, at 60", "Warnings")
    for name, (model, options, design) in ANALYSES.items():
        rng, shares, kinds, power = np.random.default_rng(0), [], Counter(), ""
        for size in SIZES:
            found = [
                analyse(model, Ordinary(size, **design).sample(rng), options)
                for _ in range(1 if QUICK else 400)
            ]
            warned = [res for res, said in found if said]
            shares.append(f"{len(warned) / len(found):.1%}")
            kinds.update(kind for _, said in found for kind in said)
            if size == SIZES[0] and warned and hasattr(model, "loglike"):
                power = powers(warned)
        row(name, *shares, power, dict(kinds))


def sound_calls(rows):
    """Return the right call for each layout of one trial, which has a row per eye."""
    build = partial(DallalStratifiedRatio.from_formula, strata="stratum")
    rows = rows.assign(eye=rows.groupby("id").cumcount())
    patients = rows.groupby("id").agg(
        arm=("arm", "first"),
        stratum=("stratum", "first"),
        n=("y", "sum"),
        eyes=("y", "size"),
    )
    # A trial of one study eye says so, and has neither pairs nor a column per side.
    has_pairs = (patients["eyes"] == 2).any()
    by_eye = {"groups": "id", "side": "eye", "organs": None if has_pairs else 1}
    # Changes in logMAR, which are exact in hundredths or else continuous.
    changes = rows.assign(exact=(rows["x"] / 4).round(2), x=np.float32(rows["x"] / 4))
    calls = {
        "A row per eye": partial(build, "y ~ arm", rows, **by_eye),
        "A count": partial(build, "n ~ arm", patients, organs="eyes"),
        "A threshold": lambda: [
            build(f"I({column} <= -0.3) ~ arm", changes, **by_eye)
            for column in ("exact", "x")
        ],
    }
    # Two sites are the fewest in which ids can restart, and so the hardest case.
    sites = rows.assign(site=rows["stratum"] // 2)
    sites["id"] = sites.groupby("site")["id"].rank(method="dense")
    calls["Ids within sites"] = lambda: [
        build("y ~ arm", sites, **by_eye | {"groups": ["site", "id"], "side": side})
        for side in ("eye", None)
    ]
    # The columns are taken before the rows are sorted, or filtered in two ways.
    columns = by_eye | {"groups": rows["id"], "strata": rows["stratum"]}
    kept = rows[rows["x"] > -1.5], rows[rows["stratum"] < 3]
    calls["Series"] = lambda: [
        build("y ~ arm", some, **columns) for some in (rows.sort_values("x"), *kept)
    ]
    table = pd.crosstab(
        [patients["stratum"], patients["arm"]], [patients["eyes"], patients["n"]]
    )
    calls["One table"] = partial(DallalStratifiedRatio.from_counts, table, arms=[0, 1])
    if has_pairs:
        sides = rows.pivot(index="id", columns="eye", values="y").add_prefix("y")
        calls["A column per side"] = partial(
            build, "y0 + y1 ~ arm", patients.join(sides)
        )
    if (patients["eyes"] == 2).all():
        tables = [
            pd.crosstab(some["arm"], some["n"].astype(int))
            for _, some in patients.groupby("stratum")
        ]
        if any(2 in table for table in tables):
            calls["Crosstabs"] = partial(
                DallalStratifiedRatio.from_counts, tables, arms=[0, 1]
            )
    return calls


def gives_data_warning(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        call()
    return bool(caught)


def warnings_on_the_call():
    """The warnings about the input, in 1,000 trials at each size."""
    layouts = ["A row per eye", "A column per side", "A count", "Ids within sites"]
    layouts += "Series", "One table", "Crosstabs", "A threshold"
    heading("Design, with 60 or 300 patients", *layouts)
    low = {"control": (0.02, 0.03, 0.04, 0.05), "gain": 0.02}
    for name, design in {
        "Two eyes": {},
        "30% with two": {"bilateral": 0.3},
        "One eye": {"bilateral": 0},
        "Two eyes, a low rate": low,
        "Two independent eyes, a low rate": low | {"correlation": 0},
        "Two independent eyes": {"correlation": 0},
    }.items():
        rng, warned, tried = np.random.default_rng(0), Counter(), Counter()
        for size in [60, 300] * (1 if QUICK else 1000):
            for layout, call in sound_calls(
                Ordinary(size, **design).sample(rng)
            ).items():
                tried[layout] += 1
                warned[layout] += gives_data_warning(call)
        row(name, *(f"{warned[x]} of {tried[x]}" if tried[x] else "" for x in layouts))


def small_table(rng, strata):
    """A crosstab of a trial with two eyes each, and 3 to 30 patients in each cell."""
    rates = rng.uniform(0.1, 0.7, (strata, 1)) + np.array([0, 0.1])
    both = rates**2 + rng.uniform(0, 0.7) * rates * (1 - rates)
    outcomes = np.stack([1 - 2 * rates + both, 2 * (rates - both), both], axis=-1)
    counts = rng.multinomial(rng.integers(3, 31, (strata, 2)), outcomes)
    rows = pd.MultiIndex.from_product([range(1, strata + 1), ["a", "b"]])
    return pd.DataFrame(counts.reshape(-1, 3), rows)


def warnings_on_a_table():
    """The warnings on a block of totals, and on the number of organs as a stratum."""
    heading("Strata, numbered from 1", "Tables", "Totals", "Number of organs")
    rng, size = np.random.default_rng(0), 10 if QUICK else 20_000
    for strata in 2, 3:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            for _ in range(size):
                table = small_table(rng, strata)
                BilateralMantelHaenszel.from_counts(table, arms=["a", "b"])
        said = [str(one.message) for one in caught]
        signs = "are the sum", "only 1 and 2"
        row(strata, size, *(sum(sign in text for text in said) for sign in signs))


if __name__ == "__main__":
    main()
    warnings_on_the_call()
    warnings_on_a_table()
