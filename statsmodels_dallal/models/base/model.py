"""The base class of all four models, with the three ways to build one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import Model

from ...data.arguments import trial_from_arrays, trial_from_formula
from ...data.checks.imputation import needs_imputation, read_missing
from ...data.count_frame import counts_frame
from ...data.count_table import trial_from_counts
from ...data.formulas.scope import caller_namespace
from ...data.trial import Rows, SupportedDesigns, Trial
from ...exceptions import DegenerateTableWarning, warn
from ...hypothesis_test import HypothesisTest
from ...inference.analysis import MantelHaenszelAnalysis
from ...inference.effects import EFFECTS
from ...inference.methods import ROBUST, WALD_METHODS
from ...inference.tables import Array
from ...report.phrases import one_line
from ...report.scales import SCALES
from ...support.options import choose, counted, refuse_keywords
from ..storage import state as storage
from ..subgroups import SubgroupFit
from .common_effects import CommonEffects
from .docstrings import substitute
from .messages import Caution, advised
from .tables import losses_table

Self = TypeVar("Self", bound="TrialModel")
_DATA_OPTIONS = (
    *("strata", "groups", "side", "organs"),
    *("freq_weights", "reference", "missing"),
)
_IMPUTATION_OPTIONS = "auxiliary", "delta"


@substitute()
class TrialModel(Model):
    """A statsmodels model of one validated `Trial`.

    A subclass lists its own keywords in `_keywords`, checks and keeps them in
    `_prepare`, and returns them from `_settings` so that the model can be stored or
    copied.
    """

    _keywords: tuple[str, ...] = ("effect",)
    _supported: ClassVar[SupportedDesigns] = SupportedDesigns()
    _stored_as: ClassVar[str]
    _analysis: Any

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
        **options: Any,
    ) -> None:
        missing = read_missing(missing, self._supported.covariates)
        self._check_keywords(options, _DATA_OPTIONS, type(self).__name__)
        trial = trial_from_arrays(
            endog,
            exog,
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            auxiliary=options.pop("auxiliary", None),
            supported=self._supported,
        )
        self._set_up(trial, None, options)

    @classmethod
    def _check_keywords(
        cls, options: dict[str, Any], shared: tuple[str, ...], function: str
    ) -> None:
        """Refuse the keywords that this class does not take."""
        if cls._supported.covariates:
            shared += _IMPUTATION_OPTIONS
        for name in set(options).intersection(_IMPUTATION_OPTIONS).difference(shared):
            raise needs_imputation(f"{name}=")
        for name in options:
            # In R, weights are often the numbers of organs. The nearest spelling here
            # is freq_weights, which would count each of those patients twice.
            if "weight" in name and "freq" not in name:
                raise TypeError(
                    f"{function}() got an unexpected keyword {name!r}. organs= is a "
                    "patient's number of organs, when the response counts those that "
                    "respond. freq_weights= is the number of patients that a row "
                    "stands for."
                )
        refuse_keywords(options, (*shared, *cls._keywords), function)

    def _set_up(self, trial: Trial, analysis: Any, settings: dict[str, Any]) -> None:
        """Attach a trial and its analysis, and set what statsmodels expects."""
        self._trial = trial
        self._prepare(**settings)
        self._analysis = analysis or self._analyse()
        self.nobs = trial.patients
        rows = trial.rows
        if rows is None:
            super().__init__(np.zeros(2), np.zeros(2), hasconst=False)
            self.endog = self.exog = self.data.endog = self.data.exog = None
        else:
            arms = rows.group % len(trial.arms)
            super().__init__(rows.responses, arms, hasconst=False)
        self.data.ynames = trial.response
        self.data.xnames = self._parameter_names()
        self.nparams = len(self.data.xnames)
        self.formula = trial.formula

    def _analyse(self) -> Any:
        """Return the core's analysis of the trial, as a batch of one."""
        raise NotImplementedError

    def _restore_fit(self, fit: dict[str, Any]) -> Any:
        """Return the results that a stored fit describes."""
        raise NotImplementedError

    @classmethod
    def _from_trial(
        cls: type[Self], trial: Trial, settings: dict[str, Any], analysis: Any = None
    ) -> Self:
        model = cls.__new__(cls)
        model._set_up(trial, analysis, settings)
        return model

    def _variant(self: Self, trial: Trial | None = None, **changes: Any) -> Self:
        """Return a model with other settings or rows, which reuses this analysis."""
        settings = self._settings() | changes
        return self._from_trial(trial or self._trial, settings, self._analysis)

    def _without_rows(self) -> TrialModel:
        """Return a copy of this model that holds no data on single patients."""
        return self._variant(self._trial.anonymous())

    def _reduce(self, fit: dict[str, Any] | None) -> tuple[Any, ...]:
        return storage.reduce(self._stored_as, self._trial, self._settings(), fit)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce(None)

    def _described(self) -> str:
        """Return the comparison and the number of patients, as text for the repr."""
        reference, *others = self._trial.shown_arms
        comparison = f"{', '.join(others)} {SCALES[self.effect].relation} {reference}"
        return f"{comparison}, {counted(self.nobs, 'patient')}"

    def __repr__(self) -> str:
        return one_line(self, self._described())

    @classmethod
    def from_formula(
        cls: type[Self],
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
        **options: Any,
    ) -> Self:
        """Build the model from a formula and a frame.

        Parameters
        ----------
        $formula

        $formula_sections

        Examples
        --------
        >>> from statsmodels_dallal import DallalStratifiedRatio
        >>> from statsmodels_dallal.datasets import load_otitis_media
        >>> ears = load_otitis_media(side=True)
        >>> model = DallalStratifiedRatio.from_formula(
        ...     "cured ~ treatment + age_group",
        ...     ears,
        ...     reference="cefaclor",
        ...     groups="child",
        ...     side="ear",
        ... )
        >>> model.arms, model.nobs
        (('cefaclor', 'amoxicillin'), 75)
        """
        missing = read_missing(missing, cls._supported.covariates)
        cls._check_keywords(
            options, ("subset", *_DATA_OPTIONS, "eval_env"), "from_formula"
        )
        trial = trial_from_formula(
            formula,
            data,
            subset,
            caller_namespace(eval_env),
            strata=strata,
            groups=groups,
            side=side,
            organs=organs,
            freq_weights=freq_weights,
            reference=reference,
            missing=missing,
            auxiliary=options.pop("auxiliary", None),
            supported=cls._supported,
        )
        return cls._from_trial(trial, options)

    @classmethod
    def from_counts(
        cls: type[Self],
        counts: ArrayLike,
        strata: Sequence[Any] | None = None,
        arms: Sequence[Any] | None = None,
        **options: Any,
    ) -> Self:
        """Build the model from a table of patient counts.

        Parameters
        ----------
        $counts

        $counts_sections

        Examples
        --------
        >>> from statsmodels_dallal import DallalStratifiedRatio
        >>> counts = [[[8, 2, 8], [11, 2, 2]], [[6, 6, 10], [3, 1, 5]]]
        >>> DallalStratifiedRatio.from_counts(counts, ["<2", "2-5"]).exog_names
        ['ratio', 'pi[<2]', 'pi[2-5]', 'gamma[<2]', 'gamma[2-5]']
        """
        if options.get("missing") == "impute" or set(options) & set(
            _IMPUTATION_OPTIONS
        ):
            raise ValueError(
                "A table of counts has no organs without a response, so nothing can be "
                "imputed. Use BilateralGComputation.from_formula with a row per organ, "
                "and missing='impute'."
            )
        known = "counts", "strata", "arms", *cls._keywords
        refuse_keywords(options, known, "from_counts")
        return cls._from_trial(
            trial_from_counts(counts, strata, arms, cls._supported), options
        )

    @property
    def counts(self) -> Array:
        """Patients by stratum, arm and outcome, as ``from_counts`` takes them.

        The organs of a patient who is in two arms or strata count there as two
        one-organ patients, so the table alone does not rebuild such a trial.
        """
        return self._trial.counts

    def counts_table(self) -> pd.DataFrame:
        """Return the patients by stratum, arm and outcome, with labels.

        Returns
        -------
        pandas.DataFrame
            The rows have the levels ``stratum`` and ``arm``, with the reference arm
            first. The columns have the levels ``organs`` and ``responses``, and are
            (2, 0), (2, 1), (2, 2), (1, 0) and (1, 1). Only the organs with an observed
            response are counted.

        Raises
        ------
        ValueError
            If some patient's two organs lie in different arms or strata.

        See Also
        --------
        from_counts : Build a model from this table.

        Examples
        --------
        $example
        >>> res.model.counts_table().loc[("<2", "cefaclor")].tolist()
        [8, 2, 8, 9, 3]
        """
        return counts_frame(self._trial)

    def missing_table(self) -> pd.DataFrame:
        """Return each arm's patients and organs, and how many of them lack a response.

        The table counts the rows that would be analysed if they had a response, with
        their frequency weights. It is the same whether those are dropped or imputed.

        Returns
        -------
        pandas.DataFrame
            A row per arm, the reference first, with ``patients``, ``patients_missing``,
            ``organs`` and ``organs_missing``. The totals include the missing. A patient
            is missing from an arm if none of their organs in that arm has a response.

        See Also
        --------
        counts_table : The patients who have a response, by stratum and outcome.

        Notes
        -----
        A count that cannot be known is NA. With a column per side, both counts of
        organs are NA, since a blank may be an organ that is not in the study.

        Examples
        --------
        $example
        >>> res.model.missing_table()
                     patients  patients_missing  organs  organs_missing
        arm
        cefaclor          106                 0     150               0
        amoxicillin        97                 0     128               0
        """
        return losses_table(self._trial)

    @property
    def arms(self) -> tuple[str, ...]:
        """The labels of the arms, the reference first."""
        return self._trial.arms

    @property
    def strata(self) -> list[str]:
        """The labels of the strata."""
        return list(self._trial.strata)

    def _rows(self, alternative: str) -> Rows:
        if self._trial.rows is None:
            raise ValueError(
                f"The rows were deleted by remove_data(). Use {alternative}, or fit "
                "the model again."
            )
        return self._trial.rows

    def _prepare(self, effect: str = "ratio", **_: Any) -> None:
        """Check and keep the settings."""
        self._effect = choose(effect, "effect", EFFECTS)

    def _settings(self) -> dict[str, Any]:
        """Return what `_prepare` would need to make this model again."""
        return {"effect": self.effect}

    def _parameter_names(self) -> list[str]:
        return self._common.names

    @property
    def effect(self) -> str:
        """The effect by which arms are compared."""
        return self._effect

    @property
    def _common(self) -> CommonEffects:
        scale = SCALES[self.effect]
        names = [f"{scale.parameter}[{arm}]" for arm in self.arms[1:]]
        return CommonEffects(
            self._trial, self._analysis, scale, names, obstacle=self._obstacle
        )

    def _obstacle(self, method: str, arm: int) -> str:
        """Say what keeps a method from being applied to an arm, if anything does."""
        return ""

    def _check_estimates(self) -> None:
        """Refuse estimates of the common effects that no valid rates could produce."""

    def _checks(self) -> dict[str, HypothesisTest]:
        """Test the analysis's assumptions, under the names of the summary's rows."""
        return {}

    def _cautions(self) -> list[Caution]:
        """Return the reasons that the common effects may mislead."""
        return []

    def _alternative(self) -> str:
        """Name the result to use in case of a caution, or return "" if none serves."""
        return ""

    def _advice(self) -> str:
        """Name the one result that this fit's messages recommend, if there is one."""
        return self._alternative() if self._cautions() else "Use method='score'."

    def _caution_texts(self, grave_only: bool = False) -> list[str]:
        """Return the cautions, each with the result to use instead."""
        return [
            advised(caution.finding, self._alternative())
            for caution in self._cautions()
            if caution.is_grave or not grave_only
        ]

    def _error_notes(self, method: str) -> list[str]:
        """Return the reasons that a method's standard errors may be too small."""
        return []

    def _margin_notes(
        self, test: HypothesisTest, value: float, alternative: str, arm: int
    ) -> list[str]:
        """Say if the rejection of a margin rests on a model of the pair."""
        return []

    def _influence(self) -> Array:
        """Return each patient's influence on each estimate, shape (others, patients).

        The test of interaction uses only the correlations of these, so each arm's row
        may be off by a positive factor. The likelihood classes also use this influence
        (M16) on the Mantel-Haenszel estimate.
        """
        organs = self._trial.required_organs
        free = MantelHaenszelAnalysis(self._analysis.tables, self._analysis.effect)
        return (free.influence(organs.response, organs.cell) * organs.present).sum(
            axis=1
        )

    def _analyse_subgroup(self, trial: Trial, method: str) -> SubgroupFit:
        """Make the same analysis, with common effects, of a part of the trial."""
        model = self._from_trial(trial, self._settings() | {"per_stratum": False})
        model._check_estimates()
        errors = model._error_notes(method) if method in WALD_METHODS else []
        # The cautions are about the likelihood, which the robust method does not use.
        cautions = [] if method == ROBUST else model._caution_texts(grave_only=True)
        return SubgroupFit(model._common, model._influence(), cautions + errors)

    def _warn_of_fit(self, notes: list[str]) -> None:
        """Warn of each of these notes on the table, and of each grave caution."""
        for note in notes:
            warn(note, DegenerateTableWarning)
        for caution in self._cautions():
            if caution.is_grave:
                warn(advised(caution.finding, self._alternative()), caution.category)
