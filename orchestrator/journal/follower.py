"""Reads a run's history from its folder, once or as it grows."""

import os
from pathlib import Path

from orchestrator.errors import JournalError
from orchestrator.journal.file import FILE_NAME, JournalReader
from orchestrator.journal.history import History
from orchestrator.journal.lease import is_held
from orchestrator.journal.ledger import Ledger


class Follower:
    """Follows a journal as it grows, reading only what is new. It never writes."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._reader = JournalReader(self.folder)
        self._ledger = Ledger()
        self._latest: History | None = None
        self._seen = (0, False)

    def poll(self) -> History | None:
        """The run as it stands, or None before its first entry.

        While nothing changes it returns the same object, so `is` tells whether there is news.
        """
        # A run may end, or begin, while the journal is read. Neither must look like a killed one.
        held = is_held(self.folder)
        self._ledger.read(self._reader)
        held = held or is_held(self.folder)
        if self._ledger.sessions and self._seen != (self._reader.offset, held):
            self._seen = (self._reader.offset, held)
            self._latest = self._ledger.history(held=held)
        return self._latest


def read_history(folder: str | os.PathLike[str]) -> History:
    """The run in `folder` as it stands. Raises JournalError if there is none."""
    history = Follower(folder).poll()
    if history is None:
        raise JournalError(f"{folder} is not a run folder: it has no {FILE_NAME} with a run in it.")
    return history
