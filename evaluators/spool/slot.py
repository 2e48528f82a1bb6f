"""The folders through which runners hand their outcomes to workers."""

import contextlib
import json
import os
import shutil
import zipfile
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import IO, Any

from ctd._names.residuals import WithResiduals
from evaluators.files import atomic_file, sync_folder, write_atomically
from evaluators.outcome import Outcome, Point
from evaluators.process.identity import ProcessId

_OUTCOME = "outcome.zip"
_ROOM = "room"
_ROOM_BYTES = 128 << 10


@dataclass(frozen=True)
class Order:
    """What to evaluate. `source` is the study's folder, as the runner sees it."""

    point: Point
    seed: int
    source: str


@dataclass(frozen=True)
class Slot:
    """The folder of one attempt. Its notes are small JSON files, each replaced in one step.

    order      what it evaluates
    runner     the process that does so; in a batch job, touched as a sign of life
    watcher    the worker that waits for it, and that worker's launcher
    submitted  what the scheduler's submit command printed
    found      the job's id, if only a listing gave it
    progress   its folder, its step, the end of its logs, and its outputs so far
    preempted  present if Slurm has said so to the runner
    room       no note, but space in which the outcome's numbers fit on a full disk
    cancel     present once the attempt is to end, or never to start
    """

    path: Path

    def open(self, order: Order) -> None:
        """Make the slot anew, with room for an outcome."""
        shutil.rmtree(self.path, ignore_errors=True)
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / _ROOM).write_bytes(os.urandom(_ROOM_BYTES))  # which no disk can compress
        self.write("order", asdict(order))

    def holds(self, order: Order) -> bool:
        """Whether the slot was opened for this order.

        A journal that was restored from a copy may give the slot's number to another design. And
        the design may have gained a variable since, with the value that it had all along.
        """
        return self.is_for(order.point) and self.read("order")["seed"] == order.seed

    def is_for(self, point: Point) -> bool:
        """Whether the slot was opened for this design."""
        found = self.read("order")
        return bool(found) and found["point"].items() <= point.items()

    def is_at_work(self) -> bool:
        """Whether a runner on this host has yet to store the outcome."""
        runner = self.read("runner")
        return bool(runner) and ProcessId(*runner).is_alive() and not self._has_outcome()

    def read(self, note: str) -> Any:
        """A note's value, or None if it cannot be read."""
        try:
            return json.loads((self.path / note).read_bytes())
        except (OSError, ValueError):
            return None

    def write(self, note: str, value: Any) -> None:
        """Write a note."""
        write_atomically(self.path / note, json.dumps(value))

    def cancel(self) -> None:
        """Ask the attempt to end, or never to start."""
        with contextlib.suppress(OSError):
            (self.path / "cancel").touch()

    def is_cancelled(self) -> bool:
        """Whether `cancel` has been called, by any process."""
        return (self.path / "cancel").exists()

    def is_wanted(self) -> bool:
        """Whether it is neither cancelled nor removed. While the disk does not answer, it is."""
        try:
            return "cancel" not in os.listdir(self.path)  # noqa: PTH208
        except FileNotFoundError:  # from Python 3.14, `exists` would hide every other error too
            return False
        except OSError:
            return True

    def awaits_job(self) -> bool:
        """Whether a batch job was submitted for it, and has neither ended nor been cancelled."""
        over = self.is_cancelled() or self._has_outcome()
        return (self.path / "submitted").exists() and not over

    def is_barren(self) -> bool:
        """Whether it was cancelled, and holds no checkpoint either."""
        outcome = self.outcome()
        return bool(outcome and outcome.cause == "cancelled") and not any(self.path.glob("run-*"))

    def save(self, outcome: Outcome) -> None:
        """Store the outcome durably. On a disk too full for its files, store the numbers alone."""
        try:
            self._save(outcome, outcome.files)
        except OSError:
            try:
                self._save_in_room(outcome)
            except OSError:  # a file system that copies on write needs the room given back
                (self.path / _ROOM).unlink(missing_ok=True)
                self._save(outcome, {})
        with contextlib.suppress(OSError):
            (self.path / _ROOM).unlink()
        for folder in self.path.parents[:2]:
            sync_folder(folder)

    def outcome(self) -> Outcome | None:
        """The stored outcome, or None if there is no whole one."""
        try:
            with zipfile.ZipFile(self.path / _OUTCOME) as archive:
                facts = json.loads(archive.read("outcome.json"))
                for name, residuals in facts.pop("curves", {}).items():
                    facts["outputs"][name] = WithResiduals(facts["outputs"][name], residuals)
                files = {name: archive.read(str(at)) for at, name in enumerate(facts["files"])}
        except (OSError, zipfile.BadZipFile):
            return None
        known = {field.name for field in fields(Outcome)}  # another version may have written it
        facts |= {"files": files, "warnings": tuple(facts.get("warnings", ()))}
        return Outcome(**{name: value for name, value in facts.items() if name in known})

    def discard_outcome(self) -> None:
        """Remove the stored outcome, before the attempt runs again."""
        (self.path / _OUTCOME).unlink(missing_ok=True)

    def _has_outcome(self) -> bool:
        return (self.path / _OUTCOME).exists()

    def _save(self, outcome: Outcome, files: dict[str, bytes]) -> None:
        with atomic_file(self.path / _OUTCOME, durable=True) as file:
            _pack(outcome, files, file)

    def _save_in_room(self, outcome: Outcome) -> None:
        """Write over the reserved space, which no other process can then take first."""
        with (self.path / _ROOM).open("r+b") as file:
            _pack(outcome, {}, file)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
        (self.path / _ROOM).replace(self.path / _OUTCOME)
        sync_folder(self.path)


