"""An output that is a column of a CSV file or of a table between spaces."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from evaluators.outcome import Failure
from evaluators.readers.formats import binary_hint, format_of
from evaluators.readers.formula import RowFormula
from evaluators.readers.numbering import WHOLE, Numbering, numbering_of
from evaluators.readers.places import ExaminedPlace, Finding, Locate, Pick, located
from evaluators.readers.scan import Scan
from evaluators.readers.section import Section
from evaluators.readers.selection import Hit, Selection, Tally
from evaluators.readers.tables.grid import WORKBOOK, TableError, read_grids
from evaluators.readers.tables.layout import Key
from evaluators.readers.tables.stream import Sink, SolverTable
from evaluators.readers.text import pieces

if TYPE_CHECKING:
    from numpy import ndarray

_MOST_WAITING = 2000  # rows, whose formula is computed at once


@dataclass(frozen=True)
class TableFile:
    """A table's file, and what cannot always be told from it."""

    name: str = "stdout"
    section: Section = field(default_factory=Section)
    encoding: str | None = None
    decimal: str | None = None
    pick: Pick | None = None

    def scan(
        self,
        where: str,
        keys: Sequence[Key],
        new_sink: Callable[[str], Sink],
        numbering: Numbering = WHOLE,
    ) -> Scan:
        """A reading of the columns `keys` that is yet to be fed the file's text."""
        new_table = partial(self._collector, where, keys, new_sink, numbering)
        return Scan(self.section, where, new_table, numbering.first)

    def read(self, locate: Locate, keys: Sequence[Key], new_sink: Callable[[str], Sink]) -> Finding:
        """What a sink makes of the columns `keys`. Raises `Failure`."""
        path, where = located(locate, self.name, self.pick)
        if (kind := format_of(path)) and kind != "VTK":  # which may be text
            raise Failure("output", f"{where} is a binary {kind} file; name its array with `key`")
        with path.open("rb") as file:
            is_workbook = file.read(len(WORKBOOK)) == WORKBOOK
        if not is_workbook:
            with binary_hint(path, where):
                scan = self.scan(where, keys, new_sink, numbering_of(path))
                return scan.read(pieces(path, self.encoding))
        try:
            sheets = [grid for grid in read_grids(path, where, None, None) if grid.lines]
        except TableError as error:
            raise Failure("output", str(error)) from None
        if len(sheets) != 1:
            raise Failure("output", f"{where} must have one sheet with a table, not {len(sheets)}")
        if self.section:
            raise Failure("output", f"{where} is a workbook, which has no `after` or `before`")
        table = self._collector(where, keys, new_sink, WHOLE)
        table.take_sheet(sheets[0])
        return table.result()

    def _collector(
        self, where: str, keys: Sequence[Key], new_sink: Callable[[str], Sink], numbering: Numbering
    ) -> SolverTable:
        return SolverTable(where, keys, new_sink(where), self.section, self.decimal, numbering)


@dataclass(frozen=True)
class TableColumn(ExaminedPlace):
    """The place of an output that a column holds. By default, the last row counts.

    In place of a column, it may have a formula of several.
    """

    column: Key | RowFormula
    table: TableFile = field(default_factory=TableFile)
    selection: Selection = field(default_factory=Selection)

    @property
    def file(self) -> str:
        """The file or stream that is read."""
        return self.table.name

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Read the table. Raises `Failure` if a line of it could be misread."""
        return self.table.read(locate, *self._reading(self.selection))

    def scan(self, where: str, numbering: Numbering = WHOLE) -> Scan:
        """A reading that is yet to be fed the text of the file that messages call `where`."""
        return self.table.scan(where, *self._reading(self.selection.so_far), numbering)

    def _reading(self, selection: Selection) -> tuple[list[Key], Callable[[str], Sink]]:
        if isinstance(self.column, RowFormula):
            return [*self.column.columns.values()], partial(_Computed, self.column, selection)
        return [self.column], partial(_Cells, selection)


class _Cells:
    """The `Sink` of a column."""

    def __init__(self, selection: Selection, where: str) -> None:
        self._tally = Tally(selection, where, "row")

    def add(self, line: int, values: list[float | str]) -> None:
        # Only a reduction may pass over an empty cell: the last row must not become another.
        if values[0] != "" or not self._tally.selection.reduce:
            self._tally.add(Hit(values[0], line))

    def add_block(self, line: int, values: "ndarray") -> None:
        self._tally.add_numbers(values[:, 0], line)

    def result(self) -> Finding:
        return self._tally.result()


class _Computed:
    """The `Sink` of a formula. A row in which it has no value is like a cell that holds a NaN."""

    def __init__(self, formula: RowFormula, selection: Selection, where: str) -> None:
        self._formula, self._cells = formula, _Cells(selection, where)
        self._waiting: dict[int, list[float | str]] = {}

    def add(self, line: int, values: list[float | str]) -> None:
        texts = [value for value in values if isinstance(value, str)]
        if not texts:
            self._waiting[line] = values
        if texts or len(self._waiting) >= _MOST_WAITING:
            self._flush()
        if texts:  # only a row that is empty in all the columns may be passed over
            is_empty = len(texts) == len(values)
            self._cells.add(line, [max(texts) or ("" if is_empty else "an empty cell")])

    def add_block(self, line: int, values: "ndarray") -> None:
        import numpy as np

        self._flush()
        if np.isfinite(results := self._formula.of(values)).all():
            self._cells.add_block(line, results[:, None])
        else:
            self._take(range(line, line + len(results)), results)

    def result(self) -> Finding:
        self._flush()
        return self._cells.result()

    def _flush(self) -> None:
        import numpy as np

        if rows := self._waiting:
            self._waiting = {}
            self._take(rows, self._formula.of(np.array([*rows.values()])))

    def _take(self, lines: Iterable[int], results: "ndarray") -> None:
        for line, value in zip(lines, results.tolist(), strict=True):
            self._cells.add(line, [value if math.isfinite(value) else f"{value}, by the formula"])
