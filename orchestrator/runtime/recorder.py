"""Writes events to the journal, and only then to the state that the loop acts on."""

import errno
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.errors import RunFailed
from orchestrator.journal.events import Event
from orchestrator.journal.file import JournalReader, JournalWriter
from orchestrator.journal.folder import save_logs
from orchestrator.journal.ledger import Ledger

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
# How long to wait for a full disk while evaluations run, however cheap they would be to redo.
_LEAST_PATIENCE_SECONDS = 5.0


class Recorder:
    """The journal's one writer, until it is closed."""

    def __init__(
        self,
        folder: Path,
        *,
        now: Callable[[], float] = time.time,
        give_up: Callable[[], bool] = lambda: False,
    ) -> None:
        self.folder = folder
        self.ledger = Ledger()
        self.now = now
        self._give_up = give_up
        self._warned_of_logs = False
        try:
            self._writer = JournalWriter(folder)
        except OSError as error:
            raise self._failure(error) from error
        try:
            self.ledger.read(JournalReader(folder))
        except BaseException:
            self.close()
            raise

    def write(self, event: Event) -> None:
        """Journal an event, at the present time unless it has its own, and apply it."""
        entry = replace(event, time=event.time or self.now()).to_json()
        try:
            written = self._writer.append(entry)
        except OSError as error:
            written = self._wait_to_write(entry, error)
        self.ledger.apply(written)

    def save_logs(self, design: int, attempt: int, files: Mapping[str, bytes]) -> str | None:
        """Store an attempt's files and return their folder. A failure costs only a warning."""
        try:
            return save_logs(self.folder, design, attempt, files)
        except OSError as error:
            if not self._warned_of_logs:
                unit = self.ledger.record.unit
                logger.warning("Cannot save the logs of %s %d: %s.", unit, design, error.strerror)
            self._warned_of_logs = True
            return None

    def close(self) -> None:
        self._writer.close()

    def _wait_to_write(self, entry: dict[str, Any], error: OSError) -> dict[str, Any]:
        """Try again for as long as redoing the running evaluations would take."""
        session = len(self.ledger.sessions)
        at_stake = [
            entry["time"] - design.running.started
            for design in self.ledger.unfinished.values()
            if design.running and design.running.session == session
        ]
        is_futile = entry["event"] in ("start", "end") or error.errno == errno.ENOENT
        if not at_stake or is_futile or self._give_up():
            raise self._failure(error) from error
        patience = max(_LEAST_PATIENCE_SECONDS, *at_stake)
        logger.warning(
            "Cannot write to the journal: %s. Results are safe in the spool; "
            "make room in %s within %.0f s, and the run goes on.",
            error.strerror,
            self.folder,
            patience,
        )
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline and not self._give_up():
            time.sleep(_RETRY_SECONDS)
            try:
                return self._writer.append(entry)
            except OSError as again:
                error = again
        raise self._failure(error) from error

    def _failure(self, error: OSError) -> RunFailed:
        message = f"Cannot write to the journal in {self.folder}: {error.strerror}."
        if error.errno != errno.ENOENT:
            message += " Its entries are safe; once that is mended, the same command resumes."
        return RunFailed(message)
