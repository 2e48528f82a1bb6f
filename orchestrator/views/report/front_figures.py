"""The front, drawn for any number of objectives. Each point carries its design's id.

A trace whose `meta` is "compromise" is moved by the page, when a filter moves that mark.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.colouring import Colouring, key
from orchestrator.views.report.panels import Panels, level
from orchestrator.views.report.style import (
    GRID,
    INK,
    MUTED,
    TEMPLATE,
    Figure,
    label,
    objective_titles,
)
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import show

Trace = dict[str, Any]

_RING = {"symbol": "circle-open", "size": 20, "color": INK, "line": {"width": 2}}
_STAR = {"symbol": "star", "size": 14, "color": INK}
_COMPROMISE = {"name": "best compromise", "legendgroup": "ring", "meta": "compromise"}
_CROWD = 300  # with more designs than this, they are drawn finer


def pairs_figure(board: Scoreboard, cloud: Cloud, colouring: Colouring) -> Figure:
    """Return each objective against each other one; a lone objective against time."""
    count = cloud.values.shape[1]
    side = max(count - 1, 1)
    panels = Panels(side, 430 if side == 1 else 220, shared=True)
    x_titles = objective_titles(board, 34 if side == 1 else 17, 4)
    y_titles = objective_titles(board, 60 if side == 1 else 30, 3)
    pairs = [(across, up) for up in range(1, count) for across in range(up)] or [(-1, 0)]
    firsts: dict[tuple[str, int], str] = {}  # the axis that others of its objective move with
    for panel, (across, up) in enumerate(pairs):
        thresholds = [
            level(axis, threshold, MUTED, "dot")
            for axis, at in (("x", across), ("y", up))
            if at >= 0 and (threshold := board.spec.objectives[at].threshold) is not None
        ]
        number = panels.add(
            max(up - 1, 0) * side + max(across, 0),
            list(_pair(cloud, colouring, across, up, side, keyed=panel == 0)),
            (cloud.axis(across), x_titles[across]) if across >= 0 else (None, "evaluation"),
            (cloud.axis(up), y_titles[up]),
            thresholds,
        )
        for axis, at in (("x", across), ("y", up)):
            if (first := firsts.setdefault((axis, at), axis + number)) != axis + number:
                panels.layout[f"{axis}axis{number}"]["matches"] = first
    if panels.layout["shapes"]:
        line = {"color": MUTED, "width": 1, "dash": "dot"}
        panels.figure["data"].append(key("threshold", mode="lines", line=line))
    return colouring.explained(panels.figure)


def space_figure(board: Scoreboard, cloud: Cloud, colouring: Colouring) -> Figure:
    """Return a front of three objectives in a space that can be turned. It needs WebGL."""
    data = [
        {"marker": marker | {"size": marker["size"] / 2}} | _points(cloud, chosen, *cloud.values.T)
        for name, chosen, marker in _layers(cloud, colouring, side=1)
        if name != "ruled out"
    ]
    marks = [(cloud.is_compromise, _RING | {"size": 11}, _COMPROMISE)]
    marks += [(cloud.is_baseline, _STAR | {"symbol": "diamond", "size": 6}, {"name": "baseline"})]
    data += [
        _points(cloud, chosen, *cloud.values.T) | {"marker": marker, "showlegend": True, **names}
        for chosen, marker, names in marks
        if chosen.any()
    ]
    axes = {f"{letter}axis": cloud.axis(at) for at, letter in enumerate("xyz")}
    scene = {
        name: {"title": {"text": title}, "gridcolor": "#cbd2d9", **axis.layout}
        for (name, axis), title in zip(axes.items(), objective_titles(board, 40, 1), strict=True)
    }
    layout = {
        "template": TEMPLATE,
        "height": 600,
        "scene": {**scene, "aspectmode": "cube", "camera": _camera(board)},
        "meta": {"scales": {name: axis.switch for name, axis in axes.items()}},
    }
    data = [trace | {"type": "scatter3d"} for trace in data]
    return colouring.explained({"data": data, "layout": layout})


def parallel_figure(
    board: Scoreboard, cloud: Cloud, colouring: Colouring, scale: str = "auto"
) -> Figure:
    """Return each design of the front as a line across the objectives, the best at the top.

    Plotly's own parallel coordinates need WebGL and have no hover, so these are plain lines.
    """
    signs = np.array([objective.sign for objective in board.spec.objectives])
    axes = np.arange(len(signs))
    logs = np.array([cloud.axis(at).switch[scale]["type"] == "log" for at in axes.tolist()])
    heights, best, worst = cloud.heights(signs, logs)

    def lines(chosen: np.ndarray, **look: Any) -> Trace:
        return {
            "x": [*axes.tolist(), None] * int(chosen.sum()),
            "y": [it for line in heights[chosen].tolist() for it in (*line, None)],
            "customdata": cloud.ids[chosen].repeat(len(axes) + 1).tolist(),
            "mode": "lines",
            "hoverinfo": "skip",
        } | look

    crowded = cloud.on_front.sum() > _CROWD
    width, opacity = (0.6, 0.4) if crowded else (1.3, 0.7)
    data = [
        lines(chosen, line={"color": colour, "width": width}, opacity=opacity, showlegend=False)
        for colour, chosen in colouring.groups(cloud.on_front)
    ]
    data.append(lines(cloud.is_compromise, line={"color": INK, "width": 3}, **_COMPROMISE))
    dots = [
        ("front", cloud.on_front, colouring.markers(cloud.on_front) | {"size": 7 - 3 * crowded})
    ]
    if cloud.is_baseline.any():
        dashes = {"color": INK, "width": 2, "dash": "dash"}
        data.append(lines(cloud.is_baseline, line=dashes, name="baseline"))
        dots.append(("baseline", cloud.is_baseline, _STAR))
    data += [
        _points(cloud, chosen, np.full(len(heights), at), heights[:, at])
        | {"marker": marker, "name": name}
        for name, chosen, marker in dots
        for at in axes
    ]
    ends = [
        {"x": at, "y": y, "text": label(show(value, 4)), "yanchor": anchor, "yshift": shift}
        | {"showarrow": False, "bgcolor": "white"}
        for y, values, anchor, shift in ((1, best, "bottom", 7), (0, worst, "top", -7))
        for at, value in enumerate(values.tolist())
    ]
    titles = zip(objective_titles(board, 20, 3), logs, strict=True)
    layout = {
        "template": TEMPLATE,
        "height": 500,
        "showlegend": True,
        "annotations": ends,
        "xaxis": {
            "tickvals": axes.tolist(), "range": [-0.3, len(axes) - 0.7],
            "ticktext": [f"{title}<br>log scale" if is_log else title for title, is_log in titles],
            "tickangle": "auto", "autotickangles": [0, 90],
            "gridcolor": "#9aa5b1", "showline": False, "fixedrange": True,
        },
        "yaxis": {
            "tickvals": [0, 1], "ticktext": ["worst", "best"], "range": [-0.1, 1.1],
            "gridcolor": GRID, "showline": False,
        },
        "meta": {"parallel": True},
    }  # fmt: skip
    return colouring.explained({"data": data, "layout": layout})


def _pair(
    cloud: Cloud, colouring: Colouring, across: int, up: int, side: int, *, keyed: bool
) -> Iterator[Trace]:
    """The traces of one panel. If it is `keyed`, they make the legend."""
    x, y = cloud.steps if across < 0 else cloud.values[:, across], cloud.values[:, up]
    for name, chosen, marker in _layers(cloud, colouring, side):
        trace = _points(cloud, chosen, x, y) | {"marker": marker, "name": name, "legendgroup": name}
        if name == "front" and cloud.deviations.any():
            bars = {"thickness": 1, "width": 0, "color": "#9aa5b1"}
            for axis, at in (("x", across), ("y", up))[across < 0 :]:
                trace[f"error_{axis}"] = {"array": cloud.deviations[chosen, at].tolist(), **bars}
        yield trace
        if keyed:
            yield key(name, marker=marker | {"color": MUTED, "coloraxis": None}, legendgroup=name)
    if not np.isnan(cloud.robust).all():
        built = (x if across < 0 else cloud.robust[:, across], cloud.robust[:, up])
        yield from _as_built(cloud, (x, y), built, keyed=keyed)
    marks = [(cloud.is_compromise, _RING, _COMPROMISE)]
    marks += [(cloud.is_baseline, _STAR, {"name": "baseline", "legendgroup": "star"})]
    for chosen, marker, names in marks:
        if chosen.any():
            yield _points(cloud, chosen, x, y) | {"marker": marker, "showlegend": keyed, **names}


def _as_built(
    cloud: Cloud, nominal: Sequence[np.ndarray], built: Sequence[np.ndarray], *, keyed: bool
) -> Iterator[Trace]:
    """The front's robust values, each tied to its design's nominal ones."""
    chosen, group = cloud.on_front, {"legendgroup": "robust"}
    x, y = (
        [end for pair in np.c_[here, there][chosen].tolist() for end in (*pair, None)]
        for here, there in zip(nominal, built, strict=True)
    )
    ties = {"mode": "lines", "line": {"color": MUTED, "width": 1}, "hoverinfo": "skip"}
    yield {"x": x, "y": y, "customdata": cloud.ids[chosen].repeat(3).tolist(), **ties, **group}
    look = {"marker": {"symbol": "diamond-open", "size": 8, "color": INK}, "showlegend": keyed}
    yield _points(cloud, chosen, *built) | {"name": "robust", **look, **group}


def _layers(
    cloud: Cloud, colouring: Colouring, side: int
) -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    """The groups of designs from back to front. Many small panels show the front alone."""
    size = 6 if cloud.on_front.sum() > _CROWD else 11 if side == 1 else 8
    outline = {"width": 0.6 if size > 6 else 0, "color": INK}
    faint = {"size": 4, "opacity": 0.2} if len(cloud.ids) > _CROWD else {"size": 6, "opacity": 0.4}
    layers: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        ("ruled out", ~cloud.counts, {**faint, "symbol": "x"}),
        ("dominated", cloud.counts & ~cloud.on_front, faint),
        ("front", cloud.on_front, {"size": size, "opacity": 1, "line": outline}),
    ]
    for name, chosen, marker in layers[-1:] if side > 2 and cloud.on_front.any() else layers:
        if chosen.any():
            yield name, chosen, {**marker, **colouring.markers(chosen)}


def _points(cloud: Cloud, chosen: np.ndarray, *coordinates: np.ndarray) -> Trace:
    return {
        **{axis: values[chosen].tolist() for axis, values in zip("xyz", coordinates, strict=False)},
        "mode": "markers",
        "customdata": cloud.ids[chosen].tolist(),
        "hovertext": cloud.hovers[chosen].tolist(),
        "hoverinfo": "text",
        "showlegend": False,
    }


def _camera(board: Scoreboard) -> dict[str, dict[str, float]]:
    """Look at the front from its dominated side, where it opens toward the viewer."""
    x, y, _ = (objective.sign for objective in board.spec.objectives)
    return {"eye": {"x": 1.6 * x, "y": 1.4 * y, "z": 0.6}, "center": {"x": 0, "y": 0, "z": -0.2}}
