"""Writes a file in one step, and takes the digests that tell one version of a file from another."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO

DIGITS = 12


@contextlib.contextmanager
def atomic_file(path: Path, *, durable: bool = False) -> Iterator[IO[bytes]]:
    """Open a hidden draft, which replaces `path` once it is whole and is removed otherwise.

    Args:
        path: The file to create or replace. A reader never sees half of it.
        durable: Whether the file must also survive a power cut, which takes longer.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        with draft.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    if durable:
        sync_folder(path.parent)


def write_atomically(path: Path, content: str | bytes, *, durable: bool = False) -> None:
    """Write `content` through `atomic_file`. Text is written as UTF-8."""
    with atomic_file(path, durable=durable) as file:
        file.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut, where its file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def digest(content: bytes) -> str:
    """The first digits of the content's SHA-256."""
    return hashlib.sha256(content).hexdigest()[:DIGITS]


def file_digest(path: Path) -> str | None:
    """The digest of a file's or a folder's content, or None if it cannot be read."""
    try:
        if path.is_dir():
            named = (f"{file.relative_to(path)} {file_digest(file)}" for file in files_in(path))
            return digest("\n".join(named).encode(errors="surrogateescape"))
        status = path.stat()
        return _read(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return None


def files_in(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files below a folder in order, through links but not round in circles."""
    for child in sorted(folder.iterdir()):
        if child.is_file():
            yield child
        elif child.is_dir() and child.name != "__pycache__" and child.resolve() not in above:
            yield from files_in(child, (*above, folder.resolve()))


@lru_cache(maxsize=10_000)
def _read(path: Path, *stamp: int) -> str:
    """A file's digest. The stamp is part of the cache's key, so a large mesh is read once."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGITS]
