"""How the search answers a user who steers it: by changing its aim, or by giving a design up."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctd.data.state import SearchState
from ctd.data.store import EncodedTrial
from ctd.data.training import TrainingData
from ctd.problem.expressions.parsing import written
from ctd.problem.spec import Spec

_SHUNNED = 10  # decisions, for which a design that was given up is kept away from


def steered(
    data: TrainingData, entries: Sequence[EncodedTrial], spec: Spec, state: SearchState
) -> TrainingData:
    """The data for the next decision. What it notices of the user's changes goes into `state`."""
    notes, asked = state.steering, len(entries)
    searched = sum(it.trial.stage not in ("initial", "imported") for it in entries)
    if notes.setdefault("aim", aim := _aim(spec)) != aim:
        notes |= {"aim": aim, "since": searched}
    # The search goes from coarse to fine as the budget is spent. With a new aim it starts over.
    start = data.progress * min(notes.get("since", 0) / max(searched, 1), 1)
    progress = (data.progress - start) / (1 - start) if start < 1 else 1.0

    # A design that was given up teaches nothing, so the same model would choose it again. For a
    # while it counts as running, which uses up its promise, and new designs keep their distance.
    dropped = {
        str(it.trial.id): it.x
        for it in entries
        if it.trial.status == "failed" and not it.trial.blamed and it.allowed
    }
    if dropped or "dropped" in notes:
        notes["dropped"] = {key: notes.get("dropped", {}).get(key, asked) for key in dropped}
    recent = [x for key, x in dropped.items() if asked - notes["dropped"][key] < _SHUNNED]
    pending, shunned = np.vstack([data.pending, *recent]), np.array(recent) if recent else None
    return replace(data, progress=progress, pending=pending, shunned=shunned)


def _aim(spec: Spec) -> int:
    """A digest of all that decides which designs are best. Formulas for display are no part."""
    formulas = [written(spec.formula(it.name)) for it in spec.objectives]
    conditions = sorted(written(it.tree) for it in (*spec.limits, *spec.space.rules))
    parts = (spec.space.variables, spec.objectives, formulas, conditions, spec.robustness)
    return zlib.crc32(repr(parts).encode())
