"""Progress on standard error: a live view on a terminal, and plain lines anywhere else."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import Protocol

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of
from orchestrator.views.terminal import progress_line, status_lines
from orchestrator.wording import count, of_budget, printable, printable_lines


class Display(Protocol):
    def update(self, board: Scoreboard) -> None: ...

    def say(self, message: str) -> None: ...

    def close(self) -> None: ...


def open_display(rows_seen: int, folder: Path | None = None) -> Display:
    """Return the display that suits standard error. Earlier sessions' rows are not repeated."""
    console = Console(stderr=True, force_jupyter=False)
    if sys.stderr and sys.stderr.isatty() and not console.is_dumb_terminal:
        return LiveView(console, folder)
    return PlainLines(rows_seen)


class LiveView:
    def __init__(self, console: Console, folder: Path | None = None) -> None:
        self._folder = folder
        self._live = Live(
            Text("Starting...", "dim"),
            console=console,
            auto_refresh=False,
            redirect_stdout=sys.stdout.isatty(),  # piped results must stay in their pipe
        )
        self._live.start(refresh=True)
        console.show_cursor()  # a killed process could not give it back

    def update(self, board: Scoreboard) -> None:
        lines = status_lines(status_of(board, folder=self._folder), most_running=4)
        self._live.update(Group(*lines), refresh=True)

    def say(self, message: str) -> None:
        self._live.console.print(Text(message), soft_wrap=True)

    def close(self) -> None:
        self._live.stop()


class PlainLines:
    def __init__(self, rows_seen: int) -> None:
        self._rows_seen = rows_seen
        self._board: Scoreboard | None = None

    def update(self, board: Scoreboard) -> None:
        if board is self._board:
            return
        status = status_of(board)
        spent = sum(row.is_spent for row in board.rows[: self._rows_seen])
        if self._board is None:
            done = of_budget(spent, status.budget, "evaluations done")
            resuming = f", resuming with {done}" if self._rows_seen else ""
            objectives = count(len(board.spec.objectives), "objective")
            variables = count(len(board.spec.variable_names), "variable")
            self.say(
                f"{printable(board.name)} ({board.method}): {variables}, {objectives}{resuming}"
            )
        self._board = board
        for index in range(self._rows_seen, len(board.rows)):
            if board.rows[index].is_spent:
                spent += 1
                self.say(progress_line(board, index, spent, status))
        self._rows_seen = len(board.rows)

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class DisplayHandler(logging.Handler):
    """Shows log records without tearing the live view."""

    def __init__(self, display: Display) -> None:
        super().__init__(logging.INFO)
        self._display = display

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        # A closed terminal must not end the run. Rich answers a broken pipe with SystemExit.
        with contextlib.suppress(OSError, ValueError, SystemExit):
            self._display.say(prefix + printable_lines(record.getMessage()))
