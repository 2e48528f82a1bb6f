"""Tells what a program has added to a file from what was copied in before it ran."""

import codecs
import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from evaluators.readers import JsonFile, JsonKey, Pattern
from evaluators.readers.encoding import SAMPLE, codec_of
from evaluators.readers.formats import format_of
from evaluators.readers.tables.grid import WORKBOOK
from evaluators.readers.text import GZIP, OVERLAP

COPIED_IN = "copied-in.json"  # for each file that was added to, how many of its bytes are older

_HEAD = 64 << 10  # bytes in which a table's header is sought
# Any line with a number of its own may be a row, but for a comment.
_ROW = re.compile(
    r"""(?!\s*(?:[#%!@]|//))(?:.*[\s,;|])?["(]*[-+−]?\.?\d[-+.\deEdD]*[")]*(?:[\s,;|]|$)"""
)


@dataclass(frozen=True)
class Copied:
    """The content that a file had before the programs ran: its size in bytes, and its digest."""

    size: int
    digest: str

    @classmethod
    def of(cls, path: Path, size: int | None = None) -> Self:
        """Describe a file, or its first `size` bytes."""
        size = left = path.stat().st_size if size is None else size
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while data := file.read(min(left, OVERLAP)):
                digest.update(data)
                left -= len(data)
        return cls(size, digest.hexdigest())

    def is_continued_in(self, path: Path) -> bool:
        """Whether the file starts with this content, and has more."""
        return 0 < self.size < path.stat().st_size and self.of(path, self.size) == self

    def doubt(self, path: Path, *, titled: bool) -> str | None:
        """What is to be said of the file, now that a program has changed it.

        A solver that writes the same start anew cannot be told from one that adds to it.
        """
        with path.open("rb") as file:
            start = file.read(min(self.size, _HEAD))
        if self.size and (format_of(path) or start.startswith(WORKBOOK)):
            return "is not text, so any old values that the solver left in it are read too"
        if self.size and path.stat().st_size == self.size and self.of(path) == self:
            return "was touched, but holds what it did before"
        if self.is_continued_in(path) and not (titled and len(_header(start, b"")) == self.size):
            return f"was added to, so the results in its first {self.size:,} bytes are left out"
        return None


def needs_header(place: object) -> bool:
    """Whether a place may read its file as a table."""
    return not isinstance(place, Pattern | JsonKey | JsonFile)


def added_part(path: Path, size: int, target: Path, *, titled: bool) -> Path:
    """A file of what follows the first `size` bytes of `path`.

    Args:
        path: The file that has grown. A file of arrays cannot be divided, and is itself returned.
        size: How much of it was copied in.
        target: Where to write the rest.
        titled: Whether it is a table, which needs its old header unless it has a new one.
    """
    if format_of(path):
        return path
    target.parent.mkdir(parents=True, exist_ok=True)
    with path.open("rb") as file, target.open("wb") as part:
        old = file.read(min(size, _HEAD))
        file.seek(size)
        part.write(_header(old, file.read(_HEAD)) if titled else b"")
        file.seek(size)
        shutil.copyfileobj(file, part)
    return target


def _header(old: bytes, new: bytes) -> bytes:
    """The old lines above the rows, unless the new ones repeat any of them above theirs."""
    if old.startswith(GZIP):
        return b""
    codec, errors = codec_of(old[:SAMPLE])

    def above_rows(content: bytes) -> list[str]:
        found = codecs.getincrementaldecoder(codec)(errors).decode(content).splitlines(True)
        rows = [bool(_ROW.match(line)) for line in found]
        # A title with a number in it is dropped, and the header may still follow it.
        first = next((at for at, it in enumerate(found) if rows[at] and not _is_prose(it)), None)
        return [line for line, is_row in zip(found[:first], rows, strict=False) if not is_row]

    header = above_rows(old)
    words = {line.strip("\ufeff \r\n") for line in header if any(map(str.isalpha, line))}
    if words & {line.strip("\ufeff \r\n") for line in above_rows(new)}:
        return b""
    return "".join(header).encode(codec, errors)


def _is_prose(line: str) -> bool:
    words = re.findall(r"[^\s,;|]+", line)
    return 2 * sum(bool(_ROW.match(word)) for word in words) < len(words)
