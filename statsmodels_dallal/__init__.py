"""Risk ratios, risk differences and odds ratios in trials of paired organs.

`DallalStratifiedRatio` gives Tian and Ma's confidence intervals for the risk ratio of
two arms in a stratified trial of eyes or ears. This is their trial, with a row per ear:

>>> from statsmodels_dallal import DallalStratifiedRatio
>>> from statsmodels_dallal.datasets import load_otitis_media
>>> res = DallalStratifiedRatio.from_formula(
...     "cured ~ treatment",
...     load_otitis_media(side=True),
...     reference="cefaclor",
...     strata="age_group",
...     groups="child",
...     side="ear",
... ).fit()
>>> round(res.ratio, 3)
0.817
>>> res.conf_int(method="score").loc["ratio"].round(3).tolist()
[0.529, 1.113]

``res.summary()`` has every interval, and the checks of the model.

Other analyses
--------------
BilateralModel
    Likelihoods for three effects, three models of dependence and any number of arms.
BilateralMantelHaenszel
    The same effects with no model of dependence. A patient may have an organ in each
    arm.
BilateralGComputation
    Effects that are adjusted for covariates, and the imputation of missing responses.
pool
    Rubin's rules, for the fits of any class to imputed data sets.

Modules to import
-----------------
statsmodels_dallal.datasets
    The data of three published studies.
statsmodels_dallal.planning
    Power and sample size.
statsmodels_dallal.simulation
    Designs of trials, and studies of the intervals' coverage.
"""

from .exceptions import (
    ConvergenceWarning,
    DallalWarning,
    DataWarning,
    DegenerateTableWarning,
)
from .models.dallal.model import DallalStratifiedRatio
from .models.dallal.results import DallalStratifiedRatioResults
from .models.g_computation.model import BilateralGComputation
from .models.g_computation.results import BilateralGComputationResults
from .models.likelihood.bilateral import BilateralModel, BilateralModelResults
from .models.mantel_haenszel.model import BilateralMantelHaenszel
from .models.mantel_haenszel.results import BilateralMantelHaenszelResults
from .models.pooling import pool
from .models.storage.state import _restore as _restore

__version__ = "0.9.0"

__all__ = [
    "BilateralGComputation",
    "BilateralGComputationResults",
    "BilateralMantelHaenszel",
    "BilateralMantelHaenszelResults",
    "BilateralModel",
    "BilateralModelResults",
    "ConvergenceWarning",
    "DallalStratifiedRatio",
    "DallalStratifiedRatioResults",
    "DallalWarning",
    "DataWarning",
    "DegenerateTableWarning",
    "pool",
]
