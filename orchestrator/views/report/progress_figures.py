"""The run over time: hypervolume, expected improvement, and what each worker did."""

import bisect
import itertools
import math
import time
from collections import defaultdict

import numpy as np
import plotly.graph_objects as go

from orchestrator.journal import Row, Unfinished
from orchestrator.views.report.colouring import key
from orchestrator.views.report.style import (
    ACCENT,
    ALARM,
    MUTED,
    STAGE_COLOURS,
    label,
    new_figure,
    shown_stage,
)
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import active_spans, seconds_taken
from orchestrator.wording import duration

_MARK = {"dash": "dash", "color": MUTED, "width": 1.2}
_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
_BLAMELESS = ("lost", "interrupted", "preempted", "waiting")
_OTHER_COLOURS = {"failed": ALARM, "cut short": "#cbd2d9", "running": "#9fd0f0"}


def hypervolume_figure(board: Scoreboard) -> go.Figure | None:
    if board.reference is None or not board.rows:
        return None
    figure = new_figure(320)
    figure.add_scatter(
        x=np.arange(1, len(board.rows) + 1),
        y=np.array(board.hypervolumes),
        mode="lines",
        line={"shape": "hv", "color": ACCENT, "width": 2.5},
        name="hypervolume",
        hovertemplate="%{y:.6g} after %{x}<extra></extra>",
    )
    figure.update_layout(yaxis_title="hypervolume", hovermode="x")
    return _over_evaluations(figure, board)


def improvement_figure(board: Scoreboard, kappa: float | None) -> go.Figure | None:
    """Return the log expected improvement that chose each design, with ln κ and the switch."""
    series = defaultdict(list)
    for step, row in enumerate(board.rows, 1):
        trial = row.trial
        if trial.log_ei is not None:
            series[shown_stage(trial.stage)].append((step, trial.log_ei))
        if trial.stage != "converge" and trial.converge_log_ei is not None:
            series["converge"].append((step, trial.converge_log_ei))
    if not series:
        return None
    figure = new_figure(320)
    for stage, points in series.items():
        steps, values = np.array(points).T
        figure.add_scatter(
            x=steps,
            y=values,
            mode="markers",
            marker={"color": STAGE_COLOURS[stage], "size": 6 if len(board.rows) < 500 else 3},
            name=stage,
            showlegend=True,
            hovertemplate="%{y:.4g} at %{x}<extra></extra>",
        )
    values = np.array([value for points in series.values() for _, value in points])
    # A hopeless design's log improvement is minus thousands, and would flatten the rest.
    values = values[values > np.median(values) - 40]
    if kappa:
        note = f"ln κ (κ = {kappa:g})"
        figure.add_hline(
            math.log(kappa), line=_MARK, annotation_text=note, annotation_position="bottom left"
        )
        values = np.append(values, math.log(kappa))
    figure.update_yaxes(title="LogEI", range=(values.min() - 1, values.max() + 1))
    return _over_evaluations(figure, board)


def timeline_figure(board: Scoreboard) -> go.Figure | None:
    """Return a bar for each attempt. The pauses between sessions are left out."""
    history = board.history
    spans = active_spans(history, time.time())
    offsets = [0.0, *itertools.accumulate(end - start for start, end in spans)]
    unit, size = next((it for it in _UNITS if offsets[-1] >= 3 * it[1]), _UNITS[-1])
    bars = defaultdict(list)
    designs: tuple[Row | Unfinished, ...] = (*history.rows, *history.unfinished)
    for design in designs:
        for attempt in design.attempts:
            session = max(bisect.bisect(spans, (attempt.started, math.inf)) - 1, 0)
            start = offsets[session] + attempt.started - spans[session][0]
            seconds = seconds_taken(attempt, spans)
            kind = shown_stage(design.trial.stage)
            if attempt.cause:
                kind = "cut short" if attempt.cause in _BLAMELESS else "failed"
            elif attempt.ended is None:
                kind = "running" if history.state == "running" else "cut short"
            text = (
                f"<b>design {design.trial.id}</b>, attempt {attempt.number}<br>"
                f"{duration(seconds)} on {label(attempt.host)}"
                + (f"<br>{label(attempt.cause)}" if attempt.cause else "")
            )
            bars[kind].append((attempt.worker, start / size, seconds / size, text))
    if not bars:
        return None
    workers = max(bar[0] for group in bars.values() for bar in group)
    figure = new_figure(min(130 + 26 * workers, 560))
    few = sum(map(len, bars.values())) <= 100 * workers
    for kind, colour in {**STAGE_COLOURS, **_OTHER_COLOURS}.items():
        if kind in bars:
            # White parts the bars. Among many, their own colour keeps the shortest visible.
            outline = {"color": "white" if few else colour, "width": 0.6}
            rows, starts, lengths, texts = zip(*bars[kind], strict=True)
            figure.add_bar(
                y=rows, base=starts, x=lengths, orientation="h", width=0.7,
                name=kind, showlegend=True, hovertext=texts, hoverinfo="text",
                marker={"color": colour, "line": outline},
            )  # fmt: skip
    for offset in offsets[1:-1]:
        figure.add_vline(offset / size, line=_MARK)
    if offsets[1:-1]:
        figure.add_trace(key("resumed", mode="lines", line=_MARK))
    figure.update_layout(barmode="overlay")
    figure.update_xaxes(title=f"run time in {unit}", range=(0, offsets[-1] / size))
    figure.update_yaxes(
        title="worker", range=(workers + 0.7, 0.3), dtick=math.ceil(workers / 16), showgrid=False
    )
    return figure


def _over_evaluations(figure: go.Figure, board: Scoreboard) -> go.Figure:
    if board.switch is not None:
        side = "top left" if 2 * board.switch > len(board.rows) else "top right"
        figure.add_vline(
            board.switch + 1, line=_MARK, annotation_text=" switch ", annotation_position=side
        )
    return figure.update_xaxes(title="evaluation", range=(0, len(board.rows) * 1.01 + 0.5))
