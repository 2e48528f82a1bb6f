"""What the figures share: colours, layout, and the treatment of users' text."""

import math
import re
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ctd.problem.objectives import Objective
from orchestrator.views.front import ReportedDesign
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles, compared
from orchestrator.wording import printable, shorten, show

Figure = dict[str, Any]  # what `plotly.graph_objects.Figure.to_dict` gives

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
Z95 = 1.96

_HOVER_LINES = 24
# Plotly reads tags and entities in any label, and in a notebook TeX between dollar signs.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;"})
_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#cbd2d9",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "tickformat": ".6~g",
    "tickangle": 0,
    "title": {"standoff": 6, "font": {"size": 12}},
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


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Like `label`, but on up to so many lines, broken after a space or an underscore."""
    found = [""]
    for word in re.findall(rf"[^ _]{{1,{width}}}[ _]?|[ _]", printable(text)):
        if len((found[-1] + word).rstrip()) > width and found[-1] and len(found) < lines:
            found.append("")
        found[-1] += word
    return "<br>".join(label(line, width + 1) for line in found)


def rounded(values: np.ndarray, digits: int) -> list[float | None]:
    """Return numbers as short as a figure needs them, with None for one that is missing."""
    return [float(f"{it:.{digits}g}") if math.isfinite(it) else None for it in values.tolist()]


def objective_titles(board: Scoreboard, width: int, lines: int) -> list[str]:
    return [wrapped(axis_title(it, it.name), width, lines) for it in board.spec.objectives]


def axis_title(objective: Objective, name: str) -> str:
    """A target is drawn as the distance from it, so that the front keeps its shape."""
    if objective.target is None:
        return f"{name} ({objective.aim})"
    return compared(objective, robust=False, name=name)


def hover(design: ReportedDesign, titles: Titles) -> str:
    """Return a design's values for a tooltip."""
    row, uncertainty = design.row, design.uncertainty
    lines = [
        f"{label(titles[name])}: <b>{label(show(value))}</b>"
        + (f" ± {show(uncertainty[name], 2)}" if name in uncertainty else "")
        for name, value in {**design.outputs, **design.as_built}.items()
    ]
    inputs = [f"{label(name)} = {label(show(value))}" for name, value in row.trial.point.items()]
    lines = lines[: max(_HOVER_LINES - len(inputs), _HOVER_LINES // 2)] + inputs
    if len(lines) > _HOVER_LINES:
        lines[_HOVER_LINES - 1 :] = ["(click for the rest)"]
    return "<br>".join([f"<b>design {row.trial.id}</b> ({row.trial.stage})", *lines])
