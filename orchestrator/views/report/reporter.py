"""Keeps the report fresh during a run, from a process of its own: it fits models, and is slow."""

import logging
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from evaluators.pickling import Pickled, pack
from orchestrator.journal import Follower
from orchestrator.views.sidecar import Lifeline, Message, Sidecar
from orchestrator.wording import headline

log = logging.getLogger("orchestrator")

_SHORTEST_PAUSE_SECONDS = 20.0
# The reporter rests this many times as long as it worked, so its share of a core stays small.
_REST_FACTOR = 30
_SILENCE_SECONDS = 180.0


class Reporter:
    """The launcher's handle on that process."""

    def __init__(self, folder: Path, model: Callable[..., Any] | None = None) -> None:
        self._folder = folder
        self._model = pack(model, same_machine=True).as_text() if model else None
        self._process: Sidecar | None = None
        self._trouble = "its process ended early"

    def start(self) -> None:
        try:
            settings = {"folder": str(self._folder), "pause": _SHORTEST_PAUSE_SECONDS}
            self._process = Sidecar(__name__, settings | {"model": self._model}, self._hear)
        except OSError as error:
            self._process, self._trouble = None, str(error)

    def ask_to_finish(self) -> None:
        if self._process is None or not self._process.alive:
            self.kill()
            self.start()
        if self._process:
            self._process.ask_to_finish()

    def wait(self) -> None:
        if not (self._process and self._process.wait(_SILENCE_SECONDS)):
            reason = headline(self._trouble)
            log.warning("Could not write the report (%s). Try `ctd report` later.", reason)

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def _hear(self, message: Message) -> None:
        self._trouble = message.get("trouble", self._trouble)


def main() -> None:
    lifeline = Lifeline()
    thread = threading.Thread(target=_refresh_until_finished, args=(lifeline,), daemon=True)
    thread.start()
    while thread.is_alive() and not lifeline.orphaned.wait(0.5):
        pass
    os._exit(1)


def _refresh_until_finished(lifeline: Lifeline) -> None:
    # Imported now, while the run is young, so that its end does not wait for them.
    from orchestrator.views.report.files import write_report
    from orchestrator.views.scoreboard import Scoreboard

    folder = Path(lifeline.settings["folder"])
    follower = Follower(folder)
    board = None
    pause = shortest = lifeline.settings["pause"]
    while True:
        last = lifeline.finishing.wait(pause)
        began = time.process_time()
        try:
            history = follower.poll()
            shown = (len(board.rows), board.history.revision) if board else (0, 0)
            if history and (last or (len(history.rows), history.revision) != shown):
                packed = lifeline.settings["model"]
                model = Pickled.from_text(packed).load() if packed else None
                board = Scoreboard(history, board, model)
                write_report(board, folder)
        except Exception as error:
            lifeline.say(trouble=f"{type(error).__name__}: {error}")
            if last:
                os._exit(1)
        if last:
            os._exit(0)
        pause = max(_REST_FACTOR * (time.process_time() - began), shortest)
