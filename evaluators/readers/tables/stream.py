"""Reads chosen columns of a table of any length, from text that arrives in parts."""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from evaluators.outcome import Failure
from evaluators.readers import last_line
from evaluators.readers.encoding import LONGEST_HELD
from evaluators.readers.numbering import WHOLE, Numbering
from evaluators.readers.places import Finding
from evaluators.readers.section import Section
from evaluators.readers.selection import counted
from evaluators.readers.tables import constants, dialects, lines
from evaluators.readers.tables.grid import SEPARATORS, Grid, TableError
from evaluators.readers.tables.layout import (
    Key,
    Layout,
    Numbered,
    Record,
    find_layout,
    first_table,
    is_numeric,
)
from evaluators.readers.tables.rows import Notes, Numbers, Rows
from evaluators.readers.values import quote

if TYPE_CHECKING:
    from numpy import ndarray

# The table must begin within this many rows of its file or section, which settle its layout.
HEAD_ROWS = 1000
_LONGEST_HEAD = 4 << 20  # characters
_SHORTEST_BLOCK = 4000  # characters, below which parsing lines at once saves nothing


class Sink(Protocol):
    """What becomes of the chosen columns."""

    def add(self, line: int, values: list[float | str]) -> None:
        """Take one row: for each key a finite number, or else the text of the cell."""

    def add_block(self, line: int, values: "ndarray") -> None:
        """Take the finite numbers (rows, keys) of the successive lines that start at `line`."""

    def result(self) -> Finding:
        """The value."""


