"""Reads an attempt's outputs while it runs, for `stop_if`. A growing text is read only once."""

import contextlib
import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from evaluators.attempt.outputs import OutputFiles
from evaluators.outcome import Bound, Failure, Point
from evaluators.readers import (
    JsonFile,
    JsonKey,
    Pattern,
    Place,
    Reader,
    Sources,
    TableColumn,
    Wanted,
)
from evaluators.readers.encoding import SAMPLE, Decoder
from evaluators.readers.places import examined, is_stream, located
from evaluators.readers.text import GZIP, OVERLAP

_BOUNDS: dict[str | None, Bound] = {
    "max": "lower",
    "absmax": "lower",
    "count": "lower",
    "min": "upper",
}
_SEAM = 256  # bytes before the place reached, which tell a rewritten file from a longer one


@dataclass(frozen=True)
class StopRule:
    """When a simulation is not worth finishing.

    Attributes:
        holds: Whether to stop, given the design and the outputs so far. None only watches them.
        every: The seconds between two looks at a running step.
    """

    holds: Callable[[Point, Mapping[str, float]], bool] | None = None
    every: float = 10.0


class Watch:
    """The outputs of one attempt so far, and how far each can be trusted.

    Attributes:
        values: The outputs at the latest look.
        bounds: What those of them that are not exact say of the final value.
    """

    def __init__(self, reader: Reader, files: OutputFiles) -> None:
        self._reader, self._files = reader, files
        self._places = dict(reader.places) if isinstance(reader, Sources) else {}
        self._tails: dict[str, _Tail] = {}
        self._seen: dict[str, object] = {}  # each file's stamp at the latest look
        self._settled: dict[str, tuple[float, object]] = {}  # at the end of a step, with the stamp
        self.values: dict[str, float] = {}
        self.bounds: dict[str, Bound] = {}

    def look(self, *, running: bool) -> None:
        """Read what is there, while a step is `running` or once it has ended."""
        values, bounds = {}, {}
        for name, (value, file) in self._read(running).items():
            if not (isinstance(value, int | float) and math.isfinite(value)):
                continue
            values[name], place, stamp = float(value), self._places.get(name), self._stamp(file)
            if not running:
                self._settled[name] = values[name], stamp
            is_shared = file in ("stdout", "stderr")  # later steps print there too
            was, then = self._settled.get(name, (None, None))
            reduces = getattr(getattr(place, "selection", None), "reduce", None)
            if was != value or (bool(reduces) if is_shared else then != stamp):
                bounds[name] = _bound(place)
        self.values, self.bounds = values, bounds

    def _read(self, running: bool) -> dict[str, tuple[object, str]]:
        found: dict[str, tuple[object, str]] = {}
        if isinstance(reader := self._reader, JsonFile):
            with contextlib.suppress(Failure, OSError):
                outputs = reader.read(self._files.locate, Wanted())
                found = {name: (value, reader.file) for name, value in outputs.items()}
        for name, place in self._places.items():
            with contextlib.suppress(Failure, OSError):
                found[name] = self._value(name, place, running), place.file
        return found

    def _value(self, name: str, place: Place, running: bool) -> object:
        files, stamp = self._files, self._stamp(place.file)
        was, self._seen[name] = self._seen.get(name), stamp
        if name in self._settled and self._settled[name][1] == stamp:
            return self._settled[name][0]
        paths = self._paths(place)
        if isinstance(place, Pattern | TableColumn) and _is_text(paths[-1]):
            if name not in self._tails or not self._tails[name].continues(paths):
                self._tails[name] = _Tail(place)
            return self._tails[name].value(paths, running)
        # Nothing tells a half-written file of another kind from a whole one, but that it rests.
        if running and was != stamp and not (isinstance(place, JsonKey) and _is_text(paths[-1])):
            return None
        value = examined(place, files.locate).value
        return (
            value
            if not running or isinstance(place, JsonKey) or self._stamp(place.file) == stamp
            else None
        )

    def _paths(self, place: Place) -> list[Path]:
        if is_stream(place.file):
            return self._logs(place.file)
        pick = getattr(getattr(place, "table", place), "pick", None)
        return [located(self._files.locate, place.file, pick)[0]]

    def _logs(self, file: str) -> list[Path]:
        stream, _, step = file.partition(":")
        return [
            self._files.log(stream, it) for it in ([step] if step else self._files.steps or [""])
        ]

    def _stamp(self, file: str) -> object:
        paths = self._logs(file) if is_stream(file) else self._files.written(file)
        stats = ((path, path.stat()) for path in paths if path.exists())
        return [(path, it.st_size, it.st_mtime_ns) for path, it in stats if it.st_size]


class _Tail:
    """Feeds a place what has been added to its files, which follow one another."""

    def __init__(self, place: Pattern | TableColumn) -> None:
        self._scan = place.scan(place.file)
        self._encoding = place.table.encoding if isinstance(place, TableColumn) else None
        self._paths: list[Path] = []
        self._decoder: Decoder | None = None
        self._offset, self._start, self._seam = 0, b"", b""

    def continues(self, paths: list[Path]) -> bool:
        """Whether what has been read is still the start of these files."""
        if paths[: len(self._paths)] != self._paths or not self._paths:
            return False
        with self._paths[-1].open("rb") as file:
            start = file.read(len(self._start))
            file.seek(self._offset - len(self._seam))
            return (start, file.read(len(self._seam))) == (self._start, self._seam)

    def value(self, paths: list[Path], running: bool) -> object:
        """The value so far. A last line with no line end counts only once its step has ended."""
        for path in paths[max(len(self._paths) - 1, 0) :]:
            if path not in self._paths:
                if rest := self._rest():
                    self._scan.feed(f"{rest}\n")
                self._paths.append(path)
                self._decoder, self._offset, self._start, self._seam = None, 0, b"", b""
            self._feed(path)
        scan = copy.deepcopy(self._scan)
        scan.feed("" if running else self._rest())
        return scan.finish().value

    def _feed(self, path: Path) -> None:
        with path.open("rb") as file:
            end = file.seek(0, 2)
            file.seek(self._offset)
            while self._offset < end and (data := file.read(OVERLAP)):
                self._decoder = self._decoder or Decoder(data, self._encoding)
                self._offset += len(data)
                self._start += data[: SAMPLE - len(self._start)]
                self._seam = (self._seam + data[-_SEAM:])[-_SEAM:]
                self._scan.feed(self._decoder.feed(data))

    def _rest(self) -> str:
        return self._decoder.unended if self._decoder else ""


def _bound(place: Place | None) -> Bound:
    """A running maximum can only rise, unless earlier values drop out of it."""
    selection, table = getattr(place, "selection", None), getattr(place, "table", place)
    is_replaced = getattr(getattr(table, "section", None), "which", None) == "last"
    if selection is None or selection.last or is_replaced or getattr(table, "pick", None) == "last":
        return "so far"
    # An array or a list is as likely to be the latest time step as the history so far.
    grows = isinstance(place, Pattern | TableColumn)
    return _BOUNDS.get(selection.reduce, "so far") if grows else "so far"


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return not file.read(4).startswith((GZIP, b"PK", b"\x89HDF", b"\x93NUM", b"CDF", b"MATL"))
