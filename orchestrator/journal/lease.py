"""Keeps a second run out of a run folder, on this host or any other.

On one host the lock decides, since the kernel releases it however its holder ends. Between hosts
a lock may go unseen, or outlive a dead node. So the holder also writes `PID HOST BEAT` into the
file every few seconds, and another host believes that alone.
"""

import contextlib
import itertools
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import Refused
from orchestrator.file_systems import acquire, is_locked, replace_file
from orchestrator.journal.file import FILE_NAME

_NAME = ".lock"
_BEAT_SECONDS = 3.0
_SILENCE_SECONDS = 30.0  # after which a holder on another host is dead
_CLOCK_SKEW_SECONDS = 300.0
# `ctd status` holds the lock for an instant to test it, which must not turn a run away.
_LOCK_SECONDS = 1.0


class _Holder(NamedTuple):
    pid: int
    host: str
    beat: str | None  # None from release 0.1.0, which wrote no beats
    age: float

    @property
    def beats_elsewhere(self) -> bool:
        return self.beat is not None and self.host != socket.gethostname()


@contextlib.contextmanager
def lease(folder: Path) -> Iterator[None]:
    """Create the folder, and hold it for as long as the block lasts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (holder := _holder(folder)) and holder.beats_elsewhere:
            _outwait(folder, holder)
        descriptor = os.open(folder / _NAME, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise Refused(f"Cannot use {folder} as the run folder: {error.strerror}.") from error
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, descriptor)
        if not acquire(descriptor, _LOCK_SECONDS) or _lives_here_without_locks(folder):
            raise _in_use(folder)
        if (holder := _holder(folder)) and holder.beats_elsewhere:  # it has come in between
            raise _in_use(folder)
        _write(descriptor, None)
        _write(descriptor, 0)
        stack.callback(_write, descriptor, None)
        over = threading.Event()
        heart = threading.Thread(target=_keep_beating, args=(descriptor, over), daemon=True)
        heart.start()
        stack.callback(heart.join)
        stack.callback(over.set)
        yield


def is_held(folder: Path) -> bool:
    """Whether a run is using the folder now."""
    if (holder := _holder(folder)) and holder.beats_elsewhere:
        return holder.age < _SILENCE_SECONDS
    return bool(is_locked(folder / _NAME)) or _lives_here_without_locks(folder)


def _outwait(folder: Path, holder: _Holder) -> None:
    """Take the folder from another host, unless that beats again. Clocks may differ, so watch."""
    if holder.age < _CLOCK_SKEW_SECONDS:
        deadline = time.monotonic() + _SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_BEAT_SECONDS / 10)
            if (now := _holder(folder)) is None:
                return
            if now[:3] != holder[:3]:
                raise _in_use(folder)
    # New files shed the dead node's locks. Should it only have been asleep, its writer finds
    # its journal deleted, and stops.
    (folder / _NAME).unlink(missing_ok=True)
    if (journal := folder / FILE_NAME).exists():
        mode = journal.stat().st_mode
        replace_file(journal, journal.read_bytes(), sync=True)
        journal.chmod(mode)


def _keep_beating(descriptor: int, over: threading.Event) -> None:
    beats = itertools.count(1)
    while not over.wait(_BEAT_SECONDS):
        _write(descriptor, next(beats))


def _write(descriptor: int, beat: int | None) -> None:
    with contextlib.suppress(OSError):  # on a full disk, the journal reports the cause
        if beat is None:
            os.ftruncate(descriptor, 0)
        else:
            os.pwrite(descriptor, f"{os.getpid()} {socket.gethostname()} {beat}\n".encode(), 0)
        os.fsync(descriptor)  # which is what shows it to other hosts


def _holder(folder: Path) -> _Holder | None:
    try:
        with (folder / _NAME).open() as file:
            pid, host, *beat = file.read().split()
            age = time.time() - os.fstat(file.fileno()).st_mtime
        return _Holder(int(pid), host, beat[0] if beat else None, age)
    except (OSError, ValueError):
        return None


def _lives_here_without_locks(folder: Path) -> bool:
    if is_locked(folder / _NAME) is not None or (holder := _holder(folder)) is None:
        return False
    import psutil

    return holder.host == socket.gethostname() and psutil.pid_exists(holder.pid)


def _in_use(folder: Path) -> Refused:
    pid, host = holder[:2] if (holder := _holder(folder)) else ("?", "?")
    return Refused(
        f"Another run is using {folder} (process {pid} on {host}). "
        "End it with `ctd stop`, or choose another folder with --out."
    )
