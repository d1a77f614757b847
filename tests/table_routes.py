"""Seeded trials with the faults of real files, and the ways to tabulate their rows."""

import io
import warnings

import numpy as np
import pandas as pd

ARMS = ["placebo", "active"]


def patients(seed):
    """A row per patient, in which every site has both arms."""
    rng = np.random.default_rng(seed)
    size = 12 * int(rng.integers(8, 20))
    rows = pd.DataFrame(
        {
            "id": np.arange(size),
            "site": np.resize(["Bath", "Leeds", "York"], size),
            "sex": rng.choice(["F", "M"], size),
            "arm": np.resize(ARMS, size),
            "eyes": 1 + (rng.random(size) < 0.7),
        }
    )
    return rows.assign(n=rng.binomial(rows["eyes"], rng.beta(2, 2, size)))


def relabelled(rows, column, where, label):
    return rows.assign(**{column: rows[column].mask(rows.eval(where), label)})


def with_unused(rows, column, labels):
    return rows.astype({column: pd.CategoricalDtype(labels)})


# Each change to the rows, and words of the warning that it must bring, if any.
FAULTS = {
    "none": (lambda rows: rows, None),
    "two eyes each": (lambda rows: rows.query("eyes == 2"), None),
    "one eye each": (lambda rows: rows.query("eyes == 1"), None),
    "a Boolean response": (lambda rows: rows.assign(eyes=1, n=rows["n"] > 0), None),
    "a response in words": (
        lambda rows: rows.assign(eyes=1, n=np.where(rows["n"], "Yes", "No")),
        None,
    ),
    "floats": (lambda rows: rows.astype({"n": float, "eyes": float}), None),
    "numbered sites": (lambda rows: rows.assign(site=11.0 + rows["id"] % 3), None),
    "an unused arm": (lambda rows: with_unused(rows, "arm", [*ARMS, "none"]), None),
    "an unused spelling": (
        lambda rows: with_unused(rows, "arm", [*ARMS, "Active"]),
        None,
    ),
    "an unused site": (
        lambda rows: with_unused(rows, "site", ["York", "Hull", "Leeds", "Bath"]),
        None,
    ),
    "an unused count": (lambda rows: with_unused(rows, "n", [0, 1, 2, 9]), None),
    "a site with one arm": (
        lambda rows: rows.query("site != 'York' or arm == 'active'"),
        None,
    ),
    "a site in two cases": (
        lambda rows: relabelled(rows, "site", "id % 12 < 6 and site == 'York'", "york"),
        "differ only in case",
    ),
    "a site that spells a gap": (
        lambda rows: relabelled(rows, "site", "site == 'York'", "#VALUE!"),
        "'#VALUE!'",
    ),
    "an arm in two cases": (
        lambda rows: relabelled(
            rows, "arm", "site == 'York' and id % 2 == 1", "Active"
        ),
        "were merged",
    ),
    "a stray arm": (lambda rows: relabelled(rows, "arm", "id < 2", "sham"), "or two"),
    "an arm of one patient": (
        lambda rows: relabelled(rows, "arm", "id == 0", "sham"),
        "or two",
    ),
    "a mistyped arm": (
        lambda rows: relabelled(rows, "arm", "id % 4 == 0", "placbo"),
        "nearly the same",
    ),
    "a count that is never 2": (
        lambda rows: rows.assign(eyes=2, n=rows["n"].clip(0, 1)),
        "never 2",
    ),
    "a block of totals": (
        lambda rows: pd.concat([rows, rows.assign(site="Total")], ignore_index=True),
        "'Total' are the sum",
    ),
}


def by_crosstab(rows, index, columns, dropna=True):
    keys = ([rows[name] for name in names] for names in (index, columns))
    return pd.crosstab(*keys, dropna=dropna)


def by_groupby(rows, index, columns, observed=False):
    sizes = rows.groupby([*index, *columns], observed=observed).size()
    return sizes.unstack(columns, fill_value=0)


def by_pivot_table(rows, index, columns):
    options = {"aggfunc": "count", "fill_value": 0, "observed": False}
    return rows.pivot_table("id", index, columns, **options)


ROUTES = {
    "crosstab": by_crosstab,
    "crosstab of every combination": lambda *given: by_crosstab(*given, dropna=False),
    "groupby": by_groupby,
    "pivot_table": by_pivot_table,
}


def through_csv(table, **options):
    levels = {"index_col": table.index.nlevels, "header": table.columns.nlevels}
    options = {name: list(range(n)) for name, n in levels.items()} | options
    return pd.read_csv(io.StringIO(table.to_csv()), **options)


def with_messages(call):
    """What a call returns, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(one.message) for one in caught]


def tables_of(rows, strata):
    """Every table of the rows, by the name of its route."""
    layouts = [["eyes", "n"]]
    if (rows["eyes"] == 2).all() and 2 in set(rows["n"]):
        layouts.append(["n"])
    for name, route in ROUTES.items():
        for columns in layouts:
            table = route(rows, [*strata, "arm"], columns)
            yield f"{name} {columns}", table
            yield f"{name} {columns} in a file", through_csv(table)
