"""The tables, the summary and the figures that the results of every class have."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ...inference.rates import ArmRates, correlation
from ...inference.tables import Array
from ...report.findings import Findings, Forest
from ...report.forest_plot import forest, subgroup_forest
from ...report.render import ReportSummary
from ...report.summary import summarise
from ...support.options import check_alpha, check_flag, refuse_keywords
from ..subgroups import analyse_subgroups
from .census import census
from .effect_results import EffectResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _index_in_order(keys: list[tuple[str, str, str]]) -> pd.MultiIndex:
    """Code the labels as they come, so that pandas finds the index sorted."""
    codes, levels = zip(
        *(pd.Index(x).factorize() for x in zip(*keys, strict=True)), strict=True
    )
    return pd.MultiIndex(levels, codes, names=["variable", "level", "arm"])


class ReportResults(EffectResults):
    """What goes into a trial's report."""

    #: What a forest plot calls the effect of the whole trial.
    _overall = "Common"

    def _findings(self, alpha: float, method: str) -> Findings:
        raise NotImplementedError

    def _fitted_columns(self) -> dict[str, Array]:
        """Return what a model adds to `strata_table`."""
        return {}

    @property
    def cautions(self) -> list[str]:
        """The cautions that stand under the result in ``summary()``."""
        return self._findings(0.05, "score").cautions

    @property
    def correlation(self) -> float:
        """The correlation between a patient's organs, for ``Design.from_rates``.

        It is estimated among the two-organ patients, within arms and strata. It is
        NaN if no arm of a stratum has two such patients whose responses vary.
        """
        return float(correlation(self.model._analysis.tables)[0])

    def rates(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each arm's observed rate of response per organ.

        Parameters
        ----------
        alpha : float, default 0.05

        Returns
        -------
        pandas.DataFrame
            A row per arm, the reference first: ``patients``, ``organs``,
            ``responses``, and the ``rate`` with its ``lower`` and ``upper`` limits.

        Notes
        -----
        The limits are Wilson's, at the number of independent organs that would give
        the rate its variance over patients.
        """
        trial = self.model._trial
        found = ArmRates.of(self.model._analysis.tables)
        lower, upper = found.limits(check_alpha(alpha))[..., 0]
        columns = {
            "patients": found.patients[:, 0].astype("int64"),
            "organs": trial.organs.sum(axis=0),
            "responses": trial.responses.sum(axis=0),
            "rate": found.rate[:, 0],
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, pd.Index(trial.arms, name="arm"))

    def subgroups(
        self, by: Any, alpha: float = 0.05, *, method: str = "score"
    ) -> pd.DataFrame:
        """Return each arm's effect in each level of one or more variables.

        Parameters
        ----------
        by : Series, DataFrame, dict or array_like
            The variables, of the patient or of the organ. A Series or a frame is
            matched to the data by its index, and any other array by position.
        alpha, method
            As in `effects`.

        Returns
        -------
        pandas.DataFrame
            A row per (variable, level, arm): ``responses``, ``organs``,
            ``reference_responses``, ``reference_organs``, ``estimate``, ``lower``,
            ``upper`` and the variable's ``interaction_pvalue``. Organs whose level
            is missing are counted in a last level, "(missing)".

        Warns
        -----
        DegenerateTableWarning
            With the reason, for a level that has no ordinary estimate.

        Notes
        -----
        A level's effect is the same analysis of its rows alone. The test of
        interaction is a score test of one effect on the link's scale, for all arms
        at once. It allows for patients with an organ in each of two levels.
        """
        found = analyse_subgroups(
            self.model, by, check_alpha(alpha), self._method(method)
        )
        keys = []
        rows = []
        for name, levels, pvalue in found:
            for label, responses, organs, values, _ in levels:
                for k, arm in enumerate(self.model.arms[1:], 1):
                    keys.append((name, label, arm))
                    counts = responses[k], organs[k], responses[0], organs[0]
                    rows.append([*counts, *values[k - 1], pvalue])
        columns = ["responses", "organs", "reference_responses", "reference_organs"]
        columns += ["estimate", "lower", "upper", "interaction_pvalue"]
        return pd.DataFrame(rows, _index_in_order(keys), columns)

    def strata_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every stratum's counts and own effects.

        Parameters
        ----------
        alpha : float, default 0.05

        Returns
        -------
        pandas.DataFrame
            A row per stratum. Each arm has ``responses[<arm>]`` and
            ``organs[<arm>]``. Each but the reference has the stratum's own effect,
            named as in ``params``, with the score limits ``lower[<arm>]`` and
            ``upper[<arm>]``. A likelihood adds the fitted ``pi[<arm>]`` and the
            dependence.
        """
        common = self._common
        trial = self.model._trial
        columns = {}
        for k, arm in enumerate(trial.arms):
            columns[f"responses[{arm}]"] = trial.responses[:, k]
            columns[f"organs[{arm}]"] = trial.organs[:, k]
        columns |= self._fitted_columns()
        own = common.own("score", check_alpha(alpha))
        values = own.swapaxes(1, 2).reshape(-1, len(trial.keys))
        columns |= zip(common.interval_names, values, strict=True)
        self._warn_of("score")
        return pd.DataFrame(columns, pd.Index(trial.strata, name="stratum"))

    def summary(
        self,
        alpha: float = 0.05,
        method: str = "score",
        *,
        title: str | None = None,
        yname: str | None = None,
        **unknown: Any,
    ) -> ReportSummary:
        """Summarise the trial, the effects, the strata and the checks.

        Parameters
        ----------
        alpha : float, default 0.05
        method : str, default "score"
            The interval and test of the headline.
        title, yname : str, optional
            The title, and the response's name.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Text in 80 columns, with ``as_html``, ``as_latex`` and ``as_csv``.
        """
        refuse_keywords(unknown, ("alpha", "method", "title", "yname"), "summary")
        found = self._findings(check_alpha(alpha), self._method(method))
        return summarise(census(self.model._trial, yname), found, title)

    def plot_forest(
        self,
        alpha: float = 0.05,
        method: str = "score",
        ax: Axes | None = None,
        *,
        simultaneous: bool = False,
    ) -> Figure:
        """Draw each arm's effect in every stratum, and then its common effect.

        Needs the ``plot`` extra.

        Parameters
        ----------
        alpha, method, simultaneous
            As in `effects`. The strata always have their own score intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The text columns stand outside it, so give its figure
            ``layout="constrained"``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        common = self._common
        method = self._method(method)
        simultaneous = check_flag(simultaneous, "simultaneous")
        table = common.interval(method, check_alpha(alpha), simultaneous)
        self._warn_of(method, table[:, 1])
        own = common.own("score", alpha)
        found = Forest(
            common.scale,
            alpha,
            f"simultaneous {method}" if simultaneous else method,
            own if own.shape[1] > 1 else own[:, :0],
            table,
            self._overall,
        )
        return forest(census(common.trial), found, ax)

    def plot_subgroups(
        self,
        by: Any,
        alpha: float = 0.05,
        *,
        method: str = "score",
        ax: Axes | None = None,
    ) -> Figure:
        """Draw `subgroups` as a forest plot, under the overall effect.

        Needs the ``plot`` extra.

        Parameters
        ----------
        by, alpha, method
            As in `subgroups`.
        ax : matplotlib.axes.Axes, optional
            As in `plot_forest`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        common = self._common
        alpha = check_alpha(alpha)
        method = self._method(method)
        variables = analyse_subgroups(self.model, by, alpha, method)
        overall = common.interval(method, alpha)
        self._warn_of(method, overall[:, 1])
        found = Forest(common.scale, alpha, method, overall[:, None][:, :0], overall)
        return subgroup_forest(census(common.trial), found, variables, ax)
