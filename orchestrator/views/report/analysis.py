"""Everything the report shows about a run, computed once and only when asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import plotly.graph_objects as go

from ctd import Calibration
from ctd.analysis.calibration import fitted_curves
from orchestrator.views.calibration import calibration_of
from orchestrator.views.estimates import predicted
from orchestrator.views.front import (
    ReportedDesign,
    best_first,
    nearest_miss,
    pick,
    reported_baseline,
    reported_front,
)
from orchestrator.views.report import design_figures, front_figures, progress_figures, slices
from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.colouring import ByOrder, ByStage, Colouring
from orchestrator.views.report.curve_figures import CurveFigures
from orchestrator.views.report.findings import Table, findings
from orchestrator.views.report.limits import (
    Limit,
    Means,
    Point,
    PressedBound,
    limits_of,
    pressed_bounds,
)
from orchestrator.views.report.model_figures import Model, fit_figure, importance_figure
from orchestrator.views.report.style import Figure
from orchestrator.views.scoreboard import Scoreboard

_FEWEST_RESULTS = 5  # with fewer, a model's opinion is its prior's
_PAIRS_UP_TO = 6  # objectives; 15 panels
_MOST_CALIBRATIONS = 6  # each fits a model
_MOST_CURVE_POINTS = 200_000  # in the whole page
# Predictions for slices: what the front may take at most, and what it or the rest usually take.
_MOST_PREDICTIONS, _USUAL_PREDICTIONS = 54_000, 9_000
_QUICK_UP_TO = 1000  # results; beyond, a prediction costs the square of their number


class Analysis:
    def __init__(self, board: Scoreboard) -> None:
        self.board = board

    @cached_property
    def front(self) -> list[ReportedDesign]:
        return best_first(self.board, reported_front(self.board))

    @cached_property
    def baseline(self) -> ReportedDesign | None:
        """The baseline, if it has a result."""
        found = reported_baseline(self.board)
        return found if found and found.row.trial.status == "ok" else None

    @cached_property
    def designs(self) -> dict[int, ReportedDesign]:
        """Every design by its id, in the order they finished, with the values that are shown."""
        board = self.board
        shown = {it.id: it for it in (*filter(None, [self.baseline]), *self.front)}
        rows = ((at, board.rows[at]) for at in sorted(board.latest.values()))
        return {
            row.trial.id: shown.get(row.trial.id)
            or ReportedDesign(at, row, row.trial.outputs or {}, {})
            for at, row in rows
            # A simulation that no longer counts has a row, and is no design.
            if not board.problem or row.trial.id in board.designs
        }

    @cached_property
    def marked(self) -> list[ReportedDesign]:
        """The compromise or else the nearest miss; then the extremes and the baseline."""
        picks, miss = pick(self.board, self.front), nearest_miss(self.board)
        ids = [picks.compromise, *picks.extremes.values()]
        ids += [design.id for design in (miss, self.baseline) if design]
        return [self.designs[it] for it in dict.fromkeys(ids) if it in self.designs]

    @cached_property
    def cloud(self) -> Cloud:
        return Cloud.of(self.board, self.front)

    @cached_property
    def model(self) -> Model | str:
        """What the model has learned; or, in words, why there is none."""
        if len(self.cloud.ids) < _FEWEST_RESULTS:
            return f"A model needs at least {_FEWEST_RESULTS} successful evaluations."
        try:
            return Model.of(self.board)
        except Exception as error:  # a user's model may raise anything
            return f"No model could be fitted: {error}"

    @cached_property
    def calibrations(self) -> list[Calibration]:
        """Those of the front's marked designs, and of a few more."""
        front = {design.id for design in self.front}
        chosen = [design for design in self._wanted if design.id in front][:_MOST_CALIBRATIONS]
        return [found for it in chosen if (found := calibration_of(self.board, [it]))]

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_of(self.board, self.front, self._means)

    @cached_property
    def bounds(self) -> list[PressedBound]:
        return pressed_bounds(self.board, self.front, self._means)

    @cached_property
    def findings(self) -> dict[str, str | Table]:
        fits = self.model if isinstance(self.model, str) else self.model.fits
        return findings(self.board, self.front, self.limits, self.bounds, fits)

    @cached_property
    def figures(self) -> dict[str, go.Figure | Figure]:
        """The figures of the whole run, by name. One with nothing to show is left out."""
        board, front = self.board, self.front
        figures: dict[str, go.Figure | Figure | None] = {
            **self._front_figures(),
            "hypervolume": progress_figures.hypervolume_figure(board),
            "log_ei": progress_figures.improvement_figure(board, board.optimizer.kappa),
            "timeline": progress_figures.timeline_figure(board),
        }
        if not isinstance(self.model, str) and self.model.fits:
            figures["fit"] = fit_figure(self.model.fits)
        if len(front) > 2 and len(board.spec.objectives) > 1:
            varying = [variable for variable in board.spec.space.variables if variable.size > 1]
            variables = self._slicer.variables if self._slicer else varying
            figures["along"] = design_figures.along_figure(board, front, variables)
            figures["margins"] = design_figures.margins_figure(board, front, self.limits)
        return {name: figure for name, figure in figures.items() if figure is not None}

    def notebook_figures(self) -> dict[str, go.Figure]:
        """The run's figures, with the importance and with those of the marked designs."""
        figures = dict(self.figures)
        if not isinstance(self.model, str):
            figures["importance"] = importance_figure(self.model.shares)
        for design in filter(self._is_placed, self.marked):
            figures |= {f"slices_{design.id}": self._slicer(design)} if self._slicer else {}
        if self.front:
            figures |= CurveFigures(self.board)(self.marked[0].row.trial)
        # Plotly's Python classes do not know the tick angle "auto", which is their default anyway.
        return {name: go.Figure(figure, skip_invalid=True) for name, figure in figures.items()}

    def own_figures(self) -> Iterator[tuple[int, dict[str, Figure]]]:
        """Each design's id with its slices and curves, as far as there is room for them."""
        curves, room, points = CurveFigures(self.board), _MOST_CURVE_POINTS, self._slice_points()
        for design in self._wanted:
            trial, figures = design.row.trial, {}
            if self._slicer and design.id in points:
                figures["slices"] = self._slicer(design, points[design.id])
            if room > 0 and self.calibrations and trial.status == "ok":
                room -= sum(map(len, fitted_curves(self.board.spec, trial).values()))
                figures |= curves(trial)
            if figures:
                yield design.id, figures

    @cached_property
    def _wanted(self) -> list[ReportedDesign]:
        """All designs, those first that a reader is likeliest to choose."""
        # In the order of their positions' reversed bits, any first few are spread over the front.
        spread = sorted(enumerate(self.front), key=lambda it: f"{it[0]:b}"[::-1])
        designs = [*self.marked, *(it for _, it in spread), *reversed(self.designs.values())]
        return list({design.id: design for design in designs}.values())

    def _slice_points(self) -> dict[int, int]:
        """How many points each design's slices have. Many designs get coarser ones, or none."""
        if not self._slicer:
            return {}
        board, front = self.board, {it.id for it in (*self.marked, *self.front)}
        variables = min(len(self._slicer.variables), slices.MOST_VARIABLES)
        cases = len(board.problem.cases) if board.problem else 1
        cost = variables * cases * max(len(board.rows) / _QUICK_UP_TO, 1) ** 2  # of one point
        ids = [it.id for it in self._wanted if self._is_placed(it)]
        found: dict[int, int] = {}
        for group, most in (
            ([it for it in ids if it in front], _MOST_PREDICTIONS),
            ([it for it in ids if it not in front], _USUAL_PREDICTIONS),
        ):
            points = int(_USUAL_PREDICTIONS / (cost * max(len(group), 1)))
            points = min(max(points, slices.FEWEST_POINTS), slices.MOST_POINTS)
            found |= dict.fromkeys(group[: int(most / (cost * points))], points)
        return found | {it.id: slices.MOST_POINTS for it in self.marked if it.id in ids}

    def _is_placed(self, design: ReportedDesign) -> bool:
        """Whether a design has a place among today's variables."""
        try:
            return self.board.spec.space.encode(self.board.spec.completed(design.point)) is not None
        except ValueError:
            return False

    @cached_property
    def _slicer(self) -> slices.Slicer | None:
        if isinstance(self.model, str):
            return None
        return slices.Slicer(self.board, self.model.importance)

    @property
    def _means(self) -> Means | None:
        def means(points: Sequence[Point]) -> list[dict[str, float]]:
            found = predicted(self.board, points)[0]
            return [
                {name: float(it.mean[at]) for name, it in found.items()}
                for at in range(len(points))
            ]

        return None if isinstance(self.model, str) else means

    def _front_figures(self) -> dict[str, Figure]:
        if not len(self.cloud.ids):
            return {}
        count, views = len(self.board.spec.objectives), {}
        # The view that suits the number of objectives is called "front".
        is_parallel = count > 3 and bool(self.front)
        if count <= _PAIRS_UP_TO:
            views["front_pairs" if is_parallel else "front"] = front_figures.pairs_figure
        if count == 3 and self.front:
            views["front_3d"] = front_figures.space_figure
        if count >= 3 and self.front:
            name = "front" if is_parallel else "front_parallel"
            views[name] = front_figures.parallel_figure
            for scale in ("linear", "log"):  # its lines move with the scale, not only its axes
                views[f"{name}_{scale}"] = partial(front_figures.parallel_figure, scale=scale)
        colourings: dict[str, Colouring] = {
            "": ByOrder(self.cloud),
            "_by_stage": ByStage(self.cloud),
        }
        return {
            name + suffix: draw(self.board, self.cloud, colouring)
            for name, draw in views.items()
            for suffix, colouring in colourings.items()
        }
