"""A run's only record: its events, its folder, and the history that every view starts from."""

from orchestrator.errors import JournalError
from orchestrator.journal.follower import Follower, read_history
from orchestrator.journal.history import Attempt, History, Row, Session, Unfinished

__all__ = [
    "Attempt",
    "Follower",
    "History",
    "JournalError",
    "Row",
    "Session",
    "Unfinished",
    "read_history",
]
