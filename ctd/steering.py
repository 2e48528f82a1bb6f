"""How the search answers a user who steers it: by changing its aim, or by giving a design up.

What it notices is kept in the search's memory, so a resume, a reload and `restore` act alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctd.arrays import Array
from ctd.data.plain import as_json
from ctd.data.store import EncodedTrial
from ctd.data.training import TrainingData
from ctd.problem.expressions.parsing import written
from ctd.problem.sampling import unseen
from ctd.problem.spec import Spec

_PROBLEM = ("variables", "objectives", "constraints", "fidelity", "derived", "robust", "stop_if")
_CANDIDATES = 256  # designs, by which the share of the space that has opened is judged
_MOST_PROBING = 1 / 3  # of the budget that is left
_SHUNNED = 10  # decisions, for which a design that was given up is kept away from


@dataclass
class Steering:
    """One decision's view of the user's changes.

    Attributes:
        spec: Today's problem.
        entries: The trials.
        data: Their training data.
        notes: What earlier decisions have noticed. It is updated.
    """

    spec: Spec
    entries: Sequence[EncodedTrial]
    data: TrainingData
    notes: dict[str, Any]

    def notice(self, arguments: Mapping[str, Any], number: int, left: int) -> None:
        """Compare the optimiser's `arguments` with the last decision's. `left` designs remain."""
        problem = as_json({key: arguments[key] for key in _PROBLEM if arguments.get(key)})
        before, self.notes["problem"] = self.notes.get("problem", problem), problem
        if before != problem and _aim(old := Spec(**before)) != _aim(Spec(**problem)):
            opened = self._opened(old)
            # As many as an initial design would have given that part of the space.
            count = min(len(opened) / _CANDIDATES * self.spec.initial_size, _MOST_PROBING * left)
            self.notes |= {"since": number, "probes": opened[: max(round(count), 0)].tolist()}

    def probe(self) -> Array | None:
        """The next design of a region that has opened, about which the model is sure but blind."""
        while self.notes.get("probes"):
            point = np.array([self.notes["probes"].pop(0)])
            if unseen(self.spec.space, point, self.data.taken)[0]:
                return np.asarray(point[0])
        return None

    def steered(self) -> TrainingData:
        """The training data for the method."""
        return self._without_the_dropped(self._paced_anew(self.data))

    def _opened(self, old: Spec) -> Array:
        """Designs that the old problem ruled out, or whose nearest result only it did not allow."""
        space, points = self.spec.space, self.data.design.points[:_CANDIDATES]
        is_open = np.array([not old.admits(space.decode(point)) for point in points])
        if results := [it for it in self.entries if it.part or it.values is not None]:
            was = (EncodedTrial.of(it.trial, old) for it in results)
            is_closed = np.array([_breaks_limit(it) for it in results])
            is_freed = np.array([_breaks_limit(it) for it in was]) & ~is_closed
            x = np.array([it.x for it in results])
            nearest = ((x**2).sum(1) - 2 * points @ x.T).argmin(1)
            is_open = (is_open & ~is_closed[nearest]) | is_freed[nearest]
        return np.asarray(points[is_open & unseen(space, points, self.data.taken)])

    def _paced_anew(self, data: TrainingData) -> TrainingData:
        """With a new aim, the stages and the way from coarse to fine start over."""
        if (since := self.notes.get("since")) is None:
            return data
        trials = [it.trial for it in self.entries]
        searched = [it.id < since for it in trials if it.stage not in ("initial", "imported")]
        start = data.progress * sum(searched) / max(len(searched), 1)
        progress = (data.progress - start) / (1 - start) if start < 1 else 1.0
        stages = (it.stage if it.id >= since else "imported" for it in trials)
        return replace(data, progress=progress, stages=tuple(stages))

    def _without_the_dropped(self, data: TrainingData) -> TrainingData:
        """A design that was given up teaches nothing, so the same model would choose it again.

        For a while it counts as running, which uses up its promise, and is kept away from.
        """
        count, known = len(self.entries), self.notes.pop("dropped", {})
        recent = []
        for entry in self.entries:
            if entry.trial.cancelled and not entry.trial.blamed and entry.allowed:
                first = known.get(key := str(entry.trial.id), count)
                self.notes.setdefault("dropped", {})[key] = first
                recent += [entry.x] * (count - first < _SHUNNED)
        if not recent:
            return data
        shunned = np.array(recent)
        return replace(data, pending=np.vstack([data.pending, shunned]), shunned=shunned)


def _breaks_limit(entry: EncodedTrial) -> bool:
    if entry.part:
        return entry.part.breaks_limit or bool(entry.part.meets_stop)
    return entry.values is not None and not entry.meets_limits


def _aim(spec: Spec) -> object:
    """All that decides which designs are best. Formulas for display are no part of it."""
    formulas = [written(spec.formula(it.name)) for it in spec.objectives]
    conditions = sorted(written(it.tree) for it in (*spec.limits, *spec.space.rules))
    stop = spec.stop_if and written(spec.stop_if.condition.tree)
    return spec.space.variables, spec.objectives, formulas, conditions, spec.robustness, stop
