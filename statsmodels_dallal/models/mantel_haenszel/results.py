"""The results of the model-free analysis."""

from __future__ import annotations

from typing import Any

from ...report.findings import Findings
from ..sandwich.results import SandwichResults
from .summary import findings


class BilateralMantelHaenszelResults(SandwichResults):
    """A fitted `BilateralMantelHaenszel`. It has no likelihood.

    Attributes
    ----------
    params : pandas.Series
        ``ratio[<arm>]``, ``difference[<arm>]`` or ``odds_ratio[<arm>]``, for each
        arm but the reference.
    nobs : int
        The number of patients.

    Notes
    -----
    ``bse`` and ``cov_params()`` are the sandwich over patients, with no factor
    for small samples. The Wald interval of a ratio or an odds ratio is
    symmetric on the log scale, whereas ``t_test`` works on the scale of ``params``.
    """

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """Not available, as no rates are fitted; use `strata_table`."""
        return self.model.predict()

    get_prediction = predict

    def _findings(self, alpha: float, method: str) -> Findings:
        return findings(
            self._common, self.model._analysis, self.model._checks(), alpha, method
        )
