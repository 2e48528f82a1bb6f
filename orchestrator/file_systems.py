"""File locks and atomic writes. The kernel releases a lock however its holder ends."""

import errno
import fcntl
import os
import tempfile
import time
import uuid
from pathlib import Path

# Some cluster file systems (Lustre without its flock option, NFS without lockd) have no locks.
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def has_locks(folder: Path) -> bool:
    """Whether files in the folder can be locked, in both of the ways that programs do so."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_UN)
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in NO_LOCKS
    return True


def acquire(descriptor: int, seconds: float) -> bool:
    """Take a file's exclusive lock, waiting up to `seconds` for its holder to let go."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.01)
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
            return True
        else:
            return True


def is_locked(path: Path) -> bool | None:
    """Whether a process holds the file's exclusive lock; None where there are no locks."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError as error:
        return None if error.errno in NO_LOCKS else False
    return False


def replace_file(path: Path, content: str | bytes, *, sync: bool = False) -> None:
    """Write a file in one step, so that a reader never sees half of it.

    Text is written as UTF-8. With `sync`, the content reaches the disk before it has its name.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
