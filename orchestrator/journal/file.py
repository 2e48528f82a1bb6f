"""The journal's file: append-only JSON Lines with one writer. An entry is one line's object.

A crash can damage only the last line, because each line is synced before the next is written.
"""

import contextlib
import errno
import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from orchestrator.errors import JournalError, Refused
from orchestrator.file_systems import acquire

FILE_NAME = "journal.jsonl"

# A writer that was just killed can take a moment to let go of its lock.
_LOCK_SECONDS = 30.0


class JournalReader:
    """Reads a journal that may still be growing, each entry once."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.offset = 0  # bytes that belong to the entries read so far
        self.line = 0  # the line of the latest entry, from 1
        self._newlines = 0

    def entries(self) -> Iterator[dict[str, Any]]:
        """The entries added since the last call. A damaged last line is left unread."""
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset)
                lines = file.readlines()
        except FileNotFoundError:
            return
        except OSError as error:
            raise JournalError(f"Cannot read {self.path}: {error.strerror}.") from error
        for index, line in enumerate(lines):
            entry = _parse(line)
            if entry is None and line.strip():
                if any(later.strip() for later in lines[index + 1 :]):
                    raise JournalError(
                        f"{self.path}, line {self._newlines + 1}: this is not a journal entry. "
                        "The file was edited or damaged; restore that line, or remove it."
                    )
                return
            self.line = self._newlines + 1
            self.offset += len(line)
            self._newlines += line.endswith(b"\n")
            if entry is not None:
                yield entry


class JournalWriter:
    """Appends entries durably. Opening one drops a damaged last line."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if not acquire(self._descriptor, _LOCK_SECONDS):
                raise Refused(f"Another process is writing to {self.path}.")
            reader = JournalReader(folder)
            for _ in reader.entries():
                pass
            self._size = reader.offset
            if os.fstat(self._descriptor).st_size != self._size:  # else it keeps its time
                os.ftruncate(self._descriptor, self._size)
            ends_line = not self._size or os.pread(self._descriptor, 1, self._size - 1) == b"\n"
            self._separator = b"" if ends_line else b"\n"
            _sync_names(folder)
        except BaseException:
            self.close()
            raise

    def append(self, entry: dict[str, Any]) -> dict[str, Any]:
        """Write and sync an entry, and return it as a reader will see it.

        After an OSError, such as a full disk, the journal is as it was and can be used again.
        """
        text = json.dumps(entry, allow_nan=False, separators=(",", ":"))
        line = self._separator + text.encode("ascii") + b"\n"
        if os.fstat(self._descriptor).st_nlink == 0:  # writing would succeed, and reach no one
            raise FileNotFoundError(errno.ENOENT, "it has been deleted")
        try:
            written = 0
            while written < len(line):
                written += os.pwrite(self._descriptor, line[written:], self._size + written)
            os.fsync(self._descriptor)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._size)
            raise
        self._size += len(line)
        self._separator = b""
        return json.loads(text)

    def close(self) -> None:
        os.close(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def plain(value: Any) -> Any:
    """Return a value in the types that JSON holds. NaN and infinity become None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) and "event" in entry else None


def _sync_names(folder: Path) -> None:
    """Make a new file's name durable, where the file system can sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
