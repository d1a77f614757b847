"""A model's covariates, and the design matrix that patsy makes of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ..inference.tables import Array
from ..support import limits
from .columns.term import Term

#: The codings of a factor that are kept; `Treatment` has its reference first.
CONTRASTS = {
    kind.__name__: kind
    for kind in (patsy.Treatment, patsy.Sum, patsy.Helmert, patsy.Diff, patsy.Poly)
}
#: In a product, these stand for the arm and the strata. The covariates follow.
ARM, STRATA, FIRST_COVARIATE = range(3)


class Covariate(NamedTuple):
    """One factor of the formula.

    Attributes
    ----------
    name : str
        As the formula spells it.
    term : Term
    values : ndarray
        A code for each row, or its numbers with shape (rows, columns). They are -1
        or NaN where missing.
    levels : list of str or None
        None for numbers.
    contrast : str
    """

    name: str
    term: Term
    values: Array
    levels: list[str] | None = None
    contrast: str = "Treatment"

    @property
    def missing(self) -> Array:
        """Mark the rows without a value."""
        if self.levels is None:
            return np.asarray(np.isnan(self.values).any(axis=1))
        return self.values < 0

    @property
    def width(self) -> int:
        """The covariate's columns in a design that has an intercept."""
        return (
            self.values.shape[1]
            if self.levels is None
            else max(len(self.levels) - 1, 1)
        )

    @property
    def is_factor(self) -> bool:
        """Whether it has two levels or more; one level is a constant number."""
        return len(self.levels or ()) > 1

    @property
    def column_names(self) -> list[str]:
        """The names that patsy gives its columns, if they differ from its own."""
        if self.is_factor:
            coding = CONTRASTS[self.contrast]().code_without_intercept(self.levels)
            return [self.name + suffix for suffix in coding.column_suffixes]
        return [f"{self.name}[{k}]" for k in range(self.width) if self.width > 1]

    def for_patsy(self, values: Array) -> Any:
        """Return some values in a form that patsy takes without a loop over rows."""
        if self.is_factor:
            return pd.Categorical.from_codes(values, self.levels)
        return values if self.levels is None else np.ones(len(values))

    def with_coding(self) -> Any:
        """Return one value, from which patsy learns the columns and the contrast."""
        first = self.for_patsy(np.zeros((1, *self.values.shape[1:]), self.values.dtype))
        if self.is_factor:
            return patsy.builtins.C(first, CONTRASTS[self.contrast], self.levels)
        return first


@dataclass(frozen=True)
class Adjustment:
    """The covariates, and the model's further terms as products of their positions."""

    covariates: tuple[Covariate, ...] = ()
    products: tuple[tuple[int, ...], ...] = ()

    def renumbered(self, position: Mapping[int, int]) -> Adjustment:
        """Move the factors of each term, and drop the terms that every model has."""
        moved = (
            tuple(dict.fromkeys(position[k] for k in product))
            for product in self.products
        )
        further = (term for term in moved if term not in ((ARM,), (STRATA,)))
        return replace(self, products=tuple(further))

    def joined(self, other: Adjustment) -> Adjustment:
        """Add another's terms; a factor that both spell alike is one factor."""
        covariates = list(self.covariates)
        known = {own.name: k for k, own in enumerate(covariates, FIRST_COVARIATE)}
        position = {ARM: ARM, STRATA: STRATA}
        for k, covariate in enumerate(other.covariates, FIRST_COVARIATE):
            if covariate.term.code and covariate.name in known:
                position[k] = known[covariate.name]
            else:
                position[k] = FIRST_COVARIATE + len(covariates)
                covariates.append(covariate)
        return Adjustment(
            tuple(covariates), self.products + other.renumbered(position).products
        )

    def anonymous(self) -> Adjustment:
        """Return it without any row's values."""
        bare = (
            c._replace(term=c.term.anonymous(), values=c.values[:0].copy())
            for c in self.covariates
        )
        return replace(self, covariates=tuple(bare))


def count_columns(
    factors: list[Covariate], products: list[tuple[int, ...]]
) -> dict[tuple[int, ...], int]:
    """Count the columns that patsy gives each term, without building any.

    A term spans its numbers times every subset of its factors' contrasts, so ``a:b``
    alone spans a, b and their interaction. It gets the subsets that no lower term
    has. The count stops at a term whose factors have too many subsets to list.
    """
    spanned = {frozenset[int]()}
    columns = {}
    for product in sorted(products, key=len):
        coded = [k for k in product if factors[k].is_factor]
        numbers = frozenset(product).difference(coded)
        if 2 ** len(coded) > limits.COEFFICIENTS:
            sizes = (factors[k].width + factors[k].is_factor for k in product)
            return {product: math.prod(sizes) - (not numbers)}
        parts = {
            numbers.union(subset)
            for size in range(len(coded) + 1)
            for subset in itertools.combinations(coded, size)
        }
        columns[product] = sum(
            math.prod(factors[k].width for k in part) for part in parts - spanned
        )
        spanned |= parts
    return columns


