"""The coverage and the precision of covariate adjustment.

python tests/benchmarks/adjusted.py [--quick]
"""

import warnings

import numpy as np
import statsmodels.api as sm
from common import QUICK, covers, heading, row, tails
from trials import Adjusted

from statsmodels_dallal import BilateralGComputation, BilateralMantelHaenszel
from statsmodels_dallal.inference.adjusted.analysis import AdjustedAnalysis
from statsmodels_dallal.inference.effects import EFFECTS

DESIGNS = {
    "20 per arm, 4 covariates, 2 strata": Adjusted((20, 20), 4, 2),
    "50 per arm, 3 covariates, 4 strata": Adjusted((50, 50), 3, 4),
    "50 per arm, 8 covariates, 10 strata": Adjusted((50, 50), 8, 10),
    "15 against 45": Adjusted((15, 45)),
    "60 per arm, rates 0.05 and 0.08": Adjusted((60, 60), rates=(0.05, 0.08)),
    "30 within-patient": Adjusted((0, 0), paired=30),
    "Mixed design of 50, 3 covariates": Adjusted((10, 10), 3, paired=20, lone=5),
    "200 per arm, 3 covariates": Adjusted((200, 200), 3),
    "Three arms of 40, jointly": Adjusted((40, 40, 40), 3),
    "40 per arm, arm by covariate": Adjusted((40, 40), interaction=0.7),
    "60 per arm, half with one organ at a higher rate": Adjusted(
        (30, 30), lone=30, lone_shift=1.5
    ),
    "12 per arm, a very strong covariate": Adjusted((12, 12), 3, strength=2),
    "30 per arm, rates 0.03 and 0.06": Adjusted((30, 30), rates=(0.03, 0.06)),
    "30 within-patient, organs nearly alike": Adjusted(
        (0, 0), paired=30, strength=0.3, correlation=0.95, rates=(0.4, 0.45)
    ),
}


def fitted(model, rows, formula):
    options = {"groups": "id", "strata": "stratum", "effect": "difference"}
    return model.from_formula(formula, rows, **options).fit()


def covered(res, effect, rates, method):
    own = res.model._analysis
    analysis = AdjustedAnalysis(own.tables, effect, own.fit, res.nobs)
    truth = np.divide(*effect.contrast(rates[0], rates[1:]))
    if truth.size == 1:
        return abs(analysis.z(method, truth[0]).item()) < 1.959964
    return covers(analysis.limits(method, 0.05, True)[..., 0], truth).all()


def coverage():
    """Each row has the coverages, and then the difference's tails by three methods."""
    methods = "score", "wald", "mancl-derouen"
    heading("Design", *EFFECTS, "Wald, difference", "Overfits", *methods)
    for name, design in DESIGNS.items():
        rng, rates, found, deviates = (
            np.random.default_rng(0),
            design.true_rates(),
            [],
            [],
        )
        for _ in range(2 if QUICK else 1000 if rates.size > 2 else 4000):
            res = fitted(BilateralGComputation, design.sample(rng), design.formula)
            analysis = res.model._analysis
            found.append([covered(res, e, rates, "score") for e in EFFECTS.values()])
            found[-1].append(covered(res, EFFECTS["difference"], rates, "wald"))
            found[-1].append(analysis.fit.overfitted)
            deviates.append([analysis.z(m, rates[1] - rates[0])[0, 0] for m in methods])
        shares = (f"{share:.3f}" for share in np.mean(found, axis=0))
        row(name, *shares, *map(tails, np.transpose(deviates)))


def gee_limits(rows, formula):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = sm.GEE.from_formula(
            formula, "id", rows, cov_struct=sm.cov_struct.Exchangeable()
        )
        return model.fit().conf_int().loc["arm"].to_numpy()


def precision():
    heading(
        "Per arm",
        "Covariate",
        "score",
        "Wald",
        "GEE",
        "Mantel-Haenszel",
        "Variance over Mantel-Haenszel's",
    )
    for n in 25, 100:
        for name, strength in ("weak", 0.3), ("strong", 1.0):
            design, rng = Adjusted((n, n), strength=strength), np.random.default_rng(0)
            limits, estimates = [], []
            for _ in range(3 if QUICK else 2000):
                rows = design.sample(rng)
                res = fitted(BilateralGComputation, rows, design.formula)
                free = fitted(BilateralMantelHaenszel, rows, "y ~ arm")
                ours = res.conf_int_table().to_numpy()[:, 1:]
                limits.append(
                    [*ours, gee_limits(rows, design.formula), free.conf_int().iloc[0]]
                )
                estimates.append([res.params.item(), free.params.item()])
            truth = np.diff(design.true_rates())
            cells = (
                f"{covers(x, truth).mean():.3f} ({np.median(x[1] - x[0]):.2f})"
                for x in np.transpose(limits, (1, 2, 0))
            )
            row(n, name, *cells, f"{np.divide(*np.var(estimates, axis=0)):.2f}")


if __name__ == "__main__":
    coverage()
    precision()
