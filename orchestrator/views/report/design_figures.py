"""The variables and the margins along the front. Each point carries its design's id."""

from collections.abc import Sequence
from typing import Any

from ctd.problem.variables import Choice, Continuous, Stepped, Variable
from orchestrator.views.front import ReportedDesign
from orchestrator.views.margins import Constraints, active, plain, ranges
from orchestrator.views.report.limits import Limit
from orchestrator.views.report.panels import Panels, Side, level
from orchestrator.views.report.scales import Axis, calls_for_log
from orchestrator.views.report.style import ACCENT, ALARM, MUTED, Figure, label, wrapped
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import compared

_ACROSS, _HEIGHT = 3, 170
_MOST_PANELS = 24


def along_figure(
    board: Scoreboard, front: Sequence[ReportedDesign], variables: Sequence[Variable]
) -> Figure:
    """Return each variable against the first objective, for the designs of the front."""
    points = [active(board.spec, design.point) for design in front]
    (x, across), panels = _along(board, front), Panels(_ACROSS, _HEIGHT)
    for at, variable in enumerate(variables[:_MOST_PANELS]):
        y, up = places(variable, [point.get(variable.name) for point in points])
        bounds = ranges(board.spec).get(variable.name)
        lines = [level("y", it, MUTED) for it in ((bounds.low, bounds.high) if bounds else ())]
        panels.add(at, [_dots(x, y, front)], across, (up, wrapped(variable.name, 24)), lines)
    return panels.figure


def margins_figure(
    board: Scoreboard, front: Sequence[ReportedDesign], limits: Sequence[Limit]
) -> Figure | None:
    """Return each constraint's margin against the first objective, for the front's designs."""
    if not (texts := [limit.text for limit in limits if limit.least is not None][:_MOST_PANELS]):
        return None
    constraints = Constraints(board)
    margins = [constraints.margins(design.point, design.outputs) for design in front]
    (x, across), panels = _along(board, front), Panels(_ACROSS, _HEIGHT)
    for at, text in enumerate(texts):
        y = [margin[text] for margin in margins]
        up = Axis.around([0, *y]), wrapped(f"margin to {plain(text)}", 24)
        panels.add(at, [_dots(x, y, front)], across, up, [level("y", 0, ALARM)])
    return panels.figure


def places(variable: Variable, values: Sequence[Any]) -> tuple[list[Any], Axis | list[str]]:
    """Return where values lie on the variable's axis, and that axis or its categories."""
    if isinstance(variable, Choice):
        found = [variable.choices.index(it) if it in variable.choices else None for it in values]
        return found, [label(it, 16) for it in variable.choices]
    scale = variable.scale if isinstance(variable, Stepped) else variable
    assert isinstance(scale, Continuous)
    return list(values), Axis.around([scale.low, scale.high, *values], log=scale.log)


def _along(board: Scoreboard, front: Sequence[ReportedDesign]) -> tuple[list[float], Side]:
    first = board.spec.objectives[0]
    x = [float(first.sign * board.spec.losses(it.outputs, it.robust)[0]) for it in front]
    title = compared(first, robust=bool(front[0].robust))
    return x, (Axis.around(x, log=calls_for_log(x)), wrapped(title, 30))


def _dots(x: Sequence[float], y: Sequence[Any], front: Sequence[ReportedDesign]) -> dict[str, Any]:
    return {
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": {"color": ACCENT, "size": 6 if len(front) < 100 else 3},
        "customdata": [design.id for design in front],
        "hovertemplate": "design %{customdata}: %{y}<extra></extra>",
    }
