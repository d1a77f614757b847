"""Patients' ids of any dtype as integer codes, with -1 for a missing or blank id."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...exceptions import DataWarning, warn
from ...inference.tables import Array
from ...support.options import few
from .frame import Column
from .labels import distinct, pair, recode
from .plain import LARGEST_WHOLE, PADDING, label_text


def _text_codes(name: str, codes: Array, texts: pd.Index) -> Array:
    """Merge the ids that differ only in padding or in their Unicode form."""
    given = texts.to_numpy(dtype=object, na_value="").tolist()
    joined = "".join(given)
    # Most files have no padding, blanks or accents in their ids. One pass over the
    # joined text shows that, and saves cleaning each id.
    if not (
        joined.isascii() and joined.isprintable() and " " not in joined and all(given)
    ):
        texts = pd.Index(given, dtype=object).str.strip(PADDING)
        if not joined.isascii():
            texts = texts.str.normalize("NFKC")
        merged, texts = pd.factorize(texts.where(texts != ""))
        codes = recode(codes, merged)
    if joined not in (joined.lower(), joined.upper()):
        alike = texts[texts.str.lower().duplicated(keep=False)]
        if len(alike):
            warn(
                f"Ids in {name!r} differ only in case: {few(alike)}. They are kept "
                "apart; if they are one patient, make the spelling uniform.",
                DataWarning,
            )
    return codes


def id_codes(column: Column) -> Array:
    """Code one column of ids, with no Python loop over plain numbers or strings."""
    values = column.values
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu" and len(values):
        ids = values.to_numpy()
        if int(ids.max()) - int(ids.min()) < min(2 * ids.size, 2**31):
            wide = np.int64 if ids.dtype.kind == "i" else np.uint64
            return np.subtract(ids, ids.min(), dtype=wide).astype(np.int32)
    codes, uniques = distinct(column, None)
    kind = pd.api.types.infer_dtype(uniques)
    if kind in ("integer", "floating"):
        numeric = uniques.to_numpy(dtype=float, na_value=np.nan)
        if kind == "floating" and (np.abs(numeric) > LARGEST_WHOLE).any():
            warn(
                f"Ids in {column.name!r} are floats of more than 15 digits, "
                "so different ids may have been rounded to one. Read them as text.",
                DataWarning,
            )
        return recode(codes, np.where(np.isnan(numeric), -1, np.arange(numeric.size)))
    if kind != "string":
        # Values that read the same, such as 1 and "1", are one id.
        merged, uniques = pd.factorize(uniques.astype(object).map(label_text))
        codes = recode(codes, merged)
    return _text_codes(column.name, codes, uniques)


def patient_codes(by_column: Sequence[Array]) -> Array:
    """Give each patient a code, from the `id_codes` of one column or of several."""
    codes = by_column[0]
    for other in by_column[1:]:
        paired = pair(codes, other, int(other.max(initial=0)) + 1)
        codes = np.where(paired < 0, -1, pd.factorize(paired)[0])
    return codes
