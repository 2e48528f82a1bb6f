"""Reads an attempt's outputs while it runs, for `stop_if`. A growing text is read only once."""

import copy
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from evaluators.attempt.outputs import OutputFiles
from evaluators.outcome import Bound, Failure, NotFinite, Point
from evaluators.readers import (
    JsonFile,
    JsonKey,
    Pattern,
    Place,
    Reader,
    Sources,
    TableColumn,
)
from evaluators.readers.encoding import SAMPLE, Decoder
from evaluators.readers.numbering import Numbering, numbering_of
from evaluators.readers.places import examined, is_stream, located
from evaluators.readers.text import GZIP
from evaluators.readers.values import MAX_EXTRAS, finite_output

_BOUNDS: dict[str | None, Bound] = {
    "max": "lower",
    "absmax": "lower",
    "count": "lower",
    "min": "upper",
}
# What solvers print once a number is out of range: NaN, -inf, 1.#QNAN, ******, 1e999.
_DIVERGED = re.compile(
    r"(?<![a-z])(?:[qs]?nanq?|inf(?:inity)?)(?![a-z])|1\.#[a-z]|\*\*|\d[ed]?\+?(?<=[ed+])[3-9]\d\d",
    re.IGNORECASE,
)
_PREALLOCATED = (b"\x89HDF", b"CDF")
_PIECE = 256 << 10  # bytes that are read before a look can be cut short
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
        diverged: For each output that has become a NaN, an infinity or stars, where that stands.
        enough: Set it to cut a look short, which then changes none of the above.
    """

    def __init__(self, reader: Reader, files: OutputFiles) -> None:
        self._reader, self._files = reader, files
        self._places = dict(reader.places) if isinstance(reader, Sources) else {}
        self._tails: dict[str, _Tail] = {}
        self._seen: dict[str, object] = {}  # each file's stamp at the latest look
        self._settled: dict[str, tuple[float, object]] = {}  # at the end of a step, with the stamp
        self.values: dict[str, float] = {}
        self.bounds: dict[str, Bound] = {}
        self.diverged: dict[str, str] = {}
        self.enough = threading.Event()

    def look(self, *, running: bool) -> None:
        """Read what is there, while a step is `running` or before the next one starts."""
        values, diverged = {}, {}
        for name, read in self._readings(running).items():
            if self.enough.is_set():
                return
            try:
                values[name] = finite_output(name, read())
                if not running and name in self._places:
                    self._settled[name] = values[name], self._stamp(self._places[name].file)
            except NotFinite as failure:
                if _DIVERGED.search(str(failure.found)):
                    diverged[name] = str(failure)
            except (Failure, OSError):
                continue
        if not self.enough.is_set():
            inexact = (name for name in values if not self._is_final(name, running))
            self.bounds = {name: bound_of(self._places.get(name)) for name in inexact}
            self.values, self.diverged = values, diverged

    def _is_final(self, name: str, running: bool) -> bool:
        """Whether nothing that is still to run can change an output. Any step can write a file."""
        place = self._places.get(name)
        file = place.file if place else next(iter(self._reader.files))
        if not is_stream(file):
            return False
        if step := file.partition(":")[2]:
            return step in (self._files.steps[:-1] if running else self._files.steps)
        selection = getattr(place, "selection", None)
        is_early = isinstance(place, Pattern | TableColumn) and selection and selection.match
        return bool(is_early) and not _is_replaced(place)

    def _readings(self, running: bool) -> dict[str, Callable[[], object]]:
        """For each output, the function that reads it."""
        if not isinstance(reader := self._reader, JsonFile):
            places = self._places.items()
            return {name: partial(self._value, name, place, running) for name, place in places}
        try:
            found = reader.values(self._files.locate)
        except (Failure, OSError):
            return {}
        return {name: partial(found.get, name) for name in islice(found, MAX_EXTRAS)}

    def _value(self, name: str, place: Place, running: bool) -> object:
        files, stamp = self._files, self._stamp(place.file)
        was, self._seen[name] = self._seen.get(name), stamp
        if name in self._settled and self._settled[name][1] == stamp:
            return self._settled[name][0]
        paths = self._paths(place)
        if isinstance(place, Pattern | TableColumn) and is_text(paths[-1]):
            if name not in self._tails or not self._tails[name].continues(paths):
                self._tails[name] = _Tail(place, numbering_of(paths[0]), self.enough)
            return self._tails[name].value(paths, running)
        # Nothing tells a half-written file of another kind from a whole one, but that it rests.
        if running and was != stamp and not (isinstance(place, JsonKey) and is_text(paths[-1])):
            return None
        value = examined(
            place.so_far() if isinstance(place, JsonKey) else place, files.locate
        ).value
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

    def __init__(
        self, place: Pattern | TableColumn, numbering: Numbering, enough: threading.Event
    ) -> None:
        self._scan, self._enough = place.scan(place.file, numbering), enough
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
            while self._offset < end and (data := file.read(_PIECE)):
                self._decoder = self._decoder or Decoder(data, self._encoding)
                self._offset += len(data)
                self._start += data[: SAMPLE - len(self._start)]
                self._seam = (self._seam + data[-_SEAM:])[-_SEAM:]
                self._scan.feed(self._decoder.feed(data))
                if self._enough.is_set():
                    raise Failure("cancelled", "the look was cut short")

    def _rest(self) -> str:
        return self._decoder.unended if self._decoder else ""


def bound_of(place: Place | None) -> Bound:
    """What an unfinished value says: a maximum can only rise, unless values drop out of it."""
    selection = getattr(place, "selection", None)
    if selection is None or selection.last or _is_replaced(place):
        return "so far"
    # An array or a list is as likely to be the latest time step as the history so far.
    grows = isinstance(place, Pattern | TableColumn)
    return _BOUNDS.get(selection.reduce, "so far") if grows else "so far"


def _is_replaced(place: Place | None) -> bool:
    """Whether a later section or file takes the place of the one that is read now."""
    table = getattr(place, "table", place)
    which = getattr(getattr(table, "section", None), "which", None)
    return "last" in (which, getattr(table, "pick", None))


def is_text(path: Path) -> bool:
    return not _starts_with(path, (GZIP, b"PK", b"\x93NUM", b"MATL", *_PREALLOCATED))


def _starts_with(path: Path, marks: tuple[bytes, ...]) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(marks)
