"""What each variable does: the model's outputs along lines through one design."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ctd.problem.variables import Choice, Variable
from orchestrator.views.estimates import predicted
from orchestrator.views.front import ReportedDesign
from orchestrator.views.margins import active
from orchestrator.views.report.design_figures import places
from orchestrator.views.report.limits import limit_lines
from orchestrator.views.report.panels import Panels, level
from orchestrator.views.report.scales import Axis, calls_for_log
from orchestrator.views.report.style import ACCENT, ALARM, INK, Z95, Figure, rounded, wrapped
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles

MOST_VARIABLES, MOST_OUTPUTS = 6, 8
FEWEST_POINTS, MOST_POINTS = 9, 41  # along a slice

_BAND = "rgba(0, 114, 178, 0.15)"
_DOT: dict[str, Any] = {"mode": "markers", "marker": {"color": INK, "size": 7}, "hoverinfo": "y"}
_DOUBTED = {"type": "rect", "fillcolor": "rgba(230, 159, 0, 0.3)", "line": {"width": 0}}


class Slicer:
    """Slices a run's model through any of its designs.

    Args:
        board: The run.
        importance: Each variable's share in each output, which chooses among too many variables.
    """

    def __init__(self, board: Scoreboard, importance: Mapping[str, Mapping[str, float]]) -> None:
        self._board, self._titles, space = board, Titles(board), board.spec.space
        self.variables = [variable for variable in space.variables if variable.size > 1]
        if len(self.variables) > MOST_VARIABLES:
            self.variables.sort(key=lambda it: -max(own[it.name] for own in importance.values()))
        self._spread = cache(self._spread_out)
        # A variable that a switch brings in has no value of its own yet, and takes its middle.
        self._middles = {
            it.name: it.values(it.spread(np.full(1, 0.5))).tolist()[0] for it in space.variables
        }
        constants = {it.name: self._middles[it.name] for it in space.variables if it.size == 1}
        self._limits = {
            name: limit_lines(board, name, constants) for name in board.spec.searched[:MOST_OUTPUTS]
        }

    def __call__(self, design: ReportedDesign, points: int = MOST_POINTS) -> Figure:
        """Return each output against each variable, with the others as in the design.

        Where `ctd predict` would warn, a slice is shaded, and the figure's `meta` has the reasons.
        """
        space, own = self._board.spec.space, active(self._board.spec, design.point)
        variables = [it for it in self.variables if it.name in own][:MOST_VARIABLES]
        sweeps = [self._sweep(variable, own[variable.name], points) for variable in variables]
        designs = [
            space.canonical(self._middles | own | {variable.name: value})
            for variable, values in zip(variables, sweeps, strict=True)
            for value in values
        ]
        estimates, doubts = predicted(self._board, designs)
        valid = np.array([all(rule.holds(it) for rule in space.rules) for it in designs])
        doubts = {doubt: rows for doubt, rows in doubts.items() if valid[rows].any()}
        doubted = (
            np.isin(range(len(designs)), [at for rows in doubts.values() for at in rows]) & valid
        )
        parts = np.split(np.arange(len(designs)), np.cumsum([len(it) for it in sweeps])[:-1])
        columns = [places(variable, it) for variable, it in zip(variables, sweeps, strict=True)]
        panels = Panels(len(variables), 150, shared=True)
        panels.layout["meta"]["doubts"] = list(doubts)
        for row, (output, limits) in enumerate(self._limits.items()):
            means, sds = estimates[output].mean, estimates[output].sd
            here = design.outputs.get(output) if self._board.is_whole(design.row.trial) else None
            near = [*limits, *(means - sds), *(means + sds)]
            up = Axis.around([*means, here], near, log=calls_for_log(means))
            for column, (variable, part) in enumerate(zip(variables, parts, strict=True)):
                (x, across), is_line = columns[column], not isinstance(variable, Choice)
                mean = np.where(valid[part], means[part], np.nan)
                dot = _DOT | {"x": [x[sweeps[column].index(own[variable.name])]], "y": [here]}
                panels.add(
                    row * len(variables) + column,
                    [*_curve(x, mean, sds[part], up, is_line=is_line), dot],
                    (across, wrapped(variable.name, 16)),
                    (up, wrapped(self._titles[output], 21)),
                    [*_shading(x, doubted[part]), *(level("y", it, ALARM) for it in limits)],
                )
        return panels.figure

    def _sweep(self, variable: Variable, own: Any, points: int) -> list[Any]:
        """The variable's values from end to end, with the design's own."""
        if isinstance(variable, Choice):
            return list(variable.choices)
        return sorted({*self._spread(variable.name, points), own})

    def _spread_out(self, name: str, points: int) -> list[Any]:
        variable = next(it for it in self.variables if it.name == name)
        return list(
            variable.values(variable.spread(np.linspace(0, np.nextafter(1, 0), points))).tolist()
        )


def _shading(x: Sequence[float], doubted: np.ndarray) -> list[dict[str, Any]]:
    """A shape for each run of doubted points, which reaches halfway to their neighbours."""
    edges = [x[0], *np.add(x[1:], x[:-1]) / 2, x[-1]]
    turns = np.flatnonzero(np.diff(doubted, prepend=False, append=False)).reshape(-1, 2)
    return [_DOUBTED | {"x0": edges[a], "x1": edges[b], "layer": "below"} for a, b in turns]


def _curve(
    x: Sequence[float], mean: np.ndarray, sd: np.ndarray, up: Axis, *, is_line: bool
) -> list[dict[str, Any]]:
    def listed(values: np.ndarray) -> list[float | None]:
        return rounded(values, up.digits)

    curve = {"x": x, "y": listed(mean), "line": {"color": ACCENT}, "hoverinfo": "x+y"}
    if not is_line:
        bars = {"array": listed(Z95 * sd), "color": ACCENT, "thickness": 1}
        return [curve | {"mode": "markers", "error_y": bars}]
    # A logarithmic axis has no place for zero.
    least = 10 ** (up.log[0] - 1) if up.log and up.is_log else -math.inf
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    band = edge | {"y": listed(mean + Z95 * sd), "fill": "tonexty", "fillcolor": _BAND}
    return [
        edge | {"y": listed(np.maximum(mean - Z95 * sd, least))},
        band,
        curve | {"mode": "lines"},
    ]
