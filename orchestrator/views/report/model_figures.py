"""What the model has learned, and how far it can be trusted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from ctd.problem.penalties import penalties
from orchestrator.views.report.panels import Panels
from orchestrator.views.report.scales import Axis
from orchestrator.views.report.style import (
    ACCENT,
    INK,
    MUTED,
    Z95,
    Figure,
    label,
    new_figure,
    wrapped,
)
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles
from orchestrator.wording import listed, show

_VARIABLES_SHOWN = 20
_PANELS_ACROSS = 3
_BARS_UP_TO = 300  # more error bars than this hide the points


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
        return float(np.mean(np.abs(self.observed - self.mean) <= Z95 * self.sd))

    @property
    def grade(self) -> str:
        if self.r_squared is None:
            return "constant"
        return "good" if self.r_squared >= 0.9 else "rough" if self.r_squared >= 0.5 else "poor"


@dataclass(frozen=True)
class Share:
    """A variable's share in the variation of one output, and the range in which the truth lies."""

    value: float
    low: float
    high: float

    @property
    def text(self) -> str:
        return f"{math.floor(100 * self.low)} to {math.ceil(100 * self.high)}%"


@dataclass(frozen=True)
class Model:
    """What the model has learned.

    Attributes:
        fits: Each modelled output, predicted with each result left out.
        importance: For each output, each variable's share.
        shares: The weightiest variables' shares, in the study's order, by the outputs' titles.
        doubts: The reasons not to trust any of it.
    """

    fits: list[LeftOutFit]
    importance: Mapping[str, Mapping[str, float]]
    shares: dict[str, dict[str, Share]]
    doubts: list[str]

    @classmethod
    def of(cls, board: Scoreboard) -> "Model":
        importance, titles = board.optimizer.importance(), Titles(board)
        names = [*next(iter(importance.values()))]
        ranked = sorted(names, key=lambda name: -max(own[name] for own in importance.values()))
        names = [name for name in names if name in ranked[:_VARIABLES_SHOWN]]
        try:
            ranges = board.optimizer.importance_ranges()
        except Exception:  # a user's model may give no draws, and then a share may be anything
            ranges = {output: dict.fromkeys(names, (0.0, 1.0)) for output in importance}
        shares = {
            titles[output]: {name: Share(own[name], *ranges[output][name]) for name in names}
            for output, own in importance.items()
        }
        return cls(_left_out_fits(board), importance, shares, board.optimizer.doubts())

    def verdict(self, output: str) -> str:
        """Which variable matters most. Those whose ranges reach the first one's are not ranked."""
        shares = self.shares[output]
        first = max(shares.values(), key=lambda share: share.value)
        leaders = [name for name, share in shares.items() if share.high >= first.low]
        if not first.value:
            return "No variable is known to change it."
        if len(leaders) == 1:
            return f"{leaders[0]} matters most."
        return f"The results cannot tell which of {listed(leaders)} matters most."


def _left_out_fits(board: Scoreboard) -> list[LeftOutFit]:
    """Return a fit for each modelled output, without penalty values, which no model should fit."""
    trials = [trial for trial in board.optimizer.designs if trial.status == "ok"]
    ids = np.array([trial.id for trial in trials])
    fits, titles = [], Titles(board)
    for name, estimate in board.optimizer.leave_one_out().items():
        if not board.spec.scope.outputs_behind([name]):  # computed, so there is nothing to judge
            continue
        observed = np.array([(trial.outputs or {}).get(name, np.nan) for trial in trials], float)
        mean, sd = np.asarray(estimate.mean), np.asarray(estimate.sd)
        kept = np.isfinite(observed) & np.isfinite(mean)
        kept[kept] = ~penalties(np.column_stack([observed[kept], -observed[kept]])).any(axis=1)
        if kept.any():
            fits.append(LeftOutFit(titles[name], ids[kept], observed[kept], mean[kept], sd[kept]))
    return fits


def fit_figure(fits: Sequence[LeftOutFit]) -> Figure:
    panels = Panels(min(len(fits), _PANELS_ACROSS if len(fits) != 4 else 2), 240)
    for at, fit in enumerate(fits):
        ends, few = [fit.observed.min(), fit.observed.max()], len(fit.ids) <= _BARS_UP_TO
        line = {"color": MUTED, "width": 1, "dash": "dash"}
        bars = {"array": Z95 * fit.sd, "thickness": 1, "width": 0, "color": "#b8d4e8"}
        diagonal = {"x": ends, "y": ends, "mode": "lines", "line": line, "hoverinfo": "skip"}
        dots = {
            "x": fit.observed,
            "y": fit.mean,
            "mode": "markers",
            "marker": {"color": ACCENT, "size": 6 if few else 3},
            "error_y": bars if few else None,
            "hoverinfo": "text",
            "hovertext": [
                f"<b>design {id_}</b><br>observed {show(seen)}<br>predicted {show(mean)} ± {sd:.2g}"
                for id_, seen, mean, sd in zip(fit.ids, fit.observed, fit.mean, fit.sd, strict=True)
            ],
        }
        axis = Axis.around([*fit.observed, *fit.mean])
        across = axis, wrapped(f"observed {fit.name}", 30)
        panels.add(at, [diagonal, dots], across, (axis, "predicted"))
    return panels.figure


def importance_figure(found: Mapping[str, Mapping[str, Share]]) -> go.Figure:
    """Return each variable's share in each output, with its range."""
    variables = list(next(iter(found.values())))
    cells = [[own[name] for own in found.values()] for name in variables]
    shares = np.array([[share.value for share in row] for row in cells])
    figure = new_figure(70 + 30 * len(variables))
    figure.add_heatmap(
        z=shares,
        text=[[share.text for share in row] for row in cells],
        zmin=0,
        zmax=max(shares.max(), 0.5),
        colorscale=[(0, "#f5f9fc"), (1, "#6db3dd")],
        showscale=False,
        texttemplate="%{z:.0%} (%{text})",
        textfont={"size": 13, "color": INK},
        hoverinfo="skip",
        xgap=3,
        ygap=3,
    )
    # Positions, not names, place the cells: a name that looks like a number or a date would not.
    bare = {"showgrid": False, "showline": False, "fixedrange": True, "ticks": ""}
    across = [label(name, 24) for name in found]
    figure.update_xaxes(tickvals=np.arange(len(across)), ticktext=across, side="top", **bare)
    down = [label(name, 32) for name in variables]
    return figure.update_yaxes(
        tickvals=np.arange(len(down)), ticktext=down, autorange="reversed", **bare
    )
