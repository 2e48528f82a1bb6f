"""Reads a file of any size and any encoding from either end, in bounded memory."""

import contextlib
import gzip
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from evaluators.outcome import Failure
from evaluators.readers.encoding import SAMPLE, Decoder, legible

WINDOW = 4 << 20
# Whatever is sought is found whole if it spans no more bytes than this.
OVERLAP = 1 << 20
# The most bytes that a compressed file, or an array that is read in parts, may unpack to.
MAX_UNPACKED = 1_000_000_000

GZIP = b"\x1f\x8b"
_GREATEST_RATIO = 1032  # of deflate
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@contextlib.contextmanager
def unpacked(path: Path, *, seekable: bool = False) -> Iterator[IO[bytes]]:
    """Open a file, and unpack it if it is gzipped.

    Args:
        path: The file.
        seekable: Whether it will be read from its end, which takes a temporary copy.

    Raises:
        Failure: If the gzip stream is damaged, or unpacks to more than `MAX_UNPACKED`.
    """
    with path.open("rb") as file:
        if not file.peek(2).startswith(GZIP):
            yield file
            return
        try:
            with gzip.open(file) as content:
                # Unpacking alone is quick, so too large a file is refused before it is read.
                if path.stat().st_size * _GREATEST_RATIO > MAX_UNPACKED:
                    while content.read(OVERLAP):
                        check_size(path.name, content.tell(), MAX_UNPACKED)
                    content.seek(0)
                if not seekable:
                    yield content  # type: ignore[misc]
                    return
                with tempfile.TemporaryFile() as copy:
                    shutil.copyfileobj(content, copy)
                    copy.seek(0)
                    yield copy
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise Failure("output", f"{path.name} is damaged or cut short: {error}") from None


def check_size(name: str, size: int, limit: int) -> None:
    """Raise `Failure` if what `name` stands for has more than `limit` bytes."""
    if size > limit:
        raise Failure(
            "output",
            f"{name} is too large: the limit is {limit // 10**6:,} MB, unpacked; "
            "a step or a `reader` of your own can reduce it",
        )


def windows(path: Path, size: int = WINDOW, overlap: int = OVERLAP) -> Iterator[str]:
    """Overlapping stretches of whole lines, from the last to the first."""
    with unpacked(path, seekable=True) as file:
        sample = file.read(SAMPLE)
        end = total = file.seek(0, 2)
        while True:
            start = max(end - size, 0) // 4 * 4  # a wide encoding has up to four bytes a unit
            file.seek(start)
            text = legible(Decoder(sample).feed(file.read(end - start), final=True))
            # Half a line could hold half a number. Only a line too long to skip stays cut.
            if start > 0:
                text = text[text.find("\n", 0, overlap // 4) + 1 :]
            if end < total and (cut := text.rfind("\n", -(overlap // 4))) >= 0:
                text = text[: cut + 1]
            yield text
            if start == 0:
                return
            end = start + overlap


def pieces(path: Path, encoding: str | None = None, size: int = OVERLAP) -> Iterator[str]:
    """Stretches of whole lines, from the first to the last. Only a huge line is cut."""
    with unpacked(path) as file:
        data = file.read(max(size, SAMPLE))
        decoder = Decoder(data, encoding)
        while data:
            following = file.read(size)
            if text := decoder.feed(data, final=not following):
                yield text
            data = following


def last_lines(path: Path, count: int) -> list[str]:
    """The last lines that hold any text, shortened and safe to show in a terminal."""
    if not path.is_file():
        return []
    lines = map(shown, ending(path, 8192).split("\n"))
    return [line for line in lines if line][-count:]


def ending(path: Path, size: int = WINDOW) -> str:
    """The end of a log, to explain a failure with. One that cannot be unpacked explains nothing."""
    try:
        return next(windows(path, size, size // 4))
    except Failure:
        return ""


def shown(line: str) -> str:
    """A line as a message quotes it: printable, and at most 200 characters long."""
    line = printable(line).rstrip()
    return line if len(line) <= 200 else f"{line[:200]}..."


def printable(text: str) -> str:
    """The text with a replacement sign for each character that could steer a terminal."""
    return _CONTROL.sub("\ufffd", legible(text))
