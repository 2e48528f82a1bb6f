"""The front that a run reports, and the designs on it that deserve a first look."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctd import Spec
from ctd.data.pareto import meets_thresholds
from orchestrator.journal import Row
from orchestrator.views.scoreboard import Scoreboard

log = logging.getLogger("orchestrator")


@dataclass(frozen=True)
class ReportedDesign:
    """A design on the front. In a noisy study, `outputs` holds the model's means."""

    index: int  # of its row
    row: Row
    outputs: Mapping[str, Any]
    uncertainty: Mapping[str, float]  # the means' standard deviations; empty without noise
    robust: Mapping[str, float] | None = None  # with tolerances; for a target, the distance
    chance: float | None = None  # with tolerances: that it meets every constraint as built

    @property
    def id(self) -> int:
        return self.row.trial.id

    @property
    def point(self) -> Mapping[str, Any]:
        return self.row.trial.point

    @property
    def as_built(self) -> dict[str, float]:
        """The robust values and the chance, by the names of their columns."""
        found = {f"robust/{name}": value for name, value in (self.robust or {}).items()}
        return found if self.chance is None else found | {"chance": self.chance}


@dataclass(frozen=True)
class Picks:
    """The ids of the best compromise, and of the best design in each objective."""

    compromise: int | None
    extremes: Mapping[str, int]

    def labels(self, design: ReportedDesign) -> list[str]:
        best = [f"best {name}" for name, holder in self.extremes.items() if holder == design.id]
        return ["compromise", *best] if design.id == self.compromise else best


def reported_front(board: Scoreboard) -> list[ReportedDesign]:
    """Return the front in the order its designs finished.

    Noisy observations would put the luckiest draws on the front, so there the model decides.
    With tolerances it does too, by what the designs would give as built.
    """
    rows = board.rows
    observed = [
        ReportedDesign(at, rows[at], rows[at].trial.outputs or {}, {})
        for at in board.observed_front
    ]
    if not board.record.noisy and not board.spec.robustness:
        return observed
    try:
        estimates = {trial.id: trial for trial in board.optimizer.front()}
    except Exception as error:  # a user's model may raise anything
        log.warning("The front shows the results themselves, as the model failed: %r", error)
        return observed  # with no uncertainty beside them, which shows that they are no means
    return [
        ReportedDesign(
            at, row, mean.outputs or {}, mean.uncertainty or {}, mean.robust, mean.chance
        )
        for at, row in enumerate(rows)
        if (mean := estimates.get(row.trial.id))
    ]


def best_first(board: Scoreboard, front: Sequence[ReportedDesign]) -> list[ReportedDesign]:
    """Return the designs from the best in the first objective to the worst."""
    return sorted(front, key=lambda design: tuple(board.spec.losses(design.outputs, design.robust)))


def pick(board: Scoreboard, front: Sequence[ReportedDesign]) -> Picks:
    """Return the extremes, and the design nearest to the best of every objective.

    Each objective is scaled to its range on the front, so units do not matter. If some designs
    meet every threshold, the compromise is one of those.
    """
    if not front:
        return Picks(None, {})
    objectives = board.spec.objectives
    losses = np.array([board.spec.losses(design.outputs, design.robust) for design in front])
    best = zip(objectives, losses.argmin(axis=0), strict=True)
    extremes = {objective.name: front[at].id for objective, at in best}

    wanted = np.flatnonzero(meets_thresholds(losses, board.spec.thresholds))
    if not len(wanted):
        wanted = np.arange(len(front))
    shortfall = losses[wanted] - losses[wanted].min(axis=0)
    ranges = shortfall.max(axis=0)
    distances = np.linalg.norm(shortfall / np.where(ranges > 0, ranges, 1), axis=1)
    return Picks(front[wanted[distances.argmin()]].id, extremes)


def robust_legend(spec: Spec) -> str:
    sigmas = spec.robustness.sigmas if spec.robustness else 0
    words = "A robust value is the model's mean over the design as built"
    words += f", made worse by {sigmas:g} standard deviations" if sigmas else ""
    if any(each.target is not None for each in spec.objectives):
        words += "; a target's is a distance"
    return f"{words}." + (" The chance is that of meeting every constraint." if spec.limits else "")


def as_built_names(front: Sequence[ReportedDesign]) -> list[str]:
    return list(front[0].as_built) if front else []


def why_empty(board: Scoreboard) -> str:
    """Return, in plain words, why the run has no front."""
    if not board.rows:
        return "No evaluation has finished yet."
    if all(row.trial.status == "forgotten" for row in board.rows):
        return "Every result has been forgotten."
    if all(row.trial.status != "ok" for row in board.rows):
        return "Every evaluation has failed."
    fidelity = " at the target fidelity" if board.record.fidelity else ""
    room = ", with room for its tolerances" if board.spec.robustness else ""
    return f"No design evaluated{fidelity} lies within the bounds and meets every constraint{room}."


def as_plain_data(
    board: Scoreboard, front: Sequence[ReportedDesign], picks: Picks
) -> list[dict[str, Any]]:
    """Return what `ctd front --json` prints."""
    return [
        {
            "id": design.id,
            "stage": design.row.trial.stage,
            "point": dict(design.point),
            "outputs": dict(design.outputs),
            "uncertainty": dict(design.uncertainty) or None,
            **({"robust": dict(design.robust), "chance": design.chance} if design.robust else {}),
            "compromise": design.id == picks.compromise,
            "best_in": [
                name for name in board.objective_names if picks.extremes[name] == design.id
            ],
        }
        for design in front
    ]
