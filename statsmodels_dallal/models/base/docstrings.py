"""Text that several docstrings share, so that each can document its call in full.

A line of a docstring that holds only ``$name`` is replaced by the passage of that name.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented")

_PASSAGES = {
    "formula": """
formula : str
    ``"response ~ arm"``, or ``"left + right ~ arm"`` with a column per side.
    $further_terms
data : DataFrame, polars frame or dict
    It is never modified.
subset : array_like, optional
    A Boolean mask or index labels of the rows to use.
strata : str, list of str or array_like, optional
    The strata; several columns are crossed. The default is one stratum.
groups : str, list of str or array_like, optional
    The patient, when there is a row per organ.
side : str or array_like, optional
    Which organ a row is. With it, an organ that has two rows is refused.
organs : {2, 1}, str or array_like, optional
    Each patient's number of organs, when the response is their count.
freq_weights : str or array_like, optional
    The number of patients that a row stands for.
reference : object, optional
    The arm that the others are compared with. The default is that of
    ``C(arm, Treatment(...))``, or else the first level present.
$missing
eval_env : int, dict or patsy.EvalEnvironment, optional
    Where the formula finds functions and variables. The default is the
    caller's scope. With -1, it finds none of the caller's.
""",
    "further_terms": "Further terms on the right are strata.",
    "arrays": """
endog : array_like
    Each organ's response (with `groups`), each patient's count of responding
    organs, or two columns, one per side.
exog : array_like
    $exog
strata : array_like, optional
    Each row's stratum; several columns are crossed. The default is one stratum.
groups : array_like, optional
    Each row's patient, when there is a row per organ.
side : array_like, optional
    Which organ a row is. With it, an organ that has two rows is refused.
organs : {2, 1} or array_like, optional
    Each patient's number of organs, when `endog` is their count of responses.
freq_weights : array_like, optional
    The number of patients that a row stands for.
reference : object, optional
    The arm that the others are compared with. The default is the first level.
$missing
""",
    "exog": "Each row's arm. A constant is ignored, and further columns are strata.",
    "missing": """
missing : {"drop", "raise"}, default "drop"
    With "drop", a missing response leaves a one-organ patient, and a missing
    arm, stratum or id drops the row with a warning.
""",
    "counts": """
counts : DataFrame or array_like
    A DataFrame is read by its labels alone. It has a row per stratum and arm, as
    `counts_table` and ``pd.crosstab([site, arm], n)`` give. Its columns are 0, 1
    and 2, for the responses of two organs, or have two levels, for the numbers of
    organs and of responses. A row or a column that is absent has no patients.

    An array has the shape (strata, arms, 3) or (strata, arms, 5). For each stratum
    it has the reference arm and then the others, and for each arm the patients with
    0, 1 and 2 responses of two organs, and then those with 0 and 1 of one.

    In a list of strata, a stratum may be a DataFrame, or a list with a Series per
    arm. Outcomes that are labelled 0, 1 and 2 may then be in any order, and so may
    rows that are labelled as in `arms`. A warning says if other labels were read by
    position, or if integers could be either labels or row numbers.
strata : sequence, optional
    A label per stratum. The default is the DataFrame's own labels, or else the
    numbers from 1.
arms : sequence, optional
    A label per arm, the reference first. A DataFrame needs it, and the level of its
    rows that holds these labels is the arm. Otherwise the default is "arm 1",
    "arm 2" and so on.
""",
    "effect": """
effect : {"ratio", "difference", "odds-ratio"}, default "ratio"
    The risk ratio, the risk difference or the odds ratio, per organ.
""",
    "dependence": """
dependence : {"dallal", "rosner", "donner"}, default "dallal"
    The parameter that the arms of a stratum share. In Dallal's model it is the
    probability that an organ responds given that its fellow does. In Rosner's it
    is that probability divided by the rate. In Donner's it is the correlation
    between the two organs.
""",
    "formula_sections": """
Returns
-------
model
    An instance of this class.

Raises
------
ValueError
    If the data cannot be read as such a trial. The message names the column,
    the value and the remedy.

See Also
--------
from_counts : Build the model from a table of counts.

Notes
-----
A Series is matched to the rows by its index, with a warning if the two seem to be
numbered independently. Any other array is matched by position, before `subset`
applies.
""",
    "counts_sections": """
Returns
-------
model
    An instance of this class.

Raises
------
ValueError
    If `counts` has another shape, or does not hold whole numbers; or if a label of a
    DataFrame that has patients fits nothing or is repeated.

See Also
--------
from_formula : Build the model from a formula and a frame.
counts_table : A model's counts as a labelled table.
""",
    "alpha": """
alpha : float, default 0.05
    One minus the confidence level. A value above 0.5 gets a warning.
""",
    "method": """
method : str, default "score"
    One of the intervals that `conf_int` lists, or the test that it inverts.
""",
    "conf_int": """
Parameters
----------
$alpha
method : str, default "score"
    The interval for the effects:

    $methods
$simultaneous

Returns
-------
pandas.DataFrame
    A row per parameter, with the limits in columns 0 and 1.

See Also
--------
effects : The effects' rows, with estimates and p-values.
conf_int_table : One effect's intervals by several methods.
""",
    "simultaneous": """
simultaneous : bool, default False
    Give intervals that cover all arms' effects together, and p-values that are
    adjusted for the number of arms. No random numbers affect the result.
""",
    "arm": """
arm : object, optional
    The arm's label, which is needed if there are more than two arms.
""",
    "hypothesis": """
value : float, optional
    The effect under the null hypothesis, such as a non-inferiority margin. The
    default is no effect.
""",
    "alternative": """
alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
    Where the effect lies if the null hypothesis is false.
""",
    "margin_line": """
null : float, optional
    An effect to mark with a labelled line, such as a non-inferiority margin.
""",
    "by": """
by : Series, DataFrame, dict or array_like
    The variables, of the patient or of the organ. A Series or a frame is matched
    to the data by its index, and any other array by position.
""",
    "ax": """
ax : matplotlib.axes.Axes, optional
    Where to draw. Text stands outside the axes, so give their figure
    ``layout="constrained"``.
""",
    "ears": """
>>> from statsmodels_dallal.datasets import load_otitis_media
>>> ears = load_otitis_media(unilateral=True, side=True)
""",
    "example": """
>>> from statsmodels_dallal import DallalStratifiedRatio
$ears
>>> res = DallalStratifiedRatio.from_formula(
...     "cured ~ treatment + age_group", ears, groups="child", side="ear"
... ).fit()
""",
}
_PLACEHOLDER = re.compile(r"^( *)\$(\w+)$", re.MULTILINE)


def _filled(text: str, passages: dict[str, str]) -> str:
    def passage(found: re.Match[str]) -> str:
        indent, name = found.groups()
        return textwrap.indent(_filled(passages[name].strip(), passages), indent)

    return _PLACEHOLDER.sub(passage, text)


def substitute(**own: str) -> Callable[[Documented], Documented]:
    """Fill in the docstrings of a class and of its members, or of a function.

    The keywords are passages that replace the shared ones, or add to them.
    """

    def fill(target: Any) -> Any:
        for member in target, *vars(target).values():
            member = getattr(member, "__func__", member)
            has_own_text = member is target or isinstance(member, property | type(fill))
            if has_own_text and member.__doc__:
                member.__doc__ = _filled(member.__doc__, _PASSAGES | own)
        return target

    return fill
