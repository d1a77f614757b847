"""Speed and memory, each beside its baseline in the same run.

python tests/benchmarks/speed.py [--quick]
"""

import time
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import statsmodels.api as sm
from common import QUICK, SHRINK, heading, row
from scipy import special
from trials import Adjusted, Dropout, Visits, many_sites, many_visits

from statsmodels_dallal import (
    BilateralGComputation,
    BilateralMantelHaenszel,
    BilateralModel,
    DallalStratifiedRatio,
)
from statsmodels_dallal.datasets import load_otitis_media
from statsmodels_dallal.inference.dallal.methods import PAPER_METHODS
from statsmodels_dallal.planning import sample_size
from statsmodels_dallal.simulation import Design, coverage_study, random_designs

DESIGN = Design(1.2, [0.2, 0.3, 0.4, 0.5], 0.6, 50)
COLUMNS = "response", "arm", "stratum", "patient"
EARS = "cured", "treatment", "age_group", "child"
NINE = [
    {"effect": effect, "dependence": dependence}
    for effect in ("ratio", "difference", "odds-ratio")
    for dependence in ("dallal", "rosner", "donner")
]


def seconds(work, repeats=5):
    times = []
    for _ in range(1 if QUICK else repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(work, ours, baseline, unit="s"):
    ratio = ours / baseline
    shown = f"1/{1 / ratio:.0f}" if ratio < 0.05 else f"{ratio:.3g}"
    row(work, f"{ours:.3g} {unit}", f"{baseline:.3g} {unit}", shown)


def study(designs, replications=50_000, **options):
    return lambda: coverage_study(
        designs, replications // SHRINK, progress=False, **options
    )


def fitted(model, data, names, **options):
    response, arm, strata, groups = names
    formula = f"{response} ~ {arm}"
    return model.from_formula(
        formula, data, strata=strata, groups=groups, **options
    ).fit()


def analysis(model, data, names=COLUMNS, **options):
    """From the formula to the intervals of every method but the exact one."""

    def work():
        res = fitted(model, data, names, **options)
        if model is DallalStratifiedRatio:
            return res.conf_int_table()
        methods = ["score", "wald", "profile"][: 2 + (model is BilateralModel)]
        return [res.conf_int(method=method) for method in methods]

    return work


def gee(data, names=COLUMNS):
    return lambda: sm.GEE.from_formula(
        "{} ~ {} + {}".format(*names),
        names[3],
        data,
        family=sm.families.Poisson(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit()


def trial(rows):
    frame = replace(DESIGN, n=rows // 16 // SHRINK).sample(seed=0)
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def with_text(frame):
    return frame.astype({"patient": str, "stratum": str, "arm": str})


def many_strata(model, count, **options):
    design = Design(1.2, np.linspace(0.2, 0.5, count // SHRINK), 0.6, 8, 2)
    data = design.sample(seed=0)

    def work():
        res = fitted(model, data, COLUMNS, **options)
        return res.bse, res.conf_int(), str(res.summary())

    return work


def summary(count):
    counts = np.random.default_rng(0).poisson(2, (count // SHRINK, 2, 5))
    return lambda: str(DallalStratifiedRatio.from_counts(counts).fit().summary())


def against_gee():
    heading("Against GEE", "Ours", "GEE", "Ratio")
    quick = DallalStratifiedRatio, BilateralMantelHaenszel
    for ears in load_otitis_media(), load_otitis_media(unilateral=True):
        name, baseline = (
            f"{ears['child'].nunique()} children",
            seconds(gee(ears, EARS), 20),
        )
        for model in quick:
            report(
                f"{name}: `{model.__name__}`",
                seconds(analysis(model, ears, EARS), 20),
                baseline,
            )
        times = [seconds(analysis(BilateralModel, ears, EARS, **m)) for m in NINE]
        report(f"{name}: `BilateralModel`, slowest of nine", max(times), baseline)
    data = trial(150_000)
    baseline = seconds(gee(data), 1)
    for model in quick:
        report(
            f"150,000 rows: `{model.__name__}`",
            seconds(analysis(model, data)),
            baseline,
        )


def scaling():
    heading("Against a tenth as many", "Ours", "A tenth", "Ratio")
    large, small = trial(2_000_000), trial(200_000)
    for model in DallalStratifiedRatio, BilateralMantelHaenszel:
        times = (seconds(analysis(model, data)) for data in (large, small))
        report(f"2,000,000 rows: `{model.__name__}`", *times)
    times = (
        seconds(analysis(DallalStratifiedRatio, with_text(d))) for d in (large, small)
    )
    report("2,000,000 rows of text: `DallalStratifiedRatio`", *times)
    for model, count, options in [
        (DallalStratifiedRatio, 10_000, {}),
        (BilateralMantelHaenszel, 100_000, {}),
        (BilateralModel, 10_000, {"effect": "difference", "dependence": "donner"}),
    ]:
        works = [many_strata(model, k, **options) for k in (count, count // 10)]
        report(f"{count:,} strata: `{model.__name__}`", *(seconds(w, 2) for w in works))
        report("Their peak memory", *map(megabytes, works), "MB")
    for count in 100_000, 1_000_000:
        times = (seconds(summary(k), 2) for k in (count, count // 10))
        report(f"Summary of {count:,} strata: `DallalStratifiedRatio`", *times)
    heading("Against the frame", "Ours", "Frame", "Ratio")
    peak, size = (
        megabytes(analysis(DallalStratifiedRatio, large)),
        large.memory_usage(deep=True).sum(),
    )
    report("Peak memory for 2,000,000 rows", peak, size / 1e6, "MB")


def adjustment():
    heading("`BilateralGComputation`", "Ours", "Baseline", "Ratio")
    formula = "y ~ arm + x0 + x1 + x2 + C(stratum)"

    def rows(patients):
        design = Adjusted((max(patients // 2 // SHRINK, 75),) * 2, 3, 4)
        return design.sample(np.random.default_rng(0))

    def ours(data):
        build = BilateralGComputation.from_formula
        return lambda: build(formula, data, groups="id").fit().effects()

    def theirs(data):
        family, pairs = sm.families.Binomial(), sm.cov_struct.Exchangeable()
        build = sm.GEE.from_formula
        return lambda: build(formula, "id", data, family=family, cov_struct=pairs).fit()

    for patients, repeats in (150, 20), (50_000, 2):
        data = rows(patients)
        times = seconds(ours(data), 20), seconds(theirs(data), repeats)
        report(f"{patients:,} patients, against GEE", *times)
    works = [ours(rows(patients)) for patients in (500_000, 50_000)]
    report("500,000 patients, against a tenth", *map(seconds, works))
    report("Their peak memory", *map(megabytes, works), "MB")


def missing_responses():
    heading("Missing responses, against an ordinary fit", "Ours", "Baseline", "Ratio")

    def fitted(rows, **options):
        build = BilateralGComputation.from_formula
        return build(
            "y ~ arm + x", rows, groups="id", effect="difference", **options
        ).fit()

    def compare(patients):
        rows = Dropout((patients // 2,) * 2).sample(np.random.default_rng(2))
        complete, options = rows.fillna(0), {"missing": "impute", "auxiliary": "early"}
        res = fitted(rows, **options)
        margin = res.tipping_grid(-1, 0)["lower"].item()
        baseline = seconds(lambda: fitted(complete).effects(), 20)
        for name, work in [
            ("the fit", lambda: fitted(rows, **options).effects()),
            ("the default grid", res.tipping_grid),
            ("the tipping point", partial(res.tipping_point, value=margin)),
        ]:
            report(f"{patients:,} patients: {name}", seconds(work), baseline)

    compare(300)
    compare(3000)
    design = Visits(1000 // SHRINK + 100, visits=12, leaving=-4, skipped=0.03)
    rows = design.sample(np.random.default_rng(2))
    options = {"missing": "impute", "auxiliary": design.auxiliary}
    patterns = len(rows[rows["y"].isna()].isna().drop_duplicates())
    report(
        f"{rows['id'].nunique():,} patients, twelve visits in {patterns} patterns",
        seconds(lambda: fitted(rows, **options).effects(), 2),
        seconds(lambda: fitted(rows.fillna(0)).effects()),
    )


def large_trials():
    heading("Large trials with missing responses", "Ours", "Baseline", "Ratio")
    build = partial(BilateralGComputation.from_formula, groups="id", missing="impute")

    def with_visits(patients, visits):
        rows = many_visits(np.random.default_rng(0), patients // SHRINK, visits)
        terms = " + ".join(f"v{k}" for k in range(1, visits + 1))
        patterns = len(rows[rows["y"].isna()].isna().drop_duplicates())
        return patterns, lambda: build("y ~ arm + x", rows, auxiliary=terms).fit()

    (many, large), (few, small) = with_visits(30_000, 12), with_visits(30_000, 4)
    name = f"30,000 patients, {many} patterns against {few}"
    report(name, seconds(large, 1), seconds(small, 1))
    report("Their peak memory", megabytes(large), megabytes(small), "MB")

    def with_sites(patients, sites):
        rows = many_sites(np.random.default_rng(0), patients, sites)
        res = build("y ~ arm + x", rows, strata="site", auxiliary="early").fit()
        margin = res.tipping_grid(-1, 0)["lower"].item()
        return res.tipping_grid, partial(res.tipping_point, value=margin)

    for sites in (20,) if QUICK else (100, 200):
        works = with_sites(30 * sites, sites), with_sites(3 * sites, sites // 10)
        for name, large, small in zip(("grid", "tipping point"), *works, strict=True):
            trial = f"{30 * sites:,} patients in {sites} sites"
            name = f"{trial}, against a tenth: the {name}"
            report(name, seconds(large, 1), seconds(small))


def planning():
    heading("Donner's `sample_size`", "Ours", "Model-free", "Ratio")
    for name, rates, correlation in [
        ("Three arms, simultaneous", [0.3, 0.45, 0.5], 0.5),
        ("Two small strata with a rate of 0.1", [[0.1, 0.3], [0.15, 0.35]], 0.6),
    ]:
        design = Design.from_rates(rates, correlation)
        work = partial(sample_size, design, simultaneous=True, progress=False)
        models = "donner", "mantel-haenszel"
        report(name, *(seconds(partial(work, model=model), 3) for model in models))


def log_wald(counts, alpha):
    """The Wald interval of the log ratio for any response, with the strata pooled."""
    pooled = counts[..., :3].sum(axis=1)
    responders, patients = pooled[..., 1:].sum(axis=-1), pooled.sum(axis=-1)
    rates = responders / patients
    error = np.sqrt((1 / responders - 1 / patients).sum(axis=1))
    factor = np.exp(-special.ndtri(alpha / 2) * error)
    ratio = rates[:, 1] / rates[:, 0]
    return ratio / factor, ratio * factor


def simulation():
    heading("Coverage studies", "Ours", "Baseline", "Ratio")
    rng, q = np.random.default_rng(0), (DESIGN.rates * (2 - DESIGN.gamma)).T[..., None]
    drawing = seconds(lambda: rng.binomial(50, q, (2, 4, 50_000 // SHRINK)))
    pairs = seconds(study(DESIGN))
    report("The paper's, against drawing its data", pairs, drawing)
    own = seconds(study(DESIGN, methods=[log_wald]))
    report(
        "A vectorised Wald interval of one's own, against the paper's four", own, pairs
    )
    five = seconds(study(DESIGN, methods=[*PAPER_METHODS, log_wald]))
    report("That interval and the paper's four, against those alone", five, pairs)
    for strata, n in (100, 50), (20, 5):
        design = Design(1.2, np.linspace(0.2, 0.5, strata), 0.6, n)
        times = [
            seconds(study(design, 5000, methods=[method]))
            for method in ("score", "wald")
        ]
        report(f"The score's with {strata} strata of {n}, against Wald's", *times)
    mixed = replace(DESIGN, n_unilateral=10)
    singles = seconds(study(mixed), 3)
    report("With one-organ patients, against without", singles, pairs)
    report(
        "Mantel-Haenszel, against the paper's",
        seconds(study(mixed, model="mantel-haenszel"), 2),
        singles,
    )
    times = [
        seconds(study(mixed, 5000, model=m["dependence"], effect=m["effect"]), 1)
        for m in NINE
    ]
    report("The slowest of nine likelihoods, likewise", 10 * max(times), singles)
    more, fewer = (megabytes(study(DESIGN, size)) for size in (1_000_000, 50_000))
    report("Memory at 1,000,000 replications, against 50,000", more, fewer, "MB")
    designs = random_designs(100, 4, 50)
    times = (seconds(study(designs, n_jobs=jobs), 2) for jobs in (2, 1))
    report("100 designs on two workers, against one", *times)


if __name__ == "__main__":
    against_gee()
    scaling()
    adjustment()
    missing_responses()
    large_trials()
    simulation()
    planning()