class SolverTable:
    """The `Collector` of a table. Each section has a layout of its own.

    Comments, rules, units, repeated headers and remarks in words are no rows. Anything else that
    does not fit is an error, as leaving it out could change the result unnoticed.
    """

    def __init__(
        self,
        name: str,
        keys: Sequence[Key],
        sink: Sink,
        section: Section,
        decimal: str | None,
        numbering: Numbering = WHOLE,
    ) -> None:
        self._name, self._keys, self._sink = name, keys, sink
        self._section, self._decimal, self._numbering = section, decimal, numbering
        self._ends_at_heading = bool(section.after) and not section.before
        self._columns = keys  # those of the keys that the section's table has
        self._notes = Notes(name)
        self._earlier: deque[str] = deque(maxlen=last_line.EARLIER)  # the rows' last cells
        self._headers: list[str] = []
        self.begin(numbering.first, "")

    def begin(self, line: int, lead: str) -> None:
        self._text, self._line = lead, line
        self._heading_line = line if lead else 0  # it may be the header, and is never a row
        self._table: tuple[Rows, Numbers] | None = None
        titles = [key for key in constants.required(self._keys) if isinstance(key, str)]
        self._listing = dialects.Listing(titles) if titles else None
        self._rewritten = 0  # how much of the text is

    def feed(self, text: str) -> None:
        if self._table and self._table[0].has_ended:
            return
        self._text += text
        self._rewrite()
        end = self._text.rfind("\n") + 1
        if len(self._text) - end > LONGEST_HELD:
            line = self._line + self._text.count("\n")
            message = f"{self._name}:{line}: a table's line may have at most 1 MiB"
            raise Failure("output", message)
        is_short = len(self._text) < _LONGEST_HEAD
        if (
            self._table is None
            and is_short
            and len(self._text.split(None, 1))
            and sum(map(bool, map(str.strip, self._text.split("\n", 3 * HEAD_ROWS)))) <= HEAD_ROWS
        ):
            return
        if is_short and self._text.count('"', 0, end) % 2:
            return  # a cell in quotes goes on in the next part
        with _as_failure():
            self._take(end)

    def end(self, *, with_file: bool) -> None:
        end = self._text.rfind("\n") + 1
        if not with_file or not self._text[end:].strip():
            self._text = self._text[:end]
        with _as_failure():
            if self._text.count('"', 0, end) % 2 and self._text.count('"') % 2 == 0:
                end = len(self._text)  # the last line closes a cell in quotes
            self._take(end)
            if self._text:
                self._take_unended(self._text)
        assert self._table
        self._table[0].end()

    def take_sheet(self, sheet: Grid) -> None:
        """Read a workbook's sheet, in place of text."""
        records = [Record(*line) for line in sheet.lines]
        with _as_failure():
            self._settle({None: records[:HEAD_ROWS]})
            self._take_records(records)
        assert self._table
        self._table[0].end()

    def result(self) -> Finding:
        found, notes = self._sink.result(), self._notes
        account = [found.account, *self._headers[:1]]
        if notes.passed:
            account.append(
                f"Passed over as text, after the first row: {counted(notes.passed, 'line')}."
            )
            account += [f"| {example}" for example in notes.examples]
        warnings = (*notes.warnings.values(), *found.warnings)
        return replace(found, account="\n".join(account), warnings=warnings)

    def _rewrite(self) -> None:
        """Give the new whole lines their titles. Other tables may leave many empty lines above."""
        if not self._listing:
            return
        text, start, end = self._text, self._rewritten, self._text.rfind("\n") + 1
        done = text[:start] + self._listing.rewritten(text[start:end])
        if self._table is None:
            self._line += len(done) - len(done := done.lstrip("\n"))
        self._text, self._rewritten = done + text[end:], len(done)

    def _take(self, end: int) -> None:
        dialects.check_zones(self._text, self._line, self._name)
        if self._table is None:
            self._settle({separator: self._head(separator) for separator in SEPARATORS})
        text, self._text, self._rewritten = self._text[:end], self._text[end:], 0
        # The last lines show the format of a line that may come cut short, so they go one by one.
        cut = len(text)
        for _ in range(last_line.EARLIER + 1):
            cut = max(text.rfind("\n", 0, cut), 0)
        cut = 0 if text.count('"', cut) or not cut else cut + 1
        self._take_block(text[:cut])
        self._take_lines(text[cut:])

    def _take_block(self, text: str) -> None:
        """Whole lines: at once if they are plain numbers, or else each half by itself."""
        assert self._table
        rows, numbers = self._table
        layout, middle = rows.layout, text.find("\n", len(text) // 2) + 1
        if len(text) < _SHORTEST_BLOCK or middle == len(text) or not all(rows.shape):
            return self._take_lines(text)
        if rows.is_running and numbers.is_settled and layout.separator:
            block = lines.plain_numbers(text, layout, numbers.mark)
            if block is not None:
                self._sink.add_block(self._line, self._widened(block))
                self._line += len(block)
                rows.take_block(self._line - 1)
                numbers.is_used = True
                return None
        if text.count('"', 0, middle) % 2:
            return self._take_lines(text)
        self._take_block(text[:middle])
        return self._take_block(text[middle:])

    def _widened(self, block: "ndarray") -> "ndarray":
        """The block, with a column for each constant too."""
        import numpy as np

        if len(self._columns) == len(self._keys):
            return block
        columns = constants.with_constants(self._keys, self._columns, [*block.T])
        return np.column_stack(np.broadcast_arrays(*columns))

    def _take_lines(self, text: str) -> None:
        assert self._table
        separator = str(self._table[0].layout.separator)
        if text and not self._table[0].has_ended:
            self._take_records(self._records(text, separator))
        self._line += text.count("\n")

    def _take_records(self, records: Iterable[Record]) -> None:
        assert self._table
        rows, numbers = self._table
        for line, cells, _ in filter(rows.is_row, records):
            own = (cells[at] if at < len(cells) else "" for at in rows.layout.columns)
            values = [numbers.value(cell, line) for cell in own]
            if not rows.shape[0]:
                rows.take_value(values[0])
            if len(values) < len(self._keys):
                values = constants.with_constants(self._keys, self._columns, values)
            self._sink.add(line, values)
            self._earlier.append(str(cells[-1]).strip())

    def _take_unended(self, text: str) -> None:
        """A last line with no line end: the solver may have died in it."""
        assert self._table
        separator = str(self._table[0].layout.separator)
        rows, earlier, where = self._table[0], [*self._earlier], f"{self._name}, line {self._line}"
        found = [record for record in self._records(text, separator) if not record.is_comment]
        passed = self._notes.passed
        self._take_records(found)
        if rows.has_ended or not found:
            return
        cells, verdict = found[-1].cells, None
        closing = ' \t)"|' if str(cells[-1]).strip() else ')"|'  # a blank may precede a lost cell
        if self._notes.passed > passed:  # it was taken for a remark
            if rows.shape[0] and any(map(str.isalpha, text)):
                return
            verdict = False if rows.shape[0] else None
        elif len(cells) - 1 > max(rows.layout.columns) or text[-1] in closing:
            return
        elif len(cells) - 1 == max(rows.layout.columns):
            verdict = last_line.is_whole(str(cells[-1]).strip(), earlier)
        for warning in last_line.judge(verdict, where, text):
            self._notes.warnings[""] = warning

    def _settle(self, heads: dict[str | None, list[Record]]) -> None:
        required = constants.required(self._keys)
        layout, head = self._layout(heads, required)
        self._columns = constants.present(self._keys, layout, head, self._notes)
        if self._columns != required:
            layout, head = self._layout(heads, self._columns)
        if header := layout.header:
            header.check_unique("give the column by its number")
            named = (f"{at + 1} is {quote(str(header.cells[at]).strip())}" for at in layout.columns)
            self._headers[1:] = [
                f"Column {' and '.join(named)}, by the header on line {header.line}."
            ]
        self._check_numbered([record for record in head if record.line < layout.first.line])
        rows = Rows(
            layout,
            head,
            self._notes,
            ends_at_heading=self._ends_at_heading,
            is_bounded=bool(self._section.before),
        )
        values = [
            record
            for record in head
            if record.line >= layout.first.line and not record.is_comment
            if layout.fits(record.cells) and is_numeric(record.cells[0]) == rows.shape[0]
        ]
        self._table = rows, Numbers(self._name, layout, values, self._decimal)

    def _layout(
        self, heads: dict[str | None, list[Record]], keys: Sequence[Key]
    ) -> tuple[Layout, list[Record]]:
        """The layout that best fits these columns, and the first lines as it splits them."""
        if self._ends_at_heading and all(isinstance(key, int) for key in keys):
            heads = {s: first_table(s, head, keys) for s, head in heads.items()}
        is_empty = self._section and not any(heads.values())
        name = f"the section of {self._name}" if is_empty else self._name
        layout = find_layout(heads, keys, name)
        return layout, heads[layout.separator]

    def _check_numbered(self, above: list[Record]) -> None:
        for key in (key for key in self._keys if isinstance(key, Numbered)):
            for line, cells, _ in above:
                titles = [str(cell).strip() for cell in cells]
                if f"c{key}" in titles and (at := titles.index(f"c{key}") + 1) != key:
                    raise TableError(
                        f"{self._name}:{line}: c{key} could be column {key}, or column {at}, which "
                        f"has that title; write `c{key}` in backticks for the title"
                    )

    def _head(self, separator: str) -> list[Record]:
        text = "\n".join(self._text.split("\n", 4 * HEAD_ROWS)[: 4 * HEAD_ROWS])
        head: list[Record] = []
        with contextlib.suppress(TableError):  # with the right separator, it is raised again
            for record in itertools.islice(self._records(text, separator), HEAD_ROWS):
                head.append(record)
        if titles := dialects.stated_header(text, self._line):
            titles = titles._replace(line=self._numbering.true(titles.line))
            head = [titles, *(it for it in head if not it.is_comment and it.line > titles.line)]
        return head

    def _records(self, text: str, separator: str) -> Iterator[Record]:
        on_rule = self._table[0].take_rule if self._table else None
        for line, cells, is_comment in lines.records(
            text, self._line, separator, self._name, on_rule
        ):
            yield Record(
                self._numbering.true(line), cells, is_comment or line == self._heading_line
            )


@contextlib.contextmanager
def _as_failure() -> Iterator[None]:
    try:
        yield
    except TableError as error:
        raise Failure("output", str(error)) from None
