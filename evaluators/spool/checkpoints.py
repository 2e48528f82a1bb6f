"""A lasting folder for an attempt, and the checkpoints that it takes over from earlier ones."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from evaluators.spool.slot import Slot, slots_in

Stamps = dict[str, list[int]]


class DurableFolder:
    """An attempt's folder inside its slot, where its files survive any kill.

    Checkpoints are moved, never copied: that is quick whatever their size, and a kill leaves each
    of them whole in one attempt or the other.

    Args:
        slot: The attempt's slot.
        patterns: Wildcards for the checkpoints.

    Attributes:
        root: Holds the logs, and the folder `work` in which the simulator runs.
    """

    def __init__(self, slot: Slot, patterns: Sequence[str]) -> None:
        self._slot, self._patterns = slot, patterns
        # A job that the scheduler has requeued by itself runs in the same slot again.
        self._earlier = _roots(slot.path.parent)
        self.root = slot.path / f"run-{len(self._earlier) + 1:04d}-{uuid.uuid4().hex[:6]}"
        # A file of the study's that matches, such as a first guess, counts only once it changes.
        self._inherited = {
            name: root / "work" / name
            for root in self._earlier
            for name in _changed(root, patterns, "placed")
        }

    @property
    def restarted(self) -> bool:
        """Whether an earlier attempt at this design has left checkpoints."""
        return bool(self._inherited)

    def take_checkpoints(self) -> None:
        """Move the earlier checkpoints in. Call it after the study's files, which they replace."""
        notes, work = Slot(self.root), self.root / "work"
        notes.write("placed", _stamps(work, self._patterns))
        for name, origin in self._inherited.items():
            (work / name).parent.mkdir(parents=True, exist_ok=True)
            origin.replace(work / name)
        notes.write("inherited", _stamps(work, self._patterns))
        for root in self._earlier:
            shutil.rmtree(root, ignore_errors=True)


def has_advanced(slot: Slot, patterns: Sequence[str]) -> bool:
    """Whether the attempt wrote a checkpoint, so that the next would start further on."""
    return any(_changed(root, patterns, "inherited") for root in slot.path.glob("run-*"))


def _roots(design: Path) -> list[Path]:
    return [root for slot in slots_in(design) for root in sorted(slot.path.glob("run-*"))]


def _changed(root: Path, patterns: Sequence[str], since: str) -> list[str]:
    if (before := Slot(root).read(since)) is None:
        return []
    now = _stamps(root / "work", patterns)
    return [name for name, stamp in now.items() if before.get(name) != stamp]


def _stamps(work: Path, patterns: Sequence[str]) -> Stamps:
    stamps = {}
    for path in _matches(work, patterns):
        with contextlib.suppress(OSError):
            status = path.lstat()
            stamps[path.relative_to(work).as_posix()] = [status.st_size, status.st_mtime_ns]
    return stamps


def _matches(work: Path, patterns: Sequence[str]) -> Iterator[Path]:
    """The files that match, but none behind a linked folder: those belong to someone else."""
    for pattern in patterns:
        for match in work.glob(pattern.rstrip("/")):
            whole_folder = match.is_dir() and not match.is_symlink()
            for path in match.rglob("*") if whole_folder else [match]:
                inside = path.parent.resolve().is_relative_to(work.resolve())
                if inside and (path.is_symlink() or path.is_file()):
                    yield path
