"""What the model has learned, and how far it can be trusted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from ctd.problem.penalties import penalties
from orchestrator.views.report.style import ACCENT, INK, MUTED, label, new_figure
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import show

_VARIABLES_SHOWN = 20
_PANELS_ACROSS = 3
_BARS_UP_TO = 300  # more error bars than this hide the points
_Z95 = 1.96


@dataclass(frozen=True)
class LeftOutFit:
    """One output as observed, and as predicted for each design from all the others."""

    name: str
    ids: np.ndarray
    observed: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @property
    def r_squared(self) -> float | None:
        """The share of the output's variance that the predictions explain; None if it has none."""
        if not np.ptp(self.observed):
            return None
        return float(1 - np.mean((self.observed - self.mean) ** 2) / np.var(self.observed))

    @property
    def coverage(self) -> float:
        """The share of observations within their 95% interval."""
        return float(np.mean(np.abs(self.observed - self.mean) <= _Z95 * self.sd))

    @property
    def grade(self) -> str:
        if self.r_squared is None:
            return "constant"
        return "good" if self.r_squared >= 0.9 else "rough" if self.r_squared >= 0.5 else "poor"


def left_out_fits(board: Scoreboard) -> list[LeftOutFit]:
    """Return a fit for each modelled output, without penalty values, which no model should fit."""
    trials = [trial for trial in board.optimizer.designs if trial.status == "ok"]
    ids = np.array([trial.id for trial in trials])
    fits = []
    for name, estimate in board.optimizer.leave_one_out().items():
        if not board.spec.scope.outputs_behind([name]):  # computed, so there is nothing to judge
            continue
        observed = np.array([(trial.outputs or {}).get(name, np.nan) for trial in trials], float)
        mean, sd = np.asarray(estimate.mean), np.asarray(estimate.sd)
        kept = np.isfinite(observed) & np.isfinite(mean)
        kept[kept] = ~penalties(np.column_stack([observed[kept], -observed[kept]])).any(axis=1)
        if kept.any():
            fits.append(LeftOutFit(name, ids[kept], observed[kept], mean[kept], sd[kept]))
    return fits


def fit_figure(fits: Sequence[LeftOutFit]) -> go.Figure:
    across = min(len(fits), _PANELS_ACROSS if len(fits) != 4 else 2)
    down = math.ceil(len(fits) / across)
    figure = new_figure(340 * down)
    titles = [
        label(fit.name, 28) + ("" if fit.r_squared is None else f": R² = {fit.r_squared:.2f}")
        for fit in fits
    ]
    figure.set_subplots(
        down, across, subplot_titles=titles, horizontal_spacing=0.08, vertical_spacing=0.28 / down
    )
    for at, fit in enumerate(fits):
        cell = {"row": at // across + 1, "col": at % across + 1}
        ends = (fit.observed.min(), fit.observed.max())
        line = {"color": MUTED, "width": 1, "dash": "dash"}
        figure.add_scatter(x=ends, y=ends, mode="lines", line=line, hoverinfo="skip", **cell)
        few = len(fit.ids) <= _BARS_UP_TO
        bars = {"array": _Z95 * fit.sd, "thickness": 1, "width": 0, "color": "#b8d4e8"}
        figure.add_scatter(
            x=fit.observed,
            y=fit.mean,
            mode="markers",
            marker={"color": ACCENT, "size": 6 if few else 3},
            error_y=bars if few else None,
            hoverinfo="text",
            hovertext=[
                f"<b>design {id_}</b><br>observed {show(seen)}<br>predicted {show(mean)} ± {sd:.2g}"
                for id_, seen, mean, sd in zip(fit.ids, fit.observed, fit.mean, fit.sd, strict=True)
            ],
            **cell,
        )
        figure.update_xaxes(title="observed", **cell)
        figure.update_yaxes(title="predicted" if cell["col"] == 1 else None, **cell)
    return figure.update_annotations(font_size=13).update_layout(showlegend=False)


def importance_figure(importance: Mapping[str, Mapping[str, float]]) -> go.Figure:
    """Return each variable's share in each objective, the weightiest variables first."""
    objectives = list(importance)
    variables = list(importance[objectives[0]])
    shares = np.array([[importance[name][it] for name in objectives] for it in variables])
    order = np.argsort(-shares.max(axis=1), kind="stable")[:_VARIABLES_SHOWN]
    figure = new_figure(70 + 30 * len(order))
    figure.add_heatmap(
        z=shares[order],
        zmin=0,
        zmax=max(shares.max(), 0.5),
        colorscale=[(0, "#f5f9fc"), (1, "#6db3dd")],
        showscale=False,
        texttemplate="%{z:.0%}",
        textfont={"size": 13, "color": INK},
        hoverinfo="skip",
        xgap=3,
        ygap=3,
    )
    # Positions, not names, place the cells: a name that looks like a number or a date would not.
    bare = {"showgrid": False, "showline": False, "fixedrange": True, "ticks": ""}
    across = [label(name, 24) for name in objectives]
    figure.update_xaxes(tickvals=np.arange(len(across)), ticktext=across, side="top", **bare)
    down = [label(variables[at], 32) for at in order]
    return figure.update_yaxes(
        tickvals=np.arange(len(down)), ticktext=down, autorange="reversed", **bare
    )
