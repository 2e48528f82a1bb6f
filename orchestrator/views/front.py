"""The front that a run reports, and the designs on it that deserve a first look."""

import contextlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctd import Trial
from ctd.analysis import front as answers
from ctd.data.pareto import meets_thresholds, tied
from ctd.problem.objectives import Objective
from orchestrator.journal import Row
from orchestrator.views.margins import Constraints, at_bounds, plain
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import count, listed, show

log = logging.getLogger("orchestrator")

_ENDS = {
    "failed": "failed",
    "stopped": "was stopped early",
    "partial": "lacks some outputs or cases",
}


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
    def trial(self) -> Trial:
        """Its trial, with the values that decide the front."""
        robust = None if self.robust is None else dict(self.robust)
        return replace(self.row.trial, outputs=dict(self.outputs), robust=robust)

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
        if (mean := estimates.get(row.trial.id)) and board.latest[row.trial.id] == at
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
    losses = tied(np.array([board.spec.losses(it.outputs, it.robust) for it in front]))
    best = zip(objectives, losses.argmin(axis=0), strict=True)
    extremes = {objective.name: front[at].id for objective, at in best}

    wanted = np.flatnonzero(meets_thresholds(losses, board.spec.thresholds))
    if not len(wanted):
        wanted = np.arange(len(front))
    shortfall = losses[wanted] - losses[wanted].min(axis=0)
    ranges = shortfall.max(axis=0)
    distances = np.linalg.norm(shortfall / np.where(ranges > 0, ranges, 1), axis=1)
    return Picks(front[wanted[distances.argmin()]].id, extremes)


def robust_legend(board: Scoreboard) -> str:
    spec = board.spec
    sigmas = spec.robustness.sigmas if spec.robustness else 0
    words = "A robust value is the model's mean over the design as built"
    words += f", made worse by {sigmas:g} standard deviations" if sigmas else ""
    if any(each.target is not None for each in spec.objectives):
        words += "; a target's is a distance"
    words += ". Gains compare robust values." if board.baseline_design else "."
    if spec.limits:
        words += " The chance is that of meeting every constraint, with no crash."
    return words


def as_built_names(front: Sequence[ReportedDesign]) -> list[str]:
    return list(front[0].as_built) if front else []


def why_empty(board: Scoreboard) -> str:
    """Return, in plain words, why the run has no front, and which design came nearest to it."""
    constraints = Constraints(board)
    words = answers.why_empty(board.spec, board.trials, noisy=board.record.noisy)
    for text, condition in constraints.conditions.items():
        words = words.replace(f"`{condition.text}`", f"`{plain(text)}`")
    if board.problem and board.rows and not any(it.is_complete for it in board.designs.values()):
        words = "No design has a result in every case yet."
    if (miss := nearest_miss(board)) is None:
        return words
    margins = constraints.margins(miss.point, miss.outputs or {})
    by = "by" if miss.status == "ok" else "by at least"
    breaks = [
        f"`{plain(text)}`" + (f" {by} {show(-it, 4)}" if (it := margins[text]) else "")
        for text in constraints.broken_by(miss)
    ]
    return f"{words} The nearest miss is design {miss.id}, which breaks {listed(breaks)}."


def nearest_miss(board: Scoreboard) -> Trial | None:
    """Return the result that breaks the limits by least, if none meets them.

    Each break is measured against the usual one of that limit, so that units do not matter.
    """
    if board.counted()[0]:
        return None
    constraints = Constraints(board)
    misses = [
        trial
        for trial in board.trials
        if trial.id not in board.penalised and board.spec.allows(trial.point)
        if constraints.broken_by(trial)
    ]
    misses = [trial for trial in misses if trial.status == "ok"] or misses
    if not misses:
        return None
    margins = [[*constraints.margins(it.point, it.outputs or {}).values()] for it in misses]
    breaks = np.fmax(-np.array(margins, float), 0)
    usual = [np.median(own[own > 0]) if own.any() else 1 for own in breaks.T]
    return misses[int((breaks / usual).sum(1).argmin())]


def reported_baseline(board: Scoreboard) -> ReportedDesign | None:
    """Return the finished baseline, with values of the kind that the front has."""
    design = board.baseline_design
    if not design or not (trial := answers.find_baseline(board.spec, design, board.trials)):
        return None
    at = board.latest[trial.id]
    row = replace(board.rows[at], trial=trial)
    if trial.status == "ok" and (board.record.noisy or board.spec.robustness):
        with contextlib.suppress(Exception):  # a user's model, of which the front has warned
            trial = board.optimizer.baseline_trial() or trial
    shown = (trial.outputs or {}, trial.uncertainty or {}, trial.robust, trial.chance)
    return ReportedDesign(at, row, *shown)


