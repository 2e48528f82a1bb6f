"""The process that writes to MLflow. Whatever MLflow does to it, the run does not notice."""

from __future__ import annotations

import os
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from orchestrator.file_systems import acquire
from orchestrator.journal import Follower
from orchestrator.views.mlflow.destination import DATABASE, WRITER_LOCK, Destination, sqlite_uri
from orchestrator.views.mlflow.probe import passing_obstacle
from orchestrator.views.mlflow.refusals import NoLocks, check_locks, is_lasting
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.sidecar import Lifeline
from orchestrator.wording import headline

if TYPE_CHECKING:
    from orchestrator.views.mlflow.mirror import Mirror

_POLL_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 15.0
_UPLOAD_EVERY_SECONDS = 10.0
_UPLOAD_AGAIN_SECONDS = 300.0  # after the artifact store has failed
_PROBE_SECONDS = 5.0
_PATIENT_PROBE_SECONDS = 20.0
_ORPHAN_SECONDS = 10.0  # to mark the run as killed, once the launcher is gone


class Unavailable(Exception):
    """The store cannot be written now."""


class MlflowWriter:
    def __init__(self, lifeline: Lifeline) -> None:
        settings = lifeline.settings
        self._lifeline = lifeline
        self._destination = Destination(Path(settings["folder"]), settings["uri"])
        self._follower = Follower(self._destination.folder)
        self._board: Scoreboard | None = None
        self._mirror: Mirror | None = None
        self._synced: object = None
        self._next_upload = 0.0
        self._warned_of_artifacts = False
        self.has_written = False

    def run(self) -> None:
        """Keep MLflow level until asked to finish, then end the process."""
        # An earlier run's writer may still be marking that run as killed.
        lock = os.open(self._destination.folder / WRITER_LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        while not acquire(lock, 1.0):
            self._lifeline.say()
        pause = _POLL_SECONDS
        while True:
            last = self._lifeline.finishing.is_set()
            level = self._attempt(last)
            if last:
                os._exit(0 if level else 1)  # at once: MLflow's threads are slow to wind down
            pause = _POLL_SECONDS if level else min(2 * pause, _LONGEST_PAUSE_SECONDS)
            self._lifeline.finishing.wait(pause)

    def _attempt(self, last: bool) -> bool:
        was_connected = self._mirror is not None
        try:
            self._level(last)
        except Exception as error:
            self._mirror = self._synced = None
            if was_connected and not isinstance(error, Unavailable):
                return self._attempt(last)  # connecting anew mends a damaged database
            reason = self._destination.scrub(str(error) or repr(error))
            if is_lasting(error) and not self._destination.is_own:
                self._fall_back(reason)
                return self._attempt(last)
            if isinstance(error, NoLocks):
                self._give_up()
            self._lifeline.say(trouble=reason)
            return False
        self._lifeline.say(trouble=None)
        return True

    def _fall_back(self, reason: str) -> None:
        folder = self._destination.folder
        self._lifeline.say(
            warning=f"MLflow at {self._destination.public} refuses this run, and waiting will not "
            f"change that ({headline(reason, 300)}). It is tracked in the run folder's own "
            f"{DATABASE} instead, which `ctd ui` shows.",
            fallback=True,
        )
        self._destination = Destination(folder, sqlite_uri(folder / DATABASE))
        os.environ.update(self._destination.environment())

    def _give_up(self) -> NoReturn:
        self._lifeline.say(
            warning=f"The run folder's file system has no locks, so it cannot hold {DATABASE}. "
            "`ctd ui` shows the run all the same. To keep an MLflow store, set `tracking` to a "
            "server, or to a file elsewhere such as sqlite:////var/tmp/mlflow.db."
        )
        self._lifeline.finishing.wait()
        os._exit(0)

    def _level(self, last: bool) -> None:
        self._read()
        upload = last or time.monotonic() >= self._next_upload
        if self._mirror and self._board is self._synced and not upload:
            return
        if reason := passing_obstacle(self._destination, self._patience(last)):
            raise Unavailable(reason)
        if self._mirror is None:
            self._mirror = self._connect()
            self._read()
        if self._board is None:
            return
        state = self._board.history.state
        state = "killed" if last and state == "running" else state
        self.has_written = True
        bookmark = self._mirror.sync(self._board, state)
        bookmark.write(self._destination.folder)
        self._synced = self._board
        if upload and not self._lifeline.orphaned.is_set():
            self._upload(self._mirror, self._board, state)

    def _upload(self, mirror: Mirror, board: Scoreboard, state: str) -> None:
        """The artifact store may be another service, whose failure must not hold up metrics."""
        for _ in range(2):
            try:
                mirror.upload(board)
            except Exception as error:
                reason = self._destination.scrub(str(error) or repr(error))
                mirror.sync(board, state)  # which raises if all of MLflow is down
            else:
                self._next_upload = time.monotonic() + _UPLOAD_EVERY_SECONDS
                return
        self._next_upload = time.monotonic() + _UPLOAD_AGAIN_SECONDS
        if not self._warned_of_artifacts:
            self._warned_of_artifacts = True
            store = Destination(self._destination.folder, mirror.artifact_store).public
            self._lifeline.say(
                warning=f"Cannot write to MLflow's artifact store {store} "
                f"({headline(reason, 300)}). Metrics go on, and the files are in the run folder."
            )

    def _read(self) -> None:
        history = self._follower.poll()
        if history and (self._board is None or history is not self._board.history):
            self._board = Scoreboard(history, self._board)

    def _patience(self, last: bool) -> float:
        """A run with nothing left to evaluate was started to catch up, and can afford to wait."""
        idle = self._board and len(self._board.rows) == self._lifeline.settings["old_rows"]
        return _PATIENT_PROBE_SECONDS if last and idle else _PROBE_SECONDS

    def _connect(self) -> Mirror:
        check_locks(self._destination)
        # Not imported before the store answers, so that an outage costs the run no processor time.
        from orchestrator.views.mlflow.mirror import Mirror
        from orchestrator.views.mlflow.store import open_store

        say = self._lifeline.say
        say()
        client = open_store(self._destination, lambda warning: say(warning=warning))
        return Mirror(client, self._destination, self._lifeline.settings["experiment"], say)


def main() -> None:
    lifeline = Lifeline()
    writer = MlflowWriter(lifeline)
    thread = threading.Thread(target=writer.run, daemon=True)
    thread.start()
    while thread.is_alive() and not lifeline.orphaned.wait(0.5):
        pass
    if writer.has_written:
        thread.join(_ORPHAN_SECONDS)
    os._exit(1)
