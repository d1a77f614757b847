"""What the results of every model offer, in statsmodels' manner."""

from __future__ import annotations

import sys
import warnings
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from statsmodels.base.model import Results
from statsmodels.iolib.smpickle import load_pickle, save_pickle
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import ValueWarning

from ...inference.likelihood.analysis import CovarianceSource
from ...inference.tables import Array
from . import contrasts
from .model import TrialModel


def _warn_if_pooling() -> None:
    """Warn when statsmodels' imputation asks for a covariance, its only sign."""
    if sys._getframe(2).f_globals.get("__name__", "").startswith("statsmodels.imput"):
        warnings.warn(
            "sm.MI and sm.MICE test every pooled parameter against 0, but no effect is "
            "a ratio of 1, so ignore their p-values. Pass the fits to "
            "statsmodels_dallal.pool() instead.",
            ValueWarning,
            stacklevel=3,
        )


class TrialResults(Results):
    """A fit's estimates, and the statsmodels methods that work from them.

    Labelled output is built here and not by a results wrapper, which would
    bypass overridden methods and label by the formula's columns.
    """

    scale = 1.0
    k_constant = 0
    _arm_test = "test_effect()"
    bootstrap_results: Array

    def __init__(self, model: TrialModel, params: Array) -> None:
        self.model = model
        self._values = params
        self._names = pd.Index(model.exog_names)
        self.params = self._labelled(params.copy())
        self.nobs = model.nobs
        self._cache: dict[str, Any] = {}
        self._use_t = False
        self._own_attributes = set(vars(self))

    @property
    def _covariance(self) -> CovarianceSource:
        raise NotImplementedError

    @property
    def _z(self) -> Array:
        """Each parameter's signed score statistic against no effect, or NaN."""
        raise NotImplementedError

    def _fit_state(self) -> dict[str, Any]:
        """Return what the model's ``_restore_fit`` needs."""
        return {}

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self._names)

    @property
    def _results(self) -> TrialResults:
        """What ``sm.MICE`` takes from under a results wrapper."""
        return self

    @property
    def endog(self) -> Array | None:
        """Each row's responding organs."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """Each row's arm, 0 for the reference."""
        return self.model.exog

    @property
    def use_t(self) -> bool:
        """Whether `t_test` and `wald_test` default to t and F distributions."""
        return self._use_t

    @use_t.setter
    def use_t(self, value: bool) -> None:
        self._use_t = bool(value)

    @property
    def bse(self) -> pd.Series:
        """The square roots of the diagonal of `cov_params`."""
        return self._labelled(self._covariance.standard_errors())

    @property
    def tvalues(self) -> pd.Series:
        """The signed score statistic of each free effect against no effect.

        The others are NaN: no rate or dependence is a natural null.
        """
        return self._labelled(self._z.copy())

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`, which agree with the default interval."""
        return self._labelled(2 * special.ndtr(-np.abs(self._z)))

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as ``cov_params()``."""
        return self.cov_params()

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """Return the estimates' covariance, or a part of it.

        For a likelihood it is the inverse of the expected information, or its
        limit on a boundary. Otherwise it is the sandwich over patients.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ covariance @ other.T``; `other` defaults to `r_matrix`.
        column : int, str or list, optional
            Give only these parameters, by position or name. With thousands of
            strata, this avoids the dense matrix.
        scale : float, optional
            A multiplier.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.

        Returns
        -------
        DataFrame, ndarray or float
            NaN for a parameter that the data do not determine.
        """
        _warn_if_pooling()

        def block(index: Array) -> Array:
            if cov_p is not None:
                return np.asarray(cov_p, dtype=float)[np.ix_(index, index)]
            return self._covariance.block(index) * (1 if scale is None else scale)

        if (column if r_matrix is not None else other) is not None:
            raise ValueError("Pass column alone, or r_matrix with or without other.")
        if r_matrix is not None:
            left = np.asarray(r_matrix, dtype=float)
            right = left if other is None else np.asarray(other, dtype=float)
            if {left.shape[-1:], right.shape[-1:]} != {self._names.shape}:
                raise ValueError(
                    f"r_matrix needs {self._names.size} columns, as params."
                )
            product = contrasts.sandwich(
                np.atleast_2d(left), block, np.atleast_2d(right)
            )
            return product.reshape(left.shape[:-1] + right.shape[:-1])[()]
        index = np.arange(self._names.size)
        if column is not None:
            chosen = np.ravel(column)
            by_name = chosen.dtype.kind in "UO"
            index = (
                self._labelled(index)[chosen].to_numpy() if by_name else index[chosen]
            )
            if np.ndim(column) == 0:
                return float(block(index)[0, 0])
        return pd.DataFrame(block(index), self._names[index], self._names[index])

    def _constraints(
        self, r_matrix: Any, cov_p: Any
    ) -> tuple[Array, Array, Array, Array]:
        matrix, values = contrasts.parse_constraints(r_matrix, list(self._names))
        covariance = self.cov_params(matrix, cov_p=cov_p)
        return matrix, values, self._values, covariance

    def t_test(
        self, r_matrix: Any, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Make a Wald test of each linear constraint, such as ``"ratio = 1"``.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Use the t distribution on ``df_resid`` instead of the normal.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            NaN, with a warning, for a constraint that has no variance.
        """
        df = self.df_resid if (self.use_t if use_t is None else use_t) else None
        return contrasts.t_test(*self._constraints(r_matrix, cov_p), df, self._arm_test)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = True,
    ) -> ContrastResults:
        """Make a joint Wald test of linear constraints.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The constraints, as in statsmodels.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the constraints' covariance.
        use_f : bool, optional
            Use the F distribution on ``df_resid`` instead of chi-square.
        df_constraints : int, optional
            The degrees of freedom, by default the constraints' rank.
        scalar : bool, default True
            With False, the statistic has shape (1, 1).

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        matrix, values, params, covariance = self._constraints(r_matrix, cov_p)
        if invcov is not None:
            covariance = np.linalg.pinv(np.asarray(invcov, dtype=float))
        chi2, df = contrasts.wald_statistic(
            matrix, values, params, covariance, self._arm_test
        )
        df = df if df_constraints is None else df_constraints
        statistic = np.array([[chi2]]) if scalar is False else chi2
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid, df_num=df)
        return ContrastResults(statistic=statistic, df_denom=df, distribution="chi2")

    def f_test(
        self, r_matrix: Any, cov_p: ArrayLike | None = None, invcov: Any = None
    ) -> ContrastResults:
        """Make `wald_test` with the F distribution."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def remove_data(self) -> None:
        """Delete all that is about single patients, and keep the table of counts.

        Only what has a value per row or per patient stops working. The model
        that this was fitted from, and its other results, keep their rows.
        """
        self.model = self.model._without_rows()
        self._cache.pop("score_obsv", None)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results in a file that every later release can open.

        Parameters
        ----------
        fname : str, path-like or file
        remove_data : bool, default False
            Call `remove_data` first.
        """
        if remove_data:
            self.remove_data()
        save_pickle(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Load saved results. As with any pickle, open only files that you trust."""
        return load_pickle(fname)

    def __reduce__(self) -> tuple[Any, ...]:
        attached = {
            name: value
            for name, value in vars(self).items()
            if name not in self._own_attributes and not name.startswith("_")
            if not hasattr(type(self), name)
        }
        replicates = attached.pop("bootstrap_results", None)
        return self.model._reduce(
            self._fit_state()
            | {
                "use_t": self.use_t,
                "bootstrap": None if replicates is None else replicates.tolist(),
                "attached": attached,
            }
        )

    def _resume(self, fit: dict[str, Any]) -> None:
        """Take back what the user had set on the stored results."""
        self._use_t = fit["use_t"]
        self.__dict__.update(fit["attached"])
        if fit["bootstrap"] is not None:
            self.bootstrap_results = np.array(fit["bootstrap"])

    def summary2(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use ``summary``."""
        raise NotImplementedError(
            "There is one summary. Use summary(), or for a DataFrame, conf_int()."
        )

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results cannot be given other estimates."""
        raise NotImplementedError(
            "Results cannot be given other estimates. Use a fit of the model."
        )
