import os

import pytest

from statsmodels_dallal.datasets import load_otitis_media

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def ears():
    """All 203 children of the otitis trial, a row per ear."""
    return load_otitis_media(unilateral=True)


@pytest.fixture
def children(ears):
    """The same children, a row each."""
    ear = ears.groupby("child")
    wide = ear.agg(
        age_group=("age_group", "first"),
        treatment=("treatment", "first"),
        n_cured=("cured", "sum"),
        n_ears=("cured", "size"),
        left=("cured", "first"),
    )
    return wide.assign(
        right=ear["cured"].last().where(wide["n_ears"] == 2)
    ).reset_index()
