"""Searches a text that arrives in parts, in bounded memory, and names a section of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from evaluators.readers.encoding import legible
from evaluators.readers.numbering import numbering_of
from evaluators.readers.text import OVERLAP, pieces

# An expression with none of these can run on past its line only through white space.
_FAR_REACHING = re.compile(r"\(\?[a-z]*s|\[\^|\[[^]]*\\[sn]|\\[DW]|\)[*+{]")
_NEAR = 8 << 10
_CONTEXT = 64 << 10  # characters that are kept of a text that has been searched


@dataclass(frozen=True)
class Section:
    """A part of a file, between two marks.

    A mark is a regular expression. It also matches as plain text, as when a heading with brackets
    is pasted in.

    Attributes:
        after: The heading. A section starts at the end of each match.
        before: A section ends at the next match. With none, it ends at the next heading.
        which: The section that is read: its number from 1, `last`, or `all`. None reads the first,
            and warns if there is another.
    """

    after: str | None = None
    before: str | None = None
    which: int | Literal["last", "all"] | None = None

    def __bool__(self) -> bool:
        return bool(self.after or self.before)


class Located(NamedTuple):
    """A match in a stretch of a file.

    Attributes:
        match: The match, in that stretch.
        line: The line on which its first group starts, or else the match itself.
    """

    match: re.Match[str]
    line: int

    @property
    def anchor(self) -> int:
        """Where in the stretch its first group starts, or else the match itself."""
        return _anchor(self.match)

    @property
    def text(self) -> str:
        """That line, or what is near the match if the line is very long."""
        text, at = self.match.string, self.anchor
        before = text[max(at - 200, 0) : at].rpartition("\n")[2]
        return before + text[at : at + 200].partition("\n")[0]


class Lookahead:
    """A text that arrives in parts. Its end is held back, as a match there may still grow.

    Args:
        expressions: What will be sought, which decides how much is held back.
        line: The number of the first line.
        lead: Text before the start, which only `^` and a look-behind see.

    Attributes:
        text: What has not been passed yet, after a little of what has.
        at: The position in `text` up to which it has been passed.
        line: The number of the line at that position.
    """

    def __init__(self, *expressions: re.Pattern[str], line: int = 1, lead: str = "") -> None:
        self.text, self.at, self.line = lead, len(lead), line + lead.count("\n")
        far = any(_FAR_REACHING.search(each.pattern) for each in expressions)
        self._reach = OVERLAP if far else _NEAR if expressions else 0

    def extend(self, text: str, *, final: bool = False) -> int:
        """Add text, and return the position before which a match can no longer change."""
        drop = max(self.at - _CONTEXT, 0)
        self.text, self.at = self.text[drop:] + text, self.at - drop
        if final or not self._reach:
            return len(self.text) + 1
        edge = max(len(self.text) - (self._reach if text.endswith("\n") else OVERLAP), 0)
        line_start = self.text.rfind("\n", 0, edge) + 1
        return max(line_start if edge - line_start < OVERLAP else edge, self.at)

    def move(self, position: int) -> str:
        """Pass on to `position`, and return the text on the way."""
        passed = self.text[self.at : position]
        self.at += len(passed)
        self.line += passed.count("\n")
        return passed

    def matches(self, expression: re.Pattern[str], limit: int) -> Iterator[Located]:
        """Pass on to `limit`, and yield the matches that start before it."""
        for match in expression.finditer(self.text, self.at):
            if match.start() >= limit:
                break
            self.move(_anchor(match))
            yield Located(match, self.line)
            self.move(match.end())
        self.move(limit)


def search(path: Path, expression: re.Pattern[str]) -> Iterator[Located]:
    """The matches in a file, as if it were one text, if none is longer than `OVERLAP`."""
    ahead = Lookahead(expression, line=numbering_of(path).first)
    for text in pieces(path):
        yield from ahead.matches(expression, ahead.extend(legible(text)))
    if ahead.text:
        yield from ahead.matches(expression, ahead.extend("", final=True))


def _anchor(match: re.Match[str]) -> int:
    return max(match.start(min(match.re.groups, 1)), match.start())
