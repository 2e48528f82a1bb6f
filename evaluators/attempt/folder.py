"""One attempt's scratch space, and what is carried out of it before it is removed."""

import contextlib
import io
import json
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from evaluators.attempt.appended import COPIED_IN
from evaluators.attempt.diagnosis import error_line
from evaluators.attempt.logs import shortened
from evaluators.attempt.outputs import OutputFiles
from evaluators.config import EvaluatorConfig
from evaluators.outcome import Failure, Outcome, Point, Value
from evaluators.process.disk import DiskFull, want_of_room
from evaluators.readers.text import last_lines
from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.progress import Progress

ERROR_LINES = 12
MOST_CLUES = 5  # files that a failure brings back for each wildcard
MAX_KEPT_FILES = 1000


class AttemptFolder:
    """The folder in which an attempt runs, and the outcome that is made from it.

    Args:
        root: A temporary folder.
        config: What the attempt gets.
        durable: A folder that survives a kill, to use in place of `root`.

    Attributes:
        root: Holds the logs, and `folder`.
        folder: Where the simulator runs.
        files: What the simulator has written.
        restarted: Whether it starts from an earlier attempt's checkpoints.
        edited: The digests of the evaluator's files that are not as when the study was loaded.
    """

    def __init__(
        self, root: Path, config: EvaluatorConfig, durable: DurableFolder | None = None
    ) -> None:
        self.root = root = durable.root if durable else root
        self.restarted = bool(durable and durable.restarted)
        self._durable = durable
        self.grace = config.grace
        self.folder = root / "work"
        self.files = OutputFiles(root, self.folder)
        self.stdout, self.stderr = self.files.log("stdout"), self.files.log("stderr")
        self.edited: dict[str, str] = {}
        self._config = config
        self._started = time.monotonic()
        self._notes: dict[str, bytes] = {}
        self._expected: list[str] = []
        self._tables: Collection[str] = ()

    def note(self, name: str, content: bytes) -> None:
        """Send a file of our own back with the logs."""
        self._notes[name] = shortened(io.BytesIO(content))

    def record(self, name: str, content: Any) -> None:
        """Send JSON back with the logs. It is never shortened, as it could not be read then."""
        self._notes[name] = json.dumps(content).encode()

    def prepare(self, point: Point, source: Path, seed: int) -> dict[str, Any]:
        """Fill the folder, and return the names that templates can use."""
        values = self._config.values(point, source, seed, self.restarted)
        self.edited = self._config.edited(source)
        for name, content in self._config.prepare(self.folder, source, values).items():
            self.note(f"inputs/{name}", content)
        # What a checkpoint holds is this design's own, so it counts once the solver goes on.
        self.files.mark_copied(self._expected, self._tables)
        if self._durable:
            self._durable.take_checkpoints()
        self.files.mark_stale(self._expected)
        return values

    def expect(self, files: Iterable[str], tables: Collection[str] = ()) -> None:
        """Name the files to be read, and those that are tables, before the folder is prepared."""
        self._expected, self._tables = sorted(files), tables

    def succeeded(self, outputs: dict[str, Value], warnings: Sequence[str] = ()) -> Outcome:
        """The outcome of an attempt that gave these outputs, with these doubts about them."""
        seconds = time.monotonic() - self._started
        if warnings:
            self.note(
                "warnings.txt", "".join(f"{it}\n" for it in warnings).encode(errors="replace")
            )
        files = self._collect(())
        return Outcome(
            outputs, seconds=seconds, files=files, edited=self.edited, warnings=(*warnings,)
        )

    def show(self, progress: Progress, step: str = "") -> None:
        """Tell whoever follows the attempt where it runs, and that this step has begun."""
        progress.folder, progress.step = self.folder, step
        progress.logs = tuple(self._logs(self.files.steps or [""]))

    def failed(self, failure: Failure | OSError) -> Outcome:
        """The outcome of a failure: a line that says what happened, then the end of the log."""
        seconds = time.monotonic() - self._started
        if not isinstance(failure, Failure) or failure.cause == "setup":
            failure = want_of_room(failure, self.root) or failure
        if isinstance(failure, OSError):
            failure = Failure("setup", f"cannot use a file: {failure}")
        lines = [f"step {failure.step!r}: {failure}" if failure.step else str(failure)]
        clues: list[Path] = []
        with contextlib.suppress(OSError):
            said, tail = self._last_words(failure)
            if said:
                lines[0] += f"; the log says: {said}" if failure.cause == "output" else f": {said}"
            lines += tail if [line.strip() for line in tail] != [said] else []
            clues = [p for n in self._expected for p in self.files.written(n)[:MOST_CLUES]]
        outcome = Failure(failure.cause, "\n".join(lines)).outcome(seconds, self._collect(clues))
        return replace(outcome, edited=self.edited)

    def _last_words(self, failure: Failure) -> tuple[str | None, list[str]]:
        """The simulator's error line, and the end of its log."""
        if failure.cause == "exception":
            return None, last_lines(self.stderr, ERROR_LINES)
        if failure.cause == "output":
            return error_line(self._logs(self.files.steps or [""])), []
        if failure.cause in ("setup", "cancelled") or isinstance(failure, DiskFull):
            return None, []
        stdout, stderr = self._logs([failure.step])
        tail = last_lines(stderr, ERROR_LINES) or last_lines(stdout, ERROR_LINES)
        if failure.cause == "timeout":
            return None, tail
        last = tail[-1].strip() if tail and failure.cause != "crash" else None
        last = None if failure.cause == "rejected" and "`fail_unless`" in str(failure) else last
        return failure.said or error_line([stderr, stdout]) or last, tail

    def _logs(self, steps: Iterable[str]) -> list[Path]:
        return [self.files.log(name, step) for step in steps for name in ("stdout", "stderr")]

    def _collect(self, clues: Iterable[Path]) -> dict[str, bytes]:
        """The logs and kept files. One that cannot be read is left out, and costs no result."""
        with contextlib.suppress(OSError):
            sizes = self.files.appended().items()
            if copied := {self._name(path): n for path, n in sizes if self._is_inside(path)}:
                self.record(COPIED_IN, copied)
        files = dict(self._notes)
        logs = {path.name: path for path in self._logs(self.files.steps or [""])}
        logs |= {f"files/{self._name(path)}": path for path in clues if self._is_inside(path)}
        for name, path in logs.items():
            with contextlib.suppress(OSError):
                if path.is_file() and path.stat().st_size:
                    with path.open("rb") as file:
                        files[name] = shortened(file)
        room, left_out = self._config.keep_limit, []
        for count, path in enumerate(sorted(set(self._kept()))):
            name = self._name(path)
            with contextlib.suppress(OSError):
                if (size := path.stat().st_size) > room or count >= MAX_KEPT_FILES:
                    left_out.append(f"{name} ({size} bytes)\n")
                else:
                    files[f"files/{name}"] = path.read_bytes()
                    room -= size
        if left_out:
            heading = f"Past evaluator.keep_limit, or the first {MAX_KEPT_FILES} files:\n"
            files["not-kept.txt"] = "".join([heading, *left_out[:MAX_KEPT_FILES]]).encode()
        return files

    def _kept(self) -> Iterator[Path]:
        for pattern in self._config.keep:
            with contextlib.suppress(OSError):
                for match in self.folder.glob(pattern.rstrip("/")):
                    inside = match.rglob("*") if match.is_dir() else [match]
                    yield from (path for path in inside if path.is_file())

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix().encode(errors="replace").decode()

    def _is_inside(self, path: Path) -> bool:
        return path.is_relative_to(self.folder) and ".." not in path.parts[len(self.root.parts) :]
