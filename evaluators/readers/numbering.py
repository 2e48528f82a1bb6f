"""Lets a copy of part of a file be read with the line numbers of the whole."""

from dataclasses import dataclass
from pathlib import Path, PosixPath


@dataclass(frozen=True)
class Numbering:
    """The numbers that the lines of a text have in the file that it comes from.

    Attributes:
        first: The number from which the text's lines are counted.
        header: The true numbers of its first lines, if those were taken from further up.
    """

    first: int = 1
    header: tuple[int, ...] = ()

    def true(self, line: int) -> int:
        """The number in the file of a line that was counted from `first`."""
        return self.header[at] if (at := line - self.first) < len(self.header) else line


WHOLE = Numbering()


class Excerpt(PosixPath):
    """The path of a copy that leaves out some lines of its file."""

    numbering = WHOLE


def numbering_of(path: Path) -> Numbering:
    """How messages number the lines at `path`."""
    return path.numbering if isinstance(path, Excerpt) else WHOLE
