"""Tells what a program has added to a file from what was copied in before it ran."""

import codecs
import contextlib
import gzip
import hashlib
import io
import re
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import IO, Self

from evaluators.readers import JsonFile, JsonKey, Pattern
from evaluators.readers.encoding import SAMPLE, Decoder, codec_of
from evaluators.readers.formats import format_of
from evaluators.readers.numbering import Excerpt, Numbering
from evaluators.readers.tables.grid import WORKBOOK
from evaluators.readers.text import GZIP, MAX_UNPACKED, OVERLAP

COPIED_IN = "copied-in.json"  # for each file that was added to, how many of its bytes are older

_HEAD = 64 << 10  # bytes in which a table's header is sought
_LINE_ENDS = ("\n", "\r")  # `splitlines` also splits at a form feed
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
        size = path.stat().st_size if size is None else size
        digest = hashlib.sha256()
        with path.open("rb") as file:
            for data in _chunks(file, size):
                digest.update(data)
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
        if self.is_continued_in(path) and not (titled and len(_header(start, b"")[0]) == self.size):
            return f"was added to, so the results in its first {self.size:,} bytes are left out"
        return None


def needs_header(place: object) -> bool:
    """Whether a place may read its file as a table."""
    return not isinstance(place, Pattern | JsonKey | JsonFile)


def added_part(path: Path, size: int, target: Path, *, titled: bool) -> Path:
    """A file of what follows the first `size` bytes of `path`, with its line numbers there.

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
        header, numbers = _header(old, file.read(_HEAD)) if titled else (b"", ())
        part.write(header)
        file.seek(size)
        shutil.copyfileobj(file, part)
        file.seek(0)
        left_out = _count_lines(file, size) - _count_lines(io.BytesIO(header), len(header))
    excerpt = Excerpt(target)
    excerpt.numbering = Numbering(1 + left_out, numbers)
    return excerpt


def _chunks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """The next `size` bytes."""
    while data := file.read(min(size, OVERLAP)):
        size -= len(data)
        yield data


def _count_lines(file: IO[bytes], size: int) -> int:
    """How many line ends a reader finds in the first `size` bytes."""
    start = file.read(min(size, SAMPLE))
    file.seek(0)
    if start.startswith(GZIP):
        # If it is damaged, the new lines can still be read.
        with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error):
            return _count_lines(gzip.open(io.BytesIO(file.read(size))), MAX_UNPACKED)  # type: ignore[arg-type]
        return 0
    decoder = Decoder(start)
    ended = sum(decoder.feed(data).count("\n") for data in _chunks(file, size))
    return ended + decoder.feed(b"", final=True).count("\n")


def _header(old: bytes, new: bytes) -> tuple[bytes, tuple[int, ...]]:
    """The old lines above the rows, and their numbers, if the new lines repeat none of them."""
    if old.startswith(GZIP):
        return b"", ()
    codec, errors = codec_of(old[:SAMPLE])

    def above_rows(content: bytes) -> list[tuple[int, str]]:
        found = codecs.getincrementaldecoder(codec)(errors).decode(content).splitlines(True)
        rows = [bool(_ROW.match(line)) for line in found]
        # A title with a number in it is dropped, and the header may still follow it.
        first = next((at for at, it in enumerate(found) if rows[at] and not _is_prose(it)), None)
        numbers = accumulate((line.endswith(_LINE_ENDS) for line in found), initial=1)
        numbered = zip(numbers, found[:first], rows, strict=False)
        return [(number, line) for number, line, is_row in numbered if not is_row]

    header = above_rows(old)
    words = {line.strip("\ufeff \r\n") for _, line in header if any(map(str.isalpha, line))}
    if words & {line.strip("\ufeff \r\n") for _, line in above_rows(new)}:
        return b"", ()
    numbers = tuple(number for number, line in header if line.endswith(_LINE_ENDS))
    return "".join(line for _, line in header).encode(codec, errors), numbers


def _is_prose(line: str) -> bool:
    words = re.findall(r"[^\s,;|]+", line)
    return 2 * sum(bool(_ROW.match(word)) for word in words) < len(words)
