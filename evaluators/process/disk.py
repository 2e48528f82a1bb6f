"""Tells whether the disk under an attempt is full.

Most solvers ignore a write that fails, and exit with 0. Their files then end at an earlier
iteration, so nothing that was written while the disk was full can be believed.
"""

import contextlib
import errno
import os
import tempfile
import time
from pathlib import Path

from evaluators.outcome import Failure

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)

# Some file systems refuse writes before their last block is taken.
_MARGIN = 1 << 20
_PROBE_BYTES = 8 << 10  # more than any file system keeps beside a file's name
_PROBE_SECONDS = 5.0


class DiskFull(Failure):
    """The failure of an attempt under which the disk was full. Its logs say nothing."""


class DiskWatch:
    """Watches the disk that holds the folder in which a program runs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._probed = time.monotonic()

    def poll(self) -> Failure | None:
        """The attempt's failure, if the disk is full. It is cheap enough to be asked often."""
        if time.monotonic() - self._probed >= _PROBE_SECONDS:
            return self.check()
        return self._failure() if _is_full(self._folder) else None

    def check(self) -> Failure | None:
        """Like `poll`, but it also tries a write, which alone shows a quota."""
        is_full = _is_full(self._folder) or _refuses_writes(self._folder)
        self._probed = time.monotonic()
        return self._failure() if is_full else None

    def _failure(self) -> Failure:
        with contextlib.suppress(OSError):
            disk = os.statvfs(self._folder)
            if 2 * (size := _size(self._folder)) > disk.f_blocks * disk.f_frsize > 0:
                return DiskFull("disk", f"its own {size / 1e6:.3g} MB fill {_name(self._folder)}")
        return no_room(self._folder)


def no_room(folder: Path) -> Failure:
    """The failure of an attempt that must wait for room in `folder`."""
    return DiskFull("waiting", f"not now, as {_name(folder)} is full")


def want_of_room(error: BaseException | None, folder: Path) -> Failure | None:
    """The failure for want of room in `folder`, if that is what lies behind the error."""
    while error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            return no_room(folder)
        error = error.__context__
    return DiskWatch(folder).check()


def unprepared(error: OSError) -> Failure:
    """The failure of an attempt that could not get a scratch folder."""
    folder = Path(tempfile.tempdir or os.environ.get("TMPDIR") or "/tmp")
    failure = Failure("setup", f"cannot prepare the evaluation: {error}")
    return want_of_room(error, folder) or failure


def _is_full(folder: Path) -> bool:
    try:
        disk = os.statvfs(folder)
    except OSError:
        return False
    free = (disk.f_bfree if os.geteuid() == 0 else disk.f_bavail) * disk.f_frsize
    # A file system that keeps no count of its blocks, or of its files, gives a total of 0.
    has_no_blocks = free < min(_MARGIN, disk.f_blocks * disk.f_frsize / 64)
    return has_no_blocks or disk.f_files > disk.f_ffree == 0


def _refuses_writes(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_PROBE_BYTES))
    except OSError as error:
        return error.errno in NO_ROOM
    return False


def _size(folder: Path) -> int:
    paths = (Path(above, name) for above, _, names in os.walk(folder) for name in names)
    return sum(path.lstat().st_blocks * 512 for path in paths)


def _name(folder: Path) -> str:
    """The disk, by the folder at which it is mounted."""
    above = (folder.absolute(), *folder.absolute().parents)
    mount = next(filter(os.path.ismount, above), folder)
    return f"the disk at {mount}"
