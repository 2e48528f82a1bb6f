"""A file as rows of cells. It may be read in several ways; the header decides among them."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ctd._names.spelling import did_you_mean
from evaluators.readers.encoding import composed, decode
from evaluators.readers.tables import opendocument

MAX_BYTES = 50_000_000  # of a text file, or of a workbook when unpacked
MAX_CELLS = 5_000_000

SEPARATORS = (",", ";", "\t", "|", " ")
_DEBRIS = re.compile(r"[\x00\x1a\u200b]")
_END = "\x1a"  # no line holds it, as it is debris
WORKBOOK = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
# How a writer that cannot calculate asks the spreadsheet to, or tells it not to.
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')


@lru_cache(maxsize=4096)
def as_read(text: str) -> str:
    """What a cell that was written as `text` is read as: with no colour codes, say."""
    return composed(_DEBRIS.sub("", decode(b" " + text.encode(errors="replace"), "utf-8")[1:]))


class TableError(Exception):
    """The message names the file and, where there is one, the line."""


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's formula that has no result. It does no harm until its number is asked for."""

    place: str  # the file and the cell

    def __str__(self) -> str:
        return "=?"

    def __float__(self) -> float:
        raise self.error()

    def error(self) -> TableError:
        """The refusal to read it."""
        return TableError(
            f"{self.place} is a formula that was never calculated; recalculate and save the "
            "workbook in a spreadsheet program, or write the value in its place"
        )


Cell = str | float | int | bool | Uncalculated
Line = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Grid:
    """Rows that hold anything, each with its line. `separator` is None where cells are typed."""

    name: str
    lines: list[Line]
    separator: str | None = None
    fault: str | None = None  # why reading stopped early


def read_grids(path: Path, name: str, encoding: str | None, sheet: str | None) -> Iterator[Grid]:
    """One grid for each sheet of a workbook, or for each separator that a text file may have."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TableError(f"{name} cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise TableError(f"{name} is larger than {MAX_BYTES // 10**6} MB")
    if content.startswith(_OLD_EXCEL):
        raise TableError(f"{name} is an old or encrypted Excel file; save it as xlsx or CSV")
    if content.startswith(WORKBOOK):
        yield from _sheets(content, name, sheet)
        return
    try:
        text = without_debris(decode(content, encoding))
    except UnicodeError:
        raise TableError(f"{name} is not in the encoding {encoding}") from None
    if not text.strip():
        raise TableError(f"{name} is empty")
    for separator in [each for each in SEPARATORS if each in text] or [","]:  # or one column
        yield _split(text, name, separator)


def frame_grid(frame: Any) -> Grid:
    """A pandas data frame, with its first row counted as line 2, as in its CSV file."""
    rows = [tuple(frame.columns), *frame.itertuples(index=False, name=None)]
    return Grid("the data frame", [(n, list(map(_cell, row))) for n, row in enumerate(rows, 1)])


def split(lines: Iterable[str], name: str, separator: str, first: int = 1) -> Iterator[Line]:
    """The rows that hold anything, as they are needed. `first` is the number of the first line."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # A quote that is never closed takes all the later rows into its cell, and so this one too.
    ended = (f"{line}\n" for line in itertools.chain(lines, [_END]))
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    start = first
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(f"{_END}\n"):
                raise TableError(f"{name}:{start}: a quote is left open")
            if any(cell.strip() for cell in row):
                yield start, [*row]
            start = first + reader.line_num
    except csv.Error as error:
        raise TableError(f"{name}:{start}: {error}; is a quote left open?") from None


def without_debris(text: str) -> str:
    return _DEBRIS.sub("", text)


def _split(text: str, name: str, separator: str) -> Grid:
    lines = text.split("\n")
    if separator == " ":
        lines = [re.sub(r"^\s*#\s", "", line) for line in lines]
    rows: list[Line] = []
    try:
        for row in split(lines, name, separator):
            rows.append(row)
    except TableError as fault:
        return Grid(name, rows, separator, str(fault))
    return Grid(name, rows, separator)


def _sheets(content: bytes, name: str, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.filelist) > MAX_BYTES:
            raise TableError(f"{name} is larger than {MAX_BYTES // 10**6} MB when unpacked")
        if "content.xml" in archive.namelist():
            pages = opendocument.sheets(archive, MAX_CELLS)
            return [Grid(it, pages[title]) for title, it in _chosen(pages, name, wanted).items()]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that it cannot keep
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            chosen = _chosen(sheets, name, wanted)
            grids = {title: _sheet(sheets[title], it) for title, it in chosen.items()}
            if not _mentions(archive, _FORMULA):
                return [*grids.values()]
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            blanks = (None, 0) if _mentions(archive, _NOT_CALCULATED) else (None,)
            return [
                _marked(grid, _uncalculated(sheets[title], formulas[title], blanks))
                for title, grid in grids.items()
            ]
    except TableError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip and XML readers
        raise TableError(f"{name} is not a readable xlsx file ({error})") from None


def _chosen(titles: Collection[str], name: str, wanted: str | None) -> dict[str, str]:
    """The titles of the sheets to read, each with what messages call it."""
    if wanted is not None and wanted not in titles:
        raise TableError(f"{name} has no sheet {wanted!r}{did_you_mean(wanted, titles)}")
    chosen = (title for title in titles if wanted in (None, title))
    return {title: f"{name}[{title}]" if len(titles) > 1 else name for title in chosen}


def _sheet(sheet: Any, name: str) -> Grid:
    sheet.reset_dimensions()  # some exporters declare a wrong size, which would cut the table
    lines, cells = [], 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row) + 1) > MAX_CELLS:
            raise TableError(f"{name} has more than {MAX_CELLS:,} cells")
        if any(value is not None and str(value).strip() for value in row):
            lines.append((number, list(map(_cell, row))))
    return Grid(name, lines)


def _mentions(archive: zipfile.ZipFile, sign: re.Pattern[bytes]) -> bool:
    parts = (name for name in archive.namelist() if name.endswith(".xml"))
    return any(sign.search(archive.read(name)) for name in parts)


def _uncalculated(values: Any, formulas: Any, blanks: tuple[Any, ...]) -> Iterator[tuple[int, int]]:
    """The row and the column, from 1, of each formula whose stored result is among `blanks`.

    openpyxl stores none, and XlsxWriter a zero. A formula whose result is empty text has its type.
    """
    from openpyxl.utils import range_boundaries

    formulas.reset_dimensions()
    for results, cells in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for result, cell in zip(results, cells, strict=True):
            if cell.data_type == "f" and result.value in blanks and result.data_type in ("n", "d"):
                extent = getattr(cell.value, "ref", None) or cell.coordinate  # an array has one
                left, top, right, bottom = range_boundaries(extent)
                yield from itertools.product(range(top, bottom + 1), range(left, right + 1))


def _marked(grid: Grid, uncalculated: Iterable[tuple[int, int]]) -> Grid:
    from openpyxl.utils import get_column_letter

    rows, room = dict(grid.lines), MAX_CELLS
    for line, column in uncalculated:
        row = rows.setdefault(line, [])
        if (room := room - max(column - len(row), 1)) < 0:
            raise TableError(f"{grid.name} has more than {MAX_CELLS:,} cells")
        row += [""] * (column - len(row))
        row[column - 1] = Uncalculated(f"{grid.name}, cell {get_column_letter(column)}{line},")
    return Grid(grid.name, sorted(rows.items()))


def _cell(value: Any) -> Cell:
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, Cell) else "" if value is None else str(value)
