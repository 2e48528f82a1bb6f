"""Finds what an attempt's programs wrote: their logs, and files by name or wildcard."""

import contextlib
import glob
import os
import shutil
import threading
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

from ctd._names.spelling import did_you_mean
from evaluators.attempt.appended import Copied, added_part
from evaluators.attempt.logs import log_name
from evaluators.outcome import Failure
from evaluators.readers.places import SeveralFiles, is_stream


def matching(folder: Path, name: str) -> list[Path]:
    """The file of that name in the folder, or else those that match it as a wildcard."""
    if is_stream(name):
        return []
    if (folder / name).is_file():
        return [folder / name]
    found = glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(path for match in found if (path := folder / match).is_file())


def only_match(folder: Path, name: str, found: list[Path], own: Callable[[Path], Path]) -> Path:
    """What `own` makes of the one path in `found`, which is not empty.

    Raises:
        Failure: If `name` matched several.
    """
    if len(found) > 1:
        several = SeveralFiles(name, found, folder)
        several.paths = [*map(own, several.paths)]
        raise several
    return own(found[0])


class OutputFiles:
    """The logs and files that an attempt's programs write.

    Attributes:
        root: Where the logs lie, out of the programs' way.
        folder: Where the programs run.
        steps: The names of the steps that have started.
    """

    def __init__(self, root: Path, folder: Path) -> None:
        self.root = root
        self.folder = folder
        self.steps: list[str] = []
        self._stale: dict[Path, tuple[int, ...]] = {}
        self._joined: dict[str, list[tuple[int, ...]]] = {}
        self._copied: dict[Path, Copied] = {}
        self._tables: Collection[str] = ()
        self._parts: dict[Path, tuple[tuple[int, ...], Path]] = {}  # each with its file's stamp
        self._dividing = threading.Lock()  # a look may still be under way

    def log(self, stream: str, step: str = "") -> Path:
        """The path of `stdout` or `stderr` of a step, or of a lone command."""
        return self.root / log_name(stream, step)

    def mark_copied(self, names: Iterable[str], tables: Collection[str]) -> None:
        """Note what the study's own files hold, which is no result even if a program adds to them.

        Args:
            names: The files or wildcards that will be read.
            tables: Those of them whose header is needed.
        """
        paths = {path for name in names for path in matching(self.folder, name)}
        self._copied, self._tables = {path: Copied.of(path) for path in paths}, tables

    def appended(self) -> dict[Path, int]:
        """The files that the programs have added to, and how many of their bytes were copied in."""
        copied = self._copied.items()
        return {path: it.size for path, it in copied if path.is_file() and it.is_continued_in(path)}

    def doubts(self, names: Iterable[str]) -> list[str]:
        """A warning for each of these files that was copied in, and may still hold old results."""
        read = {path: name for name in names for path in self.written(name)}
        return [
            f"A file that is read was also copied in: {path.relative_to(self.folder)} {doubt}. "
            "Copy in no old results."
            for path, copied in self._copied.items()
            if path in read and (doubt := copied.doubt(path, titled=read[path] in self._tables))
        ]

    def own_part(self, path: Path, *, titled: bool = False) -> Path:
        """The file, or else a copy of what the programs have added to it, under any header."""
        if (copied := self._copied.get(path)) is None:
            return path
        number = list(self._copied).index(path)
        folder = self.root / "added" / (f"{number}-titled" if titled else str(number))
        target = folder / os.path.normpath(path).lstrip("/")  # messages quote its path's end
        with self._dividing:
            stamp = _stamp(path)
            if target not in self._parts or self._parts[target][0] != stamp:
                part = path
                if copied.is_continued_in(path):
                    part = added_part(path, copied.size, target, titled=titled)
                self._parts[target] = stamp, part
            return self._parts[target][1]

    def mark_stale(self, names: Iterable[str]) -> None:
        """Note the files that match before the programs run, as those are not their results."""
        self._stale = {path: _stamp(path) for name in names for path in matching(self.folder, name)}

    def written(self, name: str) -> list[Path]:
        """The files that match a name or wildcard, and that the programs made or changed."""
        return [
            path for path in matching(self.folder, name) if _stamp(path) != self._stale.get(path)
        ]

    def locate(self, name: str) -> Path:
        """The path of a stream, or of the one written file that matches `name`.

        Raises:
            Failure: If no file matches, or several do.
        """
        if is_stream(name):
            stream, _, step = name.partition(":")
            return self.log(stream, step) if step or not self.steps else self._all_steps(stream)
        if not (found := self.written(name)):
            beside = [path.name for path in self.written(str(Path(name).with_name("*")))]
            hint = did_you_mean(Path(name).name, beside)
            raise Failure("output", f"the command did not write {name}{hint}")
        own = partial(self.own_part, titled=name in self._tables)
        return only_match(self.folder, name, found, own)

    def _all_steps(self, stream: str) -> Path:
        """One log of all the steps, as a terminal would have shown it."""
        logs = [self.log(stream, step) for step in self.steps]
        logs = [log for log in logs if log.is_file() and log.stat().st_size] or logs[-1:]
        if len(logs) == 1:
            return logs[0]
        joined, stamps = self.root / f"{stream}.joined", [*map(_stamp, logs)]
        if self._joined.get(stream) != stamps:
            self._joined[stream] = stamps
            with joined.open("wb") as target:
                for log in logs:
                    with contextlib.suppress(FileNotFoundError), log.open("rb") as file:
                        shutil.copyfileobj(file, target)
                        file.seek(-1, 2)
                        target.write(b"" if file.read(1) == b"\n" or log == logs[-1] else b"\n")
        return joined


def _stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever a file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
