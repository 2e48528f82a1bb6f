"""Figures for choosing a design: what each variable does, the margins, and the front's designs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctd.problem.variables import Choice, Continuous, Stepped, Variable
from orchestrator.views.estimates import predicted
from orchestrator.views.front import ReportedDesign
from orchestrator.views.margins import Constraints, active, ranges
from orchestrator.views.report.limits import Limit, limit_lines
from orchestrator.views.report.panels import Figure, Panels
from orchestrator.views.report.scales import Axis, calls_for_log
from orchestrator.views.report.style import ACCENT, ALARM, INK, MUTED, label, objective_titles
from orchestrator.views.scoreboard import Scoreboard

MOST_VARIABLES, MOST_OUTPUTS = 6, 8  # in the grid of slices

_POINTS = 41  # along a slice
_ACROSS = 3
_MOST_PANELS = 24
_Z95 = 1.96
_BAND = "rgba(0, 114, 178, 0.15)"


def slices_figure(board: Scoreboard, design: ReportedDesign, names: Sequence[str]) -> Figure:
    """Return each output against each named variable, with the others as in the design."""
    spec, outputs = board.spec, board.spec.searched[:MOST_OUTPUTS]
    variables = [it for name in names for it in spec.space.variables if it.name == name]
    sweeps = [_sweep(board, design, variable) for variable in variables]
    estimates = predicted(board, [point for _, points in sweeps for point in points])
    ends = np.cumsum([len(values) for values, _ in sweeps])[:-1]
    constants = {it.name: design.point[it.name] for it in spec.space.variables if it.size == 1}
    panels = Panels(len(outputs), len(variables), 150, (0.025, 18))
    for row, output in enumerate(outputs):
        means, sds = estimates[output].mean, estimates[output].sd
        lines, here = limit_lines(board, output, constants), design.outputs.get(output)
        up = Axis.around(
            [*means, *filter(None, [here])],
            [*lines, *(means - sds), *(means + sds)],
            log=calls_for_log(means),
        )
        parts = zip(variables, sweeps, np.split(means, ends), np.split(sds, ends), strict=True)
        for column, (variable, (values, points), mean, sd) in enumerate(parts):
            x, across, ticks = _places(variable, values)
            valid = np.array([all(rule.holds(it) for rule in spec.space.rules) for it in points])
            traces = _curve(
                x, np.where(valid, mean, np.nan), sd, up, is_line=not isinstance(variable, Choice)
            )
            traces += [
                _level([min(x) - (across is None), max(x) + (across is None)], it, ALARM)
                for it in lines
            ]
            traces += [
                {
                    "x": [x[values.index(design.point[variable.name])]],
                    "y": [here],
                    "mode": "markers",
                    "marker": {"color": INK, "size": 7},
                    "hoverinfo": "y",
                }
            ]
            is_last = row == len(outputs) - 1
            panels.add(
                row, column, traces,
                (across, ticks | _titled(label(variable.name, 22), is_last)),
                (up, _titled(label(output, 20), column == 0)),
            )  # fmt: skip
    return panels.figure


def along_figure(
    board: Scoreboard, front: Sequence[ReportedDesign], names: Sequence[str]
) -> Figure:
    """Return each named variable against the first objective, for the designs of the front."""
    variables = [
        it for name in names[:_MOST_PANELS] for it in board.spec.space.variables if it.name == name
    ]
    points = [active(board.spec, design.point) for design in front]
    x, across, panels = _along(board, front, len(variables))
    for at, variable in enumerate(variables):
        y, up, ticks = _places(variable, [point.get(variable.name) for point in points])
        bounds = ranges(board.spec).get(variable.name)
        traces = [
            _level(across[0].ends, it, MUTED)
            for it in ((bounds.low, bounds.high) if bounds else ())
        ]
        title = _titled(label(variable.name, 22), True)
        panels.add(*divmod(at, _ACROSS), [*traces, _dots(x, y, front)], across, (up, ticks | title))
    return panels.figure


def margins_figure(
    board: Scoreboard, front: Sequence[ReportedDesign], limits: Sequence[Limit]
) -> Figure | None:
    """Return each constraint's margin against the first objective, for the front's designs."""
    if not (texts := [limit.text for limit in limits if limit.least is not None][:_MOST_PANELS]):
        return None
    constraints = Constraints(board)
    margins = [constraints.margins(design.point, design.outputs) for design in front]
    x, across, panels = _along(board, front, len(texts))
    for at, text in enumerate(texts):
        y = [margin[text] for margin in margins]
        traces = [_level(across[0].ends, 0, ALARM), _dots(x, y, front)]
        up = Axis.around([0, *(it for it in y if it is not None)])
        panels.add(*divmod(at, _ACROSS), traces, across, (up, _titled(label(text, 26), True)))
    return panels.figure


def _along(
    board: Scoreboard, front: Sequence[ReportedDesign], count: int
) -> tuple[list[float], tuple[Axis, dict[str, Any]], Panels]:
    sign = board.spec.objectives[0].sign
    x = [float(sign * board.spec.losses(design.outputs, design.robust)[0]) for design in front]
    across = Axis.around(x, log=calls_for_log(x)), _titled(objective_titles(board, 22)[0], True)
    return x, across, Panels(math.ceil(count / _ACROSS), _ACROSS, 160, (0.09, 62))


def _sweep(
    board: Scoreboard, design: ReportedDesign, variable: Variable
) -> tuple[list[Any], list[dict[str, Any]]]:
    """The variable's values from end to end, and the design with each of them."""
    own, space = design.point[variable.name], board.spec.space
    shares = np.linspace(0, np.nextafter(1, 0), _POINTS)
    swept = variable.values(variable.spread(shares)).tolist()
    values = list(variable.choices) if isinstance(variable, Choice) else sorted({*swept, own})
    # A variable that a switch brings in has no value of its own yet, and takes its middle.
    middles = {it.name: it.values(it.spread(np.full(1, 0.5))).tolist()[0] for it in space.variables}
    others = middles | active(board.spec, design.point)
    return values, [space.canonical(others | {variable.name: value}) for value in values]