def gains(board: Scoreboard, front: Sequence[ReportedDesign]) -> list[dict[str, float | None]]:
    """Return each design's gains over the baseline; nothing if the study has none."""
    if not board.baseline_design:
        return [{} for _ in front]
    baseline = found.trial if (found := reported_baseline(board)) else None
    return [answers.gains(board.spec, baseline, it.trial) for it in front]


def beating_baseline(board: Scoreboard, front: Sequence[ReportedDesign]) -> list[int]:
    """Return the ids of the designs that are better than the baseline in every objective."""
    baseline = reported_baseline(board)
    if not front or baseline is None or baseline.row.trial.status != "ok":
        return []
    losses = tied(np.array([board.spec.losses(it.outputs, it.robust) for it in (baseline, *front)]))
    return [it.id for it, wins in zip(front, (losses[1:] < losses[0]).all(1), strict=True) if wins]


def baseline_words(board: Scoreboard, front: Sequence[ReportedDesign]) -> list[str]:
    """Return sentences on how the baseline stands, and on which designs beat it."""
    if not board.baseline_design:
        return []
    if (baseline := reported_baseline(board)) is None:
        return [f"The baseline has no result yet, so there are no gains to show.{_need(board)}"]
    name, status = f"The baseline (design {baseline.id})", baseline.row.trial.status
    if status != "ok":
        what = "gave a penalty value" if baseline.id in board.penalised else _ENDS[status]
        command = board.record.command
        again = f"After `ctd forget DIR --id {baseline.id}`, the next {command} tries it again."
        return [f"{name} {what}, so there are no gains to show.", again]
    values = ", ".join(_stated(baseline, objective) for objective in board.spec.objectives)
    words = [f"{name} has {values}."]
    if broken := Constraints(board).broken(baseline.point, baseline.outputs):
        words.append(f"It is infeasible: it breaks {listed([f'`{plain(it)}`' for it in broken])}.")
    if outside := board.spec.space.outside(baseline.point):
        words.append(f"It lies outside the bounds of {listed(outside)}, and so is off the front.")
    better = beating_baseline(board, front)
    if [design.id for design in front] == [baseline.id]:
        words.append("Nothing beats it: it is the best design.")
    elif front and len(board.spec.objectives) == 1:
        words.append(f"Design {better[0]} beats it." if better else "No design beats it.")
    elif better:
        verb = "beats" if len(better) == 1 else "beat"
        words.append(
            f"{count(len(better), 'design')} on the front {verb} it in every objective: "
            f"{listed(sorted(better), 12)}."
        )
    elif front:
        words.append("No design beats it in every objective.")
    return words


def _need(board: Scoreboard) -> str:
    """What it takes for a baseline without a result to get one."""
    history, budget = board.history, board.record.budget
    if history.state == "running" or not budget:
        return ""
    needed = len(board.problem.cases) if board.problem else 1
    for design in board.designs.values() if board.problem else ():
        if design.point == board.baseline_design and not design.has_ended_early:
            needed = min(needed, len(design.missing) + len(design.with_status("pending")))
    if history.spent + needed <= budget:
        return f" The next {board.record.command} simulates it."
    more = "one more evaluation" if needed == 1 else f"{needed} more evaluations"
    return f" It needs {more}: resume with `--budget {history.spent + needed}`."


def _stated(design: ReportedDesign, objective: Objective) -> str:
    """An objective's value, and beside it the number that gains are measured from."""
    own = design.outputs.get(objective.name)
    words = f"{objective.name} = {show(own)}"
    if design.robust:
        kind = "robust" if objective.target is None else "robust distance from its target"
        return f"{words} ({kind}: {show(design.robust[objective.name])})"
    if objective.target is None or own is None:
        return words
    return f"{words} ({show(objective.loss(own))} from its target)"


def as_plain_data(
    board: Scoreboard, front: Sequence[ReportedDesign], picks: Picks
) -> list[dict[str, Any]]:
    """Return what `ctd front --json` prints."""
    constraints, better = Constraints(board), beating_baseline(board, front)
    return [
        {
            "id": design.id,
            "stage": design.row.trial.stage,
            "point": dict(design.point),
            "outputs": dict(design.outputs),
            "uncertainty": dict(design.uncertainty) or None,
            **({"robust": dict(design.robust), "chance": design.chance} if design.robust else {}),
            **({"governing": design.row.trial.governing or {}} if board.problem else {}),
            "compromise": design.id == picks.compromise,
            "best_in": [
                name for name in board.objective_names if picks.extremes[name] == design.id
            ],
            "gain": gain or None,
            "beats_baseline": design.id in better if gain else None,
            "margins": constraints.margins(design.point, design.outputs),
            "at_bounds": at_bounds(board.spec, design.point),
        }
        for design, gain in zip(front, gains(board, front), strict=True)
    ]
