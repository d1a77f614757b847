"""What the benchmarks share. With --quick, a run only shows that they work."""

import sys
import warnings
from pathlib import Path

import numpy as np
import statsmodels.api as sm

from statsmodels_dallal import DallalWarning
from statsmodels_dallal.data.organ_rows import expand

sys.path.insert(0, str(Path(__file__).parents[1]))
warnings.simplefilter("ignore", DallalWarning)

QUICK = "--quick" in sys.argv
SHRINK = 50 if QUICK else 1


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def covers(limits, truth):
    return (limits[0] <= truth) & (truth <= limits[1])


def tails(z):
    """How often the truth is below and above a 95% interval, given its deviates."""
    shares = f"{np.mean(z > 1.959964):.3f}, {np.mean(z < -1.959964):.3f}"
    undefined = np.isnan(z).mean()
    return shares + f" ({undefined:.0%} none)" * int(undefined > 0.005)


def log_width(limits):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nanmedian(np.log(limits[1] / limits[0]))


def gee_limits(tables, number):
    """The ratio's limits by exchangeable Poisson GEE, in the first tables."""
    limits = np.full((2, number), np.nan)
    for k in range(number):
        split_pairs = tables.split_pairs._replace(
            counts=tables.split_pairs.counts[..., k : k + 1]
        )
        organs = expand(tables.cells[..., k].T, split_pairs)
        # A stratum with no response has no finite intercept, and says nothing.
        strata = np.unique(organs.stratum[organs.response > 0])
        used = np.isin(organs.stratum, strata)
        exog = np.column_stack([organs.arm, organs.stratum[:, None] == strata])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            res = sm.GEE(
                organs.response[used],
                exog[used] * 1.0,
                organs.patient[used],
                family=sm.families.Poisson(),
                cov_struct=sm.cov_struct.Exchangeable(),
            ).fit()
            if res is not None and res.converged:
                limits[:, k] = np.exp(res.conf_int()[0])
    return limits
