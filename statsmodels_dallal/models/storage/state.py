"""The stored format of models and results: a versioned dict of built-in types.

It holds no class of NumPy, pandas or this package, and nothing that must be
evaluated to be read. `docs/formats.md` lists its fields. To change it,
raise `FORMAT`, convert older states in `_restore`, and add a fixture.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations
from typing import Any, TypeVar

import numpy as np

from ...data.columns.term import Term
from ...data.covariates import Adjustment, Covariate
from ...data.losses import Losses
from ...data.study_organs import StudyOrgans, with_fellow_as_response
from ...data.trial import Randomised, Trial
from ...inference.tables import Array, SplitPairs
from .rows import (
    decode_organs,
    decode_rows,
    decode_source,
    encode_organs,
    encode_rows,
    encode_source,
    pack,
    unpack,
)
from .values import decode, encode_all

#: The version of the format that is written. All earlier versions are still read.
FORMAT = 6

Stored = TypeVar("Stored")
# The class of each model, by its name in stored files; `stored_as` fills this in.
_MODELS: dict[str, Any] = {}


def _encode_term(term: Term) -> dict[str, Any]:
    return {
        "name": term.name,
        "code": term.code,
        "variables": encode_all(term.variables),
        "fingerprints": term.fingerprints,
        "memory": encode_all(term.memory),
        "personal": list(term.personal),
    }


def _decode_term(stored: dict[str, Any], version: int) -> Term:
    if version == 1:
        # Format 1 does not say which of a term's variables hold patients' data. Every
        # collection is assumed to, except a list of cut points.
        variables = stored["variables"]
        tables = [
            k for k, v in variables.items() if isinstance(v, dict | list | set | tuple)
        ]
        cut = re.search(r"cut\(|digitize\(", stored["code"] or "")
        personal = tuple(k for k in tables if not cut or isinstance(variables[k], dict))
        return Term(stored["name"], stored["code"], variables, None, {}, personal)
    variables, memory = (
        {name: decode(value) for name, value in stored[key].items()}
        for key in ("variables", "memory")
    )
    return Term(
        stored["name"],
        stored["code"],
        variables,
        stored["fingerprints"],
        memory,
        tuple(stored["personal"]),
    )


def _encode_covariate(covariate: Covariate) -> dict[str, Any]:
    return {
        "name": covariate.name,
        "levels": covariate.levels,
        "contrast": covariate.contrast,
        "term": _encode_term(covariate.term),
        "values": pack(covariate.values),
        "shape": list(covariate.values.shape),
    }


def _decode_covariate(stored: dict[str, Any], version: int) -> Covariate:
    term = _decode_term(stored["term"], version)
    values = unpack(stored["values"])
    values = values.reshape(stored["shape"])
    return Covariate(stored["name"], term, values, stored["levels"], stored["contrast"])


def _encode_adjustment(adjustment: Adjustment) -> dict[str, Any]:
    return {
        "covariates": [_encode_covariate(c) for c in adjustment.covariates],
        "products": [list(product) for product in adjustment.products],
    }


def _decode_adjustment(stored: dict[str, Any], version: int) -> Adjustment:
    return Adjustment(
        tuple(_decode_covariate(c, version) for c in stored.get("covariates", ())),
        tuple(map(tuple, stored.get("products", ()))),
    )


def _encode_counts(counts: Array, split_pairs: SplitPairs) -> dict[str, Any]:
    parts = split_pairs.arms, split_pairs.strata, split_pairs.counts
    return {
        "counts": counts.tolist(),
        "links": [part.astype(np.int64).ravel().tolist() for part in parts],
    }


def _decode_counts(stored: dict[str, Any]) -> tuple[Array, SplitPairs]:
    arms, strata, counts = (np.array(part, dtype=np.int64) for part in stored["links"])
    split_pairs = SplitPairs(
        arms.reshape(2, -1), strata.reshape(2, -1), counts.reshape(2, 2, -1, 1) * 1.0
    )
    return np.array(stored["counts"], dtype=np.int64), split_pairs


def _encode_study(study: StudyOrgans) -> dict[str, Any]:
    organs = study.organs and encode_organs(study.organs)
    return _encode_counts(study.counts, study.split_pairs) | {"organs": organs}


def _decode_study(state: dict[str, Any], trial: Trial) -> StudyOrgans | None:
    if "study" in state:
        stored = state["study"]
        organs = stored and stored["organs"] and decode_organs(stored["organs"])
        return stored and StudyOrgans(*_decode_counts(stored), organs)
    # Formats 1 to 4 do not store the study organs, so the analysed organs stand in.
    tables = trial.as_randomised.tables().with_fellow_as_response()
    organs = trial.organ_table and with_fellow_as_response(trial.organ_table)
    return StudyOrgans(tables.cells[..., 0].T, tables.split_pairs, organs).if_mixed()


def _decode_losses(state: dict[str, Any], trial: Trial) -> Losses:
    if "losses" in state:
        return Losses(**state["losses"])
    # Formats 1 to 5 do not store the losses, so they are known only where the other
    # counts imply them.
    if trial.imputes:
        patients = trial.as_randomised.observed_patients - trial.observed_patients
        return Losses(patients.tolist(), trial.missing_organs.tolist())
    if f"missing {trial.response}" in trial.dropped:
        return Losses()
    # A row with two response columns is kept if one of them is blank.
    if any(trial.response == f"{a} + {b}" for a, b in permutations(trial.arms, 2)):
        patients = (trial.patients - trial.observed_patients).tolist()
        return Losses(patients, patients, sum(patients))
    none = Losses.none(len(trial.arms))
    return none._replace(organs=None) if " + " in trial.response else none


def stored_as(name: str) -> Callable[[Stored], Stored]:
    """Return a decorator that gives a model class its name in stored files."""

    def register(model: Any) -> Any:
        model._stored_as = name
        _MODELS[name] = model
        return model

    return register


def from_final_state(
    kind: str, ratio: Any, iterations: int, converged: bool
) -> tuple[list[float] | None, int | None]:
    """Return `fixed` and `maxiter` for a fit that is described by its final state.

    Formats 1 and 2 store a fit's ratio, its iterations and whether it converged. The
    results' constructor took the same three in releases 0.1 and 0.2.
    """
    fixed = np.ravel(ratio).astype(float).tolist() if kind == "constrained" else None
    return fixed, None if converged else iterations


def _restore(state: dict[str, Any]) -> Any:
    """Rebuild a pickled model or result."""
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"This file has stored format {state.get('format')!r}, and this release "
            f"of statsmodels_dallal reads formats up to {FORMAT}. Upgrade to open it."
        )
    if state["format"] == 1:
        settings = {"per_stratum": state["global"]}
        state = {**state, "model": "dallal-ratio", "settings": settings}
        state["links"] = [], [], []
    fit = state["fit"]
    if fit and "ratio" in fit:
        fixed, maxiter = from_final_state(
            fit["kind"], fit["ratio"], fit["iterations"], fit["converged"]
        )
        fit = {**fit, "fixed": fixed, "maxiter": maxiter}
    model = _MODELS[state["model"]]._from_trial(_decode_trial(state), state["settings"])
    if fit is None:
        return model
    results = model._restore_fit(fit)
    results._resume(fit)
    return results


# The one name that saved files refer to. The package must always export it.
_restore.__module__ = "statsmodels_dallal"


def reduce(
    model: str, trial: Trial, settings: dict[str, Any], fit: dict[str, Any] | None
) -> tuple[Callable[..., Any], tuple[dict[str, Any]]]:
    """Return what ``__reduce__`` returns for a model, or with `fit` for a result."""
    state = {
        "format": FORMAT,
        **_encode_counts(trial.counts, trial.split_pairs),
        "randomised": trial.randomised and _encode_counts(*trial.randomised),
        "study": trial.study and _encode_study(trial.study),
        "arms": list(trial.arms),
        "strata": [list(key) for key in trial.keys],
        "response": trial.response,
        "formula": trial.formula,
        "terms": [_encode_term(t) for t in (trial.arm_term, *trial.strata_terms)],
        "dropped": dict(trial.dropped),
        "losses": trial.losses._asdict(),
        "rows": trial.rows and encode_rows(trial.rows),
        "organs": trial.organ_table and encode_organs(trial.organ_table),
        "source": trial.source
        and trial.rows
        and encode_source(trial.source, trial.rows),
        **_encode_adjustment(trial.adjustment),
        "auxiliary": _encode_adjustment(trial.auxiliary),
        "ids": list(trial.id_names),
        "model": model,
        "settings": settings,
        "fit": fit,
    }
    return _restore, (state,)


def _decode_trial(state: dict[str, Any]) -> Trial:
    arm, *strata = (_decode_term(t, state["format"]) for t in state["terms"])
    counts, split_pairs = _decode_counts(state)
    rows = state["rows"] and decode_rows(state["rows"])
    organs = state.get("organs")
    source = state.get("source")
    randomised = state.get("randomised")
    trial = Trial(
        counts=counts,
        arms=tuple(state["arms"]),
        keys=[tuple(key) for key in state["strata"]],
        response=state["response"],
        arm_term=arm,
        strata_terms=strata,
        dropped=state["dropped"],
        rows=rows,
        formula=state["formula"],
        split_pairs=split_pairs,
        organ_table=organs and decode_organs(organs),
        source=source and decode_source(source, rows),
        adjustment=_decode_adjustment(state, state["format"]),
        id_names=tuple(state.get("ids", ())),
        randomised=randomised and Randomised(*_decode_counts(randomised)),
        auxiliary=_decode_adjustment(state.get("auxiliary", {}), state["format"]),
    )
    study = _decode_study(state, trial)
    return replace(trial, study=study, losses=_decode_losses(state, trial))
