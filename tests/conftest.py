import gc
import os

import pytest

# The package is imported only inside functions here, and its warning class is not named
# in pyproject.toml. Either would import it before a measurement of coverage starts.
os.environ["MPLBACKEND"] = "Agg"
# The workers already fill the cores, so further threads would only compete with them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection(session):
    line = "error::statsmodels_dallal.DallalWarning"
    session.config.addinivalue_line("filterwarnings", line)


def pytest_collection_finish():
    """Spare the garbage collector the modules and the tests, which live to the end."""
    gc.freeze()


@pytest.fixture
def ears():
    """All 203 children of the otitis trial, a row per ear."""
    from statsmodels_dallal.datasets import load_otitis_media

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
