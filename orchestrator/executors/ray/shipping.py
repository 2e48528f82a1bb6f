"""Carries the study's files to the nodes of a cluster, through Ray's object store.

Ray's own `working_dir` silently drops git-ignored files, has a size limit, and cannot be set from
inside a Ray job. Here each node gets one copy, which its workers share and the last one removes.
"""

import contextlib
import fcntl
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import ray

from evaluators.process.identity import ProcessId
from orchestrator.file_systems import has_locks

_BLOCK_BYTES = 16 * 2**20  # bounds the memory that a large mesh takes on either side
_PREFIX = "ctd-files-"


class FileChunk(NamedTuple):
    """A part of a file, or a folder."""

    name: str
    mode: int
    content: bytes | None  # to append to the file; None for a folder


class Shipment(NamedTuple):
    """The study's files in Ray's object store."""

    name: str
    blocks: list[ray.ObjectRef]  # each a list of chunks


def pack(source: Path, names: Iterable[str], name: str | None = None) -> Shipment:
    """Put the named files in the object store. Shipments of one `name` share a node's copy."""
    blocks, block, size = [], [], 0
    for chunk in _chunks(source, names):
        block.append(chunk)
        size += len(chunk.content or b"")
        if size >= _BLOCK_BYTES:
            blocks.append(ray.put(block))
            block, size = [], 0
    return Shipment(name or uuid.uuid4().hex, [*blocks, ray.put(block)])


@contextlib.contextmanager
def unpacked(shipment: Shipment) -> Iterator[Path]:
    """This node's copy of the files, for as long as the block lasts."""
    if not has_locks(Path(tempfile.gettempdir())):
        with _own_copy(shipment) as copy:
            yield copy
        return
    home = Path(tempfile.gettempdir()) / f"{_PREFIX}{shipment.name}"
    try:
        with _claim(home):
            remove_unused_copies()  # only now, as a dead worker's simulator may be using ours
            with (home / "unpacking").open("wb") as turn:
                fcntl.flock(turn, fcntl.LOCK_EX)
                if not (home / "study").exists():
                    _unpack(shipment, home / "incomplete")
                    (home / "incomplete").rename(home / "study")
            yield home / "study"
    finally:
        remove_unused_copies()


@contextlib.contextmanager
def _own_copy(shipment: Shipment) -> Iterator[Path]:
    """A copy for this process alone, since workers cannot share one without locks."""
    me, folder = ProcessId.current(), Path(tempfile.gettempdir())
    stem = f"ctd-own-files-{os.getuid()}-{me.host}"
    for old in folder.glob(f"{stem}@*"):
        with contextlib.suppress(ValueError):
            _, name, pid, born = old.name.rsplit("@", 3)
            if name != shipment.name and not ProcessId(me.host, int(pid), int(born)).is_alive():
                shutil.rmtree(old, ignore_errors=True)
    home = folder / f"{stem}@{shipment.name}@{me.pid}@{me.born}"
    home.mkdir(mode=0o700)
    try:
        _unpack(shipment, home / "study")
        yield home / "study"
    finally:
        shutil.rmtree(home, ignore_errors=True)


def remove_unused_copies() -> None:
    """Remove the copies that no worker holds, including those of workers that were killed."""
    for home in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError):
            if home.is_symlink() or home.stat().st_uid != os.getuid():
                continue
            with (home / "users").open("rb") as users:
                fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not _guards(users, home):
                    continue
                # Moved away first, so that a worker that arrives now starts a new copy.
                shutil.rmtree(home.rename(home.with_name(f"{_PREFIX}{uuid.uuid4().hex}")))


def _claim(home: Path) -> BinaryIO:
    """Take a shared lock on the copy, which another worker may be removing at this moment."""
    while True:
        with contextlib.suppress(FileExistsError):  # `exist_ok` looks again, and may find it gone
            home.mkdir(mode=0o700)
        with contextlib.ExitStack() as stack, contextlib.suppress(FileNotFoundError):
            users = stack.enter_context((home / "users").open("a+b"))
            fcntl.flock(users, fcntl.LOCK_SH)
            if _guards(users, home):
                stack.pop_all()
                return users


def _guards(users: BinaryIO, home: Path) -> bool:
    """Whether the open lock file is still this copy's, and not that of one removed meanwhile."""
    return os.path.samestat(os.fstat(users.fileno()), (home / "users").stat())


def _chunks(source: Path, names: Iterable[str]) -> Iterator[FileChunk]:
    for name in names:
        path = source / name
        if path.is_dir():
            yield FileChunk(name, 0, None)
            continue
        mode = path.stat().st_mode & 0o777
        with path.open("rb") as file:
            yield FileChunk(name, mode, file.read(_BLOCK_BYTES))
            while content := file.read(_BLOCK_BYTES):
                yield FileChunk(name, mode, content)


def _unpack(shipment: Shipment, target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    modes = {}
    for block in shipment.blocks:
        for name, mode, content in ray.get(block):
            path = target / name
            if content is None:
                path.mkdir(parents=True, exist_ok=True)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content)
            modes[path] = mode
    for path, mode in modes.items():
        path.chmod(mode)
