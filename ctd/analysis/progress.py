"""How far the results have come, as they were measured, and what the latest of them added."""

from collections.abc import Container, Sequence
from functools import cached_property

import numpy as np

from ctd.analysis.front import counts
from ctd.arrays import Array
from ctd.data.pareto import hypervolume, hypervolume_curve, meets_thresholds, nondominated
from ctd.data.penalised import penalised
from ctd.data.trial import Trial
from ctd.problem.spec import Spec

_REFERENCE = 1.1  # in extents of the front, from its best values


class Progress:
    """A sequence of results, scored with no model, for the rules that stop a run and its views.

    Args:
        spec: The problem.
        trials: The results, with their derived values.
        designs: The last trial of each design, if a design may have several.
        previous: The progress of the first trials, which are then not scored again.

    Attributes:
        ids: The id of each trial. Elsewhere, a trial is given by its index.
        penalised: The ids of the designs whose result is a penalty value.
    """

    def __init__(
        self,
        spec: Spec,
        trials: Sequence[Trial],
        designs: Sequence[Trial] | None = None,
        previous: "Progress | None" = None,
    ) -> None:
        self._spec, self._trials = spec, trials
        self.ids = [trial.id for trial in trials]
        self.penalised = penalised(spec, trials if designs is None else designs)
        self._losses: list[Array | None] = []
        self._curves: dict[tuple[float, ...], list[float]] = {}  # by reference point
        if previous and previous.penalised == self.penalised:
            self._losses, self._curves = list(previous._losses), dict(previous._curves)
        self._losses += [
            spec.minimised(trial.outputs or {}) if counts(spec, trial, self.penalised) else None
            for trial in trials[len(self._losses) :]
        ]

    def counted(self, steps: int | None = None) -> tuple[list[int], Array]:
        """Of the first `steps` trials, those that may be on the front, and their losses (n, m)."""
        indices = [index for index, loss in enumerate(self._losses[:steps]) if loss is not None]
        losses = np.array([self._losses[index] for index in indices], dtype=float)
        return indices, losses.reshape(len(indices), len(self._spec.objectives))

    @cached_property
    def front(self) -> list[int]:
        """The trials that count, and that no other such trial dominates."""
        indices, losses = self.counted()
        return [indices[at] for at in np.flatnonzero(nondominated(losses))]

    def hypervolume(self, reference: Array) -> float:
        """The hypervolume of all the trials, up to a reference point (m,) of losses."""
        if self._curves.get(tuple(reference)):
            return self.hypervolumes(reference)[-1]
        return hypervolume(self.counted()[1], reference)

    def hypervolumes(self, reference: Array) -> list[float]:
        """The hypervolume after each trial."""
        key, blank = tuple(reference), np.full(len(reference), np.nan)
        losses = [blank if loss is None else loss for loss in self._losses]
        curve = hypervolume_curve(losses, reference, self._curves.get(key, ())).tolist()
        self._curves = {key: curve}
        return list(curve)

    def gain_of(self, latest: Container[int]) -> float:
        """The share of what the results have reached that is owed to the `latest` trials."""
        indices, losses = self.counted()
        is_late = np.array([index in latest for index in indices], dtype=bool)
        ordered = np.vstack([losses[~is_late], losses[is_late]])
        return recent_gain(ordered, int((~is_late).sum()), self._spec.thresholds)

    def met_thresholds_without(self, latest: Container[int]) -> bool:
        """Whether a trial that counts, and is none of the `latest`, meets every threshold."""
        indices, losses = self.counted()
        meeting = np.flatnonzero(meets_thresholds(losses, self._spec.thresholds))
        return any(indices[at] not in latest for at in meeting)

    def first_meeting(self, condition: str) -> int | None:
        """The first trial that counts and meets a condition, such as `"misfit < 0.1"`."""
        holds, space = self._spec.early_condition(condition, ()), self._spec.space
        for index in self.counted()[0]:
            trial = self._trials[index]
            if holds(space.canonical(trial.point), trial.outputs or {}):
                return index
        return None


def recent_gain(losses: Array, earlier: int, thresholds: Array) -> float:
    """The share of what the results (n, m) have reached that came after the `earlier` first ones.

    With one objective, that is the change of its best value, relative to that value. With more, it
    is a share of the hypervolume. The reported reference point may be so far off that any front
    fills nearly the same volume, so this one lies just past the worst values of the front, or of
    its part that meets the thresholds.
    """
    if not earlier:
        return 1.0
    if losses.shape[1] == 1:
        before, after = losses[:earlier].min(), losses.min()
        return float((before - after) / max(abs(before), abs(after))) if before > after else 0.0
    front = losses[nondominated(losses)]
    wanted = meets_thresholds(front, thresholds)
    front = front[wanted] if wanted.any() else front
    ideal, span = front.min(0), np.ptp(front, axis=0)
    # A front of one design has no extent, so its own values set the scale.
    span = np.where(span > 0, span, np.where(ideal == 0, 1e-300, np.abs(ideal)))

    def volume(points: Array) -> float:
        with np.errstate(over="ignore"):
            scaled = np.maximum((points - ideal) / span, 0)
        return hypervolume(scaled, np.full(len(ideal), _REFERENCE))

    return max(1 - volume(losses[:earlier]) / volume(front), 0.0)
