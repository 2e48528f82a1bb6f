"""Finds what a pattern passes over or cuts because a number is not as it expects.

A pattern of digits skips a line whose number has overflowed to stars, and so reports an earlier
iteration. Such a line is told by mending it, and seeing whether the pattern then reads it
differently.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from evaluators.readers.last_line import skeleton
from evaluators.readers.text import shown
from evaluators.readers.values import parse_number

_NO_NUMBER = re.compile(r"\*{3,}|[-+]?(?<![a-z])(?:nan|inf(?:inity)?)(?![a-z])", re.IGNORECASE)
_RUN_TOGETHER = re.compile(
    r"(?<=\d)(?=-\d*\.\d)|(?<=[eEdD][-+]\d\d)(?=\d*\.\d)|(?<=\.\d)(?=\d\d+\.\d)"
)
# Each starts with plain text, which is sought many times faster than a choice of them.
_CLUES = [
    re.compile(clue)
    for clue in (r"\*\*\*", "nan", "inf(?!o)", r"-(?<=\d-)\d*\.\d", r"\.\d\d[\de+-]+\.\d")
]
_COUNTS_CHARACTERS = re.compile(r"(?:\\d|[].])\{|\.\.\.")
_LINES_BEFORE = 3  # that a pattern may need, to match a line

# A sign that follows a letter or a digit may be a hyphen, or end the number before it.
_WHOLE_NUMBER = re.compile(r"(?:(?<![\w-])-)?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_IMAGINARY_PART = re.compile(r" ?[-+] ?[\d.]+(?:[eE][-+]?\d+)?[ij]\b")
_AFTER_COMMA = re.compile(r"(?:,\d+)+(?:\.\d+)?")
_LONGEST_NUMBER = 40


class Miss(NamedTuple):
    """A line that a pattern would read differently if it were sound.

    Attributes:
        line: Its number.
        quoted: Its text, for a message.
        reason: What is wrong with it.
        is_sure: Whether it is in all else like a line that matched.
    """

    line: int
    quoted: str
    reason: str
    is_sure: bool = False


def near_misses(
    expression: re.Pattern[str], text: str, start: int, end: int, line: int, number: str, model: str
) -> Iterator[Miss]:
    """The damaged lines that `expression` misreads, in order.

    Args:
        expression: The pattern.
        text: A stretch of a file.
        start: Where in it to begin.
        end: Where to stop.
        line: The number of the line at `start`.
        number: A number that the pattern's group has held, with which lines are mended.
        model: The line of that number.
    """
    stretch = text[start:end]
    lowered = (
        stretch.lower()
        if stretch.isascii()
        else stretch.encode("ascii", "replace").decode().lower()
    )
    clues = sorted(start + found.start() for clue in _CLUES for found in clue.finditer(lowered))
    counted = after = start
    for clue in clues:
        if clue < after:
            continue
        begin = text.rfind("\n", 0, clue) + 1
        after = text.find("\n", clue) + 1 or len(text)
        line, counted = line + text.count("\n", counted, clue), clue
        if after - begin < 2000:
            above = text[max(begin - 2000, 0) : begin].split("\n")[-_LINES_BEFORE - 1 :]
            own = text[begin:after]
            if fault := _fault(expression, "\n".join(above), own, number, model):
                yield Miss(line, repr(shown(own.strip())), *fault)


def _fault(
    expression: re.Pattern[str], above: str, line: str, number: str, model: str
) -> tuple[str, bool] | None:
    def read(text: str) -> list[float | None]:
        group = min(expression.groups, 1)
        found = (it for it in expression.finditer(above + text) if it.end(group) > len(above))
        return [parse_number(it[group] or "") for it in found]

    as_is, is_free = read(line), not _COUNTS_CHARACTERS.search(expression.pattern)
    if not all(value is not None and abs(value) < float("inf") for value in as_is):
        return None  # the group holds the fault, which fails the design if that value counts
    if _NO_NUMBER.search(line):
        spaced = _NO_NUMBER.sub(lambda _: f" {number} ", line)
        is_sure = skeleton(spaced) == skeleton(model)
        is_banner = line.lstrip().startswith("*") and not is_sure
        for mended in () if is_banner else _mended(line, number):
            if len(read(mended)) > len(as_is):
                return "would match if it had a number for its stars, NaN or infinity", (
                    is_sure and bool(line.strip("* \n"))
                )
        if is_free and as_is and not is_banner and read(spaced) not in (as_is, []):
            return "has stars or NaN that touch a number", False
    parted = _RUN_TOGETHER.sub(" ", line)
    if is_free and parted != line and read(parted) not in (as_is, []):
        return "has numbers that have run together", False
    return None


def _mended(line: str, number: str) -> Iterator[str]:
    for form in ("{}", " {}", " {} "):
        yield _NO_NUMBER.sub(form.format(number).replace("\\", ""), line)
    yield _NO_NUMBER.sub(lambda found: number.rjust(len(found[0])), line)


def number_around(match: re.Match[str], value: float | None) -> str | None:
    """The number that the group is only a part of, as it is after a greedy `.*`, if any."""
    text, (start, end) = match.string, match.span(1)
    start += len(match[1]) - len(match[1].lstrip())
    if end == match.end() and (rest := _IMAGINARY_PART.match(text, end)):
        return text[start:end] + rest[0]
    is_whole = end == match.end() and text[start - 1 : start] in (" ", "=") and match[1].isdigit()
    if is_whole and (rest := _AFTER_COMMA.match(text, end)):
        return text[start:end] + rest[0]
    if text[start - 1 : start].isspace() and text[end : end + 1].isspace():
        return None
    near = max(start - _LONGEST_NUMBER, 0), end + _LONGEST_NUMBER
    for number in _WHOLE_NUMBER.finditer(text, *near):
        if number.start() <= start < number.end() and parse_number(number[0]) != value:
            is_larger = number.start() < start or number.end() > end
            return number[0] if is_larger and number.end() >= end else None
    return None
