"""Works out, from the first rows of a solver's table, its separator, header and columns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ctd._names.spelling import did_you_mean
from evaluators.readers.tables.grid import Cell, Grid, TableError
from evaluators.readers.tables.header import ColumnSpec, Header, headers_in, match_columns
from evaluators.readers.tables.numbers import MARKS, read_number
from evaluators.readers.values import parse_number

Key = str | int
"""A column, by its title or by its number from 1."""


class Numbered(int):
    """A column's number that a formula has as `c3`, which a table could also have as a title."""


# What solvers and spreadsheets write where a number should have been.
_NO_NUMBER = re.compile(
    r"""
    \*+ | [+-]?(nan|inf)\(\w*\) | [+-]?1\.\#\w+ | \#[a-z/0]+[!?]? | n/?a | null | failed | diverged
    | [-+\d.e]* \*{2} [-+\d.e*]*                      # stars that touch a number
    | [-+]? \d* \. \d+ ([ed][-+]\d+)? \. \d [-+\d.ed]*  # numbers that have run together
    | [-+]? [\d.]+ [ed] [-+]?                         # an exponent that was cut
    | \(? [-+]? \d [-+\d.e]* [ij] \)?                 # a complex number
    """,
    re.IGNORECASE | re.VERBOSE,
)
_UNIT = re.compile(r"\[.*\]|\(.*\)")


class Record(NamedTuple):
    line: int
    cells: list[Cell]
    is_comment: bool = False  # its mark has been removed; it may yet be the header


@dataclass(frozen=True)
class Layout:
    separator: str | None
    header: Header | None  # None if the columns are given by number
    first: Record  # of the rows of values
    columns: tuple[int, ...]  # from 0

    @property
    def width(self) -> int:
        return filled(self.header.cells) if self.header else len(self.first.cells)

    def fits(self, cells: list[Cell]) -> bool:
        """A row may lack only trailing remarks; short of a number, it could have lost any cell."""
        if self.separator is None or len(cells) == self.width:
            return True
        is_garbled = any(_NO_NUMBER.fullmatch(str(cell).strip()) for cell in cells)
        if self.separator == " " or filled(cells) > self.width:
            return False
        if is_garbled and len(cells) < self.width:
            return False
        missing = self.first.cells[len(cells) :]
        return len(cells) > max(self.columns) and not any(map(is_numeric, missing))


def find_layout(
    heads: Mapping[str | None, Sequence[Record]], keys: Sequence[Key], name: str
) -> Layout:
    """`heads` holds the first rows as each separator splits them. The best fit is taken."""
    by_title = any(isinstance(key, str) for key in keys)
    scored = [
        each
        for sep, head in heads.items()
        for each in (_by_title(sep, head, keys, name) if by_title else _by_number(sep, head, keys))
    ]
    if not scored:
        raise TableError(_why_not(heads, keys, name))
    return max(scored, key=lambda each: each[0])[1]


def first_table(separator: str | None, head: Sequence[Record], keys: Sequence[Key]) -> list[Record]:
    """The rows up to the next heading, which is text under an empty line."""
    columns, started = [key - 1 for key in keys if isinstance(key, int)] or [0], False
    for at, record in enumerate(head):
        if not record.is_comment and _is_row(record, separator) and _has_numbers(record):
            started |= len(record.cells) > max(columns) and _has_values(record, columns)
        elif started and record.line > head[at - 1].line + 1:
            return list(head[:at])
    return list(head)


def is_numeric(cell: Cell) -> bool:
    """Whether it is a number, or a sign that one could not be computed."""
    if not isinstance(cell, str) or parse_number(cell) is not None:
        return True
    return bool(_NO_NUMBER.fullmatch(cell.strip())) or any(
        read_number(cell, mark) is not None for mark in MARKS.values()
    )