def _pack(outcome: Outcome, files: dict[str, bytes], file: IO[bytes]) -> None:
    misfits = (
        (n, it) for n, it in (outcome.outputs or {}).items() if isinstance(it, WithResiduals)
    )
    curves = {name: list(misfit.residuals) for name, misfit in misfits}
    facts = json.dumps(vars(outcome) | {"files": list(files), "curves": curves})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("outcome.json", facts, zipfile.ZIP_DEFLATED)
        for at, content in enumerate(files.values()):
            archive.writestr(str(at), content)


@dataclass(frozen=True)
class Spool:
    """The slots of one run's unfinished designs: `0007/attempt-2`."""

    path: Path

    def mark(self, launcher: ProcessId) -> None:
        """Let other nodes tell this very folder from a copy of it at the same path."""
        with contextlib.suppress(OSError):
            self.path.mkdir(parents=True, exist_ok=True)
            Slot(self.path).write("launcher", launcher)

    def is_marked(self, launcher: ProcessId) -> bool:
        """Whether this is the folder that the launcher marked, and it can be written to."""
        marked = Slot(self.path).read("launcher") == list(launcher)
        return marked and os.access(self.path, os.W_OK)

    def unmark(self) -> None:
        """Remove the launcher's mark."""
        with contextlib.suppress(OSError):
            (self.path / "launcher").unlink()

    def slot(self, design: int, attempt: int) -> Slot:
        """The slot of one attempt at a design. It need not exist yet."""
        return Slot(self.path / f"{design:04d}" / f"attempt-{attempt}")

    def designs(self) -> list[int]:
        """The ids of the designs that have slots."""
        return sorted(int(each.name) for each in self.path.glob("*") if each.name.isdecimal())

    def slots(self, design: int) -> list[Slot]:
        """A design's slots, oldest first."""
        return slots_in(self.path / f"{design:04d}")

    def release(self, design: int) -> None:
        """Remove all that a design has left here, once its result is recorded elsewhere."""
        shutil.rmtree(self.path / f"{design:04d}", ignore_errors=True)


def slots_in(folder: Path) -> list[Slot]:
    """The slots in a design's folder, oldest first."""
    paths = sorted(folder.glob("attempt-*"), key=lambda path: (len(path.name), path.name))
    return [Slot(path) for path in paths]