def _named_apart(factors: list[Covariate]) -> list[Covariate]:
    """Rename each factor whose name patsy gives to another factor or column."""
    taken = {"Intercept"}
    # Only the column of an array can have a name such as "arm[T.1]".
    if any(factor.name.endswith("]") for factor in factors):
        taken.update(*(factor.column_names for factor in factors))
    renamed = []
    for k, factor in enumerate(factors):
        is_taken = factor.name in taken
        taken.add(factor.name)
        renamed.append(
            factor._replace(name=f"{factor.name}.{k}") if is_taken else factor
        )
    return renamed


class DesignMatrix:
    """The design matrix of an arm, strata and covariates, for any rows.

    Parameters
    ----------
    arm, strata : Covariate
        Their values are not used.
    adjustment : Adjustment
    """

    def __init__(
        self, arm: Covariate, strata: Covariate, adjustment: Adjustment
    ) -> None:
        self.covariates = adjustment.covariates
        self.factors = _named_apart([arm, strata, *adjustment.covariates])
        main = [(ARM,), (STRATA,)] if len(strata.levels or ()) > 1 else [(ARM,)]
        self.products = list(dict.fromkeys([*main, *adjustment.products]))

    @cached_property
    def info(self) -> patsy.DesignInfo:
        """The columns, as patsy describes them."""
        lookups = [patsy.LookupFactor(factor.name) for factor in self.factors]
        terms = [
            patsy.Term([lookups[k] for k in product])
            for product in [(), *self.products]
        ]
        first = {factor.name: factor.with_coding() for factor in self.factors}
        (info,) = patsy.design_matrix_builders(
            [terms], lambda: iter([first]), patsy.EvalEnvironment([{}])
        )
        return info

    @property
    def n_columns(self) -> int:
        """The number of coefficients, found without building the matrix."""
        return 1 + sum(count_columns(self.factors, self.products).values())

    def check_size(self, most: int = limits.COEFFICIENTS) -> None:
        """Refuse too many coefficients in a new model; a stored one must open."""
        columns = count_columns(self.factors, self.products)
        total = self.n_columns
        if total > most:
            widest = max(columns, key=columns.__getitem__)
            bound = "" if len(columns) == len(self.products) else " or more"
            raise ValueError(
                f"The model has {total:,} coefficients{bound}, past the limit of "
                f"{most:,}, and {self.name(widest)!r} gives "
                f"{columns[widest]:,} of them. For many strata use "
                "BilateralMantelHaenszel. Or merge levels or leave terms out, which "
                "assumes that neither allocation nor dropout depends on what is lost."
            )

    def with_only(self, available: Array) -> DesignMatrix:
        """Return the design of the terms that have only the covariates of a mask.

        It is built anew, since a term's coding depends on the other terms.
        """
        has = [True] * FIRST_COVARIATE + available.tolist()
        products = [term for term in self.products if all(has[k] for k in term)]
        kept = sorted({ARM, STRATA}.union(*products))
        arm, strata, *covariates = (self.factors[k] for k in kept)
        adjustment = Adjustment(tuple(covariates), tuple(products))
        position = {old: new for new, old in enumerate(kept)}
        return DesignMatrix(arm, strata, adjustment.renumbered(position))

    @property
    def terms(self) -> list[str]:
        """The names of the terms, the arm's first."""
        return [self.name(product) for product in self.products]

    def name(self, product: tuple[int, ...]) -> str:
        """Return a term's name."""
        return ":".join(self.factors[k].name for k in product)

    def term_of(self, column: int) -> str:
        """Return the name of the term that a column belongs to."""
        slices = self.info.term_name_slices.items()
        return str(
            next(name for name, span in slices if span.start <= column < span.stop)
        )

    def matrix(self, values: list[Array]) -> Array:
        """Return the matrix for each factor's values, of which none may be missing."""
        keep_all = patsy.NAAction(NA_types=[])
        pairs = zip(self.factors, values, strict=True)
        data = {factor.name: factor.for_patsy(own) for factor, own in pairs}
        (matrix,) = patsy.build_design_matrices([self.info], data, keep_all)
        return np.asarray(matrix)