def _places(
    variable: Variable, values: Sequence[Any]
) -> tuple[list[Any], Axis | None, dict[str, Any]]:
    """Where values lie on the variable's axis, that axis, and a choice's ticks."""
    if isinstance(variable, Choice):
        ticks = {
            "tickvals": [*range(variable.size)],
            "ticktext": [label(it, 12) for it in variable.choices],
        }
        places = [variable.choices.index(it) if it in variable.choices else None for it in values]
        return places, None, ticks | {"range": [-0.5, variable.size - 0.5]}
    scale = variable.scale if isinstance(variable, Stepped) else variable
    assert isinstance(scale, Continuous)
    known = [it for it in values if it is not None]
    return list(values), Axis.around([scale.low, scale.high, *known], log=scale.log), {}


def _curve(
    x: Sequence[float], mean: np.ndarray, sd: np.ndarray, up: Axis, *, is_line: bool
) -> list[dict[str, Any]]:
    def listed(values: np.ndarray) -> list[float | None]:
        return [float(f"{it:.6g}") if math.isfinite(it) else None for it in values]

    curve = {"x": x, "y": listed(mean), "line": {"color": ACCENT}, "hoverinfo": "x+y"}
    if not is_line:
        return [
            curve
            | {
                "mode": "markers",
                "error_y": {"array": listed(_Z95 * sd), "color": ACCENT, "thickness": 1},
            }
        ]
    # A logarithmic axis has no place for zero.
    low = np.maximum(mean - _Z95 * sd, 10 ** (up.log[0] - 1) if up.log and up.is_log else -np.inf)
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    band = edge | {"y": listed(mean + _Z95 * sd), "fill": "tonexty", "fillcolor": _BAND}
    return [edge | {"y": listed(low)}, band, curve | {"mode": "lines"}]


def _dots(x: Sequence[float], y: Sequence[Any], front: Sequence[ReportedDesign]) -> dict[str, Any]:
    marker = {"color": ACCENT, "size": 6 if len(front) < 100 else 3}
    texts = [f"design {design.id}" for design in front]
    return {
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": marker,
        "hovertext": texts,
        "hoverinfo": "text+y",
    }


def _level(ends: Sequence[float], height: float, colour: str) -> dict[str, Any]:
    line = {"color": colour, "width": 1, "dash": "dash"}
    return {"x": [*ends], "y": [height, height], "mode": "lines", "line": line, "hoverinfo": "skip"}


def _titled(text: str, is_shown: bool) -> dict[str, Any]:
    return (
        {"title": {"text": text, "font": {"size": 11}}} if is_shown else {"showticklabels": False}
    )
