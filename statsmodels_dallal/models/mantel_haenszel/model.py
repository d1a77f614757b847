"""The model-free analysis of any trial of paired organs."""

from __future__ import annotations

from typing import Any, NoReturn

from ...data.trial import Takes
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...inference.effects import EFFECTS
from ..base.fit_options import check_fit_options
from ..base.messages import WARNING_LEVEL
from ..base.model import TrialModel
from ..sandwich.allocation import allocation_check, allocation_notes
from ..storage.state import stored_as
from .messages import bias_notes, sandwich_notes, table_notes
from .results import BilateralMantelHaenszelResults


@stored_as("mantel-haenszel")
class BilateralMantelHaenszel(TrialModel):
    """Mantel-Haenszel effects per organ, for any design and any dependence.

    Each arm is compared with the reference arm, by an effect that is common to
    the strata. Patients must be independent, but nothing is assumed of a
    patient's two organs, which may lie in different arms and strata. Most users
    start from `from_formula` or `from_counts`, which also take `effect`.

    Parameters
    ----------
    endog, exog, strata, groups, side, organs, freq_weights, reference, missing
        As in `DallalStratifiedRatio`. Organs in different arms or strata come as
        a row per organ, with `groups`.
    effect : {"ratio", "difference", "odds-ratio"}
        The odds ratio is the marginal one within a stratum, and not the
        conditional one of matched pairs.

    Attributes
    ----------
    nobs : int
        The number of patients.

    Notes
    -----
    The default interval is this package's extension of Miettinen and Nurminen's to
    pairs. The estimate and the other intervals are published methods.

    References
    ----------
    Mantel and Haenszel (1959), *Journal of the National Cancer Institute* 22, 719-748.

    Greenland and Robins (1985), *Biometrics* 41, 55-68.

    Miettinen and Nurminen (1985), *Statistics in Medicine* 4, 213-226.

    Tango (1998), *Statistics in Medicine* 17, 891-908.

    Tang, Tang and Chan (2003), *Statistics in Medicine* 22, 1217-1233.

    Examples
    --------
    >>> from statsmodels_dallal.datasets import load_etrop
    >>> eyes = load_etrop()
    >>> res = BilateralMantelHaenszel.from_formula(
    ...     "unfavourable ~ treatment",
    ...     eyes,
    ...     groups="infant",
    ...     side="eye",
    ...     effect="difference",
    ... ).fit()
    >>> res.effects().round(3).loc["early", ["estimate", "lower", "upper"]].tolist()
    [-0.05, -0.089, -0.013]
    """

    _takes = Takes(many_arms=True, split_pairs=True)
    _analysis: MantelHaenszelAnalysis

    def _analyse(self) -> MantelHaenszelAnalysis:
        return MantelHaenszelAnalysis(self._trial.tables(), EFFECTS[self.effect])

    def _concerns(self) -> list[str]:
        unequal = allocation_notes(self._trial, self._checks(), WARNING_LEVEL)
        return bias_notes(self._common, self._analysis) + unequal

    def _checks(self) -> dict[str, HypothesisTest]:
        """Test no effect, with a patient's having two organs as the response."""
        if not self._trial.mixes_split_pairs_and_single_organs:
            return {}
        tables = self._analysis.tables.with_fellow_as_response()
        analysis = MantelHaenszelAnalysis(tables, EFFECTS["difference"])
        return allocation_check(analysis.test_arms("score"))

    def _error_notes(self) -> list[str]:
        return sandwich_notes(self._analysis)

    def _restore_fit(self, fit: dict[str, Any]) -> BilateralMantelHaenszelResults:
        return BilateralMantelHaenszelResults(self)

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, as no rates are fitted."""
        raise NotImplementedError(
            "This analysis fits no rates. Use strata_table() for the observed counts, "
            "or BilateralGComputation for fitted rates."
        )

    def fit(self, **options: Any) -> BilateralMantelHaenszelResults:
        """Estimate each arm's effect.

        Parameters
        ----------
        **options
            statsmodels' optimiser options, without effect: nothing is iterated.
            ``cov_type`` may be "cluster", which is what it always is.

        Returns
        -------
        BilateralMantelHaenszelResults

        Warns
        -----
        DegenerateTableWarning
            If a stratum lacks an arm, or an estimate has no standard error.
        """
        check_fit_options(options, "fit", own="cluster")
        self._announce(table_notes(self._common), self._concerns())
        return BilateralMantelHaenszelResults(self)
