"""Splits the lines of a solver's table into cells, and parses blocks of plain numbers at once."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from evaluators.readers.tables.grid import split, without_debris
from evaluators.readers.tables.layout import Layout, Record

if TYPE_CHECKING:
    from numpy import ndarray

_COMMENT = re.compile(r" *(?:#+(?![A-Z/0]+[!?]|N/A)|%+|!|//) *")
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
# Fortran leaves no space before a minus sign that fills its field. A complex number has none too.
_RUN_ON = re.compile(r"(?<=\d)(?=-\d*\.\d(?![-+\d.eE]*[ij]\b))")
_BRACKETED = re.compile(
    r"""
    (?P<title> (?<=[^\s\d).])\s+\(1\)                     # the unit of a ratio
      | (?<!\S) (?!\([-+.\d]+(?:[eEdD][-+]?\d+)?\))       # V(2) or (m/s2), but not (1.5)
        [^\s()"]* \( (?:[^\s()"]|\([^\s()]*\))+ \) (?=\)*(?!\S)) )
    | (?<!\S)\(+(?=[-+.\d"(\s]) | (?<=[\d.")])\)+(?!\S) | (?<!\S)\)+(?!\S)
    """,
    re.VERBOSE,
)
_VECTOR_TITLES = re.compile(r"(?<!\S)\((\w+(?:\s+\w+){2,})\)(?!\S)")
_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")


def records(
    text: str, first: int, separator: str, name: str, on_rule: Callable[[int], None] | None = None
) -> Iterator[Record]:
    """The lines that hold anything, as cells. `first` is the number of the text's first line.

    `on_rule` is told the number of each line of dashes, before any later record is yielded.
    """
    comments: set[int] = set()

    def lines() -> Iterator[str]:
        for number, line in enumerate(without_debris(text).split("\n"), first):
            if mark := _COMMENT.match(line):
                line = line[mark.end() :]
                line = line.replace('"', "") if line.count('"') % 2 else line
                comments.add(number)
            if (is_rule := _RULE.fullmatch(line)) and on_rule:
                on_rule(number)
            yield "" if is_rule or line.startswith("@") else _tidied(line, separator)

    for line, cells in split(lines(), name, separator, first):
        yield Record(line, cells, line in comments)


def plain_numbers(text: str, layout: Layout, mark: str) -> "ndarray | None":
    """The layout's columns of whole lines, if those hold a number in each cell and nothing else.

    Lines that differ only in their digits and signs are equally sound, so one of each shape is
    parsed whole, and the rest only in the columns that are wanted.
    """
    import numpy as np

    separator = str(layout.separator)
    vectors = "()" if separator == " " else ""
    allowed = f"0123456789+-eEdD \t\n{mark}{separator}{vectors}".encode()
    if mark == separator or not text.isascii() or text.encode().translate(None, allowed):
        return None
    for old, new in ((mark, "."), ("d", "e"), ("D", "e"), *((it, " ") for it in vectors)):
        text = text.replace(old, new) if old != new and old in text else text
    shapes = set(text.encode().translate(_SHAPE).splitlines())
    if not (shapes and all(map(bytes.strip, shapes))):
        return None
    parse = partial(np.loadtxt, delimiter=separator.strip(" ") or None, ndmin=2, comments=None)
    try:
        if parse(shapes).shape != (len(shapes), layout.width):
            return None
        rows = parse(text.splitlines(), usecols=layout.columns)
    except ValueError:
        return None
    return rows if np.isfinite(rows).all() else None


def _tidied(line: str, separator: str) -> str:
    """Between spaces: brackets around vectors go, and numbers that have run together part."""
    if separator == "|":
        return line.strip().removeprefix("|")
    if separator != " ":
        return line
    if "(" in line:
        line = _VECTOR_TITLES.sub(r" \1 ", line)
        line = _BRACKETED.sub(lambda found: found["title"] or " ", line)
    return _RUN_ON.sub(" ", line) if "-" in line else line
