"""Reads chosen columns of a table of any length, a row at a time."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from evaluators.readers.section import Section
from evaluators.readers.tables.grid import (
    SEPARATORS,
    WORKBOOK,
    Cell,
    Grid,
    TableError,
    read_grids,
    split,
    without_debris,
)
from evaluators.readers.tables.layout import (
    Key,
    Layout,
    Record,
    filled,
    find_layout,
    first_table,
    is_numeric,
    titles_of,
)
from evaluators.readers.tables.numbers import MARKS, decimal_mark, read_number
from evaluators.readers.text import pieces
from evaluators.readers.values import parse_number

# The table must begin within this many rows of its file or section, which settle its layout.
HEAD_ROWS = 1000

_COMMENT = re.compile(r" *(?:#+(?![A-Z/0]+[!?]|N/A)|%+|!|//) *")
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
# Fortran leaves no space before a minus sign that fills its field.
_RUN_ON = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_BRACKETED = re.compile(r'(?<!\S)\(+(?=[-+.\d"(\s])|(?<=[\d."])\)+(?!\S)|(?<!\S)\)+(?!\S)')


class SolverTable:
    """The columns `keys` of a file. Raises `TableError`, also while its rows are read.

    Comments, rules, units, repeated headers and the solver's own remarks are no rows. Anything
    else that does not fit is an error, as leaving it out could change the result unnoticed.
    """

    def __init__(
        self,
        path: Path,
        name: str,
        keys: Sequence[Key],
        *,
        section: Section | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.name = name
        self.remarks = 0  # lines among or under the rows that were passed over
        self._path, self._decimal = path, decimal
        with path.open("rb") as file:
            start = file.read(400)
        self._encoding = encoding
        self._sheet = self._only_sheet() if start.startswith(WORKBOOK) else None
        section = section or Section()
        self.span = section.span(path, name, self._encoding)
        # A number says nothing of which table is meant, so it is the one under the heading.
        by_number = all(isinstance(key, int) for key in keys)
        self._ends_at_heading = by_number and bool(section.after) and not section.before
        heads = {s: self._head(s) for s in ([None] if self._sheet else SEPARATORS)}
        if self._ends_at_heading:
            heads = {s: first_table(s, head, keys) for s, head in heads.items()}
        where = f"the section of {name}" if section and not any(heads.values()) else name
        self.layout: Layout = find_layout(heads, keys, where)
        if self.layout.header:
            self.layout.header.check_unique("give the column by its number")

    def rows(self) -> Iterator[tuple[int, list[float | str]]]:
        """Each row's line, and for each key a finite number or else the text of the cell."""
        columns = self.layout.columns
        for line, cells, _ in self._value_records():
            yield line, [self._value(cells[at]) if at < len(cells) else "" for at in columns]

    def _value(self, cell: Cell) -> float | str:
        # Most tables never raise the question of the decimal mark, which costs a second pass.
        is_plain = isinstance(cell, str) and self.layout.separator != ";" and not self._decimal
        number = parse_number(str(cell)) if is_plain and not self._has_commas else None
        if number is None and is_numeric(cell):
            number = read_number(cell, self._mark)
        return number if number is not None and math.isfinite(number) else str(cell).strip()

    @cached_property
    def _has_commas(self) -> bool:
        """Whether any cell may hold one. If so, even 1.250 may not be what it seems."""
        sign = '"' if self.layout.separator == "," else ","
        return not self._sheet and any(sign in text for text in pieces(self._path, self._encoding))

    @cached_property
    def _mark(self) -> str:
        if self._decimal:
            return MARKS[self._decimal]
        remarks, separator = self.remarks, self.layout.separator
        try:
            return decimal_mark(self.name, separator, self._cells(self.layout.columns))
        except TableError:  # the other columns may settle it
            return decimal_mark(self.name, separator, self._cells(range(self.layout.width)))
        finally:
            self.remarks = remarks

    def _cells(self, columns: Sequence[int]) -> Iterator[tuple[int, Cell]]:
        for line, cells, _ in self._value_records():
            yield from ((line, cells[at]) for at in columns if at < len(cells))

    def _value_records(self) -> Iterator[Record]:
        layout = self.layout
        start = layout.header.line + 1 if layout.header else self.span.first_line
        leads_with_number = is_numeric(layout.first.cells[0])
        other_header = heading = None
        previous = 0
        for record in self._records(layout.separator):
            line, cells, is_comment = record
            is_set_off, previous = line > max(previous + 1, layout.first.line), line
            if line < start:
                continue
            if is_comment or not self._holds_values(record, leads_with_number):
                if self._ends_at_heading and is_set_off and not is_comment:
                    heading = heading or line
                if line > layout.first.line and layout.header:
                    if titles_of(record, layout.separator) == layout.header.cells:
                        other_header = None
                        continue
                    other_header = other_header or (line if self._is_header(record) else None)
                self.remarks += line > layout.first.line and not (is_comment or heading)
                continue
            if heading and not layout.fits(cells):
                return
            if heading:
                raise TableError(
                    f"{self.name}:{heading}: another table with as many columns seems to begin "
                    "here; say with `before` where the section ends"
                )
            if other_header and any(map(is_numeric, cells)):
                raise TableError(
                    f"{self.name}:{other_header}: another table seems to begin here; end the "
                    "first with `before`, or give the column by its number"
                )
            if not layout.fits(cells):
                raise TableError(self._misfit(record))
            yield record

    def _holds_values(self, record: Record, leads_with_number: bool) -> bool:
        layout, cells = self.layout, record.cells
        if record.line < layout.first.line:
            # Above the first row: titles and units, unless it is all numbers.
            numbers = all(is_numeric(cell) for cell in cells if str(cell).strip())
            if layout.header:
                return numbers or (is_numeric(cells[0]) and layout.fits(cells) and _has_gap(cells))
            return numbers and len(cells) > max(*layout.columns, 1)
        if leads_with_number and str(cells[0]).strip():
            if not is_numeric(cells[0]):
                return False
            # As in "100 iterations were needed".
            return layout.fits(cells) or 2 * sum(map(is_numeric, cells)) >= filled(cells)
        if layout.header and titles_of(record, layout.separator) == layout.header.cells:
            return False
        if layout.separator == " ":
            return layout.fits(cells) or cells[1:] == [c for c in cells[1:] if is_numeric(c)] != []
        return layout.fits(cells) or len(cells) > 1

    def _is_header(self, record: Record) -> bool:
        assert self.layout.header
        titles = titles_of(record, self.layout.separator)
        if filled(titles) != self.layout.width or any(map(is_numeric, titles)):
            return False
        if titles in self._under_header:  # units, under a repeated header
            return False
        return not record.is_comment or bool(set(titles) & set(self.layout.header.cells))

    @cached_property
    def _under_header(self) -> list[list[Cell]]:
        layout = self.layout
        above = itertools.takewhile(
            lambda record: record.line < layout.first.line, self._records(layout.separator)
        )
        return [titles_of(record, layout.separator) for record in above]

    def _misfit(self, record: Record) -> str:
        layout = self.layout
        model = "the header" if layout.header else f"line {layout.first.line}"
        if layout.header and record.line == layout.first.line:
            advice = "if the titles do not match the cells, give the column by its number"
        else:
            advice = "if the file holds more than this table, bound it with `after` and `before`"
        cells = f"the row has {len(record.cells)} cells, and {model} {layout.width}"
        return f"{self.name}:{record.line}: {cells}; {advice}"

    def _head(self, separator: str | None) -> list[Record]:
        head = []
        with contextlib.suppress(TableError):  # with the right separator, it is raised again
            for record in itertools.islice(self._records(separator), HEAD_ROWS):
                head.append(record)
        # The line that `after` matched may be the header, and is never a row.
        return [r._replace(is_comment=True) if r.line < self.span.first_line else r for r in head]

    def _records(self, separator: str | None) -> Iterator[Record]:
        if self._sheet or separator is None:
            yield from (Record(*line) for line in (self._sheet.lines if self._sheet else ()))
            return
        first = max(self.span.first_line - 1, 1)
        comments: set[int] = set()

        def lines() -> Iterator[str]:
            for number, line in enumerate(self._lines(first), first):
                if mark := _COMMENT.match(line):
                    line = line[mark.end() :]
                    line = line.replace('"', "") if line.count('"') % 2 else line
                    comments.add(number)
                yield "" if _RULE.fullmatch(line) else _tidied(line, separator)

        for line, cells in split(lines(), self.name, separator, first):
            yield Record(line, cells, line in comments)
            comments.clear()

    def _lines(self, first: int) -> Iterator[str]:
        texts = map(without_debris, pieces(self._path, self._encoding))
        lines = (line for text in texts for line in text.removesuffix("\n").split("\n"))
        return itertools.islice(lines, first - 1, self.span.last_line)

    def _only_sheet(self) -> Grid:
        sheets = [grid for grid in read_grids(self._path, self.name, None, None) if grid.lines]
        if len(sheets) != 1:
            raise TableError(f"{self.name} must have one sheet with a table, not {len(sheets)}")
        return sheets[0]


def _has_gap(cells: list[Cell]) -> bool:
    """Whether it has a word in place of a number, and is not a row of units."""
    return 2 * sum(map(is_numeric, cells)) >= filled(cells)


def _tidied(line: str, separator: str) -> str:
    """Between spaces: brackets around vectors go, and numbers that have run together part."""
    if separator == "|":
        return line.strip().removeprefix("|")
    if separator != " ":
        return line
    if "(" in line:
        line = _BRACKETED.sub(" ", line)
    return _RUN_ON.sub(" ", line) if "-" in line else line
