"""The SQLite file behind MLflow: create it whole, notice damage, follow a move, and erase."""

import contextlib
import itertools
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from pathlib import Path

from orchestrator.file_systems import has_locks
from orchestrator.views.mlflow.destination import ARTIFACTS, sqlite_uri

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def _connect(path: Path, timeout: float) -> contextlib.closing[sqlite3.Connection]:
    uri = f"{path.as_uri()}?mode=rw"
    return contextlib.closing(sqlite3.connect(uri, timeout=timeout, uri=True))


def is_locked(path: Path, timeout: float) -> bool:
    """Whether another program keeps writers out for `timeout` seconds."""
    try:
        with _connect(path, timeout) as connection:
            connection.execute("BEGIN EXCLUSIVE")
            connection.rollback()
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def is_damaged(path: Path) -> bool:
    """Whether the file is no sound MLflow database. A locked one raises instead."""
    try:
        with _connect(path, timeout=5) as connection:
            for table in ("alembic_version", "experiments", "runs", "metrics", "params", "tags"):
                connection.execute(f"SELECT 1 FROM {table} LIMIT 1")
            return bool(connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",))
    except UnicodeDecodeError:  # SQLite quoted the garbage that it found
        return True
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in _DAMAGE:
            return True
        raise


def set_aside(path: Path) -> Path:
    """Rename the database, with the files that SQLite would replay into its successor."""
    names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-journal", "-wal", "-shm", ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def scratch_folder(prefix: str, fallback: Path) -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that can hold a database: SQLite needs locks, which TMPDIR may lack."""
    usual = (Path(tempfile.gettempdir()), Path("/tmp"), Path("/dev/shm"))
    fit = (each for each in usual if os.access(each, os.W_OK) and has_locks(each))
    return tempfile.TemporaryDirectory(prefix=prefix, dir=next(fit, fallback))


def create(path: Path) -> None:
    """Create an empty MLflow database that appears whole or not at all.

    MLflow builds one by dozens of migrations. In place, a kill would leave half a schema, two
    runs sharing the file would race, and a network file system would sync each step.
    """
    from mlflow.tracking import MlflowClient

    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    with scratch_folder("ctd-mlflow-", path.parent) as scratch:
        built = Path(scratch, path.name)
        MlflowClient(sqlite_uri(built)).search_experiments()
        shutil.copyfile(built, draft)
    try:
        path.hardlink_to(draft)  # unlike a rename, this never replaces another run's database
    except OSError:
        if not path.exists():
            draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)


def repoint_artifacts(path: Path) -> None:
    """Point the database at the artifacts beside it. MLflow stores absolute paths."""
    here = (path.parent / ARTIFACTS).as_uri()
    with _connect(path, timeout=5) as connection, connection:
        moved = connection.execute(
            "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location != ?",
            (here,),
        ).fetchall()
        for (old,) in moved:
            for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                connection.execute(
                    f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (old, here)
                )


def erase(path: Path, run_id: str, is_chosen: Callable[[str], bool]) -> None:
    """Take a run's metrics, params and tags out, by their keys. MLflow has no call for that."""
    with _connect(path, timeout=5) as connection, connection:
        connection.create_function("is_chosen", 1, is_chosen)
        for table in ("metrics", "latest_metrics", "params", "tags"):
            statement = f'DELETE FROM {table} WHERE run_uuid = ? AND is_chosen("key")'
            connection.execute(statement, (run_id,))
