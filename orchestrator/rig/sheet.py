"""The sheet of a rig: its columns, and how it is written and read back."""

import contextlib
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openpyxl.utils import get_column_letter

from ctd import Trial
from ctd.cases.statement import CASE as CASE_INPUT
from ctd.data.curve import Curve
from ctd.problem.checks import finite
from evaluators.readers.tables.grid import Cell, Line, TableError, as_read, read_grids
from evaluators.readers.tables.header import ColumnSpec, Header, find_header, folded
from evaluators.readers.tables.numbers import MARKS, MarkError, decimal_mark, read_number
from evaluators.readers.values import quote
from orchestrator.errors import Refused
from orchestrator.file_systems import replace_file
from orchestrator.study import Study
from orchestrator.study.data import table, unescaped
from orchestrator.study.data.rows import Reading
from orchestrator.study.data.table import CASE, STATUS
from orchestrator.study.errors import did_you_mean
from orchestrator.views.spreadsheet import to_csv

SUFFIXES = (".xlsx", ".csv")

_ID = "   "  # like STATUS and CASE, no variable or output can have this name
_NOT_MEASURED = re.compile(r"|[-–—]+|n[/.]?a\.?|nan")
# What spreadsheets save true and false as, in the commonest languages.
_TRUE = "wahr vrai verdadero vero waar verdadeiro sant sann sand tosi prawda pravda igaz истина"
_FALSE = "falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis ложь"
_TRUTHS = dict.fromkeys(_TRUE.split(), "true") | dict.fromkeys(_FALSE.split(), "false")


@dataclass(frozen=True)
class SheetRow:
    """One row, with only what its cells hold.

    Attributes:
        place: Its file and its row.
        id: The id in it, or None for a design of the user's own.
        inputs: The variables' values.
        outputs: The measured numbers; None if it failed.
        curves: The residuals behind those that are misfits.
    """

    place: str
    id: int | None
    inputs: dict[str, Any]
    outputs: dict[str, float] | None
    curves: dict[str, Curve]

    @property
    def is_blank(self) -> bool:
        """Whether it has no result yet."""
        return self.outputs == {}


