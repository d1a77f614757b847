"""The mean score method for missing responses, loop by loop from docs/spec-missing.md.

The organs are those of `oracles.adjusted`, with NaN for a missing response "y" and for
a missing auxiliary. The auxiliary terms are a dict from a term's factors to a function
that gives its columns.
"""

import math

import numpy as np
from scipy import special

from oracles.adjusted import Adjusted, Logistic, agreeing, by_patient


class PatternModel:
    """(I1) for the missing organs that have exactly the factors in `pattern`."""

    def __init__(self, organs, responses, pattern, patterns, row):
        self.own = [
            k for k, has in patterns.items() if has == pattern and k not in responses
        ]
        self.donors = [k for k in responses if patterns[k] >= pattern]
        self.z = {
            k: np.array(row(organs[k]), dtype=float) for k in self.own + self.donors
        }
        self.fit = Logistic(
            [self.z[k] for k in self.donors], [responses[k] for k in self.donors]
        )
        self.donor_organs = [organs[k] for k in self.donors]

    def logit(self, k):
        infinite_part = self.z[k] @ self.fit.infinite_part
        if special.expit(-abs(infinite_part)) < 1e-8:
            return math.copysign(math.inf, infinite_part)
        return self.z[k] @ self.fit.beta

    def residuals(self, corrected):
        if corrected:
            return self.fit.corrected(by_patient(self.donor_organs))
        return self.fit.residuals


def completed_response(logit, delta, observed_in_arm):
    """(I2), or (I7) for an organ that is imputed with certainty."""
    half_count = math.log(2 * observed_in_arm + 1)
    if logit == math.inf:
        y = min(1, special.expit(half_count + delta) / special.expit(half_count))
    elif logit == -math.inf:
        y = 1 - min(1, special.expit(half_count - delta) / special.expit(half_count))
    else:
        y = special.expit(logit + delta)
    return round(y) if min(y, 1 - y) < 1e-8 else y


class Imputed(Adjusted):
    """`design` gives the analysis model's x, and `auxiliary` the further terms."""

    def __init__(self, organs, design, auxiliary, deltas, factors=()):
        self.deltas = deltas
        self.observed = [k for k, o in enumerate(organs) if not math.isnan(o["y"])]
        self.missing = [k for k, o in enumerate(organs) if math.isnan(o["y"])]
        self._fit_imputation_models(organs, design, auxiliary)
        completed = [dict(organ) for organ in organs]
        for k in self.missing:
            arm = organs[k]["arm"]
            n = sum(organs[j]["arm"] == arm for j in self.observed)
            completed[k]["y"] = completed_response(self.logits[k], deltas[arm], n)
        super().__init__(completed, design, factors)

    def _fit_imputation_models(self, organs, design, auxiliary):
        names = {name for term in auxiliary for name in term}
        patterns = {
            k: frozenset(name for name in names if not math.isnan(organ[name]))
            for k, organ in enumerate(organs)
        }
        responses = {k: organs[k]["y"] for k in self.observed}
        self.models, self.logits = [], {}
        for pattern in sorted({patterns[k] for k in self.missing}, key=len)[::-1]:

            def row(organ, pattern=pattern):
                usable = [f for term, f in auxiliary.items() if set(term) <= pattern]
                return [*design(organ), *(x for f in usable for x in f(organ))]

            model = PatternModel(organs, responses, pattern, patterns, row)
            self.models.append(model)
            for k in model.own:
                self.logits[k] = model.logit(k)
                responses[k] = special.expit(self.logits[k])

    def _known(self):
        return [
            organ
            for k, organ in enumerate(self.organs)
            if k in self.observed or math.isinf(self.deltas[organ["arm"]])
        ]

    def _coefficient_influences(self, corrected):
        """(I6): each organ's part in its patient's a, for each model."""
        found = []
        for model in self.models:
            total = np.zeros((len(self.organs), model.fit.x.shape[1]))
            for k, s in zip(model.donors, model.residuals(corrected), strict=True):
                total[k] += model.z[k] * s
            for earlier, a in zip(self.models, found, strict=False):
                for k in set(earlier.own) & set(model.donors):
                    q = special.expit(self.logits[k])
                    total += a @ np.outer(earlier.z[k], model.z[k]) * q * (1 - q)
            found.append(total @ model.fit.inverse)
        return found

    def _scores(self, corrected):
        """(I3): x r, and the sum over the models of C a."""
        scores = super()._scores(corrected)
        influences = self._coefficient_influences(corrected)
        for model, a in zip(self.models, influences, strict=True):
            for k in model.own:
                y = self.organs[k]["y"]
                if math.isfinite(self.logits[k]):
                    scores += a @ np.outer(model.z[k], self.fit.x[k]) * y * (1 - y)
        return scores

    def _effective_sizes(self):
        """(A6), with the cap for an arm whose known responses all agree."""
        super()._effective_sizes()
        for a in agreeing(self._known(), "arm"):
            self.sizes[a] = min(self.sizes[a], self.arm_patients[a])
            self.correlation[a] = self.correlation[:, a] = np.arange(self.n_arms) == a

    def missing_rate(self, arm):
        organs = [self.organs[k] for k in self.missing]
        values = [organ["y"] for organ in organs if organ["arm"] == arm]
        return sum(values) / len(values) if values else math.nan
