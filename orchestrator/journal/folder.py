"""The run folder beside its journal: requests to the run, the spool, and evaluations' logs.

A request is a file: unlike a signal or a socket, that reaches a run on another host, or one that
starts later.
"""

import contextlib
import enum
import json
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from orchestrator.file_systems import replace_file
from orchestrator.journal.lease import is_held as is_held
from orchestrator.journal.lease import lease

SPOOL_NAME = "spool"

_STOP_NAME = ".stop"
_DETACH = "DETACH"
_REQUESTS = ".requests"


class Stop(enum.IntEnum):
    """How urgently a run was asked to stop."""

    NO = 0
    SOON = 1  # start nothing new, and let running evaluations finish
    NOW = 2  # wait for none of them


@contextlib.contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out of it."""
    with lease(folder):
        (folder / _STOP_NAME).unlink(missing_ok=True)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (folder / _STOP_NAME).unlink(missing_ok=True)


def request_stop(folder: Path, urgency: Stop, *, detach: bool = False) -> None:
    """Ask the run to stop. With `detach` it stops now, and leaves its batch jobs running."""
    if urgency is Stop.NOW or requested_stop(folder) is not Stop.NOW:
        replace_file(folder / _STOP_NAME, _DETACH if detach else urgency.name)


def requested_stop(folder: Path) -> Stop:
    """How urgently `ctd stop` has asked the run to stop."""
    if (request := _stop_request(folder)) is None:
        return Stop.NO
    return Stop.NOW if request in (Stop.NOW.name, _DETACH) else Stop.SOON


def requested_cancel(folder: Path) -> bool:
    """Whether batch jobs are to be cancelled too."""
    return _stop_request(folder) == Stop.NOW.name


def _stop_request(folder: Path) -> str | None:
    try:
        return (folder / _STOP_NAME).read_text(errors="replace")
    except OSError:
        return None


def post_request(folder: Path, request: Mapping[str, Any]) -> str:
    """Leave a request for whoever writes the journal, and return its name. Names sort by age."""
    name = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}"
    (folder / _REQUESTS).mkdir(exist_ok=True)
    replace_file(request_file(folder, name), json.dumps(request), sync=True)
    return name


def waiting_requests(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the content of each request that has not been removed, oldest first."""
    for path in sorted((folder / _REQUESTS).glob("*.json")):
        with contextlib.suppress(OSError, ValueError):
            yield path.stem, json.loads(path.read_bytes())


def request_file(folder: Path, name: str) -> Path:
    """The file that holds a request until the journal has the answer."""
    return folder / _REQUESTS / f"{name}.json"


def spool_folder(folder: Path, run_id: str) -> Path:
    """The run's spool. It has the run's name, so a new run in the folder inherits nothing."""
    return folder.absolute() / SPOOL_NAME / run_id[:8]


def save_logs(folder: Path, design: int, attempt: int, files: Mapping[str, bytes]) -> str | None:
    """Store an attempt's files, and return their folder relative to the run folder."""
    if not files:
        return None
    relative = f"logs/{design:04d}/attempt-{attempt}"
    for name, content in files.items():
        parts = [part for part in PurePosixPath(name).parts if part.strip("/") not in ("", "..")]
        path = folder.joinpath(relative, *parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return relative
