"""Where a command's outputs are. A reader gives all of them; a place holds one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Protocol, Self

from evaluators.outcome import Failure, Value
from evaluators.readers.values import Wanted, finite_output

STREAMS = {"stdout": "standard output", "stderr": "standard error"}

Locate = Callable[[str], Path]
"""Gives the path of a stream or a file of the attempt.

`stdout` is what all the steps printed, and `stdout:solve` is what the step `solve` did. It raises
`Failure` if the file was not written, and `SeveralFiles` if a wildcard matches more than one.
"""

Pick = Literal["first", "last"]
"""Which of the files that match a wildcard is read."""

_NUMBER_IN_NAME = re.compile(r"((?:^-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?)", re.ASCII)


class Reader(Protocol):
    """Gives all the outputs of a command."""

    @property
    def files(self) -> set[str]:
        """The files and streams that are read."""
        ...

    def read(self, locate: Locate, wanted: Wanted) -> dict[str, Value]:
        """The outputs. Raises `Failure` if one in `wanted` is missing or no finite number."""
        ...

    def explain(self, locate: Locate) -> dict[str, str]:
        """For each output, where its value comes from, or why it has none."""
        ...


class Place(Protocol):
    """Gives one output. Both methods raise `Failure` if the value is not there."""

    @property
    def file(self) -> str:
        """The file or stream that is read."""
        ...

    def find(self, locate: Locate) -> Any:
        """The value."""
        ...

    def explain(self, locate: Locate) -> str:
        """The file, the line and the number of matches; further lines may show the matches."""
        ...


@dataclass(frozen=True)
class Finding:
    """What was found at a place.

    Attributes:
        value: A finite float, or whatever stood in its place.
        account: Where it came from and what was passed over, for `ctd check`.
        warnings: The reasons to doubt it. Each gives its kind, a colon, and the details.
        origin: The file and the line, if the value is one cell of a table.
    """

    value: Any
    account: str = ""
    warnings: tuple[str, ...] = ()
    origin: str = ""


class ExaminedPlace(ABC):
    """A `Place` that finds its value, its account and its warnings in one pass."""

    @abstractmethod
    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Read the file. Without `in_full`, the account may be left out to save time.

        Raises:
            Failure: If the value is not there, or the file could be misread.
        """

    def find(self, locate: Locate) -> Any:
        """The value."""
        return self.examine(locate).value

    def explain(self, locate: Locate) -> str:
        """The account, and a line for each warning."""
        found = self.examine(locate, in_full=True)
        return "\n".join([found.account, *(f"Warning: {text}" for text in found.warnings)])

    def at(self, home: Path) -> Self:
        """The place for a node whose copy of the study's folder is `home`."""
        return self


@dataclass(frozen=True)
class Sources:
    """A `Reader` with a place for each output. One that is not wanted may be absent.

    Attributes:
        places: The place of each output, by the output's name.
    """

    places: Mapping[str, Place]

    @property
    def files(self) -> set[str]:
        """The files and streams that are read."""
        return {place.file for place in self.places.values()}

    def read(
        self, locate: Locate, wanted: Wanted, warnings: list[str] | None = None
    ) -> dict[str, Value]:
        """The outputs. The reasons to doubt any of them are added to `warnings`.

        Raises:
            Failure: If an output in `wanted` is missing or no finite number.
        """
        values = {}
        for name, place in self.places.items():
            try:
                found = examined(place, locate)
            except Failure as failure:
                if name in wanted:
                    raise Failure("output", f"output {name!r} is missing: {failure}") from None
                continue
            values[name] = found.value
            if name in wanted and found.origin:
                finite_output(name, found.value, found.origin)
            if warnings is not None:
                warnings += [f"For output {name!r}, {text}" for text in found.warnings]
        return wanted.select(values, "the outputs")

    def explain(self, locate: Locate) -> dict[str, str]:
        """For each output, where its value comes from, or why it has none."""
        accounts = {}
        for name, place in self.places.items():
            try:
                accounts[name] = place.explain(locate)
            except Failure as failure:
                accounts[name] = f"missing: {failure}"
        return accounts

    def at(self, home: Path) -> "Sources":
        """The reader for a node whose copy of the study's folder is `home`."""
        places = {
            name: place.at(home) if isinstance(place, ExaminedPlace) else place
            for name, place in self.places.items()
        }
        return replace(self, places=places)


def examined(place: Place, locate: Locate) -> Finding:
    """What any place finds. One that has only `find` and `explain` gives no warnings."""
    if isinstance(place, ExaminedPlace):
        return place.examine(locate)
    return Finding(place.find(locate))


class SeveralFiles(Failure):
    """A wildcard has matched more than one file.

    Args:
        name: The wildcard.
        paths: The files that it matches.
        folder: The folder that the wildcard starts from.
    """

    def __init__(self, name: str, paths: Sequence[Path], folder: Path) -> None:
        self.paths = sorted(paths, key=lambda path: _natural(path.relative_to(folder)))
        names = [path.relative_to(folder).as_posix() for path in self.paths]
        listed = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        super().__init__(
            "output",
            f"{name} must match one file, not {len(names)}: {listed}; "
            "`pick: first` or `pick: last` chooses one",
        )


def located(locate: Locate, file: str, pick: Pick | None = None) -> tuple[Path, str]:
    """The path of a file, or of the one picked among several, and what messages call it."""
    try:
        path = locate(file)
    except SeveralFiles as several:
        if pick is None:
            raise
        path = several.paths[0 if pick == "first" else -1]
    return path, title(file, path)


def is_stream(file: str) -> bool:
    """Whether `file` stands for what a command or one of its steps printed."""
    return file.partition(":")[0] in STREAMS


def title(file: str, path: Path | None = None) -> str:
    """What messages call a file. With its `path`, a wildcard gives way to the name it matched."""
    if is_stream(file):
        stream, _, step = file.partition(":")
        return STREAMS[stream] + (f" of step {step!r}" if step else "")
    if path is None or not set(file) & set("*?["):
        return file
    return "/".join(path.parts[-len(Path(file).parts) :]) if "**" not in file else path.name


def _natural(path: Path) -> tuple[list[list[str | float]], Path]:
    """A key that sorts the numbers in names by their values: 0.25, 0.5, 2, 10."""
    parts = (_NUMBER_IN_NAME.split(part) for part in path.parts)
    return [[float(s) if at % 2 else s for at, s in enumerate(part)] for part in parts], path