class Sheet:
    """The sheet of a study at `path`. A CSV file may need its `decimal` mark or its `encoding`.

    Attributes:
        remarks: What the last reading passed over.
    """

    def __init__(
        self, study: Study, path: Path, decimal: str | None = None, encoding: str | None = None
    ) -> None:
        self.path, self._decimal, self._encoding = path, decimal, encoding
        self.remarks: list[str] = []
        self._spec = spec = study.spec
        self._reading = reading = Reading(spec, defaults=study.previous)
        reading.cases, reading.name = study.optimizer(data=False).cases, str(path)
        self._inputs = [name for name in spec.variable_names if name != CASE_INPUT]
        self._outputs = [*reading.outputs, *reading.optional]
        own = {_ID: "id"} | ({CASE: "case"} if reading.cases else {})
        # As in a run's CSV files, a name that clashes with one of those gets a prefix.
        self._titles = own | {
            name: prefix + title if title in own.values() else title
            for prefix, names in (("x/", self._inputs), ("y/", self._outputs))
            for name, title in ((name, spec.curves.get(name, name)) for name in names)
        }

    def write(self, trials: Sequence[Trial]) -> None:
        """Write a row for each trial, with its outputs left empty."""
        titles = list(self._titles.values())
        cells = ({_ID: it.id, CASE: it.case, **it.point} for it in trials)
        rows = [[row.get(key) for key in self._titles] for row in cells]
        if self.path.suffix.lower() == ".xlsx":
            content: str | bytes = _workbook([titles, *rows])
        else:
            content = to_csv(titles, rows)
            content = content if content.isascii() else f"\ufeff{content}"  # so Excel sees UTF-8
        try:
            replace_file(self.path.resolve(), content, sync=True)
        except OSError as error:
            raise Refused(f"Cannot write {self.path}: {error.strerror}.") from None

    def read(self, points: Mapping[int, Mapping[str, Any]]) -> list[SheetRow]:
        """The rows, given the point of each id that may be among them.

        Raises:
            Refused: For the first mistake, with its cell.
        """
        self._points, specs = points, self._column_specs()
        try:
            grids = read_grids(self.path, str(self.path), self._encoding, None)
            self._header = header = find_header(map(unescaped, grids), specs, str(self.path))
            if header.grid.fault:
                raise TableError(header.grid.fault)
            lines = list(table.data_lines(header, specs, self._reading))
        except TableError as error:
            raise Refused(_with_our_advice(str(error))) from None
        self._mark = MARKS[self._decimal] if self._decimal else self._decimal_mark(lines)
        rows = [self._row(*line) for line in lines]
        self.remarks = [*self._reading.warnings(), *_unused(header)]
        return [row for row in rows if row]

    def _column_specs(self) -> list[ColumnSpec]:
        """A row with an id needs no variables, as it has those that were asked for."""
        needed, misfits = {_ID, *self._reading.outputs}, self._spec.misfits
        specs = [
            ColumnSpec(key, (misfits.get(key, title), title), optional=key not in needed)
            for key, title in self._titles.items()
        ]
        return [*specs, ColumnSpec(STATUS, table.STATUS_TITLES, optional=True)]

    def _cells(self, row: list[Cell]) -> dict[str, Cell]:
        """The cells that are not empty, by their columns' names."""
        columns = self._header.columns.items()
        return {key: row[at] for key, at in columns if at < len(row) and str(row[at]).strip()}

    def _decimal_mark(self, lines: list[Line]) -> str:
        """That of the typed numbers. If they leave it open, that of the values as asked."""
        typed, shown = list[tuple[int, str, Cell]](), set[str]()
        for line, row in lines:
            cells = self._cells(row)
            asked = self._points.get(_whole_number(cells.get(_ID, "")) or 0, {})
            for key, cell in cells.items():
                if key == _ID or table.is_text(key, self._reading):
                    continue
                if marks := _marks_giving(asked.get(key), cell):
                    shown |= {*marks} if len(marks) == 1 else set()
                else:
                    parts = _numbers_in(cell) if key in self._spec.curves else [cell]
                    typed += [(line, key, part) for part in parts]
        evidence = [(line, cell) for line, _, cell in typed]
        if len(shown) == 1 and not any(_has_one_reading(cell) for _, cell in evidence):
            evidence.append((0, f"0{shown.pop()}5"))
        try:
            return decimal_mark(str(self.path), self._header.grid.separator, evidence)
        except MarkError as error:
            key = next(key for line, key, it in typed if (line, it) == (error.line, error.cell))
            advice = "Retype it, or give --decimal point or --decimal comma."
            raise Refused(f"{self._place(error.line, key)}: {error.reason}. {advice}") from None

    def _row(self, line: int, row: list[Cell]) -> SheetRow | None:
        cells, header = self._cells(row), self._header
        with self._blaming(line):
            # Where spaces separate the cells, an empty one cannot be seen.
            least = len(header.cells) if header.grid.separator == " " else 0
            table.check_length(row, header, least)
        words = (folded(str(cells.get(key, ""))) for key in (STATUS, *self._outputs))
        has_failed = any(map(table.FAILED.fullmatch, words))
        number, inputs, outputs, curves = None, dict[str, Any](), {}, dict[str, Curve]()
        with self._blaming(line, _ID):
            if _ID in cells and (number := _whole_number(cells[_ID])) not in self._points:
                raise ValueError(
                    f"no design was asked for with the id {quote(cells[_ID])}; for a design of "
                    "your own, leave the id empty"
                )
        asked = self._points.get(number or 0, {})
        for name in (name for name in self._inputs if name in cells):
            if name in self._reading.conditional and table.is_blank(
                cells[name], name, self._reading
            ):
                continue
            with self._blaming(line, name):
                inputs[name] = self._input(name, cells[name], asked.get(name))
        for name in (name for name in self._outputs if name in cells and not has_failed):
            if _NOT_MEASURED.fullmatch(folded(str(cells[name]))):
                continue
            with self._blaming(line, name):
                parts = _numbers_in(cells[name]) if name in self._spec.curves else [cells[name]]
                numbers = [self._number(name, part) for part in parts or [cells[name]]]
                outputs[name] = numbers[0]
                if name in self._spec.curves:  # one number is the misfit itself
                    curve = Curve.of(self._spec.curves[name], numbers)
                    outputs[name] = curve.rms
                    curves |= {self._spec.curves[name]: curve} if numbers[1:] else {}
        if number is None and not (inputs or outputs or has_failed):
            return None
        with self._blaming(line, CASE):
            inputs |= self._case(cells.get(CASE), asked, inputs)
        if number is None:
            inputs = self._whole_design(line, inputs)
        design = self._spec.space.canonical({**asked, **inputs})  # an idle variable has no effect
        inputs = {name: design[name] for name in inputs}
        place = f"{header.grid.name}, row {line}"
        return SheetRow(place, number, inputs, None if has_failed else outputs, curves)

    def _input(self, name: str, cell: Cell, asked: Any) -> Any:
        if _marks_giving(asked, cell) or (isinstance(asked, str) and cell == as_read(asked)):
            return asked
        reading = self._reading
        if any(isinstance(level, bool) for level in reading.levels(name) or ()):
            cell = _TRUTHS.get(folded(str(cell)), cell)
        try:
            value = table.variable_in(name, cell, self._mark, reading)
        except table.LeftOut as reason:
            if table.is_text(name, reading):
                hint = did_you_mean(str(cell), map(str, reading.levels(name) or ()))
                raise ValueError(f"{reason}{hint}") from None
            value = self._number(name, cell)
        has_decimals = isinstance(asked, float) and not asked.is_integer()
        is_stripped = has_decimals and value == float(repr(asked).replace(".", ""))
        if is_stripped and not reading.variables[name].contains(value):
            raise ValueError(
                f"{name} is {quote(cell)}, which is {asked!r} without its decimal point, as a "
                "spreadsheet with decimal commas reads a CSV file. Retype it; an xlsx sheet is safe"
            )
        return value

    def _number(self, name: str, cell: Cell) -> float:
        word = folded(str(cell))
        number = table.FLAGS.get(_TRUTHS.get(word, word), read_number(cell, self._mark))
        if number is None or not math.isfinite(number):
            advice = "; leave it empty if it was not measured, or write failed"
            raise ValueError(
                f"{self._titles[name]} is {quote(cell)}, not a finite number"
                + (advice if name in self._outputs else "")
            )
        return number

    def _case(
        self, cell: Cell | None, asked: Mapping[str, Any], inputs: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The values of the case that a row names, if that is not the one that was asked for."""
        cases = self._reading.cases
        if cell is None:
            return {}
        text, number = str(cell).strip(), read_number(cell, self._mark)
        alike = [it for it in cases if number is not None and read_number(it, ".") == number]
        values = cases.get(text) or (cases[alike[0]] if len(alike) == 1 else None)
        is_as_asked = asked and any(name in inputs for name in self._reading.case_inputs())
        if values is None and not is_as_asked:  # else the case may have left the study since
            raise ValueError(f"the study has no case {quote(cell)}{did_you_mean(text, cases)}")
        if values is None or (asked and values.items() <= asked.items()):
            return {}
        for name in (name for name in values if inputs.get(name, values[name]) != values[name]):
            raise ValueError(f"the case {quote(cell)} has {name} = {values[name]!r}")
        return dict(values)

    def _whole_design(self, line: int, inputs: Mapping[str, Any]) -> dict[str, Any]:
        design = self._spec.space.canonical({**self._reading.constants(), **inputs})
        for name in (name for name in self._spec.variable_names if name not in design):
            key = CASE if name in self._reading.case_inputs() else name
            raise Refused(f"{self._place(line, key)}: a row with no id needs {self._titles[key]}.")
        return {name: design[name] for name in self._spec.variable_names}

    def _place(self, line: int, key: str | None) -> str:
        at = self._header.columns.get(key or "")
        where = f"row {line}" if at is None else f"cell {get_column_letter(at + 1)}{line}"
        return f"{self._header.grid.name}, {where}"

    @contextlib.contextmanager
    def _blaming(self, line: int, key: str | None = None) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            end = "" if str(error).endswith("?") else "."
            raise Refused(f"{self._place(line, key)}: {error}{end}") from None


def _workbook(rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = Workbook()
    page = book.active
    page.title, page.freeze_panes = "designs", "B2"
    for column, values in enumerate(zip(*rows, strict=True), 1):
        widest = max(len(str(value)) for value in values)
        page.column_dimensions[get_column_letter(column)].width = min(max(widest, 10), 60) + 3
        for line, value in enumerate(values, 1):
            try:
                cell = page.cell(line, column, as_read(value) if isinstance(value, str) else value)
            except IllegalCharacterError:
                raise Refused(f"A workbook cannot hold {value!a}. Use a CSV sheet.") from None
            if isinstance(value, str):  # never a formula, nor a number once it is edited
                cell.data_type, cell.number_format = "s", "@"
            if line == 1:
                cell.font = Font(bold=True)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _whole_number(cell: Cell) -> int | None:
    readings = () if isinstance(cell, bool) else (read_number(cell, mark) for mark in ".,")
    return next((int(it) for it in readings if it is not None and it.is_integer()), None)


def _marks_giving(asked: Any, cell: Cell) -> list[str]:
    """The decimal marks with which a cell is the number that was asked for, to nine digits."""
    if isinstance(asked, bool | str) or finite(asked) is None:
        return []
    readings = {mark: read_number(cell, mark) for mark in ".,"}
    return [mark for mark, it in readings.items() if it is not None and math.isclose(it, asked)]


def _has_one_reading(cell: Cell) -> bool:
    return (read_number(cell, ".") is None) != (read_number(cell, ",") is None)


def _numbers_in(cell: Cell) -> list[Cell]:
    """The cells that a list in one cell stands for. A bare comma may be a decimal mark."""
    if not isinstance(cell, str):
        return [cell]
    commas = "," if "." in cell or "[" in cell else r",\s"
    return [*filter(None, re.split(rf"[\[\];\s]|{commas}", cell))]


def _unused(header: Header) -> list[str]:
    used = header.columns.values()
    titles = [quote(it) for at, it in enumerate(header.cells) if at not in used and str(it).strip()]
    return [f"The study has no use for these columns: {', '.join(titles)}."] if titles else []


def _with_our_advice(message: str) -> str:
    """A table reader's message, without the keys that only `data` has."""
    message = re.sub(r", add `columns: .*", ", rename it", message)
    message = message.replace("choose one with `sheet`", "keep only one of them in the workbook")
    return message.replace("its `encoding`", "its --encoding") + "."
