"""Seeded trials that reach every branch of the methods, as a row per organ."""

import numpy as np
import pandas as pd

# Arms, strata and patients, then the shares of patients with: both organs in a cell,
# one organ, an organ in each of two arms, in each of two strata, and in two of both.
SHAPES = {
    "parallel": (2, 3, 40, [1, 0, 0, 0, 0]),
    "one organ or two": (2, 2, 50, [1, 1, 0, 0, 0]),
    "paired": (2, 1, 25, [0, 0, 1, 0, 0]),
    "paired in strata": (2, 4, 30, [0, 0, 1, 0, 0]),
    "mixed": (2, 2, 45, [1, 1, 2, 0, 0]),
    "strata by organ": (2, 3, 50, [1, 1, 0, 2, 0]),
    "tiny strata": (2, 8, 30, [3, 1, 1, 1, 0]),
    "every kind": (2, 3, 70, [1, 1, 1, 1, 1]),
    "three arms": (3, 3, 80, [2, 1, 2, 1, 1]),
    "blocks": (3, 2, 24, [0, 0, 1, 0, 0]),
    "three arms in tiny strata": (3, 7, 40, [3, 1, 1, 0, 0]),
}


def trial(shape, seed=0, level=0.0, effect=0.6, correlation=0.5):
    """Unequal arms; each stratum and kind of patient has a rate of its own."""
    n_arms, n_strata, n_patients, kinds = SHAPES[shape]
    rng = np.random.default_rng(seed)
    of_kind, of_stratum = rng.normal(0, 0.5, 5), rng.normal(level, 0.3, n_strata)
    shares = np.arange(2, n_arms + 2) / np.arange(2, n_arms + 2).sum()
    rows = []
    for patient in range(n_patients):
        kind = rng.choice(5, p=np.divide(kinds, sum(kinds)))
        arm, stratum = rng.choice(n_arms, p=shares), rng.integers(n_strata)
        organs = [(arm, stratum)]
        if kind in (2, 4):
            arm = (arm + rng.integers(1, n_arms)) % n_arms
        if kind in (3, 4):
            stratum = (stratum + rng.integers(1, n_strata)) % n_strata
        organs += [(arm, stratum)] * int(kind != 1)
        shared, age, weight = rng.normal(), rng.normal(), rng.integers(1, 4)
        for side, (arm, stratum) in enumerate(organs):
            x = rng.normal()
            latent = abs(correlation) ** 0.5 * shared * np.sign(correlation) ** side
            latent += (1 - abs(correlation)) ** 0.5 * (rng.normal() + 0.7 * x)
            y = latent + effect * arm + of_kind[kind] + of_stratum[stratum] > 0
            rows.append((patient, arm, stratum, int(y), x, age, weight))
    return pd.DataFrame(rows, columns=["id", "arm", "stratum", "y", "x", "age", "n"])


def with_dropout(rows, seed=0):
    """Add an early response, and lose whole patients and single organs by it."""
    rng = np.random.default_rng(seed)
    early = rows["y"] + rng.normal(size=len(rows))
    gone = (rng.random(len(rows)) < 0.1 + 0.15 * (early < 0)) | (rows["id"] % 9 == 4)
    return rows.assign(early=early, y=rows["y"].mask(gone))


def with_gaps(rows, seed=1):
    """Add a later visit, and lose it or both visits in some organs of either kind."""
    rng = np.random.default_rng(seed)
    lost = np.where(rows["y"].isna(), 0.4, 0.1)
    later = rows["y"].fillna(0.5) + rows["early"] / 2 + rng.normal(size=len(rows))
    visits = {"early": rows["early"], "later": later}
    return rows.assign(
        **{name: x.mask(rng.random(len(rows)) < lost) for name, x in visits.items()}
    )


def copied(rows):
    """Write out the frequency weights `n`, with an id for each copy."""
    copies = [
        rows[rows["n"] > k].assign(id=lambda d, k=k: 3 * d["id"] + k) for k in range(3)
    ]
    return pd.concat(copies, ignore_index=True)


def patients(rows):
    """The form that the model-free oracle takes, in order of first row."""
    found = {}
    for patient, *organ in rows[["id", "arm", "stratum", "y"]].to_numpy().tolist():
        found.setdefault(patient, []).append(tuple(organ))
    return list(found.values())
