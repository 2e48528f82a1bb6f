"""The best fit drawn over the measurement, and its residuals."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from ctd import Calibration
from ctd.data.curve import Curve
from orchestrator.journal.versions import older_results
from orchestrator.views.report.style import ACCENT, INK, MUTED, label, new_figure
from orchestrator.views.scoreboard import Scoreboard


def curve_figures(board: Scoreboard, found: Calibration) -> dict[str, go.Figure]:
    """Return a figure for each curve. A list of residuals has no measurement to be drawn over."""
    changed = older_results(board.history).get(found.id, ())
    is_own = found.id in board.history.versions  # another run's may be of another measurement
    figures = {}
    for at, (name, residuals) in enumerate(found.residuals.items()):
        measured = board.history.measured.get(name)
        is_current = measured and is_own and f"output {name}" not in changed
        figures[f"curve_{at}"] = _figure(name, residuals, measured if is_current else None)
    return figures


def _figure(name: str, residuals: Curve, measured: Mapping[str, str] | None) -> go.Figure:
    gaps, rows = np.asarray(residuals), 2 if measured else 1
    figure = new_figure(130 + 170 * rows)
    figure.set_subplots(rows, 1, shared_xaxes=True, row_heights=[2, 1][-rows:])
    x, x_title, title = np.arange(1.0, len(gaps) + 1), "point", f"residual of {label(name, 24)}"
    dots = {"mode": "markers", "marker": {"color": INK, "size": 4}}
    if measured:
        x, y, errors = (np.asarray(Curve(measured[key])) for key in ("x", "y", "errors"))
        order, x_title = np.argsort(x, kind="stable"), label(measured["x_title"])
        x, y, errors, gaps = (it[order] for it in (x, y, errors, gaps))
        title = "residual" if (errors == 1).all() else "residual / error"
        figure.add_scatter(x=x, y=y, name="measured", row=1, col=1, **dots)
        line = {"mode": "lines", "line": {"color": ACCENT}}
        figure.add_scatter(x=x, y=y + gaps * errors, name="best fit", row=1, col=1, **line)
        figure.update_yaxes(title_text=label(measured["y_title"]), row=1, col=1)
    figure.add_scatter(x=x, y=gaps, name="residual", showlegend=False, row=rows, col=1, **dots)
    figure.update_yaxes(title_text=title, zeroline=True, zerolinecolor=MUTED, row=rows, col=1)
    figure.update_xaxes(title_text=x_title, row=rows, col=1)
    return figure
