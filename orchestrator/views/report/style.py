"""What the figures share: colours, layout, and the treatment of users' text."""

from collections.abc import Mapping
from typing import Any

import plotly.graph_objects as go

from ctd.problem.objectives import Objective
from orchestrator.journal import Row
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import printable, shorten, show

# From the Okabe-Ito palette, which people with any common colour blindness can tell apart.
STAGE_COLOURS = {
    "imported": "#cc79a7",
    "initial": "#7b8794",
    "converge": "#e69f00",
    "diversify": "#0072b2",
    "search": "#009e73",
    "manual": "#56b4e9",
    "baseline": "#1f2933",
}
ACCENT = "#0072b2"
ALARM = "#d1352b"
INK = "#1f2933"
MUTED = "#616e7c"
GRID = "#e9edf1"

_HOVER_LINES = 24
# Plotly reads tags and entities in any label, and in a notebook TeX between dollar signs.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;"})
_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#cbd2d9",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "e",
    "title": {"standoff": 8},
}
TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left"},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    }
}


def shown_stage(stage: str) -> str:
    """A user's method may give its stages any names."""
    return stage if stage in STAGE_COLOURS else "search"


def new_figure(height: int) -> go.Figure:
    return go.Figure(layout={"template": TEMPLATE, "height": height})


def label(text: object, width: int = 48) -> str:
    """Return a user's text as Plotly will show it literally."""
    return shorten(printable(str(text)), width).translate(_ENTITIES)


def objective_titles(board: Scoreboard, width: int = 48) -> list[str]:
    return [axis_title(it, label(it.name, width)) for it in board.spec.objectives]


def axis_title(objective: Objective, name: str) -> str:
    """A target is drawn as the distance from it, so that the front keeps its shape."""
    if objective.target is None:
        return f"{name} ({objective.aim})"
    return f"{name}: distance from {objective.target:.12g}"


def hover(row: Row, outputs: Mapping[str, Any], uncertainty: Mapping[str, float]) -> str:
    """Return a design's values for a tooltip."""
    lines = [
        f"{label(name)}: <b>{label(show(value))}</b>"
        + (f" ± {show(uncertainty[name], 2)}" if name in uncertainty else "")
        for name, value in outputs.items()
    ]
    inputs = [f"{label(name)} = {label(show(value))}" for name, value in row.trial.point.items()]
    lines = lines[: max(_HOVER_LINES - len(inputs), _HOVER_LINES // 2)] + inputs
    if len(lines) > _HOVER_LINES:
        lines[_HOVER_LINES - 1 :] = ["(click for the rest)"]
    return "<br>".join([f"<b>design {row.trial.id}</b> ({row.trial.stage})", *lines])
