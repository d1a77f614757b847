"""Example data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .data.organ_rows import expand
from .inference.tables import Array, SplitPairs

__all__ = ["load_etrop", "load_otitis_media", "load_retinitis_pigmentosa"]

# By age group, then cefaclor and amoxicillin: children with 0, 1 and 2 cured
# ears of two, then with 0 and 1 of one.
_OTITIS = (
    ((8, 2, 8, 9, 3), (11, 2, 2, 10, 2)),
    ((6, 6, 10, 7, 24), (3, 1, 5, 22, 14)),
    ((0, 1, 3, 8, 11), (1, 0, 6, 7, 11)),
)


def _sides(second: Array) -> pd.Categorical:
    return pd.Categorical.from_codes(second, ["left", "right"])


def load_otitis_media(unilateral: bool = False, *, side: bool = False) -> pd.DataFrame:
    """Load the otitis media trial of cefaclor and amoxicillin, a row per ear.

    Parameters
    ----------
    unilateral : bool, default False
        Add the 128 children with one affected ear to the 75 with two.
    side : bool, default False
        Add the column ``ear``, left or right, for ``side=``.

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
    the sides of their ears carry no information.

    Examples
    --------
    >>> load_otitis_media().shape, load_otitis_media(unilateral=True).shape
    ((150, 4), (278, 4))
    """
    counts = np.array(_OTITIS)
    parts = [counts * (1, 1, 1, 0, 0), counts * (0, 0, 0, 1, 1) * bool(unilateral)]
    child, stratum, arm, cured, second = expand(np.concatenate(parts))
    ears = pd.DataFrame(
        {
            "child": child,
            "age_group": pd.Categorical.from_codes(
                stratum % 3, ["<2", "2-5", ">=6"], ordered=True
            ),
            "treatment": pd.Categorical.from_codes(arm, ["cefaclor", "amoxicillin"]),
            "cured": cured,
        }
    )
    return ears.assign(ear=_sides(second)) if side else ears


def load_retinitis_pigmentosa() -> pd.DataFrame:
    """Load 216 patients with retinitis pigmentosa in four groups, a row per eye.

    Returns
    -------
    pandas.DataFrame
        ``patient``; ``eye``; ``genetic_type``, whose categories are dominant,
        recessive, sex-linked and isolate; and ``affected``, 1 for poor acuity.

    Notes
    -----
    The counts are those of Rosner (1982). Rows are rebuilt from them, so the
    patients' numbers and the sides of their eyes carry no information.

    Examples
    --------
    >>> load_retinitis_pigmentosa().shape
    (432, 4)
    """
    counts = [(15, 6, 7), (7, 5, 9), (3, 2, 14), (67, 24, 57)]
    eyes = expand(np.pad([counts], [(0, 0), (0, 0), (0, 2)]))
    types = ["dominant", "recessive", "sex-linked", "isolate"]
    return pd.DataFrame(
        {
            "patient": eyes.patient,
            "eye": _sides(eyes.second),
            "genetic_type": pd.Categorical.from_codes(eyes.arm, types),
            "affected": eyes.response,
        }
    )


def load_etrop() -> pd.DataFrame:
    """Load the ETROP trial in retinopathy of prematurity, a row per eye.

    287 infants had one eye treated early and the other managed conventionally,
    and 79 had one eye in the trial.

    Returns
    -------
    pandas.DataFrame
        ``infant``; ``eye``; ``treatment``, with the categories conventional and
        early; and ``unfavourable``, 1 for an eye with an unfavourable acuity.

    Notes
    -----
    The trial is that of the Early Treatment for Retinopathy of Prematurity
    Cooperative Group, Arch Ophthalmol 2003;121:1684. The counts are derived from
    the percentages as reprinted in Mol Vis 2006;12:532, Table 7, and give its
    McNemar statistic. Rows are rebuilt from counts, so the sides are made up.

    Examples
    --------
    >>> load_etrop().shape
    (653, 4)
    """
    # By the conventional eye's response, then the early eye's.
    pairs = np.array([[219, 8], [23, 37]])
    counts = np.zeros((1, 2, 5))
    counts[0, :, 3:] = np.add(
        [(33, 3), (40, 3)], [pairs.sum(axis=1), pairs.sum(axis=0)]
    )
    split_pairs = SplitPairs(
        np.array([[0], [1]]), np.array([[0], [0]]), pairs[..., None, None]
    )
    eyes = expand(counts, split_pairs)
    return pd.DataFrame(
        {
            "infant": eyes.patient,
            "eye": _sides(eyes.second),
            "treatment": pd.Categorical.from_codes(eyes.arm, ["conventional", "early"]),
            "unfavourable": eyes.response,
        }
    )
