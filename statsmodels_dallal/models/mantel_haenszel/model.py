"""The model-free analysis of any trial of paired organs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from ...data.trial import SupportedDesigns
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...inference.effects import EFFECTS
from ...inference.methods import MANCL_DEROUEN
from ..base.docstrings import substitute
from ..base.fit_options import check_fit_options
from ..base.messages import Caution, name_strata
from ..base.model import TrialModel
from ..sandwich.allocation import allocation_cautions, allocation_check
from ..sandwich.obstacles import obstacle
from ..storage.state import stored_as
from .messages import bias_cautions, sandwich_notes, table_notes
from .results import BilateralMantelHaenszelResults

_FURTHER_TERMS = """
Further terms on the right are strata. A within-patient comparison with a
column per arm is ``"control + treated ~ 1"``.
"""


@stored_as("mantel-haenszel")
@substitute(further_terms=_FURTHER_TERMS)
class BilateralMantelHaenszel(TrialModel):
    """Mantel-Haenszel effects per organ, for any design and any dependence.

    Each arm is compared with the reference arm, by an effect that is common to
    the strata. Patients must be independent, but nothing is assumed of a
    patient's two organs, which may lie in different arms and strata. Most users
    start from `from_formula` or `from_counts`. Organs in different arms or strata
    come as a row per organ, with `groups`. The odds ratio is the marginal one
    within a stratum, and not the conditional one of matched pairs.

    Parameters
    ----------
    $arrays
    $effect

    Attributes
    ----------
    nobs : int
        The number of patients.

    See Also
    --------
    BilateralGComputation : The same effects, adjusted for covariates.
    BilateralModel : The same effects by maximum likelihood.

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

    _supported = SupportedDesigns(many_arms=True, split_pairs=True)
    _analysis: MantelHaenszelAnalysis

    def __init__(
        self,
        endog: ArrayLike,
        exog: ArrayLike,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        effect: str = "ratio",
        **unknown: Any,
    ) -> None:
        super().__init__(
            endog,
            exog,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            effect=effect,
            **unknown,
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        strata: Any = None,
        groups: Any = None,
        side: Any = None,
        organs: Any = None,
        freq_weights: Any = None,
        reference: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        effect: str = "ratio",
        **unknown: Any,
    ) -> BilateralMantelHaenszel:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        $formula
        $effect

        $formula_sections

        Examples
        --------
        $ears
        >>> model = BilateralMantelHaenszel.from_formula(
        ...     "cured ~ treatment", ears, groups="child", effect="difference"
        ... )
        >>> model.exog_names[0], model.nobs
        ('difference[amoxicillin]', 203)
        """
        return super().from_formula(
            formula,
            data,
            subset,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            eval_env=eval_env,
            effect=effect,
            **unknown,
        )

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        strata: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        *,
        effect: str = "ratio",
        **unknown: Any,
    ) -> BilateralMantelHaenszel:
        """Build the model from a table of patient counts.

        Parameters
        ----------
        $counts
        $effect

        $counts_sections

        Examples
        --------
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> model = BilateralMantelHaenszel.from_counts(counts, effect="difference")
        >>> round(float(model.fit().params.iloc[0]), 3)
        -0.16
        """
        return super().from_counts(counts, strata, arms, effect=effect, **unknown)

    def _analyse(self) -> MantelHaenszelAnalysis:
        return MantelHaenszelAnalysis(self._trial.tables(), EFFECTS[self.effect])

    def _cautions(self) -> list[Caution]:
        unequal = allocation_cautions(self._trial, self._checks())
        return bias_cautions(self._common, self._analysis) + unequal

    def _checks(self) -> dict[str, HypothesisTest]:
        """Test that all arms have the same share of two-organ patients.

        It is the test of no effect, in which an organ's "response" is that its patient
        has two study organs.
        """
        study = self._trial.study
        if study is None:
            return {}
        analysis = MantelHaenszelAnalysis(study.tables(), EFFECTS["difference"])
        return allocation_check(analysis.test_arms("score"))

    def _error_notes(self, method: str) -> list[str]:
        # Mancl and DeRouen's method corrects the standard error. Every other method
        # reports the uncorrected sandwich as its ``se``.
        if method == MANCL_DEROUEN:
            return []
        return sandwich_notes(self._common, self._analysis)

    def _obstacle(self, method: str, arm: int) -> str:
        strata = name_strata(
            self._trial, self._analysis.strata_with_lone_patient[arm - 1, :, 0]
        )
        lone = f"an arm has only one patient in {strata}"
        return obstacle(self._analysis, method, arm, lone)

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
        DallalWarning
            If small strata of pairs bias the odds ratio, or the arms differ in their
            shares of two-organ patients with p < 0.001.
        """
        check_fit_options(options, "fit", cov_type="cluster")
        self._warn_of_fit(table_notes(self._common, self._analysis))
        return BilateralMantelHaenszelResults(self)
