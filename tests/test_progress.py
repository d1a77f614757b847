"""Long work shows tqdm's bar."""

import sys

import numpy as np
import pytest
from support import imputed_fit, paper_fit
from trials import Dropout

from statsmodels_dallal.inference.numerics import progress
from statsmodels_dallal.planning import power, sample_size
from statsmodels_dallal.simulation import Design, coverage_study

DESIGN = Design(2, 0.3, 0.6, 6)
FREE = {"model": "mantel-haenszel"}
WORK = [
    (lambda **o: coverage_study(DESIGN, 2000, **o), "2.00k/2.00k"),
    (lambda **o: coverage_study(DESIGN, 20, methods=["exact"], **o), "20.0/20.0"),
    (lambda **o: power(DESIGN, replications=3000, **o), "3.00k/3.00k"),
    (lambda **o: power(DESIGN, replications=3000, **FREE, **o), "3.00k/3.00k"),
    (lambda **o: sample_size(DESIGN, **o), "ktrial"),
    (lambda **o: sample_size(Design(1.5, 0.4, 0.6, 6), **FREE, **o), "ktrial"),
]
pytestmark = pytest.mark.filterwarnings("ignore:The strata are sparse")


def exact():
    return paper_fit([[[3, 1, 1], [1, 2, 2]]]).conf_int(method="exact")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)


@pytest.mark.parametrize(("work", "shown"), WORK)
def test_the_bar_counts_trials(work, shown, impatient, capsys):
    work(progress=False)
    assert not capsys.readouterr().err
    work()
    assert shown in capsys.readouterr().err


def test_the_exact_interval(impatient, capsys, monkeypatch):
    limits = exact()
    assert "tail" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert exact().equals(limits) and power(DESIGN, replications=100) > 0
    assert not capsys.readouterr().err


def test_the_tipping_point_grid(impatient, capsys):
    imputed_fit(Dropout().sample(np.random.default_rng(0))).tipping_grid()
    assert "484/484" in capsys.readouterr().err


def test_short_work_is_quiet(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 3600)
    power(DESIGN, replications=100)
    assert not capsys.readouterr().err


def test_there_may_be_no_standard_error(impatient, monkeypatch):
    expected = power(DESIGN, replications=100, progress=False)
    monkeypatch.setattr(sys, "stderr", None)
    assert power(DESIGN, replications=100) == expected
