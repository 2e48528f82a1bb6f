"""An output that is a column of a CSV file or of a table between spaces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from evaluators.outcome import Failure
from evaluators.readers.formats import binary_hint, format_of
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


@dataclass(frozen=True)
class TableFile:
    """A table's file, and what cannot always be told from it."""

    name: str = "stdout"
    section: Section = field(default_factory=Section)
    encoding: str | None = None
    decimal: str | None = None
    pick: Pick | None = None

    def scan(self, where: str, keys: Sequence[Key], new_sink: Callable[[str], Sink]) -> Scan:
        """A reading of the columns `keys` that is yet to be fed the file's text."""
        return Scan(self.section, where, partial(self._collector, where, keys, new_sink))

    def read(self, locate: Locate, keys: Sequence[Key], new_sink: Callable[[str], Sink]) -> Finding:
        """What a sink makes of the columns `keys`. Raises `Failure`."""
        path, where = located(locate, self.name, self.pick)
        if (kind := format_of(path)) and kind != "VTK":  # which may be text
            raise Failure("output", f"{where} is a binary {kind} file; name its array with `key`")
        with path.open("rb") as file:
            is_workbook = file.read(len(WORKBOOK)) == WORKBOOK
        if not is_workbook:
            with binary_hint(path, where):
                return self.scan(where, keys, new_sink).read(pieces(path, self.encoding))
        try:
            sheets = [grid for grid in read_grids(path, where, None, None) if grid.lines]
        except TableError as error:
            raise Failure("output", str(error)) from None
        if len(sheets) != 1:
            raise Failure("output", f"{where} must have one sheet with a table, not {len(sheets)}")
        if self.section:
            raise Failure("output", f"{where} is a workbook, which has no `after` or `before`")
        table = self._collector(where, keys, new_sink)
        table.take_sheet(sheets[0])
        return table.result()

    def _collector(
        self, where: str, keys: Sequence[Key], new_sink: Callable[[str], Sink]
    ) -> SolverTable:
        return SolverTable(where, keys, new_sink(where), self.section, self.decimal)


@dataclass(frozen=True)
class TableColumn(ExaminedPlace):
    """The place of an output that a column holds. By default, the last row counts."""

    column: Key
    table: TableFile = field(default_factory=TableFile)
    selection: Selection = field(default_factory=Selection)

    @property
    def file(self) -> str:
        """The file or stream that is read."""
        return self.table.name

    def examine(self, locate: Locate, *, in_full: bool = False) -> Finding:
        """Read the table. Raises `Failure` if a line of it could be misread."""
        return self.table.read(locate, [self.column], partial(_Cells, self.selection))

    def scan(self, where: str) -> Scan:
        """A reading that is yet to be fed the text of the file that messages call `where`."""
        return self.table.scan(where, [self.column], partial(_Cells, self.selection))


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
