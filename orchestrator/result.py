"""A run's results in Python."""

from __future__ import annotations

import html
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.journal import read_history
from orchestrator.views.calibration import calibration_of
from orchestrator.views.front import ReportedDesign, pick, reported_front
from orchestrator.views.outlook import outlook
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import evaluations_table, front_table
from orchestrator.wording import count, printable, show

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from ctd import Calibration


class Result:
    """A run's results, as they stood when this was made. The run may still be going on.

    Args:
        folder: The run folder.
        model: The user's own model, if it was a Python object or its file has moved.

    Raises:
        Refused: If the folder holds no run that can be read.

    Examples:
        >>> result = Result("runs/example")
        >>> result.state
        'finished'
        >>> set(result.front["id"]) <= set(result.evaluations["id"])
        True
    """

    def __init__(
        self, folder: str | os.PathLike[str], *, model: Callable[..., Any] | None = None
    ) -> None:
        self.folder = Path(folder).resolve()
        self._board = Scoreboard(read_history(folder), model=model)

    @property
    def state(self) -> str:
        """How the run stands: running, finished, interrupted, failed, killed or waiting."""
        return self._board.history.state

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """A row for each design, like evaluations.csv."""
        return evaluations_table(self._board).frame()

    @cached_property
    def front(self) -> pd.DataFrame:
        """The feasible nondominated rows, like front.csv."""
        return front_table(self._board, self._front).frame()

    @property
    def hypervolume(self) -> float | None:
        """The observed front's hypervolume; None until enough results set the reference point."""
        return self._board.hypervolume

    @property
    def reference_point(self) -> dict[str, float] | None:
        """The point from which the hypervolume is measured, in the user's units."""
        return self._board.reference_point

    @property
    def compromise(self) -> pd.Series | None:
        """The row of the front that is nearest to the best of every objective."""
        chosen = pick(self._board, self._front).compromise
        return None if chosen is None else self.front[self.front["id"] == chosen].iloc[0]

    @property
    def outlook(self) -> str:
        """Whether more budget is likely to help, in plain words."""
        return outlook(self._board).verdict

    @cached_property
    def calibration(self) -> Calibration | None:
        """The standard errors and correlations at the compromise; None if it fits no curve."""
        return calibration_of(self._board, self._front)

    @cached_property
    def importance(self) -> pd.DataFrame:
        """Each variable's share (rows) in each objective and constrained output (columns)."""
        import pandas as pd

        return pd.DataFrame(self._board.optimizer.importance())

    @cached_property
    def figures(self) -> dict[str, go.Figure]:
        """The report's Plotly figures, by name."""
        from orchestrator.views.report.analysis import Analysis

        return Analysis(self._board).notebook_figures()

    def predict(
        self, designs: Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame | pd.Series
    ) -> pd.DataFrame:
        """Return the model's mean (`NAME`) and standard deviation (`sd/NAME`) at each design.

        Args:
            designs: One design, a list of them or a data frame. Rows of `front` will do:
                whatever is not a variable is ignored.

        Returns:
            A row for each design.

        Raises:
            ValueError: If a design lacks a variable, or there are too few results for a model.
        """
        from ctd.integrations.pyfunc import predicted_frame

        return predicted_frame(self._board.optimizer, designs)

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the HTML report, by default into the run folder, and return its path."""
        from orchestrator.views.report.files import write_report

        return write_report(self._board, self.folder, None if path is None else Path(path))

    def __repr__(self) -> str:
        return f"<Result of {self._headline()}>"

    def _repr_html_(self) -> str:
        front = self.front.drop(columns=["status", "attempts", "log_ei", "hypervolume", "error"])
        table = front.to_html(index=False, max_rows=20)
        # These classes keep a notebook from typesetting text between dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p>{html.escape(self._headline())}</p>{table}</div>"
        )

    @cached_property
    def _front(self) -> list[ReportedDesign]:
        return reported_front(self._board)

    def _headline(self) -> str:
        return (
            f"{printable(self._board.name)}, {self.state}: "
            f"{count(len(self._board.rows), 'evaluation')}, {len(self._front)} on the front, "
            f"hypervolume {show(self.hypervolume) or 'not yet known'}"
        )
