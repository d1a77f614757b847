"""The choice between the closed forms and the general solver for a likelihood."""

from .dallal.analysis import DallalRatioAnalysis
from .dallal.paper_analysis import ClosedFormAnalysis
from .effects import EFFECTS
from .likelihood.analysis import LikelihoodAnalysis
from .likelihood.dependence import DEPENDENCES
from .likelihood.probabilities import ModelSpecification
from .model_free.analysis import MantelHaenszelAnalysis
from .tables import Tables

#: The manuals of releases 0.1.0 and 0.2.0 import `DallalRatioAnalysis` by this name.
Analysis = DallalRatioAnalysis

__all__ = [
    "Analysis",
    "DallalRatioAnalysis",
    "MantelHaenszelAnalysis",
    "likelihood_analysis",
]


def likelihood_analysis(
    tables: Tables, effect: str, dependence: str
) -> LikelihoodAnalysis:
    """Return the analysis of a batch under the model with these names."""
    closed = (tables.n_arms, effect, dependence) == (2, "ratio", "dallal")
    specification = ModelSpecification(EFFECTS[effect], DEPENDENCES[dependence])
    return (ClosedFormAnalysis if closed else LikelihoodAnalysis)(tables, specification)
