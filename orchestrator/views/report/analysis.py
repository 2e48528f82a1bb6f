"""Everything the report shows about a run, computed once and only when asked for."""

from collections.abc import Sequence
from functools import cached_property

import plotly.graph_objects as go

from ctd import Calibration
from orchestrator.views.calibration import calibration_of
from orchestrator.views.estimates import predicted
from orchestrator.views.front import (
    ReportedDesign,
    best_first,
    pick,
    reported_baseline,
    reported_front,
)
from orchestrator.views.margins import active
from orchestrator.views.report import design_figures, front_figures, model_figures, progress_figures
from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.colouring import ByOrder, ByStage, Colouring
from orchestrator.views.report.curve_figures import curve_figures
from orchestrator.views.report.findings import findings
from orchestrator.views.report.limits import (
    Limit,
    Means,
    Point,
    PressedBound,
    limits_of,
    pressed_bounds,
)
from orchestrator.views.report.panels import Figure
from orchestrator.views.scoreboard import Scoreboard

_FEWEST_RESULTS = 5  # with fewer, a model's opinion is its prior's
_PAIRS_UP_TO = 6  # objectives; 15 panels


class Analysis:
    def __init__(self, board: Scoreboard) -> None:
        self.board = board

    @cached_property
    def front(self) -> list[ReportedDesign]:
        return best_first(self.board, reported_front(self.board))

    @cached_property
    def cloud(self) -> Cloud:
        return Cloud.of(self.board, self.front)

    @cached_property
    def model(self) -> tuple[list[model_figures.LeftOutFit], dict[str, dict[str, float]]] | str:
        """The left-out fits and the importances; or, in words, why there are none."""
        if len(self.cloud.ids) < _FEWEST_RESULTS:
            return f"A model needs at least {_FEWEST_RESULTS} successful evaluations."
        try:
            return model_figures.left_out_fits(self.board), self.board.optimizer.importance()
        except Exception as error:  # a user's model may raise anything
            return f"No model could be fitted: {error}"

    @cached_property
    def figures(self) -> dict[str, go.Figure]:
        """The figures by name. One with nothing to show is left out."""
        board = self.board
        figures = {
            **self._front_figures(),
            "hypervolume": progress_figures.hypervolume_figure(board),
            "log_ei": progress_figures.improvement_figure(board, board.optimizer.kappa),
            "timeline": progress_figures.timeline_figure(board),
        }
        figures |= curve_figures(board, self.calibration) if self.calibration else {}
        if not isinstance(self.model, str):
            fits, importance = self.model
            figures["importance"] = model_figures.importance_figure(importance)
            figures["fit"] = model_figures.fit_figure(fits) if fits else None
        return {name: figure for name, figure in figures.items() if figure is not None}

    @cached_property
    def calibration(self) -> Calibration | None:
        return calibration_of(self.board, self.front)

    @cached_property
    def baseline(self) -> ReportedDesign | None:
        """The baseline, if it has a result."""
        found = reported_baseline(self.board)
        return found if found and found.row.trial.status == "ok" else None

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_of(self.board, self.front, self._means)

    @cached_property
    def bounds(self) -> list[PressedBound]:
        return pressed_bounds(self.board, self.front, self._means)

    @cached_property
    def findings(self) -> dict[str, str]:
        fits = self.model if isinstance(self.model, str) else self.model[0]
        return findings(self.board, self.front, self.limits, self.bounds, fits)

    @cached_property
    def marked(self) -> dict[str, ReportedDesign]:
        """The designs through which the model is sliced, by what they are called."""
        picks, is_lone = pick(self.board, self.front), len(self.front) == 1
        chosen = sorted(
            (it for it in self.front if picks.labels(it)), key=lambda it: it.id != picks.compromise
        )
        found = {"best" if is_lone else picks.labels(design)[0]: design for design in chosen}
        return found | ({"baseline": self.baseline} if self.baseline else {})

    @cached_property
    def panels(self) -> dict[str, Figure]:
        """The figures that are grids of small plots, by name, as plain data."""
        board, front, found = self.board, self.front, {}
        names = [variable.name for variable in board.spec.space.variables if variable.size > 1]
        if not isinstance(self.model, str):
            weights = {
                name: max(shares[name] for shares in self.model[1].values()) for name in names
            }
            names = (
                sorted(names, key=lambda name: -weights[name])
                if len(names) > design_figures.MOST_VARIABLES
                else names
            )
            for design in self.marked.values():
                own = [name for name in names if name in active(board.spec, design.point)]
                found[f"slices_{design.id}"] = design_figures.slices_figure(
                    board, design, own[: design_figures.MOST_VARIABLES]
                )
        if len(front) > 2 and len(board.spec.objectives) > 1:
            found["along"] = design_figures.along_figure(board, front, names)
            if margins := design_figures.margins_figure(board, front, self.limits):
                found["margins"] = margins
        return found

    @property
    def _means(self) -> Means | None:
        def means(points: Sequence[Point]) -> list[dict[str, float]]:
            found = predicted(self.board, points)
            return [
                {name: float(it.mean[at]) for name, it in found.items()}
                for at in range(len(points))
            ]

        return None if isinstance(self.model, str) else means

    def _front_figures(self) -> dict[str, go.Figure]:
        if not len(self.cloud.ids):
            return {}
        count = len(self.board.spec.objectives)
        # The view that suits the number of objectives is called "front".
        if count <= 3 or not self.front:
            views = {"front": front_figures.pairs_figure} if count <= _PAIRS_UP_TO else {}
            if count == 3 and self.front:
                views["front_3d"] = front_figures.space_figure
                views["front_parallel"] = front_figures.parallel_figure
        else:
            views = {"front": front_figures.parallel_figure}
            if count <= _PAIRS_UP_TO:
                views["front_pairs"] = front_figures.pairs_figure
        colourings: dict[str, Colouring] = {
            "": ByOrder(self.cloud),
            "_by_stage": ByStage(self.cloud),
        }
        return {
            name + suffix: draw(self.board, self.cloud, colouring)
            for name, draw in views.items()
            for suffix, colouring in colourings.items()
        }
