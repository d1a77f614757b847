"""``fit`` takes what statsmodels documents, and no name of an interval in its place."""

import inspect
import re

import pytest
from statsmodels.base.model import LikelihoodModel
from support import CLASSES, OTITIS, error_message

from statsmodels_dallal import ConvergenceWarning


def documented():
    """The arguments of statsmodels' ``fit``, and the options in its help."""
    names = set(inspect.signature(LikelihoodModel.fit).parameters) - {"self", "kwargs"}
    text = inspect.getdoc(LikelihoodModel.fit)
    return names | set(re.findall(r"^ {8}(\w+) : ", text, re.M))


@pytest.mark.parametrize("model", CLASSES)
def test_every_documented_option_is_accepted(model):
    assert {"warn_convergence", "min_method", "pgtol", "niter"} <= documented()
    options = dict.fromkeys(documented(), 100) | {"method": "lbfgs", "bounds": None}
    built = model.from_counts(OTITIS)
    assert built.fit(**options).params.equals(built.fit().params)
    assert "Leave it out" in error_message(built.fit, bounds=[(1, 2)])


@pytest.mark.parametrize("model", CLASSES[:2])
def test_the_name_of_an_interval_gets_one_answer(model):
    built = model.from_counts(OTITIS)
    said = error_message(built.fit, method="robust")
    assert "conf_int(method=...)" in said
    assert error_message(built.fit, "robust") == said
    assert error_message(built.fit, "robust", "bfgs") == said
    assert error_message(built.fit, interval="robust") == said
    assert built.fit("bfgs").converged and built.fit(built.fit().params).converged


@pytest.mark.parametrize("model", CLASSES[:2])
def test_the_warning_of_convergence_can_be_turned_off(model):
    built = model.from_counts(OTITIS)
    with pytest.warns(ConvergenceWarning):
        built.fit(maxiter=1)
    res = built.fit(maxiter=1, warn_convergence=False)
    assert not res.converged and "did not converge" in res.cautions[0]


@pytest.mark.parametrize("model", CLASSES)
def test_a_mistyped_keyword_is_offered_only_the_options_that_act(model):
    with pytest.raises(TypeError) as caught:
        model.from_counts(OTITIS).fit(maxitr=5)
    offer = "It needs none."
    if model in CLASSES[:2]:
        offer = "Did you mean 'maxiter'? It takes maxiter, warn_convergence."
    assert str(caught.value) == f"fit() got an unexpected keyword 'maxitr'. {offer}"
