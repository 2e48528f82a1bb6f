"""Searches a file from its start, in bounded memory, and finds the section between two marks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from evaluators.outcome import Failure
from evaluators.readers.encoding import legible
from evaluators.readers.text import OVERLAP, pieces


class Located(NamedTuple):
    """A match in a stretch of a file. Positions count the characters of the whole file."""

    match: re.Match[str]
    offset: int  # of the stretch
    line: int  # on which the first group starts, or else the match

    @property
    def start(self) -> int:
        return self.offset + self.match.start()

    @property
    def end(self) -> int:
        return self.offset + self.match.end()

    @property
    def text(self) -> str:
        """That line, or what is near the match if the line is very long."""
        text, at = self.match.string, _anchor(self.match)
        before = text[max(at - 200, 0) : at].rpartition("\n")[2]
        return before + text[at : at + 200].partition("\n")[0]


class Span(NamedTuple):
    """A section by its characters, and by the whole lines between those of its marks."""

    start: int = 0
    end: int | None = None
    first_line: int = 1
    last_line: int | None = None


@dataclass(frozen=True)
class Section:
    """From the end of the first `after` to the next `before`, or to the file's end.

    With no `before`, it ends where `after` matches again: solvers print one heading for many
    blocks. A mark is a regular expression. It also matches as plain text, as when a heading
    with brackets is pasted in.
    """

    after: str | None = None
    before: str | None = None

    def __bool__(self) -> bool:
        return bool(self.after or self.before)

    def span(self, path: Path, where: str, encoding: str | None = None) -> Span:
        span = self.onward(path, where, encoding)
        if not (mark := self.before or self.after):
            return span
        ends = search(path, _mark(mark), span, encoding)
        if found := next((it for it in ends if self.before or it.line >= span.first_line), None):
            # A mark such as '\s*END' starts on the last row's line, which it must not take away.
            skipped = found.match[0][: -len(found.match[0].lstrip())].count("\n")
            inside = found.match.string[found.match.start() : _anchor(found.match)]
            line = found.line - inside.count("\n") + (skipped or found.match[0].startswith("\n"))
            span = span._replace(end=found.start, last_line=line - 1)
        return span

    def onward(self, path: Path, where: str, encoding: str | None = None) -> Span:
        """From the section's start to the file's end."""
        if not self.after:
            return Span()
        if not (found := next(search(path, _mark(self.after), None, encoding), None)):
            raise Failure("output", f"nothing in {where} matches `after`, '{self.after}'")
        inside = found.match.string[_anchor(found.match) : found.match.end()]
        return Span(found.end, None, found.line + inside.removesuffix("\n").count("\n") + 1)

    def remark(self, span: Span) -> str:
        """For the end of an explanation."""
        if not self.before and span.last_line is not None:
            return (
                f"\nThe section ends at line {span.last_line + 1}, where `after` matches again. "
                "`before` sets another end."
            )
        if self.before and span.end is None:
            return (
                f"\nNothing matches `before`, '{self.before}', so the section ends with the file."
            )
        return ""


def search(
    path: Path, expression: re.Pattern[str], span: Span | None = None, encoding: str | None = None
) -> Iterator[Located]:
    """The matches in order, as if the file were one text, if none is longer than `OVERLAP`."""
    position, end = span[:2] if span else (0, None)
    offset, line = 0, 1
    for text, own in _stretches(path, encoding):
        stop = len(text) if end is None else min(end - offset, len(text))
        counted = 0
        for match in expression.finditer(text, max(position - offset, 0), stop):
            if match.start() >= own or offset + match.start() < position:
                break
            line += text.count("\n", counted, match.start())
            counted = match.start()
            yield Located(match, offset, line + text.count("\n", counted, _anchor(match)))
            position = offset + match.end()
        line += text.count("\n", counted, own)
        offset += own
        if end is not None and offset >= end:
            return


def _stretches(path: Path, encoding: str | None) -> Iterator[tuple[str, int]]:
    """Each piece of the file with the next one after it, and the length of the piece itself."""
    previous = None
    for piece in map(legible, pieces(path, encoding, OVERLAP)):
        if previous is not None:
            yield previous + piece, len(previous)
        previous = piece
    if previous is not None:
        yield previous, len(previous)


def _mark(text: str) -> re.Pattern[str]:
    try:
        return re.compile(f"{text}|{re.escape(text)}", re.MULTILINE)
    except re.error:
        return re.compile(re.escape(text))


def _anchor(match: re.Match[str]) -> int:
    return max(match.start(min(match.re.groups, 1)), match.start())
