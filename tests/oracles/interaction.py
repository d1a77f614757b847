"""The test of interaction: (R4) of docs/spec-results.md."""

import math

import numpy as np

from oracles.binomials import from_link, to_link


def statistic(levels, effect):
    """Return chi-square and df.

    A level is (organs, ids, comparisons): its number of organs, its patients' ids, and
    a dict by arm of the comparisons of its own analysis.
    """
    z, slopes, influences = [], [], []
    arms = sorted({arm for *_, comparisons in levels for arm in comparisons})
    for arm in arms:
        own = [
            (organs, ids, comparisons[arm])
            for organs, ids, comparisons in levels
            if arm in comparisons and not math.isnan(comparisons[arm].estimate)
        ]
        total = weights = 0.0
        for organs, _, comparison in own:
            if math.isfinite(to_link(effect, comparison.estimate)):
                total += organs * to_link(effect, comparison.estimate)
                weights += organs
        common = total / weights if weights else 0.0
        for _, ids, comparison in own:
            below, above = (
                comparison.z(from_link(effect, common + step))
                for step in (-0.005, 0.005)
            )
            z.append((below + above) / 2)
            slopes.append([(above - below) * (arm == other) for other in arms])
            influences.append(dict(zip(ids, comparison.influence(), strict=True)))

    def product(first, second):
        return sum(value * second.get(patient, 0) for patient, value in first.items())

    correlation = np.eye(len(z))
    for a, first in enumerate(influences):
        for b, second in enumerate(influences):
            scale = math.sqrt(product(first, first) * product(second, second))
            if a != b and scale > 0:
                correlation[a, b] = product(first, second) / scale
    inverse, d = np.linalg.inv(correlation), np.array(slopes)
    residual = z - d @ np.linalg.solve(d.T @ inverse @ d, d.T @ inverse @ z)
    return residual @ inverse @ residual, len(z) - len(arms)