def filled(cells: list[Cell]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((at for at, cell in enumerate(cells, 1) if str(cell).strip()), default=0)


def titles_of(record: Record, separator: str | None) -> list[Cell]:
    """Between spaces, a unit such as `[m]` belongs to the title before it."""
    titles: list[Cell] = []
    for cell in record.cells:
        if separator == " " and titles and _UNIT.fullmatch(str(cell)):
            titles[-1] = f"{titles[-1]} {cell}"
        else:
            titles.append(cell)
    return titles


Scored = list[tuple[tuple[float, ...], Layout]]


def _by_title(
    separator: str | None, head: Sequence[Record], keys: Sequence[Key], name: str
) -> Scored:
    """A title above the table may hold the word too; the header is what the most rows fit."""
    scored: Scored = []
    grid = Grid(name, [(record.line, titles_of(record, separator)) for record in head], separator)
    for header in headers_in(grid, _specs(keys)):
        if (columns := _columns(header, keys)) is None:
            continue
        rows = [row for row in head[header.at + 1 :] if _has_values(row, columns)]
        fitting = [row for row in rows if Layout(separator, header, row, columns).fits(row.cells)]
        if rows:
            layout = Layout(separator, header, (fitting or rows)[0], columns)
            scored.append(((len(fitting), layout.width > 1, header.line), layout))
    return scored


def _by_number(separator: str | None, head: Sequence[Record], keys: Sequence[Key]) -> Scored:
    """The table is the rows of one width that hold the most numbers and the least else."""
    columns = tuple(int(key) - 1 for key in keys)
    scores: Counter[int] = Counter()
    firsts: dict[int, Record] = {}
    for record in head:
        numbers = [is_numeric(cell) for cell in record.cells if str(cell).strip()]
        share, width = sum(numbers) / len(numbers), len(record.cells)
        if width > max(columns) and _has_values(record, columns) and _is_row(record, separator):
            scores[width] += round(1000 * share**2)
            firsts.setdefault(width, record)
    return [
        ((score, width), Layout(separator, None, firsts[width], columns))
        for width, score in scores.items()
    ]


def _is_row(record: Record, separator: str | None) -> bool:
    """Between spaces, any sentence with a number in it could pass for a row."""
    if separator == " ":
        return 2 * sum(map(is_numeric, record.cells)) >= len(record.cells)
    return separator is None or len(record.cells) > 1


def _has_numbers(record: Record) -> bool:
    return any(map(is_numeric, record.cells))


def _has_values(record: Record, columns: Sequence[int]) -> bool:
    cells = record.cells
    return not record.is_comment and any(is_numeric(cells[n]) for n in columns if n < len(cells))


def _specs(keys: Sequence[Key]) -> list[ColumnSpec]:
    return [ColumnSpec(key, (key,)) for key in keys if isinstance(key, str)]


def _columns(header: Header, keys: Sequence[Key]) -> tuple[int, ...] | None:
    titles, found = header.cells, header.matches
    if all(isinstance(title, str) and parse_number(title) is not None for title in titles):
        return None
    if any(isinstance(key, str) and key not in found for key in keys):
        return None
    columns = tuple(found[key][0] if isinstance(key, str) else key - 1 for key in keys)
    return columns if max(columns) < len(titles) else None


def _why_not(heads: Mapping[str | None, Sequence[Record]], keys: Sequence[Key], name: str) -> str:
    if not any(heads.values()):
        return f"{name} is empty"
    specs = _specs(keys)
    rows = [titles_of(row, separator) for separator, head in heads.items() for row in head[:200]]
    for spec in specs:
        if not any(match_columns(row, [spec]) for row in rows):
            words = {str(cell).strip() for row in rows for cell in row if not is_numeric(cell)}
            hint = did_you_mean(spec.name, sorted(words))
            return f"{name} has no column {spec.name!r}{hint}"
    listed = " and ".join(map(repr, keys))
    hint = "; if its title is not above it, give the column by its number" if specs else ""
    return f"{name} has no row with a number in column {listed}{hint}"
