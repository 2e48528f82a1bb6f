"""A run's successful designs as points in objective space, for every picture of the front."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctd.problem.penalties import penalties
from orchestrator.views.front import ReportedDesign, pick, reported_baseline
from orchestrator.views.report.scales import Axis, calls_for_log
from orchestrator.views.report.style import hover, shown_stage
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles


@dataclass(frozen=True)
class Cloud:
    """Arrays over the n successful rows, in the user's units and signs; for a target, distances."""

    values: np.ndarray  # (n, m); on a noisy study's front, the model's means
    robust: np.ndarray  # (n, m); NaN but on the front of a study with tolerances
    deviations: np.ndarray  # (n, m); 0 where the value was observed
    steps: np.ndarray
    ids: np.ndarray
    stages: np.ndarray
    hovers: np.ndarray
    on_front: np.ndarray
    counts: np.ndarray  # feasible, in bounds and at the target fidelity
    is_compromise: np.ndarray
    is_baseline: np.ndarray
    penalised: int  # how many designs are left out for their penalty values

    @classmethod
    def of(cls, board: Scoreboard, front: Sequence[ReportedDesign]) -> "Cloud":
        names, titles = board.objective_names, Titles(board)
        chosen = {design.index: design for design in front}
        designs = [
            chosen.get(at) or ReportedDesign(at, row, row.trial.outputs or {}, {})
            for at, row in enumerate(board.rows)
            if row.trial.status == "ok" and board.spec.is_usable(row.trial.outputs or {})
        ]
        # A browser cannot place a point at 1e50, and would draw it in the corner instead.
        signs = [each.sign for each in board.spec.objectives]
        losses = np.array(
            [np.multiply([it.outputs[name] for name in names], signs) for it in designs], float
        )
        absurd = [marks.any() for marks in penalties(losses)] if designs else []
        pairs = zip(designs, absurd, strict=True)
        designs = [design for design, out in pairs if not out or design.index in chosen]
        indices = np.array([design.index for design in designs], dtype=int)
        ids = np.array([design.id for design in designs], dtype=int)
        shape = (len(designs), len(names))
        blank = dict.fromkeys(names, np.nan)
        values = [board.spec.minimised(design.outputs) * signs for design in designs]
        robust = [[(design.robust or blank)[name] for name in names] for design in designs]
        deviations = [[design.uncertainty.get(name, 0.0) for name in names] for design in designs]
        return cls(
            values=np.array(values, dtype=float).reshape(shape),
            robust=np.array(robust, dtype=float).reshape(shape),
            deviations=np.array(deviations, dtype=float).reshape(shape),
            steps=indices + 1,
            ids=ids,
            stages=np.array([shown_stage(it.row.trial.stage) for it in designs], dtype=object),
            hovers=np.array([hover(design, titles) for design in designs], object),
            on_front=np.isin(indices, list(chosen)),
            counts=np.isin(indices, board.counted()[0]),
            is_compromise=ids == pick(board, front).compromise,
            is_baseline=ids == (baseline.id if (baseline := reported_baseline(board)) else 0),
            penalised=len(absurd) - len(designs),
        )

    def axis(self, objective: int) -> Axis:
        """The axis that shows the front and the baseline well, and the designs near them."""
        column = self.values[:, objective]
        shown = np.r_[column[self.on_front], self.robust[:, objective]]
        shown = np.r_[shown, column[self.is_baseline]] if self.on_front.any() else column
        # A lone best design has no extent, so the way there decides the scale.
        return Axis.around(
            shown, column, log=calls_for_log(shown if self.on_front.sum() > 2 else column)
        )

    def heights(
        self, signs: np.ndarray, logs: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values scaled to 1 at the best and 0 at the worst, and those two ends.

        The ends are those of the front and the baseline. `logs` are the logarithmic objectives.
        """
        shown = (self.values * signs)[self.on_front | self.is_baseline]
        best, worst = shown.min(axis=0) * signs, shown.max(axis=0) * signs
        values, top, bottom = (
            np.where(logs, np.log(np.maximum(it, 1e-300)), it) for it in (self.values, best, worst)
        )
        return 1 - (values - top) / np.where(bottom != top, bottom - top, signs), best, worst

    def outside(self) -> int:
        """How many designs lie beyond the windows."""
        low, high = np.array([self.axis(at).ends for at in range(self.values.shape[1])]).T
        return int(((self.values < low) | (self.values > high)).any(axis=1).sum())
