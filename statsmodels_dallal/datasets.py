"""Example data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .data.organ_rows import expand

# By age group, then cefaclor and amoxicillin: children with 0, 1 and 2 cured
# ears of two, then with 0 and 1 of one.
_OTITIS = (
    ((8, 2, 8, 9, 3), (11, 2, 2, 10, 2)),
    ((6, 6, 10, 7, 24), (3, 1, 5, 22, 14)),
    ((0, 1, 3, 8, 11), (1, 0, 6, 7, 11)),
)


def load_otitis_media(unilateral: bool = False) -> pd.DataFrame:
    """Load the otitis media trial of cefaclor and amoxicillin, a row per ear.

    Parameters
    ----------
    unilateral : bool, default False
        Add the 128 children with one affected ear to the 75 with two.

    Returns
    -------
    pandas.DataFrame
        ``child``; ``age_group`` (<2, 2-5 or >=6 years); ``treatment``, with
        cefaclor as its first category; and ``cured``, 1 for an ear free of
        effusion after 14 days of treatment.

    Notes
    -----
    The trial is that of Mandel et al. (1982). The counts for two ears are from
    Tian and Ma (arXiv:2303.13557), and those for one ear are as in the R
    package trtools. Rows are rebuilt from counts, so the children's numbers and
    the order of their ears carry no information.

    Examples
    --------
    >>> load_otitis_media().shape, load_otitis_media(unilateral=True).shape
    ((150, 4), (278, 4))
    """
    counts = np.array(_OTITIS)
    parts = [counts * (1, 1, 1, 0, 0), counts * (0, 0, 0, 1, 1) * bool(unilateral)]
    child, stratum, arm, cured = expand(np.concatenate(parts))
    return pd.DataFrame(
        {
            "child": child,
            "age_group": pd.Categorical.from_codes(
                stratum % 3, ["<2", "2-5", ">=6"], ordered=True
            ),
            "treatment": pd.Categorical.from_codes(arm, ["cefaclor", "amoxicillin"]),
            "cured": cured,
        }
    )
