"""Mistakes in a study, and in the files that it names."""

from ctd._names.spelling import did_you_mean, nearest
from evaluators.readers.text import printable
from orchestrator.errors import Refused

__all__ = ["Mistake", "StudyError", "Where", "did_you_mean", "nearest"]

Where = tuple[str | int, ...]


class StudyError(Refused, ValueError):
    """One message that names the file, the line and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message.encode(errors="replace").decode()))


class Mistake(Exception):
    """A fault of the entry at `path`. The study turns it into a `StudyError` with the line."""

    def __init__(self, path: Where, message: str) -> None:
        super().__init__(path, message)
        self.path = path
        self.message = message
