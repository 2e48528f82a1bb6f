"""Tells a store that will never take a run from one that is merely down."""

from orchestrator.file_systems import has_locks
from orchestrator.views.mlflow.destination import Destination

# MLflow's codes for a request that is wrong or forbidden, however often it is made.
_LASTING_CODES = {
    "INVALID_PARAMETER_VALUE",
    "PERMISSION_DENIED",
    "UNAUTHENTICATED",
    "CUSTOMER_UNAUTHORIZED",
    "FEATURE_DISABLED",
}
_LASTING_WORDS = (
    "out-of-date database schema",
    "readonly database",
    "Read-only file system",
    # How MySQL, PostgreSQL and SQL Server turn a user away.
    "Access denied for user",
    "Unknown database",
    "password authentication failed",
    "permission denied for",
    "Login failed for user",
)


class Refusal(Exception):
    """The server turns this client away, and says so before MLflow is even asked."""


class NoLocks(Exception):
    """SQLite would report every use of the file as a disk I/O error."""


def check_locks(destination: Destination) -> None:
    if destination.database and not has_locks(destination.database.parent):
        raise NoLocks("its file system has no locks, which SQLite needs")


def is_lasting(error: Exception) -> bool:
    return (
        isinstance(
            error, Refusal | NoLocks | ImportError | PermissionError
        )  # ImportError: a driver
        or getattr(error, "error_code", None) in _LASTING_CODES
        or any(words in str(error) for words in _LASTING_WORDS)
    )
