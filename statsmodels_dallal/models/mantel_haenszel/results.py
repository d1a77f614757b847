"""The results of the model-free analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ...report.findings import Findings
from ..base.docstrings import substitute
from ..sandwich.results import SandwichResults
from .messages import table_notes

_METHODS = """
- "score": Miettinen and Nurminen's score interval, extended to pairs.
- "wald": z sandwich standard errors on each side, on the log scale for a ratio.
- "mancl-derouen": a Wald interval corrected for leverage, with a t quantile.
- "tango": Tango's score interval, if every patient has an organ in both arms.
"""


@substitute(methods=_METHODS)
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

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "score",
        simultaneous: bool = False,
        **unknown: Any,
    ) -> pd.DataFrame:
        """Return a confidence interval for each parameter.

        $conf_int

        Examples
        --------
        >>> from statsmodels_dallal import BilateralMantelHaenszel
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> res = BilateralMantelHaenszel.from_counts(counts).fit()
        >>> res.conf_int(method="mancl-derouen").iloc[0].round(3).tolist()
        [0.398, 1.245]
        """
        return super().conf_int(
            alpha, method=method, simultaneous=simultaneous, **unknown
        )

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """Not available, as no rates are fitted; use `strata_table`."""
        return self.model.predict()

    get_prediction = predict

    def _findings(self, alpha: float, method: str) -> Findings:
        found = self._shared_findings(alpha, method)
        notes = table_notes(self._common, self.model._analysis)
        return replace(found, notes=notes + found.notes)
