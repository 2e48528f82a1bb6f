"""The front, drawn for any number of objectives. Each point carries its design's id."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from orchestrator.views.report.cloud import Cloud
from orchestrator.views.report.colouring import Colouring, add_key
from orchestrator.views.report.style import GRID, INK, MUTED, label, new_figure, objective_titles
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import show

_RING = {"symbol": "circle-open", "size": 20, "color": INK, "line": {"width": 2}}
_STAR = {"symbol": "star", "size": 14, "color": INK}
_CROWD = 300  # with more designs than this, they are drawn finer


def pairs_figure(board: Scoreboard, cloud: Cloud, colouring: Colouring) -> go.Figure:
    """Return each objective against each other one; a lone objective against time."""
    count = cloud.values.shape[1]
    side = max(count - 1, 1)
    figure = new_figure(520 if side == 1 else 240 * side + 120)
    figure.set_subplots(
        side, side, shared_xaxes=True, shared_yaxes=True,
        horizontal_spacing=0.03, vertical_spacing=0.03,
    )  # fmt: skip
    titles = objective_titles(board, 48 if side == 1 else 22)
    pairs = [(across, up) for up in range(1, count) for across in range(up)] or [(-1, 0)]
    scales = {}  # for the page's switch
    for panel, (across, up) in enumerate(pairs):
        cell = {"row": max(up, 1), "col": max(across, 0) + 1}
        x = cloud.steps if across < 0 else cloud.values[:, across]
        y = cloud.values[:, up]
        for name, chosen, marker in _layers(cloud, colouring, side):
            trace = go.Scatter(marker=marker, **_points(cloud, chosen, x, y))
            trace.update(name=name, legendgroup=name)
            if name == "front" and cloud.deviations.any():
                bars = {"thickness": 1, "width": 0, "color": "#9aa5b1"}
                trace.error_y = {"array": cloud.deviations[chosen, up], **bars}
                if across >= 0:
                    trace.error_x = {"array": cloud.deviations[chosen, across], **bars}
            figure.add_trace(trace, **cell)
            if panel == 0:
                key = {**marker, "color": MUTED, "coloraxis": None}
                add_key(figure, go.Scatter, name, key)
                figure.data[-1].legendgroup = name
        if not np.isnan(cloud.robust).all():
            built = (x if across < 0 else cloud.robust[:, across], cloud.robust[:, up])
            for trace in _as_built(cloud, (x, y), built, keyed=panel == 0):
                figure.add_trace(trace, **cell)
        best = cloud.is_compromise
        if best.any():
            ring = go.Scatter(marker=_RING, **_points(cloud, best, x, y))
            ring.update(name="best compromise", legendgroup="ring", showlegend=panel == 0)
            figure.add_trace(ring, **cell)

        if cloud.is_baseline.any():
            star = go.Scatter(marker=_STAR, **_points(cloud, cloud.is_baseline, x, y))
            figure.add_trace(
                star.update(name="baseline", legendgroup="star", showlegend=panel == 0), **cell
            )

        axes = figure.get_subplot(**cell)
        for drawn, at in ((axes.xaxis, across), (axes.yaxis, up)):
            if at >= 0:
                drawn.update(cloud.axis(at).layout)
                scales[drawn.plotly_name] = cloud.axis(at).switch
        figure.update_yaxes(title=titles[up] if across <= 0 else None, **cell)
        if across < 0:
            figure.update_xaxes(title="evaluation", **cell)
        else:
            title = titles[across] if up == count - 1 else None
            figure.update_xaxes(title=title, **cell)
        for at, add_line in ((across, figure.add_vline), (up, figure.add_hline)):
            if at >= 0 and (threshold := board.spec.objectives[at].threshold) is not None:
                note = {"label": {"text": "threshold", "textposition": "end"}} if side == 1 else {}
                add_line(
                    threshold, line={"dash": "dot", "color": MUTED, "width": 1}, **note, **cell
                )
    colouring.explain(figure, go.Scatter)
    return figure.update_layout(meta={"scales": scales})


def space_figure(board: Scoreboard, cloud: Cloud, colouring: Colouring) -> go.Figure:
    """Return a front of three objectives in a space that can be turned. It needs WebGL."""
    figure = new_figure(600)
    windows = [cloud.axis(at).linear for at in range(3)]
    for name, chosen, marker in _layers(cloud, colouring, side=1):
        if name != "ruled out":
            marker = {**marker, "size": marker["size"] / 2}
            figure.add_trace(go.Scatter3d(marker=marker, **_points(cloud, chosen, *cloud.values.T)))
    ring = go.Scatter3d(marker={**_RING, "size": 11}, name="best compromise")
    figure.add_trace(
        ring.update(_points(cloud, cloud.is_compromise, *cloud.values.T), showlegend=True)
    )
    scene = {
        f"{axis}axis": {"title": title, "range": span, "gridcolor": "#cbd2d9"}
        for axis, title, span in zip("xyz", objective_titles(board, 22), windows, strict=True)
    }
    figure.update_layout(scene={**scene, "aspectmode": "cube", "camera": _camera(board)})
    colouring.explain(figure, go.Scatter3d)
    return figure


def parallel_figure(board: Scoreboard, cloud: Cloud, colouring: Colouring) -> go.Figure:
    """Return each design of the front as a line across the objectives, the best at the top.

    Plotly's own parallel coordinates need WebGL and have no hover, so these are plain lines.
    """
    figure = new_figure(460)
    signs = np.array([objective.sign for objective in board.spec.objectives])
    heights, best, worst = cloud.heights(signs)
    axes = np.arange(len(signs), dtype=float)

    def add_lines(chosen: np.ndarray, line: dict[str, Any], **options: Any) -> None:
        gaps = np.full((chosen.sum(), 1), np.nan)
        x = np.tile(np.append(axes, np.nan), chosen.sum())
        y = np.hstack([heights[chosen], gaps]).ravel()
        figure.add_scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", **options)

    crowded = cloud.on_front.sum() > _CROWD
    for colour, chosen in colouring.groups(cloud.on_front):
        line = {"color": colour, "width": 0.6 if crowded else 1.3}
        add_lines(chosen, line, opacity=0.4 if crowded else 0.7, showlegend=False)
    add_lines(
        cloud.is_compromise, {"color": INK, "width": 3}, name="best compromise", showlegend=True
    )
    marker = {**colouring.markers(cloud.on_front), "size": 4 if crowded else 7}
    for at in range(len(signs)):
        points = _points(cloud, cloud.on_front, np.full(len(heights), at), heights[:, at])
        figure.add_scatter(marker=marker, name="front", **points)
        for height, value, shift in ((1, best[at], 14), (0, worst[at], -14)):
            text = label(show(float(value), 4))
            figure.add_annotation(
                x=at, y=height, text=text, yshift=shift, showarrow=False, bgcolor="white"
            )
    figure.update_xaxes(
        tickvals=axes, ticktext=objective_titles(board, 22), range=(-0.15, axes[-1] + 0.15),
        gridcolor="#9aa5b1", showline=False, fixedrange=True,
    )  # fmt: skip
    figure.update_yaxes(
        tickvals=(0, 1), ticktext=("worst", "best"), range=(-0.09, 1.09),
        gridcolor=GRID, showline=False,
    )  # fmt: skip
    colouring.explain(figure, go.Scatter)
    return figure


def _as_built(
    cloud: Cloud, nominal: Sequence[np.ndarray], built: Sequence[np.ndarray], *, keyed: bool
) -> Iterator[go.Scatter]:
    """The front's robust values, each tied to its design's nominal ones."""
    chosen = cloud.on_front
    x, y = (
        [end for pair in np.c_[here, there][chosen].tolist() for end in (*pair, None)]
        for here, there in zip(nominal, built, strict=True)
    )
    ties = {"mode": "lines", "line": {"color": MUTED, "width": 1}, "hoverinfo": "skip"}
    yield go.Scatter(x=x, y=y, showlegend=False, legendgroup="robust", **ties)
    marker = {"symbol": "diamond-open", "size": 8, "color": INK}
    points = go.Scatter(marker=marker, **_points(cloud, chosen, *built))
    yield points.update(name="robust", legendgroup="robust", showlegend=keyed)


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


def _points(cloud: Cloud, chosen: np.ndarray, *coordinates: np.ndarray) -> dict[str, Any]:
    # Lists, because Plotly would pack arrays into base64, which the page's script cannot index.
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
