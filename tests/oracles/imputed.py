"""The mean score method for missing responses, loop by loop from docs/missing.md.

The organs are those of `oracles.adjusted`, with a "y" of NaN where it is missing.
"""

import math

import numpy as np
from scipy import special

from oracles.adjusted import Adjusted, Logistic, by_patient


class Imputed(Adjusted):
    """`design` gives the analysis model's x, and `further` the auxiliary terms."""

    def __init__(self, organs, design, further, deltas, factors=()):
        self.deltas = deltas
        self.z = np.array([[*design(o), *further(o)] for o in organs], dtype=float)
        self.observed = [k for k, o in enumerate(organs) if not math.isnan(o["y"])]
        self.missing = [k for k, o in enumerate(organs) if math.isnan(o["y"])]
        # (I1)
        responses = [organs[k]["y"] for k in self.observed]
        self.imputation = Logistic(self.z[self.observed], responses)
        # (I2)
        completed = [dict(organ) for organ in organs]
        for k in self.missing:
            logit = self.z[k] @ self.imputation.beta
            y = special.expit(logit + deltas[organs[k]["arm"]])
            completed[k]["y"] = round(y) if min(y, 1 - y) < 1e-8 else y
        super().__init__(completed, design, factors)

    def _known(self):
        return [
            organ
            for k, organ in enumerate(self.organs)
            if k in self.observed or math.isinf(self.deltas[organ["arm"]])
        ]

    def _scores(self, corrected):
        """(I3): x r + C B^-1 z s."""
        c = np.zeros((self.fit.x.shape[1], self.z.shape[1]))
        for k in self.missing:
            y = self.organs[k]["y"]
            c += y * (1 - y) * np.outer(self.fit.x[k], self.z[k])
        s = self.imputation.residuals
        if corrected:
            seen = [self.organs[k] for k in self.observed]
            s = self.imputation.corrected(by_patient(seen))
        scores = super()._scores(corrected)
        for k, residual in zip(self.observed, s, strict=True):
            scores[k] += c @ self.imputation.inverse @ self.z[k] * residual
        return scores

    def missing_rate(self, arm):
        organs = [self.organs[k] for k in self.missing]
        values = [organ["y"] for organ in organs if organ["arm"] == arm]
        return sum(values) / len(values) if values else math.nan
