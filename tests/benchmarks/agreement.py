"""Search a million hard tables for a test that disagrees with its interval.

python tests/benchmarks/agreement.py [--quick]
"""

import numpy as np
from common import QUICK
from oracles.brute_force import hard_tables

from statsmodels_dallal.inference.analysis import DallalRatioAnalysis
from statsmodels_dallal.inference.dallal.methods import METHODS
from statsmodels_dallal.inference.tables import Tables

BATCHES, SIZE = (4, 200) if QUICK else (200, 5000)

if __name__ == "__main__":
    rng, found = np.random.default_rng(0), {"score": 0, "profile": 0, "robust": 0}
    for batch in range(BATCHES):
        counts = hard_tables(rng, SIZE, rng.choice([1, 2, 3, 4, 6]), batch % 4 == 0)
        analysis = DallalRatioAnalysis(Tables.from_counts(counts))
        alpha = rng.choice([0.01, 0.05, 0.05, 0.2])
        for name in found:
            lower, upper = METHODS[name].limits(analysis, alpha)
            for value in 1.0, np.exp(rng.normal(0, 0.2)):
                pvalue = METHODS[name].test(analysis, value, "two-sided").pvalue
                wrong = (pvalue < alpha) != ((value < lower) | (value > upper))
                wrong &= ~np.isnan(lower) & (np.abs(pvalue - alpha) > 1e-6)
                found[name] += int(wrong.sum())
                for table in counts[wrong]:
                    print(name, alpha, value, table.tolist(), flush=True)
    print(f"Disagreements in {BATCHES * SIZE:,} tables: {found}")
