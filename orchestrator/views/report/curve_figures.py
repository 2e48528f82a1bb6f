"""A design's fit drawn over the measurement, and its residuals."""

from collections.abc import Mapping

import numpy as np

from ctd import Trial
from ctd.analysis.calibration import fitted_curves
from ctd.data.curve import Curve
from orchestrator.journal.versions import older_results
from orchestrator.views.report.panels import Panels, level
from orchestrator.views.report.scales import Axis
from orchestrator.views.report.style import ACCENT, INK, MUTED, Figure, label, rounded, wrapped
from orchestrator.views.scoreboard import Scoreboard


class CurveFigures:
    """Draws the curves of any design of a run."""

    def __init__(self, board: Scoreboard) -> None:
        self._board, self._changed = board, older_results(board.history)

    def __call__(self, trial: Trial) -> dict[str, Figure]:
        """Return a figure for each curve. A list of residuals has no measurement to go with."""
        history, changed = self._board.history, self._changed.get(trial.id, ())
        is_own = trial.id in history.versions  # another run's may be of another measurement
        figures = {}
        for at, (name, residuals) in enumerate(fitted_curves(self._board.spec, trial).items()):
            measured = history.measured.get(name)
            is_current = measured and is_own and f"output {name}" not in changed
            figures[f"curve_{at}"] = _figure(name, residuals, measured if is_current else None)
        return figures


def _figure(name: str, residuals: Curve, measured: Mapping[str, str] | None) -> Figure:
    gaps, panels = np.asarray(residuals), Panels(1, 200, shared=True)
    x, x_title, title = np.arange(1.0, len(gaps) + 1), "point", f"residual of {name}"
    dots = {"mode": "markers", "marker": {"color": INK, "size": 4}}
    if measured:
        x, y, errors = (np.asarray(Curve(measured[key])) for key in ("x", "y", "errors"))
        order, x_title = np.argsort(x, kind="stable"), label(measured["x_title"], 36)
        x, y, errors, gaps = (it[order] for it in (x, y, errors, gaps))
        title, fit = "residual" if (errors == 1).all() else "residual / error", y + gaps * errors
        line = {"mode": "lines", "line": {"color": ACCENT}, "showlegend": True}
        traces = [
            {"x": x, "y": y, "name": "measured", "showlegend": True, **dots},
            {"x": x, "y": rounded(fit, 9), "name": "fit", **line},
        ]
        up = Axis.around([*y, *fit]), wrapped(measured["y_title"], 28)
        panels.add(0, traces, (Axis.around(x), x_title), up)
    number = panels.add(
        1 if measured else 0,
        [{"x": x, "y": rounded(gaps, 9), "name": "residual", **dots}],
        (Axis.around(x), x_title),
        (Axis.around([0, *gaps]), wrapped(title, 28)),
        [level("y", 0, MUTED, "solid")],
    )
    panels.layout[f"xaxis{number}"] |= {"matches": "x"} if number else {}
    return panels.figure
