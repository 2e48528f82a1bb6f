"""The trials of a search, each translated once into the optimiser's terms."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctd.arrays import Array
from ctd.data.partial import Part
from ctd.data.plain import plain
from ctd.data.trial import Trial
from ctd.problem.spec import Spec, is_no_number


@dataclass(frozen=True)
class EncodedTrial:
    """A trial, with its design in the unit cube and its result as the search's numbers."""

    trial: Trial
    x: Array | None  # None if the design has no place in today's space
    values: Array | None  # the objectives, then the constraints' excesses, then the columns
    allowed: bool
    feasible: bool
    errors: Array | None = None  # of the columns, if the problem has standard errors
    meets_limits: bool = False
    part: Part | None = None  # what a partial result knows, which has no `values`
    cells: tuple[Array, Array] | None = None  # its columns and their sides

    @classmethod
    def of(cls, trial: Trial, spec: Spec) -> "EncodedTrial":
        if trial.outputs is not None:
            trial = replace(trial, outputs=spec.extended(trial.point, trial.outputs))
        x, outputs = spec.space.encode(trial.point), trial.outputs
        allowed = x is not None and spec.allows(trial.point)
        if x is None or outputs is None or trial.status not in ("ok", "stopped", "partial"):
            return cls(trial, x, None, allowed, False)
        if trial.status != "ok" or not spec.is_usable(outputs):
            part = Part.of(trial, spec)
            errors = spec.structure.errors(spec.standard_errors(part.values))
            return cls(trial, x, None, allowed, False, errors, False, part, part.cells(spec))
        excesses = spec.excesses(trial.point, outputs)
        measured = spec.structure.measured(outputs | spec.space.canonical(trial.point))
        values = np.concatenate([spec.minimised(outputs), excesses, measured])
        errors = spec.structure.errors(spec.standard_errors(outputs)) if spec.errors else None
        meets_limits = spec.meets_limits(trial.point, outputs)
        return cls(trial, x, values, allowed, allowed and meets_limits, errors, meets_limits)


def with_result(
    trial: Trial,
    spec: Spec,
    outputs: Mapping[str, Any],
    partial: bool,
    bounds: Mapping[str, str] | None,
) -> Trial:
    """The trial with these outputs. Raises ValueError if the search could not use them."""
    if not isinstance(outputs, Mapping):
        raise ValueError(f"expected a dict of {spec.required_outputs}, got {outputs!r}")
    values = {name: plain(value) for name, value in outputs.items()}
    if not (partial or bounds):
        if fault := spec.fault(values) or spec.derived_fault(trial.point, values):
            raise ValueError(fault)
        return replace(trial, status="ok", blamed=False, outputs=values)
    for name, kind in (bounds or {}).items():
        if name not in values or kind not in ("lower", "upper", "so far"):
            raise ValueError(
                f"a bound is of a given output, and 'lower', 'upper' or 'so far': {name}: {kind!r}"
            )
    values = {name: value for name, value in values.items() if not is_no_number(value)}
    if fault := spec.fault(dict.fromkeys(spec.required_outputs, 0.0) | values):
        raise ValueError(f"{fault}; leave out of a partial result what it does not have")
    kept = {name: kind for name, kind in (bounds or {}).items() if name in values}
    trial = replace(trial, status="stopped", outputs=values, bounds=kept or None)
    is_own = trial.stage != "imported"
    return replace(trial, blamed=is_own and not Part.of(trial, spec).breaks_limit)


class TrialStore:
    """The trials of a search, in the order of their ids."""

    def __init__(self, spec: Spec, trials: Iterable[Trial] = ()) -> None:
        self._spec = spec
        self._entries: dict[int, EncodedTrial] = {}
        for trial in sorted(trials, key=lambda trial: trial.id):
            self.put(copy.deepcopy(trial))

    @property
    def next_id(self) -> int:
        return next(reversed(self._entries), 0) + 1

    @property
    def trials(self) -> list[Trial]:
        return [entry.trial for entry in self._entries.values()]

    @property
    def entries(self) -> list[EncodedTrial]:
        """The encoded trials, without the forgotten ones."""
        return [entry for entry in self._entries.values() if entry.trial.status != "forgotten"]

    def put(self, trial: Trial) -> Trial:
        """Add the trial or replace its namesake, and return it with its derived values."""
        self._entries[trial.id] = EncodedTrial.of(trial, self._spec)
        trial = self._entries[trial.id].trial
        # The caller gets a copy, since simulators like to change the dict that they are given.
        return replace(trial, point=dict(trial.point), outputs=copy.copy(trial.outputs))

    def get(self, trial: Trial | int) -> Trial:
        number = trial.id if isinstance(trial, Trial) else trial
        if number not in self._entries:
            raise ValueError(f"trial {number!r} was not asked for by this optimiser")
        return self._entries[number].trial

    def pending(self, trial: Trial | int) -> Trial:
        if (known := self.get(trial)).status != "pending":
            raise ValueError(f"trial {known.id} has already been told as {known.status!r}")
        return known
