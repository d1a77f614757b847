"""Speed and memory, each beside its baseline in the same run.

python tests/benchmarks/speed.py [--quick]
"""

import sys
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import statsmodels.api as sm

from statsmodels_dallal import DallalStratifiedRatio, DallalWarning
from statsmodels_dallal.datasets import load_otitis_media
from statsmodels_dallal.simulation import Design, coverage_study, random_designs

# A quick run only shows that the benchmark works.
SHRINK = 50 if "--quick" in sys.argv else 1
DESIGN = Design(1.2, [0.2, 0.3, 0.4, 0.5], 0.6, 50)


def seconds(work, repeats=5):
    times = []
    for _ in range(repeats):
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


def report(work, ours, baseline, low=None, high=None, unit="s"):
    """Print ours / baseline against `high`, or baseline / ours against `low`."""
    ratio = baseline / ours if low else ours / baseline
    holds = ratio >= low if low else ratio <= high
    found, target = (
        (f"{ratio:.3g} times faster", f"at least {low}")
        if low
        else (f"{ratio:.3g} times", f"at most {high}")
    )
    cells = work, f"{ours:.3g} {unit}", f"{baseline:.3g} {unit}", found, target
    print("|", " | ".join(cells), "|", "yes" if holds else "NO", "|", flush=True)


def study(designs, replications=50_000, **options):
    return lambda: coverage_study(
        designs, replications // SHRINK, progress=False, **options
    )


def analysis(data, names=("response", "arm", "stratum", "patient")):
    response, arm, strata, groups = names
    return lambda: (
        DallalStratifiedRatio.from_formula(
            f"{response} ~ {arm}", data, strata=strata, groups=groups
        )
        .fit()
        .conf_int_table()
    )


def gee(data, names=("response", "arm", "stratum", "patient")):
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


def many_strata(count):
    count //= SHRINK
    data = Design(1.2, np.linspace(0.2, 0.5, count), 0.6, 8, 2).sample(seed=0)

    def work():
        res = DallalStratifiedRatio.from_formula(
            "response ~ arm", data, strata="stratum", groups="patient"
        ).fit()
        return res.bse, res.conf_int(), str(res.summary())

    return work


def summary(count):
    counts = np.random.default_rng(0).poisson(2, (count // SHRINK, 2, 5))
    model = DallalStratifiedRatio.from_counts
    return lambda: str(model(counts).fit().summary())


def simulation():
    rng, q = np.random.default_rng(0), (DESIGN.rates * (2 - DESIGN.gamma)).T[..., None]
    drawing = seconds(lambda: rng.binomial(50, q, (2, 4, 50_000 // SHRINK)))
    pairs = seconds(study(DESIGN))
    report("Coverage study, against drawing its data", pairs, drawing, high=8)
    singles = seconds(study(replace(DESIGN, n_unilateral=10)), 3)
    report("With one-organ patients, against without", singles, pairs, high=10)
    more, fewer = (megabytes(study(DESIGN, size)) for size in (1_000_000, 50_000))
    report(
        "Memory at 1,000,000 replications, against 50,000",
        more,
        fewer,
        high=1.1,
        unit="MB",
    )
    designs = random_designs(100, 4, 50)
    two, one = (seconds(study(designs, n_jobs=jobs), 2) for jobs in (2, 1))
    report("100 designs on two workers, against one", two, one, low=1.7)


def fitting():
    names = "cured", "treatment", "age_group", "child"
    for ears in load_otitis_media(), load_otitis_media(unilateral=True):
        times = (seconds(way(ears, names), 20) for way in (analysis, gee))
        report(
            f"Otitis, {ears['child'].nunique()} children, against GEE", *times, high=1
        )
    data = trial(150_000)
    report(
        "150,000 rows, against GEE",
        seconds(analysis(data)),
        seconds(gee(data), 1),
        low=100,
    )
    data = trial(2_000_000)
    large, small = seconds(analysis(data)), seconds(analysis(trial(200_000)))
    report("2,000,000 rows, against 200,000", large, small, high=13)
    size = data.memory_usage(deep=True).sum() / 1e6
    report(
        "Their peak memory, against the frame",
        megabytes(analysis(data)),
        size,
        high=3,
        unit="MB",
    )
    times = (seconds(analysis(with_text(trial(k)))) for k in (2_000_000, 200_000))
    report("2,000,000 rows of text, against 200,000", *times, high=13)
    work = many_strata(10_000)
    report(
        "10,000 strata, against 1,000",
        seconds(work),
        seconds(many_strata(1000)),
        high=13,
    )
    report("Their peak memory, against 300 MB", megabytes(work), 300, high=1, unit="MB")
    for count in 100_000, 1_000_000:
        times = (seconds(summary(k), 2) for k in (count, count // 10))
        report(f"Summary of {count:,} strata, against a tenth", *times, high=13)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DallalWarning)
    print(
        "| Work | Ours | Baseline | Ratio | Target | Holds |\n|---|---|---|---|---|---|"
    )
    fitting()
    simulation()
