"""Keeps every view level with the journal while a run goes on.

The views read the journal as any other process could, so the driver never waits for them.
Progress and the CSV files each have a thread; MLflow and the report each have a process.
"""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.journal import Follower, History, JournalError, read_history
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.mlflow.destination import Destination
from orchestrator.views.mlflow.tracker import Tracker
from orchestrator.views.progress import DisplayHandler, PlainLines, open_display
from orchestrator.views.report.reporter import Reporter
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables

log = logging.getLogger("orchestrator")

_TICK_SECONDS = 0.25
# A view rests this many times as long as it worked, so its share of a core stays small.
_REST_FACTOR = 20


@contextlib.contextmanager
def follow(
    folder: str | os.PathLike[str],
    *,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    progress: bool = True,
    model: Callable[..., Any] | None = None,
    live_report: bool = True,
) -> Iterator[None]:
    """Keep the CSV files, progress, the report and MLflow level with the folder's journal.

    Enter before the session starts and leave after it ends. A view that fails warns once.
    `model` is the study's, if that is a Python object. Without `live_report`, the report is
    written only at the end.
    """
    folder = Path(folder).resolve()
    sessions, rows = _extent(folder)
    with contextlib.ExitStack() as stack:
        tracker = Tracker(Destination.of(folder, tracking_uri), experiment, rows)
        stack.callback(tracker.kill)
        reporter = Reporter(folder, model)
        stack.callback(reporter.kill)

        tables = _TableWriter(folder).update
        views = [_View("write the CSV files", folder, sessions, tables, model)]
        if progress:
            display = open_display(rows, folder)
            stack.enter_context(_logging_to(DisplayHandler(display)))
            stack.callback(_quietly, display.close)
            views.append(_View("show progress", folder, sessions, display.update))
        tracker.start()
        if live_report:
            reporter.start()
        for view in views:
            view.start()
        try:
            yield
        finally:
            started = _extent(folder)[0] > sessions  # else the run was refused, and nothing is new
            if started:
                reporter.ask_to_finish()
            for view in views:
                view.finish()
            if started:
                tracker.give_up_if_down()
                reporter.wait()
                tracker.finish()


@contextlib.contextmanager
def levelled(folder: Path, tracking_uri: str | None, experiment: str | None) -> Iterator[None]:
    """Show a short session's warnings, and afterwards renew the CSV files and MLflow.

    MLflow takes seconds to start, so it is left alone unless it lacks something.
    """
    folder = folder.resolve()
    before = Follower(folder).poll()
    with _logging_to(DisplayHandler(PlainLines(0))):
        yield
        history, bookmark = read_history(folder), Bookmark.read(folder)
        _View("write the CSV files", folder, 0, _TableWriter(folder).update).refresh()
        is_behind = bookmark is None or bookmark.steps != len(history.rows)
        if is_behind or (before and _scoring(before) != _scoring(history)):
            if bookmark:  # so that it is known to be behind, should this be killed
                replace(bookmark, steps=0).write(folder)
            tracker = Tracker(Destination.of(folder, tracking_uri), experiment, 0)
            try:
                tracker.start()
                tracker.finish()
            finally:
                tracker.kill()


def _scoring(history: History) -> object:
    return history.study, history.revision, history.state == "finished"


class _View(threading.Thread):
    """Calls `update` with the run as it stands, from the new session's start to its end."""

    def __init__(
        self,
        job: str,
        folder: Path,
        old_sessions: int,
        update: Callable[[Scoreboard], None],
        model: Callable[..., Any] | None = None,
    ) -> None:
        super().__init__(name=job, daemon=True)
        self._follower = Follower(folder)
        self._old_sessions = old_sessions
        self._update = update
        self._model = model
        self._board: Scoreboard | None = None
        self._finishing = threading.Event()
        self._warned = False

    def run(self) -> None:
        rest = 0.0
        while not self._finishing.wait(max(rest, _TICK_SECONDS)):
            began = time.thread_time()
            self.refresh()
            rest = _REST_FACTOR * (time.thread_time() - began)
        self.refresh()

    def finish(self) -> None:
        self._finishing.set()
        self.join(timeout=300)  # only a hung disk or a stuffed pipe takes this long

    def refresh(self) -> None:
        try:
            history = self._follower.poll()
            if history and len(history.sessions) > self._old_sessions:
                if self._board is None or history is not self._board.history:
                    self._board = Scoreboard(history, self._board, self._model)
                self._update(self._board)
        except (Exception, SystemExit) as error:
            if not self._warned:
                log.warning("Could not %s (%s). The run goes on.", self.name, error)
            self._warned = True


class _TableWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._written: object = None

    def update(self, board: Scoreboard) -> None:
        contents = (len(board.rows), board.history.state, board.history.revision)
        if contents != self._written:
            write_tables(board, self._folder)
            self._written = contents


def _extent(folder: Path) -> tuple[int, int]:
    """How many sessions and rows the journal holds. Reporting a damaged one is the run's job."""
    with contextlib.suppress(JournalError):
        if history := Follower(folder).poll():
            return len(history.sessions), len(history.rows)
    return 0, 0


@contextlib.contextmanager
def _logging_to(handler: logging.Handler) -> Iterator[None]:
    level = log.level
    log.setLevel(level or logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _quietly(action: Callable[[], None]) -> None:
    with contextlib.suppress(OSError, ValueError, SystemExit):  # the terminal is gone
        action()
