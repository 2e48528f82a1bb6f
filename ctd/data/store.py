"""The trials of a search, each translated once into the optimiser's terms."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctd._names.residuals import WithResiduals
from ctd.arrays import Array
from ctd.data.curve import Curve
from ctd.data.partial import Part
from ctd.data.plain import plain
from ctd.data.trial import Trial
from ctd.problem.checks import finite
from ctd.problem.spec import Spec, is_no_number


@dataclass(frozen=True)
class EncodedTrial:
    """A trial, with its design in the unit cube and its result as the search's numbers."""

    trial: Trial
    x: Array | None  # None if the design has no place in today's space
    values: Array | None  # the objectives, then the constraints' excesses, then the columns
    allowed: bool
    feasible: bool
    errors: Array | None = None  # of the columns, if they have standard errors or are estimates
    meets_limits: bool = False
    part: Part | None = None  # what a partial result knows, which has no `values`
    cells: tuple[Array, Array] | None = None  # its columns and their sides

    @classmethod
    def of(cls, trial: Trial, spec: Spec) -> "EncodedTrial":
        if trial.outputs is not None:
            trial = replace(trial, outputs=spec.extended(trial.point, trial.outputs))
        x, outputs = spec.space.encode(trial.point), trial.outputs
        allowed = x is not None and spec.allows(trial.point, trial.as_run)
        if x is None or outputs is None or trial.status not in ("ok", "stopped", "partial"):
            return cls(trial, x, None, allowed, False)
        if trial.status != "ok" or not spec.is_usable(outputs):
            part = Part.of(trial, spec)
            known = spec.structure.errors(spec.standard_errors(part.values))
            return cls(trial, x, None, allowed, False, known, False, part, part.cells(spec))
        excesses = spec.excesses(trial.point, outputs)
        measured = spec.structure.measured(outputs | spec.space.canonical(trial.point))
        values = np.concatenate([spec.minimised(outputs), excesses, measured])
        stated = spec.standard_errors(outputs) if spec.errors else trial.uncertainty
        errors = None if stated is None else spec.structure.errors(stated)
        meets_limits = spec.meets_limits(trial.point, outputs)
        return cls(trial, x, values, allowed, allowed and meets_limits, errors, meets_limits)


def with_result(
    trial: Trial,
    spec: Spec,
    outputs: Mapping[str, Any],
    partial: bool,
    bounds: Mapping[str, str] | None,
    others: Iterable[Trial] = (),
) -> Trial:
    """The trial with these outputs, whose curves must be as long as those of the `others`.

    Raises:
        ValueError: If the search could not use them.
    """
    if not isinstance(outputs, Mapping):
        raise ValueError(f"expected a dict of {spec.required_outputs}, got {outputs!r}")
    values, curves = split_curves(spec, outputs, lenient=bool(partial or bounds))
    _check_lengths(spec, curves, (other for other in others if other.case == trial.case))
    trial = replace(
        trial, curves={n: it for n, it in curves.items() if n not in (bounds or ())} or None
    )
    bounds = bounds and {_misfit_of(spec, name): kind for name, kind in bounds.items()}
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


def contradiction(trial: Trial, outputs: Mapping[str, Any]) -> str | None:
    """In words, the first output that has a variable's name and another value than the design's."""
    for name in (name for name in trial.point if name in outputs):
        asked, given = trial.point[name], plain(outputs[name])
        one, other = finite(asked), finite(given)
        # A solver that prints its inputs rounds them.
        is_close = one is not None and other is not None and math.isclose(one, other, rel_tol=1e-5)
        if not is_close and given != asked and str(given) != str(asked):
            return f"the output {name!r} is {given!r}, and the variable of that name is {asked!r}"
    return None


def split_curves(
    spec: Spec, outputs: Mapping[str, Any], *, lenient: bool = False
) -> tuple[dict[str, Any], dict[str, Curve]]:
    """A simulator's plain outputs, with the misfit of each curve in its place, and the curves.

    Raises:
        ValueError: If a curve is no list of finite numbers. With `lenient`, it is missing then.
    """
    given = {name: outputs[name] for name in spec.curves.values() if name in outputs}
    values = {name: plain(it) for name, it in outputs.items() if name not in given}
    curves = {}
    for name, misfit in outputs.items():
        if isinstance(misfit, WithResiduals):
            values[name], given[name] = float(misfit), misfit.residuals
    for name, points in given.items():
        try:
            curves[name] = Curve.of(name, points)
        except ValueError:
            if not lenient:
                raise
    values |= {misfit: curves[name].rms for misfit, name in spec.curves.items() if name in curves}
    return spec.with_misfits(values), curves


def with_curves(spec: Spec, trial: Trial) -> dict[str, Any]:
    """A trial's outputs in the form that `split_curves` takes."""
    outputs = dict(trial.outputs or {})
    for name, curve in (trial.curves or {}).items():
        if name in outputs:
            outputs[name] = WithResiduals(outputs[name], curve)
        elif name in spec.curves.values():
            outputs[name] = curve
    return outputs


def column_curves(entries: Sequence[EncodedTrial], spec: Spec) -> tuple[dict[int, Curve], ...]:
    """For each modelled column, the curves behind it by their trial's id; () if there are none."""
    trials = [it.trial for it in entries if it.trial.curves and (it.part or it.values is not None)]
    names = (spec.curves.get(column.output, column.output) for column in spec.structure.columns)
    found = tuple(
        {it.id: it.curves[name] for it in trials if it.curves and name in it.curves}
        for name in names
    )
    return found if any(found) else ()


def _misfit_of(spec: Spec, name: str) -> str:
    return next((misfit for misfit, curve in spec.curves.items() if curve == name), name)


def _check_lengths(spec: Spec, curves: Mapping[str, Curve], others: Iterable[Trial]) -> None:
    listed = {name: len(curves[name]) for name in spec.curves.values() if name in curves}
    for other in others if listed else ():
        for name, curve in (other.curves or {}).items():
            if other.status != "forgotten" and listed.get(name, len(curve)) != len(curve):
                raise ValueError(
                    f"the curve {name!r} has {listed[name]} points, and that of design {other.id} "
                    f"has {len(curve)}; it must have one length in every result"
                )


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
